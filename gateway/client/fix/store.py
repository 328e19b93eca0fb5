"""What a drop copy keeps: its place in the ledger, both sequence numbers, and each report with the number it was given.

A report is stored together with the place after its notice, and numbered before it is sent. So after a kill, no notice
is skipped or taken twice, and no number stands for two messages.
"""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from gateway.errors import BadInput, trying_to
from gateway.files.outputs.fix import Fields
from gateway.files.outputs.journal import OutputInUse
from ledger import disk

_SCHEMA = """
PRAGMA journal_mode = WAL;
PRAGMA synchronous = FULL;
CREATE TABLE IF NOT EXISTS session (holds TEXT, notice TEXT, next_in INTEGER, next_out INTEGER, confirmed INTEGER);
CREATE TABLE IF NOT EXISTS report (
    id INTEGER PRIMARY KEY, body TEXT NOT NULL, number INTEGER UNIQUE, sent_at TEXT, resent INTEGER NOT NULL DEFAULT 0
);
"""


class Report(NamedTuple):
    id: int
    body: Fields
    number: int
    sent_at: str
    # It was sent before a reset, under another number, and may have arrived.
    resent: bool


class Store:
    """No number lasts until `commit`."""

    def __init__(self, db: sqlite3.Connection, holds: str, folder: Path) -> None:
        self._db = db
        db.executescript(_SCHEMA)
        db.execute("INSERT INTO session SELECT ?, '', 1, 1, 0 WHERE NOT EXISTS (SELECT 1 FROM session)", [holds])
        held, notice, *self._saved = db.execute("SELECT * FROM session").fetchone()
        if held != holds:
            raise BadInput(f"{folder} holds {held}, not {holds}. Keep the options, or choose another folder")
        self.notice: str = notice
        # `confirmed` is the number up to which the other side has shown that it has every message.
        self.next_in, self.next_out, self.confirmed = map(int, self._saved)
        self.commit()

    def commit(self) -> None:
        if (now := [self.next_in, self.next_out, self.confirmed]) != self._saved:
            self._db.execute("UPDATE session SET next_in = ?, next_out = ?, confirmed = ?", now)
        self._db.commit()
        self._saved = now

    def add(self, bodies: Iterable[Fields], notice: str) -> None:
        """Commits them with the place after `notice`, or neither."""
        with self._db:
            self._db.executemany("INSERT INTO report (body) VALUES (?)", ([json.dumps([*b.items()])] for b in bodies))
            self._db.execute("UPDATE session SET notice = ?", [notice])
        self.notice = notice

    def unsent(self, most: int) -> list[Report]:
        return self._reports("number IS NULL ORDER BY id LIMIT ?", most)

    def sent(self, first: int, last: int, most: int) -> list[Report]:
        return self._reports("number BETWEEN ? AND ? ORDER BY number LIMIT ?", first, last, most)

    def has_unconfirmed(self) -> bool:
        return bool(self.sent(self.confirmed + 1, self.next_out, 1))

    def number(self, report: Report, number: int, sent_at: str) -> None:
        self._db.execute("UPDATE report SET number = ?, sent_at = ? WHERE id = ?", (number, sent_at, report.id))

    def reset(self) -> int:
        """Both sides start from 1. Returns how many reports may not have arrived, and so wait to be sent again."""
        self._db.execute("DELETE FROM report WHERE number <= ?", (self.confirmed,))
        self.next_in, self.next_out, self.confirmed = 1, 1, 0
        return self._db.execute("UPDATE report SET number = NULL, resent = 1 WHERE number IS NOT NULL").rowcount

    def _reports(self, where: str, *values: int) -> list[Report]:
        rows = self._db.execute(f"SELECT id, body, number, sent_at, resent FROM report WHERE {where}", values)
        return [Report(key, dict(json.loads(body)), *rest) for key, body, *rest in rows]


@contextmanager
def open_store(folder: Path, holds: str) -> Iterator[Store]:
    """`holds` says what the folder is for."""
    path = folder / "session.db"
    with ExitStack() as held:
        with trying_to(f"use {folder}"):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            (lock := folder / "lock").touch()
            held.enter_context(disk.locked(lock, OutputInUse(f"another drop copy is using {folder}")))
        try:
            yield Store(held.enter_context(closing(sqlite3.connect(path))), holds, folder)
        except sqlite3.Error as error:
            raise BadInput(f"cannot use {path}: {error}") from None
