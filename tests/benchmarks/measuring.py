"""Sizes, clocks and the taking of turns."""

import gc
import os
import re
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import NamedTuple

from tests.benchmarks.results import Missing

ROOT = Path(__file__).parents[2]
ERRATA = Path(sys.executable).with_name("errata")


class Size(NamedTuple):
    """Of an event, over all its exchanges."""

    exchanges: int
    trades: int
    quotes: int

    def __str__(self):
        return f"{self.exchanges} exchanges, {self.trades:,} trades and {self.quotes:,} quotes"


class Sizes(NamedTuple):
    usual: Size
    large: Size
    million: Size
    audited_events: int
    bulk_entries: int
    proofs: int
    callers: int
    writes: int
    busts: int
    owed: int
    # Quotes in a file of the whole market's, and trades on a day's tape.
    day_quotes: int
    tape_trades: int


FULL = Sizes(
    usual=Size(20, 20_000, 1_000_000),
    large=Size(20, 200_000, 10_000_000),
    million=Size(20, 1_000_000, 10_000_000),
    audited_events=3,
    bulk_entries=200_000,
    proofs=2000,
    callers=32,
    writes=1600,
    busts=200,
    owed=80_000,
    day_quotes=30_000_000,
    tape_trades=1_000_000,
)
QUICK = Sizes(
    usual=Size(2, 40, 400),
    large=Size(2, 400, 4000),
    million=Size(2, 2000, 4000),
    audited_events=2,
    bulk_entries=2000,
    proofs=20,
    callers=4,
    writes=20,
    busts=5,
    owed=100,
    day_quotes=4000,
    tape_trades=400,
)


def in_turns(rounds, *contestants):
    """What each returned, round by round. The order reverses each round, so that drift favours none."""
    results = [[] for _ in contestants]
    turns = list(zip(contestants, results, strict=True))
    for _ in range(rounds):
        for contestant, own in turns:
            gc.collect()
            # Otherwise the collector would walk the harness's own data in the contestant's time.
            gc.freeze()
            try:
                own.append(contestant())
            finally:
                gc.unfreeze()
        turns.reverse()
    return [tuple(own) for own in results]


def seconds(work, *arguments, **options):
    began = time.perf_counter()
    work(*arguments, **options)
    return time.perf_counter() - began


def at_once(work, *columns):
    """As `map`, with a thread for each call."""
    with ThreadPoolExecutor(len(columns[0])) as threads:
        return list(threads.map(work, *columns))


def run(*command, stdout=subprocess.PIPE):
    done = subprocess.run(list(map(str, command)), stdout=stdout, stderr=subprocess.PIPE, cwd=ROOT)
    assert done.returncode == 0, f"{command} gave {done.returncode}: {done.stderr.decode()[-2000:]}"
    return done


def process_status(process_id):
    try:
        return Path(f"/proc/{process_id}/status").read_text()
    except FileNotFoundError:
        raise Missing("Peak memory is read from Linux's /proc.") from None


def peak_megabytes(status):
    """Not from getrusage, by which a child starts at its parent's peak."""
    return int(re.search(r"VmHWM:\s*(\d+) kB", status)[1]) * 1024 / 1e6


class PeakMemory:
    """Of a process and all its descendants, while the block runs. The peaks of those that run at one time are added."""

    def __init__(self, process_id):
        process_status(os.getpid())
        self.megabytes, self._process_id, self._ended = 0, process_id, threading.Event()
        self._thread = threading.Thread(target=self._watch)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._ended.set()
        self._thread.join()

    def _watch(self):
        seen, is_last = {self._process_id}, False
        while not is_last:
            is_last = self._ended.wait(0.05)
            # A process may end between two looks at it.
            with suppress(OSError, TypeError, Missing):
                # Until a child has started its own program it shows its parent's memory, so it must be seen twice.
                earlier, seen = seen, set(_family(self._process_id))
                now = sum(peak_megabytes(process_status(each)) for each in seen & earlier)
                self.megabytes = max(self.megabytes, now)


def _family(process_id):
    yield process_id
    for children in Path(f"/proc/{process_id}/task").glob("*/children"):
        for child in children.read_text().split():
            yield from _family(int(child))


class Cost(NamedTuple):
    processor: float
    elapsed: float
    megabytes: float


def cost(*command):
    """Of the process and its children."""
    began = time.perf_counter()
    with TemporaryFile() as errors:
        process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=errors)
        with PeakMemory(process.pid) as peak:
            _, status, used = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        errors.seek(0)
        assert process.returncode == 0, errors.read()[-2000:]
    return Cost(used.ru_utime + used.ru_stime, time.perf_counter() - began, peak.megabytes)
