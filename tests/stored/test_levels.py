"""What was stored at each level opens, rebuilds, audits and goes on. See README.md."""

import gzip
import json
import shutil
import sqlite3
import tarfile
import time
from collections import Counter
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest
from alembic import command
from sqlalchemy import MetaData, create_engine, select, text

from gateway.audit.export import export_ledger
from gateway.audit.rebuild import rebuild_tables
from gateway.audit.verify import Demands, verify_export
from gateway.client.appeals import Appeals
from gateway.client.desk import Desk
from gateway.client.follow_up import FollowUp
from gateway.client.linkage import Linkage
from gateway.client.receipts import fetch_receipt
from gateway.client.sync import sync
from gateway.engine.home import Home
from gateway.rules.prices import parse_price
from gateway.rules.procedure.panels import Motion
from gateway.rules.ruling import Outcome
from gateway.rules.times import HOUR, parse_time
from gateway.server.serving import Server
from gateway.store.database import Database
from gateway.store.schema import alembic_config
from gateway.v1.event_pb2 import STAGE_CLOSED
from gateway.wire.receipts import verify_receipt
from ledger.note import Verifier
from tests.support import desk, samples
from tests.support.market import Market
from tests.support.stores import STORES, drop_database

LEVELS = sorted(Path(__file__).parent.glob("level-*"))
# After the last entry of every stored ledger.
RESUMED = parse_time("2029-06-13T14:00:00Z")

pytestmark = pytest.mark.parametrize("level", LEVELS, ids=lambda level: level.name)


class Resumed(Market):
    """A stored home, served again to its stored profiles."""

    def __init__(self, folder):
        self.folder, self.home, self.ahead = folder, Home.load(folder / "home"), RESUMED - time.time_ns()
        self.server = Server(self.home, "127.0.0.1:0", self.now)
        self.address = self.server.address
        profiles = [*(folder / "profiles").iterdir(), folder / "home/operator"]
        self.clients = {path.name: self.connect(path) for path in profiles}


@pytest.fixture(params=STORES)
def copy(request, level, tmp_path):
    """The level's folder as its user has it, with the database still at the schema that it was stored with."""
    folder = shutil.copytree(level, tmp_path / "copy")
    for key in folder.rglob("*.key"):
        key.chmod(0o600)
    stored = tmp_path / "stored.db"
    stored.write_bytes(gzip.decompress((level / "home/ledger.db.gz").read_bytes()))
    url = None
    if request.param == "sqlite":
        shutil.copy(stored, folder / "home/ledger.db")
    else:
        url = load_into_postgresql(stored)
        replace(Home.load(folder / "home"), database=url).save()
    yield folder
    drop_database(url)


def load_into_postgresql(path):
    from tests.support.postgresql import shared_cluster

    url, tables, engine = shared_cluster().new_database(empty=True), MetaData(), create_engine(f"sqlite:///{path}")
    with engine.connect() as source, Database(url) as database, database.writing() as db:
        command.upgrade(alembic_config(db), source.scalar(text("SELECT version_num FROM alembic_version")))
        tables.reflect(db.connection)
        for table in tables.sorted_tables:
            if table.name != "alembic_version" and (rows := source.execute(select(table)).mappings().all()):
                db.connection.execute(table.insert(), rows)
    engine.dispose()
    return url


def tables_that_differ(home, path):
    """From the SQLite file at `path`, in the columns that it has."""
    differing = []
    with closing(sqlite3.connect(path)) as stored, home.open_log().database as database, database.reading() as db:
        for (table,) in stored.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall():
            rows = stored.execute(f'SELECT * FROM "{table}"')
            columns = ", ".join(f'"{name}"' for name, *_ in rows.description)
            now = db.connection.execute(text(f'SELECT {columns} FROM "{table}"'))
            if Counter(rows) != Counter(map(tuple, now)) and table != "alembic_version":
                differing.append(table)
    return differing


