"""Theoretical Price as an Official or the provider gives it: one price, or a bid and an ask."""

from collections.abc import Callable
from typing import Any, TypeAlias

from gateway.rules.checks import check_official_market
from gateway.rules.prices import Price, dollars
from gateway.v1.desk_pb2 import Step
from gateway.v1.event_pb2 import OfficialPrice
from gateway.v1.trade_pb2 import OfficialMarket

Given: TypeAlias = Price | tuple[Price, Price]


def encode_given(price: Given) -> dict[str, Any]:
    """The fields of an OfficialPrice."""
    if isinstance(price, tuple):
        return {"price": sum(price) // 2, "market": OfficialMarket(bid=price[0], ask=price[1])}
    return {"price": price}


def price_step(price: Given, provider: bool) -> Step:
    fields = encode_given(price)
    return Step(provider_price=fields.pop("price"), **fields) if provider else Step(**fields)


def price_fields(price: Price, given: OfficialPrice | Step, provider: bool) -> dict[str, Any]:
    """The fields of a trade that it sets."""
    values = (None, given.market.bid, given.market.ask) if given.HasField("market") else (price, None, None)
    return dict(zip(("official_price", "official_bid", "official_ask"), values, strict=True), provider_priced=provider)


def midpoint(market: OfficialMarket) -> Price:
    """Raises ValueError unless it is a market."""
    check_official_market(None, market.bid, market.ask)
    return (market.bid + market.ask) // 2


def same_price(first: OfficialPrice, second: OfficialPrice) -> bool:
    return (first.price, first.market) == (second.price, second.market)


def held_against(price: OfficialPrice, executed: Price) -> Price:
    return min(max(executed, price.market.bid), price.market.ask) if price.market.ask else price.price


def price_in_words(price: OfficialPrice, spell: Callable[[Price], str] = dollars) -> str:
    return f"{spell(price.market.bid)} to {spell(price.market.ask)}" if price.market.ask else spell(price.price)
