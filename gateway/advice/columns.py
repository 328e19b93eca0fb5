"""Trades and what each is judged against, as columns, so that a check costs little for each."""

from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gateway.caution import Caution
from gateway.rules.quotes import Column, Quote, QuoteBook
from gateway.rules.ruling import CHANGES, Ruling
from gateway.rules.series import parse_series
from gateway.rules.sessions import session_start
from gateway.rules.trade import Trade

Mask = NDArray[np.bool_]
# A warning, and the trades that it bears on.
Found = Iterator[tuple[Caution, Mask]]

_NO_QUOTE = Quote(0, 0, 0)


class Prints:
    def __init__(self, trades: Sequence[Trade]) -> None:
        self.trades = trades
        self.time, self.price = column(trades, "time"), column(trades, "price")
        names = list(map(attrgetter("series"), trades))
        places = {name: place for place, name in enumerate(dict.fromkeys(names))}
        self.names, self.series = list(places), list(map(parse_series, places))
        self.codes = np.fromiter(map(places.__getitem__, names), np.intp, len(names))

    def by_series(self, values: Iterable[int]) -> Column:
        """From a value for each of `series`, one for each trade."""
        return np.fromiter(values, np.int64)[self.codes]

    def among(self, places: Iterable[int]) -> Mask:
        mask = np.zeros(len(self.trades), np.bool_)
        mask[np.fromiter(places, np.intp)] = True
        return mask


class Lookups(NamedTuple):
    """For each trade. A time is 0 where the market was not looked at, or no quote stood."""

    time: Column
    quote_time: Column
    bid: Column
    ask: Column
    # The trade is adjusted or nullified, or is far enough from the quote that it may be.
    changed: Mask

    @staticmethod
    def of(rulings: Sequence[Ruling]) -> "Lookups":
        quotes = [ruling.quote or _NO_QUOTE for ruling in rulings]
        time = np.fromiter([ruling.lookup_time or 0 for ruling in rulings], np.int64, len(rulings))
        changed = np.fromiter([ruling.outcome in CHANGES for ruling in rulings], np.bool_, len(rulings))
        return Lookups(time, column(quotes, "time"), column(quotes, "bid"), column(quotes, "ask"), changed)

    @staticmethod
    def before(prints: Prints, book: QuoteBook) -> "Lookups":
        """For trades that have no ruling yet. Where each exchange quotes apart, it is the last one's quote."""
        time, none = prints.time.copy(), np.zeros_like(prints.time)
        for place, trade in enumerate(prints.trades):
            if trade.multi_level and trade.order_received_at is not None:
                time[place] = trade.order_received_at
        if not len(book):
            return Lookups(time, none, none, none, none > 0)
        low, high = series_rows(book, prints, np.arange(len(time)))
        rows, quotes = first_at(book, low, high, time) - 1, book.columns
        since = [session_start(trade.exchange, at) for trade, at in zip(prints.trades, time.tolist(), strict=True)]
        stood = (rows >= low) & (quotes.time[rows] >= since)
        return Lookups(time, quotes.time[rows] * stood, quotes.bid[rows] * stood, quotes.ask[rows] * stood, none > 0)

    @property
    def quoted(self) -> Mask:
        return self.quote_time > 0


def column(rows: Sequence[object], name: str) -> Column:
    return np.fromiter(map(attrgetter(name), rows), np.int64, len(rows))


def distance(price: Column, bid: Column, ask: Column) -> Column:
    """How far each price is outside its market."""
    return np.where(price < bid, bid - price, np.where((ask > 0) & (price > ask), price - ask, 0))


def series_rows(book: QuoteBook, prints: Prints, places: NDArray[np.intp]) -> tuple[Column, Column]:
    """The first row of each of those trades' series, and the row after its last."""
    spans = [book.rows(name, 0, 2**63 - 1) for name in prints.names]
    return prints.by_series(each.start for each in spans)[places], prints.by_series(each.stop for each in spans)[places]


def first_at(book: QuoteBook, low: Column, high: Column, time: Column) -> Column:
    """A binary search in each range of rows at once, for the first that is at or after its time."""
    while (searching := low < high).any():
        middle = (low + high) // 2
        later = searching & (book.columns.time.take(middle, mode="clip") < time)
        low, high = np.where(later, middle + 1, low), np.where(later, high, middle)
    return low
