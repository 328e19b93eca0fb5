"""What `watch` says: a sentence for each record that is news, and for each move."""

from collections.abc import Callable
from hashlib import sha256
from typing import Any, TypedDict, cast

from gateway.client.event_moves import spans_in_words
from gateway.client.watch import Contact, Due, Happened, News
from gateway.rules.times import SECOND, for_people, format_span, format_time, parse_time
from gateway.v1 import event_pb2 as pb
from gateway.v1.backlog_pb2 import EventAnnounced
from gateway.v1.correction_pb2 import PriceCorrected
from gateway.v1.linkage_pb2 import LinkageNotice
from gateway.v1.ruling_pb2 import Ruling
from gateway.views.moves import QueueRow, move_in_words, queue_row
from gateway.views.records import describe, fields_of, type_name
from gateway.wire.official_prices import price_in_words
from gateway.wire.trades import OUTCOME
from gateway.wording import counted


class NewsRow(TypedDict):
    # The same when the same news comes again, as it may after a crash.
    id: str
    # "happened"; "waiting", "move", "near" or "overdue"; or, of the gateway, "lost" or "back".
    kind: str
    time: str
    message: str
    event: str | None
    # Of what happened: the type of its records, the first one's ledger index, and how many they are.
    type: str | None
    entry: int | None
    count: int | None
    move: QueueRow | None


def news_row(news: News, reader: str) -> NewsRow:
    row: dict[str, Any] = dict.fromkeys(NewsRow.__annotations__)
    if isinstance(news, Happened):
        entry, time, _, record = news.first
        row.update(id=f"{entry}-{news.last_entry}", kind="happened", message=happened_in_words(news), count=news.count)
        row.update(type=type_name(record), entry=entry, event=getattr(record, "event", None) or None)
    elif isinstance(news, Due):
        item, urgency, time = news
        name = sha256(repr((item[:4], item.since)).encode()).hexdigest()[:16]
        row.update(id=f"{urgency}-{name}", kind="waiting" if item.waits and urgency == "move" else urgency)
        row.update(message=move_in_words(item, time, reader), move=queue_row(item, time))
        row.update(event=item.name if item.kind == "event" else None)
    else:
        kind, time = "lost" if news.lost else "back", news.at
        row.update(id=f"{kind}-{time}", kind=kind, message=_contact(news))
    return cast(NewsRow, row | {"time": format_time(time)})


def news_line(row: NewsRow) -> str:
    return f"{for_people(parse_time(row['time']) // SECOND * SECOND)}  {row['message']}"


def happened_in_words(run: Happened) -> str:
    record = run.first.record
    sentence = SENTENCES.get(type_name(record))
    return sentence(record, run) if sentence else describe(record)[0]


def _contact(contact: Contact) -> str:
    return f"The gateway is lost, so news may be late: {contact.lost}" if contact.lost else "The gateway is back."


