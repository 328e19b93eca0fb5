"""Faults of every kind, in a random order, against two gateways on PostgreSQL. The first gateway lives through all."""

import inspect
import os
import resource
import shutil
import signal
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from statistics import median

import pytest

from gateway.audit.export import export_ledger
from gateway.audit.restoring import add_export
from gateway.client.client import entry_of
from gateway.client.clock import Clock
from gateway.client.connection import Connection
from gateway.client.errors import InDoubt, Refused
from gateway.client.events import Events
from gateway.client.roster import Roster
from gateway.engine import copies
from gateway.engine.clock import BOOTED
from gateway.engine.home import Home
from gateway.errors import Unreachable
from gateway.pki.keys import save_file
from gateway.rules.times import HOUR, MINUTE
from gateway.v1 import event_service_pb2 as api
from gateway.wire.methods import method_of
from gateway.wire.signing import SIGNATURE_METADATA
from tests.support.forking import Forked
from tests.support.postgresql import Cluster, name_in
from tests.support.relay import DatabaseRelay, Link, Relay
from tests.support.samples import trade
from tests.support.trial import PATIENCE, Trial, length
from tests.support.waiting import eventually

FAULTS = int(os.environ.get("ERRATA_FAULTS") or length(36, 10_000))
# Of 10,000. The slower a fault is to recover from, the fewer there are. A shorter run has one of each at least.
MIX = {
    "refusals": 3280,
    "junk_requests": 2400,
    "repeated_requests": 700,
    "failed_commits": 750,
    "unknown_commits": 750,
    "database_connections_cut": 200,
    "database_sessions_ended": 350,
    "caller_connections_cut": 400,
    "replies_lost": 400,
    "full_disks": 250,
    "freezes": 200,
    "kills": 120,
    "clock_jumps": 100,
    "wrong_times_recorded": 20,
    "drains": 20,
    "silent_connections": 45,
    "database_crashes": 11,
    "restores": 4,
}
# So that a silence costs a fifth of a second rather than five.
IMPATIENT = {"store.sessions.QUIET_SECONDS": 0.1, "store.sessions.IN_FLIGHT_SECONDS": 0.05}
GROWTH_MB_MAX = 16
# Each gateway's clock is fast by the nanoseconds in this file.
FAST_CLOCK = "lambda: __import__('time').time_ns() + int(Path({!r}).read_text())"
MONTH = 30 * 24 * HOUR


