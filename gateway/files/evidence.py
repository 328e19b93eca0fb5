"""Trades and their quotes, from two files or from one."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from gateway.files.options import ReadOptions
from gateway.files.quotes import read_quotes
from gateway.files.trades import read_quoted_trades, read_trades
from gateway.rules.evidence import Evidence
from gateway.rules.quotes import QuoteBook


def read_evidence(trades: Path | str, quotes: Path | str | None, options: ReadOptions) -> Evidence:
    """With no file of quotes, each trade must have its own beside it."""
    if quotes is None:
        return Evidence(*read_quoted_trades(trades, options))
    # Quotes are read and sorted outside the interpreter's lock, so they overlap with the trades.
    with ThreadPoolExecutor(1) as pool:
        reading = pool.submit(lambda: QuoteBook(read_quotes(quotes, options)))
        executions, book = read_trades(trades, options), reading.result()
    if unquoted := {trade.series for trade in executions}.difference(book.columns.series.dictionary):
        options.warn(f"{quotes}: it has no quote in {len(unquoted):,} of the traded series, such as {min(unquoted)}")
    return Evidence(executions, book)
