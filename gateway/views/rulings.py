"""A ruling and a measure, as the rule gives them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any, TypedDict

from gateway.advice.warnings import Warnings, quoted_at
from gateway.rules.event_size import Measure
from gateway.rules.sessions import dated_at
from gateway.rules.times import parse_time
from gateway.views.view import Amount, Day, Time, View
from gateway.wording import counted

if TYPE_CHECKING:
    from gateway.rules.ruling import Ruling


@lru_cache(maxsize=256)
def is_checked(version: str) -> bool:
    from gateway.rules.books.rulebook import checked_ids

    return version in checked_ids()


class RulingRow(TypedDict):
    exchange: str
    trade_id: str
    trade_date: Day
    series: str
    time: Time
    price: Amount
    quantity: int
    multiplier: int
    ground: str
    outcome: str
    affected_quantity: int
    theoretical_price: Amount | None
    adjusted_price: Amount | None
    fee: Amount | None
    paragraph: str
    rulebook: str | None
    rulebook_checked: bool
    lookup_time: Time | None
    quote_time: Time | None
    bid: Amount | None
    ask: Amount | None
    official_priced: bool
    routed_from: str | None
    explanation: str


RULING: View["Ruling", RulingRow] = View(
    RulingRow,
    "trade",
    table="exchange trade_id series quantity multiplier price outcome theoretical_price adjusted_price fee paragraph",
    trade_date=lambda ruling: dated_at(ruling.trade),
    rulebook_checked=lambda ruling: is_checked(ruling.rulebook),
    quote_time=lambda ruling: ruling.quote and ruling.quote.time,
    bid=lambda ruling: ruling.quote and (ruling.quote.bid or None),
    ask=lambda ruling: ruling.quote and (ruling.quote.ask or None),
)

WARNED_COLUMNS = (*RULING.columns, "warnings")


def warned(rows: Iterable[Mapping[str, Any]], warnings: Warnings) -> Iterator[dict[str, Any]]:
    """Rulings' rows, in the order in which they were weighed, with these added to any `warnings` that they have."""
    return ({**row, "warnings": [*row.get("warnings", ()), *warnings.on(place)]} for place, row in enumerate(rows))


def with_reasons(row: Mapping[str, Any]) -> dict[str, Any]:
    """For CSV, where a cell holds only the reasons."""
    return {**row, "warnings": [each["reason"] for each in row["warnings"]]}


def warnings_in_words(row: Mapping[str, Any]) -> list[str]:
    """To follow a ruling's explanation."""
    lines = [f"Warning: {each['message']}" for each in row.get("warnings", ())]
    if lines and row["quote_time"] and row["lookup_time"]:
        lines.append(f"The quote is of {quoted_at(parse_time(row['quote_time']), parse_time(row['lookup_time']))}.")
    return lines


class TotalsRow(TypedDict):
    penalty: Amount
    contracts: int
    notional: Amount
    transactions: int


class MeasureRow(TotalsRow):
    significant: bool
    explanation: str


TOTALS: View[Measure, TotalsRow] = View(TotalsRow)
MEASURE: View[Measure, MeasureRow] = View(MeasureRow)


def outcome_counts(outcomes: Iterable[str]) -> str:
    counts = Counter(outcomes)
    each = ", ".join(f"{count:,} {outcome}" for outcome, count in counts.most_common())
    return counted(counts.total(), "trade") + (f": {each}." if each else ".")
