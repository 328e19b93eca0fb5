"""Any record in plain words: sentences for rulings, notices and votes, and the fields that are set for all the rest."""

import re
from typing import Any, TypedDict

from google.protobuf.any_pb2 import Any as Unopened
from google.protobuf.message import Message

from gateway.rules.prices import decimal, dollars
from gateway.rules.times import for_people, format_span, format_time
from gateway.v1.correction_pb2 import PriceCorrected, PriceRetracted
from gateway.v1.event_pb2 import Voted
from gateway.v1.law_pb2 import CalendarAdopted, RulebooksAdopted
from gateway.v1.linkage_pb2 import LinkageNotice
from gateway.v1.ruling_pb2 import Outcome, Ruling
from gateway.v1.trade_pb2 import Trade
from gateway.views.view import Time, View, enum_name, times_for_people
from gateway.wire.entries import Recorded
from gateway.wire.official_prices import price_in_words

# On the wire, times and amounts are both plain integers. Their names tell them apart.
_TIME = re.compile(r"(.*_)?(at|time|start|end|deadline)")
_AMOUNT = re.compile(r"(.*_)?(price|fee|limit|bid|ask|penalty|notional|amount|settlement)(_min|_max)?")
# Protobuf leaves a false flag out, but for these the "no" is the news.
_VERDICTS = ("accept", "in_favour", "significant")


class EntryRow(TypedDict):
    entry: int
    time: Time
    type: str
    words: list[str]
    record: dict[str, Any]


ENTRY: View[Recorded[Message], EntryRow] = View(
    EntryRow,
    type=lambda recorded: type_name(recorded.record),
    words=lambda recorded: describe(recorded.record),
    record=lambda recorded: fields_of(recorded.record),
)


def type_name(record: Message) -> str:
    return record.type_url.rpartition(".")[2] if isinstance(record, Unopened) else str(record.DESCRIPTOR.name)


def fields_of(message: Message) -> dict[str, Any]:
    """Those that are set, and verdicts either way, with amounts as decimal strings and times in RFC 3339."""
    return {
        field.name: [_value(field, each) for each in value] if field.is_repeated else _value(field, value)
        for field, value in message.ListFields()
    } | {name: getattr(message, name) for name in _VERDICTS if name in message.DESCRIPTOR.fields_by_name}


def describe(record: Message) -> list[str]:
    if isinstance(record, Unopened):
        return [f"A record of the type {type_name(record)}, which a newer Errata can read."]
    if isinstance(record, RulebooksAdopted):
        return [f"{record.exchange or 'The operator'} adopted: {', '.join(each.name for each in record.documents)}."]
    if isinstance(record, CalendarAdopted):
        return ["The operator recorded the market calendar."]
    if isinstance(record, Ruling):
        return _ruling(record)
    if isinstance(record, LinkageNotice):
        return _notice(record)
    if isinstance(record, PriceCorrected):
        left = f" It left alone the rulings at {', '.join(map(str, record.left))}." if record.left else ""
        return [f"The exchange corrected rulings that had the price of the one at entry {record.ruling}.{left}"]
    if isinstance(record, PriceRetracted):
        price, lookup = price_in_words(record.price), f"{record.price.series} at {for_people(record.price.lookup_time)}"
        said = (
            f"{record.exchange} retracted its published {price} for {lookup} in {record.event}, by {record.official}."
        )
        return [said, f"  It published {price_in_words(record.replacement)} in its place."]
    if isinstance(record, Voted):
        return _vote(record)
    title = re.sub(r"(?<=.)([A-Z])", r" \1", record.DESCRIPTOR.name).capitalize()
    fields = {name: value for name, value in fields_of(record).items() if not name.endswith("digest")}
    if "appealed_ruling" in fields:
        title, _ = "Appeal asked for", fields.pop("ground")
    if isinstance(trade := getattr(record, "trade", None), Trade):
        fields["trade"] = trade_in_words(trade)
    return [f"{title}.", *(f"  {name.replace('_', ' ')}: {_flat(value)}" for name, value in fields.items())]


def words_for_people(record: Message, words: list[str]) -> list[str]:
    """With times in New York's, but for those in a recorded explanation, which is quoted as it was signed."""
    quoted = getattr(record, "explanation", "")
    return [line if quoted and line.endswith(quoted) else times_for_people(line) for line in words]


