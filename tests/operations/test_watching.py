"""What an operator sees: health, metrics and logs; and what a caller sees of several gateways."""

import os
import signal
import socket
import ssl
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from pathlib import Path

import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from prometheus_client.parser import text_string_to_metric_families

from gateway.client.client import entry_of
from gateway.client.errors import InDoubt, Refused
from gateway.client.events import Events
from gateway.client.roster import Roster
from gateway.engine import commands, follower
from gateway.errors import Unreachable
from gateway.pki import certificates
from gateway.server import serving
from gateway.server.serving import Server
from gateway.server.setup import create_home
from gateway.v1 import event_service_pb2 as api
from gateway.wire.addresses import GATEWAY_NAME, split_address
from tests.support.cli import errata_json
from tests.support.forking import Forked
from tests.support.market import Market
from tests.support.postgresql import Cluster, name_in, shared_cluster
from tests.support.samples import trade
from tests.support.trial import Trial
from tests.support.waiting import eventually


def with_metrics(home):
    return Forked(home, "--metrics", "127.0.0.1:0")


def get(gateway, path):
    connection = HTTPConnection(gateway.ready["metrics"])
    connection.request("GET", path)
    with connection.getresponse() as response:
        return response.status, response.read().decode()


def metric(gateway, name, **labels):
    samples = (s for family in text_string_to_metric_families(get(gateway, "/metrics")[1]) for s in family.samples)
    return next(sample.value for sample in samples if (sample.name, sample.labels) == (name, labels))


def test_health_turns_red_while_the_database_is_lost(tmp_path):
    with Cluster() as cluster, Trial(tmp_path, database=cluster.new_database(), start=with_metrics) as trial:
        [gateway], client = trial.gateways, trial.connect("XCBO", patience=0)

        def health():
            answer = health_pb2_grpc.HealthStub(client.connection.channel).Check(health_pb2.HealthCheckRequest())
            return answer.status == answer.SERVING, get(gateway, "/healthz"), metric(gateway, "errata_healthy")

        assert health() == (True, (200, "OK\n"), 1)
        cluster.stop()
        eventually(lambda: health() == (False, (503, "STORAGE_FAILED\n"), 0))
        with pytest.raises(Unreachable, match="database is away"):
            Roster(client).get()
        cluster.start()
        eventually(lambda: health() == (True, (200, "OK\n"), 1))


def test_logs_and_metrics_name_each_call_and_nothing_in_it(tmp_path, monkeypatch):
    with Trial(tmp_path, "postgresql", start=with_metrics) as trial:
        [gateway], client = trial.gateways, trial.connect("XCBO")
        opened = client.write(api.OpenEventRequest(header={"request_id": "r1"}, reason="SECRET"), api.OpenEventResponse)
        with pytest.raises(Refused, match="SECRET"):
            client.write(api.DeclineEventRequest(header={"request_id": "r2"}, event="SECRET"), api.DeclineEventResponse)
        # PostgreSQL's error will quote the row.
        shared_cluster().sql("ALTER TABLE shared_trade ADD CHECK (contracts < 0)", name_in(trial.home.database))
        with pytest.raises(InDoubt, match="its log has the cause"):
            Events(client).share("SME-1", [trade("XCBO", "SECRET", buyer_firm="SECRET")])
        monkeypatch.setattr(certificates, "CERTIFICATE_DAYS", 5)
        pem = tmp_path / "ARCO/tls.pem"
        pem.write_bytes(trial.home.authority().renew(certificates.load_certificate(pem)))
        Roster(trial.connect("ARCO")).get()
        eventually(lambda: "certificate expires soon" in gateway.log.read_text())

        assert metric(gateway, "errata_calls_total", method="OpenEvent", outcome="OK") == 1
        assert metric(gateway, "errata_calls_total", method="DeclineEvent", outcome="NO_SUCH_EVENT") == 1
        assert metric(gateway, "errata_ledger_entries") == client.checkpoint()[0].size
        expiry = certificates.expiry_of(pem.read_bytes()).timestamp()
        assert metric(gateway, "errata_certificate_expiry_seconds", holder="ARCO") == expiry
        told = gateway.log.read_text() + get(gateway, "/metrics")[1]
        assert not any(word in told for word in ("SECRET", b"SECRET".hex(), "PRIVATE KEY"))
        lines = {line.get("request_id"): line for line in gateway.logged()}
        assert (lines["r1"]["caller"], lines["r1"]["entry"]) == ("XCBO", entry_of(opened.receipt))
        assert lines["r2"]["reason"] == "NO_SUCH_EVENT"
        assert "CheckViolation 23514" in told
        assert [line["holder"] for line in gateway.logged() if "holder" in line] == ["ARCO"]


