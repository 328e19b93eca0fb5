"""Partitions between real processes, over TCP with TLS, with every timeout as it is in production."""

import shutil
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import cycle, islice
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import psycopg

from gateway.client.events import Events
from gateway.engine.home import Home
from gateway.pki.certificates import Authority
from gateway.pki.keys import new_tls_key, private_pem
from gateway.store.sessions import IDLE_SECONDS_MAX
from ledger.checkpoint import parse_checkpoint
from tests.support.forking import Forked
from tests.support.network import in_its_own_network, partitioned
from tests.support.postgresql import Cluster, name_in
from tests.support.trial import Trial, length
from tests.support.waiting import eventually

GATEWAYS = ("127.0.1.1", "127.0.1.2")
# The primary has an address for each that reaches it, so that one link can be cut at a time.
PRIMARY_FOR_GATEWAY = ("127.0.2.1", "127.0.2.2")
PRIMARY_FOR_STANDBY = "127.0.2.3"
STANDBY = "127.0.3.1"
PAUSE_SECONDS = 0.1
# Too short for any timeout, so that what was held up arrives late.
BRIEF_SECONDS = 2
WAITING_FOR_THE_LOCK = "SELECT 1 FROM pg_stat_activity WHERE wait_event_type = 'Lock'"


@contextmanager
def deployment(tmp_path):
    """Two gateways, a primary and its synchronous standby."""
    with tempfile.TemporaryDirectory(prefix="errata-tls-") as folder:
        settings, hosts = _tls_settings(Path(folder)), ",".join([*PRIMARY_FOR_GATEWAY, PRIMARY_FOR_STANDBY])

        def url(name, *hosts):
            return f"postgresql://errata@{','.join(hosts)}/{name}?sslmode=verify-full&sslrootcert={folder}/ca.pem"

        def start(path):
            n = int(path.name == "home-1")
            replace(Home.load(path), database=url(name, PRIMARY_FOR_GATEWAY[n], STANDBY)).save()
            return Forked(path, "--metrics", "127.0.0.1:0", address=f"{GATEWAYS[n]}:7443")

        with Cluster(listen_addresses=hosts, **settings) as primary:
            name = name_in(primary.new_database())
            with Cluster(primary, url(name, PRIMARY_FOR_STANDBY), listen_addresses=STANDBY, **settings) as standby:
                primary.require_standby()
                with Trial(tmp_path, database=primary.url(name), gateways=2, start=start) as trial:
                    over_tcp = "SELECT ssl FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE client_port > 0"
                    assert set(primary.sql(over_tcp)) == {(True,)}
                    yield trial, primary, standby


def _tls_settings(folder):
    authority, key = Authority.found(new_tls_key()), new_tls_key()
    hosts = [*PRIMARY_FOR_GATEWAY, PRIMARY_FOR_STANDBY, STANDBY]
    (folder / "ca.pem").write_bytes(authority.pem)
    (folder / "tls.pem").write_bytes(authority.issue_to_gateway(hosts, key.public_key()))
    (folder / "tls.key").write_bytes(private_pem(key))
    (folder / "tls.key").chmod(0o600)
    for path in (folder, *folder.iterdir()):
        shutil.chown(path, "nobody")
    return {"ssl": "on", "ssl_cert_file": folder / "tls.pem", "ssl_key_file": folder / "tls.key"}


def is_healthy(gateway):
    try:
        build_opener(ProxyHandler({})).open(f"http://{gateway.ready['metrics']}/healthz").close()
    except HTTPError as error:
        error.close()
        return False
    return True


def seconds_until(wait):
    began = time.monotonic()
    wait()
    return round(time.monotonic() - began, 1)


def rounds():
    """Which gateway to cut off, and whether its requests still get through."""
    return islice(cycle([(0, False), (1, True), (0, True), (1, False)]), length(1, 4))


def cut_briefly(trial, address):
    for answers_only in (False, True):
        with partitioned(address, answers_only=answers_only):
            time.sleep(BRIEF_SECONDS)
        trial.await_each_exchange()


@in_its_own_network
def test_between_callers_and_a_gateway(tmp_path):
    with deployment(tmp_path) as (trial, _, _):
        waits = []
        with trial.under_load(PAUSE_SECONDS):
            cut_briefly(trial, GATEWAYS[0])
            for n, answers_only in rounds():
                with partitioned(GATEWAYS[n], answers_only=answers_only):
                    waits.append(seconds_until(trial.await_each_exchange))
        trial.audit(partitions=2 + len(waits), seconds_to_fail_over=max(waits))


@in_its_own_network
def test_between_a_gateway_and_the_primary(tmp_path):
    with deployment(tmp_path) as (trial, primary, _), ThreadPoolExecutor() as threads:
        waits, name = [], name_in(trial.home.database)
        with trial.under_load(PAUSE_SECONDS):
            cut_briefly(trial, PRIMARY_FOR_GATEWAY[0])
            for n, answers_only in rounds():
                with ExitStack() as partition:
                    # Cut off as it waits for the head's lock, so that its session then holds it.
                    with psycopg.connect(primary.url(name)) as holder:
                        holder.execute("SELECT * FROM ledger_head FOR UPDATE")
                        writes = [threads.submit(Events(trial.connect("XCBO", k)).open, "Cut off") for k in (0, 1)]
                        eventually(lambda: len(primary.sql(WAITING_FOR_THE_LOCK)) == 2)
                        partition.enter_context(partitioned(PRIMARY_FOR_GATEWAY[n], answers_only=answers_only))
                    waits.append(seconds_until(trial.await_each_exchange))
                    assert [is_healthy(gateway) for gateway in trial.gateways] == [n != 0, n != 1]
                assert len({write.result() for write in writes}) == 2
                eventually(lambda: all(map(is_healthy, trial.gateways)))
        assert max(waits) < IDLE_SECONDS_MAX
        trial.audit(partitions=2 + len(waits), seconds_to_fail_over=max(waits))


@in_its_own_network
def test_between_the_primary_and_its_standby(tmp_path):
    with deployment(tmp_path) as (trial, primary, standby):
        name, partitions = name_in(trial.home.database), length(2, 4)

        def check_that_nothing_is_released_that_the_standby_lacks():
            eventually(lambda: not any(map(is_healthy, trial.gateways)))
            notes = [(home.path / "checkpoint").read_bytes() for home in trial.homes]
            released = max(parse_checkpoint(note).size for note in [*notes, trial.receipts[-1].checkpoint])
            assert released <= standby.sql("SELECT size FROM ledger_head", name)[0][0]
            assert primary.sql("SELECT 1 FROM pg_stat_activity WHERE wait_event = 'SyncRep'")

        with trial.under_load(PAUSE_SECONDS):
            for n in range(1, partitions):
                with partitioned(PRIMARY_FOR_STANDBY, answers_only=n % 2 == 0):
                    check_that_nothing_is_released_that_the_standby_lacks()
                trial.await_each_exchange()
                eventually(lambda: all(map(is_healthy, trial.gateways)))
            with partitioned(PRIMARY_FOR_STANDBY):
                check_that_nothing_is_released_that_the_standby_lacks()
                primary.kill()
                standby.promote()
                wait = seconds_until(trial.await_each_exchange)
        trial.audit(partitions=partitions, seconds_to_fail_over=wait)
