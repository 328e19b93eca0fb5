"""An event's public state, and how each record moves it. Deciding and applying share this one account."""

from collections.abc import Sequence
from typing import Any

from google.protobuf.message import Message
from sqlalchemy import bindparam
from sqlmodel import col, select

from gateway.rules.event_size import Measure
from gateway.rules.levels import WITHOUT_THE_REVOKED
from gateway.rules.terms import Period
from gateway.store.prepared import Prepared
from gateway.v1 import event_pb2 as pb
from gateway.v1.event_pb2 import Event, Position, Proposal, Stage
from gateway.wire.entries import EXCHANGES, Recorded
from gateway.wire.events import (
    DRILL_PREFIX,
    EVENT_PREFIX,
    agreed_terms,
    is_affected,
    is_drill,
    position_of,
    proposal_of,
)
from gateway.wire.terms import decode_measure, decode_terms
from gateway.wire.values import check_official
from gateway.workflows import roster
from gateway.workflows.events.routers import tell_routers
from gateway.workflows.events.trades import measure_rows
from gateway.workflows.law import law_of
from gateway.workflows.paging import number_in
from gateway.workflows.refusals import NotFound, NotNow, checking
from gateway.workflows.registry import applies
from gateway.workflows.state import Call, Record, State
from gateway.workflows.tables.events import EventRow

_EVENT = Prepared(select(EventRow.content).where(col(EventRow.number) == bindparam("number")))


def load_event(state: State, event_id: str) -> Event:
    content = state.db.value(_EVENT, number=_number(event_id))
    event = Event.FromString(content or b"")
    # Drills and real events are numbered together, and neither answers to the other's name.
    if content is None or event.opened.event != event_id:
        raise NotFound("NO_SUCH_EVENT", f"there is no event {event_id[:40]!r}")
    return event


def neighbours(state: State, event_id: str, reach: int) -> list[Event]:
    """The events whose numbers are within `reach` of its own, which is among them."""
    number = _number(event_id) or 0
    query = select(EventRow.content).where(col(EventRow.number).between(number - reach, number + reach))
    return list(map(Event.FromString, state.db.values(query)))


def mark_revoked(state: State, *events: Event) -> None:
    """It comes from the roster and is never stored, since new keys bring an exchange back."""
    if law_of(state).level < WITHOUT_THE_REVOKED:
        return
    present = {each.name for each in roster.exchanges(state)}
    for position in (each for event in events for each in event.positions):
        position.revoked = position.exchange not in present


def agreed_periods(event: Event) -> tuple[Period, ...]:
    """Empty until terms are agreed."""
    terms = agreed_terms(event)
    return () if terms is None else decode_terms(terms.terms)


def event_measure(event: Event) -> Measure:
    agreed = event.HasField("agreement")
    return sum((decode_measure(each.in_period if agreed else each.shared) for each in event.positions), Measure())


class EventChange:
    """An exchange's command in the making: its records so far, and the event as they will leave it."""

    def __init__(self, state: State, call: Call, event_id: str, official: str | None = None) -> None:
        if official is not None:
            with checking():
                check_official(official)
        self.state, self.call = state, call
        self.event = load_event(state, event_id)
        self.id = event_id
        self.exchange = call.caller.name
        self.member = pb.Member(exchange=self.exchange, parent_group=call.caller.parent_group)
        self.records: list[Record] = []
        # The rows of the trades that this command makes live, and of those that it retires.
        self.added: Sequence[Any] = ()
        self.removed: Sequence[Any] = ()
        if self.event.stage == Stage.STAGE_DROPPED:
            closed = self.event.closed
            raise NotNow("EVENT_DROPPED", f"{event_id} was dropped by {closed.exchange}: {closed.reason}")
        self.level = law_of(state).level
        mark_revoked(state, self.event)

    @property
    def position(self) -> Position:
        return position_of(self.event, self.exchange)

    @property
    def next_entry(self) -> int:
        return self.call.entry + 1 + len(self.records)

    def proposal(self, proposal_id: str) -> Proposal:
        proposal = proposal_of(self.event, proposal_id)
        if proposal is None:
            raise NotFound("NO_SUCH_PROPOSAL", f"{self.id} has no proposal {proposal_id[:40]!r}")
        return proposal

    def totals_moved(self, periods: Sequence[Period] | None) -> Measure:
        """In the exchange's totals inside `periods`; with None, in those of all its trades."""
        return measure_rows(self.added, periods) - measure_rows(self.removed, periods)

    def require_open(self) -> None:
        if self.event.stage != Stage.STAGE_OPEN:
            why = f"{self.id} was closed by {self.event.closed.exchange}, so its terms are final"
            raise NotNow(
                "EVENT_CLOSED", f"{why}; exchanges can still share, accept {self.event.agreement.proposal} and rule"
            )

    def publish(self, record: Message) -> None:
        fold(self.event, self.next_entry, self.call.now, record)
        self.records += [Record(record, (EXCHANGES,)), *tell_routers(self.state, self.event, record)]

    def keep_private(self, record: Message) -> None:
        self.records.append(Record(record, (self.exchange,)))


