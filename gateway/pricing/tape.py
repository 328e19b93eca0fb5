"""The national best quotes of some classes, arranged so that many look-ups are made at once."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gateway.rules.prices import DOLLAR
from gateway.rules.quotes import Column, QuoteBook, QuoteColumns
from gateway.rules.series import root_of
from gateway.rules.times import HOUR, day_start

Array = NDArray[Any]

# A good quote has an offer, is not crossed, and is not much wider than the narrowest fifth of its series' quotes.
_USUAL_QUANTILE = 0.2
_TIMES_USUAL = 3
_LEEWAY = DOLLAR // 20


class Rows(NamedTuple):
    """For each series and time, rows of that day. -1 is none."""

    standing: Array
    last_good: Array
    next_good: Array


class Tape:
    """Rows are in order of series, then time. A last, blank row stands for "none", so -1 is safe to index with."""

    def __init__(self, quotes: QuoteColumns, roots: Collection[str]) -> None:
        wanted = np.array([root_of(name) in roots for name in quotes.series.dictionary], np.bool_)
        self.book = QuoteBook(quotes.take(np.flatnonzero(wanted[quotes.series.codes])))
        quotes = self.book.columns
        names, codes = quotes.series.dictionary, quotes.series.codes
        self._edges = np.searchsorted(codes, np.arange(len(names) + 1))
        self.codes = {names[code]: code for code in np.flatnonzero(np.diff(self._edges)).tolist()}
        day, rows = _days(quotes.time), np.arange(len(quotes))
        bid, ask = _national_best(quotes, day)
        self.time, self.bid, self.ask, self._day = (np.append(each, 0) for each in (quotes.time, bid, ask, day))
        good = self._good()
        self._last_good = np.append(np.maximum.accumulate(np.where(good, rows, -1)), -1)
        self._next_good = np.append(np.minimum.accumulate(np.where(good, rows, len(rows))[::-1])[::-1], len(rows))

    def around(self, codes: Array, times: Array) -> Rows:
        """A code of -1 is a series with no quotes."""
        start, end = (np.where(codes < 0, 0, self._edges[codes + step]) for step in (0, 1))
        low, high = start, end
        while (searching := low < high).any():
            middle = (low + high) // 2
            earlier = searching & (self.time[middle] < times)
            low, high = np.where(earlier, middle + 1, low), np.where(earlier, high, middle)
        today = _days(times)
        found = (low - 1, self._last_good[low - 1], self._next_good[low])
        return Rows(*(np.where((start <= row) & (row < end) & (self._day[row] == today), row, -1) for row in found))

    def _good(self) -> Array:
        width = (self.ask - self.bid)[:-1]
        good: Array = (self.ask[:-1] > 0) & (width >= 0)
        for code in self.codes.values():
            span = slice(*self._edges[code : code + 2])
            if len(widths := np.sort(width[span][good[span]])):
                good[span] &= width[span] <= _TIMES_USUAL * widths[int(len(widths) * _USUAL_QUANTILE)] + _LEEWAY
        return good


def _days(times: Array) -> Array:
    hours, places = np.unique(times // HOUR, return_inverse=True)
    return np.array([day_start(hour * HOUR) for hour in hours.tolist()], np.int64)[places].reshape(times.shape)


def _national_best(quotes: QuoteColumns, day: Array) -> tuple[Column, Column]:
    """After each row, the best of the quotes that exchanges then had standing."""
    if quotes.exchange is None or not len(quotes):
        return quotes.bid, quotes.ask
    rows, series, no_offer = np.arange(len(quotes)), quotes.series.codes, np.iinfo(np.int64).max
    opens = np.append(True, (series[1:] != series[:-1]) | (day[1:] != day[:-1]))
    first = np.maximum.accumulate(np.where(opens, rows, 0))
    bid, ask = np.zeros(len(rows), np.int64), np.full(len(rows), no_offer)
    for code in np.unique(quotes.exchange.codes):
        latest = np.maximum.accumulate(np.where(quotes.exchange.codes == code, rows, -1))
        stands = latest >= first
        bid = np.maximum(bid, np.where(stands, quotes.bid[latest], 0))
        ask = np.minimum(ask, np.where(stands & (quotes.ask[latest] > 0), quotes.ask[latest], no_offer))
    return bid, np.where(ask == no_offer, 0, ask)