def trade_in_words(trade: Trade) -> str:
    fields = fields_of(trade)
    buyer, seller = (
        f"{fields.get(f'{side}_firm', 'a firm not named')} ({fields.get(f'{side}_capacity', '')})"
        for side in ("buyer", "seller")
    )
    what = f"{trade.quantity:,} {trade.series} at {dollars(trade.price)}"
    return f"{buyer} bought {what} from {seller}, at {for_people(trade.time)}"


def _ruling(ruling: Ruling) -> list[str]:
    trade, fields = ruling.trade, fields_of(ruling)
    where = f" in {ruling.event or ruling.filing}" if ruling.event or ruling.filing else ""
    # A ruling that the exchange stated need not cite a paragraph, and the rule has none for these two.
    is_cited = ruling.paragraph not in ("", "Correction", "Appeal")
    rule = f"{ruling.paragraph} of {ruling.rulebook}" if is_cited else ruling.rulebook
    lines = [
        f"{trade.exchange} ruled on its trade {trade.trade_id}{where}: {_effect(ruling, trade.quantity)}.",
        f"  The trade: {trade_in_words(trade)}.",
        f"  By {ruling.official}, on the ground {fields.get('ground')}, under {rule}.",
        f"  {ruling.explanation}",
    ]
    if ruling.HasField("fee"):
        lines.append(f"  Fee: {dollars(ruling.fee)}.")
    if ruling.HasField("lifts_fee"):
        lines.append(f"  It lifts the fee of the ruling at entry {ruling.lifts_fee}.")
    if ruling.HasField("departure"):
        lines.append(f"  It departs from what the gateway computed, because: {ruling.departure.reason}")
    if ruling.HasField("correction"):
        lines.append(
            f"  It is a correction, confirmed by {ruling.correction.confirmed_by}, because: {ruling.correction.reason}"
        )
    if ruling.overrides_event:
        lines.append(f"  It sets aside the terms agreed in {ruling.overrides_event}.")
    if ruling.HasField("supersedes"):
        lines.append(f"  It takes the place of the ruling at entry {ruling.supersedes}.")
    return lines


def _notice(notice: LinkageNotice) -> list[str]:
    told = " and ".join(each.name for each in notice.recipients)
    fill = f"{notice.quantity:,} {notice.series} at {dollars(notice.price)}, at {for_people(notice.executed_at)}"
    return [
        f"{notice.exchange} gave {told} notice {notice.notice} of its trade {notice.trade_id}:"
        f" {_effect(notice, notice.quantity)}.",
        f"  The fill: {fill}, for order {notice.routed_order_id or '-'} from {notice.routed_from}.",
        f"  It follows the ruling at entry {notice.ruling}.",
        *([f"  It takes the place of notice {notice.supersedes}."] if notice.supersedes else []),
        *(["  The earlier notices gave wrong details, and are void."] if notice.voids else []),
    ]


def _vote(vote: Voted) -> list[str]:
    verdict = "accepted" if vote.accept else "rejected"
    said = f"{vote.member.exchange} {verdict} {vote.proposal} in {vote.event}, by {vote.official}."
    return [said, f"  Its reason: {vote.reason}"] if vote.reason else [said]


def _effect(record: Ruling | LinkageNotice, quantity: int) -> str:
    part = "" if record.affected_quantity == quantity else f", for {record.affected_quantity:,} of its {quantity:,}"
    if record.outcome == Outcome.OUTCOME_ADJUSTED:
        return f"adjusted to {dollars(record.adjusted_price)}{part}"
    if record.outcome == Outcome.OUTCOME_NULLIFIED:
        return f"nullified{part}"
    outcome = str(fields_of(record).get("outcome")).replace("_", " ")
    return "it stands" if record.outcome == Outcome.OUTCOME_STANDS else f"{outcome}, so it is unchanged"


def _value(field: Any, value: Any) -> Any:
    if field.message_type:
        return fields_of(value)
    if field.enum_type:
        return enum_name(field, value)
    if isinstance(value, bytes):
        return value.hex()
    if field.cpp_type != field.CPPTYPE_INT64:
        return value
    if _TIME.fullmatch(field.name):
        return format_time(value)
    if field.name.endswith("_period"):
        return format_span(value)
    return decimal(value) if _AMOUNT.fullmatch(field.name) else value


def _flat(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name.replace('_', ' ')} {_nested(each)}" for name, each in value.items())
    if isinstance(value, list):
        return ", ".join(map(_nested, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return str(value)


def _nested(value: Any) -> str:
    return f"({_flat(value)})" if isinstance(value, dict) else _flat(value)
