"""A few trades against the whole market's quotes, and a scan of a day's tape: processor time and peak memory."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from gateway.rules.times import HOUR, parse_time
from tests.benchmarks.measuring import ERRATA, Cost, cost, in_turns
from tests.benchmarks.results import Line, Result, Target, amount

_BARE = "only filtering the file with polars"
_REVIEW = "`errata review`, 2,000 trades and 30 million quotes"
STREAMED = [
    Line(f"{_REVIEW} in Parquet, processor time", "s", Target("at most", 3), _BARE),
    Line("Its peak memory", "MB", Target("under", 1000)),
    Line(f"{_REVIEW} in CSV, processor time", "s", Target("at most", 3), _BARE),
    Line("Its peak memory", "MB", Target("under", 1000)),
]
TEN_TIMES = Line("`errata review`, 300 million quotes, peak memory", "MB", Target("at most", 1.25), "30 million")
SCAN = Line("`errata scan` of a million trades, peak memory", "MB", Target("at most", 1.25), "a third of that tape")

_FILTER = """
import sys, polars as pl
trades, quotes = sys.argv[1:]
scan = pl.scan_parquet if quotes.endswith("parquet") else pl.scan_csv
kept = scan(quotes).filter(pl.col("series").is_in(pl.read_csv(trades)["series"].implode()))
print(len(kept.cast({pl.String: pl.Categorical} if scan is pl.scan_parquet else {}).collect(engine="streaming")))
"""
_OPEN, _DAY = parse_time("2025-03-04T09:30:00-05:00"), 13 * HOUR // 2
_SERIES, _TRADES, _BLOCK = 100_000, 2000, 1_000_000
_TIME_AS_TEXT = pl.col("time").dt.strftime("%Y-%m-%dT%H:%M:%S%.9fZ")


def stream(sizes, rounds):
    results = []
    for ending, lines in (("parquet", STREAMED[:2]), ("csv", STREAMED[2:])):
        with TemporaryDirectory(prefix="errata-bench-") as folder:
            trades, quotes = Path(folder, "trades.csv"), Path(folder, f"quotes.{ending}")
            write_trades(trades, _TRADES)
            write_quotes(quotes, sizes.day_quotes)
            turns = in_turns(rounds, lambda t=trades, q=quotes: review(t, q), lambda t=trades, q=quotes: bare(t, q))
            ours, theirs = (Cost(*zip(*each, strict=True)) for each in turns)
            note = (
                f"The file has {quotes.stat().st_size / 1e6:,.0f} MB and {_SERIES:,} series. By the clock, the review "
                f"took {amount(ours.elapsed, 's')} and the filter {amount(theirs.elapsed, 's')}."
            )
        results += [
            Result(lines[0], ours.processor, theirs.processor, note),
            Result(lines[1], ours.megabytes, note=f"The bare filter took {amount(theirs.megabytes, 'MB')}."),
        ]
    return results


def ten_times(sizes, rounds):
    with TemporaryDirectory(prefix="errata-bench-") as folder:
        trades, third, tape, day, days = (Path(folder, name) for name in ("a", "b", "c", "d.parquet", "e.parquet"))
        for path, count in ((trades, _TRADES), (third, sizes.tape_trades // 3), (tape, sizes.tape_trades)):
            write_trades(path, count)
        write_quotes(day, sizes.day_quotes)
        write_quotes(days, 10 * sizes.day_quotes)
        turns = in_turns(
            rounds,
            lambda: review(trades, days),
            lambda: review(trades, day),
            lambda: cost(ERRATA, "scan", "--trades", tape, "--quotes", day, "--json"),
            lambda: cost(ERRATA, "scan", "--trades", third, "--quotes", day, "--json"),
        )
    more, fewer, whole, part = (Cost(*zip(*each, strict=True)) for each in turns)
    return [
        Result(TEN_TIMES, more.megabytes, fewer.megabytes, f"It took {amount(more.processor, 's')} of processor."),
        Result(SCAN, whole.megabytes, part.megabytes, f"It took {amount(whole.processor, 's')} of processor."),
    ]


def review(trades, quotes):
    return cost(ERRATA, "review", "--trades", trades, "--quotes", quotes, "--ground", "obvious", "--json")


def bare(trades, quotes):
    return cost(sys.executable, "-c", _FILTER, trades, quotes)


def _market(count, span):
    """Rows in order of time, each in a series taken at random, with what that series is worth in cents."""
    chance = np.random.default_rng(count)
    symbols = pl.Series([f"R{each // 200:<5}250620C{(each % 200 + 1) * 5000:08d}" for each in range(_SERIES)])
    picked = chance.integers(0, _SERIES, count)
    times = np.sort(chance.integers(_OPEN, _OPEN + span, count))
    cents = 100 + picked % 900 + chance.integers(0, 5, count)
    frame = pl.DataFrame({"series": symbols.gather(picked), "time": times, "cents": cents})
    return frame.cast({"time": pl.Datetime("ns", "UTC")})


def write_trades(path, count):
    """One in a hundred is far above its offer. None is in the first half hour, when some series have no quote yet."""
    number = pl.int_range(pl.len())
    _market(count, _DAY - HOUR // 2).with_columns(pl.col("time") + pl.duration(minutes=30)).select(
        "series",
        _TIME_AS_TEXT,
        trade_id=number,
        exchange=pl.lit("XCBO"),
        price=((pl.col("cents") + 300 * (number % 100 == 0)) / 100).round(2),
        quantity=5,
        buyer_capacity=pl.lit("market_maker"),
        seller_capacity=pl.lit("broker_dealer"),
    ).write_csv(path)


def write_quotes(path, count):
    """One block of rows over and over, each time later in the day."""
    blocks = -(-count // _BLOCK)
    block = _market(count // blocks, _DAY // blocks).select(
        "series", "time", bid=(pl.col("cents") / 100).round(2), ask=((pl.col("cents") + 10) / 100).round(2)
    )
    later = (pl.col("time") + pl.duration(nanoseconds=number * (_DAY // blocks)) for number in range(blocks))
    quotes = pl.concat(block.lazy().with_columns(each) for each in later)
    if path.suffix == ".csv":
        quotes.with_columns(_TIME_AS_TEXT).sink_csv(path)
    else:
        quotes.sink_parquet(path)
