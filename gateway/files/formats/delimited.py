"""Text files with any common separator and encoding."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import chain, islice

import numpy as np
import polars as pl

from gateway.errors import BadInput
from gateway.files.formats.grid import GRID_CELLS, Grid, numbered
from gateway.files.formats.headers import HEADER_ROWS_MAX, Layout
from gateway.files.formats.sources import HEAD_BYTES, Source
from gateway.files.limits import COLUMNS_MAX, LINE_BYTES_MAX

BLOCK_BYTES = 1 << 24

_SEPARATORS = ",;\t|"
_LINE = re.compile(rb"[^\n]*\n?")


def read_delimited(source: Source, layout: Layout, is_filtered: Callable[[], bool]) -> Iterator[Grid]:
    """Rows that are about to be filtered are not worth coding."""
    path, blocks = source.name, _blocks(source)
    first = next(blocks)
    separator, headings, row, body_at = _header(path, first, layout)
    if len(headings) > COLUMNS_MAX:
        raise BadInput(f"{path}: it has more than {COLUMNS_MAX:,} columns")
    if (nul := first.find(b"\0", 0, HEAD_BYTES)) >= 0:
        row = first.count(b"\n", 0, nul) + 1
        raise BadInput(f"{path}, row {row}: it holds a NUL byte, so the file is damaged or is not text")
    # The first grid is never filtered, so in a large file it is kept short.
    cut = (
        max(_row_end(first, BLOCK_BYTES // 25), body_at)
        if layout.kind == "quotes" and len(first) > BLOCK_BYTES * 0.9
        else 0
    )
    for block in chain([first[body_at:cut], first[cut:]] if cut else [first[body_at:]], blocks):
        for data in _pieces(block, GRID_CELLS // len(headings)):
            types = [pl.String() if is_filtered() else _type_for(layout, each) for each in headings]
            if (cells := _quickly(data, separator, types)) is not None:
                grid = Grid(headings, cells, numbered(cells, row + 1), separator)
            else:
                grid = _row_by_row(path, _decoded(data), separator, headings, row + 1)
            row += len(grid.cells)
            yield grid


def _blocks(source: Source) -> Iterator[bytes]:
    """Whole rows, with one byte to an ASCII character, no byte-order mark, and line feeds."""
    recoded, held, ending = _recoder(source), b"", None
    while True:
        block = source.read(BLOCK_BYTES)
        ended = len(block) < BLOCK_BYTES
        block = recoded(block, ended)
        if ending == b"" and not ended and b'"' not in block and b'"' not in held and (cut := block.rfind(b"\n") + 1):
            # As below, with one copy fewer.
            source.advance()
            yield b"".join((held, memoryview(block)[:cut]))
            held = block[cut:]
            continue
        data = held + block
        if ending is None:
            data = data.removeprefix(codecs.BOM_UTF8)
            head = data[:HEAD_BYTES]
            alone = b"\r" in head and b"\n" not in head.rstrip(b"\n")
            ending = b"\r\r\n" if b"\r\r\n" in head else b"\r" if alone else b""
        if ending:
            data = data.replace(ending, b"\n")
        if ended:
            yield data.removesuffix(b"\x1a")
            return
        source.advance()
        cut = _row_end(data, len(data))
        if len(held := data[cut:]) > LINE_BYTES_MAX:
            raise BadInput(f"{source.name}: it has a line of more than {LINE_BYTES_MAX:,} bytes, so it is not a table")
        yield data[:cut]


def _recoder(source: Source) -> Callable[[bytes, bool], bytes]:
    head = source.head
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif head[1:4:2] == b"\0\0" or head[0:3:2] == b"\0\0":
        encoding = "utf-16-le" if head[0] else "utf-16-be"
    else:
        return lambda data, ended: data
    decoder = codecs.getincrementaldecoder(encoding)()

    def recoded(data: bytes, ended: bool) -> bytes:
        try:
            return decoder.decode(data, ended).encode()
        except UnicodeError as error:
            raise BadInput(f"{source.name}: it begins as {encoding} text but is damaged: {error}") from None

    return recoded


def _row_end(data: bytes, before: int) -> int:
    """The end of the last line that is outside quotation marks; where one is never closed, of the last line."""
    last = end = data.rfind(b"\n", 0, before) + 1
    marks = data.count(b'"', 0, end) if b'"' in data else 0
    while marks % 2 and last - end < HEAD_BYTES:
        end, later = data.rfind(b"\n", 0, end - 1) + 1, end
        marks -= data.count(b'"', end, later)
    return last if marks % 2 or not end else end


def _count(data: bytes, character: str) -> int:
    # Several times quicker than `bytes.count`.
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord(character)))


def _pieces(data: bytes, rows_max: int) -> Iterator[bytes]:
    """A blank line is one byte, but as a row it takes room for every column."""
    if _count(data, "\n") <= rows_max:
        yield data
    else:
        cut = _row_end(data, len(data) // 2) or data.index(b"\n") + 1
        yield from _pieces(data[:cut], rows_max)
        yield from _pieces(data[cut:], rows_max)


def _decoded(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        # What a spreadsheet on Windows saves.
        return data.decode("cp1252", errors="replace")


def _header(path: str, data: bytes, layout: Layout) -> tuple[str, list[str], int, int]:
    """The separator, the headings, their row, and the offset of the next."""
    best, found = 0, None
    for separator in _SEPARATORS:
        for row, (cells, end) in enumerate(islice(_first_rows(data, separator), HEADER_ROWS_MAX), 1):
            if (score := layout.score(cells)) > best:
                best, found = score, (separator, cells, row, end)
    if found is None and b"\0" in data[:HEAD_BYTES]:
        raise BadInput(f"{path}: it is not CSV, TSV, Parquet or a workbook")
    if found is None:
        raise no_header(path, layout)
    return found


def no_header(path: str, layout: Layout) -> BadInput:
    return BadInput(f"{path}: found no header row; it must name the columns {', '.join(layout.required)}")


def _first_rows(data: bytes, separator: str) -> Iterator[tuple[list[str], int]]:
    lines = list(_LINE.finditer(data, 0, HEAD_BYTES))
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


def _quickly(data: bytes, separator: str, types: list[pl.DataType]) -> pl.DataFrame | None:
    """None for a file with any irregular row: polars cannot say which row, and pads a short one in silence."""
    try:
        cells = pl.read_csv(
            data,
            has_header=False,
            separator=separator,
            schema={f"column_{place}": each for place, each in enumerate(types)},
        )
    except pl.exceptions.PolarsError:
        return None
    if not data or data.find(separator.encode() + b' "', 0, HEAD_BYTES) >= 0:
        return None
    if not cells.to_series(-1).has_nulls():
        return cells
    separators = _count(data, separator)
    if b'"' in data:
        separators -= sum(
            cells.select(pl.all().cast(pl.String).str.count_matches(separator, literal=True).sum()).row(0)
        )
    filled = cells.select(pl.any_horizontal(pl.all().is_not_null()).sum()).item()
    return cells if separators in (filled * (len(types) - 1), len(cells) * (len(types) - 1)) else None


def _row_by_row(path: str, body: str, separator: str, headings: list[str], first_row: int) -> Grid:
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
    return Grid(headings, frame, numbered(frame, first_row), separator, shortest)
