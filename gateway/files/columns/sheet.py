"""A file's columns under our names, and the faults found in them. Each distinct value is parsed once."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Generic, TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray

from gateway.errors import BadInput
from gateway.files.cells.amounts import Mark, mark_shown
from gateway.files.cells.words import is_nothing, squeezed
from gateway.files.formats import read_grid
from gateway.files.formats.grid import Grid
from gateway.files.formats.headers import SERIES_PARTS, Layout
from gateway.files.options import ReadOptions

T = TypeVar("T")
Places = NDArray[np.intp]

FAULTS_SHOWN = 10

_WHOLE_FLOAT = re.compile(r"[1-9][0-9]{0,14}\.0|0\.0")


@dataclass(frozen=True)
class Coded(Generic[T]):
    """A column as its distinct values, and each row's position among them."""

    values: list[T]
    codes: NDArray[np.int32]

    def to_list(self) -> list[T]:
        return np.fromiter(self.values, object, len(self.values))[self.codes].tolist()  # type: ignore[no-any-return]


def coded(column: pl.Series) -> Coded[str]:
    """The cells as trimmed text, empty where there is none."""
    if column.dtype == pl.Float64:
        numbers, codes = np.unique(column.to_numpy(), return_inverse=True)
        # A double holds 15 decimal digits faithfully; the rest is noise from binary arithmetic.
        return Coded(["" if np.isnan(number) else f"{number:z.15g}" for number in numbers], codes.astype(np.int32))
    if isinstance(column.dtype, pl.Categorical):
        categories = column.dtype.categories
    else:
        categories = pl.Categories.random()
        as_codes = pl.all().cast(pl.String).cast(pl.Categorical(categories))
        column = pl.LazyFrame({"cells": column}).select(as_codes).collect(engine="streaming").to_series()
    codes = column.to_physical().fill_null(len(categories.to_series())).to_numpy()
    # The dictionary may have entries that no row uses.
    present = np.flatnonzero(np.bincount(codes))
    names = categories.to_series().append(pl.Series([""])).gather(present).to_list()
    if len(present) and present[-1] >= len(present):
        codes = np.searchsorted(present, codes).astype(np.uint32)
    return Coded([name.strip() for name in names], codes.view(np.int32))


