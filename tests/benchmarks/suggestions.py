"""Suggested prices, timed as a process from start to exit."""

import random
from pathlib import Path
from tempfile import TemporaryDirectory

from gateway.files.quotes import write_quotes
from gateway.files.trades import write_trades
from gateway.rules.quotes import QuoteColumns
from gateway.rules.times import MINUTE
from tests.benchmarks.measuring import ERRATA, run, seconds
from tests.benchmarks.results import Line, Result, Target
from tests.pricing.markets import NOW, SHAPES, quoted, spoiled, worths
from tests.support.samples import trade

SUGGEST = Line("`errata suggest`, 10,000 prices", "s", Target("under", 10))


def suggest(sizes, rounds):
    rng, shape, count = random.Random(1), SHAPES["index"], min(10_000, sizes.large.trades)
    values = worths(shape)
    minutes = (quoted(shape, values, rng, NOW + n * MINUTE).items() for n in range(1 + count // 100))
    rows = [(series, spoiled(quote, rng)) for minute in minutes for series, quote in minute]
    executions = [
        trade("XCBO", f"T{n}", series=series, time=NOW + n * MINUTE // 100, singly_listed=True)
        for n, series in enumerate(rng.choices(sorted(values), k=count))
    ]
    with TemporaryDirectory(prefix="errata-bench-") as name:
        trades, quotes = Path(name, "trades.csv"), Path(name, "quotes.csv")
        write_trades(trades, executions)
        write_quotes(quotes, QuoteColumns.of(rows))

        def once():
            assert run(ERRATA, "suggest", "--trades", trades, "--quotes", quotes, "--json").stdout.count(b"\n") == count

        took = [seconds(once) for _ in range(rounds)]
    return [Result(SUGGEST, took, note=f"Each has a look-up time of its own, among {len(rows):,} quotes.")]
