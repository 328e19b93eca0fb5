"""Every benchmark, by name."""

from collections.abc import Callable
from typing import NamedTuple

from tests.benchmarks import (
    appends,
    audits,
    busts,
    commands,
    consoles,
    daily_audits,
    desks,
    events,
    large_files,
    releases,
    suggestions,
    writes,
)
from tests.benchmarks.results import Line, Missing, Result


class Benchmark(NamedTuple):
    measure: Callable
    lines: list[Line]
    rounds: int

    def run(self, sizes, rounds=None):
        try:
            return self.measure(sizes, rounds or self.rounds)
        except Missing as why:
            return [Result(line, note=str(why)) for line in self.lines]


# The manual's table, in its order.
MANUAL = {
    "release": Benchmark(releases.race, [releases.RACE], 1),
    "event": Benchmark(events.usual, [events.USUAL], 3),
    "postgresql": Benchmark(events.on_postgresql, [events.ON_POSTGRESQL], 3),
    "million": Benchmark(events.million, [events.MILLION, events.MILLION_MEMORY], 1),
    "writes": Benchmark(writes.single_writes, [writes.WRITES], 5),
    "bust": Benchmark(busts.idle, [busts.IDLE], 5),
    "busy": Benchmark(busts.busy, [busts.BUSY], 1),
    "desk": Benchmark(desks.owing, [desks.QUEUE, desks.FILES, desks.FILES_MEMORY], 3),
    "audit": Benchmark(audits.audit, [audits.TIME, audits.MEMORY], 1),
    "daily": Benchmark(daily_audits.daily, [daily_audits.DAILY], 3),
    "review": Benchmark(commands.review, [commands.REVIEW_EVENT, commands.REVIEW_OBVIOUS], 2),
    "stream": Benchmark(large_files.stream, large_files.STREAMED, 1),
    "suggest": Benchmark(suggestions.suggest, [suggestions.SUGGEST], 1),
}
# Each takes minutes, so runs only by name or with --all.
LONG = ("release", "million", "stream")
# They take longer still, or concern only those who work on Errata.
BY_NAME = {
    "opra": Benchmark(large_files.ten_times, [large_files.TEN_TIMES, large_files.SCAN], 1),
    "console": Benchmark(consoles.pages, [consoles.SLOWEST, consoles.SUMMARY], 1),
    "report": Benchmark(audits.report, [audits.REPORT], 1),
    "copy": Benchmark(appends.on_postgresql, [appends.POSTGRESQL], 3),
    "pymerkle": Benchmark(appends.against_pymerkle, [appends.BULK, appends.PROOFS], 3),
    "help": Benchmark(commands.start_up, [commands.HELP], 9),
}
BENCHMARKS = MANUAL | BY_NAME
