"""Trades and their quotes, from two files or from one."""

import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import chain

from gateway.files.needs import Needs
from gateway.files.options import Files, ReadOptions, named, paths_in
from gateway.files.quotes import gathered, quote_parts
from gateway.files.trades import read_quoted_trades, read_trades
from gateway.rules.books.law import SHIPPED, Law
from gateway.rules.evidence import Evidence
from gateway.rules.quotes import QuoteBook
from gateway.rules.ruling import Ground
from gateway.rules.terms import Period

_TURN_SECONDS = 0.0002


def read_evidence(
    trades: Files,
    quotes: Files | None,
    options: ReadOptions,
    ground: Ground | None = None,
    periods: Sequence[Period] = (),
    law: Law = SHIPPED,
) -> Evidence:
    """With no file of quotes, each trade must have its own beside it.

    Given a `ground`, it may hold only the quotes that such a review, with those `periods`, can look at.
    """
    if quotes is None:
        return Evidence(*read_quoted_trades(trades, options))
    spare = _quotes_read_meanwhile(trades)
    with _quick_turns(), ThreadPoolExecutor(1) as pool:
        reading = pool.submit(read_trades, trades, options)

        def traded() -> Iterator[str]:
            yield from (trade.series for trade in reading.result())

        try:
            # Quotes are read outside the interpreter's lock, so the first of them overlap with many trades.
            early = (
                Needs(traded(), ground, spare=spare)
                if spare
                else Needs.to_judge(reading.result(), ground, periods, law)
            )
            parts = quote_parts(quotes, options, early if ground else None)
            ahead = [next(parts)]
        finally:
            # A fault in the trades is told first.
            executions = reading.result()
    needs = Needs.to_judge(executions, ground, periods, law) if ground else None
    book = QuoteBook(gathered(chain(ahead, parts), named(quotes), options, needs))
    warn_of_unquoted({trade.series for trade in executions}.difference(book.columns.series.dictionary), quotes, options)
    return Evidence(executions, book)


@contextmanager
def _quick_turns() -> Iterator[None]:
    """After each call to polars the quotes' thread must wait for the interpreter, by default for 5 ms."""
    usual = sys.getswitchinterval()
    sys.setswitchinterval(_TURN_SECONDS)
    try:
        yield
    finally:
        # Another thread may have begun first, and then has the usual one to put back.
        if usual > 2 * _TURN_SECONDS:
            sys.setswitchinterval(usual)


def _quotes_read_meanwhile(trades: Files) -> int:
    """About as many as can be read in the time that the trades take, and none beside a few trades."""
    size = sum(path.stat().st_size for path in paths_in(trades) if path.is_file())
    return min(size, 12_000_000) if size > 2_000_000 else 0


def warn_of_unquoted(series: set[str], quotes: Files, options: ReadOptions) -> None:
    if series:
        options.warn(f"{named(quotes)}: it has no quote in {len(series):,} of the traded series, such as {min(series)}")
