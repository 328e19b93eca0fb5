"""Suggested prices, and how far the pricing of an event has got."""

from collections.abc import Sequence
from typing import TypedDict

from gateway.client.worksheets import Line
from gateway.views.view import Amount, Time, View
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
