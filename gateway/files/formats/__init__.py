"""Tells a file's format from its bytes, since names mislead."""

import gzip
import zlib
from pathlib import Path

from gateway.errors import BadInput
from gateway.files.formats.delimited import read_delimited
from gateway.files.formats.grid import Grid
from gateway.files.formats.headers import Layout
from gateway.files.formats.parquet import read_parquet
from gateway.files.formats.workbook import read_workbook


def read_grid(path: Path, layout: Layout) -> Grid:
    data = _bytes(path)
    if not data:
        raise BadInput(f"{path}: the file is empty")
    if data.startswith(b"PAR1"):
        return read_parquet(path, data)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_workbook(path, data, layout)
    return read_delimited(path, data, layout)


def _bytes(path: Path) -> bytes:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise BadInput(f"{path}: cannot read it: {error.strerror}") from None
    try:
        return gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
    except (OSError, EOFError, zlib.error) as error:
        raise BadInput(f"{path}: the gzip data is damaged or cut short: {error}") from None
