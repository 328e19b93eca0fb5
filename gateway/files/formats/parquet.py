"""Parquet files."""

import io
import subprocess
import sys
from pathlib import Path

import polars as pl

from gateway.errors import BadInput
from gateway.files.formats.grid import Grid

_TRIAL = """
import sys, polars
try:
    polars.read_parquet(sys.stdin.buffer.read())
except BaseException as error:
    print(error)
    sys.exit(1)
"""


def read_parquet(path: Path, data: bytes) -> Grid:
    # A damaged length makes polars abort its process, which nothing can catch, so another process reads it first.
    trial = subprocess.run([sys.executable, "-P", "-c", _TRIAL], input=data, capture_output=True, check=False)
    if trial.returncode:
        cause = (trial.stdout or trial.stderr).decode(errors="replace").strip().partition("\n")[0]
        raise BadInput(
            f"{path}: the Parquet data is damaged, cut short or too large for memory ({cause or 'its reader died'})"
        )
    cells = pl.read_parquet(io.BytesIO(data))
    return Grid(cells.columns, cells, first_row=1)
