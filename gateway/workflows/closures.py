"""Market closures that the operator records, and the calendar that they make."""

from collections.abc import Sequence
from datetime import date, time

from sqlalchemy import delete
from sqlmodel import Field, SQLModel, col, select

from gateway.rules.books.calendar import REGULAR_CLOSE, Calendar
from gateway.store.db import copied, int64
from gateway.store.prepared import Prepared
from gateway.v1 import facts_pb2 as pb
from gateway.v1.roster_pb2 import Participant, Role
from gateway.wire.entries import PARTICIPANTS, Recorded
from gateway.wire.values import check_reason
from gateway.workflows.checks import by_the_rule
from gateway.workflows.law import law_of
from gateway.workflows.paging import next_token, position_after, rows_that_fit
from gateway.workflows.refusals import Invalid, NotFound, checking
from gateway.workflows.registry import EVERYONE, answers, applies, decides
from gateway.workflows.state import Call, Record, State


class ClosureRow(SQLModel, table=True):
    __tablename__ = "closure"

    entry: int = int64(primary_key=True)
    day: str = Field(unique=True)
    closes_at: str
    reason: str


_ALL = Prepared(select(ClosureRow))


def calendar_of(state: State) -> Calendar:
    rows, calendar = state.db.rows(_ALL), law_of(state).calendar
    if not rows:
        return calendar
    early = {date.fromisoformat(row.day): time.fromisoformat(row.closes_at) for row in rows if row.closes_at}
    return calendar.with_closures((date.fromisoformat(row.day) for row in rows if not row.closes_at), early)


@decides(pb.RecordClosureRequest, Role.ROLE_OPERATOR)
def record_closure(state: State, call: Call, request: pb.RecordClosureRequest) -> list[Record]:
    closure = request.closure
    _check(closure, law_of(state).calendar)
    earlier = state.db.first(select(ClosureRow).where(col(ClosureRow.day) == closure.date))
    if closure.cancelled and earlier is None:
        raise NotFound("NO_SUCH_CLOSURE", f"no closure is recorded for {closure.date}")
    if not closure.cancelled and earlier is not None and earlier.closes_at == closure.closes_at:
        return []
    return [Record(closure, (PARTICIPANTS,))]


@applies(pb.ClosureRecorded)
def apply_closures(state: State, entries: Sequence[Recorded[pb.ClosureRecorded]]) -> None:
    for entry, _, _, closure in entries:
        state.db.run(delete(ClosureRow).where(col(ClosureRow.day) == closure.date))
        if not closure.cancelled:
            state.db.insert(ClosureRow, [dict(copied(closure, "closes_at reason"), entry=entry, day=closure.date)])


@answers(pb.ListClosuresRequest, *EVERYONE)
def list_closures(state: State, caller: Participant, request: pb.ListClosuresRequest) -> pb.ListClosuresResponse:
    entry = col(ClosureRow.entry)
    rows = state.db.rows(select(ClosureRow).where(entry > position_after(request.page_token)).order_by(entry))
    sent = rows_that_fit([4 * len(row.reason) + 50 for row in rows])
    return pb.ListClosuresResponse(
        closures=[pb.ClosureRecorded(date=row.day, closes_at=row.closes_at, reason=row.reason) for row in rows[:sent]],
        next_page_token=next_token([row.entry for row in rows], sent),
    )


def _check(closure: pb.ClosureRecorded, calendar: Calendar) -> None:
    with checking():
        check_reason(closure.reason)
    with checking("the date"):
        day = date.fromisoformat(closure.date[:40])
        if day.isoformat() != closure.date:
            raise ValueError("write it as YYYY-MM-DD")
    with by_the_rule():
        if not calendar.is_trading_day(day):
            raise Invalid("NOT_A_TRADING_DAY", f"the calendar already has the market closed on {day}")
    if closure.closes_at:
        with checking("the closing time"):
            clock = time.fromisoformat(closure.closes_at[:40])
            if f"{clock:%H:%M}" != closure.closes_at or clock >= REGULAR_CLOSE:
                raise ValueError(f"write it as HH:MM in New York, before {REGULAR_CLOSE:%H:%M}")
