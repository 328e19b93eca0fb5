import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest
from sqlalchemy import delete, update

from gateway.audit.errors import AuditFailed
from gateway.audit.rebuild import derived_tables, rebuild_tables
from gateway.store.database import Database
from gateway.store.db import table_of
from gateway.store.sqlite import DatabaseInUse
from gateway.store.tables import AttachmentRow, EntryRow, HeadRow, HoldRow, TileRow
from gateway.workflows.registry import catalog
from gateway.workflows.rulings import RulingRow
from tests.support.audits import audit_market
from tests.support.market import Market
from tests.support.samples import agreed_event, big, trade

LEDGER_TABLES = (EntryRow, AttachmentRow, TileRow, HeadRow, HoldRow)


def dump(home):
    with Database(home.database_url) as database, database.reading() as db:
        tables = [*derived_tables(), *map(table_of, LEDGER_TABLES)]
        return {table.name: set(map(tuple, db.rows(table.select()))) for table in tables}


def change(home, *statements):
    with Database(home.database_url) as database, database.writing() as db:
        for statement in statements:
            db.run(statement)


def test_every_derived_table_comes_out_equal_with_no_decision_made(busy, monkeypatch):
    def rebuild():
        sound = dump(busy.home)
        assert [table.name for table in derived_tables() if not sound[table.name]] == []
        assert set(derived_tables()).isdisjoint(map(table_of, LEDGER_TABLES))
        assert {"audience", "command"} < {table.name for table in derived_tables()}
        emptied = [delete(table) for table in derived_tables() if table.name != "ruling"]
        change(busy.home, *emptied, update(RulingRow).values(outcome=99))
        with monkeypatch.context() as patch:
            for path, write in catalog().writes.items():
                patch.setitem(catalog().writes, path, replace(write, decide=None))
            assert rebuild_tables(busy.home) == len(sound["ledger_entry"])
        assert dump(busy.home) == sound

    busy.restart(rebuild)


def test_an_interrupted_rebuild_changes_nothing(busy):
    def interrupt(done, total):
        if done > total // 2:
            raise KeyboardInterrupt

    def rebuild():
        before = dump(busy.home)
        with pytest.raises(KeyboardInterrupt):
            rebuild_tables(busy.home, interrupt)
        assert dump(busy.home) == before

    busy.restart(rebuild)


def test_a_gateway_goes_on_from_rebuilt_tables(market):
    event = agreed_event(market, [big("XCBO"), trade("ARCO")])
    market.events("XCBO").rule(event)
    market.restart(lambda: rebuild_tables(market.home))
    assert [market.events(name).rule(event).ruled for name in ("XCBO", "ARCO")] == [0, 1]
    assert audit_market(market).rulings == 2


@pytest.mark.parametrize(("table", "reason"), [("ledger_entry", "DAMAGED"), ("ledger_attachment", "BAD_ATTACHMENT")])
def test_nothing_is_rebuilt_under_a_running_gateway_or_from_a_damaged_ledger(tmp_path, table, reason):
    with closing(Market(tmp_path, {"XCBO": "exchange"}, store="sqlite")) as market:
        agreed_event(market, [trade("XCBO", f"T{n}") for n in range(500)])
        with pytest.raises(DatabaseInUse):
            rebuild_tables(market.home)
    with closing(sqlite3.connect(market.home.path / "ledger.db")) as raw, raw:
        for (name,) in raw.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'").fetchall():
            raw.execute(f'DROP TRIGGER "{name}"')
        row, content = raw.execute(f"SELECT max(rowid), content FROM {table}").fetchone()
        raw.execute(f"UPDATE {table} SET content = ? WHERE rowid = ?", (content[:-1] + b"?", row))
    before = dump(market.home)

    with pytest.raises(AuditFailed, match="nothing was rebuilt") as failure:
        rebuild_tables(market.home)

    assert failure.value.reason == reason
    assert dump(market.home) == before
