"""Opening an event, and closing or dropping it."""

from sqlalchemy import func
from sqlmodel import select

from gateway.rules.levels import WAYS_OUT
from gateway.rules.times import for_people
from gateway.v1 import event_pb2 as pb
from gateway.v1 import event_service_pb2 as api
from gateway.v1.roster_pb2 import Role
from gateway.wire.entries import EXCHANGES
from gateway.wire.events import DRILL_PREFIX, EVENT_PREFIX, is_affected, is_twin, position_of, present
from gateway.wire.values import check_official, check_reason
from gateway.workflows import roster
from gateway.workflows.events.change import EventChange, agreed_periods, load_event, neighbours
from gateway.workflows.events.drills import check_pin
from gateway.workflows.events.routers import tell_routers
from gateway.workflows.events.trades import count_unruled
from gateway.workflows.law import law_of, require_level
from gateway.workflows.refusals import Denied, NotNow, checking
from gateway.workflows.registry import decides
from gateway.workflows.state import Call, Record, State
from gateway.workflows.tables.events import EventRow

# How many events before and after it are searched for one that makes it a spare.
TWIN_REACH = 20


@decides(api.OpenEventRequest, Role.ROLE_EXCHANGE)
def open_event(state: State, call: Call, request: api.OpenEventRequest) -> list[Record]:
    with checking():
        check_official(request.official)
        check_reason(request.reason)
    check_pin(law_of(state), request.drill, request.rulebook)
    number = (state.db.value(select(func.max(EventRow.number))) or 0) + 1
    opened = pb.EventOpened(
        event=f"{DRILL_PREFIX if request.drill else EVENT_PREFIX}{number}",
        drill=request.drill,
        rulebook=request.rulebook,
        exchange=call.caller.name,
        official=request.official,
        reason=request.reason,
        enrolled=[pb.Member(exchange=each.name, parent_group=each.parent_group) for each in roster.exchanges(state)],
        answer_period=roster.settings(state).answer_period,
    )
    return [Record(opened, (EXCHANGES,)), *tell_routers(state, pb.Event(opened=opened, stage=pb.STAGE_OPEN), opened)]


@decides(api.CloseEventRequest, Role.ROLE_EXCHANGE)
def close_event(state: State, call: Call, request: api.CloseEventRequest) -> list[Record]:
    change = EventChange(state, call, request.event, request.official)
    event = change.event
    if event.stage == pb.Stage.STAGE_CLOSED:
        return []
    if not event.HasField("agreement"):
        raise NotNow("NOT_BOUND", f"no terms are agreed in {change.id}, so it can be dropped but not closed")
    bound = [each.exchange for each in present(event) if each.bound]
    if not change.position.bound and (bound or change.level < WAYS_OUT):
        why = f"only an exchange that is bound by the agreed terms can close {change.id}: {', '.join(bound) or 'none'}"
        raise NotNow("NOT_BOUND", why)
    if call.now < (due := event.opened_at + event.opened.answer_period):
        raise NotNow("ANSWER_PERIOD_RUNNING", f"the others have until {for_people(due)} to answer {change.id}")
    periods = agreed_periods(event) if event.determination.measure.significant else ()
    unruled = count_unruled(state, change.id, periods)
    change.publish(
        pb.EventClosed(event=change.id, exchange=change.exchange, official=request.official, unruled=sorted(unruled))
    )
    return change.records


@decides(api.DropEventRequest, Role.ROLE_EXCHANGE)
def drop_event(state: State, call: Call, request: api.DropEventRequest) -> list[Record]:
    with checking():
        check_reason(request.reason)
    event = load_event(state, request.event)
    if request.ask:
        _require_no_rulings(event)
        require_level(state, WAYS_OUT, "asking to drop an event")
    elif event.opened.exchange != call.caller.name:
        raise Denied("NOT_THE_OPENER", f"only {event.opened.exchange}, which opened {request.event}, can drop it alone")
    if event.stage == pb.Stage.STAGE_DROPPED:
        return []
    change = EventChange(state, call, request.event, request.official)
    if not request.ask:
        change.require_open()
        _require_no_rulings(event)
    else:
        _require_cause(change)
        if not change.position.asks_to_drop:
            change.publish(
                pb.DropAsked(event=change.id, member=change.member, official=request.official, reason=request.reason)
            )
        if not _enough_ask(change.event):
            return change.records
    change.publish(
        pb.EventClosed(
            event=change.id, exchange=change.exchange, official=request.official, dropped=True, reason=request.reason
        )
    )
    return change.records


def _require_no_rulings(event: pb.Event) -> None:
    if event.rulings_begun:
        why = f"{event.opened.event} has rulings, so it cannot be dropped; it ends by being closed"
        raise NotNow("RULINGS_BEGUN", why)


def _require_cause(change: EventChange) -> None:
    """An alarm gets its answer period, unless its opener has gone or it may be a spare: a twin with no agreed terms."""
    event, opener = change.event, change.event.opened.exchange
    due = event.opened_at + event.opened.answer_period
    if change.call.now >= due or change.exchange == opener or position_of(event, opener).revoked:
        return
    has_twin = any(is_twin(event, other) for other in neighbours(change.state, change.id, TWIN_REACH))
    if event.HasField("agreement") or not has_twin:
        raise Denied("NOT_THE_OPENER", f"until {for_people(due)} only {opener}, which opened {change.id}, can drop it")


def _enough_ask(event: pb.Event) -> bool:
    everyone = present(event)
    affected = [each for each in everyone if is_affected(each)]
    return not affected or any(
        2 * sum(bool(each.asks_to_drop) for each in group) > len(group) for group in (affected, everyone)
    )
