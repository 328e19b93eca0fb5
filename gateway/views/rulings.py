"""A ruling and a measure, as the rule gives them."""

from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from typing import TYPE_CHECKING, TypedDict

from gateway.rules.event_size import Measure
from gateway.rules.sessions import dated_at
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
    table="exchange trade_id series quantity price outcome theoretical_price adjusted_price fee paragraph",
    trade_date=lambda ruling: dated_at(ruling.trade),
    rulebook_checked=lambda ruling: is_checked(ruling.rulebook),
    quote_time=lambda ruling: ruling.quote and ruling.quote.time,
    bid=lambda ruling: ruling.quote and (ruling.quote.bid or None),
    ask=lambda ruling: ruling.quote and (ruling.quote.ask or None),
)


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