@applies(
    *(pb.EventOpened, pb.Answered, pb.TermsProposed, pb.Voted),
    *(pb.TermsAgreed, pb.Determination, pb.RulingsBegun, pb.DropAsked, pb.EventClosed),
)
def apply_to_event(state: State, entries: Sequence[Recorded[Message]]) -> None:
    for entry, time, _, record in entries:
        event_id = record.event  # type: ignore[attr-defined]
        event = Event() if isinstance(record, pb.EventOpened) else load_event(state, event_id)
        fold(event, entry, time, record)
        state.db.insert(EventRow, [dict(number=_number(event_id), content=event.SerializeToString())], replace=True)


def fold(event: Event, entry: int, time: int, record: Message) -> None:
    match record:
        case pb.EventOpened():
            event.MergeFrom(Event(opened=record, opened_at=time, stage=Stage.STAGE_OPEN))
            for member in record.enrolled:
                _place(event, member)
        case pb.Answered():
            position = _place(event, record.member)
            position.answered, position.quotes = True, record.quotes
            position.shared.CopyFrom(record.shared)
            position.in_period.CopyFrom(record.in_period)
            position.revision += 1
        case pb.TermsProposed():
            event.proposals.add(proposed=record, proposed_at=time)
        case pb.Voted():
            _fold_vote(event, entry, record)
        case pb.TermsAgreed():
            event.agreement.CopyFrom(record)
            measures = {each.exchange: each.measure for each in record.in_period}
            for position in event.positions:
                position.in_period.CopyFrom(measures.get(position.exchange, pb.Measure()))
                position.bound &= position.exchange not in record.revoked
        case pb.Determination():
            event.determination.CopyFrom(record)
        case pb.RulingsBegun():
            event.rulings_begun = True
        case pb.DropAsked():
            _place(event, record.member).asks_to_drop = record.reason
        case pb.EventClosed():
            event.closed.CopyFrom(record)
            event.stage = Stage.STAGE_DROPPED if record.dropped else Stage.STAGE_CLOSED
    for position in event.positions:
        # Once bound, always: agreement stands when votes move later.
        position.bound |= is_affected(position) and bool(position.backs) and position.backs == event.agreement.proposal


def _fold_vote(event: Event, entry: int, vote: pb.Voted) -> None:
    position = _place(event, vote.member)
    position.last_vote = entry
    rejections = next(each for each in event.proposals if each.proposed.proposal == vote.proposal).rejections
    for earlier in [each for each in rejections if each.member.exchange == position.exchange]:
        rejections.remove(earlier)
    if vote.accept:
        position.backs, position.asks_to_drop = vote.proposal, ""
        return
    rejections.append(vote)
    if position.backs == vote.proposal:
        position.backs = ""


def _place(event: Event, member: pb.Member) -> Position:
    """An exchange that enrolled after the opening joins when it first acts."""
    for position in event.positions:
        if position.exchange == member.exchange:
            return position
    return event.positions.add(exchange=member.exchange, parent_group=member.parent_group)


def _number(event_id: str) -> int | None:
    return number_in(event_id.removeprefix(DRILL_PREFIX if is_drill(event_id) else EVENT_PREFIX))
