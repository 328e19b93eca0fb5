"""What level 2 corrects in events."""

from gateway.client.facts import Facts
from gateway.client.prices import Prices
from gateway.rules.circumstances import Circumstances, Halt
from gateway.rules.prices import parse_price
from gateway.rules.quotes import Quote, QuoteColumns
from gateway.rules.terms import Period
from gateway.rules.times import HOUR, MINUTE, SECOND, parse_time
from gateway.v1.event_pb2 import OfficialPrice
from gateway.v1.linkage_pb2 import LinkageNotice
from gateway.v1.ruling_pb2 import Ruling
from tests.support.audits import audit_market
from tests.support.refusals import refused
from tests.support.samples import SERIES, START, UNQUOTED, agreed_event, big, routed, trade


def test_a_trade_in_the_future_is_refused(market):
    event = market.events("XCBO").open("A runaway seller")
    with refused(market, "TIME_IN_FUTURE", "'T2'"):
        market.events("XCBO").share(event, [trade("XCBO"), trade("XCBO", "T2", time=market.now() + MINUTE)])


def test_a_trade_in_a_halt_is_nullified(market):
    event = agreed_event(market, [big("XCBO"), trade("XCBO", minute=2)])
    Facts(market["XCBO"]).record(Circumstances(halts=(Halt("XYZ", START + 2 * MINUTE),)))
    market.events("XCBO").rule(event)
    assert [each.paragraph for each in market.records(Ruling)] == ["(e)(3)(A)", "(f)"]


def test_one_bid_and_ask_serves_both_sides_and_every_exchange(market, tmp_path):
    prices = {"SELL": "1.00", "FAIR": "2.60", "BUY": "4.00"}
    trades = [trade(mic, name, price, series=UNQUOTED) for mic in ("XCBO", "ARCO") for name, price in prices.items()]
    event = agreed_event(market, [big("XCBO"), *trades])
    (path := tmp_path / "prices.csv").write_text(f"series,official_bid,official_ask\n{UNQUOTED},2.00,3.00\n")
    cboe, arca = Prices(market["XCBO"], event), Prices(market["ARCO"], event)
    cboe.rule(path)
    cboe.publish()
    midpoint = OfficialPrice(series=UNQUOTED, lookup_time=START, price=parse_price("2.50"), basis="A model")
    with refused(market, "PRICE_USED", r"\$2.00 to \$3.00"):
        cboe.set([midpoint])
    midpoint.adopted_from = "XCBO"
    with refused(market, "NOT_PUBLISHED"):
        arca.set([midpoint])
    arca.adopt("XCBO")
    assert arca.rule().disagreements == []
    assert [each.adjusted_price for each in market.records(Ruling)[1:]] == [18_500, 0, 33_000] * 2
    assert "prices_differ" not in {each.kind for each in audit_market(market).findings}


def test_the_overnight_session_is_one_day(market):
    midnight, cboe = parse_time("2025-06-03T00:00:00-04:00"), market.events("XCBO")
    trades = [big("XCBO", time=midnight + SECOND), routed("XCBO", time=midnight - SECOND)]
    event = cboe.open("A runaway seller")
    with refused(market, "REPEATED_TRADE"):
        cboe.share(event, [trades[0], trades[0]._replace(time=midnight - SECOND)])
    cboe.share(event, trades, QuoteColumns.of([(SERIES, Quote(midnight - HOUR, 50_000, 52_000))]))
    for name in ("C2OX", "ARCO"):
        market.events(name).decline(event)
    cboe.propose(event, [Period(midnight - MINUTE, midnight + MINUTE)])
    assert cboe.rule(event).ruled == 2
    assert [each.trade_date for each in market.records(LinkageNotice)] == ["2025-06-03"]
    audit_market(market)
