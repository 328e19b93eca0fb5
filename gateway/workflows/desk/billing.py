"""Fees as the exchange bills them. One that is lifted after it was billed becomes a refund."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import delete, exists, update
from sqlmodel import SQLModel, col, select

from gateway.rules.levels import BILLED_FEES
from gateway.store.db import int64
from gateway.store.entries import read_entries
from gateway.v1 import follow_up_pb2 as pb
from gateway.v1.roster_pb2 import Participant, Role
from gateway.v1.ruling_pb2 import Ruling
from gateway.wire.entries import Recorded, open_entry
from gateway.wire.methods import ROWS_MAX
from gateway.wire.values import NAME_LENGTH_MAX, check_text
from gateway.workflows.checks import READERS, require_official, storable, visible_to
from gateway.workflows.desk.fees import FeeRow, firm_that_filed
from gateway.workflows.law import require_level
from gateway.workflows.paging import PAGE_ROWS, next_token, position_after
from gateway.workflows.refusals import NotFound, check_count, checking
from gateway.workflows.registry import answers, applies, decides
from gateway.workflows.state import Call, Record, State


class BilledRow(SQLModel, table=True):
    __tablename__ = "billed_fee"

    # Of its FeeRow, which is gone if the fee was lifted.
    entry: int = int64(primary_key=True)
    exchange: str
    firm: str
    # A gateway.v1.Fee.
    content: bytes


_BILLED = col(BilledRow.entry)
_LIFTED = ~exists().where(col(FeeRow.entry) == _BILLED)


@decides(pb.MarkBilledRequest, Role.ROLE_EXCHANGE)
def mark_billed(state: State, call: Call, request: pb.MarkBilledRequest) -> list[Record]:
    require_level(state, BILLED_FEES, "marking a fee as billed")
    require_official(request.official)
    check_count("fees", request.fees, ROWS_MAX)
    with checking():
        check_text("the reference", request.reference, NAME_LENGTH_MAX)
    exchange = call.caller.name
    owed, billed = (
        _fees(state, table, request.fees, table.exchange == exchange).keys() for table in (FeeRow, BilledRow)
    )
    if unknown := set(request.fees) - owed - billed:
        raise NotFound("NO_SUCH_FEE", f"{exchange} has no fee or refund {min(unknown)}")
    marked = pb.FeesBilled(exchange=exchange, fees=sorted(owed - billed), refunds=sorted(billed - owed))
    marked.reference, marked.official = request.reference, request.official
    return [Record(marked, (exchange,))] if marked.fees or marked.refunds else []


@applies(pb.FeesBilled)
def apply_billed(state: State, entries: Sequence[Recorded[pb.FeesBilled]]) -> None:
    for _, time, _, billed in entries:
        rows = []
        for entry, fee in _fees(state, FeeRow, billed.fees).items():
            fee.billed_at, fee.reference = time, billed.reference
            rows.append(dict(entry=entry, exchange=fee.exchange, firm=fee.firm, content=fee.SerializeToString()))
        state.db.insert(BilledRow, rows)
        state.db.run(delete(BilledRow).where(_BILLED.in_(list(billed.refunds))))


@applies(Ruling)
def apply_carried_on(state: State, entries: Sequence[Recorded[Ruling]]) -> None:
    """A correction or an appeal that leaves a charge as it was does not have it billed twice."""
    for entry, _, _, ruling in (each for each in entries if each.record.fee and each.record.supersedes):
        earlier = ruling.correction.corrects or ruling.supersedes
        fee = _fees(state, BilledRow, [earlier]).get(earlier)
        if fee is not None and (fee.firm, fee.amount) == (firm_that_filed(ruling.trade), ruling.fee):
            state.db.run(update(BilledRow).where(col(BilledRow.entry) == earlier).values(entry=entry))


@answers(pb.ListFeesRequest, *READERS)
def list_fees(state: State, caller: Participant, request: pb.ListFeesRequest) -> pb.ListFeesResponse:
    table: Any = BilledRow if request.refunds else FeeRow
    query = select(table).where(visible_to(caller, table.exchange), position_after(request.page_token) < table.entry)
    if request.refunds:
        query = query.where(_LIFTED)
    if request.firm:
        with checking():
            check_text("the firm", request.firm, NAME_LENGTH_MAX)
        query = query.where(table.firm == request.firm)
    rows = state.db.rows(query.order_by(table.entry).limit(PAGE_ROWS + 1))
    entries = [row.entry for row in rows]
    billed, fees = _fees(state, BilledRow, entries), []
    for row, content in zip(rows, read_entries(state.db, entries[:PAGE_ROWS]), strict=False):
        fees.append(fee := pb.Fee.FromString(row.content))
        fee.entry, fee.charged_at = row.entry, open_entry(content).time
        if request.refunds:
            fee.amount = -fee.amount
            fee.ClearField("billed_at")
        elif row.entry in billed:
            fee.billed_at, fee.reference = billed[row.entry].billed_at, billed[row.entry].reference
    return pb.ListFeesResponse(fees=fees, next_page_token=next_token(entries, len(fees)))


def _fees(state: State, table: Any, entries: Sequence[int], *conditions: Any) -> dict[int, pb.Fee]:
    query = select(table).where(table.entry.in_(storable(entries)), *conditions).order_by(table.entry)
    return {row.entry: pb.Fee.FromString(row.content) for row in state.db.rows(query)}