def test_a_drain_finishes_the_write_in_hand(market, monkeypatch):
    begun, decide = threading.Event(), commands.decide

    def slowly(*arguments):
        begun.set()
        eventually(lambda: market.server.trouble() == "SHUTTING_DOWN")
        return decide(*arguments)

    monkeypatch.setattr(commands, "decide", slowly)
    with ThreadPoolExecutor() as threads, market.connect(market["XCBO"].profile, patience=0) as client:
        opening = threads.submit(Events(client).open, "In hand")
        assert begun.wait(60)
        market.server.stop()
        assert opening.result() == "SME-1"
    market.server = Server(market.home, market.address)


def test_a_drain_ends_though_grpc_never_says_that_it_has(market, monkeypatch):
    stop = market.server._server.stop
    monkeypatch.setattr(market.server._server, "stop", lambda grace: stop(grace) and threading.Event())
    monkeypatch.setattr(serving, "DRAIN_SECONDS", 0.1)
    monkeypatch.setattr(serving, "LINGER_SECONDS", 0.1)
    (stopping := threading.Thread(target=market.server.stop, daemon=True)).start()
    stopping.join(60)
    assert not stopping.is_alive()
    market.server = Server(market.home, market.address)
    assert market.events("XCBO").open("After the drain") == "SME-1"


@pytest.mark.skipif(sys.platform != "linux", reason="signals one thread by its id")
def test_a_gateway_stops_whichever_thread_is_signalled_and_though_a_caller_is_half_connected(tmp_path):
    home = create_home(tmp_path / "home").path
    gateway, tls = Forked(home, patches={"server.serving.DRAIN_SECONDS": 0.5}), ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        tls.load_verify_locations(home / "operator/ca.pem")
        tls.load_cert_chain(home / "operator/tls.pem", home / "operator/tls.key")
        tls.set_alpn_protocols(["h2"])
        with tls.wrap_socket(socket.create_connection(split_address(gateway.address)), server_hostname=GATEWAY_NAME):
            threads = {int(each.name) for each in Path(f"/proc/{gateway.pid}/task").iterdir()}
            os.kill(min(threads - {gateway.pid}), signal.SIGTERM)
            eventually(lambda: '"stopped"' in gateway.log.read_text())
    finally:
        gateway.kill()


def test_a_notification_wakes_a_second_gateway_on_the_same_home(tmp_path, monkeypatch):
    monkeypatch.setattr(follower, "POLL_SECONDS", 3600)
    market = Market(tmp_path, {"XCBO": "exchange"}, store="postgresql")
    try:
        with Server(market.home, "127.0.0.1:0") as second:
            founded = market.size
            eventually(lambda: market.events("XCBO").open("Wake up") and second.gateway.log.released.size > founded)
            eventually(lambda: second.gateway.log.released == market.server.gateway.log.released)
    finally:
        market.close()


def test_a_command_takes_several_addresses(tmp_path):
    with Trial(tmp_path, "postgresql", gateways=2, exchanges=["XCBO"]) as trial:
        # The profile has both, from the operator's client.
        env = {"ERRATA_PROFILE": str(tmp_path / "XCBO")}
        trial.gateways[0].kill()
        assert errata_json("event", "open", "--reason", "A runaway seller", env=env)[0]["event"] == "SME-1"
        trial.gateways[1].kill()
        [failure] = errata_json("roster", env=env, status=3)
        assert all(gateway.address in failure["message"] for gateway in trial.gateways)
