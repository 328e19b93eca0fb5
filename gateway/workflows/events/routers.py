"""What routers are told of an event: that it is open, and its agreed periods."""

from google.protobuf.message import Message

from gateway.rules.levels import ROUTERS_TOLD
from gateway.v1 import event_pb2 as pb
from gateway.v1.backlog_pb2 import EventAnnounced, Span
from gateway.wire.entries import ROUTERS
from gateway.wire.events import agreed_terms
from gateway.workflows.law import law_of
from gateway.workflows.state import Record, State


def announcement(event: pb.Event) -> EventAnnounced:
    terms = agreed_terms(event)
    periods = terms.terms.periods if terms and event.stage != pb.STAGE_DROPPED else ()
    spans = [Span(start=each.start, end=each.end) for each in periods]
    return EventAnnounced(event=event.opened.event, open=event.stage == pb.STAGE_OPEN, periods=spans)


def tell_routers(state: State, event: pb.Event, record: Message) -> list[Record]:
    """`event` is as `record` leaves it."""
    is_news = isinstance(record, pb.EventOpened | pb.TermsAgreed | pb.EventClosed) and not event.opened.drill
    return [Record(announcement(event), (ROUTERS,))] if is_news and law_of(state).level >= ROUTERS_TOLD else []
