"""Files of any size, a part at a time, passing over the series that are not wanted before any other cell is read."""

import re
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from gateway.errors import BadInput
from gateway.files.cells.words import squeezed
from gateway.files.columns.header import Header
from gateway.files.columns.series import series_column
from gateway.files.columns.sheet import Sheet
from gateway.files.formats import read_grids
from gateway.files.formats.grid import Grid, numbered, regrouped
from gateway.files.formats.headers import SERIES_PARTS, Layout
from gateway.files.formats.parquet import Collect
from gateway.files.formats.sources import sources
from gateway.files.needs import Needs
from gateway.files.options import DEFAULTS, Files, ReadOptions
from gateway.files.vendors import read_mapping, shipped
from gateway.rules.series import ROOT, root_of
from gateway.rules.trade import Trade

# All that a mapping may name.
_NAMES = (
    *(*Trade._fields, *SERIES_PARTS, "date", "bid", "ask", "quote_time", "bid_firm", "ask_firm", "bid_condition"),
    *("ask_condition", "condition", "status", "cancelled", "refers_to", "sequence", "side", "limit", "feed_flags"),
    *("quote_order", "beside_trade"),
)
_ROOT, _REST = ROOT.pattern, "[0-9]{6}[CP][0-9]{8}"
_PADDED = "|".join(f"[A-Z0-9]{{{6 - spaces}}} {{{spaces}}}" for spaces in range(6))
# Forms in which a series has just one spelling, and how to make that from its padded symbol.
_FORMS: dict[str, Callable[[str], str]] = {
    f"(?:{_PADDED}){_REST}": str,
    f"{_ROOT}{_REST}": lambda osi: osi.replace(" ", ""),
    f"O:{_ROOT}{_REST}": lambda osi: "O:" + osi.replace(" ", ""),
    _ROOT: root_of,
}


def sheets(files: Files, layout: Layout, options: ReadOptions, needs: Needs | None = None) -> Iterator[Sheet]:
    """The first part of each file is whole, so that a fault which runs through the file is always found."""
    own = read_mapping(options.mapping, _NAMES) if options.mapping else []
    foreign = {
        squeezed(heading): name
        for vendor in (*shipped(), *own)
        for name, headings in vendor.columns.items()
        for heading in headings
    }
    layout, rows = replace(layout, foreign=foreign), 0
    for source in sources(files, options):
        wanted = _Wanted(needs) if needs else None
        grids = read_grids(source, layout, options, wanted)
        try:
            first = next(grids)
            header = Header(source.name, layout, options, first, own)
            rows += len(first.rows)
            if wanted:
                wanted.begin(header, first, rows)
            yield Sheet(source.name, layout, options, (header, first))
            del first
            for grid in regrouped(map(wanted.within, grids) if wanted else grids):
                rows += len(grid.rows) + grid.skipped
                yield Sheet(source.name, layout, options, (header, grid))
        finally:
            grids.close()
            options.progress(source.name, 1, 1)


