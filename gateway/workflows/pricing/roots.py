"""Exchanges divide the pricing of an event by root."""

from collections.abc import Sequence

from sqlalchemy import delete
from sqlmodel import Field, SQLModel, col, select

from gateway.rules.levels import PRICING_TOGETHER
from gateway.rules.series import ROOT
from gateway.v1 import pricing_pb2 as pb
from gateway.v1.roster_pb2 import Participant, Role
from gateway.wire.entries import EXCHANGES, Recorded
from gateway.wire.methods import ROWS_MAX
from gateway.workflows.events.change import EventChange, load_event
from gateway.workflows.law import require_level
from gateway.workflows.paging import PAGE_ROWS, next_token, position_after
from gateway.workflows.refusals import Invalid, NotNow, check_count
from gateway.workflows.registry import answers, applies, decides
from gateway.workflows.state import Call, Record, State


class TakenRootRow(SQLModel, table=True):
    __tablename__ = "taken_root"

    event: str = Field(primary_key=True)
    root: str = Field(primary_key=True)
    exchange: str


_ROOT = col(TakenRootRow.root)


def accept_roots(roots: Sequence[str]) -> list[str]:
    check_count("roots", roots, ROWS_MAX)
    if bad := [root for root in roots if not ROOT.fullmatch(root)]:
        raise Invalid("INVALID_ROOT", f"{bad[0][:40]!r} is not a root, such as GOOG")
    return sorted(set(roots))


@decides(pb.TakeRootsRequest, Role.ROLE_EXCHANGE)
def take_roots(state: State, call: Call, request: pb.TakeRootsRequest) -> list[Record]:
    require_level(state, PRICING_TOGETHER, "Dividing the roots")
    change, roots = EventChange(state, call, request.event, request.official), accept_roots(request.roots)
    rows = state.db.rows(select(TakenRootRow).where(TakenRootRow.event == change.id, _ROOT.in_(roots)))
    holders = {row.root: row.exchange for row in rows}
    others = [root for root in roots if holders.get(root, change.exchange) != change.exchange]
    if others and (request.release or not request.take_over):
        raise NotNow("ROOT_TAKEN", f"{holders[others[0]]} has taken {others[0]}")
    changed = [root for root in roots if (holders.get(root) == change.exchange) == request.release]
    taken = pb.RootsTaken(
        event=change.id, exchange=change.exchange, official=request.official, roots=changed, released=request.release
    )
    return [Record(taken, (EXCHANGES,))] if changed else []


@applies(pb.RootsTaken)
def apply_taken(state: State, entries: Sequence[Recorded[pb.RootsTaken]]) -> None:
    for _, _, _, taken in entries:
        state.db.run(delete(TakenRootRow).where(col(TakenRootRow.event) == taken.event, _ROOT.in_(list(taken.roots))))
        if not taken.released:
            state.db.insert(
                TakenRootRow, [dict(event=taken.event, root=r, exchange=taken.exchange) for r in taken.roots]
            )


@answers(pb.ListRootsTakenRequest, Role.ROLE_EXCHANGE, Role.ROLE_REGULATOR)
def list_roots_taken(state: State, caller: Participant, request: pb.ListRootsTakenRequest) -> pb.ListRootsTakenResponse:
    load_event(state, request.event)
    start = position_after(request.page_token) + 1
    query = select(TakenRootRow).where(TakenRootRow.event == request.event).order_by(_ROOT)
    rows = state.db.rows(query.offset(start).limit(PAGE_ROWS + 1))
    roots = [pb.TakenRoot(root=row.root, exchange=row.exchange) for row in rows[:PAGE_ROWS]]
    token = next_token(range(start, start + len(rows)), len(roots))
    return pb.ListRootsTakenResponse(roots=roots, next_page_token=token)
