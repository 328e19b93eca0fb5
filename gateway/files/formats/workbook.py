"""Excel workbooks."""

import io
import re
import zipfile
import zlib
from pathlib import Path
from xml.etree import ElementTree

import fastexcel
import polars as pl

from gateway.errors import BadInput
from gateway.files.formats.delimited import no_header
from gateway.files.formats.grid import Grid
from gateway.files.formats.headers import HEADER_ROWS_MAX, Layout

# What fastexcel would read without complaint: the first as an empty cell, the second with its last digits made up.
_UNSOUND = {
    "it holds an error such as #N/A, not a value": re.compile(rb'<(?:\w+:)?c ([^>]*\bt="e"[^>]*)>'),
    "its number has more than the 15 digits that a spreadsheet keeps; store the column as text": re.compile(
        rb'<(?:\w+:)?c ((?![^>]*\bt="[^n])[^>]*)><(?:\w+:)?v>(?:[0-9]{16}|[0-9.]+[eE]\+?0?(?:1[5-9]|[2-9][0-9]))'
    ),
}
_DAMAGE = (
    *(fastexcel.FastExcelError, ElementTree.ParseError, KeyError),
    *(zipfile.BadZipFile, zlib.error, NotImplementedError),
)


def read_workbook(path: Path, data: bytes, layout: Layout) -> Grid:
    """The one sheet that has this kind of file's columns."""
    try:
        book = fastexcel.read_excel(data)
        headers = {name: _header(_cells(book, name, HEADER_ROWS_MAX), layout) for name in book.sheet_names}
        name = _choose(path, headers, layout)
        cells = _cells(book, name)
        source = _source(data, name)
    except _DAMAGE as error:
        cause = str(error).partition("\n")[0]
        raise BadInput(f"{path}: it cannot be read as an xlsx workbook ({cause}); save it as xlsx or CSV") from None
    for cause, pattern in _UNSOUND.items():
        if cell := pattern.search(source):
            address = re.search(rb'\br="(\w+)"', cell[1])
            raise BadInput(f"{path}, sheet {name}, cell {address[1].decode() if address else 'unknown'}: {cause}")
    place, headings = headers[name]
    below = cells.slice(place + 1)
    return Grid([cell or "" for cell in cells.row(place)] if headings else [], below, place + 2)


def _cells(book: fastexcel.ExcelReader, sheet: str, rows: int | None = None) -> pl.DataFrame:
    return book.load_sheet(sheet, header_row=None, skip_rows=0, n_rows=rows, dtypes="string").to_polars()


def _header(cells: pl.DataFrame, layout: Layout) -> tuple[int, list[str]]:
    rows = [[cell or "" for cell in row] for row in cells.rows()] or [[]]
    return max(enumerate(rows), key=lambda each: layout.score(each[1]))


def _choose(path: Path, headers: dict[str, tuple[int, list[str]]], layout: Layout) -> str:
    found = {name: set(map(layout.name_of, headings)) for name, (_, headings) in headers.items()}
    scores = {name: len(names.intersection(layout.required)) for name, names in found.items()}
    most = max(scores.values(), default=0)
    if most == 0:
        raise no_header(path, layout)
    best = [name for name, score in scores.items() if score == most]
    if len(best) > 1:
        raise BadInput(f"{path}: sheets {' and '.join(best)} each have these columns; keep one, or save each as a file")
    return best[0]


def _source(data: bytes, sheet: str) -> bytes:
    """The sheet's XML."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        ids = {each.get("name"): value for each in sheets for key, value in each.items() if key.endswith("}id")}
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        target = {link.get("Id"): link.attrib["Target"] for link in links}[ids[sheet]]
        return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
