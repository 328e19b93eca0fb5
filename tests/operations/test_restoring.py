"""A stale backup, a regulator's export, and what a gateway answers while it may lack entries."""

import shutil
from contextlib import closing
from functools import partial

import grpc
import pytest
from sqlmodel import SQLModel

from gateway.audit.errors import AuditFailed
from gateway.audit.export import export_ledger
from gateway.audit.restoring import add_export
from gateway.client.entries import Entries
from gateway.client.errors import Forked, Refused
from gateway.engine import copies
from gateway.engine.home import Home
from gateway.engine.ledger_key import rotate_ledger_key
from gateway.errors import CheckFailed, Unreachable
from gateway.store.database import Database
from gateway.store.log import LedgerBehind, LedgerKeyRetired
from gateway.v1 import event_service_pb2 as api
from gateway.v1.story_pb2 import GetStoryRequest, GetStoryResponse
from gateway.wire.known import KNOWN_METADATA
from gateway.wire.methods import method_of
from gateway.workflows.registry import catalog
from tests.operations.test_copies import carries_on, rule_an_event, serve_from
from tests.support.cli import errata, errata_json
from tests.support.market import Market
from tests.support.refusals import refused
from tests.support.stores import init_options, new_database


def tables_of(home):
    with Database(home.database_url, read_only=True) as database, database.reading() as db:
        tables = (table for table in SQLModel.metadata.sorted_tables if table.name != "ledger_hold")
        return {table.name: sorted(map(repr, db.rows(table.select()))) for table in tables}


def restore(folder, backup="backup", export="export", database=None):
    copies.restore(folder / backup, folder / "restored", database, partial(add_export, folder=folder / export))
    return Home.load(folder / "restored")


def list_events(client):
    return client.read(api.ListEventsRequest(), api.ListEventsResponse).events


@pytest.fixture
def small(tmp_path):
    """With a backup from before its one event."""
    with closing(Market(tmp_path, {"XCBO": "exchange", "SEC": "regulator"})) as market:
        copies.back_up(market.home, tmp_path / "backup")
        market.events("XCBO").open("After the backup")
        export_ledger(market["SEC"], tmp_path / "export")
        yield market


def test_an_export_brings_a_stale_backup_up_to_date(market, tmp_path):
    old, new = market.home, tmp_path / "restored"
    copies.back_up(old, tmp_path / "backup")
    rule_an_event(market)
    export_ledger(market["SEC"], tmp_path / "export")
    assert any((tmp_path / "export/attachments").iterdir())

    [row] = errata_json("restore", tmp_path / "backup", new, "--export", tmp_path / "export", *init_options())

    assert row["size"] == market.size
    assert tables_of(Home.load(new)) == tables_of(old)
    assert (new / "checkpoint").read_bytes() == (old.path / "checkpoint").read_bytes()
    copies.resume(Home.load(new), [old.path / "checkpoint"])
    serve_from(market, new)
    carries_on(market)


def test_until_it_is_resumed_a_restored_home_answers_no_search(market, tmp_path):
    copies.back_up(market.home, tmp_path / "backup")
    rule_an_event(market)
    copies.restore(tmp_path / "backup", tmp_path / "restored", new_database())
    serve_from(market, tmp_path / "restored")

    for name, command in (("XCBO", ["rulings"]), ("ROUTER1", ["linkage", "pending"])):
        done = errata(*command, env=market.env(name), status=1)
        assert (done.stdout, "may lack entries" in done.stderr) == ("", True)
    for read in catalog().reads.values():
        if read.method.name != "ListRotations":
            with refused(market, "LEDGER_READ_ONLY", "errata resume"):
                market["XCBO"].read(read.method.request(), read.method.response)
    with refused(market, "LEDGER_READ_ONLY", "errata resume"):
        market["XCBO"].read(GetStoryRequest(), GetStoryResponse)
    with pytest.raises(Unreachable, match="may lack entries"):
        next(Entries(market["ROUTER2"]).watch(patience=0))


