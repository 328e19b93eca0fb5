"""Text files with any common separator and encoding."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import polars as pl

from gateway.errors import BadInput
from gateway.files.formats.grid import Grid
from gateway.files.formats.headers import HEADER_ROWS_MAX, Layout

_SEPARATORS = ",;\t|"
_HEAD_BYTES = 1 << 16
_LINE = re.compile(rb"[^\n]*\n?")


def read_delimited(path: Path, data: bytes, layout: Layout) -> Grid:
    data = _without_marks(path, data)
    separator, headings, header_row, body_at = _header(path, data, layout)
    if (nul := data.find(b"\0", 0, _HEAD_BYTES)) >= 0:
        row = data.count(b"\n", 0, nul) + 1
        raise BadInput(f"{path}, row {row}: it holds a NUL byte, so the file is damaged or is not text")
    cells = _quickly(data, body_at, separator, [_type_for(layout, each) for each in headings])
    if cells is not None:
        return Grid(headings, cells, header_row + 1, separator)
    return _row_by_row(path, _decoded(data[body_at:]), separator, headings, header_row + 1)


def _without_marks(path: Path, data: bytes) -> bytes:
    """One byte to an ASCII character, no byte-order mark, and line feeds."""
    encoding = None
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif data[1:4:2] == b"\0\0" or data[0:3:2] == b"\0\0":
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    if encoding:
        try:
            data = data.decode(encoding).encode()
        except UnicodeError as error:
            raise BadInput(f"{path}: it begins as {encoding} text but is damaged: {error}") from None
    data = data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    head = data[:_HEAD_BYTES]
    if b"\r\r\n" in head:
        return data.replace(b"\r\r\n", b"\n")
    return data.replace(b"\r", b"\n") if b"\r" in head and b"\n" not in head.rstrip(b"\n") else data


def _decoded(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        # What a spreadsheet on Windows saves.
        return data.decode("cp1252", errors="replace")


def _header(path: Path, data: bytes, layout: Layout) -> tuple[str, list[str], int, int]:
    """The separator, the headings, their row, and the offset of the next."""
    best, found = 0, None
    for separator in _SEPARATORS:
        for row, (cells, end) in enumerate(islice(_first_rows(data, separator), HEADER_ROWS_MAX), 1):
            if (score := layout.score(cells)) > best:
                best, found = score, (separator, cells, row, end)
    if found is None and b"\0" in data[:_HEAD_BYTES]:
        raise BadInput(f"{path}: it is not CSV, TSV, Parquet or a workbook")
    if found is None:
        raise no_header(path, layout)
    return found


def no_header(path: Path, layout: Layout) -> BadInput:
    return BadInput(f"{path}: found no header row; it must name the columns {', '.join(layout.required)}")


def _first_rows(data: bytes, separator: str) -> Iterator[tuple[list[str], int]]:
    lines = list(_LINE.finditer(data, 0, _HEAD_BYTES))
    reader = csv.reader((_decoded(line[0]) for line in lines), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            yield cells, lines[reader.line_num - 1].end()
    except csv.Error:
        return


def _type_for(layout: Layout, heading: str) -> pl.DataType:
    """Text either way. A column that repeats a few values takes far less memory as codes."""
    repeats = layout.name_of(heading) in ("series", "exchange", *layout.prices)
    return pl.Categorical(pl.Categories.random()) if repeats else pl.String()


def _quickly(data: bytes, body_at: int, separator: str, types: list[pl.DataType]) -> pl.DataFrame | None:
    """None for a file with any irregular row: polars cannot say which row, and pads a short one in silence."""
    try:
        cells = pl.read_csv(
            data,
            has_header=False,
            skip_lines=data.count(b"\n", 0, body_at),
            separator=separator,
            schema={f"column_{place}": each for place, each in enumerate(types)},
        )
    except pl.exceptions.PolarsError:
        return None
    if body_at == len(data) or data.find(separator.encode() + b' "', body_at, _HEAD_BYTES) >= 0:
        return None
    if not cells.to_series(-1).has_nulls():
        return cells
    separators = data.count(separator.encode(), body_at)
    if data.find(b'"', body_at) >= 0:
        separators -= sum(
            cells.select(pl.all().cast(pl.String).str.count_matches(separator, literal=True).sum()).row(0)
        )
    filled = cells.select(pl.any_horizontal(pl.all().is_not_null()).sum()).item()
    return cells if separators in (filled * (len(types) - 1), len(cells) * (len(types) - 1)) else None


def _row_by_row(path: Path, body: str, separator: str, headings: list[str], first_row: int) -> Grid:
    width = len(headings)
    columns: list[list[str | None]] = [[] for _ in headings]
    shortest = None
    reader = csv.reader(io.StringIO(body, newline=""), delimiter=separator, skipinitialspace=True, strict=True)
    try:
        for row, cells in enumerate(reader, first_row):
            if any(cell.strip() for cell in cells[width:]):
                raise BadInput(
                    f"{path}, row {row}: {len(cells)} cells under {width} headings; "
                    f"a value that holds {separator!r} must be in quotes"
                )
            if len(cells) < (shortest[1] if shortest else width) and any(cell.strip() for cell in cells):
                shortest = row, len(cells)
            for column, cell in zip(columns, cells + [""] * (width - len(cells)), strict=False):
                column.append(cell or None)
    except csv.Error as error:
        row = first_row + len(columns[0])
        raise BadInput(f"{path}, row {row}: a quotation mark is out of place or never closed ({error})") from None
    frame = pl.DataFrame([pl.Series(str(place), column, pl.String) for place, column in enumerate(columns)])
    return Grid(headings, frame, first_row, separator, shortest)
