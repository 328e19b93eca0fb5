"""Connections to the ledger's database, on either store."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Self

from sqlalchemy import make_url
from sqlalchemy.exc import ArgumentError

from gateway.errors import BadInput
from gateway.store.db import Db
from gateway.store.faults import storage_fault
from gateway.store.sqlite import Sqlite

if TYPE_CHECKING:
    from gateway.store.postgresql import Postgresql


_POSTGRESQL_SCHEMES = ("postgresql", "postgres", "postgresql+psycopg")


class Database:
    """Any number of readers, and one writing connection for one thread at a time.

    Each method raises StorageFailed if the database is away or full. `durable=False` is for a scratch SQLite file, and
    `read_only` opens one that a gateway may be using.
    """

    def __init__(self, url: str, *, durable: bool = True, read_only: bool = False) -> None:
        self.url = url
        # Whether other processes may write too.
        self.is_shared = is_postgresql(url)
        self.store: Sqlite | Postgresql
        if self.is_shared:
            from gateway.store import postgresql

            self.store = postgresql.Postgresql(f"postgresql://{url.partition('://')[2]}")
        else:
            self.store = Sqlite(sqlite_path(url), durable=durable, read_only=read_only)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def reading(self, *, spare: bool = False) -> Iterator[Db]:
        """A snapshot of what is committed. Connections are few, so a read made within another must take a `spare`."""
        with _naming_faults(), self.store.reading(spare=spare) as connection:
            yield Db(connection)

    @contextmanager
    def glancing(self) -> Iterator[Db]:
        """As `reading`, but cheaper, and each statement may see later commits than the last."""
        with _naming_faults(), self.store.glancing() as connection:
            yield Db(connection)

    @contextmanager
    def writing(self, *, unhurried: bool = False) -> Iterator[Db]:
        """Commits unless the block raises. Unless `unhurried`, a long pause in it is taken for a frozen gateway."""
        with _naming_faults(), self.store.writers.connect() as connection:
            with connection.begin():
                if unhurried:
                    self.store.allow_idling(connection)
                yield Db(connection)
            self.store.check_commit(connection)

    @contextmanager
    def confirming(self) -> Iterator[Db]:
        """For reading. Ends once all that the block has read would outlive a failover."""
        with _naming_faults(), self.store.confirming() as connection:
            yield Db(connection)

    def flaw(self) -> str | None:
        """What is known to be wrong with this version of the database."""
        with _naming_faults():
            return self.store.flaw()

    def stop_waiting(self) -> None:
        """From now on, whatever would wait for the database fails instead. Any thread may call it."""
        self.store.stop_waiting()

    def close(self) -> None:
        self.store.close()


def is_postgresql(url: str) -> bool:
    return url.partition("://")[0] in _POSTGRESQL_SCHEMES


@contextmanager
def _naming_faults() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if fault := storage_fault(error):
            raise fault from None
        raise


def sqlite_url(path: Path) -> str:
    return "sqlite:///" + str(path.absolute()).replace("%", "%25").replace("?", "%3F")


def sqlite_path(url: str) -> Path:
    try:
        parsed = make_url(url)
    except (ArgumentError, ValueError):
        parsed = None
    if parsed is None or parsed.get_backend_name() != "sqlite" or parsed.database in (None, "", ":memory:"):
        raise BadInput(
            "the database must be a URL like postgresql://USER@HOST:PORT/NAME or sqlite:////var/lib/errata/ledger.db"
        )
    return Path(str(parsed.database))
