"""Mending the ledger's time after a clock ran fast."""

from bisect import bisect_right
from collections.abc import Sequence

from sqlalchemy import update
from sqlmodel import col, select

from gateway.rules.levels import MENDED_CLOCKS
from gateway.rules.times import MINUTE, Nanos, format_time
from gateway.store.db import copied
from gateway.store.entries import read_range
from gateway.store.tables import CommandRow
from gateway.v1 import clock_pb2 as pb
from gateway.v1.event_pb2 import Event
from gateway.v1.roster_pb2 import Role
from gateway.wire.entries import PARTICIPANTS, Recorded
from gateway.wire.values import check_reason
from gateway.workflows.law import law_of, require_level, upgrade
from gateway.workflows.mends import MendRow, made_by
from gateway.workflows.refusals import Invalid, NotNow, checking
from gateway.workflows.registry import applies, decides
from gateway.workflows.rulings import RulingRow
from gateway.workflows.state import Call, Record, State
from gateway.workflows.tables.events import EventRow
from ledger.v1.entry_pb2 import Entry

# Clocks that differ by no more than this are taken to agree.
SKEW_MAX = 5 * MINUTE


@decides(pb.MendClockRequest, Role.ROLE_OPERATOR)
def mend_clock(state: State, call: Call, request: pb.MendClockRequest) -> list[Record]:
    with checking():
        check_reason(request.reason)
    raised = []
    if not request.HasField("upgrade"):
        require_level(state, MENDED_CLOCKS, "mending the clock")
    elif law_of(state).level < MENDED_CLOCKS:
        raised = upgrade(state, call, request.upgrade)
    ledger_time = _time_of(state, call.entry - 1)
    if ledger_time <= call.now + SKEW_MAX:
        why = f"the ledger's time, {format_time(ledger_time)}, is not more than five minutes ahead of the gateway's"
        raise NotNow("NOTHING_TO_MEND", f"{why} clock, {format_time(call.now)}. If that clock is fast, set it first")
    first = _jump(state, call, request, ledger_time)
    others = select(CommandRow.entry).where(col(CommandRow.entry) >= first, CommandRow.caller != call.caller.name)
    mended = pb.ClockMended(
        reason=request.reason,
        first_entry=first,
        not_before=_time_of(state, first - 1) if first else 0,
        ledger_time=ledger_time,
        others_agreed=state.db.first(others.limit(1)) is not None,
    )
    return [*raised, Record(mended, (PARTICIPANTS,))]


@applies(pb.ClockMended)
def apply_mended(state: State, entries: Sequence[Recorded[pb.ClockMended]]) -> None:
    """Periods that the wrong clock would have begun in the future begin now, so that no one loses any of theirs."""
    for entry, now, _, mended in entries:
        row = copied(mended, "first_entry not_before ledger_time others_agreed")
        state.db.insert(MendRow, [dict(row, entry=entry, time=now)])
        for notified_at in (col(RulingRow.buyer_notified_at), col(RulingRow.seller_notified_at)):
            state.db.run(update(RulingRow).where(notified_at > now).values({notified_at: now}))
        for number in state.db.values(select(EventRow.number)):
            event = Event.FromString(state.db.value(select(EventRow.content).where(EventRow.number == number)))
            event.opened_at = min(event.opened_at, now)
            for proposal in event.proposals:
                proposal.proposed_at = min(proposal.proposed_at, now)
            state.db.run(update(EventRow).filter_by(number=number).values(content=event.SerializeToString()))
    state.mends.clear()


def _jump(state: State, call: Call, request: pb.MendClockRequest, ledger_time: Nanos) -> int:
    """The first entry after it. The one before that is never later than the clock."""
    ahead = bisect_right(range(call.entry), call.now, key=lambda entry: _time_of(state, entry))
    is_named = request.HasField("first_entry")
    first = request.first_entry if is_named else ahead
    if first >= call.entry:
        raise Invalid("INVALID_REQUEST", f"there is no entry {first}")
    if first > ahead:
        why = f"entry {first - 1}, which precedes the jump, is dated {format_time(_time_of(state, first - 1))}"
        raise NotNow("BEFORE_THE_JUMP", f"{why}, and the gateway's clock is earlier, at {format_time(call.now)}")
    jump = _time_of(state, first) - _time_of(state, first - 1) if first else 0
    if is_named and first and jump <= SKEW_MAX:
        raise Invalid("INVALID_REQUEST", f"the ledger's time did not jump at entry {first}")
    if not is_named and jump < ledger_time - call.now:
        why = (
            f"the gateway's clock, {format_time(call.now)}, is further behind the ledger than its time jumped at entry "
            f"{first}, the first that is later. Check that clock. If it is right, name the first entry that was "
            "dated wrongly, with --first-entry"
        )
        raise NotNow("BEFORE_THE_JUMP", why)
    return first


def _time_of(state: State, entry: int) -> Nanos:
    return made_by(state, entry, Entry.FromString(read_range(state.db, entry, entry + 1)[0]).time)