class Faults:
    """Each method named in MIX injects one fault into writes that are on their way, and sees them through."""

    def __init__(self, trial, cluster, database, door, threads):
        self.trial, self.cluster, self.database, self.door, self.threads = trial, cluster, database, door, threads
        self.random, (self.lasting, self.passing) = trial.random, trial.gateways
        self.direct, self.relayed = trial.connect("XCBO", alone=True), trial.connect("C2OX", via=door.address)
        self.elsewhere, self.router = trial.connect("ARCO", 1, alone=True), trial.connect("ROUTER1", alone=True)
        self.hasty, self.twin = trial.connect("XCBO", alone=True, patience=0), trial.connect("XCBO", 1, alone=True)
        self.operator = trial.connect("home/operator", alone=True, patience=0)
        copies.back_up(trial.home, trial.folder / "backup")

    def refusals(self):
        client, reason = self.random.choice([(self.direct, "NO_SUCH_EVENT"), (self.router, "WRONG_ROLE")])
        # After an attempt that an earlier fault spoiled, a refusal of the role says nothing of that attempt.
        with pytest.raises((Refused, InDoubt) if client is self.router else Refused, match=reason):
            Events(client).decline("SME-999999999")

    def junk_requests(self):
        junk, signature = self.random.randbytes(self.random.choice([10, 1000, 200_000])), self.random.randbytes(64)
        with pytest.raises(Refused, match="BAD_SIGNATURE"):
            self.direct.connection.call(method_of(api.UploadBatchRequest), junk, [(SIGNATURE_METADATA, signature)])

    def repeated_requests(self):
        """The same request, at both gateways at once."""
        request = api.OpenEventRequest(reason="Sent twice")
        request.header.request_id, request.header.expires_at = self.random.randbytes(16).hex(), time.time_ns() + 10**12
        request.official = "official-a"
        clients = self.direct, self.twin
        answers = [self.threads.submit(client.write, request, api.OpenEventResponse) for client in clients]
        assert len({entry_of(answer.result().receipt) for answer in answers}) == 1

    def failed_commits(self):
        self._spring(self.database.trap_commit(Link.cut, landed=False))

    def unknown_commits(self):
        self._spring(self.database.trap_commit(Link.cut, landed=True))

    def silent_connections(self):
        self._spring(self.database.trap_commit(Link.silence, landed=self.random.random() < 0.5))

    def database_connections_cut(self):
        with self._writing(self.direct, self.elsewhere):
            eventually(lambda: self.database.each(Link.cut))

    def database_sessions_ended(self):
        ours = "SELECT pid FROM pg_stat_activity WHERE application_name = 'errata' ORDER BY state_change DESC LIMIT 1"
        with self._writing(self.direct, self.elsewhere):
            eventually(lambda: self.cluster.sql(f"SELECT pg_terminate_backend(pid) FROM ({ours}) AS newest"))

    def database_crashes(self):
        with self._writing(self.direct, self.elsewhere):
            self.cluster.stop(self.random.choice([signal.SIGQUIT, signal.SIGINT]))
            self.cluster.start()

    def caller_connections_cut(self):
        with self._writing(self.relayed):
            eventually(lambda: self.door.each(Link.cut))

    def replies_lost(self):
        """The caller's connection is cut as its write commits."""
        sprung = self.database.trap_commit(lambda _: self.door.each(Link.cut), landed=True)
        self._spring(sprung, self.relayed)

    def full_disks(self):
        request, room = api.OpenEventRequest(reason="No room"), resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.prlimit(self.lasting.pid, resource.RLIMIT_FSIZE, (0, room[1]))
        try:
            with pytest.raises(Unreachable, match="send the same request again"):
                self.hasty.write(request, api.OpenEventResponse)
        finally:
            resource.prlimit(self.lasting.pid, resource.RLIMIT_FSIZE, room)
        self.direct.write(request, api.OpenEventResponse)

    def freezes(self):
        with self._writing(self.direct, self.elsewhere):
            os.kill(pid := self.random.choice(self.trial.gateways).pid, signal.SIGSTOP)
            time.sleep(self.random.uniform(0, 0.15))
            os.kill(pid, signal.SIGCONT)

    def kills(self):
        with self._writing(self.direct, self.elsewhere):
            assert self.passing.kill() == -signal.SIGKILL
            self.passing.start()

    def drains(self):
        with self._writing(self.direct, self.elsewhere):
            assert self.passing.stop() == 0
            self.passing.start()

    def clock_jumps(self):
        """The operator's clock jumps with the gateways', so its request's expiry stops nothing."""
        with self._fast_clocks(), pytest.raises(Unreachable, match="clock has jumped"):
            Roster(self.operator).set_answer_period(MINUTE)
        self._write(self.direct)

    def wrong_times_recorded(self):
        """The jump is accepted by mistake."""
        with self._fast_clocks():
            boot, booted_at = (path := self.trial.home.path / BOOTED).read_text().split()
            path.write_text(f"{boot} {int(booted_at) + MONTH}")
            Roster(self.operator).set_answer_period(MINUTE)
        with pytest.raises(Unreachable, match="errata clock mend"):
            self._write(self.hasty)
        Clock(self.trial.connect("home/operator", alone=True)).mend("A bad time server")
        self._write(self.elsewhere)

    def restores(self):
        """The database is lost, and is made again from the first backup and a regulator's export."""
        folder, name = self.trial.folder, name_in(self.database.url)
        self._write(self.direct)
        export_ledger(self.trial.connect("SEC"), folder / "export")
        self.database.is_open = False
        self.database.each(Link.cut)
        self.cluster.drop(url := self.cluster.url(name))
        self.cluster.sql(f"CREATE DATABASE {name} TEMPLATE migrated")
        copies.restore(folder / "backup", folder / "restored", url, partial(add_export, folder=folder / "export"))
        self.database.is_open = True
        with pytest.raises(Refused, match="LEDGER_READ_ONLY"):
            self.direct.read(api.ListEventsRequest(), api.ListEventsResponse)
        copies.resume(Home.load(folder / "restored"), [home.path / "checkpoint" for home in self.trial.homes])
        shutil.rmtree(folder / "restored")
        self._write(self.elsewhere)

    @contextmanager
    def _fast_clocks(self):
        # Finds a live connection to the database, which an earlier fault may have cut.
        self._write(self.direct)
        self.operator.clock = lambda: time.time_ns() + MONTH
        save_file(self.trial.folder / "fast", str(MONTH).encode())
        yield
        save_file(self.trial.folder / "fast", b"0")

    def _spring(self, sprung, client=None):
        self._write(client or self.direct)
        assert sprung.wait(PATIENCE)

    @contextmanager
    def _writing(self, *clients):
        writes = [self.threads.submit(self._write, client, self.random.random() < 0.03) for client in clients]
        time.sleep(self.random.uniform(0, 0.006))
        yield
        for write in writes:
            write.result()

    def _write(self, client, with_attachment=False):
        event = Events(client).open("A runaway seller")
        if with_attachment:
            Events(client).share(event, [trade(client.name, f"{event}-{n}") for n in range(400)])


