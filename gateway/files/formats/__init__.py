"""Tells a file's format from its bytes, since names mislead."""

from collections.abc import Generator

from gateway.errors import BadInput
from gateway.files.formats.dbn import as_text, is_dbn
from gateway.files.formats.delimited import read_delimited
from gateway.files.formats.fix_log import is_fix_log, read_fix_log
from gateway.files.formats.grid import Grid
from gateway.files.formats.headers import Layout
from gateway.files.formats.parquet import Pushdown, read_parquet
from gateway.files.formats.sources import Source
from gateway.files.formats.workbook import read_workbook
from gateway.files.options import ReadOptions


def read_grids(
    source: Source, layout: Layout, options: ReadOptions, pushdown: Pushdown | None
) -> Generator[Grid, None, None]:
    """At least one, and the first is whole. `pushdown` is asked what is needed only after that one has been taken."""
    if not source.head:
        raise BadInput(f"{source.name}: the file is empty")
    if source.head.startswith(b"PAR1"):
        with source.on_disk() as path:
            yield from read_parquet(source.name, path, options, pushdown)
    elif source.head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        with source.on_disk() as path:
            yield read_workbook(source.name, path, layout)
    elif is_fix_log(source.head):
        yield from read_fix_log(source)
    else:
        yield from read_delimited(
            as_text(source) if is_dbn(source.head) else source, layout, lambda: bool(pushdown and pushdown.is_on)
        )
