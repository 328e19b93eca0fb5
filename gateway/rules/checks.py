"""What a trade must be before it is ruled on or recorded. The server and the file readers refuse the same things."""

import re
from functools import lru_cache
from operator import attrgetter

from gateway.rules.prices import PRICE_MAX, dollars
from gateway.rules.series import parse_series
from gateway.rules.text import REASON_MAX, TEXT_MAX, is_plain, text_problem
from gateway.rules.times import TIME_MAX, TIME_MIN
from gateway.rules.trade import Capacity, ClassKind, Remedy, Side, Trade

QUANTITY_MAX = 5_000_000
# Quantity times multiplier. Any price times this fits a signed 64-bit integer.
UNITS_MAX = 500_000_000
WIDTH_MULTIPLE_MAX = 100

MIC = re.compile(r"[A-Z0-9]{4}")

# Most trades leave every field from here on alone, which one comparison shows.
_RARE = Trade._fields.index("singly_listed")
_RARE_DEFAULTS = tuple(Trade._field_defaults[name] for name in Trade._fields[_RARE:])
_NAMES = ("trade_id", "buyer_firm", "seller_firm", "router", "routed_order_id", "routed_exec_id")
_names = attrgetter(*_NAMES)


class InvalidTrade(ValueError):
    """The message starts with the field's name."""

    def __init__(self, field: str, problem: str) -> None:
        super().__init__(f"{field} {problem}")
        self.field = field
        self.problem = problem


def check_trade(trade: Trade) -> None:
    _check_execution(trade)
    names = _names(trade)
    joined = "".join(names)
    if len(joined) > TEXT_MAX or " " in joined or not is_plain(joined):
        for field, text in zip(_NAMES, names, strict=True):
            _check_text(field, text)
    _check_orders(trade)
    if trade.filed_at is not None or trade.filed_by is not None or trade.origin_filed_at is not None:
        _check_filing(trade)
    if trade.routed_from or trade.router or trade.routed_side or trade.routed_order_id or trade.routed_exec_id:
        _check_linkage(trade)
    if trade[_RARE:] != _RARE_DEFAULTS:
        _check_special_facts(trade)
        _check_agreement(trade)
        _check_leg(trade)
        _check_earlier_facts(trade)


def check_official_market(price: int | None, bid: int | None, ask: int | None) -> None:
    """For Theoretical Price given as a bid and an ask."""
    if price is not None:
        raise InvalidTrade("official_price", "cannot go with official_bid and official_ask: give it or the pair")
    if bid is None or ask is None:
        raise InvalidTrade("official_bid" if bid is None else "official_ask", "is needed too; a bid of 0 is no bid")
    _check_price("official_bid", bid, least=0)
    _check_price("official_ask", ask)
    if bid > ask:
        raise InvalidTrade("official_bid", "is above official_ask")


@lru_cache(maxsize=1024)
def mic_problem(code: str) -> str:
    return "" if MIC.fullmatch(code) else f"{code[:TEXT_MAX]!r} is not a MIC of four capitals or digits, such as XCBO"


@lru_cache(maxsize=262_144)
def series_problem(symbol: str) -> str:
    try:
        padded = parse_series(symbol[:TEXT_MAX]).osi
    except ValueError as error:
        return str(error)
    return "" if symbol == padded else f"{symbol[:TEXT_MAX]!r} is not padded to 21 characters, as in {padded!r}"


