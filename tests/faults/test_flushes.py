"""A trace of system calls shows each write's commit flushed, then its checkpoint flushed, and only then its reply."""

import re
import shutil
import subprocess
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import groupby

import pytest

from gateway.client.events import Events
from tests.support.forking import Forked
from tests.support.postgresql import Cluster
from tests.support.stores import STORES
from tests.support.trial import Trial, length
from tests.support.waiting import eventually

WRITES = ("write", "writev", "pwrite64", "pwritev", "sendmsg", "sendto")
FLUSHES = ("fsync", "fdatasync")
IN_ORDER = ("log written", "log flushed", "checkpoint written", "checkpoint flushed", "reply")
# Replies are encrypted. A receipt is larger than this, and HTTP/2's pings and window updates are far smaller.
REPLY_BYTES_MIN = 400

_BEGUN = re.compile(r"(\d+) +(\w+)\(\d+<(.*?)>(?:[,)]| <unfinished)")
_ENDED = re.compile(r"(\d+) .*\) += (-?\d+)")


@contextmanager
def tracing(pids, trace):
    if not shutil.which("strace"):
        pytest.skip("needs strace")
    calls, attach = ",".join(WRITES + FLUSHES), [f"--attach={pid}" for pid in pids]
    command = ["strace", "-f", "-yy", "-s", "0", "-e", f"trace={calls}", "-o", trace, *attach]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as strace:
        try:
            for _ in pids:
                if "attached" not in (said := strace.stderr.readline()):
                    pytest.skip(f"needs leave to trace a process: {said}")
            yield
        finally:
            strace.terminate()


def steps_in(trace, address):
    """A write or a reply counts from when it began, and a flush from when it succeeded."""
    steps, begun = [], {}
    for n, line in enumerate(trace.read_text().splitlines()):
        if call := _BEGUN.match(line):
            begun[call[1]] = (n, call[2], call[3])
        if not (ended := _ENDED.match(line)) or ended[1] not in begun:
            continue
        (start, name, file), result = begun.pop(ended[1]), int(ended[2])
        what = "log" if re.search(r"\.db-wal$|/pg_wal/", file) else "checkpoint" * file.endswith("/checkpoint")
        if what and name in WRITES:
            steps.append((start, f"{what} written"))
        elif what and result == 0:
            steps.append((n, f"{what} flushed"))
        elif f":{address.rpartition(':')[2]}->" in file and result >= REPLY_BYTES_MIN:
            steps.append((start, "reply"))
    return [step for step, _ in groupby(step for _, step in sorted(steps))]


def traced_writes(tmp_path, count, store="sqlite", fsync="on", patches=None):
    """One caller's writes, one after another, so that each reply has a commit to itself."""
    with ExitStack() as stack:
        cluster = stack.enter_context(Cluster(fsync=fsync, wal_writer_delay="10s")) if store == "postgresql" else None
        database, start = cluster and cluster.new_database(), partial(Forked, patches=patches)
        trial = stack.enter_context(Trial(tmp_path, store, database, exchanges=["XCBO"], start=start))
        [gateway], events = trial.gateways, Events(trial.connect("XCBO"))
        events.open("The handshake is over before the trace begins")
        sessions = cluster.sql("SELECT pid FROM pg_stat_activity WHERE application_name = 'errata'") if cluster else []
        with tracing([gateway.pid, *(pid for (pid,) in sessions)], trace := tmp_path / "trace"):
            for _ in range(count):
                events.open("Traced")
            eventually(lambda: steps_in(trace, gateway.address).count("reply") >= count)
        return steps_in(trace, gateway.address)


def replies_out_of_order(steps):
    """Before its commit, a write may flush the log as often as it likes."""
    ends = [n + 1 for n, step in enumerate(steps) if step == "reply"]
    return sum(tuple(steps[max(end - len(IN_ORDER), 0) : end]) != IN_ORDER for end in ends)


@pytest.mark.parametrize("store", STORES)
def test_no_reply_leaves_before_its_flushes(tmp_path, store):
    steps = traced_writes(tmp_path, count := length(20, 500), store)
    assert (steps.count("reply"), replies_out_of_order(steps)) == (count, 0), steps
    print(f"\nfigures: {count} replies")


@pytest.mark.parametrize(
    "fault",
    [
        {"store": "postgresql", "fsync": "off"},
        {"patches": {"store.database.Database.__init__.__kwdefaults__": "{'durable': False, 'read_only': False}"}},
        {"patches": {"store.saved._flush": "lambda file: None"}},
    ],
    ids=["postgresql", "sqlite", "checkpoint"],
)
def test_the_trace_shows_a_flush_that_is_left_out(tmp_path, fault):
    assert replies_out_of_order(traced_writes(tmp_path, 3, **fault)) == 3
