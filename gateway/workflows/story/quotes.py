"""The quotes around a ruling's look-up time, as they were when it was made: they may have been replaced since."""

from collections.abc import Sequence
from typing import TypeVar

from google.protobuf.message import Message
from sqlalchemy import func
from sqlmodel import col, select

from gateway.rules.quotes import QuoteBook
from gateway.rules.terms import period_of
from gateway.rules.times import TIME_MAX, TIME_MIN
from gateway.store.entries import read_record, read_records, read_request
from gateway.store.tables import CommandRow
from gateway.v1 import trade_pb2
from gateway.v1.command_pb2 import Command
from gateway.v1.desk_pb2 import QuotesAttached
from gateway.v1.desk_service_pb2 import RecordRulingsRequest
from gateway.v1.event_pb2 import ShareSealed, TermsAgreed, TermsProposed
from gateway.v1.ruling_pb2 import Ruling
from gateway.wire.entries import Recorded
from gateway.wire.methods import method_of
from gateway.wire.terms import decode_terms
from gateway.wire.trades import encode_quote
from gateway.workflows.desk import quotes as desk
from gateway.workflows.events.quotes import book_of
from gateway.workflows.events.uploads import batches_of
from gateway.workflows.state import State
from gateway.workflows.story import subjects

M = TypeVar("M", bound=Message)

EACH_SIDE = 5


def quotes_around(
    state: State, entry: int, ruling: Ruling, story: Sequence[Recorded[Message]]
) -> list[trade_pb2.Quote]:
    """With no firms, since they may be another exchange's."""
    if not ruling.HasField("lookup_time"):
        return []
    earlier = [each.record for each in story if each.entry < entry]
    if ruling.event:
        book = _event_book(state, entry, ruling, earlier)
    else:
        book = desk.quote_book(state, ruling.trade.exchange, _desk_batches(state, entry, ruling, earlier))
    series, time = ruling.trade.series, ruling.lookup_time
    rows = [*book.rows(series, TIME_MIN, time)[-EACH_SIDE:], *book.rows(series, time, TIME_MAX)[:EACH_SIDE]]
    return [encode_quote(book.quote(row)) for row in rows]


def _event_book(state: State, entry: int, ruling: Ruling, earlier: Sequence[Message]) -> QuoteBook:
    source = _quotes_from(ruling, earlier) or ruling.trade.exchange
    seals = [each for each in subjects.entries_about(state, [subjects.of_seals(ruling.event, source)]) if each < entry]
    sealed: list[str] = []
    for seal in read_records(state.db, seals, ShareSealed):
        sealed = [*([] if seal.record.replace_quotes else sealed), *seal.record.batch_ids]
    batches = batches_of(state, ruling.event, source)
    quoted = [batches[name] for name in dict.fromkeys(sealed) if batches[name].quotes]
    # The book that the ruling used, which may still be at hand.
    return book_of(state, quoted, with_firms=source == ruling.trade.exchange)


def _quotes_from(ruling: Ruling, earlier: Sequence[Message]) -> str:
    agreed = [each.proposal for each in _only(TermsAgreed, earlier) if each.event == ruling.event]
    for proposed in _only(TermsProposed, earlier):
        if [proposed.proposal] == agreed[-1:] and proposed.event == ruling.event:
            periods = decode_terms(proposed.terms)
            return (period_of(ruling.trade.time, periods) or periods[0]).quotes_from
    return ""


def _desk_batches(state: State, entry: int, ruling: Ruling, earlier: Sequence[Message]) -> Sequence[str]:
    own = select(func.max(CommandRow.entry)).where(CommandRow.caller == ruling.trade.exchange)
    command = read_record(state.db, state.db.value(own.where(col(CommandRow.entry) < entry)), Command).record
    if command.method == method_of(RecordRulingsRequest).path:
        return RecordRulingsRequest.FromString(read_request(state.db, command)).batch_ids
    attached = [each.batch_ids for each in _only(QuotesAttached, earlier) if each.filing == ruling.filing]
    return attached[-1] if attached else ()


def _only(kind: type[M], records: Sequence[Message]) -> list[M]:
    return [each for each in records if isinstance(each, kind)]