def _check_execution(trade: Trade) -> None:
    if not trade.trade_id:
        raise InvalidTrade("trade_id", "is empty")
    if problem := mic_problem(trade.exchange):
        raise InvalidTrade("exchange", problem)
    if problem := series_problem(trade.series):
        raise InvalidTrade("series", problem)
    _check_time("time", trade.time)
    _check_price("price", trade.price)
    _check_count("quantity", trade.quantity, QUANTITY_MAX)
    _check_count("multiplier", trade.multiplier, UNITS_MAX // trade.quantity)
    if type(trade.buyer_capacity) is not Capacity:
        raise InvalidTrade("buyer_capacity", f"must be one of {', '.join(Capacity)}")
    if type(trade.seller_capacity) is not Capacity:
        raise InvalidTrade("seller_capacity", f"must be one of {', '.join(Capacity)}")


def _check_orders(trade: Trade) -> None:
    if trade.buyer_limit is not None:
        if trade.buyer_limit == 0:
            raise InvalidTrade("buyer_limit", "is zero: leave it empty for a market order")
        _check_price("buyer_limit", trade.buyer_limit)
    if trade.seller_limit is not None:
        _check_price("seller_limit", trade.seller_limit, least=0)
    if trade.official_price is not None:
        _check_price("official_price", trade.official_price, least=0)
    if trade.opened_at is not None:
        _check_time("opened_at", trade.opened_at)
    if trade.order_received_at is not None:
        _check_time("order_received_at", trade.order_received_at)
        if trade.order_received_at > trade.time:
            raise InvalidTrade("order_received_at", "is after the trade")
    elif trade.multi_level:
        raise InvalidTrade("order_received_at", "is needed with multi_level: the market is looked up at that time")


def _check_filing(trade: Trade) -> None:
    _check_later(trade, "filed_at", trade.filed_at)
    _check_later(trade, "origin_filed_at", trade.origin_filed_at)
    if trade.filed_at is not None and trade.filed_by is None:
        raise InvalidTrade("filed_by", "is needed with filed_at: the deadline depends on who filed")
    _check_side("filed_by", trade.filed_by)
    if trade.origin_filed_at is not None and not trade.routed_from:
        raise InvalidTrade("routed_from", "is needed with origin_filed_at")


def _check_linkage(trade: Trade) -> None:
    if not trade.routed_from:
        raise InvalidTrade("routed_from", "is needed on a routed trade: it says which exchange to tell of a ruling")
    if problem := mic_problem(trade.routed_from):
        raise InvalidTrade("routed_from", problem)
    if trade.routed_from == trade.exchange:
        raise InvalidTrade("routed_from", "is the executing exchange itself")
    _check_side("routed_side", trade.routed_side)


def _check_special_facts(trade: Trade) -> None:
    for field in ("complex_id", "stop_trigger_id", "buyer_broker", "seller_broker"):
        _check_text(field, getattr(trade, field))
    _check_later(trade, "own_motion_at", trade.own_motion_at)
    if trade.binary_settlement is not None:
        _check_price("binary_settlement", trade.binary_settlement)
    if trade.settlement_opening_quantity is not None:
        _check_count("settlement_opening_quantity", trade.settlement_opening_quantity, QUANTITY_MAX)
        if trade.settlement_opening_quantity < trade.quantity:
            raise InvalidTrade("settlement_opening_quantity", "is less than this trade's own quantity")
    if trade.trigger_nullified_at is not None:
        _check_time("trigger_nullified_at", trade.trigger_nullified_at)
        if not trade.stop_trigger_id:
            raise InvalidTrade("stop_trigger_id", "is needed with trigger_nullified_at")
    if trade.official_bid is not None or trade.official_ask is not None:
        check_official_market(trade.official_price, trade.official_bid, trade.official_ask)
    if trade.provider_priced and not trade.is_priced:
        raise InvalidTrade("official_price", "is needed with provider_priced")


def _check_agreement(trade: Trade) -> None:
    _check_text("agreed_reason", trade.agreed_reason, REASON_MAX)
    if trade.agreed_remedy is not None and type(trade.agreed_remedy) is not Remedy:
        raise InvalidTrade("agreed_remedy", "must be adjust or nullify")
    if (trade.agreed_price is not None) != (trade.agreed_remedy is Remedy.ADJUST):
        raise InvalidTrade("agreed_price", "is needed when agreed_remedy is adjust, and only then")
    if trade.agreed_price is not None:
        _check_price("agreed_price", trade.agreed_price)
    if trade.agreed_quantity is not None:
        _check_count("agreed_quantity", trade.agreed_quantity, trade.quantity)
        if trade.agreed_remedy is None:
            raise InvalidTrade("agreed_remedy", "is needed with agreed_quantity")


def _check_leg(trade: Trade) -> None:
    for field in ("against_complex", "stock_option", "complex_side"):
        if getattr(trade, field) and not trade.complex_id:
            raise InvalidTrade("complex_id", f"is needed with {field}: it ties the legs together")
    _check_side("complex_side", trade.complex_side)
    for field in ("net_limit", "contra_net_limit"):
        if (limit := getattr(trade, field)) is not None:
            _check_price(field, limit, least=-PRICE_MAX)
            if trade.complex_side is None:
                raise InvalidTrade("complex_side", f"is needed with {field}: it says whose limit that is")
    if trade.contra_net_limit is not None and not trade.against_complex:
        raise InvalidTrade("against_complex", "is needed with contra_net_limit")


def _check_earlier_facts(trade: Trade) -> None:
    if trade.class_kind is not None and type(trade.class_kind) is not ClassKind:
        raise InvalidTrade("class_kind", f"must be one of {', '.join(ClassKind)}")
    for field in ("permitted_width", "increment"):
        if (price := getattr(trade, field)) is not None:
            _check_price(field, price)
    if trade.width_multiple is not None:
        _check_count("width_multiple", trade.width_multiple, WIDTH_MULTIPLE_MAX)
    if trade.quote_size is not None:
        _check_count("quote_size", trade.quote_size, QUANTITY_MAX)
    if trade.opening_quantity is not None:
        _check_count("opening_quantity", trade.opening_quantity, QUANTITY_MAX)
        if trade.opening_quantity < trade.quantity:
            raise InvalidTrade("opening_quantity", "is less than this trade's own quantity")


def _check_text(field: str, text: str, longest: int = TEXT_MAX) -> None:
    if problem := text_problem(text, longest):
        raise InvalidTrade(field, problem)


def _check_price(field: str, price: int, least: int = 1) -> None:
    if type(price) is not int or not least <= price <= PRICE_MAX:
        raise InvalidTrade(field, f"must be from {dollars(least)} to {dollars(PRICE_MAX)}")


def _check_count(field: str, count: int, most: int) -> None:
    if type(count) is not int or not 1 <= count <= most:
        raise InvalidTrade(field, f"must be a whole number from 1 to {most:,}")


def _check_time(field: str, time: int) -> None:
    if type(time) is not int or not TIME_MIN <= time < TIME_MAX:
        raise InvalidTrade(field, "must be in the years 1973 to 2099")


def _check_later(trade: Trade, field: str, time: int | None) -> None:
    if time is not None:
        _check_time(field, time)
        if time < trade.time:
            raise InvalidTrade(field, "is before the trade")


def _check_side(field: str, side: Side | None) -> None:
    if side is not None and type(side) is not Side:
        raise InvalidTrade(field, "must be buyer or seller")
