"""A file's cells, before any is understood."""

from dataclasses import dataclass

import polars as pl


@dataclass(frozen=True)
class Grid:
    headings: list[str]
    # One column for each heading, and a row for each row below the header, blank ones too.
    cells: pl.DataFrame
    # The number that a spreadsheet shows beside the first row of cells.
    first_row: int
    separator: str = ""
    # The row with the fewest cells, and their count, if that is fewer than the headings.
    shortest: tuple[int, int] | None = None
