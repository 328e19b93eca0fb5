"""PostgreSQL: several gateways, which take turns by locking the ledger's head."""

import select
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from functools import partial
from typing import Any, Self

import psycopg
from psycopg.adapt import Buffer, Loader
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import Connection, Engine, create_engine, event
from sqlalchemy.exc import DisconnectionError

from gateway.errors import BadInput
from gateway.store import sessions
from gateway.store.faults import StorageFailed
from gateway.store.sessions import Session, Sessions

READERS = 16
# A trigger on the head notifies this channel of the new size.
CHANNEL = "errata_head"

# The URL overrides these. They find the primary among several hosts, and notice a dead one within about 15 seconds.
_DEFAULTS = {
    "application_name": "errata",
    "target_session_attrs": "primary",
    "connect_timeout": "5",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "keepalives_count": "5",
    "tcp_user_timeout": "15000",
}
# So that the server too notices a dead peer within about 15 seconds, and frees its locks.
_KEEPALIVES = (
    "SET tcp_keepalives_idle = 5; SET tcp_keepalives_interval = 2; SET tcp_keepalives_count = 5;"
    "SET tcp_user_timeout = 15000"
)
# Whatever the server's defaults.
_READING = (
    "SET default_transaction_isolation = 'repeatable read'; SET default_transaction_read_only = on;"
    "SET idle_in_transaction_session_timeout = 0"
)
_WRITING = (
    "SET default_transaction_isolation = 'read committed'; SET synchronous_commit = on;"
    "SET client_min_messages = warning;"
    # Where the server has it. The default takes longer over a batch of quotes than all else that the writer does.
    "SELECT set_config(name, 'lz4', false) FROM pg_settings"
    " WHERE name = 'default_toast_compression' AND 'lz4' = ANY (enumvals)"
)
# For each major version, the first release that waits for a synchronous standby from the moment it starts.
_FIRST_SOUND = {13: 21, 14: 18, 15: 13, 16: 9, 17: 5}
# Only a transaction that wrote to the WAL waits for a standby.
_MARK = "SELECT pg_logical_emit_message(true, 'errata', '') WHERE current_setting('synchronous_standby_names') <> ''"


class Postgresql:
    def __init__(self, url: str) -> None:
        try:
            self._settings: dict[str, Any] = _DEFAULTS | conninfo_to_dict(url) | {"client_encoding": "UTF8"}
        except psycopg.Error:
            # The driver's message can quote the password.
            raise BadInput("the database's URL is not like postgresql://USER@HOST:PORT/NAME") from None
        self._sessions = Sessions(partial(_Connection.connect, **self._settings, cursor_factory=_Cursor))
        writing = f"{_WRITING}; SET idle_in_transaction_session_timeout = '{sessions.IDLE_SECONDS_MAX}s'"
        self.readers = self._engine(_READING, READERS)
        self.spare_readers = self._engine(_READING, 4)
        self.writers = self._engine(writing, 1)
        self._confirmers = self._engine(writing, 2)

    def allow_idling(self, connection: Connection) -> None:
        connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")

    def check_commit(self, connection: Connection) -> None:
        """If its wait for a standby is cancelled, a commit succeeds with no more than a warning."""
        driver: Any = connection.connection.driver_connection
        if driver.warned:
            driver.warned = False
            raise StorageFailed("the database committed with a warning, so its standby may lack the write")

    @contextmanager
    def confirming(self) -> Iterator[Connection]:
        """Ends once the synchronous standby has all that the block has read.

        A commit can be seen and yet not be replicated, if its wait was cancelled or the primary restarted during it.
        The WAL is replicated in order, so the acknowledgement of a later commit vouches for it.
        """
        with self._confirmers.connect() as connection:
            with connection.begin():
                yield connection
                connection.exec_driver_sql(_MARK)
            self.check_commit(connection)

    def reading(self, *, spare: bool = False) -> AbstractContextManager[Connection]:
        # It ends with a commit: a rollback makes psycopg forget its prepared statements.
        return (self.spare_readers if spare else self.readers).begin()

    def glancing(self) -> AbstractContextManager[Connection]:
        return self.readers.begin()

    @contextmanager
    def listening(self) -> Iterator["Listener"]:
        with closing(self._connect(f"LISTEN {CHANNEL}")) as connection:
            yield Listener(connection)

    def flaw(self) -> str | None:
        with self.spare_readers.connect() as connection:
            driver: Any = connection.connection.driver_connection
            return flaw_of(driver.info.server_version)

    def stop_waiting(self) -> None:
        self._sessions.is_stopping = True

    def close(self) -> None:
        for engine in (self.readers, self.spare_readers, self.writers, self._confirmers):
            engine.dispose()

    def _engine(self, setup: str, size: int) -> Engine:
        engine = create_engine(
            "postgresql+psycopg://",
            creator=partial(self._connect, setup),
            pool_size=size,
            max_overflow=0,
            pool_use_lifo=True,
            hide_parameters=True,
            use_native_hstore=False,
        )

        @event.listens_for(engine, "checkout")
        def replace_if_suspect(session: Session, *_: object) -> None:
            if self._sessions.is_suspect(session):
                raise DisconnectionError

        return engine

    def _connect(self, setup: str) -> Session:
        connection = self._sessions.open(f"{_KEEPALIVES}; {setup}")
        if connection.info.parameter_status("server_encoding") != "UTF8":
            connection.close()
            raise BadInput("the database's encoding must be UTF8")
        return connection


def flaw_of(server_version: int) -> str | None:
    major, minor = divmod(server_version, 10_000)
    oldest = max(major, min(_FIRST_SOUND))
    if (major, minor) >= (oldest, sound := _FIRST_SOUND.get(oldest, 0)):
        return None
    return (
        f"just after it starts, PostgreSQL {major}.{minor} may acknowledge a commit that its synchronous standby "
        f"lacks; upgrade it to {oldest}.{sound} or later"
    )


class Listener:
    def __init__(self, connection: Session) -> None:
        self._connection = connection

    def wait(self, seconds: float, interrupt: int) -> int:
        """The largest size announced, or 0. Returns early if the file `interrupt` can be read."""
        if self._connection.sessions.is_suspect(self._connection):
            raise StorageFailed("the database failed: a connection to it went silent")
        poll = select.poll()
        for file in (self._connection.fileno(), interrupt):
            poll.register(file, select.POLLIN)
        poll.poll(seconds * 1000)
        notices = self._connection.notifies(timeout=0)
        return max((int(each.payload) for each in notices if each.payload.isdecimal()), default=0)


class _Connection(Session):
    warned = False

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.adapters.register_loader("numeric", _WholeNumber)
        self.add_notice_handler(self.note)

    def note(self, notice: psycopg.errors.Diagnostic) -> None:
        # By its source, since the words depend on the server's language.
        if notice.source_function == "SyncRepWaitForLSN":
            self.warned = True


class _Cursor(psycopg.Cursor[Any]):
    def execute(self, query: Any, params: Any = None, **options: Any) -> Self:
        """A search for text with a NUL finds nothing, as on SQLite, rather than fail.

        No stored text has a control character, so another one can stand in for it.
        """
        if type(params) is dict and query.startswith("SELECT"):
            params = {key: v.replace("\0", "\1") if type(v) is str else v for key, v in params.items()}
        return super().execute(query, params, **options)


class _WholeNumber(Loader):
    """The sum of 64-bit integers is `numeric`, which would come back as a Decimal."""

    def load(self, data: Buffer) -> int:
        return int(bytes(data))
