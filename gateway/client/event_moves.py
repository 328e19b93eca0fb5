"""Whose move it is in an event."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from gateway.rules.times import Nanos, for_people
from gateway.v1.backlog_pb2 import GetBacklogResponse, Span
from gateway.v1.event_pb2 import STAGE_CLOSED, STAGE_OPEN, Event, Position
from gateway.v1.event_service_pb2 import GetEventResponse
from gateway.wire.events import is_affected


class Move(NamedTuple):
    next: str
    trades: int
    since: Nanos
    due_at: Nanos | None = None


def may_hold_moves(event: Event) -> bool:
    """A significant event can still be answered, accepted and ruled in after it has closed."""
    binds = event.determination.measure.significant and not event.opened.drill
    return event.stage == STAGE_OPEN or (event.stage == STAGE_CLOSED and binds)


def moves_in(status: GetEventResponse, position: Position, backlog: GetBacklogResponse, now: Nanos) -> list[Move]:
    """An exchange that has trades in an open event, and no move, is told what it waits for."""
    event = status.event
    if position.revoked:
        return []
    if not position.answered:
        return [Move("share trades or decline", 0, event.opened_at, status.answers_due_at)]
    moves = [*_agreeing(status, position, backlog, now), *_finishing(status, position, backlog, now)]
    if moves or event.stage != STAGE_OPEN or not is_affected(position):
        return moves
    return [Move("wait for the close" if event.HasField("agreement") else "wait for agreement", 0, event.opened_at)]


def spans_in_words(spans: Iterable[Span]) -> str:
    return " and ".join(f"from {for_people(each.start)} to {for_people(each.end)}" for each in spans)


def _agreeing(status: GetEventResponse, position: Position, backlog: GetBacklogResponse, now: Nanos) -> Iterator[Move]:
    event, trades = status.event, position.shared.transactions
    proposed_at = {each.proposed.proposal: each.proposed_at for each in event.proposals}
    # A rival that was already there when the terms were agreed has lost, though its proposer still backs it.
    lost = list(proposed_at)[: list(proposed_at).index(agreed)] if (agreed := event.agreement.proposal) else []
    voting = [each for each in status.ballots if position.exchange in each.yet_to_vote and each.proposal not in lost]
    for ballot in voting:
        yield Move(f"accept or reject {ballot.proposal}", trades, proposed_at[ballot.proposal], ballot.votes_due_at)
    if is_affected(position) and not (agreed or voting or position.backs):
        yield Move("propose terms", trades, event.opened_at)
    for ballot in status.ballots if event.opened.event in backlog.may_conclude else ():
        if ballot.proposal == position.backs and now >= ballot.votes_due_at:
            yield Move(f"conclude {ballot.proposal}", trades, ballot.votes_due_at)


def _finishing(status: GetEventResponse, position: Position, backlog: GetBacklogResponse, now: Nanos) -> Iterator[Move]:
    event, opened = status.event, status.event.opened
    unruled = {each.exchange: each.unruled for each in status.counts if event.determination.measure.significant}
    if position.bound and (own := unruled.get(position.exchange)):
        yield Move("set prices" if opened.event in backlog.needs_prices else "rule", own, event.opened_at)
    if event.stage != STAGE_OPEN:
        return
    others = [each for each in event.positions if not each.revoked]
    if position.bound and now >= status.answers_due_at and not any(e.bound and unruled.get(e.exchange) for e in others):
        yield Move("close", 0, status.answers_due_at)
    if position.exchange == opened.exchange and all(each.answered and not is_affected(each) for each in others):
        yield Move("drop", 0, event.opened_at)