@pytest.mark.parametrize("new_events", [0, 1, 2])
def test_a_reader_that_holds_a_newer_checkpoint_is_not_answered(small, tmp_path, new_events):
    """The operator resumed with too old a checkpoint, and others may have written since."""
    copies.restore(tmp_path / "backup", tmp_path / "restored", new_database())
    copies.resume(Home.load(tmp_path / "restored"), [tmp_path / "backup/checkpoint"])
    serve_from(small, tmp_path / "restored")
    for n in range(new_events):
        small.enroll(f"ROUTER{n}", "router")

    with pytest.raises(Forked):
        list_events(small["XCBO"])
    with pytest.raises(Refused, match=KNOWN_METADATA) as caught:
        small["XCBO"].connection.call(method_of(api.ListEventsRequest), b"", [(KNOWN_METADATA, "12")])
    assert caught.value.code == grpc.StatusCode.INVALID_ARGUMENT


def test_a_database_that_is_rolled_back_under_a_gateway_answers_no_search(small, tmp_path):
    with small.server.gateway.log.database.writing() as db:
        db.connection.exec_driver_sql("UPDATE ledger_head SET size = size - 2")
    with pytest.raises(Refused, match="rolled back"):
        small["SEC"].connection.call(method_of(api.ListEventsRequest), b"")


def test_an_export_that_is_stale_too_cannot_be_resumed(small, tmp_path):
    small.events("XCBO").open("After the export")
    with pytest.raises(LedgerBehind, match="--export"):
        copies.resume(restore(tmp_path), [small.home.path / "checkpoint"])


def test_an_export_that_is_older_than_the_backup_adds_nothing(small, tmp_path):
    small.events("XCBO").open("After the export")
    copies.back_up(small.home, tmp_path / "newer")
    assert tables_of(restore(tmp_path, "newer")) == tables_of(small.home)


@pytest.mark.parametrize("new_routers", [1, 3])
def test_an_export_of_another_history_restores_nothing(small, tmp_path, new_routers):
    copies.restore(tmp_path / "backup", tmp_path / "fork")
    copies.resume(Home.load(tmp_path / "fork"), [tmp_path / "backup/checkpoint"])
    small.events("XCBO").open("A second")
    export_ledger(small["SEC"], tmp_path / "export")
    serve_from(small, tmp_path / "fork")
    for n in range(new_routers):
        small.enroll(f"ROUTER{n}", "router")
    copies.back_up(small.home, tmp_path / "forked")

    with pytest.raises(CheckFailed, match=r"forked|does not extend"):
        restore(tmp_path, "forked")
    assert not (tmp_path / "restored").exists()


def test_a_damaged_export_restores_nothing(small, tmp_path):
    [bundle] = (tmp_path / "export/tile/entries").glob("*/*")
    bundle.write_bytes(bundle.read_bytes().replace(b"After the", b"Ahead the"))
    with pytest.raises(AuditFailed, match="does not match its hash"):
        restore(tmp_path)
    assert not (tmp_path / "restored").exists()


def test_a_key_that_was_rotated_after_the_backup_must_be_fetched(small, tmp_path):
    old, new = small.home, tmp_path / "restored"
    small.restart(lambda: rotate_ledger_key(old, small.now()))
    export_ledger(small["SEC"], tmp_path / "export")

    said = errata("restore", tmp_path / "backup", new, "--export", tmp_path / "export").stdout

    assert "copy the new ledger.key" in said
    with pytest.raises(LedgerKeyRetired):
        Home.load(new).open_log()
    for name in ("ledger.key", "ledger.vkey"):
        shutil.copy(old.path / name, new)
    copies.resume(Home.load(new), [old.path / "checkpoint"])
    serve_from(small, new)
    assert small.events("XCBO").open("Under the new key") == "SME-2"
