"""Parquet files. A damaged length makes polars abort its process, which nothing can catch, so another one reads."""

import io
import re
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Protocol

import numpy as np
import polars as pl

from gateway.errors import BadInput
from gateway.files.formats.grid import GRID_CELLS, Grid
from gateway.files.limits import COLUMNS_MAX
from gateway.files.options import ReadOptions

# Takes a query, and gives its batches and then an empty one. Each goes behind its length.
_READER = """
import io, sys, polars
asked, answers = sys.stdin.buffer, sys.stdout.buffer
def send(data):
    answers.write(len(data).to_bytes(8) + data)
    answers.flush()
try:
    while size := int.from_bytes(asked.read(8)):
        in_batches, query = any(asked.read(1)), polars.LazyFrame.deserialize(io.BytesIO(asked.read(size)))
        for batch in query.collect_batches() if in_batches else [query.collect(engine="streaming")]:
            # The oldest form copies each text, where the newest would send the whole buffer that holds it.
            send(batch.write_ipc_stream(None, compat_level=polars.CompatLevel.oldest()).getvalue())
        send(b"")
except BaseException as error:
    sys.exit(f"\\n{error}".strip().partition("\\n")[0])
"""
_ROW = "\0row"
_BATCH_ROWS = 250_000
# A column's entry in the footer's schema, where its type is INT96. Polars does not tell.
_INT96 = rb"\x15\x06(?:\x25|\x15.{1,2}\x15)[\x00\x02]\x18"

Collect = Callable[[pl.LazyFrame], pl.DataFrame]


class Pushdown(Protocol):
    # Whether rows are being passed over yet.
    is_on: bool

    def __call__(self, table: pl.LazyFrame, collect: Collect) -> list[pl.Expr]:
        """Filters that share no row, and between them keep every row that is needed."""


def read_parquet(name: str, path: Path, options: ReadOptions, pushdown: Pushdown | None) -> Iterator[Grid]:
    table = pl.scan_parquet(path.absolute(), glob=False, hive_partitioning=False)
    command, pipe = [sys.executable, "-P", "-c", _READER], subprocess.PIPE
    with TemporaryFile() as errors, subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=errors) as process:
        try:
            yield from _grids(_Reader(name, process, errors), table, path, options, pushdown)
        finally:
            process.kill()


class _Reader:
    def __init__(self, name: str, process: "subprocess.Popen[bytes]", errors: IO[bytes]) -> None:
        self.name, self._process, self._errors = name, process, errors

    def collect(self, query: pl.LazyFrame) -> pl.DataFrame:
        (whole,) = self.batches(query, False)
        return whole

    def batches(self, query: pl.LazyFrame, in_batches: bool = True) -> Iterator[pl.DataFrame]:
        asked, answers, plan = self._process.stdin, self._process.stdout, query.serialize()
        assert asked is not None
        assert answers is not None
        with suppress(OSError):
            asked.write(len(plan).to_bytes(8) + bytes([in_batches]) + plan)
            asked.flush()
        while len(length := answers.read(8)) == 8:
            if not (size := int.from_bytes(length)):
                return
            if len(data := answers.read(size)) == size:
                yield pl.read_ipc_stream(io.BytesIO(data))
        self._process.wait()
        self._errors.seek(0)
        cause = self._errors.readline(300).decode(errors="replace").strip() or "its reader died"
        raise BadInput(f"{self.name}: the Parquet data is damaged, cut short or too large for memory ({cause})")


def _grids(
    reader: _Reader, table: pl.LazyFrame, path: Path, options: ReadOptions, pushdown: Pushdown | None
) -> Iterator[Grid]:
    headings = reader.collect(table.head(0)).columns
    if len(headings) > COLUMNS_MAX:
        raise BadInput(f"{reader.name}: it has more than {COLUMNS_MAX:,} columns")
    step, in_utc = min(_BATCH_ROWS, GRID_CELLS // max(len(headings), 1)), _int96_among(path, headings)
    total, indexed = reader.collect(table.select(pl.len())).item(), table.with_row_index(_ROW, 1)

    def grid(cells: pl.DataFrame) -> Grid:
        return Grid(headings, cells.drop(_ROW), cells[_ROW].to_numpy().astype(np.intp), in_utc=in_utc)

    step = step // 25 if pushdown and total > step else step
    first = grid(reader.collect(indexed.head(step)))
    yield first
    if total <= step:
        return
    options.progress(reader.name, step, total)
    unread = total - step
    for wanted in pushdown(table, reader.collect) if pushdown else [pl.lit(True)]:
        for cells in reader.batches(indexed.filter(wanted)):
            if len(later := cells.filter(cells[_ROW] > step)):
                unread -= len(later)
                options.progress(reader.name, later[_ROW][-1], total)
                yield grid(later)
    yield replace(first.only(np.zeros(step, np.bool_)), skipped=unread)


def _int96_among(path: Path, headings: list[str]) -> list[str]:
    with path.open("rb") as file:
        file.seek(-8, io.SEEK_END)
        size = int.from_bytes(file.read(4), "little")
        file.seek(-8 - size, io.SEEK_END)
        # The schema comes first.
        schema = file.read(min(size, 1 << 20))
    return [each for each in headings if re.search(_INT96 + b"." + re.escape(each.encode()) + b"\0", schema, re.DOTALL)]