def resident_mb(pid):
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * resource.getpagesize() / 2**20


def test_faults_of_every_kind_mixed(tmp_path, monkeypatch):
    monkeypatch.setattr(inspect.getmodule(Connection), "_RETRY_SECONDS", 0.01)
    with ExitStack() as stack:
        cluster = stack.enter_context(Cluster())
        database = stack.enter_context(DatabaseRelay(cluster.new_database()))
        save_file(tmp_path / "fast", b"0")
        clock = {"engine.gateway.host_time": FAST_CLOCK.format(str(tmp_path / "fast"))}
        start = partial(Forked, patches=IMPATIENT | clock)
        trial = stack.enter_context(Trial(tmp_path, database=database.url, gateways=2, start=start))
        door = stack.enter_context(Relay(trial.gateways[0].address))
        faults = Faults(trial, cluster, database, door, stack.enter_context(ThreadPoolExecutor(4)))
        plan = [kind for kind, share in MIX.items() for _ in range(max(1, share * FAULTS // sum(MIX.values())))]
        trial.random.shuffle(plan)
        pid, memory, seconds = faults.lasting.pid, [], Counter()
        with trial.watched():
            for kind in plan:
                began = time.monotonic()
                getattr(faults, kind)()
                seconds[kind] += time.monotonic() - began
                memory.append(resident_mb(pid))
        # The first quarter fills the caches and the pools of threads.
        _, early, _, late = (median(memory[n * len(plan) // 4 : (n + 1) * len(plan) // 4]) for n in range(4))
        print("\nseconds for each:", {kind: round(seconds[kind] / plan.count(kind), 3) for kind in MIX})
        figures = {"faults": len(plan)} | {kind: plan.count(kind) for kind in MIX} | {"seconds": round(seconds.total())}
        trial.audit(**figures, mb_in_second_quarter=round(early, 1), mb_in_last_quarter=round(late, 1))
        found = sum(gateway.log.read_text().count('"retry answered"') for gateway in trial.gateways)
        assert found >= plan.count("unknown_commits") + plan.count("repeated_requests")
        assert late - early < GROWTH_MB_MAX
