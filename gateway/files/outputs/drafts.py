"""Many files written side by side, in bounded memory and with one open at a time."""

import csv
import io
import secrets
import shutil
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

from gateway.errors import BadInput
from gateway.files.outputs.tables import cell
from ledger import disk

HELD_CHARACTERS_MAX = 4_000_000

# Most cells repeat.
_cell = lru_cache(maxsize=16_384, typed=True)(cell)


class Drafts:
    """A name is a path within the folder."""

    def __init__(self, hidden: Path) -> None:
        self.hidden = hidden
        # By name, for the files that are tables. A header is not counted.
        self.rows: Counter[str] = Counter()
        self.names: set[str] = set()
        self._held: defaultdict[str, list[str]] = defaultdict(list)
        self._characters = 0
        self._line = io.StringIO(newline="")
        self._writer = csv.writer(self._line)

    def add(self, name: str, text: str) -> None:
        self._held[name].append(text)
        self._characters += len(text)
        if self._characters > HELD_CHARACTERS_MAX:
            self.write_out()

    def add_row(self, name: str, row: Mapping[str, Any]) -> None:
        """To a CSV file, all of whose rows have the same keys in the same order."""
        if name not in self.rows:
            self._writer.writerow(map(_cell, row))
        self._writer.writerow(map(_cell, row.values()))
        self.rows[name] += 1
        self.add(name, self._line.getvalue())
        self._line.seek(0)
        self._line.truncate()

    def write_out(self) -> None:
        for name, texts in self._held.items():
            (path := self.hidden / name).parent.mkdir(parents=True, exist_ok=True)
            with path.open("ab") as file:
                file.write("".join(texts).encode(errors="backslashreplace"))
        self.names.update(self._held)
        self._held.clear()
        self._characters = 0


@contextmanager
def drafting(folder: Path) -> Iterator[Drafts]:
    """No file appears until all are whole. The folder must be new or empty, so that none is stale."""
    drafts = Drafts(folder / f".{secrets.token_hex(8)}.part")
    try:
        _require_empty(folder, drafts)
        yield drafts
        drafts.write_out()
        for name in drafts.names:
            disk.flush(drafts.hidden / name)
        # Another run may have been given the same folder.
        _require_empty(folder, drafts)
        for part in {Path(name).parts[0] for name in drafts.names}:
            disk.replace(drafts.hidden / part, folder / part)
    except OSError as error:
        raise BadInput(f"{folder}: cannot write there: {error.strerror or error}") from None
    finally:
        shutil.rmtree(drafts.hidden, ignore_errors=True)


def _require_empty(folder: Path, drafts: Drafts) -> None:
    if folder.exists() and any(each != drafts.hidden for each in folder.iterdir()):
        raise BadInput(f"{folder} is not empty; name a new folder, so that no old file is sent again")
