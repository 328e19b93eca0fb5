"""What waits for the caller, counted here so that nobody fetches a day's rulings to learn that they are owed."""

from collections.abc import Iterator

from sqlalchemy import false, func, literal_column, or_
from sqlalchemy import select as select_many
from sqlmodel import col, select

from gateway.rules.times import TIME_MAX, Nanos
from gateway.store.entries import read_entries
from gateway.v1 import backlog_pb2 as pb
from gateway.v1.event_pb2 import STAGE_DROPPED, STAGE_OPEN, Event
from gateway.v1.event_service_pb2 import ConcludeRequest
from gateway.v1.roster_pb2 import Participant, Role
from gateway.v1.ruling_pb2 import Duty
from gateway.wire.entries import open_entry
from gateway.wire.events import position_of
from gateway.workflows.checks import visible_to
from gateway.workflows.events.agreement import conclude
from gateway.workflows.events.change import agreed_periods
from gateway.workflows.events.routers import announcement
from gateway.workflows.events.ruling import waits_for_prices
from gateway.workflows.events.views import left_to_rule
from gateway.workflows.linkage.notices import NoticeRow, RecipientRow
from gateway.workflows.refusals import Refusal
from gateway.workflows.registry import EVERYONE, answers
from gateway.workflows.rulings import RulingRow, duty_bits
from gateway.workflows.state import Call, State
from gateway.workflows.tables.events import EventRow


@answers(pb.GetBacklogRequest, *EVERYONE)
def get_backlog(state: State, caller: Participant, request: pb.GetBacklogRequest) -> pb.GetBacklogResponse:
    response = pb.GetBacklogResponse(owed=_owed(state, caller), pending=_pending(state, caller))
    for event in map(Event.FromString, state.db.values(select(EventRow.content).order_by(col(EventRow.number)))):
        if caller.role == Role.ROLE_ROUTER and event.stage == STAGE_OPEN and not event.opened.drill:
            response.open_events.add(announced=announcement(event), opened_at=event.opened_at)
        if caller.role == Role.ROLE_EXCHANGE and event.stage != STAGE_DROPPED:
            if _may_conclude(state, caller, event):
                response.may_conclude.append(event.opened.event)
            if _needs_prices(state, caller.name, event):
                response.needs_prices.append(event.opened.event)
    return response


def _owed(state: State, caller: Participant) -> Iterator[pb.OwedCount]:
    exchange, owed = col(RulingRow.exchange), col(RulingRow.owed)
    query = select_many(exchange, owed, func.count(), func.min(RulingRow.entry))
    # With a parameter for the 0, a planner could not tell that the index of what is owed will do.
    query = query.where(visible_to(caller, exchange), owed != literal_column("0"))
    rows = state.db.rows(query.group_by(exchange, owed))
    for name in sorted({row[0] for row in rows}):
        for duty in Duty.values()[1:]:
            if own := [(count, first) for who, bits, count, first in rows if who == name and bits & duty_bits([duty])]:
                counts, firsts = zip(*own, strict=True)
                yield pb.OwedCount(exchange=name, duty=duty, rulings=sum(counts), since=_time_of(state, min(firsts)))


def _pending(state: State, caller: Participant) -> Iterator[pb.PendingCount]:
    exchange, recipient, mark = col(NoticeRow.exchange), col(RecipientRow.recipient), col(RecipientRow.mark)
    # A notice that is not complete can have no other mark than a dispute.
    for disputed in (False, True):
        ours = or_(visible_to(caller, recipient), exchange == caller.name if disputed else false())
        query = select_many(exchange, recipient, func.count(), func.min(NoticeRow.entry)).where(
            col(NoticeRow.entry) == RecipientRow.notice,
            col(RecipientRow.completed) == false(),
            mark != 0 if disputed else mark == 0,
            ours,
        )
        for name, told, count, first in state.db.rows(query.group_by(exchange, recipient)):
            since = _time_of(state, first)
            yield pb.PendingCount(exchange=name, recipient=told, disputed=disputed, notices=count, since=since)


def _may_conclude(state: State, caller: Participant, event: Event) -> bool:
    """Asks the decision itself, which changes nothing, so that the advice can be followed."""
    backs = position_of(event, caller.name).backs
    if event.stage != STAGE_OPEN or backs in ("", event.agreement.proposal):
        return False
    request = ConcludeRequest(event=event.opened.event, proposal=backs, official=caller.name)
    try:
        return bool(conclude(state, Call(caller, TIME_MAX, 0, b""), request))
    except Refusal:
        return False


def _needs_prices(state: State, exchange: str, event: Event) -> bool:
    if not position_of(event, exchange).bound:
        return False
    has_left = left_to_rule(state, event.opened.event, agreed_periods(event), exchange) > 0
    return has_left and waits_for_prices(state, event, exchange)


def _time_of(state: State, entry: int) -> Nanos:
    return open_entry(read_entries(state.db, [entry])[0]).time
