"""A write whose answer is lost is never called refused, and is never recorded twice."""

import os
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import grpc
import pytest

from gateway.client import connection
from gateway.client.client import Client
from gateway.client.errors import InDoubt, Refused
from gateway.client.events import Events
from gateway.client.plumbing import unanswered
from gateway.client.roster import Roster
from gateway.errors import Unreachable
from gateway.pki.certificates import Authority
from gateway.pki.keys import new_tls_key
from gateway.rules.times import HOUR, MINUTE
from gateway.server import servicers
from gateway.v1 import event_service_pb2 as api
from gateway.v1.event_pb2 import EventOpened
from tests.support.cli import errata, errata_json
from tests.support.refusals import refused
from tests.support.trial import Trial

REASON = "A runaway seller"


@contextmanager
def losing_answers(market, *, landed=True, code=None, then=lambda: None):
    """The gateway fails at each write, after its commit or before. With `code`, as a proxy would say so."""
    gateway = market.server.gateway

    def write(command, real=gateway.write):
        if landed:
            real(command)
        then()
        raise ZeroDivisionError

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(gateway, "write", write)
        if code:
            patch.setattr(servicers, "abort", lambda context, _: context.abort(code, "upstream reset"))
        yield


def hasty(market, name="XCBO"):
    return market.connect(market[name].profile, patience=0)


def opened(market):
    return [each.reason for each in market.records(EventOpened)]


def notes(client):
    return list((client.profile.path / "unanswered").iterdir())


def test_no_status_that_may_follow_a_commit_is_a_refusal(market):
    client, codes = hasty(market), set(grpc.StatusCode) - {grpc.StatusCode.OK, grpc.StatusCode.UNIMPLEMENTED}
    for n, code in enumerate([None, *codes], 1):
        with losing_answers(market, code=code), pytest.raises(Unreachable, match="may have been recorded") as caught:
            Events(client).open(REASON)
        assert not isinstance(caught.value, Refused)
        assert client.write(caught.value.request, api.OpenEventResponse).opened.event == f"SME-{n}"
    assert len(opened(market)) == len(codes) + 1
    assert not notes(client)


def test_one_failure_is_outlasted(market):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(market.server.gateway, "receipt", lambda *_: patch.undo() or 1 / 0)
        assert market.events("XCBO").open(REASON) == "SME-1"
    assert opened(market) == [REASON]


def test_a_command_that_is_run_again_gets_the_first_answer(market):
    command, env = ("event", "open", "--reason", REASON), market.env("XCBO")
    with losing_answers(market):
        said = errata(*command, env=env, status=3).stderr
    assert "Run the same command again" in said
    assert [errata_json(*command, env=env)[0]["event"] for _ in range(2)] == ["SME-1", "SME-2"]


def test_a_command_that_is_killed_while_it_waits_can_be_run_again(market):
    command, env = ("event", "open", "--reason", REASON), market.env("XCBO")
    with losing_answers(market, then=lambda: (process.kill(), process.wait())):
        process = subprocess.Popen([sys.executable, "-m", "gateway", *command], env=os.environ | env)
        assert process.wait() == -signal.SIGKILL
    assert errata_json(*command, env=env)[0]["event"] == "SME-1"
    assert opened(market) == [REASON]


@pytest.mark.parametrize("landed", [True, False])
def test_it_is_recorded_once_though_it_is_made_again_after_its_expiry(market, landed):
    with losing_answers(market, landed=landed), pytest.raises(InDoubt):
        Events(hasty(market)).open(REASON)
    market.wait(30 * MINUTE)
    assert market.events("XCBO").open(REASON) == "SME-1"
    assert (opened(market), notes(market["XCBO"])) == ([REASON], [])


def test_an_old_answer_is_not_passed_off_as_new_once_it_may_have_been_undone(market):
    roster = Roster(hasty(market, "operator"))
    with losing_answers(market), pytest.raises(InDoubt):
        roster.set_answer_period(7 * MINUTE)
    roster.set_answer_period(9 * MINUTE)
    with refused(market, "ALREADY_RECORDED", r"recorded as entry \d+ at 20"):
        roster.set_answer_period(7 * MINUTE)
    roster.set_answer_period(7 * MINUTE)
    assert roster.get().settings.answer_period == 7 * MINUTE

    with losing_answers(market), pytest.raises(InDoubt):
        Events(hasty(market)).open(REASON)
    market.wait(24 * HOUR)
    with refused(market, "ALREADY_RECORDED"):
        market.events("XCBO").open(REASON)


