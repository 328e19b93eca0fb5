"""SQLite: one process, any number of readers and one writing connection.

SQLite up to 3.51.2 can lose commits when two connections write and checkpoint a WAL at once. So a second process is
locked out, and no reading connection may write.
"""

import sqlite3
from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO, Any

from filelock import lock_descriptor
from sqlalchemy import URL, Connection, Engine, create_engine, event

from gateway.errors import BadInput, ErrataError, trying_to


class DatabaseInUse(ErrataError):
    reason = "DATABASE_IN_USE"


class Sqlite:
    def __init__(self, path: Path, *, durable: bool, read_only: bool) -> None:
        if read_only and not path.is_file():
            raise BadInput(f"there is no database at {path}")
        self._lock = None if read_only else _lock_out_others(path)
        # Below FULL, a power cut can lose commits that were acknowledged.
        writing = ["journal_mode=WAL", f"synchronous={'FULL' if durable else 'OFF'}", "cache_size=-65536"]
        self.readers = self.spare_readers = _engine(path, ["query_only=ON"], "BEGIN", 16, -1)
        self.writers = self.readers if read_only else _engine(path, writing, "BEGIN IMMEDIATE", 1, 0)

    def allow_idling(self, connection: Connection) -> None:
        """A transaction has no time limit."""

    def flaw(self) -> str | None:
        return None

    def stop_waiting(self) -> None:
        """It waits for nothing but the disk."""

    def check_commit(self, connection: Connection) -> None:
        """A commit that returns is on the disk."""

    def confirming(self) -> AbstractContextManager[Connection]:
        """Whatever a reader sees is on the disk."""
        return self.readers.begin()

    def glancing(self) -> AbstractContextManager[Connection]:
        """A prepared statement then runs by itself, with no BEGIN or COMMIT."""
        return self.readers.connect()

    def close(self) -> None:
        self.readers.dispose()
        self.writers.dispose()
        if self._lock:
            self._lock.close()


def _lock_out_others(path: Path) -> IO[bytes]:
    with trying_to(f"open the database {path}"):
        # The database holds members' names. SQLite gives its other files the same mode.
        if not path.exists():
            path.touch(mode=0o600)
        lock = path.with_name(path.name + ".lock").open("ab")
    if not lock_descriptor(lock.fileno(), blocking=False):
        lock.close()
        raise DatabaseInUse(f"another errata process is using {path}; SQLite allows one at a time")
    return lock


def _engine(path: Path, pragmas: list[str], begin: str, size: int, overflow: int) -> Engine:
    url = URL.create("sqlite", database=str(path))
    engine = create_engine(
        url, pool_size=size, max_overflow=overflow, hide_parameters=True, connect_args={"cached_statements": 512}
    )

    @event.listens_for(engine, "connect")
    def on_connect(connection: sqlite3.Connection, _: object) -> None:
        # The driver would begin no transaction for a read or for DDL.
        connection.isolation_level = None
        for pragma in pragmas:
            connection.execute(f"PRAGMA {pragma}")

    @event.listens_for(engine, "begin")
    def on_begin(connection: Connection) -> None:
        driver: Any = connection.connection.driver_connection
        driver.execute(begin)

    return engine
