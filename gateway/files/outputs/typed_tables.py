"""Writes tables with typed columns as CSV, Parquet or a workbook, in memory that does not grow with their rows."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from gateway.errors import BadInput
from gateway.files.outputs.tables import write_csv

SHEET_ROWS_MAX = 1_048_576
CELL_LENGTH_MAX = 32_767
_BATCH_ROWS = 20_000


class Table(NamedTuple):
    name: str
    # Each is "str", "int" or "bool"; or "amount", "time" or "day", whose values are spelt as in JSON.
    columns: Mapping[str, str]
    rows: Iterable[Mapping[str, Any]]


def _as_csv(folder: Path, tables: Sequence[Table]) -> list[Path]:
    paths = [folder / f"{table.name}.csv" for table in tables]
    for path, table in zip(paths, tables, strict=True):
        write_csv(path, list(table.columns), table.rows)
    return paths


def _as_parquet(folder: Path, tables: Sequence[Table]) -> list[Path]:
    return [_parquet(folder, table) for table in tables]


def _parquet(folder: Path, table: Table) -> Path:
    import polars as pl

    typed: dict[str, Callable[[pl.Expr], pl.Expr]] = {
        "amount": lambda text: text.cast(pl.Decimal(38, 4)),
        "time": lambda text: text.str.to_datetime("%Y-%m-%dT%H:%M:%S%.fZ", time_unit="ns", time_zone="UTC"),
        "day": lambda text: text.str.to_date("%Y-%m-%d"),
    }
    schema = {name: {"int": pl.Int64, "bool": pl.Boolean}.get(kind, pl.String) for name, kind in table.columns.items()}
    casts = [typed[kind](pl.col(name)) for name, kind in table.columns.items() if kind in typed]
    rows, parts, path = iter(table.rows), list[Path](), folder / f"{table.name}.parquet"
    try:
        while (batch := list(islice(rows, _BATCH_ROWS))) or not parts:
            parts.append(folder / f"{table.name}.{len(parts)}.part")
            frame = pl.DataFrame({name: [row[name] for row in batch] for name in schema}, schema)
            frame.with_columns(casts).write_parquet(parts[-1], compression="lz4")
        pl.scan_parquet(parts, glob=False).sink_parquet(path, row_group_size=_BATCH_ROWS)
    except pl.exceptions.ComputeError as error:
        # A full disk, for one.
        raise BadInput(f"cannot write {path.name}: {error}") from None
    return path


def _as_workbook(folder: Path, tables: Sequence[Table]) -> list[Path]:
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    path = folder / "tables.xlsx"
    try:
        with Workbook(path, {"constant_memory": True, "tmpdir": str(folder), "use_zip64": True}) as book:
            for table in tables:
                _fill(book, table)
    except FileCreateError as error:
        raise BadInput(f"cannot write {path.name}: {error}") from None
    return [path]


def _fill(book: Any, table: Table) -> None:
    """Text is written as text, so none of it is a formula. So is a time: a cell has neither zone nor nanoseconds."""
    sheet, number = book.add_worksheet(table.name), 0
    dollars, day = (book.add_format({"num_format": each}) for each in ("#,##0.00##", "yyyy-mm-dd"))

    def write_text(row: int, column: int, text: str) -> None:
        if len(text) > CELL_LENGTH_MAX:
            raise BadInput(f"row {row:,} of {table.name} has more text than a cell holds; write CSV or Parquet")
        if text.startswith("<r>") and text.endswith("</r>"):
            # The library would take it for its own markup, and write it unescaped.
            sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:])
        else:
            sheet.write_string(row, column, text)

    writers: dict[str, Callable[[int, int, Any], object]] = {
        "int": sheet.write_number,
        "bool": sheet.write_boolean,
        "amount": lambda row, column, text: sheet.write_number(row, column, float(text), dollars),
        "day": lambda row, column, text: sheet.write_datetime(row, column, date.fromisoformat(text), day),
    }
    cells = [(column, name, writers.get(kind, write_text)) for column, (name, kind) in enumerate(table.columns.items())]
    for column, (name, kind) in enumerate(table.columns.items()):
        sheet.set_column(column, column, max(len(name) + 4, {"time": 30, "str": 22}.get(kind, 14)))
    sheet.write_row(0, 0, list(table.columns), book.add_format({"bold": True}))
    for number, row in enumerate(table.rows, 1):
        if number == SHEET_ROWS_MAX:
            raise BadInput(
                f"a sheet holds {SHEET_ROWS_MAX - 1:,} rows, and {table.name} has more; write CSV or Parquet"
            )
        for column, name, write in cells:
            if row[name] is not None:
                write(number, column, row[name])
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, number, len(cells) - 1)


# Each writes into an empty folder, and gives the files that are to be kept.
FORMATS: dict[str, Callable[[Path, Sequence[Table]], list[Path]]] = {
    "csv": _as_csv,
    "parquet": _as_parquet,
    "xlsx": _as_workbook,
}
