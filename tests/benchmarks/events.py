"""Whole events: the usual one on either store, and one of a million trades."""

import statistics
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from gateway.client.sharing import batches
from tests.benchmarks import plain, tls
from tests.benchmarks.market import generate
from tests.benchmarks.measuring import ROOT, PeakMemory, Size, at_once, in_turns, seconds
from tests.benchmarks.results import Line, Result, Target
from tests.benchmarks.stage import durable_postgresql, staged

USUAL = Line("The usual event, first upload to last notice", "s", Target("at most", 10), "only storing its bytes")
ON_POSTGRESQL = Line("The usual event on PostgreSQL", "s", Target("at most", 1.5), "SQLite")
MILLION = Line("An event of a million trades", "s", Target("at most", 11), "one a tenth the size")
MILLION_MEMORY = Line("The gateway's peak memory in it", "MB", Target("under", 1000))


def usual(sizes, rounds):
    event = generate(sizes.usual)
    bodies = [[each.content for each in batches(event.trades[mic], event.quotes[mic])] for mic in event.trades]
    ours, stored = in_turns(rounds, lambda: _play(event), lambda: _only_store(bodies))
    megabytes = sum(len(body) for own in bodies for body in own) / 1e6
    note = f"The event has {sizes.usual}, in {megabytes:,.1f} MB. {_phases(ours)}"
    return [Result(USUAL, _seconds(ours), stored, note)]


def on_postgresql(sizes, rounds):
    event = generate(sizes.usual)
    with durable_postgresql() as cluster:
        ours, sqlite = in_turns(rounds, lambda: _play(event, cluster.new_database(empty=True)), lambda: _play(event))
    return [Result(ON_POSTGRESQL, _seconds(ours), _seconds(sqlite), _phases(ours))]


def million(sizes, rounds):
    exchanges, trades, quotes = sizes.million
    tenth, event, peaks = generate(Size(exchanges, trades // 10, quotes // 10)), generate(sizes.million), []

    def watched():
        with staged(exchanges) as stage, PeakMemory(stage.server.process.pid) as peak:
            played = stage.play(event)
        peaks.append(peak.megabytes)
        return played

    before, ours, after = in_turns(rounds, lambda: _play(tenth), watched, lambda: _play(tenth))
    return [
        Result(MILLION, _seconds(ours), _seconds(before + after), f"It has {sizes.million}. {_phases(ours)}"),
        Result(MILLION_MEMORY, tuple(peaks)),
    ]


def _play(event, database=None):
    with staged(len(event.trades), database=database) as stage:
        return stage.play(event)


def _seconds(runs):
    return tuple(played.seconds for played in runs)


def _phases(runs):
    sharing, agreeing, ruling = (statistics.median(played[phase] for played in runs) for phase in range(3))
    return f"Sharing took {sharing:.2f} s, agreeing {agreeing:.2f} s, and ruling to the last notice {ruling:.2f} s."


def _only_store(bodies):
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="errata-bench-")))
        tls.write_certificates(folder)
        command = [sys.executable, "-m", plain.__name__, folder]
        server = stack.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=ROOT))
        port = int(server.stdout.readline())
        calls = [stack.enter_context(tls.connect(folder, port)).unary_unary(plain.STORE) for _ in bodies]
        at_once(lambda store: store(b"warm"), calls)
        return seconds(at_once, lambda store, own: [store(body) for body in own], calls, bodies)
