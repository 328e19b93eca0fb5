"""A book of quotes that is kept on disk. It answers as one in memory does, row for row."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gateway.rules.quotes import Names, Quote, QuoteBook, QuoteColumns
from gateway.rules.times import TIME_MAX, Nanos
from gateway.store.sorting import Records, Scratch, SortedFile

_OSI, _MIC = 21, 4
_FIGURES = [("bid", "i8"), ("ask", "i8"), ("exchange", f"S{_MIC}"), ("bid_firm", "i8"), ("ask_firm", "i8")]
# The key is the series, then the time with its highest byte first.
_QUOTE = np.dtype([("key", f"S{_OSI + 8}"), *_FIGURES])
_QUOTE_FIELDS = np.dtype([("series", f"S{_OSI}"), ("time", ">i8"), *_FIGURES])
# The key is the series, then the exchange.
_PLACE = np.dtype([("key", f"S{_OSI + _MIC}"), ("row", "i8")])
_PLACE_FIELDS = np.dtype([("series", f"S{_OSI}"), ("exchange", f"S{_MIC}"), ("row", "i8")])
_PLACED_AT_ONCE = 200_000
# A firm is where its name starts in a file of names, times this, plus its length.
_FIRM_BYTES = 1024
# Follows every series and exchange.
_AFTER = b"\xff"

# The most that sorting takes on disk for each quote.
SCRATCH_BYTES = 2 * _QUOTE.itemsize + 2 * _PLACE.itemsize


class QuoteFile(QuoteBook):
    """Of batches that have been checked."""

    def __init__(self, folder: Path | None, batches: Iterable[QuoteColumns]) -> None:
        super().__init__(QuoteColumns.of([]))
        self._firms, self._has_exchanges = Scratch(folder, np.dtype("u1")), False
        self._ends: list[Nanos] = []
        self._quotes = SortedFile(folder, _QUOTE, map(self._run, batches))
        self._places = SortedFile(folder, _PLACE, self._place_runs() if self._has_exchanges else ())
        self._last_asked: tuple[str, dict[str, Sequence[int]]] = "", {}

    def __len__(self) -> int:
        return len(self._quotes)

    def span(self) -> tuple[Nanos, Nanos]:
        return min(self._ends), max(self._ends)

    def rows(self, series: str, start: Nanos, end: Nanos) -> range:
        if len(name := series.encode()) != _OSI:
            return range(0)
        keys = (name + min(max(0, time), TIME_MAX).to_bytes(8, "big") for time in (start, max(start, end)))
        return range(*map(self._quotes.find, keys))

    def last(self, series: str, before: Nanos) -> Quote | None:
        rows = self.rows(series, 0, before)
        return self.quote(rows[-1]) if rows else None

    def series_of(self, root: str) -> Iterator[str]:
        prefix = f"{root:<6}".encode()
        row, end = self._quotes.find(prefix), self._quotes.find(prefix + _AFTER)
        while row < end:
            yield (name := self._quotes[row]["key"][:_OSI]).decode()
            row = self._quotes.find(name + _AFTER)

    def rows_by_exchange(self, series: str) -> dict[str, Sequence[int]]:
        asked, found = self._last_asked
        if asked != series:
            places, name, found = self._places, series.encode(), {}
            start, end = (places.find(name), places.find(name + _AFTER)) if len(name) == _OSI else (0, 0)
            while start < end:
                key = places[start]["key"]
                stop = places.find(key + _AFTER)
                found[key[_OSI:].decode()], start = _Rows(places, range(start, stop)), stop
            self._last_asked = series, found
        return found

    def quote(self, row: int) -> Quote:
        key, bid, ask, exchange, bid_firm, ask_firm = self._quotes[row].item()
        time = int.from_bytes(key[_OSI:].ljust(8, b"\0"), "big")
        return Quote(time, bid, ask, exchange.decode(), self._firm(bid_firm), self._firm(ask_firm))

    def _firm(self, firm: int) -> str:
        start, length = divmod(firm, _FIRM_BYTES)
        return self._firms.read(range(start, start + length)).tobytes().decode() if length else ""

    def _run(self, quotes: QuoteColumns) -> Records:
        names = np.array(quotes.series.dictionary, dtype=f"S{_OSI}")
        quotes = quotes.take(np.lexsort((quotes.time, names.argsort().argsort()[quotes.series.codes])))
        self._ends += [int(quotes.time.min()), int(quotes.time.max())] if len(quotes) else []
        run = np.zeros(len(quotes), _QUOTE_FIELDS)
        run["series"], run["time"] = names[quotes.series.codes], quotes.time
        run["bid"], run["ask"] = quotes.bid, quotes.ask
        if quotes.exchange is not None:
            self._has_exchanges = True
            run["exchange"] = np.array(quotes.exchange.dictionary, dtype=f"S{_MIC}")[quotes.exchange.codes]
            for field, firms in (("bid_firm", quotes.bid_firm), ("ask_firm", quotes.ask_firm)):
                if firms is not None:
                    run[field] = self._kept(firms)
        return run.view(_QUOTE)

    def _kept(self, firms: Names) -> NDArray[np.int64]:
        names = [name.encode() for name in firms.dictionary]
        lengths = np.array([len(name) for name in names], dtype=np.int64)
        starts = self._firms.add(np.frombuffer(b"".join(names), np.uint8)).start + lengths.cumsum() - lengths
        kept: NDArray[np.int64] = (starts * _FIRM_BYTES + lengths)[firms.codes]
        return kept

    def _place_runs(self) -> Iterator[Records]:
        for first, part in self._quotes.parts(_PLACED_AT_ONCE):
            quotes = part.view(_QUOTE_FIELDS)
            named = np.flatnonzero(quotes["exchange"] != b"")
            run = np.empty(len(named), _PLACE_FIELDS)
            run["series"], run["exchange"], run["row"] = quotes["series"][named], quotes["exchange"][named], named
            run["row"] += first
            yield run.view(_PLACE).take(np.argsort(run.view(_PLACE)["key"], kind="stable"))


class _Rows(Sequence[int]):
    """One exchange's rows in one series."""

    def __init__(self, places: SortedFile, span: range) -> None:
        self._places, self._span = places, span

    def __len__(self) -> int:
        return len(self._span)

    def __getitem__(self, place: Any) -> Any:
        return int(self._places[self._span[place]]["row"])
