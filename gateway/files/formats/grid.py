"""Some of a file's rows, before any cell is understood."""

from collections.abc import Collection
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
