"""Writing CSV files that are safe to open in a spreadsheet."""

import csv
import gzip
import io
import os
import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, cast

from gateway.errors import BadInput
from gateway.files.cells.words import guarded
from ledger import disk


def write_csv(path: Path | str, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    """Keys outside `columns` are left out, and a missing one is an empty cell. A name ending in .gz is gzipped."""
    with replacing(Path(path)) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", errors="backslashreplace", newline="")
        writer = csv.writer(text)
        writer.writerow(map(guarded, columns))
        writer.writerows([cell(row.get(column)) for column in columns] for row in rows)
        text.detach()


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """The file appears whole or not at all."""
    if path.suffix.lower() in (".xlsx", ".xls", ".parquet"):
        raise BadInput(f"{path}: this is written as CSV, so give it a name that ends in .csv")
    try:
        if path.exists() and not path.is_file():
            raise BadInput(f"{path}: cannot write it: it is not an ordinary file")
        target = path.resolve()
        draft = target.with_name(f".{secrets.token_hex(8)}.part")
        try:
            with draft.open("xb") as file:
                if target.exists():
                    draft.chmod(target.stat().st_mode)
                if path.suffix.lower() == ".gz":
                    with gzip.GzipFile("", "wb", 6, file, mtime=0) as zipped:
                        yield cast(IO[bytes], zipped)
                else:
                    yield file
                file.flush()
                os.fsync(file.fileno())
            disk.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise BadInput(f"{path}: cannot write it: {error.strerror or error}") from None


def cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "true" if value else "false"
    return guarded(", ".join(map(str, value)) if isinstance(value, list) else str(value))
