"""Whatever happens to a trade, in whatever order, it has at most one standing ruling, and everyone agrees which."""

import random
from collections import Counter

from gateway.client.desk import Desk
from gateway.client.errors import Refused
from gateway.client.facts import Facts
from gateway.client.follow_up import FollowUp
from gateway.client.rulings import Rulings
from gateway.rules.circumstances import Circumstances, Halt
from gateway.rules.prices import parse_price
from gateway.rules.refusal import Reason
from gateway.rules.ruling import Ground, Outcome
from gateway.rules.terms import Period
from gateway.rules.times import HOUR, MINUTE
from gateway.rules.trade import Side
from gateway.v1.linkage_pb2 import LinkageNotice
from gateway.v1.ruling_pb2 import SOURCE_PANEL
from gateway.wire.effects import AS_EXECUTED, CHANGES, DETERMINATIONS, effect_of
from gateway.wire.stated import Stated
from tests.support.desk import agreed, file, filed, reverse, review
from tests.support.samples import START, agreed_event, big, routed

STEPS = 260
GROUNDS = (Ground.OBVIOUS, Ground.CATASTROPHIC, Ground.OWN_MOTION, Ground.HALT)
STATED = (Stated(Outcome.NULLIFIED), Stated(Outcome.STANDS), Stated(Outcome.ADJUSTED, parse_price("4.00")))
# Any other, such as the database refusing a second standing ruling, is a fault.
BY_THE_RULE = {reason.name for reason in Reason} | {"TRADE_CHANGED", "RULING_SUPERSEDED"}


class Day:
    """Trades come and go through a window, so that each meets a few acts in its own order."""

    def __init__(self, market, exchange, seed):
        self.market, self.exchange, self.random = market, exchange, random.Random(seed)
        self.desk, self.filings, self.events, self.trades = Desk(market[exchange]), [], [], []
        Facts(market[exchange]).record(Circumstances(halts=(Halt("XYZ", START + 2 * MINUTE),)))

    def pick(self, choices):
        return self.random.choice(choices)

    def add_trade(self):
        more = {
            "price": self.pick(["2.00", "4.50", "5.10"]),
            "minute": self.pick([1, 2]),
            "own_motion_at": START + HOUR,
        }
        made = routed(self.exchange, f"T{len(self.trades)}", open_outcry=self.random.random() < 0.15, **more)
        self.trades.append(made._replace(time=made.time + len(self.trades)))

    def trade(self):
        return self.pick(self.trades[-3:])

    def file(self):
        claim = filed(self.trade(), self.pick([5, 5, 20]), self.pick(list(Side)))
        self.filings.append(file(self.market, claim, ground=self.pick(GROUNDS)))

    def agree(self):
        terms = agreed(self.trade(), self.pick([None, "5.05"]), agreed_quantity=self.pick([None, 4]))
        confirmed = terms._replace(buyer_confirmed=True, seller_confirmed=True)
        self.filings.append(file(self.market, confirmed, ground=Ground.MUTUAL_AGREEMENT))

    def rule(self):
        for filing in self.random.sample(self.filings[-3:], len(self.filings[-3:])):
            if self.random.random() < 0.3:
                self.desk.override([each.claim for each in self.desk.claims(filing) if each.waits_for], "Unrelated")
            self.desk.rule(filing)

    def record(self):
        self.desk.record([(self.trade(), self.pick(STATED)._replace(reason="Our engine"))], self.pick(GROUNDS))

    def appeal(self):
        if recent := list(Rulings(self.market[self.exchange]).search())[-3:]:
            reverse(self.market, self.exchange, self.pick(recent).entry, self.pick([None, "6.00"]))

    def open_event(self):
        """Its periods hold its own trades alone, or every later filing would go by its terms."""
        shared = [big(self.exchange, f"BIG{len(self.events)}"), *self.trades[-2:]]
        shared[0] = shared[0]._replace(time=START + len(self.events))
        periods = [Period(time, time + 1) for time in sorted(each.time for each in shared)]
        self.events.append(agreed_event(self.market, shared, periods))

    def rule_event(self):
        for event in self.events[-2:]:
            self.market.events(self.exchange).rule(event)

    def step(self):
        weights = {self.file: 7, self.rule: 5, self.record: 3, self.agree: 2, self.appeal: 4, self.add_trade: 4}
        weights |= {self.open_event: 0.7, self.rule_event: 1.5}
        self.random.choices(list(weights), list(weights.values()))[0]()


def test_no_trade_ever_has_two_standing_rulings(market):
    day = Day(market, "XCBO", seed=1)
    fair = routed("XCBO", "FAIR", price="5.10", time=START + MINUTE // 2)
    for ground in (Ground.OBVIOUS, Ground.CATASTROPHIC):
        review(market, fair, ground)
    day.desk.record([(fair, Stated(Outcome.NULLIFIED, reason="Our engine"))], Ground.HALT)
    day.add_trade()
    refusals = set()
    for _ in range(STEPS):
        try:
            day.step()
        except Refused as refusal:
            refusals.add(refusal.reason)
    assert refusals <= BY_THE_RULE
    states = list(Rulings(market["SEC"]).search())
    standing, sources = {}, Counter()
    # The ledger only grows, so reading it in order shows every moment of the day.
    for state in states:
        ruling, name = state.ruling, state.ruling.trade.trade_id
        if ruling.outcome in DETERMINATIONS or ruling.event:
            assert ruling.supersedes == (standing[name].entry if name in standing else 0), f"two stand on {name}"
            sources[source_of(ruling), name in standing] += 1
            standing[name] = state
        else:
            assert not ruling.HasField("supersedes")
    assert sorted(each.entry for each in states if each.standing) == sorted(each.entry for each in standing.values())
    assert {source for source, _ in sources} == {"event", "filing", "recorded", "agreement", "appeal"}
    assert {source for source, superseded in sources if superseded} == {"filing", "recorded", "agreement", "appeal"}
    check_everyone_agrees(market, day.exchange, standing)


def check_everyone_agrees(market, exchange, standing):
    heard = {notice.trade_id: notice for notice in market.records(LinkageNotice, "ROUTER1")}
    told = {each.trade.trade_id: each.ruling for each in FollowUp(market[exchange]).trades_of(f"BUYER-OF-{exchange}")}
    for name, state in standing.items():
        if state.ruling.outcome in DETERMINATIONS:
            assert told[name].entry == state.entry
        if state.ruling.trade.routed_from:
            expected = effect_of(state.ruling) if state.ruling.outcome in CHANGES else AS_EXECUTED
            assert (effect_of(heard[name]) if name in heard else AS_EXECUTED) == expected


def source_of(ruling):
    if ruling.source == SOURCE_PANEL:
        return "appeal"
    # The desk, too, rules by an event's terms.
    if ruling.event and not (ruling.filing or ruling.source):
        return "event"
    return "agreement" if ruling.trade.agreed_remedy else "recorded" if ruling.source else "filing"
