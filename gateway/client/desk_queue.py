"""What is open at an exchange's desk, and what falls due next."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from gateway.client.appeals import Appeals
from gateway.client.client import Client
from gateway.client.desk import Desk
from gateway.client.follow_up import FollowUp
from gateway.client.linkage_filings import LinkageFilings
from gateway.rules.grounds.mutual_agreement import unconfirmed
from gateway.rules.ruling import Ground
from gateway.rules.times import TIME_MAX, Nanos
from gateway.v1.desk_pb2 import ClaimState
from gateway.v1.ruling_pb2 import OUTCOME_NEEDS_PRICE, OUTCOME_NOT_REVIEWABLE
from gateway.v1.trade_pb2 import Trade as TradeMessage
from gateway.wire.effects import duties_of, duty_name
from gateway.wire.trades import GROUND, TRADE


class QueueItem(NamedTuple):
    exchange: str
    # "filing", "appeal", "linkage_filing" or "follow_up".
    kind: str
    # A filing's id, a ruling's ledger index, or who filed.
    name: str
    # What is to be done, or waited for.
    next: str
    trades: int
    since: Nanos
    # None where the rule says only "promptly".
    due_at: Nanos | None


def desk_queue(client: Client) -> list[QueueItem]:
    """Those with a deadline, soonest first, and then the rest, oldest first."""
    groups: defaultdict[tuple[str, ...], list[QueueItem]] = defaultdict(list)
    for item in _items(client):
        groups[item[:4]].append(item)
    merged = [
        items[0]._replace(
            trades=len(items),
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
    desk, taken_up = Desk(client), set()
    for filing in dict.fromkeys(claim.filed.filing for claim in desk.claims(open=True)):
        for claim in (claim for claim, _ in desk.preview(filing) if claim.HasField("proposed")):
            filed = claim.filed
            taken_up.add(filed.linkage_filing)
            yield QueueItem(
                filed.trade.exchange, "filing", filing, next_step(claim), 1, filed.received_at, filed.due_at or None
            )
    for each in LinkageFilings(client).all(open=True):
        made = each.filed
        if each.linkage_filing not in taken_up and client.name not in (made.routed_from, made.filer):
            yield QueueItem(made.exchange, "linkage_filing", made.filer, "file or decline", 1, made.received_at, None)
    requests = (each.requested for each in Appeals(client).all(open=True))
    for asked in {(each.ruling, each.panel): each for each in requests}.values():
        hear = f"convene the {asked.panel}" if asked.panel else f"record the result under {asked.paragraph}"
        due_at = asked.decision_due_at or None
        yield QueueItem(asked.exchange, "appeal", str(asked.ruling), hear, 1, asked.received_at, due_at)
    for owed in FollowUp(client).owed():
        exchange, since = owed.ruling.ruling.trade.exchange, owed.ruling.recorded_at
        for duty in duties_of(owed):
            yield QueueItem(exchange, "follow_up", "", duty_name(duty).replace("_", " "), 1, since, None)
