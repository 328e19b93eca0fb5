"""Some of a file's rows, before any cell is understood."""

import io
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

# A large file comes in grids of about this many cells at most.
GRID_CELLS = 4_000_000


@dataclass(frozen=True)
class Grid:
    headings: list[str]
    # One column for each heading, and a row for each row below the header, blank ones too.
    cells: pl.DataFrame
    # The number that a spreadsheet shows beside each row.
    rows: NDArray[np.intp]
    separator: str = ""
    # The row with the fewest cells, and their count, if that is fewer than the headings.
    shortest: tuple[int, int] | None = None
    # The headings of times that carry no zone, and that their format keeps in UTC.
    in_utc: Collection[str] = ()
    # How many rows were passed over as not needed.
    skipped: int = 0

    def only(self, kept: NDArray[np.bool_]) -> "Grid":
        rows = self.rows[kept]
        return replace(self, cells=self.cells.filter(kept), rows=rows, skipped=self.skipped + len(kept) - len(rows))


def numbered(cells: pl.DataFrame, first: int) -> NDArray[np.intp]:
    return np.arange(first, first + len(cells))


def joined(grids: Sequence[Grid]) -> Grid:
    names = grids[0].cells.columns
    tables = (each.cells.cast({pl.Categorical: pl.String}) for each in grids)
    return replace(
        grids[0],
        cells=pl.concat((each.rename(dict(zip(each.columns, names, strict=True))) for each in tables), rechunk=True),
        rows=np.concatenate([each.rows for each in grids]),
        shortest=min((each.shortest for each in grids if each.shortest), key=lambda row: row[1], default=None),
        skipped=sum(each.skipped for each in grids),
    )


def regrouped(grids: Iterable[Grid]) -> Iterator[Grid]:
    """Joins what filtering has left small, since each grid's distinct values are parsed anew."""
    held: list[Grid] = []
    cells = 0
    for grid in grids:
        cells += len(grid.rows) * max(len(grid.headings), 8)
        if cells < GRID_CELLS // 3 and grid.skipped:
            # A text that is kept holds on to the whole buffer that it was read into, until it is copied.
            copied = grid.cells.write_ipc_stream(None, compat_level=pl.CompatLevel.oldest()).getvalue()
            grid = replace(grid, cells=pl.read_ipc_stream(io.BytesIO(copied)))
        held.append(grid)
        if cells >= GRID_CELLS // 3:
            yield joined(held) if len(held) > 1 else grid
            held, cells = [], 0
    if held:
        yield joined(held)
