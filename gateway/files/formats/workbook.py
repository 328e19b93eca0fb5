"""Excel workbooks."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

import fastexcel
import polars as pl

from gateway.errors import BadInput
from gateway.files.formats.delimited import no_header
from gateway.files.formats.grid import Grid, numbered
from gateway.files.formats.headers import HEADER_ROWS_MAX, Layout
from gateway.files.limits import WORKBOOK_BYTES_MAX, WORKBOOK_CELLS_MAX

# What fastexcel would read without complaint: the first as an empty cell, the second with its last digits made up.
_UNSOUND = {
    "it holds an error such as #N/A, not a value": re.compile(rb'<(?:\w+:)?c ([^>]*\bt="e"[^>]*)>'),
    "its number has more than the 15 digits that a spreadsheet keeps; store the column as text": re.compile(
        rb'<(?:\w+:)?c ((?![^>]*\bt="[^n])[^>]*)><(?:\w+:)?v>(?:[0-9]{16}|[0-9.]+[eE]\+?0?(?:1[5-9]|[2-9][0-9]))'
    ),
}
_ADDRESS = re.compile(rb"""\br\s*=\s*["']([A-Za-z]*)([0-9]+)["']""")
_FORMULA = re.compile(
    rb"<(?:\w+:)?c ([^>]*)><(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*</(?:\w+:)?f>)(?:<(?:\w+:)?v\b[^>/]*>([^<]*))?"
)
_MERGE = re.compile(rb'<(?:\w+:)?mergeCell ref="(([A-Z]+)([0-9]+):([A-Z]+)([0-9]+))"')
# fastexcel prints nine decimals, which for a number this large is more than a double holds.
_LONG_NUMBER = re.compile(rb"<(?:\w+:)?v>([0-9]{7,15}\.[0-9]+|[0-9]\.[0-9]+[eE]\+?0?[6-9])<")
_DAMAGE = (
    *(fastexcel.FastExcelError, ElementTree.ParseError, KeyError),
    *(zipfile.BadZipFile, zlib.error, NotImplementedError, EOFError, RuntimeError),
)


def read_workbook(path: str, file: Path, layout: Layout) -> Grid:
    """The one sheet that has this kind of file's columns."""
    try:
        with zipfile.ZipFile(file) as archive:
            if sum(part.file_size for part in archive.infolist()) > WORKBOOK_BYTES_MAX:
                raise BadInput(f"{path}: it unpacks to more than {WORKBOOK_BYTES_MAX:,} bytes; save it as CSV")
            parts = _parts(archive)
            for name, part in parts.items():
                _check_extent(f"{path}, sheet {name}", archive.read(part))
            book = fastexcel.read_excel(file.read_bytes())
            headers = {name: _header(_cells(book, name, HEADER_ROWS_MAX), layout) for name in book.sheet_names}
            name = _choose(path, headers, layout)
            cells, source = _cells(book, name), archive.read(parts[name])
            uncalculated = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    except _DAMAGE as error:
        cause = str(error).partition("\n")[0]
        raise BadInput(f"{path}: it cannot be read as an xlsx workbook ({cause}); save it as xlsx or CSV") from None
    place, headings = headers[name]
    below = cells.slice(place + 1)
    # fastexcel starts at the first column in use.
    used = {number for number, heading in enumerate(headings, _first_column(source)) if layout.names_in([heading])}
    for address, cause in _unsound(source, place + 1, used, uncalculated):
        raise BadInput(f"{path}, sheet {name}, cell {address.decode()}: {cause}")
    if noisy := {f"{each:.9f}".rstrip("0"): repr(each) for each in map(float, _LONG_NUMBER.findall(source))}:
        below = below.select(pl.all().replace(noisy))
    return Grid([cell or "" for cell in cells.row(place)] if headings else [], below, numbered(below, place + 2))


def _column(letters: bytes) -> int:
    """From 1."""
    return sum((letter - ord("@")) * 26**power for power, letter in enumerate(reversed(letters.upper())))


def _first_column(source: bytes) -> int:
    filled = re.findall(rb'\br="([A-Z]+)[0-9]+"[^>/]*><(?:\w+:)?(?:v|is|f)\b', source)
    return min(map(_column, set(filled)), default=1)


def _check_extent(where: str, source: bytes) -> None:
    """A cell that is only formatted is not loaded, so those that close at once do not count."""
    columns, rows = {b"A"}, 1
    for match in _ADDRESS.finditer(source):
        if source[source.find(b">", match.end()) - 1] != ord("/"):
            columns.add(match[1][:8])
            rows = max(rows, int(match[2][:12]))
    last = max(columns, key=_column)
    if rows * _column(last) > WORKBOOK_CELLS_MAX:
        raise BadInput(
            f"{where}: it reaches to {last.decode()}{rows}, which is more than {WORKBOOK_CELLS_MAX:,} cells; "
            "delete any stray cell, or save it as CSV"
        )


def _unsound(source: bytes, header: int, used: set[int], uncalculated: bool) -> Iterator[tuple[bytes, str]]:
    for cause, pattern in _UNSOUND.items():
        if cell := pattern.search(source):
            address = _ADDRESS.search(cell[1])
            yield address[1] + address[2] if address else b"unknown", cause
    for attributes, value in _FORMULA.findall(source):
        # A program that writes formulas and cannot work them out leaves no value, or 0 and a request to calculate.
        unsaved = (not value and b't="str"' not in attributes) or (value == b"0" and uncalculated)
        if unsaved and (at := _ADDRESS.search(attributes)) and int(at[2]) > header and _column(at[1]) in used:
            yield at[1] + at[2], "its formula has no saved value; open the workbook in a spreadsheet and save it"
    for cells, left, top, right, bottom in _MERGE.findall(source):
        # The first cell keeps the value, and the rest would read as empty.
        hidden = range(_column(left) + (top == bottom), _column(right) + 1)
        if int(top) > header and top != bottom and any(column in hidden for column in used):
            yield cells, "these cells are merged; unmerge them, and give each row its own value"
        elif int(top) > header and _column(left) > min(used, default=0) and any(column in hidden for column in used):
            yield cells, "these cells are merged; unmerge them, and give each column its own value"


def _cells(book: fastexcel.ExcelReader, sheet: str, rows: int | None = None) -> pl.DataFrame:
    return book.load_sheet(sheet, header_row=None, skip_rows=0, n_rows=rows, dtypes="string").to_polars()


def _header(cells: pl.DataFrame, layout: Layout) -> tuple[int, list[str]]:
    rows = [[cell or "" for cell in row] for row in cells.rows()] or [[]]
    return max(enumerate(rows), key=lambda each: layout.score(each[1]))


def _choose(path: str, headers: dict[str, tuple[int, list[str]]], layout: Layout) -> str:
    found = {name: layout.names_in(headings) for name, (_, headings) in headers.items()}
    scores = {name: len(names.intersection(layout.required)) for name, names in found.items()}
    most = max(scores.values(), default=0)
    if most == 0:
        raise no_header(path, layout)
    best = [name for name, score in scores.items() if score == most]
    if len(best) > 1:
        raise BadInput(f"{path}: sheets {' and '.join(best)} each have these columns; keep one, or save each as a file")
    return best[0]


def _parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Where each sheet's XML is."""
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    ids = {each.attrib["name"]: value for each in sheets for key, value in each.items() if key.endswith("}id")}
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.attrib["Target"] for link in links}
    return {name: targets[key][1:] if targets[key][:1] == "/" else f"xl/{targets[key]}" for name, key in ids.items()}
