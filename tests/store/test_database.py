from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import func, select, text
from sqlalchemy.exc import IntegrityError
from sqlmodel import SQLModel

from gateway.errors import BadInput
from gateway.store.database import Database
from gateway.store.db import table_of
from gateway.store.faults import StorageFailed, describe
from gateway.store.postgresql import flaw_of
from gateway.store.schema import REVISION, migrate, revision_of
from gateway.store.sqlite import DatabaseInUse
from gateway.store.tables import AttachmentRow, CommandRow, EntryRow
from gateway.workflows.registry import catalog
from tests.support.postgresql import shared_cluster
from tests.support.stores import STORES, new_database


@pytest.fixture(params=STORES)
def database(request, tmp_path):
    with Database(new_database(request.param) or f"sqlite:///{tmp_path}/ledger.db") as database:
        migrate(database)
        yield database


# Alembic cannot compare an index on an expression in SQLite. test_series_index.py sees that the one we have is used.
@pytest.mark.filterwarnings("ignore:.*expression-based index.*ruling_by_stretch")
def test_the_migrations_make_the_tables_that_the_models_describe(database):
    catalog()
    with database.reading() as db:
        assert compare_metadata(MigrationContext.configure(db.connection), SQLModel.metadata) == []


def test_entries_and_attachments_cannot_be_changed(database):
    with database.writing() as db:
        db.insert(EntryRow, [dict(entry=0, content=b"first")])
        db.insert(AttachmentRow, [dict(digest=b"digest", content=b"first")])
    changes = ["UPDATE {0} SET content = content", "DELETE FROM {0}"]
    if database.is_shared:
        changes += ["TRUNCATE {0}", "SET LOCAL session_replication_role = replica; DELETE FROM {0}"]
    else:
        changes += ["INSERT OR REPLACE INTO {0} SELECT * FROM {0}"]
    for table in ("ledger_entry", "ledger_attachment"):
        for change in changes:
            with pytest.raises(IntegrityError, match=f"{table} is append-only"), database.writing() as db:
                db.run(text(change.format(table)))


@pytest.mark.parametrize("count", [1, 3, 500])
def test_rows_come_back_as_they_went_in(database, count):
    rows = [("tab\t \\N 'é' 100%", f"r{n}", 2**53 + n, 2) for n in range(count)]
    with database.writing() as db:
        db.insert_into(table_of(CommandRow), rows)
    with database.reading() as db:
        assert [tuple(row) for row in db.rows(select(CommandRow).order_by(CommandRow.entry))] == rows
        total = db.value(select(func.sum(CommandRow.entry)))
        assert (type(total), total) == (int, sum(row[2] for row in rows))
        assert db.rows(select(CommandRow).where(CommandRow.request_id == "r0\0")) == []


def test_a_reader_keeps_its_snapshot(database):
    with database.reading() as before:
        assert before.rows(select(EntryRow)) == []
        with database.writing() as db:
            db.insert(EntryRow, [dict(entry=0, content=b"first")])
        assert before.rows(select(EntryRow)) == []


@pytest.mark.parametrize("count", [2, 50])
def test_an_error_is_described_without_its_row(database, count):
    with pytest.raises(Exception, match=r"(?i)unique") as caught, database.writing() as db:
        db.insert(CommandRow, [dict(caller="XCBO", request_id="A-MEMBER", entry=1, level=2)] * count)
    assert ("A-MEMBER" in str(caught.value)) == database.is_shared
    assert "A-MEMBER" not in str(describe(caught.value))
    assert "db.py" in describe(caught.value)["where"]


def test_gateways_that_start_together_migrate_once():
    url, ready = shared_cluster().new_database(empty=True), Barrier(3)

    def start(_):
        with Database(url) as database:
            ready.wait()
            migrate(database)
            with database.reading() as db:
                return revision_of(db)

    with ThreadPoolExecutor(3) as threads:
        assert list(threads.map(start, range(3))) == [REVISION] * 3


def test_sqlite_is_for_one_process(tmp_path):
    with Database(url := f"sqlite:///{tmp_path}/ledger.db"), pytest.raises(DatabaseInUse):
        Database(url)


@pytest.mark.parametrize("url", ["mysql://a:SECRET@/b", "SECRET", "postgresql://a:SECRET%zz@/b", "sqlite://"])
def test_a_bad_url_is_refused_without_its_password(url):
    with pytest.raises(BadInput, match="postgresql://USER") as caught:
        Database(url)
    assert "SECRET" not in str(caught.value)


def test_a_database_that_is_away_is_named_without_its_password(tmp_path):
    with Database(f"postgresql://a:SECRET@/b?host={tmp_path}") as database, pytest.raises(StorageFailed) as caught:
        migrate(database)
    assert "SECRET" not in str(caught.value)


@pytest.mark.parametrize(
    ("version", "upgrade"),
    [(120022, "13.21"), (150000, "15.13"), (150012, "15.13"), (150013, None), (160008, "16.9"), (180000, None)],
)
def test_a_postgresql_that_can_skip_the_synchronous_wait_is_named(version, upgrade):
    flaw = flaw_of(version)
    assert flaw is None if upgrade is None else f"upgrade it to {upgrade} or later" in flaw
