"""SQLite: one process, any number of readers and one writing connection.

SQLite up to 3.51.2 can lose commits when two connections write and checkpoint a WAL at once. So a second process is
locked out, and no reading connection may write.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import IO, Any

from filelock import lock_descriptor
from sqlalchemy import URL, Connection, Engine, create_engine, event

from gateway.errors import BadInput, ErrataError, trying_to

_IDLE_READERS_MAX = 16


class DatabaseInUse(ErrataError):
    reason = "DATABASE_IN_USE"


class Sqlite:
    def __init__(self, path: Path, *, durable: bool, read_only: bool) -> None:
        if read_only and not path.is_file():
            raise BadInput(f"there is no database at {path}")
        self._lock = None if read_only else _lock_out_others(path)
        # Below FULL, a power cut can lose commits that were acknowledged.
        writing = ["journal_mode=WAL", f"synchronous={'FULL' if durable else 'OFF'}", "cache_size=-65536"]
        reading = ["query_only=ON"]
        self.writers = _engine(path, *((reading, "BEGIN") if read_only else (writing, "BEGIN IMMEDIATE")))
        self._readers = _engine(path, reading, None)
        # Kept here, since taking one from SQLAlchemy's pool and giving it back costs more than a small read.
        self._idle: list[Connection] = []
        self._closed = False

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
        return self.reading()

    @contextmanager
    def reading(self, *, spare: bool = False) -> Iterator[Connection]:
        """It never waits for a connection, so keeps none spare."""
        with self.glancing() as connection:
            driver: Any = connection.connection.driver_connection
            driver.execute("BEGIN")
            try:
                yield connection
            finally:
                driver.rollback()

    @contextmanager
    def glancing(self) -> Iterator[Connection]:
        """A statement then runs by itself, with no BEGIN or COMMIT."""
        try:
            connection = self._idle.pop()
        except IndexError:
            connection = self._readers.connect()
        is_sound = False
        try:
            yield connection
            is_sound = True
        finally:
            # SQLAlchemy knows what an error leaves of a connection.
            if is_sound and not self._closed and len(self._idle) < _IDLE_READERS_MAX:
                self._idle.append(connection)
            else:
                connection.close()

    def close(self) -> None:
        self._closed = True
        idle, self._idle = self._idle, []
        for connection in idle:
            connection.close()
        self._readers.dispose()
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


def _engine(path: Path, pragmas: list[str], begin: str | None) -> Engine:
    """With `begin`, of one connection. Without, of any number, whose users begin their own transactions."""
    size, overflow = (1, 0) if begin else (_IDLE_READERS_MAX, -1)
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

    def on_begin(connection: Connection) -> None:
        driver: Any = connection.connection.driver_connection
        driver.execute(begin)

    if begin:
        event.listen(engine, "begin", on_begin)
    return engine
