"""A few months at three desks, small enough to work out by hand. The series is quoted 5.00 to 5.20."""

from gateway.client import Appeals, Corrections, Desk, FollowUp, Linkage, LinkageFilings
from gateway.rules.prices import parse_price
from gateway.rules.quotes import Quote, QuoteColumns
from gateway.rules.ruling import Ground, Outcome
from gateway.rules.times import HOUR, MINUTE, parse_time
from gateway.rules.trade import Capacity, Side
from gateway.v1.follow_up_pb2 import MarkDoneRequest, MarkDoneResponse
from gateway.wire.stated import Stated
from tests.support import desk
from tests.support.busy_day import market_at
from tests.support.samples import SERIES, UNQUOTED, fill_of, routed, trade

# Text that a spreadsheet would run, and text that the workbook's library would take for markup.
FORMULA, RICH = "=SUM(A1:A9)", "<r><t>x & y</r>"


class Day:
    """Trades are at 10:31 in New York, and the desk is at work from 10:33."""

    def __init__(self, market, date):
        self.market, self.time = market, parse_time(f"{date}T10:31:00-05:00")
        self.quotes = QuoteColumns.of([(SERIES, Quote(self.time - MINUTE, parse_price("5.00"), parse_price("5.20")))])
        market.wait(self.time + 2 * MINUTE - market.now())

    def trade(self, exchange, trade_id, buyer, seller, make=trade, **more):
        return make(exchange, trade_id, time=self.time, buyer_firm=buyer, seller_firm=seller, **more)

    def file(self, executed, ground=Ground.OBVIOUS):
        filed = executed if ground is Ground.OWN_MOTION else desk.filed(executed, 1)
        filing = Desk(self.market[executed.exchange]).file([filed], ground, self.quotes).filing
        return filing, [each.claim for each in Desk(self.market[executed.exchange]).claims(filing)]

    def rule(self, executed, ground=Ground.OBVIOUS, stated=None, price=None, tell=True):
        own = Desk(self.market[executed.exchange])
        filing, claims = self.file(executed, ground)
        if price:
            own.price(claims, parse_price(price), "A model")
        own.rule(filing, claims, stated) if stated else own.rule(filing)
        if tell:
            self.tell(executed.exchange)
        (claim,) = own.claims(filing)
        return claim.ruling

    def tell(self, exchange, duties=("DUTY_NOTIFY_BUYER", "DUTY_NOTIFY_SELLER")):
        rulings = [each.ruling.entry for each in FollowUp(self.market[exchange]).owed()]
        for duty in duties:
            self.market[exchange].write(MarkDoneRequest(duty=duty, rulings=rulings), MarkDoneResponse)


def play_quarter(folder):
    market = market_at(folder, parse_time("2015-11-02T09:00:00-05:00"))

    day = Day(market, "2015-11-02")
    # Minis, adjusted from 2.00 to 4.70: FIRM1 pays 2.70 x 10 x 10 = 270.
    day.rule(day.trade("XCBO", "007", "FIRM1", "FIRM2", multiplier=10))
    # A Customer's is nullified: 2.00 x 20 x 100 = 4,000 goes back from FIRM1.
    day.rule(day.trade("XCBO", "CUST", "FIRM3", "FIRM1", routed, quantity=20, buyer_capacity=Capacity.CUSTOMER))
    # FIRM1 would pay 2,700, and gets 2,000 back instead: 4,700 better.
    day.rule(day.trade("C2OX", "FAVOUR", "FIRM1", "FIRM2"), stated=Stated(Outcome.NULLIFIED, reason=FORMULA))
    # Adjusted to 4.90 and not 4.70, which gives the seller 200 more. A panel then lets the trade stand.
    higher = Stated(Outcome.ADJUSTED, parse_price("4.90"), reason=RICH)
    desk.reverse(market, "XCBO", day.rule(day.trade("XCBO", "UNDONE", "FIRM2", "FIRM1"), stated=higher))
    day.tell("XCBO")

    day = Day(market, "2015-12-01")
    # Agreed: 4 of 10 contracts go from 2.00 to 5.10, so FIRM1 gets 3.10 x 4 x 100 = 1,240.
    agreed = desk.agreed(day.trade("XCBO", "AGREED", "FIRM2", "FIRM1"), "5.10", agreed_quantity=4)
    day.rule(agreed._replace(buyer_confirmed=True, seller_confirmed=True), Ground.MUTUAL_AGREEMENT)
    day.file(desk.agreed(day.trade("XCBO", "UNCONFIRMED", "FIRM2", "FIRM3")), Ground.MUTUAL_AGREEMENT)
    # It was FIRM3 that bought, and not FIRM1. FIRM3 pays 2,700.
    wrong = day.rule(day.trade("C2OX", "MISNAMED", "FIRM1", "FIRM2"))
    Corrections(market["C2OX"]).correct([wrong], "The wrong firm", "official-b", details={"buyer_firm": "FIRM3"})
    # An Official's 4.00 gives 3.70, so FIRM2 would pay 1,700. A correction nullifies it: 3,700 better.
    priced = day.rule(day.trade("C2OX", "PRICED", "FIRM2", "FIRM3", series=UNQUOTED), price="4.00")
    Corrections(market["C2OX"]).correct([priced], "A bust was meant", "official-b", outcome=Stated(Outcome.NULLIFIED))
    day.tell("C2OX")
    # Adjusted: FIRM2 pays 2,700. It is told at 11:18, and appeals.
    appealed = day.rule(day.trade("XCBO", "SLOW", "FIRM2", "FIRM3"), tell=False)
    day.tell("XCBO", ["DUTY_NOTIFY_SELLER"])
    market.wait(45 * MINUTE)
    day.tell("XCBO")
    Appeals(market["XCBO"]).request([appealed], Side.BUYER)
    # The panel had until midnight, and upholds it at 10:33 the next day.
    day = Day(market, "2015-12-02")
    Appeals(market["XCBO"]).decide([appealed], desk.panel("XCBO"))
    day.tell("XCBO")

    day = Day(market, "2016-01-04")
    # A Customer sold, and it is nullified: 2,000. The Official had until 8:30 the next day, and acts at 10:33.
    unasked = day.trade("ARCO", "UNASKED", "FIRM1", "FIRM2", seller_capacity=Capacity.CUSTOMER)
    filing, _ = day.file(unasked._replace(own_motion_at=day.time + MINUTE), Ground.OWN_MOTION)
    unknown = fill_of(day.trade("XCBO", "UNKNOWN", "", "", routed))
    LinkageFilings(market["ROUTER1"]).file("XCBO", [unknown], Ground.OBVIOUS, routed_from="ARCO")
    day = Day(market, "2016-01-05")
    Desk(market["ARCO"]).rule(filing)
    day.tell("ARCO", ["DUTY_NOTIFY_BUYER"])
    # Two hours later the seller has not been told, and the ledger ends with a router's request for an appeal.
    market.wait(2 * HOUR)
    (notice,) = Linkage(market["ROUTER1"]).notices()
    LinkageFilings(market["ROUTER1"]).appeal([int(notice.notice.notice)], "The firm objects")
    return market
