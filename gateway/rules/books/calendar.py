"""The US market calendar: holidays, early closes and one-off closures."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date, time, timedelta
from functools import lru_cache

from gateway.rules.books.documents import Document, shipped_calendar
from gateway.rules.books.rulebook import NoRuleInForce
from gateway.rules.books.values import build
from gateway.rules.times import Nanos, new_york_time

REGULAR_CLOSE = time(16)
_DAY = timedelta(days=1)


class OutsideCalendar(NoRuleInForce):
    """A deadline falls in a year whose holidays we do not hold."""


@dataclass(frozen=True)
class Calendar:
    years: range
    closed: frozenset[date]
    # In New York time.
    early_closes: Mapping[date, time]

    def with_closures(self, closed: Iterable[date] = (), early_closes: Mapping[date, time] | None = None) -> "Calendar":
        """This calendar with further closed days and early closes, such as a day of mourning."""
        return replace(
            self, closed=self.closed.union(closed), early_closes={**self.early_closes, **(early_closes or {})}
        )

    def is_trading_day(self, day: date) -> bool:
        self._require(day)
        return day.weekday() < 5 and day not in self.closed

    def next_trading_day(self, day: date) -> date:
        day += _DAY
        while not self.is_trading_day(day):
            day += _DAY
        return day

    def next_day_at(self, day: date, clock: time) -> Nanos:
        """That time in New York on the first trading day after `day`."""
        return new_york_time(self.next_trading_day(day), clock.hour, clock.minute)

    def close(self, day: date) -> Nanos:
        self._require(day)
        clock = self.early_closes.get(day, REGULAR_CLOSE)
        return new_york_time(day, clock.hour, clock.minute)

    def digest(self, year: int) -> bytes:
        """SHA-256 of all that a trade of that year can depend on, which takes in the next January."""
        return _digest(year, self.closed, tuple(self.early_closes.items()))

    def _require(self, day: date) -> None:
        if day.year not in self.years:
            raise OutsideCalendar(f"{day} is outside the market calendar, {self.years[0]} to {self.years[-1]}")


@lru_cache(maxsize=64)
def _digest(year: int, closed: frozenset[date], early_closes: tuple[tuple[date, time], ...]) -> bytes:
    first, last = date(year, 1, 1), date(year + 1, 1, 31)
    lines = [f"{day} closed" for day in closed if first <= day <= last]
    lines += [f"{day} {clock:%H:%M}" for day, clock in early_closes if first <= day <= last]
    return hashlib.sha256("\n".join([str(year), *sorted(lines)]).encode()).digest()


@dataclass(frozen=True)
class _Written:
    first_year: int
    last_year: int
    closed: frozenset[date]
    early_closes: dict[date, time]


def read_calendar(document: Document) -> Calendar:
    """Raises ValueError."""
    written = build(_Written, document, "the calendar")
    if not 2000 <= written.first_year <= written.last_year < 2099:
        raise ValueError("the calendar's years must run forwards, from 2000 to 2098 at most")
    return Calendar(range(written.first_year, written.last_year + 1), written.closed, written.early_closes)


CALENDAR = read_calendar(shipped_calendar())
