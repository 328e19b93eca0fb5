"""Files of any size, a part at a time, passing over the series that are not wanted before any other cell is read."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from gateway.errors import BadInput
from gateway.files.cells.words import squeezed
from gateway.files.columns.header import Header
from gateway.files.columns.series import series_column
from gateway.files.columns.sheet import Sheet
from gateway.files.formats import read_grids
from gateway.files.formats.grid import Grid, numbered
from gateway.files.formats.headers import SERIES_PARTS, Layout
from gateway.files.formats.parquet import Collect
from gateway.files.formats.sources import sources
from gateway.files.needs import Needs
from gateway.files.options import DEFAULTS, Files, ReadOptions
from gateway.files.vendors import read_mapping, shipped
from gateway.rules.trade import Trade

# All that a mapping may name.
_NAMES = (
    *(*Trade._fields, *SERIES_PARTS, "date", "bid", "ask", "quote_time", "bid_firm", "ask_firm", "bid_condition"),
    *("ask_condition", "condition", "status", "cancelled", "refers_to", "sequence", "side", "limit", "feed_flags"),
    *("quote_order", "beside_trade"),
)
_PROBE_ROWS = 200_000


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
                wanted.begin(header, rows)
            yield Sheet(source.name, layout, options, (header, first))
            del first
            for grid in grids:
                rows += len(grid.rows) + grid.skipped
                part = wanted.within(grid) if wanted and needs and rows > needs.spare else grid
                yield Sheet(source.name, layout, options, (header, part))
        finally:
            grids.close()
            options.progress(source.name, 1, 1)


class _Wanted:
    """Learns how the file spells the series that are needed. A spelling that it cannot read passes, to be refused."""

    def __init__(self, needs: Needs) -> None:
        self._needs = needs
        self._seen = self._wanted = pl.Series([], dtype=pl.UInt64)

    def begin(self, header: Header, rows_so_far: int) -> None:
        self._header, self._rows_so_far = header, rows_so_far
        self._keys = {name: header.places[name] for name in ("series", *SERIES_PARTS) if name in header.places}

    def within(self, grid: Grid) -> Grid:
        """With the rows that show how early and how late the file runs."""
        if not len(grid.rows):
            return grid
        keys = grid.cells.select(pl.nth(*self._keys.values()))
        hashes = keys.hash_rows()
        if (is_new := ~hashes.is_in(self._seen.implode())).any():
            self._learn(keys.filter(is_new).unique())
        kept = hashes.is_in(self._wanted.implode()).to_numpy(writable=True)
        times = grid.cells.to_series(self._header.places["time"])
        kept[[0, -1, times.arg_min() or 0, times.arg_max() or 0]] = True
        return grid.only(kept)

    def __call__(self, table: pl.LazyFrame, collect: Collect) -> list[pl.Expr]:
        time = pl.nth(self._header.places["time"])
        ends = collect(table.select(rows=pl.len(), first=time.min(), last=time.max()))
        if self._rows_so_far + ends["rows"].item() <= self._needs.spare:
            return [pl.lit(True)]
        spellings = self._learn(collect(table.select(pl.nth(*self._keys.values())).unique()))
        wanted = pl.all_horizontal(
            pl.col(each.name).is_in(each.unique().implode(), nulls_equal=True) for each in spellings
        ) & _on_needed_days(time, ends["first"], self._needs)
        at_an_end = (time == pl.lit(ends["first"]).first()) | (time == pl.lit(ends["last"]).first())
        if ends["first"].dtype.is_integer() or ends["first"].dtype == pl.String:
            # Only a plain value lets row groups be passed over by their statistics.
            at_an_end = (time == ends["first"].item()) | (time == ends["last"].item())
        return [wanted, at_an_end & ~wanted]

    def _learn(self, spellings: pl.DataFrame) -> pl.DataFrame:
        """Gives those that are wanted."""
        wanted = spellings.filter(np.concatenate([*map(self._tried, spellings.iter_slices(_PROBE_ROWS))]))
        self._seen = pl.concat([self._seen, spellings.hash_rows()], rechunk=True)
        self._wanted = pl.concat([self._wanted, wanted.hash_rows()], rechunk=True)
        return wanted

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
