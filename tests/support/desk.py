"""Short ways to a ruling, and back from one. Each returns the ledger index of the ruling that it made."""

from gateway.client.appeals import Appeals
from gateway.client.desk import Desk
from gateway.rules.books.provisions import Seat
from gateway.rules.prices import parse_price
from gateway.rules.procedure.panels import Member, Motion
from gateway.rules.ruling import Ground, Outcome
from gateway.rules.times import MINUTE
from gateway.rules.trade import Remedy, Side
from gateway.wire.stated import Stated
from tests.support.samples import quotes

_SEATS = {
    "XCBO": [Seat.STAFF] + [Seat.MARKET_MAKER] * 2 + [Seat.FLOOR_BROKER] * 2,
    "C2OX": [Seat.MARKET_MAKER] * 2 + [Seat.NON_MARKET_MAKER] * 2,
    "ARCO": [Seat.REGULATORY_OFFICER, Seat.MARKET_MAKER, Seat.CUSTOMER_BROKER],
}


def panel(exchange):
    """A panel that is properly made up for the exchange."""
    own = (Seat.STAFF, Seat.REGULATORY_OFFICER)
    return [Member(f"member-{n}", seat, "" if seat in own else f"FIRM-{n}") for n, seat in enumerate(_SEATS[exchange])]


def filed(trade, minutes=5, by=Side.SELLER):
    return trade._replace(filed_at=trade.time + minutes * MINUTE, filed_by=by)


def agreed(trade, price=None, **more):
    """With the details of a timely agreement to nullify it, or to adjust it to `price`. Nobody has confirmed."""
    terms = {"agreed_remedy": Remedy.NULLIFY, "buyer_broker": "broker-a", "seller_broker": "broker-b"}
    if price is not None:
        terms |= {
            "agreed_remedy": Remedy.ADJUST,
            "agreed_price": parse_price(price),
            "agreed_reason": "A trade-through",
        }
    return filed(trade)._replace(**terms | more)


def file(market, *trades, ground=Ground.OBVIOUS):
    """Files with the sample quotes, and returns the filing's id."""
    return Desk(market[trades[0].exchange]).file(trades, ground, quotes()).filing


def review(market, trade, ground=Ground.OBVIOUS):
    """Files in time, unless the trade says when it was filed, and rules as proposed."""
    desk = Desk(market[trade.exchange])
    filing = file(market, trade if trade.filed_at else filed(trade), ground=ground)
    desk.rule(filing)
    (claim,) = desk.claims(filing)
    assert claim.HasField("ruling"), claim
    return claim.ruling


def bust(market, trade, quantity=None):
    """As an exchange with its own engine does, with no quotes."""
    return _record(market, trade, Stated(Outcome.NULLIFIED, affected_quantity=quantity))


def adjust(market, trade, price="4.70"):
    return _record(market, trade, Stated(Outcome.ADJUSTED, parse_price(price)))


def reverse(market, exchange, ruling, price=None):
    """The buyer appeals, and a whole panel lets the trade stand, or adjusts it to `price`."""
    appeals, members = Appeals(market[exchange]), panel(exchange)
    motion = Motion(Outcome.STANDS) if price is None else Motion(Outcome.ADJUSTED, *[parse_price(price)] * 2)
    appeals.request([ruling], Side.BUYER)
    (decided,) = appeals.decide([ruling], members, motion, [member.name for member in members])
    return decided.new_ruling


def _record(market, trade, stated):
    (recorded,) = Desk(market[trade.exchange]).record([(trade, stated)], Ground.OBVIOUS)
    return recorded.entry
