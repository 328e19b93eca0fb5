"""What exchanges agree for a Significant Market Event: paragraphs (e)(2) and (e)(4)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from gateway.rules.prices import Price
from gateway.rules.series import root_of
from gateway.rules.times import Nanos
from gateway.rules.trade import Trade


@dataclass(frozen=True)
class ReferenceTime:
    """A point in time at which to take Theoretical Price. With no roots it is market-wide."""

    time: Nanos
    roots: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Criteria:
    """Objective criteria for nullifying under (e)(4). A trade must meet all that are given; none means every trade."""

    reason: str
    roots: frozenset[str] = frozenset()
    start: Nanos | None = None
    end: Nanos | None = None
    price_min: Price | None = None
    price_max: Price | None = None
    quantity_min: int | None = None
    quantity_max: int | None = None

    def met_by(self, trade: Trade) -> bool:
        return (
            (not self.roots or root_of(trade.series) in self.roots)
            and (self.start is None or self.start <= trade.time)
            and (self.end is None or trade.time < self.end)
            and (self.price_min is None or self.price_min <= trade.price)
            and (self.price_max is None or trade.price <= self.price_max)
            and (self.quantity_min is None or self.quantity_min <= trade.quantity)
            and (self.quantity_max is None or trade.quantity <= self.quantity_max)
        )

    def covers(self, other: "Criteria") -> bool:
        """Every trade that meets `other` meets these."""
        lows = (self.start, other.start), (self.price_min, other.price_min), (self.quantity_min, other.quantity_min)
        highs = (self.end, other.end), (self.price_max, other.price_max), (self.quantity_max, other.quantity_max)
        return (
            (not self.roots or (bool(other.roots) and other.roots <= self.roots))
            and all(own is None or (theirs is not None and own <= theirs) for own, theirs in lows)
            and all(own is None or (theirs is not None and own >= theirs) for own, theirs in highs)
        )


@dataclass(frozen=True)
class Period:
    """A review period, which holds its start and not its end, and how the trades in it are judged."""

    start: Nanos
    end: Nanos
    references: tuple[ReferenceTime, ...] = ()
    # The exchange whose quotes serve for all. Empty: each uses its own.
    quotes_from: str = ""
    nullify: Criteria | None = None

    def holds(self, time: Nanos) -> bool:
        return self.start <= time < self.end

    def keeps(self, earlier: "Period") -> bool:
        """It is that period, except that it may nullify more under (e)(4)."""
        if replace(self, nullify=earlier.nullify) != earlier:
            return False
        return earlier.nullify is None or (self.nullify is not None and self.nullify.covers(earlier.nullify))

    def reference_time(self, trade: Trade) -> Nanos | None:
        """The latest at or before the trade that names its root; failing that, the latest market-wide one."""
        named = market_wide = None
        for reference in self.references:
            time = reference.time
            if time > trade.time:
                continue
            if not reference.roots:
                if market_wide is None or time > market_wide:
                    market_wide = time
            elif root_of(trade.series) in reference.roots and (named is None or time > named):
                named = time
        return market_wide if named is None else named


def period_of(time: Nanos, periods: Sequence[Period]) -> Period | None:
    for period in periods:
        if period.holds(time):
            return period
    return None


def keep_all(periods: Sequence[Period], agreed: Sequence[Period]) -> bool:
    """Whether `periods` may follow `agreed` once rulings have begun."""
    return all(any(period.keeps(earlier) for period in periods) for earlier in agreed)
