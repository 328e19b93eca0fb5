"""Quotes, indexed by series and time."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gateway.rules.prices import Price
from gateway.rules.series import root_of
from gateway.rules.times import Nanos

Column = NDArray[np.int64]


class Quote(NamedTuple):
    """A bid of 0 is no bid, and an ask of 0 is no offer. With no exchange, it is the national best."""

    time: Nanos
    bid: Price
    ask: Price
    exchange: str = ""
    bid_firm: str = ""
    ask_firm: str = ""


@dataclass(frozen=True)
class Names:
    """A column of text, as positions in a dictionary."""

    dictionary: Sequence[str]
    codes: NDArray[np.int32]

    @staticmethod
    def of(values: Sequence[str]) -> "Names":
        places: dict[str, int] = {}
        codes = [places.setdefault(value, len(places)) for value in values]
        return Names(list(places), np.array(codes, dtype=np.int32))

    @staticmethod
    def joined(parts: Sequence["Names"]) -> "Names":
        places: dict[str, int] = {}
        codes = [np.empty(0, dtype=np.int32)]
        for part in parts:
            recoded = [places.setdefault(name, len(places)) for name in part.dictionary]
            codes.append(np.array(recoded, dtype=np.int32)[part.codes])
        return Names(list(places), np.concatenate(codes))

    def take(self, rows: slice | NDArray[np.intp]) -> "Names":
        return Names(self.dictionary, _taken(self.codes, rows))


@dataclass(frozen=True)
class QuoteColumns:
    """Quotes in the order given: of two with one timestamp, the later row is the later quote."""

    series: Names
    time: Column
    bid: Column
    ask: Column
    # All three are None for quotes of the national best.
    exchange: Names | None = None
    bid_firm: Names | None = None
    ask_firm: Names | None = None

    def __len__(self) -> int:
        return len(self.time)

    @staticmethod
    def of(rows: Sequence[tuple[str, Quote]]) -> "QuoteColumns":
        time, bid, ask = (np.array([quote[field] for _, quote in rows], dtype=np.int64) for field in range(3))
        columns = QuoteColumns(Names.of([series for series, _ in rows]), time, bid, ask)
        if not any(quote.exchange for _, quote in rows):
            return columns
        return replace(
            columns,
            exchange=Names.of([quote.exchange for _, quote in rows]),
            bid_firm=Names.of([quote.bid_firm for _, quote in rows]),
            ask_firm=Names.of([quote.ask_firm for _, quote in rows]),
        )

    @staticmethod
    def joined(parts: Sequence["QuoteColumns"]) -> "QuoteColumns":
        if not parts:
            return QuoteColumns.of([])

        def names(columns: list[Names | None]) -> Names | None:
            if all(column is None for column in columns):
                return None
            blanks = (Names([""], np.zeros(len(part), dtype=np.int32)) for part in parts)
            return Names.joined([column or blank for column, blank in zip(columns, blanks, strict=True)])

        return QuoteColumns(
            Names.joined([part.series for part in parts]),
            np.concatenate([part.time for part in parts]),
            np.concatenate([part.bid for part in parts]),
            np.concatenate([part.ask for part in parts]),
            names([part.exchange for part in parts]),
            names([part.bid_firm for part in parts]),
            names([part.ask_firm for part in parts]),
        )

    def take(self, rows: slice | NDArray[np.intp]) -> "QuoteColumns":
        exchange, bid_firm, ask_firm = (n and n.take(rows) for n in (self.exchange, self.bid_firm, self.ask_firm))
        time, bid, ask = (_taken(column, rows) for column in (self.time, self.bid, self.ask))
        return QuoteColumns(self.series.take(rows), time, bid, ask, exchange, bid_firm, ask_firm)

    def without_firms(self) -> "QuoteColumns":
        """What another exchange may see of these quotes."""
        return replace(self, bid_firm=None, ask_firm=None)


class QuoteBook:
    """Quotes sorted once by series and time, so that each look-up is a binary search."""

    def __init__(self, quotes: QuoteColumns, *, slim: bool = False) -> None:
        """A slim book takes little over half the memory. It answers alike, but its `columns` are not whole."""
        ordered, edges = _ordered(quotes)
        if slim:
            series = Names(ordered.series.dictionary, np.empty(0, np.int32))
            ordered = replace(ordered, series=series, bid=_narrowed(ordered.bid), ask=_narrowed(ordered.ask))
        self.columns, names = ordered, ordered.series.dictionary
        self._spans = {name: (edges[code], edges[code + 1]) for code, name in enumerate(names)}
        # A memoryview yields Python ints, which makes single look-ups several times quicker than numpy's.
        self._time, self._bid, self._ask = ordered.time.data, ordered.bid.data, ordered.ask.data
        self._by_exchange: dict[str, dict[str, Sequence[int]]] = {}
        self._remembered = 0

    def __len__(self) -> int:
        return len(self.columns)

    def span(self) -> tuple[Nanos, Nanos]:
        """The earliest and the latest time. It must hold a quote."""
        return int(self.columns.time.min()), int(self.columns.time.max())

    def rows(self, series: str, start: Nanos, end: Nanos) -> range:
        """The rows of the series' quotes from `start` up to, but not at, `end`, oldest first."""
        low, high = self._spans.get(series, (0, 0))
        first = bisect_left(self._time, start, low, high)
        return range(first, bisect_left(self._time, end, first, high))

    def last(self, series: str, before: Nanos) -> Quote | None:
        """The series' last quote strictly before a time, however old."""
        low, high = self._spans.get(series, (0, 0))
        row = bisect_left(self._time, before, low, high) - 1
        return self.quote(row) if row >= low else None

    def series_of(self, root: str) -> Iterator[str]:
        """Every series of the class that has a quote, in no set order. It may give some that have none."""
        return (name for name in self._spans if root_of(name) == root)

    def rows_by_exchange(self, series: str) -> dict[str, Sequence[int]]:
        """Each exchange's rows for the series, oldest first. Empty where only the national best is known."""
        names = self.columns.exchange
        if names is None:
            return {}
        if (found := self._by_exchange.get(series)) is None:
            low, high = self._spans.get(series, (0, 0))
            codes = names.codes[low:high]
            found = {
                names.dictionary[code]: (np.flatnonzero(codes == code) + low).data
                for code in np.unique(codes)
                if names.dictionary[code]
            }
            # Each costs as much memory as a dozen quotes.
            self._remembered += len(found) + 1
            if self._remembered > len(self) // 32 + 64:
                self._by_exchange, self._remembered = {}, 0
            self._by_exchange[series] = found
        return found

    def quote(self, row: int) -> Quote:
        columns = self.columns
        if columns.exchange is None:
            return tuple.__new__(Quote, (self._time[row], self._bid[row], self._ask[row], "", "", ""))
        exchange, bid_firm, ask_firm = (
            names.dictionary[names.codes[row]] if names else ""
            for names in (columns.exchange, columns.bid_firm, columns.ask_firm)
        )
        return Quote(self._time[row], self._bid[row], self._ask[row], exchange, bid_firm, ask_firm)