def unpacked(stored, folder):
    with tarfile.open(stored / "export.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder / "export"


def audit(stored, export, demands=None):
    verified = verify_export(export, (stored / "ledger.vkey").read_text(), demands)
    assert [each.summary for each in verified.findings if each.kind == "other_wording"] == []
    return verified


def test_every_decision_comes_out_the_same(level, tmp_path):
    """If this fails, a decision has changed for ledgers that exist. Put the change behind a new level."""
    assert audit(level, unpacked(level, tmp_path)).rulings > 3000


def test_a_newer_pythons_ledger_passes(level, tmp_path):
    stored = level / "newer-python"
    assert audit(stored, unpacked(stored, tmp_path)).rulings == 1


def test_a_receipt_still_proves_its_ruling(level):
    key = Verifier.parse((level / "ledger.vkey").read_text())
    proved = verify_receipt((level / "ruling.tlog-proof").read_bytes(), key)
    assert proved.recorded.record.trade.trade_id == "OPEN-APPEAL"


def test_the_home_opens_and_rebuilds_to_the_same_tables(copy, tmp_path):
    home = Home.load(copy / "home")
    assert tables_that_differ(home, tmp_path / "stored.db") == []
    rebuild_tables(home)
    assert tables_that_differ(home, tmp_path / "stored.db") == []


def test_the_home_goes_on(level, copy):
    export = unpacked(level, copy)
    with closing(Resumed(copy)) as market:
        finish_the_event(market)
        finish_the_desks_work(market)
        resume_the_followers(market, level)
        ruling = desk.review(market, samples.trade("XISX", "NEW"))
        receipt = fetch_receipt(market["XISX"], ruling)
        export_ledger(market["SEC"], export)
        size = market.size
    assert verify_receipt(receipt, market["XISX"].profile.verifier).recorded.record.trade.trade_id == "NEW"
    assert audit(level, export, Demands({"stored": (level / "home/checkpoint").read_bytes()})).entries == size


def finish_the_event(market):
    cboe = market.events("XCBO")
    (claim,) = Desk(market["XCBO"]).claims(trade_id="OPEN-CLAIM")
    event = claim.waits_for
    assert (cboe.rule(event).ruled, market.events("XISX").rule(event).ruled) == (3, 1)
    market.wait(HOUR)
    cboe.close(event)
    assert cboe.status(event).event.stage == STAGE_CLOSED
    assert list(Desk(market["XCBO"]).claims(trade_id="OPEN-CLAIM", open=True)) == []


def finish_the_desks_work(market):
    cboe = market["XCBO"]
    (claim,) = Desk(cboe).claims(trade_id="OPEN-PRICE", open=True)
    Desk(cboe).price([claim.claim], parse_price("5.00"), "A model")
    assert Desk(cboe).rule(claim.filed.filing).ruled == 1
    assert [r.ruling.adjusted_price for _, r in Desk(cboe).preview(claim.filed.filing)] == [47_000]

    (ruling,) = (a.requested.ruling for a in Appeals(cboe).all(open=True) if a.requested.trade_id == "OPEN-APPEAL")
    owed = [each for each in FollowUp(cboe).owed() if each.ruling.entry == ruling]
    assert [FollowUp(cboe).done(duty, [ruling]) for duty in owed[0].duties[:1]] == [1]
    members = desk.panel("XCBO")
    (decided,) = Appeals(cboe).decide([ruling], members, Motion(Outcome.STANDS), [each.name for each in members])
    assert decided.HasField("new_ruling")


def resume_the_followers(market, level):
    router = market["ROUTER1"]
    for name, form in (("notices.jsonl", "jsonl"), ("notices.fix", "fix4.4")):
        sync(router, market.folder / name, form, once=True)
        (market.folder / f"{name}.place").unlink()
        sync(router, market.folder / name, form, once=True)
        before, after = (level / name).read_bytes(), (market.folder / name).read_bytes()
        assert before
        assert after.startswith(before)
        assert after.count(b"\n") == before.count(b"\n") + 4
    lines = (market.folder / "notices.jsonl").read_text().splitlines()
    behind, ruled, large, reversed_ = (json.loads(line) for line in lines[-4:])
    assert (behind["trade_id"], ruled["trade_id"]) == ("OPEN-APPEAL", "OPEN-ROUTED")
    assert (large["quantity"], reversed_["supersedes"]) == (samples.SIGNIFICANT, behind["notice"])
    assert Linkage(router).complete([each.notice.notice for each in Linkage(router).notices(pending=True)])
    assert list(Linkage(router).notices(pending=True)) == []
