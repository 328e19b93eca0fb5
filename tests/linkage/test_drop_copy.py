"""The drop copy around its session: who may connect, and what happens when the gateway fails."""

import socket
import ssl
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from queue import SimpleQueue
from types import SimpleNamespace

import pytest

from gateway.client import BadInput, CheckFailed, DropCopy, Tls, drop_copy
from gateway.client.fix.frames import Frames
from gateway.files.outputs.journal import OutputInUse
from tests.linkage.routing import forge, issue, tamper, tls_files
from tests.linkage.test_fix_session import LOGON, message
from tests.support import desk
from tests.support.cli import errata
from tests.support.samples import routed
from tests.support.waiting import eventually

HERE = "127.0.0.1:0"


def made(market, **options):
    return DropCopy(market["ROUTER1"], market.folder / "session", "ERRATA", "BOOKS", **options)


@contextmanager
def running(market, tls=None, **options):
    """Gives its address, its warnings so far and its run."""
    addresses, warnings = SimpleQueue(), []
    acceptor = made(market, warn=warnings.append, **options)
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(acceptor.run, HERE, tls, addresses.put)
        try:
            yield ("127.0.0.1", int(addresses.get(timeout=60).rpartition(":")[2])), warnings, run
        finally:
            acceptor.stop()


def talk(address, first=None):
    """Yields all but TestRequests, until the connection is closed."""
    with socket.create_connection(address, 60) as connection:
        connection.sendall(first or message("A", 1, LOGON | {141: "Y"}))
        frames = Frames()
        while received := connection.recv(65_536):
            yield from (each for each in frames.feed(received) if each[35] != "1")


def test_strangers_and_a_second_connection_get_no_answer_and_use_no_number(market):
    with running(market) as (address, warnings, _):
        heard = talk(address)
        assert next(heard)[35] == "A"
        for first in (message("A", 1, LOGON | {56: "ERATA"}), message("0", 2), None):
            assert list(talk(address, first)) == []
        desk.bust(market, routed("XCBO"))
        assert next(heard)[34] == "2"
        heard.close()
        assert [each.partition(": ")[2] for each in warnings[:3]] == [
            "it speaks 'FIX.4.4' from 'BOOKS' to 'ERATA', not FIX.4.4 from BOOKS to ERRATA",
            "its first message is not a Logon",
            "BOOKS is logged on already",
        ]
        with pytest.raises(OutputInUse):
            made(market).run(HERE)
    with pytest.raises(BadInput, match=r"in FIX\.4\.4 from ERRATA to BOOKS, not .* in FIX\.4\.2"):
        made(market, form="fix4.2").run(HERE)


def test_the_engine_is_told_that_the_gateway_is_lost_and_that_it_is_back(market, monkeypatch):
    def while_stopped():
        monkeypatch.setattr(drop_copy, "SILENCE_SECONDS", 0.5)
        assert next(heard)[148] == drop_copy.LOST
        # The clock stops, so that a slow machine begins no second silence.
        now = time.monotonic()
        monkeypatch.setattr(drop_copy, "time", SimpleNamespace(monotonic=lambda: now))

    with running(market) as (address, _, _):
        heard = talk(address)
        next(heard)
        market.restart(while_stopped)
        assert next(heard)[148] == drop_copy.BACK
        desk.bust(market, routed("XCBO"))
        assert next(heard)[150] == "H"
        heard.close()


def test_a_forged_notice_is_not_sent_and_ends_the_session(market, monkeypatch):
    tamper(monkeypatch, forge)
    with running(market) as (address, _, run):
        heard = talk(address)
        next(heard)
        issue(market, 1)
        (logout,) = heard
        assert (logout[35], "is not in the ledger" in logout[58]) == ("5", True)
        assert isinstance(run.exception(60), CheckFailed)


def test_a_mistyped_place_is_not_kept_and_a_right_one_is(market):
    first, second = issue(market, 2)
    with pytest.raises(BadInput, match="has no notice 1 addressed"):
        made(market, after="1").run(HERE)
    with running(market, after=first) as (address, _, _):
        assert next(each[17] for each in talk(address) if 17 in each) == f"ERRATA-{second}-1"
    with pytest.raises(BadInput, match=f"goes on from notice {second}"):
        made(market, after=second + "0").run(HERE)


def test_tls_turns_away_whoever_has_no_certificate(market, tmp_path):
    files = tls_files(tmp_path)
    with running(market, Tls(files["server"], files["server"], files["ca"])) as (address, warnings, _):
        context = ssl.create_default_context(cafile=files["ca"])
        with context.wrap_socket(socket.create_connection(address, 60), server_hostname=address[0]):
            eventually(lambda: warnings)
        assert list(talk(address)) == []
        eventually(lambda: len(warnings) == 2)
    assert "TLS failed with PEER_DID_NOT_RETURN_A_CERTIFICATE" in warnings[0]


def test_bad_options_are_refused_before_it_listens(market, tmp_path):
    files = tls_files(tmp_path)
    server = ("--tls-cert", files["server"], "--tls-key", files["server"])
    for listen, more, why in (
        ("0.0.0.0:0", (), "needs TLS"),
        ("0.0.0.0:0", server, "--tls-client-ca"),
        (HERE, ("--tls-client-ca", files["ca"]), "both --tls-cert and --tls-key"),
        (HERE, (*server[:3], files["client"]), "not a PEM certificate and its key"),
    ):
        names = ("--sender-comp-id", "ERRATA", "--target-comp-id", "BOOKS", "--dir", tmp_path / "session")
        done = errata("linkage", "drop-copy", "--listen", listen, *names, *more, env=market.env("ROUTER1"), status=2)
        assert (why in done.stderr, done.stdout) == (True, "")
