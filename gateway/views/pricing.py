"""Suggested prices, and how far the pricing of an event has got."""

from collections.abc import Mapping, Sequence
from typing import TypedDict

from gateway.client.market_prices import Share
from gateway.client.worksheets import Line, Lookup
from gateway.rules.times import for_people
from gateway.v1.event_pb2 import Event, PriceSet
from gateway.views.view import Amount, Time, View
from gateway.wire.official_prices import price_in_words
from gateway.wording import counted


class SuggestionRow(TypedDict):
    series: str
    time: Time
    # Both are None where the evidence is too thin. A bid of 0.00 is no bid.
    suggested_bid: Amount | None
    suggested_ask: Amount | None
    trades: int
    contracts: int
    basis: str


SUGGESTION: View[Line, SuggestionRow] = View(
    SuggestionRow, "suggestion", "need", suggested_bid="suggestion.bid", suggested_ask="suggestion.ask"
)


def worksheet_written(lines: Sequence[Line], path: object) -> list[str]:
    trades, suggested = sum(line.need.trades for line in lines), sum(bool(line.suggestion.ask) for line in lines)
    wrote = f"Wrote {counted(len(lines), 'row')}, for {counted(trades, 'trade')}, to {path}."
    if not lines:
        return [f"{wrote} No price is needed."]
    return [
        f"{wrote} Suggested prices: {suggested:,}.",
        "No suggestion is used unless you accept it. In each row, put true under accept, or give your own "
        "official_price (or official_bid and official_ask) and basis.",
    ]


class ShareRow(TypedDict):
    # None for the roots that no exchange has taken.
    exchange: str | None
    needed: int
    published: int
    disputed: int
    waiting: int
    roots: list[str]


SHARE: View[Share, ShareRow] = View(ShareRow)


def after_worksheet(event: Event, proposal: str | None, all_exchanges: bool, path: object) -> list[str]:
    """What to do with it. Nothing can be ruled under terms that are not agreed."""
    name, agreed = event.opened.event, proposal in (None, event.agreement.proposal)
    if agreed and not all_exchanges:
        return [f"Then: errata event rule {name} --prices {path}"]
    adopt = f"runs errata event adopt {name} --all, and rules."
    then = f"Each exchange then {adopt}" if agreed else f"Once {proposal} is agreed, each exchange {adopt}"
    return [f"Then: errata event publish {name} --prices {path}", then]


def disputes(event: str, disputed: Mapping[Lookup, Sequence[PriceSet]]) -> list[str]:
    lines = [
        f"  {series} at {for_people(time)}: " + ", ".join(f"{p.exchange} {price_in_words(p.price)}" for p in published)
        for (series, time), published in disputed.items()
    ]
    advice = f"Have them agree and run this again, or choose between them with errata event adopt {event} MIC."
    return (
        [f"Exchanges disagree on {counted(len(lines), 'price')}, which you have not adopted:", *lines, advice]
        if lines
        else []
    )
