"""Batches of trades and quotes, checked and stored until a seal makes them count."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any, NamedTuple

from sqlalchemy import bindparam, func
from sqlmodel import col, select

from gateway.rules.event_size import WORST_CASE_ADJUSTMENT, size_modified
from gateway.rules.levels import DATES_IN_ORDER
from gateway.rules.times import for_people
from gateway.rules.trade import Trade
from gateway.store.db import Columns, columns_of, copied
from gateway.store.entries import read_record, read_request
from gateway.store.prepared import Prepared
from gateway.v1 import event_pb2 as pb
from gateway.v1 import event_service_pb2 as api
from gateway.v1 import trade_pb2
from gateway.v1.command_pb2 import Command
from gateway.v1.roster_pb2 import Participant, Role
from gateway.wire.entries import Recorded
from gateway.wire.methods import BATCH_QUOTES_MAX, BATCH_TRADES_MAX
from gateway.wire.quotes import decode_quotes
from gateway.wire.trades import TRADE, trade_dates
from gateway.wire.values import NAME_LENGTH_MAX, check_text
from gateway.workflows.events.change import EventChange, load_event
from gateway.workflows.events.drills import rulebooks_in
from gateway.workflows.law import law_digest, law_of
from gateway.workflows.own_trades import accept_trades, with_next_day
from gateway.workflows.refusals import Invalid, NotNow, OverLimit, check_count, checking
from gateway.workflows.registry import answers, applies, decides
from gateway.workflows.state import Call, Record, State
from gateway.workflows.tables.events import POSITIONS_PER_BATCH, BatchRow, SharedTradeRow

BATCHES_PER_EXCHANGE_MAX = 10_000
MANY_TRADES = 4000
STANDARD_MULTIPLIER = Trade._field_defaults["multiplier"]

_UPLOADED = Prepared(select(func.sum(BatchRow.trades)).where(col(BatchRow.event) == bindparam("event")))
_BATCHES = Prepared(
    select(BatchRow).where(col(BatchRow.event) == bindparam("event"), col(BatchRow.exchange) == bindparam("exchange"))
)


class _Checked(NamedTuple):
    """A batch is sound under this law."""

    law: bytes
    last_trade: Trade | None = None
    columns: Columns | None = None


def _check_batch(state: State, call: Call, request: api.UploadBatchRequest) -> _Checked:
    law = law_digest(state)
    checked: _Checked | None = call.prepared
    if checked is not None and checked.law == law:
        return checked
    if request.HasField("quotes"):
        check_count("quotes", request.quotes.time, BATCH_QUOTES_MAX)
        with checking():
            decode_quotes(request.quotes)
        return _Checked(law)
    check_count("trades", request.trades.trades, BATCH_TRADES_MAX)
    rulebook_of = rulebooks_in(law_of(state), load_event(state, request.event))
    messages = request.trades.trades[:]
    contents = [message.SerializeToString() for message in messages]
    trades = accept_trades(state, call.caller.name, messages, rulebook_of, contents)
    return _Checked(law, max(trades, key=attrgetter("time")), _trade_columns(trades, contents))


def _is_large(state: State, request: api.UploadBatchRequest) -> bool:
    return request.HasField("trades") and has_many_trades(state, request)


def has_many_trades(state: State, request: Any) -> bool:
    """Whether so many are uploaded in the request's event that a second process will earn what it costs to start."""
    load_event(state, request.event)
    return bool((state.db.value(_UPLOADED, event=request.event) or 0) >= MANY_TRADES)


def require_executed(state: State, call: Call, trade: Any) -> None:
    """`trade` has an id and a time."""
    if trade.time > call.now and law_of(state).level >= DATES_IN_ORDER:
        why = f"the time of trade {trade.trade_id!r}, {for_people(trade.time)}, is ahead of the gateway's clock"
        raise Invalid("TIME_IN_FUTURE", why)