class Sheet:
    def __init__(self, path: Path | str, layout: Layout, options: ReadOptions) -> None:
        self.path, self.layout, self.options = Path(path), layout, options
        grid = read_grid(self.path, layout)
        places = self._places(grid)
        self.headings = {name: grid.headings[place].strip() for name, place in places.items()}
        self._columns = {name: self._readable(name, grid.cells.to_series(place)) for name, place in places.items()}
        self._texts: dict[str, Coded[str]] = {}
        self._faults: list[tuple[int, str]] = []
        # Each row's number, as a spreadsheet shows it.
        self.rows = np.arange(len(grid.cells)) + grid.first_row
        self._check_short_rows(grid, places)
        self._drop_filler()
        prices = (text for name in (*layout.prices, "strike") if name in self for text in self.texts(name).values)
        self.mark = mark_shown(prices, Mark.DOUBTFUL if grid.separator == ";" else Mark.UNSEEN)

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def column(self, name: str) -> pl.Series:
        return self._columns[name]

    def texts(self, name: str) -> Coded[str]:
        if name not in self:
            return Coded([""], np.zeros(len(self), np.int32))
        if name not in self._texts:
            self._texts[name] = coded(self._columns[name])
        return self._texts[name]

    def labels(self, name: str) -> Coded[str]:
        """Ids or firms. pandas saves whole numbers as 1001.0 where one is missing, and that would match no 1001."""
        texts = self.texts(name)
        given = (text for text in texts.values if not is_nothing(text))
        first = next(given, "")
        if not _WHOLE_FLOAT.fullmatch(first) or not all(map(_WHOLE_FLOAT.fullmatch, given)):
            return texts
        self.warn(f"column {self.headings[name]} was saved as floats; {first} is read as {first[:-2]}, and so on")
        return Coded([text.removesuffix(".0") for text in texts.values], texts.codes)

    def keep(self, rows: NDArray[np.bool_]) -> None:
        if not rows.all():
            self._columns = {name: column.filter(rows) for name, column in self._columns.items()}
            self.rows = self.rows[rows]
            self._texts.clear()

    def require(self, *names: str) -> None:
        in_parts = all(part in self for part in SERIES_PARTS)
        missing = [name for name in names if name not in self and not (name == "series" and in_parts)]
        if missing:
            advice = " (or root, expiry, strike and right for the series)" if "series" in missing else ""
            found = ", ".join(self.headings.values()) or "none that is known"
            raise BadInput(f"{self.path}: no column for {', '.join(missing)}{advice}; it has {found}")

    def parse(
        self, name: str, read: Callable[[str], T], spare: T, texts: Coded[str] | None = None, at: Places | None = None
    ) -> Coded[T]:
        """Notes a fault where `read` refuses, and puts `spare` there. `texts` may cover only the rows `at`."""
        texts = texts or self.texts(name)
        values, causes = [], {}
        for code, text in enumerate(texts.values):
            try:
                values.append(read(text))
            except ValueError as error:
                values.append(spare)
                causes[code] = str(error) if text else "it is empty"
        bad = np.flatnonzero(np.isin(texts.codes, list(causes))) if causes else np.empty(0, np.intp)
        if len(bad):
            self.fault(bad if at is None else at[bad], name, causes[int(texts.codes[bad[0]])])
        return Coded(values, texts.codes)

    def fault(self, places: Places | list[int], name: str, cause: str) -> None:
        """`cause` is that of the first of `places`."""
        row, others = int(self.rows[places[0]]), len(places) - 1
        more = f" ({others:,} more in this column)" if others else ""
        self._faults.append((row, f"{self.path}, row {row}, column {self.headings.get(name, name)}: {cause}{more}"))

    def check(self) -> None:
        if self._faults:
            lines = [line for _, line in sorted(self._faults, key=lambda fault: fault[0])]
            more = [f"and {len(lines) - FAULTS_SHOWN:,} more"] if len(lines) > FAULTS_SHOWN else []
            raise BadInput("\n".join(lines[:FAULTS_SHOWN] + more))

    def warn(self, message: str) -> None:
        self.options.warn(f"{self.path}: {message}")

    def _places(self, grid: Grid) -> dict[str, int]:
        claims: dict[str, list[int]] = {}
        for place, heading in enumerate(grid.headings):
            if name := self.layout.name_of(heading):
                claims.setdefault(name, []).append(place)
            elif heading.strip():
                near = get_close_matches(heading.strip().lower(), self.layout.names, 1, 0.75)
                self.warn(f"column {heading!r} is unknown and ignored" + (f"; is it {near[0]}?" if near else ""))
            elif (cells := grid.cells.to_series(place)).dtype != pl.String or any(coded(cells).values):
                self.warn(f"column {place + 1} has no heading and is ignored")
        return {
            name: self._rightful(name, places, grid.headings)
            for name, places in claims.items()
            if name not in self.layout.unused or name in self.layout.prices
        }

    def _rightful(self, name: str, places: list[int], headings: list[str]) -> int:
        """Of several columns that could be `name`, the one that is called just that."""
        exact = [place for place in places if squeezed(headings[place]) == squeezed(name)] or places
        if len(exact) > 1:
            rivals = " and ".join(repr(headings[place]) for place in exact)
            raise BadInput(f"{self.path}: columns {rivals} could each be {name}; rename or remove one")
        for place in places:
            if place != exact[0]:
                self.warn(f"column {headings[place]!r} is ignored, as {headings[exact[0]]!r} gives {name}")
        return exact[0]

    def _readable(self, name: str, column: pl.Series) -> pl.Series:
        if column.dtype.is_numeric() or isinstance(column.dtype, pl.Datetime | pl.Categorical):
            return column
        if column.dtype == pl.Time:
            # A plain cast drops the fraction of a second.
            return column.dt.strftime("%H:%M:%S%.9f")
        try:
            return column.cast(pl.String)
        except pl.exceptions.PolarsError:
            raise BadInput(f"{self.path}, column {self.headings[name]}: cannot read {column.dtype} values") from None

    def _check_short_rows(self, grid: Grid, places: dict[str, int]) -> None:
        if grid.shortest is None:
            return
        row, width = grid.shortest
        lost = [name for name, place in places.items() if place >= width]
        cause = f"row {row}: it ends after {width} of {len(grid.headings)} cells"
        if needed := [name for name in lost if name in self.layout.required and name not in self.layout.optional]:
            raise BadInput(f"{self.path}, {cause}, before {self.headings[needed[0]]}")
        if lost:
            self.warn(f"{cause}; the missing cells of short rows are taken as empty")

    def _drop_filler(self) -> None:
        """Blank rows, and the header again where files were joined."""
        filler = np.ones(len(self), np.bool_)
        # The series first: it has few distinct values, and is seldom empty.
        for name, column in sorted(self._columns.items(), key=lambda each: each[0] not in ("series", "root")):
            if not filler.any():
                return
            cells = self.texts(name) if filler.all() else coded(column.filter(filler))
            blank = [text.strip('\ufeff"') in ("", self.headings[name]) for text in cells.values]
            filler[filler] = np.array(blank, np.bool_)[cells.codes]
        self.keep(~filler)
