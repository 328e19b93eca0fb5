"""Brings a database to the current schema."""

import threading
from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import inspect, text

from gateway.errors import BadInput
from gateway.store.database import Database
from gateway.store.db import Db

if TYPE_CHECKING:
    from alembic.config import Config

# The newest migration. Known here so that a start with nothing to do need not import Alembic.
REVISION = "0002"

_MIGRATION_LOCK = int.from_bytes(b"errata")
# Alembic keeps the migration in hand in a global.
_alembic = threading.Lock()


def revision_of(db: Db) -> str | None:
    if not inspect(db.connection).has_table("alembic_version"):
        return None
    revision: str | None = db.value(text("SELECT version_num FROM alembic_version"))
    return revision


def require_current(db: Db) -> None:
    if (revision := revision_of(db)) is None:
        raise BadInput("the database holds no ledger")
    if revision != REVISION:
        raise BadInput(f"the database has schema {revision}, not {REVISION}: use the Errata that last served it")


def migrate(database: Database) -> None:
    with database.writing() as db:
        if database.is_shared:
            # Of two gateways that start together, the second waits here and then finds nothing to do.
            db.run(text(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})"))
        revision = revision_of(db)
        if revision == REVISION:
            return
        if revision is not None and revision > REVISION:
            raise BadInput(f"the database has schema {revision}, from a newer Errata; this one knows up to {REVISION}")
        from alembic import command

        with _alembic:
            command.upgrade(alembic_config(db), "head")


def alembic_config(db: Db) -> "Config":
    from alembic.config import Config

    config = Config(attributes={"connection": db.connection})
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    return config