def _opened(opened: pb.EventOpened, run: Happened) -> str:
    due = for_people((run.first.time + opened.answer_period) // SECOND * SECOND)
    what = f"the drill {opened.event}" if opened.drill else opened.event
    return f"{opened.exchange} opened {what}, to be answered by {due}. Its reason: {opened.reason}"


def _answered(answer: pb.Answered, _: Happened) -> str:
    count = answer.shared.transactions
    what = f"shared {counted(count, 'trade')}" if count else "no trades"
    return f"{answer.member.exchange} has {what} in {answer.event}."


def _agreed(agreed: pb.TermsAgreed, _: Happened) -> str:
    words = f"{agreed.proposal} is agreed in {agreed.event}, by {', '.join(agreed.backers)}."
    left_out = {"Silent": agreed.silent, "Dissenting": agreed.dissenters}
    return words + "".join(f" {why}: {', '.join(names)}." for why, names in left_out.items() if names)


def _closed(closed: pb.EventClosed, _: Happened) -> str:
    if closed.dropped:
        return f"{closed.exchange} dropped {closed.event}. Its reason: {closed.reason}"
    unruled = f" Still to rule: {', '.join(closed.unruled)}." if closed.unruled else ""
    return f"{closed.exchange} closed {closed.event}.{unruled}"


def _announced(announced: EventAnnounced, _: Happened) -> str:
    spans = spans_in_words(announced.periods)
    if not announced.open:
        return f"{announced.event} is no longer open." + f" Notices may still come for trades {spans}." * bool(spans)
    if spans:
        return f"The review period of {announced.event} is agreed: trades {spans}."
    return f"The exchanges have opened {announced.event}, a review of a possible Significant Market Event."


def _priced(price: pb.PriceSet, run: Happened) -> str:
    one = f"{price_in_words(price.price)} for {price.price.series}"
    verb = "published" if price.published else "adopted" if price.price.adopted_from and run.count == 1 else "set"
    return f"{price.exchange} {verb} {one if run.count == 1 else counted(run.count, 'price')} in {price.event}."


def _ruled(ruling: Ruling, run: Happened) -> str:
    where = f" in {ruling.event or ruling.filing}" if ruling.event or ruling.filing else ""
    what = f"{_which(run, 'trade', ruling.trade.trade_id)}{where}: {_outcomes(run)}."
    if ruling.HasField("correction"):
        return f"{ruling.trade.exchange} corrected its ruling on {what} Its reason: {ruling.correction.reason}"
    return f"{ruling.trade.exchange} ruled on {what}"


def _notified(notice: LinkageNotice, run: Happened) -> str:
    what = "what it sent before had wrong details, and is void" if notice.voids else _outcomes(run)
    return f"{notice.exchange} gave you {_which(run, 'notice', notice.notice)}: {what}."


def _price_corrected(page: PriceCorrected, run: Happened) -> str:
    verb = "is mending" if page.next_page_token else "has mended"
    left = f" It left {counted(len(page.left), 'ruling')} whose outcome was chosen." if page.left else ""
    return f"{_owner(run)} {verb} the price of ruling {page.ruling}.{left}"


def _outcomes(run: Happened) -> str:
    if run.count == 1 and (record := fields_of(run.first.record)).get("outcome") == "adjusted":
        return f"adjusted to ${record['adjusted_price']}"
    named = ((count, str(OUTCOME.decode(each)).replace("_", " ")) for each, count in run.outcomes.most_common())
    return ", ".join(name if run.count == 1 else f"{count:,} {name}" for count, name in named)


def _which(run: Happened, noun: str, name: object) -> str:
    return f"{noun} {name}" if run.count == 1 else counted(run.count, noun)


def _owner(run: Happened) -> str:
    return run.first.audience[0]


def _name(record: Any, field: str) -> str:
    return str(fields_of(record).get(field, "")).replace("_", " ")


# By the record's type. Any other is told by the first line of its description.
SENTENCES: dict[str, Callable[[Any, Happened], str]] = {
    "EventOpened": _opened,
    "Answered": _answered,
    "TradeWithdrawn": lambda r, run: f"{r.exchange} withdrew {_which(run, 'trade', r.trade_id)} from {r.event}.",
    "TermsProposed": lambda r, _: (
        f"{r.exchange} proposed {r.proposal} in {r.event}: {spans_in_words(r.terms.periods)}."
    ),
    "Voted": lambda r, _: " ".join(line.strip() for line in describe(r)),
    "TermsAgreed": _agreed,
    "Determination": lambda r, _: f"{r.event} is {'a' if r.measure.significant else 'not a'} Significant Market Event.",
    "PriceSet": _priced,
    "RootsTaken": lambda r, _: (
        f"{r.exchange} {'will no longer' if r.released else 'will'} price {', '.join(r.roots)} in {r.event}."
    ),
    "PriceRetracted": lambda r, _: " ".join(line.strip() for line in describe(r)),
    "PriceCorrected": _price_corrected,
    "DropAsked": lambda r, _: f"{r.member.exchange} asks that {r.event} be dropped. Its reason: {r.reason}",
    "RulingsBegun": lambda r, _: f"{r.exchange} has begun ruling in {r.event}, so its determination is final.",
    "EventClosed": _closed,
    "EventAnnounced": _announced,
    "Ruling": _ruled,
    "DrillRuling": lambda r, run: f"{_owner(run)} ruled on {counted(run.count, 'trade')} in {r.ruling.event}, a drill.",
    "TradeFiled": lambda r, run: (
        f"{_owner(run)} entered {_which(run, 'trade', r.trade.trade_id)} in {r.filing}, as {_name(r, 'ground')}."
    ),
    "AppealRequested": lambda r, run: (
        f"{r.firm or 'A party'} appealed {_which(run, 'ruling', r.ruling)} at {r.exchange}, under {r.paragraph}."
    ),
    "AppealWithdrawn": lambda r, run: f"The appeal of {_which(run, 'ruling', r.ruling)} at {_owner(run)} is withdrawn.",
    "AppealDecided": lambda r, run: (
        f"An appeal at {r.exchange} {_name(r, 'verdict')} {_which(run, 'ruling', r.ruling)}."
    ),
    "LinkageFiled": lambda r, run: (
        f"{r.filer} asks {r.exchange} for an appeal of {_which(run, 'ruling', r.appealed_ruling)}: {r.reason}"
        if r.appealed_ruling
        else f"{r.filer} filed {_which(run, 'fill', r.fill.routed_exec_id)} with {r.exchange}."
    ),
    "LinkageFilingAnswered": lambda r, run: (
        f"{r.withdrawn_by} withdrew {_which(run, 'linkage filing', r.linkage_filing)}: {r.declined}"
        if r.withdrawn_by
        else f"The executing exchange {'declined' if r.declined else 'ruled on'} "
        f"{_which(run, 'linkage filing', r.linkage_filing)}: {r.declined or 'see errata routed list.'}"
    ),
    "LinkageNotice": _notified,
    "NoticeCompleted": lambda r, run: f"{r.recipient} completed {_which(run, 'notice', r.notice)}.",
    "NoticeDisputed": lambda r, run: f"{r.recipient} disputes {_which(run, 'notice', r.notice)}: {r.reason}",
    "FeesBilled": lambda r, _: (
        f"{r.exchange} billed {counted(len(r.fees), 'fee')} and made {counted(len(r.refunds), 'refund')}."
    ),
    "FactRecorded": lambda _, run: f"{_owner(run)} recorded {counted(run.count, 'fact')}.",
    "FactRetracted": lambda _, run: f"{_owner(run)} retracted {counted(run.count, 'fact')}.",
    "ClosureRecorded": lambda r, _: (
        f"The closure on {r.date} is cancelled: {r.reason}"
        if r.cancelled
        else f"The market closes {f'at {r.closes_at} ET' if r.closes_at else 'all day'} on {r.date}: {r.reason}"
    ),
    "Enrolled": lambda r, _: f"{r.participant.name} is enrolled, with the role {_name(r.participant, 'role')}.",
    "RoutersNamed": lambda r, _: (
        f"{'Any router' if r.any_router else ', '.join(r.routers) or 'No router'} may now file for {r.exchange}."
    ),
    "KeysChanged": lambda r, _: f"{r.participant.name} has new keys.",
    "Revoked": lambda r, _: f"The operator revoked {r.name}. Its reason: {r.reason}",
    "WitnessKeySet": lambda r, _: f"{r.participant} has set its key as a witness.",
    "Settings": lambda r, _: f"A new event is to be answered within {format_span(r.answer_period)}.",
    "LedgerFounded": lambda *_: "The ledger was founded.",
    "LedgerKeyRotated": lambda *_: "The ledger has a new key.",
    "ClockMended": lambda r, _: f"The operator mended the ledger's clock, from entry {r.first_entry}: {r.reason}",
    "LevelRaised": lambda r, _: f"The ledger is now at level {r.level}.",
    "RulebooksAdopted": lambda r, _: f"{r.exchange} adopted provisions of its own." if r.exchange else describe(r)[0],
    "CalendarAdopted": lambda r, _: describe(r)[0],
}
