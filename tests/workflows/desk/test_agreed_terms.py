"""At a bound exchange, a trade inside an agreed period goes by the event's terms."""

from gateway.client.desk import Desk
from gateway.rules.prices import decimal, parse_price
from gateway.rules.quotes import Quote, QuoteColumns
from gateway.rules.ruling import Ground, Outcome
from gateway.rules.times import HOUR, MINUTE, SECOND
from gateway.wire.stated import Stated
from tests.support.audits import audit_market
from tests.support.desk import filed
from tests.support.refusals import refused
from tests.support.samples import PERIOD, SERIES, START, UNQUOTED, agreed_event, big, trade

# The bid was $20.00 at the reference time, and had fallen to $15.00 by the time of the trades.
FALLING = QuoteColumns.of(
    [
        (SERIES, Quote(time, parse_price(bid), parse_price(bid) + parse_price("0.20")))
        for time, bid in ((START - MINUTE, "20.00"), (START + SECOND, "15.00"))
    ]
)


def rule(desk, *trades, override=False):
    filing = desk.file(list(map(filed, trades)), Ground.OBVIOUS, FALLING).filing
    if override:
        desk.override([each.claim for each in desk.claims(filing)], "Unrelated to the event")
    desk.rule(filing)
    return [(decimal(each.ruling.adjusted_price), each.ruling.event) for _, each in desk.preview(filing)]


def test_the_terms_hold_after_an_early_close_whether_or_not_the_trade_was_shared(market):
    miax, cboe = Desk(market.enroll("XMIO", "exchange")), market.events("XCBO")
    event = cboe.open("A runaway seller")
    cboe.share(event, [big("XCBO")], FALLING)
    market.events("XMIO").share(event, [trade("XMIO")], FALLING)
    for name in ("C2OX", "ARCO"):
        market.events(name).decline(event)
    for name in ("XCBO", "XMIO"):
        market.events(name).propose(event, [PERIOD])
    waiting = miax.file([filed(trade("XMIO"))], Ground.OBVIOUS, FALLING).filing
    assert miax.rule(waiting) == (0, 1)
    market.wait(HOUR)
    cboe.close(event)

    assert rule(miax, trade("XMIO")) == [("19.70", event)]
    assert cboe.status(event).event.rulings_begun
    assert rule(miax, trade("XMIO", "UNSHARED"), trade("XMIO", "AFTER", minute=10)) == [("19.70", event), ("14.70", "")]
    assert rule(miax, trade("XMIO", "OVERRIDDEN"), override=True) == [("14.70", "")]
    assert rule(Desk(market["C2OX"]), trade("C2OX", "UNBOUND")) == [("14.70", "")]

    def record(trade_id, price, reason="", **more):
        stated = Stated(Outcome.ADJUSTED, parse_price(price), reason=reason)
        return [each.ruling.event for each in miax.record([(trade("XMIO", trade_id, **more), stated)], Ground.OBVIOUS)]

    with refused(market, "DEPARTURE_NEEDS_REASON", "19.70"):
        record("ENGINE", "14.70")
    with refused(market, "DEPARTURE_NEEDS_REASON", event):
        record("ENGINE", "14.70", series=UNQUOTED)
    assert [record("ENGINE", "19.70"), record("ENGINE", "19.70"), record("ITS-OWN", "14.70", "Unrelated")] == [
        [event],
        [],
        [""],
    ]
    assert [each.count for each in audit_market(market).findings if each.kind == "terms_overridden"] == [2]


def test_neither_a_drill_nor_a_small_event_binds(market, desk):
    agreed_event(market, [trade("XCBO", "SMALL")])
    cboe = market.events("XCBO")
    drill = cboe.open("Practice", drill=True)
    cboe.share(drill, [big("XCBO")], FALLING)
    for name in ("C2OX", "ARCO"):
        market.events(name).decline(drill)
    cboe.propose(drill, [PERIOD])
    assert rule(desk, trade("XCBO")) == [("14.70", "")]