def _taken(column: NDArray[Any], rows: slice | NDArray[np.intp]) -> NDArray[Any]:
    # `take` is quicker than indexing by an array.
    return column[rows] if isinstance(rows, slice) else column.take(rows)


def _narrowed(prices: Column) -> NDArray[Any]:
    return prices.astype(np.int32) if prices.max(initial=0) < 2**31 else prices


def _ordered(quotes: QuoteColumns) -> tuple[QuoteColumns, list[int]]:
    """In a stable order by series, then time; and the row at which each series starts, then the end."""
    codes, count = quotes.series.codes, len(quotes.series.dictionary)
    # numpy sorts 16-bit keys by radix, which is several times quicker.
    keys = codes.astype(np.uint16) if count <= 2**16 else codes
    ordered = quotes.take(np.argsort(keys, kind="stable"))
    times, grouped = ordered.time, ordered.series.codes
    if not np.all((times[1:] >= times[:-1]) | (grouped[1:] != grouped[:-1])):
        by_time = np.argsort(quotes.time, kind="stable")
        ordered = quotes.take(by_time[np.argsort(keys[by_time], kind="stable")])
    # Of the codes' own type, or numpy would copy them all to a wider one.
    return ordered, np.searchsorted(grouped, np.arange(count + 1, dtype=grouped.dtype)).tolist()
