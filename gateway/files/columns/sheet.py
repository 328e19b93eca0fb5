"""Some or all of a file's rows under our names, and the faults found in them."""

import re
from collections.abc import Callable, Iterable
from copy import copy
from pathlib import Path
from typing import TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray

from gateway.errors import BadInput
from gateway.files.cells.amounts import mark_shown
from gateway.files.cells.dates import order_shown
from gateway.files.cells.words import is_nothing
from gateway.files.columns.coded import Coded, coded
from gateway.files.columns.header import SCALING, Header
from gateway.files.formats import read_grids
from gateway.files.formats.grid import Grid, joined
from gateway.files.formats.headers import SERIES_PARTS, Layout
from gateway.files.formats.sources import sources
from gateway.files.limits import BLANK_ROWS_MAX, ROWS_MAX
from gateway.files.options import DateOrder, ReadOptions

T = TypeVar("T")
Places = NDArray[np.intp]

FAULTS_SHOWN = 10

_LABELS_MAX = 1_000
_WHOLE_FLOAT = re.compile(r"[1-9][0-9]{0,14}\.0|0\.0")
_TOTAL = re.compile(r"(?:grand |sub-?)?totals?\b.{0,20}|sum:?", re.IGNORECASE)
_OTHER_UNITS = re.compile(r"\b(?:cents?|pennies|ticks?|mills?|\w+ths|thousands|hundreds)\b|\u00a2", re.IGNORECASE)


class Sheet:
    def __init__(
        self, path: Path | str, layout: Layout, options: ReadOptions, part: tuple[Header, Grid] | None = None
    ) -> None:
        """The whole file, unless it is given a `part` of one."""
        self.header, grid = part or _whole(path, layout, options)
        self.path, self.layout, self.options = self.header.path, layout, options
        self.headings, self.vendor, places = self.header.headings, self.header.vendor, self.header.places
        self._columns = {name: self._readable(name, grid.cells.to_series(place)) for name, place in places.items()}
        self._texts: dict[str, Coded[str]] = {}
        self._faults: list[tuple[int, str]] = []
        # Each row's number, as a spreadsheet shows it.
        self.rows, self.skipped = grid.rows, grid.skipped
        self._check_short_rows(grid, places)
        self._drop_filler()
        self._drop_labels(grid)
        for name in self.vendor.values.keys() - places.keys():
            self._columns[name] = pl.repeat(None, len(self), dtype=pl.String, eager=True)
        prices = (text for name in (*layout.prices, "strike") if name in self for text in self.texts(name).values)
        self.mark = self.header.mark = mark_shown(prices, self.header.mark)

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
            column = self._columns[name]
            cells, floats = coded(column), column.dtype.is_float() or column.dtype.is_decimal()
            values = self.vendor.translated(name.partition("#")[0], self.headings[name], cells.values, floats)
            self._texts[name] = Coded(values, cells.codes)
        return self._texts[name]

    def all_named(self, name: str) -> list[str]:
        """A file may have several columns of conditions."""
        return [each for each in self._columns if each.partition("#")[0] == name]

    def date_order(self, name: str, dates: Iterable[str]) -> DateOrder | None:
        """What the user or the layout says, or else what the column has shown so far."""
        orders = self.header.orders
        orders[name] = self.options.date_order or self.vendor.date_order or orders.get(name) or order_shown(dates)
        return orders[name]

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
            self._texts = {name: _taken(texts, rows) for name, texts in self._texts.items()}

    def only(self, rows: NDArray[np.bool_]) -> "Sheet":
        other = copy(self)
        other._faults = []
        other.keep(rows)
        return other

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
        self.header.warn(message)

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
            is_whole = filler.all() and name not in self.vendor.values and name not in self.vendor.scale
            cells = self.texts(name) if is_whole else coded(column.filter(filler))
            blank = [text.strip('\ufeff"') in ("", self.headings[name]) for text in cells.values]
            filler[filler] = np.array(blank, np.bool_)[cells.codes]
        self.header.blank_rows += int(filler.sum())
        if self.header.blank_rows > BLANK_ROWS_MAX:
            raise BadInput(f"{self.path}: it has more than {BLANK_ROWS_MAX:,} blank rows")
        if filler.any():
            self._texts.clear()
            self.keep(~filler)

    def _drop_labels(self, grid: Grid) -> None:
        """A row of units under the header, and rows of totals. Neither has a time."""
        key = "series" if "series" in self else "root"
        if not self.layout.kind or "time" not in self or key not in self or not len(self):
            return
        unnamed = np.flatnonzero(self.texts(key).where(lambda text: not text or _TOTAL.fullmatch(text)))
        kept = np.ones(len(self), np.bool_)
        for place in {0, *unnamed[:_LABELS_MAX].tolist()}:
            if re.search("[0-9]{2}", str(self._columns["time"].slice(place, 1).cast(pl.String).item())):
                continue
            cells = [str(cell or "").strip() for cell in grid.cells.row(int(np.argmax(grid.rows == self.rows[place])))]
            if any(map(_TOTAL.fullmatch, cells)):
                self.header.note(f"row {self.rows[place]} holds totals, and is skipped")
            elif self.rows[place] == self.header.first_row and not re.search("[0-9]", "".join(cells)):
                if (unit := _OTHER_UNITS.search(" ".join(cells))) and not self.vendor.scale:
                    raise BadInput(f"{self.path}, row {self.rows[place]}: a row of units says {unit[0]!r}; {SCALING}")
                self.header.note(f"row {self.rows[place]} holds units, and is skipped")
            else:
                continue
            kept[place] = False
        if not kept.all():
            self._texts.clear()
            self.keep(kept)


def _taken(texts: Coded[str], rows: NDArray[np.bool_]) -> Coded[str]:
    """Without the values that no row has any longer, which must not be faulted."""
    codes = texts.codes[rows]
    is_used = np.bincount(codes, minlength=len(texts.values)) > 0
    values = [texts.values[code] for code in np.flatnonzero(is_used).tolist()]
    return Coded(values, (np.cumsum(is_used, dtype=np.int32) - 1)[codes])


def _whole(path: Path | str, layout: Layout, options: ReadOptions) -> tuple[Header, Grid]:
    grids: list[Grid] = []
    for number, source in enumerate(sources(path, options)):
        if number:
            raise BadInput(f"{path}: it holds several files, and only trades and quotes may come in more than one")
        for grid in read_grids(source, layout, options, None):
            grids.append(grid)
            if sum(len(each.rows) for each in grids) > ROWS_MAX:
                raise BadInput(f"{path}: it has more than {ROWS_MAX:,} rows")
    whole = joined(grids)
    return Header(source.name, layout, options, whole), whole
