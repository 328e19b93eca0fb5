import random

import pytest
from sqlmodel import SQLModel

from gateway.store.database import Database
from gateway.store.schema import migrate
from gateway.workflows.rulings import STANDING, RulingRow
from gateway.workflows.series_index import STRETCH_BITS, series_rulings
from gateway.workflows.state import Memo, State
from tests.support.stores import STORES, new_database

STRETCH = 2**STRETCH_BITS
OURS = (STANDING, RulingRow.exchange == "XCBO", RulingRow.event == "SME-1")


def row(entry, series, exchange="XCBO", standing=True):
    texts = dict.fromkeys(["trade_date", "root", "buyer_firm", "seller_firm"], "")
    numbers = dict.fromkeys(["ground", "outcome", "executed_at", "owed", "buyer_notified_at", "seller_notified_at"], 0)
    own = dict(entry=entry, series=series, exchange=exchange, standing=standing, trade_id=str(entry), event="SME-1")
    return texts | numbers | own | dict(by_panel=False, upheld=False)


@pytest.mark.parametrize("store", STORES)
def test_it_finds_what_reading_every_row_would(store, tmp_path):
    # Both sides of the stretches' edges, in a ledger of more stretches than one statement can name.
    edges = [number * STRETCH + step for number in (1, 2, 7, 4096, 4097, 9000) for step in (-2, -1, 0, 1)]
    rng = random.Random(1)
    rows = [row(entry, "A") for entry in edges]
    for entry in rng.sample(range(9001 * STRETCH), 200):
        rows.append(row(entry, rng.choice("AB"), rng.choice(["XCBO", "ARCO"]), rng.random() < 0.7))
    ours = sorted(r["entry"] for r in rows if (r["series"], r["exchange"], r["standing"]) == ("A", "XCBO", True))
    with Database(new_database(store) or f"sqlite:///{tmp_path}/ledger.db") as database:
        migrate(database)
        with database.writing() as db:

            def found(series=("A",), **limits):
                return [each.entry for each in series_rulings(State(db, Memo()), list(series), *OURS, **limits)]

            assert found() == []
            db.insert(RulingRow, rows)
            assert found() == ours
            assert found(["B", "A"]) == sorted(r["entry"] for r in rows if r["exchange"] == "XCBO" and r["standing"])
            for edge in edges:
                assert found(before=edge) == [entry for entry in ours if entry < edge]
                assert found(after=edge, most=30) == [entry for entry in ours if entry > edge][:30]
            assert found(after=2**63 - 1) == []


def as_an_audit_does(database):
    with database.writing() as db:
        SQLModel.metadata.create_all(db.connection)


@pytest.mark.parametrize("make_tables", [migrate, as_an_audit_does])
@pytest.mark.parametrize("series", [["7"], ["7", "8"]])
def test_sqlite_reads_no_other_series(make_tables, series, tmp_path):
    count, steps = 20_000, []
    with Database(f"sqlite:///{tmp_path}/ledger.db") as database:
        make_tables(database)
        with database.writing() as db:
            db.insert(RulingRow, [row(number * 50, str(number % 2000)) for number in range(count)])
            db.connection.connection.driver_connection.set_progress_handler(lambda: steps.append(1), 1)
            assert len(series_rulings(State(db, Memo()), series, *OURS)) == 10 * len(series)
    assert len(steps) < count / 2
