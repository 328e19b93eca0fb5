"""Looks things up in an Event message, for the gateway and its clients alike."""

from gateway.rules.times import HOUR
from gateway.v1.event_pb2 import STAGE_DROPPED, Event, Position, Proposal, TermsProposed

EVENT_PREFIX, DRILL_PREFIX = "SME-", "DRILL-"
ONE_INCIDENT_WITHIN = 24 * HOUR


def is_drill(event_id: str) -> bool:
    return event_id.startswith(DRILL_PREFIX)


def position_of(event: Event, exchange: str) -> Position:
    """A blank one for an exchange that has no part in the event yet."""
    return next((each for each in event.positions if each.exchange == exchange), Position(exchange=exchange))


def proposal_of(event: Event, proposal_id: str) -> Proposal | None:
    return next((each for each in event.proposals if each.proposed.proposal == proposal_id), None)


def agreed_terms(event: Event) -> TermsProposed | None:
    proposal = proposal_of(event, event.agreement.proposal)
    return None if proposal is None else proposal.proposed


def is_affected(position: Position) -> bool:
    return position.shared.transactions > 0


def present(event: Event) -> list[Position]:
    """Those that are not revoked, and so can still act."""
    return [each for each in event.positions if not each.revoked]


def yet_to_answer(event: Event) -> list[str]:
    enrolled = {member.exchange for member in event.opened.enrolled}
    return [each.exchange for each in present(event) if each.exchange in enrolled and not each.answered]


def is_twin(event: Event, other: Event) -> bool:
    """Whether `other` may well be for the same incident."""
    return (
        other.opened.event != event.opened.event
        and other.opened.drill == event.opened.drill
        and other.stage != STAGE_DROPPED
        and abs(other.opened_at - event.opened_at) <= ONE_INCIDENT_WITHIN
    )
