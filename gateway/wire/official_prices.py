"""Theoretical Price as an Official or the provider gives it: one price, or a bid and an ask."""

from collections.abc import Callable
from typing import Any, TypeAlias

from gateway.rules.checks import check_official_market
from gateway.rules.prices import Price, dollars
from gateway.v1.desk_pb2 import Step
from gateway.v1.event_pb2 import OfficialPrice
from gateway.v1.ruling_pb2 import PriceSource, Ruling
from gateway.v1.trade_pb2 import OfficialMarket

Market: TypeAlias = tuple[Price, Price]
Given: TypeAlias = Price | Market


def encode_given(price: Given, suggested: Market | None = None) -> dict[str, Any]:
    """The fields of an OfficialPrice."""
    shown = {} if suggested is None else {"suggested": OfficialMarket(bid=suggested[0], ask=suggested[1])}
    if isinstance(price, tuple):
        return {"price": sum(price) // 2, "market": OfficialMarket(bid=price[0], ask=price[1]), **shown}
    return {"price": price, **shown}


def given_in(price: OfficialPrice) -> Given:
    return (price.market.bid, price.market.ask) if price.HasField("market") else price.price


def suggestion_in(holder: OfficialPrice | Step | PriceSource) -> Market | None:
    return (holder.suggested.bid, holder.suggested.ask) if holder.HasField("suggested") else None


def suggestion_fields(given: OfficialPrice | Step) -> dict[str, Any]:
    """The fields of a PriceSource that say what became of a suggestion."""
    if not given.HasField("suggested"):
        return {}
    return {"suggested": given.suggested, "suggestion_taken": given.market == given.suggested}


def origin_of(ruling: Ruling) -> str | None:
    """Where a ruling's price came from, if it is not the market's."""
    if not ruling.HasField("price_source"):
        return None
    source = ruling.price_source
    if source.provider_priced or (ruling.trade.provider_priced and not (ruling.event and source.HasField("entry"))):
        return "provider"
    if source.HasField("suggested"):
        return "suggestion_taken" if source.suggestion_taken else "suggestion_changed"
    return "official"


def price_step(price: Given, provider: bool, suggested: Market | None = None) -> Step:
    fields = encode_given(price, suggested)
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
