"""A small market for tests: one series quoted 5.00 to 5.20, and trades against it."""

from gateway.rules.prices import parse_price
from gateway.rules.quotes import Quote, QuoteColumns
from gateway.rules.terms import Period, ReferenceTime
from gateway.rules.times import MINUTE, parse_time
from gateway.rules.trade import Capacity, Side, Trade
from gateway.wire.stated import RoutedFill

SERIES = "XYZ   160115C00050000"
# Never quoted, so its trades need an Official's price.
UNQUOTED = "XYZ   160115P00050000"
START = parse_time("2015-12-24T15:30:00Z")
PERIOD = Period(START, START + 10 * MINUTE, (ReferenceTime(START),))
# One trade of this many contracts reaches the Worst-Case Adjustment Penalty by itself.
SIGNIFICANT = 400_000


def quotes(bid="5.00", ask="5.20"):
    return QuoteColumns.of([(SERIES, Quote(START - MINUTE, parse_price(bid), parse_price(ask)))])


def trade(exchange, trade_id="T1", price="2.00", quantity=10, minute=1, **more):
    """By default an erroneous sale between professionals, which is adjusted to 4.70."""
    firms = {"buyer_firm": f"BUYER-OF-{exchange}", "seller_firm": f"SELLER-OF-{exchange}"}
    execution = (trade_id, exchange, SERIES, START + minute * MINUTE, parse_price(price), quantity)
    return Trade(*execution, Capacity.MARKET_MAKER, Capacity.BROKER_DEALER)._replace(**firms | more)


def routed(exchange, trade_id="L1", router="ROUTER1", routed_from="ARCO", **more):
    ids = {"routed_order_id": f"order-{trade_id}", "routed_exec_id": f"exec-{trade_id}"}
    return trade(exchange, trade_id, routed_from=routed_from, router=router, routed_side=Side.BUYER, **ids | more)


def fill_of(trade):
    """As its router knows it."""
    return RoutedFill(trade.routed_exec_id, trade.series, trade.time, trade.price, trade.quantity, trade.routed_side)


def big(exchange, trade_id="BIG", **more):
    return trade(exchange, trade_id, quantity=SIGNIFICANT, **more)


def shared_event(market, trades):
    """Opens an event. Each exchange shares its own of `trades`, or declines if it has none."""
    event = market.events("XCBO").open("A runaway seller")
    for name, client in market.clients.items():
        if own := [each for each in trades if each.exchange == name]:
            market.events(name).share(event, own, quotes())
        elif client.profile.role == "exchange":
            market.events(name).decline(event)
    return event


def agreed_event(market, trades, periods=(PERIOD,)):
    event = shared_event(market, trades)
    for name in dict.fromkeys(each.exchange for each in trades):
        market.events(name).propose(event, periods)
    return event
