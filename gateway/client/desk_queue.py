"""Whose move it is: what is open for a participant of any role, and what falls due next."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from grpc import StatusCode

from gateway.client.appeals import Appeals
from gateway.client.client import Client
from gateway.client.corrections import Corrections, next_move
from gateway.client.desk import Desk
from gateway.client.errors import Refused
from gateway.client.event_moves import may_hold_moves, moves_in, spans_in_words
from gateway.client.events import Events
from gateway.client.follow_up import FollowUp
from gateway.client.law import Adoptions
from gateway.client.linkage_filings import LinkageFilings
from gateway.rules.grounds.mutual_agreement import unconfirmed
from gateway.rules.levels import NEWEST
from gateway.rules.ruling import Ground
from gateway.rules.times import TIME_MAX, Nanos
from gateway.v1.backlog_pb2 import GetBacklogRequest, GetBacklogResponse, OwedCount
from gateway.v1.desk_pb2 import ClaimState
from gateway.v1.ruling_pb2 import OUTCOME_NEEDS_PRICE, OUTCOME_NOT_REVIEWABLE
from gateway.v1.trade_pb2 import Trade as TradeMessage
from gateway.wire.effects import duties_of, duty_name
from gateway.wire.trades import GROUND, TRADE

_READERS = ("exchange", "regulator")


class QueueItem(NamedTuple):
    # Whose move it is: an exchange, a router or the operator.
    exchange: str
    # "event", "filing", "appeal", "linkage_filing", "linkage_notice", "follow_up" or "ledger".
    kind: str
    # An event's or a filing's id, a ruling's ledger index, who filed, or whose notices they are.
    name: str
    # What is to be done, or waited for.
    next: str
    trades: int
    since: Nanos
    # None where the rule says only "promptly".
    due_at: Nanos | None

    @property
    def waits(self) -> bool:
        """The move is another's."""
        return self.next.startswith("wait ")


def desk_queue(client: Client) -> list[QueueItem]:
    """Those with a deadline, soonest first, and then the rest, oldest first. A regulator gets everyone's."""
    groups: defaultdict[tuple[str, ...], list[QueueItem]] = defaultdict(list)
    for item in _items(client):
        groups[item[:4]].append(item)
    merged = [
        items[0]._replace(
            trades=sum(each.trades for each in items),
            since=min(each.since for each in items),
            due_at=min((each.due_at for each in items if each.due_at), default=None),
        )
        for items in groups.values()
    ]
    return sorted(merged, key=lambda item: (item.due_at or TIME_MAX, item.since))


def next_step(claim: ClaimState) -> str:
    """For an open claim from a preview."""
    trade, outcome = claim.filed.trade, claim.proposed.outcome
    if claim.proposed.barred:
        return "dismiss"
    if claim.waits_for:
        return f"wait for {claim.waits_for}"
    if outcome == OUTCOME_NEEDS_PRICE:
        return "set a price"
    if outcome != OUTCOME_NOT_REVIEWABLE or GROUND.decode(claim.filed.ground) is not Ground.MUTUAL_AGREEMENT:
        return "rule"
    return "judge the agreed price" if claim.proposed.HasField("lookup_time") else _confirmations(trade)


def _confirmations(trade: TradeMessage) -> str:
    return f"confirm with the {' and the '.join(unconfirmed(TRADE.decode(trade)))}"


def _items(client: Client) -> Iterator[QueueItem]:
    try:
        role, backlog = client.profile.role, client.read(GetBacklogRequest(), GetBacklogResponse)
    except Refused as refusal:
        if refusal.code is not StatusCode.UNIMPLEMENTED:
            raise
        yield from _uncounted(client)
        return
    if role in _READERS:
        yield from _in_events(client, backlog)
        yield from _at_the_desk(client)
        for found in Corrections(client).retractions():
            yield QueueItem(
                found.adopter, "event", found.retracted.event, next_move(found), 0, found.retracted_at, None
            )
    if role == "operator" and Adoptions(client).level() < NEWEST:
        yield QueueItem(client.name, "ledger", "", f"upgrade to level {NEWEST}", 0, client.clock(), None)
    for each in backlog.open_events:
        spans = spans_in_words(each.announced.periods)
        step = f"wait for notices of trades {spans}" if spans else "wait for the review period"
        yield QueueItem(client.name, "event", each.announced.event, step, 0, each.opened_at, None)
    yield from map(_duty, backlog.owed)
    for pending in backlog.pending:
        who, whose, step = pending.recipient, pending.exchange, "carry through and complete"
        if pending.disputed:
            step = "settle the dispute"
            who, whose = (whose, who) if whose == client.name else (who, whose)
        yield QueueItem(who, "linkage_notice", whose, step, pending.notices, pending.since, None)


def _uncounted(client: Client) -> Iterator[QueueItem]:
    """From a gateway of the first release, which has no counts."""
    step = "wait for the gateway's upgrade, to see events and notices here"
    yield QueueItem(client.name, "ledger", "", step, 0, client.clock(), None)
    if client.profile.role in _READERS:
        yield from _at_the_desk(client)
        for owed in FollowUp(client).owed():
            exchange, since = owed.ruling.ruling.trade.exchange, owed.ruling.recorded_at
            yield from (_duty(OwedCount(exchange=exchange, duty=d, rulings=1, since=since)) for d in duties_of(owed))


def _duty(owed: OwedCount) -> QueueItem:
    step = duty_name(owed.duty).replace("_", " ")
    return QueueItem(owed.exchange, "follow_up", "", step, owed.rulings, owed.since, None)


def _in_events(client: Client, backlog: GetBacklogResponse) -> Iterator[QueueItem]:
    events = Events(client)
    for name in (event.opened.event for event in events.all() if may_hold_moves(event)):
        status = events.status(name)
        for position in status.event.positions:
            if position.exchange == client.name or client.profile.role == "regulator":
                for move in moves_in(status, position, backlog, client.clock()):
                    yield QueueItem(position.exchange, "event", name, *move)


def _at_the_desk(client: Client) -> Iterator[QueueItem]:
    desk, taken_up = Desk(client), set()
    for filing in dict.fromkeys(claim.filed.filing for claim in desk.claims(open=True)):
        for claim in (claim for claim, _ in desk.preview(filing) if claim.HasField("proposed")):
            filed = claim.filed
            taken_up.add(filed.linkage_filing)
            yield QueueItem(
                filed.trade.exchange, "filing", filing, next_step(claim), 1, filed.received_at, filed.due_at or None
            )
    requests = [each.requested for each in Appeals(client).all(open=True)]
    taken_up |= {each.linkage_filing for each in requests}
    appealed = {each.ruling for each in requests}
    for each in LinkageFilings(client).all(open=True):
        made, ruling = each.filed, each.filed.appealed_ruling
        if each.linkage_filing in taken_up or ruling in appealed or client.name in (made.routed_from, made.filer):
            continue
        step = "request the appeal or decline" if ruling else "file or decline"
        yield QueueItem(made.exchange, "linkage_filing", made.filer, step, 1, made.received_at, None)
    for asked in {(each.ruling, each.panel): each for each in requests}.values():
        hear = f"convene the {asked.panel}" if asked.panel else f"record the result under {asked.paragraph}"
        due_at = asked.decision_due_at or None
        yield QueueItem(asked.exchange, "appeal", str(asked.ruling), hear, 1, asked.received_at, due_at)
