"""Every benchmark, by name."""

from collections.abc import Callable
from typing import NamedTuple

from tests.benchmarks import appends, audits, busts, commands, events, large_files, suggestions, writes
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


BENCHMARKS = {
    "event": Benchmark(events.usual, [events.USUAL], 3),
    "large": Benchmark(events.large, [events.LARGE, events.LARGE_MEMORY], 1),
    "million": Benchmark(events.million, [events.MILLION, events.MILLION_MEMORY], 1),
    "review": Benchmark(commands.review, [commands.REVIEW_EVENT, commands.REVIEW_OBVIOUS], 2),
    "stream": Benchmark(large_files.stream, large_files.STREAMED, 3),
    "opra": Benchmark(large_files.ten_times, [large_files.TEN_TIMES, large_files.SCAN], 1),
    "suggest": Benchmark(suggestions.suggest, [suggestions.SUGGEST], 3),
    "sqlite": Benchmark(appends.on_sqlite, [appends.SQLITE], 3),
    "postgresql": Benchmark(appends.on_postgresql, [appends.POSTGRESQL], 3),
    "pymerkle": Benchmark(appends.against_pymerkle, [appends.BULK, appends.SINGLE, appends.PROOFS], 3),
    "writes": Benchmark(writes.single_writes, [writes.WRITES, writes.ANY_CORE], 3),
    "bust": Benchmark(busts.idle, [busts.IDLE], 3),
    "busy": Benchmark(busts.busy, [busts.BUSY], 1),
    "audit": Benchmark(audits.audit, [audits.TIME, audits.MEMORY], 2),
    "report": Benchmark(audits.report, [audits.REPORT], 1),
    "help": Benchmark(commands.start_up, [commands.HELP], 9),
}
# They take minutes.
DEFAULT = [name for name in BENCHMARKS if name not in ("report", "opra")]