def test_a_refusal_that_says_nothing_of_an_earlier_attempt_leaves_the_doubt(market):
    events = Events(hasty(market))
    with losing_answers(market), pytest.raises(InDoubt):
        events.open(REASON)
    Roster(market["operator"]).revoke("XCBO", "A test")
    with pytest.raises(InDoubt, match="REVOKED"):
        events.open(REASON)
    with refused(market, "REVOKED"):
        events.open("Another")


def test_the_first_answer_outlasts_a_rotation_of_keys(market):
    client = hasty(market)
    with losing_answers(market), pytest.raises(InDoubt) as caught:
        Events(client).open(REASON)
    Roster(client).rotate_keys()
    assert client.write(caught.value.request, api.OpenEventResponse).opened.event == "SME-1"


def test_an_enrolment_in_doubt_keeps_the_keys_that_the_ledger_may_name(market):
    roster, out = Roster(hasty(market, "operator")), market.folder / "XISX"
    with losing_answers(market), pytest.raises(InDoubt):
        roster.enroll("XISX", "exchange", out)
    assert Roster(market.connect(roster.enroll("XISX", "exchange", out))).get().caller == "XISX"


def test_writes_of_the_same_content_that_are_under_way_together_are_each_recorded(market):
    together, gateway = threading.Barrier(4, timeout=60), market.server.gateway
    with pytest.MonkeyPatch.context() as patch, ThreadPoolExecutor(4) as pool:
        patch.setattr(gateway, "write", lambda command, real=gateway.write: (together.wait(), real(command))[1])
        assert len(set(pool.map(market.events("XCBO").open, [REASON] * 4))) == 4


def test_a_new_note_that_another_process_takes_first_costs_neither_its_write(market, monkeypatch):
    market.events("XCBO").open("Makes the folder")

    def late(handle, **options):
        monkeypatch.undo()
        errata("event", "open", "--reason", REASON, "--official", "official-a", env=market.env("XCBO"))
        return unanswered.lock_descriptor(handle, **options)

    monkeypatch.setattr(unanswered, "lock_descriptor", late)
    assert market.events("XCBO").open(REASON) == "SME-3"


def test_a_profile_that_can_keep_no_note_makes_no_promise(market):
    client = hasty(market)
    (client.profile.path / "unanswered").touch()
    with losing_answers(market), pytest.raises(InDoubt, match="Look before"):
        Events(client).open(REASON)


def test_a_write_that_never_left_is_not_in_doubt(market):
    def try_it():
        with pytest.raises(Unreachable) as caught:
            Events(hasty(market)).open(REASON)
        assert (type(caught.value), notes(market["XCBO"])) == (Unreachable, [])

    market.restart(try_it)


def test_a_request_that_grpc_itself_finds_too_large_is_named(market):
    with refused(market, "REQUEST_TOO_LARGE", "4,000,000 bytes"):
        market.events("XCBO").open("x" * 9_000_000)
    with refused(market, "REQUEST_TOO_LARGE"):
        market.events("XCBO").status("x" * 9_000_000)


def test_a_frozen_gateway_is_told_from_a_fault_of_tls(tmp_path, monkeypatch):
    monkeypatch.setattr(connection, "_OPTIONS", (*connection._OPTIONS, ("grpc.min_reconnect_backoff_ms", 1000)))
    with Trial(tmp_path, exchanges=()) as trial:
        gateway, stranger = trial.gateways[0], shutil.copytree(tmp_path / "SEC", tmp_path / "stranger")
        (stranger / "ca.pem").write_bytes(Authority.found(new_tls_key()).pem)
        with pytest.raises(Unreachable, match="TLS failed"):
            Roster(Client(stranger, gateway.address, patience=0)).get()
        os.kill(gateway.pid, signal.SIGSTOP)
        with pytest.raises(Unreachable, match="may be frozen") as caught:
            Roster(trial.connect("SEC", patience=0)).get()
        assert "TLS" not in str(caught.value)
