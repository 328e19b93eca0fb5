"""Paragraph (e)(1): whether potentially erroneous trades add up to a Significant Market Event."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Protocol

from gateway.rules.books.documents import level_1
from gateway.rules.books.values import read_table
from gateway.rules.prices import DOLLAR, Money, Price, dollars

WORST_CASE_ADJUSTMENT = 3 * DOLLAR // 10
PENALTY_THRESHOLD = 30_000_000 * DOLLAR
CONTRACTS_THRESHOLD = 500_000
NOTIONAL_THRESHOLD = 100_000_000 * DOLLAR
TRANSACTIONS_THRESHOLD = 10_000
SUM_THRESHOLD = Fraction(3, 2)
CATEGORY_THRESHOLD = Fraction(3, 4)


class Print(Protocol):
    """As much of a trade as the tape shows and the totals need."""

    @property
    def price(self) -> Price: ...
    @property
    def quantity(self) -> int: ...
    @property
    def multiplier(self) -> int: ...


@lru_cache(maxsize=4096)
def size_modified(amount: Price, quantity: int) -> Price:
    """Paragraph (a)(4), as the harmonised rule first had it: the totals belong to no one exchange or version."""
    bands = level_1()["rulebooks"]["core"]["version"][0]["rule"]["size_modifier_percent"]
    return amount * read_table(bands).at(quantity) // 100


@dataclass(frozen=True)
class Measure:
    penalty: Money = 0
    contracts: int = 0
    notional: Money = 0
    transactions: int = 0

    def __add__(self, other: "Measure") -> "Measure":
        return Measure(
            self.penalty + other.penalty,
            self.contracts + other.contracts,
            self.notional + other.notional,
            self.transactions + other.transactions,
        )

    def __sub__(self, other: "Measure") -> "Measure":
        return self + Measure(-other.penalty, -other.contracts, -other.notional, -other.transactions)

    @property
    def shares(self) -> dict[str, Fraction]:
        """Each category as an exact share of its threshold, not capped."""
        return {
            "penalty": Fraction(self.penalty, PENALTY_THRESHOLD),
            "contracts": Fraction(self.contracts, CONTRACTS_THRESHOLD),
            "notional": Fraction(self.notional, NOTIONAL_THRESHOLD),
            "transactions": Fraction(self.transactions, TRANSACTIONS_THRESHOLD),
        }

    @property
    def capped_sum(self) -> Fraction:
        return sum((min(share, Fraction(1)) for share in self.shares.values()), Fraction(0))

    @property
    def significant(self) -> bool:
        if self.penalty >= PENALTY_THRESHOLD:
            return True
        return self.capped_sum >= SUM_THRESHOLD and max(self.shares.values()) >= CATEGORY_THRESHOLD

    @property
    def explanation(self) -> str:
        penalty = f"The Worst-Case Adjustment Penalty, {dollars(self.penalty)},"
        if self.penalty >= PENALTY_THRESHOLD:
            return f"{penalty} reaches {dollars(PENALTY_THRESHOLD)}, which alone is enough under (e)(1)."
        verdict = "which meets" if self.significant else "which falls short of"
        return (
            f"{penalty} is under {dollars(PENALTY_THRESHOLD)}. The four categories, each counted up to 100%, add up to "
            f"{percent(self.capped_sum)} and the largest, before that cap, is at "
            f"{percent(max(self.shares.values()))}, {verdict} (e)(1): a sum of 150% with one category at 75%."
        )


def measure(prints: Iterable[Print]) -> Measure:
    penalty = contracts = notional = transactions = 0
    for each in prints:
        units = each.quantity * each.multiplier
        penalty += size_modified(WORST_CASE_ADJUSTMENT, each.quantity) * units
        contracts += each.quantity
        notional += each.price * units
        transactions += 1
    return Measure(penalty, contracts, notional, transactions)


def percent(share: Fraction) -> str:
    """Rounded down, so that a near miss never reads as the threshold."""
    hundredths = share.numerator * 10_000 // share.denominator
    return f"{hundredths // 100:,}.{hundredths % 100:02d}%"
