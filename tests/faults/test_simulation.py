"""Many exchanges settle events at once, with invalid, repeated and racing commands, and on days when anything
goes wrong. The seed fixes their choices."""

import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial

import pytest

from gateway.client.client import entry_of
from gateway.client.errors import Refused
from gateway.client.events import Events
from gateway.client.linkage import Linkage
from gateway.rules.times import MINUTE
from gateway.v1 import event_service_pb2 as api
from tests.support.audits import audit_market
from tests.support.bad_day import BadDay
from tests.support.busy_day import market_at
from tests.support.samples import PERIOD, START, big, quotes, routed, trade
from tests.support.stores import STORES, drop_database
from tests.support.trial import EXCHANGES, SEED, Trial, length

MORE = ("XPHL", "AMXO", "XBOX", "BATO", "EDGO", "XMIO", "GMNI", "MCRY")


class Desk:
    def __init__(self, trial, name, number):
        self.name, self.random = name, random.Random(f"{SEED} {name}")
        self.client, self.twin = trial.connect(name, number), trial.connect(name, number + 1)
        self.events = Events(self.client)
        self.trades = 0
        self._write, self.client.write = self.client.write, self._write_and_repeat

    def answer(self, event):
        self.blunder(event)
        if self.name != "XCBO" and self.random.random() < 0.25:
            self.events.decline(event)
            return False
        own = [trade(self.name, f"{event}-{n}", minute=n % 10) for n in range(self.random.randint(1, 30))]
        if self.name == "XCBO":
            own += [big("XCBO", f"{event}-big"), routed("XCBO", f"{event}-routed")]
        for _ in range(self.random.randint(1, 2)):
            self.events.share(event, own, quotes())
        self.trades += len(own)
        return True

    def propose(self, event):
        self.blunder(event)
        self.events.propose(event, [PERIOD])

    def rule(self, event):
        self.blunder(event)
        with ThreadPoolExecutor() as threads:
            list(threads.map(lambda client: Events(client).rule(event), (self.client, self.twin)))

    def blunder(self, event):
        blunders = [
            partial(self.events.open, ""),
            partial(self.events.decline, "SME-0"),
            partial(self.client.write, api.VoteRequest(event=event, proposal="P999", accept=True), api.VoteResponse),
            partial(self.events.withdraw, event, ["no such trade"], "A mistake"),
            partial(Linkage(self.client).complete, ["1"]),
            partial(self.client.write, api.SealShareRequest(event="\0"), api.SealShareResponse),
        ]
        with pytest.raises(Refused) as refusal:
            self.random.choice(blunders)()
        assert refusal.value.code.name != "INTERNAL"

    def _write_and_repeat(self, request, response):
        """At times the same bytes go twice at once, to two gateways if there are two, and then again."""
        if self.random.random() < 0.6:
            return self._write(request, response)
        request.header.request_id = f"{self.random.getrandbits(64):x}"
        request.header.expires_at = self.client.clock() + 10**11
        with ThreadPoolExecutor() as threads:
            racing = threads.submit(self.twin.write, type(request).FromString(request.SerializeToString()), response)
            answers = [self._write(request, response), racing.result(), self._write(request, response)]
        assert len({entry_of(answer.receipt) for answer in answers}) == 1
        request.header.expires_at += 1
        with pytest.raises(Refused, match="REQUEST_ID_REUSED"):
            self._write(request, response)
        return answers[0]


@pytest.mark.parametrize("store", STORES)
def test_a_day_of_events(tmp_path, store):
    exchanges, events = (*EXCHANGES, *MORE[: length(2, 8)]), length(2, 12)
    gateways = 2 if store == "postgresql" else 1
    with Trial(tmp_path, store, gateways=gateways, exchanges=exchanges) as trial, ThreadPoolExecutor(12) as threads:
        desks = [Desk(trial, name, n) for n, name in enumerate(exchanges)]
        for _ in range(events):
            event = trial.random.choice(desks).events.open("A runaway seller")
            shared = list(threads.map(partial(Desk.answer, event=event), desks))
            affected = [desk for desk, did in zip(desks, shared, strict=True) if did]
            list(threads.map(partial(Desk.propose, event=event), affected))
            list(threads.map(partial(Desk.rule, event=event), affected))
            router = Linkage(trial.connect("ROUTER1"))
            assert len(router.complete([each.notice.notice for each in router.notices(pending=True)])) == 1
        verified = trial.audit(exchanges=len(exchanges), events=events, refusals=len(trial.refused))
        assert verified.records["Ruling"] == sum(desk.trades for desk in desks)


@pytest.mark.parametrize("day", range(length(2, 40)))
def test_whoever_is_revoked_silent_or_wrong_the_rest_can_finish(tmp_path, day):
    with closing(market_at(tmp_path, START + 14 * MINUTE)) as market:
        bad_day = BadDay(market, random.Random(f"{SEED} {day}"))
        bad_day.muddle(steps=length(120, 250))
        bad_day.finish()
        bad_day.check_finished()
        audit_market(market)
        print("\nfigures:", dict(bad_day.tally))
    drop_database(market.home.database)
