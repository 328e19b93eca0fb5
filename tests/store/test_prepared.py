"""A prepared statement must give just what SQLAlchemy gives."""

import pytest
from sqlalchemy import bindparam, update
from sqlmodel import col, select

from gateway.store.database import Database
from gateway.store.prepared import Prepared
from gateway.store.schema import migrate
from gateway.workflows.linkage.notices import RecipientRow
from tests.support.stores import STORES, drop_database, new_database

NOTICE = col(RecipientRow.notice)
NAMED = select(RecipientRow).where(
    col(RecipientRow.recipient) == bindparam("name"), NOTICE.in_(bindparam("notices", expanding=True))
)


@pytest.fixture(params=STORES)
def db(request, tmp_path):
    url = new_database(request.param)
    with Database(url or f"sqlite:///{tmp_path}/ledger.db") as database:
        migrate(database)
        with database.writing() as db:
            db.insert(
                RecipientRow,
                [
                    dict(notice=n, recipient="ROUTER1", sequence=2**40 + n, completed=n % 2 == 0, mark=0)
                    for n in range(777)
                ],
            )
            yield db
    drop_database(url)


def test_lists_of_any_length_find_the_same_rows(db):
    statement = NAMED.order_by(NOTICE).limit(600)
    prepared = Prepared(statement)
    # A short list after a longer one of the same padded length must not inherit its values.
    for count in (8, 5, 0, 1, 700, 513):
        given = {"name": "ROUTER1", "notices": list(range(count))}
        ours, theirs = db.rows(prepared, **given), db.rows(statement, **given)
        assert len(ours) == min(count, 600)
        assert [repr(row._asdict()) for row in ours] == [repr(row._asdict()) for row in theirs]
    assert db.value(prepared, name="ROUTER1\0", notices=[1]) is None


def test_updates_take_each_row_of_parameters(db):
    mark = Prepared(update(RecipientRow).where(bindparam("entry") == NOTICE).values(mark=bindparam("by")))
    db.run_many(mark, [{"entry": 1, "by": 11}, {"entry": 2, "by": 2**50}])
    assert {row.notice: row.mark for row in db.rows(NAMED, name="ROUTER1", notices=[1, 2, 3])} == {
        1: 11,
        2: 2**50,
        3: 0,
    }
