"""The first release's own code, beside this version's."""

import json
import re
import subprocess
import sys
from contextlib import ExitStack

import pytest

from gateway.audit.export import export_ledger
from gateway.audit.verify import verify_export
from gateway.client.client import Client
from gateway.client.desk import Desk
from gateway.client.desk_queue import desk_queue
from gateway.client.entries import Entries
from gateway.client.follow_up import FollowUp
from gateway.client.law import Adoptions
from gateway.client.roster import Roster
from gateway.engine.feed import LATER_TYPES
from gateway.engine.home import Home
from gateway.errors import CheckFailed, Unreachable
from gateway.rules.ruling import Ground, Outcome
from gateway.rules.times import MINUTE, parse_time
from gateway.server.serving import Server
from gateway.v1.ruling_pb2 import DUTY_NULLIFY_STOCK_LEG
from gateway.wire.stated import Stated
from tests.support.cli import errata, errata_json
from tests.support.levels import ROOT, first_release
from tests.support.postgresql import shared_cluster
from tests.support.samples import routed


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return first_release(tmp_path_factory.mktemp("release"))


def started(env, *arguments):
    command = [sys.executable, "-m", "gateway", *map(str, arguments), "--json"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=env)


def test_the_records_withheld_from_it_are_exactly_those_that_it_lacks(release):
    script = "import gateway.v1 as v1, importlib, pkgutil\n" + (
        "for m in pkgutil.iter_modules(v1.__path__, 'gateway.v1.'):"
        " print(*getattr(getattr(importlib.import_module(m.name), 'DESCRIPTOR', 0), 'message_types_by_name', ()))"
    )
    known = subprocess.run([sys.executable, "-c", script], env=release, capture_output=True, text=True, check=True)
    # The audit's tests show that these are all that is ever recorded.
    protos = "".join(path.read_text() for path in (ROOT / "protos/gateway").rglob("*.proto"))
    records = set(re.findall(r"^// Record.*\n(?://.*\n)*message (\w+)", protos, re.MULTILINE))

    assert {f"/gateway.v1.{name}" for name in records - set(known.stdout.split())} == LATER_TYPES


def test_its_client_follows_an_upgrade_and_reads_what_comes_after(old, release, tmp_path):
    errata("upgrade", env=release, status=2)
    with started(release | old.env("SEC"), "ledger", "entries", "--follow") as follower:
        try:
            kinds = [json.loads(follower.stdout.readline())["type"]]
            Adoptions(old["operator"]).upgrade()
            legs = {"time": parse_time("2025-06-02T21:00:00-04:00"), "complex_id": "C", "stock_option": True}
            rulings = [
                (routed("XCBO", name, **legs | {"complex_id": name}), Stated(Outcome.NULLIFIED)) for name in "AB"
            ]
            done, _ = Desk(old["XCBO"]).record(rulings, Ground.OBVIOUS)
            FollowUp(old["XCBO"]).done(DUTY_NULLIFY_STOCK_LEG, [done.entry])
            while kinds[-1] != "DutyDone":
                kinds.append(json.loads(follower.stdout.readline())["type"])
        finally:
            follower.kill()
    assert "LevelRaised" not in kinds

    cboe = release | old.env("XCBO")
    assert [len(each["owed"]) for each in errata_json("followup", "owed", env=cboe)] == [4, 4]
    assert "nullified" in errata("story", "A", env=cboe).stdout
    notices = errata_json("linkage", "pending", env=release | old.env("ROUTER1"))
    assert [each["trade_date"] for each in notices] == ["2025-06-03"] * 2
    errata("linkage", "complete", notices[0]["notice"], env=release | old.env("ROUTER1"))
    errata("audit", "export", tmp_path / "export", env=release | old.env("SEC"))
    (verified,) = errata_json("audit", "verify", tmp_path / "export", "--key", old.home.path / "ledger.vkey")
    assert (verified["level"], verified["size"]) == (2, old.size)


def test_its_gateway_serves_beside_ours_until_the_upgrade_and_then_takes_no_write(release, tmp_path):
    url = shared_cluster().new_database(empty=True)
    errata("init", tmp_path / "theirs", "--database", url, env=release)
    errata("clone", tmp_path / "theirs", tmp_path / "ours", env=release)
    operator = {"ERRATA_PROFILE": str(tmp_path / "theirs/operator")}
    with started(release, "serve", tmp_path / "theirs", "--listen", "127.0.0.1:0") as gateway:
        try:
            address = json.loads(gateway.stdout.readline())["address"]
            server = Server(Home.load(tmp_path / "ours"), "127.0.0.1:0")
            with ExitStack() as stack:
                stack.callback(server.stop)
                theirs, ours = (
                    stack.enter_context(Client(operator["ERRATA_PROFILE"], each, patience=0))
                    for each in (address, server.address)
                )
                Roster(theirs).enroll("SEC", "regulator", tmp_path / "SEC")
                assert len(list(Entries(theirs).read())) > 3
                assert "wait for the gateway's upgrade" in desk_queue(theirs)[0].next
                assert [item.next for item in desk_queue(ours)] == ["upgrade to level 2"]
                with pytest.raises(CheckFailed, match="first release"):
                    Adoptions(theirs).upgrade()
                Adoptions(ours).upgrade()
                with pytest.raises(Unreachable):
                    Roster(theirs).set_answer_period(MINUTE)
                with Client(tmp_path / "SEC", server.address) as regulator:
                    export_ledger(regulator, tmp_path / "export")
        finally:
            gateway.kill()
    verified = verify_export(tmp_path / "export", (tmp_path / "ours/ledger.vkey").read_text())
    assert (verified.level, verified.records["Settings"]) == (2, 1)