class _Wanted:
    """Learns how the file spells the series that are needed. A spelling that it cannot read passes, to be refused."""

    def __init__(self, needs: Needs) -> None:
        self._needs, self.is_on, self._is_pushed_down = needs, False, False
        self._seen = self._wanted = pl.Series([], dtype=pl.UInt64)

    def begin(self, header: Header, first: Grid, rows_so_far: int) -> None:
        self._header, self._rows_so_far = header, rows_so_far
        self._time = first.headings[header.places.get("time", 0)]
        self._keys = {name: header.places[name] for name in ("series", *SERIES_PARTS) if name in header.places}
        self._sample = first.cells.head(1)

    def within(self, grid: Grid) -> Grid:
        """With the rows that show how early and how late the file runs."""
        self._rows_so_far += len(grid.rows)
        self.is_on = self._is_pushed_down or self._rows_so_far > self._needs.spare
        if not len(grid.rows) or not self.is_on:
            return grid
        # Where the usual form is a whole symbol, the few in another form are left for the sheet to parse.
        is_enough = self._usual is not None and self._usual[0] != _ROOT
        if is_enough and self._is_pushed_down:
            return grid
        keys = grid.cells.select(pl.nth(*self._keys.values())).cast({pl.Categorical: pl.String})
        kept = keys.select(self._likely(pl.first())).to_series().to_numpy() & np.ones(len(keys), np.bool_)
        if not is_enough:
            kept[kept] = self._among(keys.filter(kept))
        times = grid.cells.to_series(self._header.places["time"])
        kept[[0, -1, times.arg_min() or 0, times.arg_max() or 0]] = True
        return grid.only(kept)

    def __call__(self, table: pl.LazyFrame, collect: Collect) -> list[pl.Expr]:
        time = pl.col(self._time)
        ends = collect(table.select(rows=pl.len(), first=time.min(), last=time.max()))
        if self._rows_so_far + ends["rows"].item() <= self._needs.spare:
            return [pl.lit(True)]
        self._is_pushed_down = True
        key = pl.col(self._sample.columns[next(iter(self._keys.values()))])
        wanted = self._likely(key) & _on_needed_days(time, ends["first"], self._needs)
        at_an_end = (time == _literal(ends["first"])) | (time == _literal(ends["last"]))
        return [wanted, at_an_end & ~wanted]

    def _among(self, keys: pl.DataFrame) -> NDArray[np.bool_]:
        """Each spelling is parsed once for the whole file."""
        hashes = keys.hash_rows()
        if (is_new := ~hashes.is_in(self._seen.implode())).any():
            spellings = keys.filter(is_new).unique()
            self._seen = pl.concat([self._seen, spellings.hash_rows()], rechunk=True)
            self._wanted = pl.concat([self._wanted, spellings.filter(self._tried(spellings)).hash_rows()], rechunk=True)
        return hashes.is_in(self._wanted.implode()).to_numpy()

    def _likely(self, key: pl.Expr) -> pl.Expr:
        """Rules out, with no parsing, the series that are not wanted and are spelt in the file's usual way."""
        if self._usual is None:
            return pl.lit(True)
        (pattern, spellings), text = self._usual, key.cast(pl.String)
        is_wanted = (text.str.head(-8) if self._needs.takes_every_strike and pattern != _ROOT else text).is_in(
            spellings
        )
        return (is_wanted | ~text.str.contains(f"^(?:{pattern})$")).fill_null(True)

    @cached_property
    def _usual(self) -> tuple[str, pl.Series] | None:
        """The pattern of the first row's symbol or root, and the wanted ones in that form."""
        vendor, keys = self._header.vendor, self._keys
        if not len(self._sample) or {"series", "root"} <= keys.keys():
            return None
        if {"series", "root", *(self._header.headings[name] for name in keys)} & vendor.codes.keys():
            return None
        first = str(self._sample.item(0, next(iter(keys.values()))))
        for pattern, spell in _FORMS.items():
            if re.fullmatch(pattern, first):
                return pattern, pl.Series(list(map(spell, self._needs.wanted)), dtype=pl.String).implode()
        return None

    def _tried(self, spellings: pl.DataFrame) -> NDArray[np.bool_]:
        header = copy(self._header)
        header.options, header.places = DEFAULTS, {name: place for place, name in enumerate(self._keys)}
        wanted = np.ones(len(spellings), np.bool_)
        try:
            grid = Grid(spellings.columns, spellings, numbered(spellings, 0))
            sheet = Sheet(header.path, header.layout, DEFAULTS, (header, grid))
            series = series_column(sheet, required=True)
            wanted[sheet.rows] = series.where(lambda name: not name or self._needs.wants(name))
        except BadInput:
            pass
        return wanted


def _literal(one: pl.Series) -> pl.Expr:
    """Python's own times would lose the nanoseconds."""
    return pl.lit(one.to_physical().item()).cast(one.dtype) if one.dtype.is_temporal() else pl.lit(one.item())


def _on_needed_days(time: pl.Expr, sample: pl.Series, needs: Needs) -> pl.Expr:
    """Where the column's type says what its numbers are. The days are wide enough for any zone."""
    if needs.days is None:
        return pl.lit(True)
    ends = pl.Series(needs.days)
    if isinstance(sample.dtype, pl.Datetime):
        ends = ends.cast(pl.Datetime("ns")).cast(sample.dtype)
    elif not sample.dtype.is_integer() or (sample.item() or 0) < 10**18:
        return pl.lit(True)
    first, last = (pl.lit(each, sample.dtype) for each in ends)
    return time.is_between(first, last) | time.is_null()
