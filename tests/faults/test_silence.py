"""Database connections that stay open and pass nothing, and gateways that are stopped while they wait."""

import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

from sqlalchemy import text

from gateway.client.events import Events
from gateway.errors import Unreachable
from gateway.store import sessions
from gateway.store.database import Database
from gateway.store.log import read_head
from tests.support.forking import Forked
from tests.support.postgresql import Cluster
from tests.support.relay import DatabaseRelay, Link
from tests.support.stores import new_database, new_home
from tests.support.trial import SOAK, Trial
from tests.support.waiting import eventually

RECOVERY_SECONDS_MAX = 30


def impatient(home):
    """A soak waits as long as a real gateway does."""
    settings = {"store.sessions.QUIET_SECONDS": 0.5, "store.sessions.IN_FLIGHT_SECONDS": 0.2}
    return Forked(home, patches={} if SOAK else settings | {"server.serving.DRAIN_SECONDS": 1})


def test_the_writer_recovers_from_a_silent_connection_and_goes_by_the_head_that_it_then_reads(tmp_path):
    with (
        DatabaseRelay(new_database("postgresql")) as relay,
        Trial(tmp_path, database=relay.url, start=impatient) as trial,
    ):
        faults = {
            # The session is left with the head's lock.
            "before a commit": lambda: relay.trap_commit(Link.silence, landed=False).wait(60),
            "with one end cut": lambda: relay.trap_commit(Link.cut_one_end, landed=False).wait(60),
            "after a commit": lambda: relay.trap_commit(Link.silence, landed=True).wait(60),
            "on every connection": lambda: relay.each(Link.silence),
        }
        seconds = {}
        with trial.under_load():
            for name, fault in faults.items():
                assert fault()
                began = time.monotonic()
                trial.await_writes(12)
                seconds[f"seconds to recover {name}"] = round(time.monotonic() - began, 1)
        assert max(seconds.values()) < RECOVERY_SECONDS_MAX
        logged = trial.gateways[0].logged()
        assert sum(line["event"] == "write failed" and "silent" in line["cause"] for line in logged) >= 2
        assert any(line["event"] == "retry answered" for line in logged)
        trial.audit(**seconds)


def test_a_session_that_is_working_is_waited_for(monkeypatch):
    monkeypatch.setattr(sessions, "QUIET_SECONDS", 0.1)
    monkeypatch.setattr(sessions, "IN_FLIGHT_SECONDS", 0.1)
    with Database(new_database("postgresql")) as database, database.writing() as db:
        assert db.value(text("SELECT 'done' FROM pg_sleep(1)")) == "done"


def test_a_gateway_that_froze_in_the_middle_of_a_statement_loses_the_lock(tmp_path, monkeypatch):
    url = new_home(tmp_path / "home", "postgresql").database
    with Database(url) as frozen, frozen.store.writers.connect() as connection:
        driver = connection.connection.driver_connection
        driver.execute("SELECT * FROM ledger_head FOR UPDATE")
        driver.pgconn.exec_(b"COPY command FROM STDIN")
        monkeypatch.setattr(sessions, "QUIET_SECONDS", 0.2)
        monkeypatch.setattr(sessions, "IDLE_SECONDS_MAX", 1.0)
        with Database(url) as other, other.writing(unhurried=True) as db:
            db.run(text("SET LOCAL lock_timeout = '30s'"))
            assert read_head(db, locked=True).size
        connection.invalidate()


def test_sigterm_ends_a_gateway_that_waits_for_a_standby_whether_serving_or_starting(tmp_path):
    waiting = "SELECT pid FROM pg_stat_activity WHERE wait_event = 'SyncRep'"
    with Cluster() as cluster, Trial(tmp_path, database=cluster.new_database(), start=impatient) as trial:
        [gateway], writer = trial.gateways, Events(trial.connect("XCBO", patience=0))
        cluster.set("synchronous_standby_names", "absent")
        eventually(lambda: cluster.sql(waiting))
        with ThreadPoolExecutor() as threads:
            write = threads.submit(writer.open, "Never acknowledged")
            eventually(lambda: len(cluster.sql(waiting)) == 2)
            assert gateway.stop() == 0
            assert isinstance(write.exception(), Unreachable)

        with subprocess.Popen([sys.executable, "-m", "gateway", "serve", trial.home.path]) as starting:
            try:
                eventually(lambda: len(cluster.sql(waiting)) == 3)
                starting.send_signal(signal.SIGTERM)
                assert starting.wait(30) == 0
            finally:
                starting.kill()

        cluster.set("synchronous_standby_names", "")
        gateway.start()
        trial.audit()
