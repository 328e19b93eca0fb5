"""Trades and rulings on the wire."""

from typing import Any, NamedTuple

from gateway.rules.checks import check_trade
from gateway.rules.quotes import Quote
from gateway.rules.ruling import Ground, Outcome, Ruling
from gateway.rules.sessions import dated_at
from gateway.rules.times import iso_trade_date
from gateway.rules.trade import Side, Trade
from gateway.v1 import ground_pb2, ruling_pb2, trade_pb2
from gateway.wire.codec import Codec, EnumCodec
from gateway.wire.values import check_name

TRADE = Codec(Trade, trade_pb2.Trade)
SIDE = EnumCodec(Side, trade_pb2.Side.DESCRIPTOR)
GROUND = EnumCodec(Ground, ground_pb2.Ground.DESCRIPTOR)
OUTCOME = EnumCodec(Outcome, ruling_pb2.Outcome.DESCRIPTOR)


def encode_quote(quote: Quote) -> trade_pb2.Quote:
    """Leaves out the firms, which other exchanges may not see."""
    return trade_pb2.Quote(time=quote.time, bid=quote.bid, ask=quote.ask, exchange=quote.exchange)


def decode_quote(message: trade_pb2.Quote) -> Quote:
    return Quote(message.time, message.bid, message.ask, message.exchange)


def encode_ruling(ruling: Ruling, trade: trade_pb2.Trade, **more: Any) -> ruling_pb2.Ruling:
    """`trade` is the trade as it was sent; `more` fills the fields that the rule does not."""
    return ruling_pb2.Ruling(
        trade=trade,
        ground=GROUND.encode(ruling.ground),
        outcome=OUTCOME.encode(ruling.outcome),
        paragraph=ruling.paragraph,
        explanation=ruling.explanation,
        rulebook=ruling.rulebook,
        affected_quantity=ruling.affected_quantity,
        theoretical_price=ruling.theoretical_price,
        adjusted_price=ruling.adjusted_price,
        fee=ruling.fee,
        lookup_time=ruling.lookup_time,
        quote=None if ruling.quote is None else encode_quote(ruling.quote),
        **more,
    )


def decode_ruling(message: ruling_pb2.Ruling) -> Ruling:
    has = message.HasField
    return Ruling(
        trade=TRADE.decode(message.trade),
        ground=GROUND.decode(message.ground),
        outcome=OUTCOME.decode(message.outcome),
        paragraph=message.paragraph,
        explanation=message.explanation,
        rulebook=message.rulebook,
        affected_quantity=message.affected_quantity,
        theoretical_price=message.theoretical_price if has("theoretical_price") else None,
        adjusted_price=message.adjusted_price if has("adjusted_price") else None,
        fee=message.fee if has("fee") else None,
        lookup_time=message.lookup_time if has("lookup_time") else None,
        quote=decode_quote(message.quote) if has("quote") else None,
        official_priced=has("price_source"),
    )


class TradeName(NamedTuple):
    """Names a trade within its exchange."""

    trade_id: str
    trade_date: str


def name_of(trade: Trade | trade_pb2.Trade) -> TradeName:
    return TradeName(trade.trade_id, iso_trade_date(dated_at(trade)))


def trade_columns(trade: trade_pb2.Trade) -> dict[str, Any]:
    """Those that name a trade in a table."""
    return {"exchange": trade.exchange, "trade_id": trade.trade_id, "trade_date": iso_trade_date(dated_at(trade))}


def order_of(leg: Trade | trade_pb2.Trade) -> tuple[str, str]:
    """Names a complex order within its exchange."""
    return leg.complex_id, name_of(leg).trade_date


def accept_trade(message: trade_pb2.Trade) -> Trade:
    """For a trade that arrives in a request. Raises ValueError unless it is fit to be recorded."""
    trade = TRADE.decode(message)
    check_trade(trade)
    if trade.router:
        check_name("router", trade.router)
    return trade
