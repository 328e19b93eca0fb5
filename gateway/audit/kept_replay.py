"""The database in which a daily audit keeps its replay, with the place that it has reached."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache
from hashlib import sha256
from pathlib import Path

from sqlmodel import SQLModel

import gateway
from gateway.audit.auditing import Place
from gateway.errors import trying_to
from gateway.store.database import Database, sqlite_url
from gateway.store.db import Db
from gateway.workflows.registry import catalog
from ledger.checkpoint import parse_checkpoint
from ledger.errors import Malformed


class KeptReplay:
    def __init__(self, folder: Path) -> None:
        self.path = folder / "replay.db"

    def read(self) -> tuple[bytes | None, Place | None]:
        """Its checkpoint, which is empty if it never had one and None if it is damaged; and any place to go on from."""
        if not self.path.exists():
            return b"", None
        try:
            with closing(sqlite3.connect(self.path)) as connection:
                if not connection.execute("SELECT 1 FROM sqlite_master").fetchone():
                    return b"", None
                ((note, place, stamp),) = connection.execute("SELECT * FROM audit_place")
            parse_checkpoint(note)
            return note, Place(*json.loads(place)) if stamp == _stamp(note, place) else None
        except (sqlite3.Error, Malformed, ValueError, TypeError, AttributeError):
            return None, None

    @contextmanager
    def writing(self) -> Iterator[Db]:
        """One transaction, which a kill undoes."""
        catalog()
        with Database(sqlite_url(self.path)) as database, database.writing() as db:
            # One long transaction would grow a write-ahead log that every read must search.
            for statement in ("COMMIT", "PRAGMA journal_mode=DELETE", "BEGIN"):
                db.connection.exec_driver_sql(statement)
            SQLModel.metadata.create_all(db.connection)
            yield db

    def save(self, db: Db, note: bytes, place: Place) -> None:
        sql, text = db.connection.exec_driver_sql, json.dumps(place)
        sql("CREATE TABLE IF NOT EXISTS audit_place (checkpoint, place, stamp)")
        sql("DELETE FROM audit_place")
        sql("INSERT INTO audit_place VALUES (?, ?, ?)", (note, text, _stamp(note, text)))

    def discard(self) -> None:
        with trying_to(f"remove {self.path}"):
            for suffix in ("", "-journal", "-wal", "-shm"):
                self.path.with_name(self.path.name + suffix).unlink(missing_ok=True)


def _stamp(note: bytes, place: str) -> bytes:
    return sha256(_program() + note + place.encode()).digest()


@cache
def _program() -> bytes:
    """Any other version of the code may keep other tables, or check more. So it starts again."""
    sources = sorted(Path(gateway.__file__).parent.rglob("*.py"))
    return sha256(b"".join(path.read_bytes() for path in sources)).digest()
