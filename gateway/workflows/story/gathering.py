"""Finds the entries that bear on one trade."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from google.protobuf.message import Message
from sqlmodel import select

from gateway.store.entries import read_entries
from gateway.v1.event_pb2 import BatchUploaded, PriceSet, ShareSealed
from gateway.v1.roster_pb2 import Participant, Role
from gateway.v1.ruling_pb2 import Ruling
from gateway.v1.story_pb2 import GetStoryRequest
from gateway.v1.trade_pb2 import Trade
from gateway.wire.entries import Recorded, open_entry
from gateway.wire.trades import name_of
from gateway.wire.values import NAME_LENGTH_MAX, check_mic, check_text
from gateway.workflows.linkage.notices import NoticeRow
from gateway.workflows.refusals import Denied, Invalid, NotFound, checking
from gateway.workflows.roster import may_read
from gateway.workflows.rulings import RulingRow
from gateway.workflows.state import State
from gateway.workflows.story import subjects
from gateway.workflows.story.routed import own_records, with_what_followed
from gateway.workflows.tables.events import POSITIONS_PER_BATCH, REAL, SharedTradeRow


class Story(NamedTuple):
    exchange: str
    trade_date: str
    entries: list[Recorded[Message]]
    # The trade as it was given in each upload, by the upload's command.
    shared: dict[int, Trade]


def gather(state: State, caller: Participant, request: GetStoryRequest) -> Story:
    exchange, trade_id = request.exchange or caller.name * (caller.role == Role.ROLE_EXCHANGE), request.trade_id
    if not exchange:
        raise Invalid("INVALID_REQUEST", "exchanges may use the same ids: name the trade's exchange, with --exchange")
    with checking():
        check_mic("the exchange", exchange)
        check_text("the trade id", trade_id, 4 * NAME_LENGTH_MAX)
    if caller.role != Role.ROLE_REGULATOR and exchange != caller.name:
        if not (own := own_records(state, caller.name, exchange, trade_id)):
            why = f"{caller.name} has no notice of {exchange}'s trade {trade_id!r}, and has not filed it"
            raise Denied("NOT_YOUR_TRADES", why)
        day = _one_day(request, exchange, set(own))
        return Story(exchange, day, with_what_followed(state, caller.name, own[day]), {})
    named = _read(state, _naming(state, exchange, trade_id))
    uploads = select(SharedTradeRow.position, SharedTradeRow.trade_date, SharedTradeRow.content).where(
        REAL, SharedTradeRow.exchange == exchange, SharedTradeRow.trade_id == trade_id
    )
    rows = state.db.rows(uploads)
    day = _one_day(request, exchange, {*map(_day_of, named), *(row.trade_date for row in rows)})
    shared = {
        row.position // POSITIONS_PER_BATCH: Trade.FromString(row.content) for row in rows if row.trade_date == day
    }
    wanted = {*map(subjects.of_entry, shared), *(name for trade in shared.values() for name in _as_a_fill(trade))}
    found: dict[int, Recorded[Message]] = {}
    new = [each for each in named if _day_of(each) == day]
    while new or wanted:
        found |= {each.entry: each for each in new}
        wanted |= {subject for each in new for subject in _leads(each)}
        indexes = {*subjects.entries_about(state, wanted), *(entry for each in new for entry in _sources(each.record))}
        new, wanted = _read(state, indexes - found.keys()), set()
    batches = {
        (each.record.event, each.record.batch_id) for each in found.values() if isinstance(each.record, BatchUploaded)
    }
    entries = [each for _, each in sorted(found.items()) if may_read(caller, each.audience) and _bears(each, batches)]
    return Story(exchange, day, entries, shared)


def _naming(state: State, exchange: str, trade_id: str) -> Iterator[int]:
    for table in (RulingRow, NoticeRow):
        yield from state.db.values(select(table.entry).where(table.exchange == exchange, table.trade_id == trade_id))
    yield from subjects.entries_about(state, [subjects.of_trade(exchange, trade_id)])


def _read(state: State, indexes: Iterable[int]) -> list[Recorded[Message]]:
    return [open_entry(content) for content in read_entries(state.db, sorted(indexes))]


def _day_of(recorded: Recorded[Message]) -> str:
    has = subjects.fields(recorded.record)
    return name_of(has["trade"]).trade_date if "trade" in has else str(has["trade_date"])


def _one_day(request: GetStoryRequest, exchange: str, days: set[str]) -> str:
    if request.trade_date:
        days &= {request.trade_date}
    if not days:
        on = f" of {request.trade_date[:80]!r}" if request.trade_date else ""
        raise NotFound("NO_SUCH_TRADE", f"the ledger has nothing on {exchange}'s trade {request.trade_id!r}{on}")
    if len(days) > 1:
        listed = ", ".join(sorted(days)[-10:])
        raise Invalid("AMBIGUOUS_TRADE", f"{exchange} used that id on {len(days)} days; name one, such as {listed}")
    return days.pop()


def _as_a_fill(trade: Trade) -> list[str]:
    return [subjects.of_fill(trade.exchange, trade.time, trade.routed_exec_id or trade.trade_id)]


def _leads(recorded: Recorded[Message]) -> Iterator[str]:
    """The subjects that an entry of the story makes a part of it."""
    record, has = recorded.record, subjects.fields(recorded.record)
    yield subjects.of_entry(recorded.entry)
    yield from (has[name] for name in ("event", "filing") if name in has)
    if "trade" in has:
        yield from _as_a_fill(has["trade"])
    if isinstance(record, BatchUploaded):
        yield subjects.of_seals(record.event, record.exchange)
    if isinstance(record, PriceSet) and (source := record.price.adopted_from):
        yield subjects.of_price(record.event, source, record.price.series, record.price.lookup_time)
    if isinstance(record, Ruling) and record.event:
        yield subjects.of_price(record.event, record.trade.exchange, record.trade.series, record.lookup_time)


def _sources(record: Message) -> Iterator[int]:
    if isinstance(record, Ruling) and record.price_source.HasField("entry"):
        yield record.price_source.entry
    if (filed := subjects.fields(record).get("linkage_filing")) is not None:
        yield filed


def _bears(recorded: Recorded[Message], batches: set[tuple[str, str]]) -> bool:
    """Of an exchange's seals, only those of this trade or of quotes."""
    if not isinstance(seal := recorded.record, ShareSealed):
        return True
    return bool(seal.quotes_added or seal.replace_quotes or batches & {(seal.event, each) for each in seal.batch_ids})