@decides(api.UploadBatchRequest, Role.ROLE_EXCHANGE, bulk=True, prepare=_check_batch, is_large=_is_large)
def upload_batch(state: State, call: Call, request: api.UploadBatchRequest) -> list[Record]:
    change = EventChange(state, call, request.event)
    with checking():
        check_text("the batch id", request.batch_id, NAME_LENGTH_MAX)
    _, last_trade, columns = _check_batch(state, call, request)
    if last_trade:
        require_executed(state, call, last_trade)
    batches = batches_of(state, change.id, change.exchange)
    if (earlier := batches.get(request.batch_id)) is not None:
        first = uploaded(state, earlier.command)
        if (first.trades, first.quotes) != (request.trades, request.quotes):
            raise NotNow("BATCH_ID_REUSED", f"batch {request.batch_id!r} was uploaded with other content")
        return []
    if len(batches) >= BATCHES_PER_EXCHANGE_MAX:
        raise OverLimit("TOO_MANY_BATCHES", f"the limit for an exchange in one event is {BATCHES_PER_EXCHANGE_MAX:,}")
    record = pb.BatchUploaded(
        event=change.id,
        exchange=change.exchange,
        batch_id=request.batch_id,
        command=call.entry,
        trades=len(request.trades.trades),
        quotes=len(request.quotes.time),
    )
    return [Record(record, (change.exchange,), columns=columns)]


@applies(pb.BatchUploaded)
def apply_uploaded(state: State, entries: Sequence[Recorded[pb.BatchUploaded]]) -> None:
    for entry, _, _, batch in entries:
        digest = read_record(state.db, batch.command, Command).record.request_digest
        row = dict(copied(batch, "event exchange batch_id command trades quotes"), request_digest=digest, place=None)
        state.db.insert(BatchRow, [row])
        if batch.trades:
            _keep_trades(state, batch, state.columns.get(entry))


@answers(api.ListBatchesRequest, Role.ROLE_EXCHANGE)
def list_batches(state: State, caller: Participant, request: api.ListBatchesRequest) -> api.ListBatchesResponse:
    load_event(state, request.event)
    return api.ListBatchesResponse(batch_ids=sorted(batches_of(state, request.event, caller.name)))


def batches_of(state: State, event_id: str, exchange: str) -> dict[str, Any]:
    """The rows of BatchRow, by id."""
    return {row.batch_id: row for row in state.db.rows(_BATCHES, event=event_id, exchange=exchange)}


def uploaded(state: State, command: int) -> api.UploadBatchRequest:
    return api.UploadBatchRequest.FromString(read_request(state.db, read_record(state.db, command, Command).record))


def _keep_trades(state: State, batch: pb.BatchUploaded, columns: Columns | None) -> None:
    if columns is None:
        messages = uploaded(state, batch.command).trades.trades[:]
        contents = [message.SerializeToString() for message in messages]
        columns = _trade_columns(with_next_day(state, TRADE.decode_all(messages, contents)), contents)
    first = batch.command * POSITIONS_PER_BATCH
    positions = list(range(first, first + batch.trades))
    state.db.insert_columns(SharedTradeRow, position=positions, event=batch.event, live=False, official="", **columns)


def _trade_columns(trades: Sequence[Trade], contents: Sequence[bytes]) -> Columns:
    """Of SharedTradeRow. `contents` are the trades as sent, and `trades` have the gateway's own `next_day`."""
    contracts = [trade.quantity for trade in trades]
    units = [trade.quantity * trade.multiplier for trade in trades]
    if any(trade.next_day for trade in trades) or trade_pb2.Trade.FromString(b"".join(contents)).next_day:
        messages = list(map(trade_pb2.Trade.FromString, contents))
        for message, trade in zip(messages, trades, strict=True):
            message.next_day = trade.next_day
        contents = [message.SerializeToString() for message in messages]
    return columns_of(
        trades,
        "exchange trade_id time",
        trade_date=trade_dates(trades),
        contracts=contracts,
        penalty=[size_modified(WORST_CASE_ADJUSTMENT, count) * n for count, n in zip(contracts, units, strict=True)],
        notional=[trade.price * n for trade, n in zip(trades, units, strict=True)],
        content=list(contents),
    )
