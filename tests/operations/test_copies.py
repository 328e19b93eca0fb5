import sqlite3
from contextlib import closing

import pytest

from gateway.audit.export import export_ledger
from gateway.audit.verify import verify_export
from gateway.client.errors import Refused
from gateway.engine import copies
from gateway.engine.home import Home
from gateway.errors import BadInput, CheckFailed
from gateway.server.serving import Server
from gateway.store.log import LedgerBehind
from gateway.store.sqlite import DatabaseInUse
from gateway.v1.ruling_pb2 import Ruling
from ledger.fields import encode_base64
from tests.support.cli import errata, errata_json
from tests.support.market import Market
from tests.support.refusals import refused
from tests.support.samples import agreed_event, big, routed, trade
from tests.support.stores import STORES, init_options, new_database, new_home
from tests.support.waiting import eventually


def rule_an_event(market):
    trades = [big("XCBO"), routed("XCBO"), *(trade("XCBO", f"T{n}") for n in range(400))]
    market.events("XCBO").rule(agreed_event(market, trades))


def serve_from(market, path):
    market.home = Home.load(path)
    market.restart()


def carries_on(market):
    assert market.events("ARCO").open("Another") == "SME-2"
    assert len(market.records(Ruling)) == 402
    export_ledger(market["SEC"], market.folder / "export")
    assert verify_export(market.folder / "export", market.home.verifier().vkey).entries == market.size


@pytest.fixture
def on_sqlite(tmp_path):
    with closing(Market(tmp_path, store="sqlite")) as market:
        yield market


def test_a_restored_ledger_is_read_only_until_it_is_checked(market, tmp_path):
    rule_an_event(market)
    old, new, root = market.home.path, tmp_path / "restored", encode_base64(market["SEC"].checkpoint()[0].root)
    assert errata_json("backup", old, tmp_path / "backup")[0]["root"] == root
    assert "read-only" in errata("restore", tmp_path / "backup", new, *init_options()).stdout
    serve_from(market, new)
    with refused(market, "LEDGER_READ_ONLY", "errata resume"):
        market.events("ARCO").open("Another")
    assert (len(market.records(Ruling)), market.server.trouble()) == (402, "LEDGER_READ_ONLY")

    market.restart(lambda: errata("resume", new, old / "checkpoint"))

    assert market.server.trouble() is None
    carries_on(market)


@pytest.mark.parametrize("store", STORES)
def test_a_stale_backup_never_signs(market, tmp_path, store):
    old = market.home.path
    copies.back_up(market.home, tmp_path / "backup")
    market.events("XCBO").open("After the backup")
    copies.restore(tmp_path / "backup", tmp_path / "restored", new_database(store))
    restored = Home.load(tmp_path / "restored")
    with pytest.raises(LedgerBehind, match="a standby, archived WAL or a newer backup"):
        copies.resume(restored, [tmp_path / "backup/checkpoint", old / "checkpoint"])
    with pytest.raises(BadInput, match="kept elsewhere"):
        copies.resume(restored, [restored.path / "checkpoint"])
    with pytest.raises(CheckFailed, match="not a checkpoint of this ledger"):
        copies.resume(restored, [new_home(tmp_path / "other").path / "checkpoint"])
    with Server(restored, "127.0.0.1:0") as server:
        assert server.trouble() == "LEDGER_READ_ONLY"
    (restored.path / "checkpoint").write_bytes((old / "checkpoint").read_bytes())
    with pytest.raises(LedgerBehind):
        Server(restored, "127.0.0.1:0")


def test_a_damaged_or_unfinished_backup_restores_nothing(market, tmp_path):
    copies.back_up(market.home, backup := tmp_path / "backup")
    assert not any(file.stat().st_mode & 0o077 for file in (backup, *backup.rglob("*.key"), backup / "ledger.db"))
    with pytest.raises(BadInput, match="not an empty folder"):
        copies.restore(backup, market.home.path)
    with (backup / "ledger.db").open("r+b") as file:
        file.write(b"X")
    with pytest.raises(CheckFailed, match=r"ledger\.db has changed"):
        copies.restore(backup, tmp_path / "restored")
    (backup / "backup.json").unlink()
    with pytest.raises(BadInput, match="not a whole backup"):
        copies.restore(backup, tmp_path / "restored")
    assert not (tmp_path / "restored").exists()


def test_a_changed_entry_fails_the_backup(on_sqlite, tmp_path):
    with closing(sqlite3.connect(on_sqlite.home.path / "ledger.db")) as db:
        db.executescript("DROP TRIGGER ledger_entry_no_update; UPDATE ledger_entry SET content = x'00' WHERE entry = 4")
    with pytest.raises(CheckFailed, match="does not match its hash"):
        copies.back_up(on_sqlite.home, tmp_path / "backup")
    assert not (tmp_path / "backup").exists()


def test_a_ledger_moves_to_postgresql_with_the_same_root(on_sqlite, tmp_path):
    market, old, url = on_sqlite, on_sqlite.home, new_database("postgresql")
    rule_an_event(market)
    before = market["SEC"].checkpoint()
    with pytest.raises(DatabaseInUse):
        copies.move(old, url)
    with pytest.raises(BadInput, match="errata move"):
        copies.clone_home(old, tmp_path / "second")

    market.restart(lambda: errata("move", old.path, "--database", url))

    assert market.server.gateway.log.database.is_shared
    assert market["SEC"].checkpoint() == before
    with Server(old, "127.0.0.1:0") as left:
        assert left.trouble() == "LEDGER_READ_ONLY"
    carries_on(market)


def test_a_move_into_another_ledger_changes_neither(tmp_path):
    home, other = new_home(tmp_path / "home", "sqlite"), new_home(tmp_path / "other", "postgresql")
    with pytest.raises(BadInput, match="holds a ledger already"):
        copies.move(home, other.database)
    for each in (home, other):
        with Server(Home.load(each.path), "127.0.0.1:0") as server:
            assert server.trouble() is None


def test_a_move_stops_a_gateway_that_was_left_running(tmp_path):
    with closing(Market(tmp_path, store="postgresql")) as market:
        copies.move(market.home, new_database("postgresql"))
        with pytest.raises(Refused, match="moved to another database"):
            market.events("XCBO").open("Too late")
        eventually(lambda: market.server.trouble() == "LEDGER_READ_ONLY")
