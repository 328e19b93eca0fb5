"""Trades and rulings on the wire."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from gateway.rules.checks import check_trade
from gateway.rules.quotes import Quote
from gateway.rules.ruling import Ground, Outcome, Ruling
from gateway.rules.sessions import dated_at
from gateway.rules.times import iso_trade_date
from gateway.rules.trade import Side, Trade
from gateway.v1 import ground_pb2, ruling_pb2, trade_pb2
from gateway.v1.event_service_pb2 import RuleTradesResponse
from gateway.wire.codec import Codec, EnumCodec, as_field, field_head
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
    return fill_ruling(ruling_pb2.Ruling(trade=trade, **more), ruling)


def fill_ruling(message: ruling_pb2.Ruling, ruling: Ruling) -> ruling_pb2.Ruling:
    """Sets the fields that the rule gives, but for the trade. That is far quicker than the message's constructor."""
    _, ground, outcome, paragraph, explanation, rulebook, affected, theoretical, adjusted, fee, time, quote, _ = ruling
    message.ground, message.outcome = GROUND.encode(ground), OUTCOME.encode(outcome)
    message.paragraph, message.explanation, message.rulebook = paragraph, explanation, rulebook
    message.affected_quantity = affected
    if theoretical is not None:
        message.theoretical_price = theoretical
    if adjusted is not None:
        message.adjusted_price = adjusted
    if fee is not None:
        message.fee = fee
    if time is not None:
        message.lookup_time = time
    if quote is not None:
        # Not the firms, which other exchanges may not see.
        shown = message.quote
        shown.time, shown.bid, shown.ask, shown.exchange = quote[:4]
    return message


def blank_rulings(contents: Iterable[bytes], **shared: Any) -> list[ruling_pb2.Ruling]:
    """One for each serialised trade, with the fields that all share."""
    rest, number = ruling_pb2.Ruling(**shared).SerializeToString(), ruling_pb2.Ruling.TRADE_FIELD_NUMBER
    rulings = [field_head(number, len(each)) + each + rest for each in contents]
    return parse_rulings(rulings)


def parse_rulings(values: Iterable[bytes]) -> list[ruling_pb2.Ruling]:
    """Parsed as one list, they share their memory, which is several times quicker."""
    return RuleTradesResponse.FromString(as_field(RuleTradesResponse.RULINGS_FIELD_NUMBER, values)).rulings[:]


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


def trade_dates(trades: Iterable[Trade | trade_pb2.Trade]) -> list[str]:
    return list(map(iso_trade_date, map(dated_at, trades)))


def trade_columns(trade: trade_pb2.Trade) -> dict[str, Any]:
    """Those that name a trade in a table."""
    return {"exchange": trade.exchange, "trade_id": trade.trade_id, "trade_date": iso_trade_date(dated_at(trade))}


def order_of(leg: Trade | trade_pb2.Trade) -> tuple[str, str]:
    """Names a complex order within its exchange."""
    return leg.complex_id, name_of(leg).trade_date


def accept_trade(trade: Trade) -> Trade:
    """For a trade that arrives in a request. Raises ValueError unless it is fit to be recorded."""
    check_trade(trade)
    if trade.router:
        check_name("router", trade.router)
    return trade
