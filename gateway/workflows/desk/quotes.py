"""Batches of quotes that an exchange stores for its filings and recorded rulings to name."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import bindparam
from sqlmodel import Field, SQLModel, col, select

from gateway.rules.quotes import QuoteBook
from gateway.store.db import copied, int64
from gateway.store.entries import read_record, read_request
from gateway.store.prepared import Prepared
from gateway.v1 import desk_pb2 as pb
from gateway.v1 import desk_service_pb2 as api
from gateway.v1.command_pb2 import Command
from gateway.v1.roster_pb2 import Role
from gateway.v1.trade_pb2 import QuoteBatch
from gateway.wire.entries import Recorded
from gateway.wire.methods import BATCH_QUOTES_MAX, SEAL_BATCHES_MAX
from gateway.wire.quotes import decode_quotes
from gateway.wire.values import NAME_LENGTH_MAX, check_text
from gateway.workflows.refusals import NotFound, NotNow, OverLimit, check_count, checking
from gateway.workflows.registry import applies, decides
from gateway.workflows.state import Call, Record, State


class QuoteBatchRow(SQLModel, table=True):
    __tablename__ = "desk_quotes"

    exchange: str = Field(primary_key=True)
    batch_id: str = Field(primary_key=True)
    command: int = int64()
    request_digest: bytes


_NAMED = Prepared(
    select(QuoteBatchRow).where(
        col(QuoteBatchRow.exchange) == bindparam("exchange"),
        col(QuoteBatchRow.batch_id).in_(bindparam("ids", expanding=True)),
    )
)


def _check(state: State, call: Call, request: api.StoreQuotesRequest) -> None:
    def check() -> None:
        check_count("quotes", request.quotes.time, BATCH_QUOTES_MAX)
        with checking():
            check_text("the batch id", request.batch_id, NAME_LENGTH_MAX)
            decode_quotes(request.quotes)

    state.memo.get(("desk quotes checked", call.request_digest), check, lambda _: 500)


@decides(api.StoreQuotesRequest, Role.ROLE_EXCHANGE, bulk=True, prepare=_check)
def store_quotes(state: State, call: Call, request: api.StoreQuotesRequest) -> list[Record]:
    _check(state, call, request)
    exchange = call.caller.name
    if earlier := _rows(state, exchange, [request.batch_id]).get(request.batch_id):
        if _stored(state, earlier.command) != request.quotes:
            raise NotNow("BATCH_ID_REUSED", f"batch {request.batch_id!r} was stored with other quotes")
        return []
    stored = pb.QuotesStored(
        exchange=exchange, batch_id=request.batch_id, command=call.entry, quotes=len(request.quotes.time)
    )
    return [Record(stored, (exchange,))]


@applies(pb.QuotesStored)
def apply_stored(state: State, entries: Sequence[Recorded[pb.QuotesStored]]) -> None:
    for _, _, _, batch in entries:
        digest = read_record(state.db, batch.command, Command).record.request_digest
        state.db.insert(QuoteBatchRow, [dict(copied(batch, "exchange batch_id command"), request_digest=digest)])


def stored_batches(state: State, exchange: str, batch_ids: Sequence[str]) -> list[Any]:
    if len(batch_ids) > SEAL_BATCHES_MAX:
        raise OverLimit("TOO_MANY_BATCHES", f"the limit is {SEAL_BATCHES_MAX} batches of quotes")
    with checking():
        for batch_id in batch_ids:
            check_text("a batch id", batch_id, NAME_LENGTH_MAX)
    rows = _rows(state, exchange, batch_ids)
    if missing := [batch_id for batch_id in batch_ids if batch_id not in rows]:
        raise NotFound("NO_SUCH_BATCH", f"no batch {missing[0]!r} was stored")
    return [rows[batch_id] for batch_id in batch_ids]


def quote_book(state: State, exchange: str, batch_ids: Sequence[str]) -> QuoteBook:
    rows = stored_batches(state, exchange, batch_ids)
    digests = [row.request_digest for row in rows]
    return state.memo.shelf.book("desk quotes", digests, lambda n: decode_quotes(_stored(state, rows[n].command)))


def _rows(state: State, exchange: str, batch_ids: Sequence[str]) -> dict[str, Any]:
    rows = state.db.rows(_NAMED, exchange=exchange, ids=list(batch_ids)) if batch_ids else ()
    return {row.batch_id: row for row in rows}


def _stored(state: State, command: int) -> QuoteBatch:
    body = read_request(state.db, read_record(state.db, command, Command).record)
    return api.StoreQuotesRequest.FromString(body).quotes
