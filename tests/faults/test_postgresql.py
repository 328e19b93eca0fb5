"""PostgreSQL restarted, out of disk, and failed over to its standby."""

import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from gateway.client.client import entry_of
from gateway.errors import Unreachable
from gateway.v1 import event_service_pb2 as api
from ledger.checkpoint import parse_checkpoint
from tests.support.forking import Forked
from tests.support.postgresql import Cluster, name_in
from tests.support.stores import new_home
from tests.support.trial import Trial, length
from tests.support.waiting import eventually

CANCEL_WAITS = "SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE wait_event = 'SyncRep'"


@pytest.fixture
def pair():
    """A primary, its synchronous standby, and a URL that names both."""
    with Cluster() as primary:
        name = name_in(primary.new_database())
        with Cluster(standby_of=primary) as standby:
            primary.require_standby()
            yield primary, standby, standby.url(name, primary)


def test_postgresql_restarts_crashes_and_runs_out_of_disk(tmp_path):
    faults = length(3, 15)
    with Cluster() as cluster, Trial(tmp_path, database=cluster.new_database(), gateways=2) as trial:
        with trial.under_load():
            for n in range(faults):
                if n % 3 == 2:
                    cluster.fill_disk()
                else:
                    cluster.stop(signal.SIGQUIT if n % 3 else signal.SIGINT)
                cluster.start()
                trial.await_writes(trial.random.randint(10, 20))
        trial.audit(faults=faults)


@pytest.mark.parametrize("round_", range(length(1, 3)))
def test_the_primary_is_killed_and_its_standby_promoted(tmp_path, pair, round_):
    primary, standby, url = pair
    with Trial(tmp_path, database=url, gateways=2) as trial:
        with trial.under_load():
            trial.await_writes(20 + 17 * round_)
            primary.kill()
            standby.promote()
            trial.await_writes(20)
        trial.audit()


def test_a_commit_that_the_standby_lacks_is_never_released(tmp_path, pair):
    """A cancelled wait leaves the commit there for all to read, though a failover will lose it."""
    primary, standby, url = pair
    with Trial(tmp_path, database=url, gateways=2) as trial, ThreadPoolExecutor() as threads:
        writer = trial.connect("XCBO", alone=True, patience=0)
        readers = [trial.connect("SEC", n, alone=True, patience=0) for n in range(2)]
        [size] = {reader.checkpoint()[0].size for reader in readers}
        request = api.OpenEventRequest(reason="Only on the primary")

        def fails(call, *arguments):
            outcome = threads.submit(call, *arguments)
            eventually(lambda: primary.sql(CANCEL_WAITS) is not None and outcome.done())
            assert isinstance(outcome.exception(), Unreachable)

        standby.stop()
        fails(writer.write, request, api.OpenEventResponse)
        assert primary.sql("SELECT size FROM ledger_head", name_in(url))[0][0] > size
        fails(writer.write, request, api.OpenEventResponse)
        for reader in readers:
            fails(reader.checkpoint)
            fails(reader.read, api.ListEventsRequest(), api.ListEventsResponse)
        assert [parse_checkpoint((home.path / "checkpoint").read_bytes()).size for home in trial.homes] == [size] * 2

        primary.kill()
        standby.start()
        standby.promote()
        other = trial.connect("ARCO", 1).write(api.OpenEventRequest(reason="In its place"), api.OpenEventResponse)
        assert entry_of(other.receipt) == size
        assert entry_of(trial.connect("XCBO", alone=True).write(request, api.OpenEventResponse).receipt) > size
        trial.audit()


def test_a_gateway_warns_of_an_unsound_postgresql(tmp_path):
    gateway = Forked(
        new_home(tmp_path / "home", "postgresql").path, patches={"store.postgresql._FIRST_SOUND": "{99: 1}"}
    )
    gateway.kill()
    [warning] = [line for line in gateway.logged() if line["event"] == "database is unsound"]
    assert "upgrade it to 99.1" in warning["cause"]
