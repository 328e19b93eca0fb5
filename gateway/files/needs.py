"""Which of a day's quotes a job can need, so that the rest are never held."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gateway.rules.books.law import SHIPPED, Law
from gateway.rules.quotes import Column, QuoteColumns
from gateway.rules.ruling import Ground
from gateway.rules.terms import Period
from gateway.rules.times import HOUR, SECOND, Nanos
from gateway.rules.trade import Trade

# Kept at each end of a stretch that no ruling looks into. A ruling needs one, and people are shown five.
NEIGHBOURS = 5

_WHOLE_SYMBOL, _BEFORE_THE_STRIKE, _ROOT = 21, 13, 6


@dataclass(frozen=True)
class Needs:
    """Every quote of `series`; or, given the `trades` to be judged, only those that their look-ups can reach."""

    series: Iterable[str]
    # A no-bid claim turns on the other strikes too.
    ground: Ground | None = None
    trades: Sequence[Trade] | None = None
    periods: Sequence[Period] = ()
    law: Law = SHIPPED
    # Files with no more quotes than this are kept whole.
    spare: int = 0

    @staticmethod
    def to_judge(
        trades: Sequence[Trade], ground: Ground | None, periods: Sequence[Period] = (), law: Law = SHIPPED
    ) -> "Needs":
        return Needs({trade.series for trade in trades}, ground, trades, periods, law)

    def wants(self, series: str) -> bool:
        return series[: self._width] in self._numbers

    @property
    def takes_every_strike(self) -> bool:
        return self.ground is Ground.NO_BID

    @property
    def wanted(self) -> Iterable[str]:
        """Padded symbols, which lack their strikes if it takes every one."""
        return self._numbers.keys()

    @property
    def days(self) -> tuple[Nanos, Nanos] | None:
        """No quote outside these times is of a day that is looked at, even if its zone is taken for UTC."""
        if not self.trades:
            return None
        times = self._windows[0]
        return int(times[0]) - 48 * HOUR, int(times[-1]) + 48 * HOUR

    def thinned(self, quotes: QuoteColumns) -> QuoteColumns:
        """All that is near a look-up, and each exchange's first and last few in between, in the order given.

        Thinning the parts of a file and then their sum keeps what thinning the whole would, whatever its order.
        """
        if not self.trades or not len(quotes):
            return quotes
        times, edges = self._windows
        numbers = np.array([self._numbers[name[: self._width]] for name in quotes.series.dictionary], np.int64)
        number = numbers[quotes.series.codes]
        stretch = np.searchsorted(
            edges, number * (len(times) + 1) + np.searchsorted(times, quotes.time, "right"), "right"
        )
        kept = stretch % 2 == 1
        between = np.flatnonzero(~kept)
        group = stretch[between] * len(numbers) + quotes.series.codes[between]
        if quotes.exchange is not None:
            group = group * len(quotes.exchange.dictionary) + quotes.exchange.codes[between]
        order = np.lexsort((quotes.time[between], group))
        kept[between[order]] = _at_ends(group[order], quotes.time[between][order])
        return quotes.take(np.flatnonzero(kept))

    @property
    def _width(self) -> int:
        return _BEFORE_THE_STRIKE if self.takes_every_strike else _WHOLE_SYMBOL

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate({name[: self._width] for name in self.series})}

    @cached_property
    def _windows(self) -> tuple[Column, Column]:
        """The times at which windows open and close; and each edge as one number, by series and then time."""
        lookups = {
            (self._numbers[trade.series[: self._width]], time)
            for trade in self.trades or ()
            for time in (trade.time, trade.order_received_at, *(each.reference_time(trade) for each in self.periods))
            if time
        }
        number, time = np.array(sorted(lookups), np.int64).T
        reach = _reach(self.law)
        apart = (number[1:] != number[:-1]) | (time[1:] - time[:-1] > 2 * reach)
        opens, closes = np.append(True, apart), np.append(apart, True)
        ends = np.column_stack([time[opens] - reach, time[closes] + reach]).ravel()
        times = np.unique(ends)
        return times, number[opens].repeat(2) * (len(times) + 1) + np.searchsorted(times, ends, "right")


class WholeClasses(Needs):
    """The same for every series of those roots, as a suggested price rests on its neighbours."""

    @property
    def _width(self) -> int:
        return _ROOT


def _reach(law: Law) -> Nanos:
    """Further than any version of the rule looks back or ahead from a look-up."""
    rules = [book.rule for book in law.books.versions]
    spans = [span or 0 for rule in rules for span in (rule.narrow_lookback, rule.opening_lookahead)]
    spans += [rule.earlier.no_bid.lookback for rule in rules if rule.earlier and rule.earlier.no_bid]
    return max(spans) + SECOND


def _at_ends(group: Column, time: Column) -> NDArray[np.bool_]:
    """Of rows in order by both. Quotes of one instant make one market, so those that tie with the first are kept."""
    starts = np.flatnonzero(np.diff(group, prepend=-1))
    sizes = np.diff(starts, append=len(group))
    place = np.arange(len(group)) - starts.repeat(sizes)
    kept: NDArray[np.bool_] = (place < NEIGHBOURS) | (place >= sizes.repeat(sizes) - NEIGHBOURS)
    kept |= time == time[starts].repeat(sizes)
    return kept
