"""Warns of routing that would send a trade's linkage notices astray."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from gateway.advice.warnings import Finding, Warnings
from gateway.caution import Caution
from gateway.client.client import Client
from gateway.client.roster import Roster, recipients_in
from gateway.rules.trade import Trade
from gateway.v1.roster_pb2 import GetRosterResponse


def with_routing(warnings: Warnings, client: Client, trades: Sequence[Trade]) -> Warnings:
    """`warnings` are on the same trades."""
    routes = defaultdict(list)
    for place, trade in enumerate(trades):
        if trade.routed_from:
            routes[trade.routed_from, trade.router].append(place)
    if not routes:
        return warnings
    roster, doubts = Roster(client).get(), defaultdict[tuple[str, str], list[int]](list)
    for route, places in routes.items():
        for doubt in _doubts(roster, *route):
            doubts[doubt["reason"], doubt["message"]] += places
    findings = [
        Finding(Caution(reason=reason, message=message), sorted(places), f"trade {trades[min(places)].trade_id}")
        for (reason, message), places in doubts.items()
    ]
    return Warnings(len(trades), [*warnings.findings, *findings])


def _doubts(roster: GetRosterResponse, routed_from: str, router: str) -> Iterator[Caution]:
    enrolled = recipients_in(roster)
    unread = "is not enrolled, so nobody will read its linkage notices until it is."
    if routed_from not in enrolled:
        yield Caution(reason="unknown_routed_from", message=f"The routing exchange {routed_from} {unread}")
    if router and router not in enrolled:
        yield Caution(reason="unknown_router", message=f"The router {router} {unread}")
    named = next((each.routers for each in roster.routers if each.exchange == routed_from), None)
    if named is not None and router in enrolled and router not in (*named, routed_from):
        yield Caution(reason="unnamed_router", message=f"{routed_from} has not named {router} as one of its routers.")
