"""The errata command, timed as a process from start to exit."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from gateway.files.quotes import write_quotes
from gateway.files.trades import write_trades
from gateway.rules.quotes import QuoteColumns
from gateway.rules.times import format_time
from tests.benchmarks.market import generate
from tests.benchmarks.measuring import ERRATA, in_turns, run, seconds
from tests.benchmarks.results import Line, Result, Target, amount

_READING = "only reading them with polars"
REVIEW_EVENT = Line("`errata review --ground sme`, the large event's files", "s", Target("at most", 6), _READING)
REVIEW_OBVIOUS = Line("`errata review --ground obvious`, the same files", "s", Target("at most", 6), _READING)
HELP = Line("`errata --help`", "s", Target("under", 0.3))

_ONLY_READ = "import sys, polars; frames = [polars.read_csv(path) for path in sys.argv[1:]]"


def review(sizes, rounds):
    with TemporaryDirectory(prefix="errata-bench-") as name:
        trades, quotes, rulings = (Path(name, file) for file in ("trades.csv", "quotes.csv", "rulings.json"))
        period = write_files(sizes.large, trades, quotes)
        start, end = format_time(period.start), format_time(period.end)
        files = "--trades", trades, "--quotes", quotes

        def rule(*options):
            with rulings.open("w+b") as out:
                took = seconds(run, ERRATA, "review", *files, *options, "--json", stdout=out)
                out.seek(0)
                assert sum(1 for _ in out) == sizes.large.trades
            return took

        event, reading, obvious = in_turns(
            rounds,
            lambda: rule("--ground", "sme", "--start", start, "--end", end, "--reference", start),
            lambda: seconds(run, sys.executable, "-c", _ONLY_READ, trades, quotes),
            lambda: rule("--ground", "obvious"),
        )
        megabytes = (trades.stat().st_size + quotes.stat().st_size) / 1e6
    note = f"They hold the large event, in {megabytes:,.0f} MB of CSV. Every ruling is written to a file as JSON."
    return [Result(REVIEW_EVENT, event, reading, note), Result(REVIEW_OBVIOUS, obvious, reading)]


def write_files(size, trades, quotes):
    event = generate(size)
    write_trades(trades, event.all_trades())
    joined = QuoteColumns.joined(list(event.quotes.values()))
    write_quotes(quotes, joined.take(np.argsort(joined.time, kind="stable")))
    return event.period


def start_up(sizes, rounds):
    assert b"For the operator:" in run(ERRATA, "--help").stdout
    ours, python = in_turns(
        rounds, lambda: seconds(run, ERRATA, "--help"), lambda: seconds(run, sys.executable, "-c", "pass")
    )
    return [Result(HELP, ours, note=f"Python alone starts in {amount(python, 's')}.")]
