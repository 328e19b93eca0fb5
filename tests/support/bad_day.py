"""Exchanges act at random, right or wrong, while some go silent and some are revoked. Then the rest must finish."""

from collections import Counter
from dataclasses import replace
from itertools import product

from gateway.client.appeals import Appeals
from gateway.client.desk import Desk
from gateway.client.errors import Refused
from gateway.client.events import NoSuchTerms
from gateway.client.linkage import Linkage
from gateway.client.linkage_filings import LinkageFilings
from gateway.client.prices import Prices, waiting_for_price
from gateway.client.roster import Roster
from gateway.client.rulings import Rulings
from gateway.rules.terms import Criteria
from gateway.rules.times import HOUR, MINUTE
from gateway.rules.trade import Side
from gateway.v1 import event_pb2 as pb
from gateway.wire.events import is_affected, position_of
from gateway.wire.stated import RoutedFill
from gateway.wire.trades import SIDE
from tests.support import desk
from tests.support.samples import PERIOD, SERIES, START, UNQUOTED, big, quotes, routed, trade

TERMS = (PERIOD, replace(PERIOD, end=START + 5 * MINUTE), replace(PERIOD, quotes_from="XCBO"))
ANSWER_PERIOD = 15 * MINUTE


class BadDay:
    def __init__(self, market, random):
        self.market, self.random, self.tally = market, random, Counter()
        self.operator = Roster(market["operator"])
        # The operator's mistake comes first.
        self.operator.enroll("XISX", "router", market.folder / "mistake")
        self.operator.revoke("XISX", "It is an exchange")
        for name in ("XISX", "XPHL"):
            market.enroll(name, "exchange")
        self.acting, self.silent = ["XCBO", "C2OX", "ARCO", "XISX", "XPHL"], []
        self.events = [self._open(name) for name in random.sample(self.acting, 2)]
        for event, name in product(self.events, self.acting):
            if (luck := random.random()) < 0.55:
                self._share(name, event)
            elif luck < 0.85:
                market.events(name).decline(event)

    def muddle(self, steps):
        """Any step may be refused, but only by name."""
        moves = {self._share: 4, self._propose: 3, self._accept: 9, self._rule: 5, self._slip: 5}
        moves |= {self._review: 3, self._appeal: 2, self._route: 1}
        losses = self.random.sample(range(steps // 4, steps), self.random.randint(1, 3))
        for step in range(steps):
            name = self.random.choice(self.acting)
            if step in losses:
                self._lose(name)
                continue
            (move,) = self.random.choices(list(moves), list(moves.values()))
            self.market.wait(self.random.choice((0, 0, MINUTE, 3 * MINUTE)))
            try:
                move(name, self.random.choice(self.events))
                self.tally[move.__name__] += 1
            except (Refused, NoSuchTerms) as refusal:
                if isinstance(refusal, Refused) and refusal.code.name in ("INTERNAL", "UNKNOWN"):
                    raise
                self.tally[refusal.reason] += 1

    def finish(self):
        """Here nothing may be refused but what is expected."""
        for event in self.events:
            self._settle(event)
        for name in self.acting:
            appeals, own = Appeals(self.market[name]), Desk(self.market[name])
            for each in appeals.all(open=True):
                appeals.withdraw([each.requested.ruling], SIDE.decode(each.requested.appellant), "The firm gives up")
            if claims := [each.claim for each in own.claims(open=True)]:
                own.withdraw(claims, "The firm gives up")
            filings = LinkageFilings(self.market[name])
            filings.decline(
                [each.linkage_filing for each in filings.all(open=True) if each.filed.exchange == name], "No such trade"
            )
        filings, router = LinkageFilings(self.market["ROUTER1"]), Linkage(self.market["ROUTER1"])
        filings.withdraw([each.linkage_filing for each in filings.all(open=True)], "Nobody will answer")
        if notices := [each.notice.notice for each in router.notices(pending=True)]:
            router.complete(notices)

    def check_finished(self):
        for event in self.events:
            status = self.market.events("SEC").status(event)
            self.tally[pb.Stage.Name(status.event.stage)] += 1
            assert status.event.stage != pb.STAGE_OPEN
            if status.event.stage == pb.STAGE_CLOSED and status.event.determination.measure.significant:
                assert not [each for each in status.counts if each.unruled and each.exchange in self.acting]
        for client in (self.market[name] for name in self.acting):
            assert not [*Desk(client).claims(open=True), *Appeals(client).all(open=True)]
        assert not list(LinkageFilings(self.market["SEC"]).all(open=True))
        assert not list(Linkage(self.market["ROUTER1"]).notices(pending=True))

    def _settle(self, event):
        desks = {name: self.market.events(name) for name in self.acting}

        def state():
            return self.market.events("SEC").status(event).event

        if state().stage == pb.STAGE_DROPPED:
            return
        for name, each in desks.items():
            if not position_of(state(), name).answered:
                each.decline(event)
        affected = [each for name, each in desks.items() if is_affected(position_of(state(), name))]
        if affected and not state().HasField("agreement"):
            proposal = affected[0].propose(event, [PERIOD])
            for each in affected:
                each.accept(event, proposal)
            self.market.wait(ANSWER_PERIOD)
            self._without_the_silent(lambda: affected[0].conclude(event, proposal), "NO_MAJORITY")
        self.market.wait(ANSWER_PERIOD)
        if not state().HasField("agreement"):
            if not any(each.drop(event, "None of us is affected") for each in desks.values()):
                self._revoke_the_silent()
                assert any(each.drop(event, "None of us is affected") for each in desks.values())
            return
        for each in affected:
            each.accept(event, state().agreement.proposal)
        for each in affected if state().determination.measure.significant else ():
            lookups = waiting_for_price(each.preview(event))
            prices = [pb.OfficialPrice(series=s, lookup_time=t, price=40_000, basis="A model") for s, t in lookups]
            Prices(each.client, event).set(prices)
            self.tally["ruled at the end"] += each.rule(event).ruled
        closer = next((name for name in desks if position_of(state(), name).bound), self.acting[0])
        self._without_the_silent(lambda: desks[closer].close(event), "NOT_BOUND")

    def _without_the_silent(self, step, reason):
        """Where too many are silent, the way out is for the operator to revoke them."""
        try:
            step()
        except Refused as refusal:
            if refusal.reason != reason or not self.silent:
                raise
            self._revoke_the_silent()
            step()

    def _revoke_the_silent(self):
        while self.silent:
            self.tally["revoked for silence"] += 1
            self.operator.revoke(self.silent.pop(), "It does not answer")

    def _lose(self, name):
        self.acting.remove(name)
        if self.random.random() < 0.5:
            self.silent.append(name)
        else:
            self.tally["revoked"] += 1
            self.operator.revoke(name, "Its keys were stolen")

    def _open(self, name):
        return self.market.events(name).open("A runaway seller")

    def _trades(self, name):
        """From a small stock, so that events and filings meet on the same trades."""
        number = self.random.randrange(6)
        return [
            big(name, f"BIG{number}", minute=number),
            routed(name, f"L{number}", routed_from="AMXO", minute=number + 3),
            trade(name, f"U{number}", series=UNQUOTED),
            trade(name, f"T{number}", price=self.random.choice(("2.00", "2.10"))),
            trade(name, f"T{number}", time=START - 24 * HOUR),
        ]

    def _share(self, name, event):
        how = self.random.choice(({}, {}, {"correct": True}, {"replace_trades": True}, {"replace_quotes": True}))
        trades = self.random.sample(self._trades(name), self.random.randint(1, 4))
        self.market.events(name).share(event, trades, quotes(self.random.choice(("5.00", "5.05"))), **how)

    def _propose(self, name, event):
        events = self.market.events(name)
        nullify = events.status(event).event.rulings_begun
        events.propose(event, events.nullifying(event, Criteria("No time")) if nullify else [self.random.choice(TERMS)])

    def _accept(self, name, event):
        events = self.market.events(name)
        backed = Counter(each.backs for each in events.status(event).event.positions if each.backs)
        proposal = max(sorted(backed), key=backed.get, default="P1")
        events.accept(event, proposal)
        events.conclude(event, proposal)

    def _rule(self, name, event):
        self.market.events(name).rule(event)

    def _slip(self, name, event):
        events = self.market.events(name)
        slips = (
            *[lambda: events.decline(event)] * 2,
            lambda: events.withdraw_all(event, "A wrong file"),
            lambda: events.reject(event, "P1", "Too short"),
            lambda: self.random.random() < 0.5 and events.close(event),
            lambda: self.random.random() < 0.3 and events.drop(event, "A spare"),
            lambda: len(self.events) < 3 and self.events.append(self._open(name)),
        )
        self.random.choice(slips)()

    def _review(self, name, _):
        filing = desk.file(self.market, desk.filed(self.random.choice(self._trades(name)), minutes=1))
        if self.random.random() < 0.7:
            Desk(self.market[name]).rule(filing)

    def _appeal(self, name, _):
        if rulings := [each.entry for each in Rulings(self.market[name]).search()]:
            Appeals(self.market[name]).request([self.random.choice(rulings)], self.random.choice(list(Side)))

    def _route(self, name, _):
        fill = RoutedFill(f"exec-L{self.random.randrange(9)}", SERIES, START, 20_000, 10, Side.BUYER)
        LinkageFilings(self.market["ROUTER1"]).file(name, [fill], routed_from="AMXO")
