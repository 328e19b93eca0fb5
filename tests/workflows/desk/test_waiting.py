"""Filings on trades that are in an event."""

import pytest

from gateway.client.facts import Facts
from gateway.client.rulings import Rulings
from gateway.rules.circumstances import Circumstances, Halt
from gateway.rules.ruling import Ground
from gateway.rules.times import HOUR, MINUTE
from gateway.v1.ruling_pb2 import OUTCOME_ADJUSTED, OUTCOME_NULLIFIED, Ruling
from tests.support.desk import bust, file, filed, review
from tests.support.refusals import refused
from tests.support.samples import START, agreed_event, big, quotes, shared_event, trade


def waits_for(desk, filing):
    return [claim.waits_for for claim in desk.claims(filing)]


@pytest.mark.parametrize("release", ["close", "drop", "withdraw", "override"])
def test_a_filing_waits_and_keeps_its_time_of_receipt(market, desk, release):
    event = agreed_event(market, [trade("XCBO"), trade("XCBO", "T2")])
    filing, events = file(market, filed(trade("XCBO"))), market.events("XCBO")
    (claim,) = desk.claims(filing)
    assert (claim.waits_for, desk.rule(filing)) == (event, (0, 1))
    with refused(market, "WAITS_FOR_EVENT", event):
        desk.rule(filing, [claim.claim])
    market.wait(HOUR)
    {
        "close": lambda: events.close(event),
        "drop": lambda: events.drop(event, "A false alarm"),
        "withdraw": lambda: events.withdraw(event, ["T1"], "Unrelated"),
        "override": lambda: desk.override([claim.claim], "Unrelated"),
    }[release]()
    assert desk.rule(filing) == (1, 0)
    (ruling,) = market.records(Ruling)
    assert (ruling.outcome, ruling.trade.filed_at) == (OUTCOME_ADJUSTED, START + 6 * MINUTE)


def test_the_events_ruling_settles_the_filing_and_bars_a_later_one(market, desk):
    filing = file(market, filed(trade("XCBO")))
    assert waits_for(desk, filing) == [""]
    event = agreed_event(market, [big("XCBO"), trade("XCBO")])
    assert waits_for(desk, filing) == [event]
    market.events("XCBO").rule(event)
    ((claim, settled),) = desk.preview(filing)
    assert (settled.ruling.event, claim.waits_for, desk.rule(filing)) == (event, "", (0, 0))
    review(market, trade("XCBO"), Ground.CATASTROPHIC)
    assert (market.records(Ruling)[-1].barred, market.records(Ruling)[-1].paragraph) == ("RULING_IS_FINAL", "(e)(5)")


def test_a_halt_outlives_the_events_ruling(market, desk):
    event = agreed_event(market, [big("XCBO"), trade("XCBO")])
    filing = file(market, trade("XCBO"), ground=Ground.HALT)
    market.events("XCBO").rule(event)
    Facts(market["XCBO"]).record(Circumstances(halts=(Halt("XYZ", START),)))
    assert desk.rule(filing) == (1, 0)
    ruling = market.records(Ruling)[-1]
    assert (ruling.outcome, ruling.previous.outcome) == (OUTCOME_NULLIFIED, OUTCOME_ADJUSTED)


def test_an_events_not_reviewable_gives_way_to_a_later_ruling(market):
    floor = trade("XCBO", open_outcry=True)
    market.events("XCBO").rule(agreed_event(market, [big("XCBO"), floor]))
    Facts(market["XCBO"]).record(Circumstances(halts=(Halt("XYZ", START),)))
    later = review(market, floor, Ground.HALT)
    first, second = (each for each in Rulings(market["XCBO"]).search() if each.ruling.trade.trade_id == "T1")
    assert (first.standing, second.standing, second.entry, second.ruling.supersedes) == (
        False,
        True,
        later,
        first.entry,
    )


def test_an_event_leaves_a_trade_that_was_ruled_first_but_not_one_that_was_filed_late(market):
    bust(market, trade("XCBO"))
    review(market, filed(trade("XCBO", "LATE"), minutes=16))
    event = agreed_event(market, [big("XCBO"), trade("XCBO"), trade("XCBO", "LATE")])
    market.events("XCBO").rule(event)
    assert [each.trade.trade_id for each in market.records(Ruling) if each.event] == ["BIG", "LATE"]


def test_nothing_waits_for_a_drill_or_for_another_exchanges_trade(market, desk):
    shared_event(market, [trade("ARCO")])
    events = market.events("XCBO")
    events.share(events.open("Practice", drill=True), [trade("XCBO")], quotes())
    assert waits_for(desk, file(market, filed(trade("XCBO")))) == [""]
