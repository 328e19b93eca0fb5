"""Trades and their quotes, from two files or from one."""

from collections.abc import Sequence

from gateway.files.needs import Needs
from gateway.files.options import Files, ReadOptions, named
from gateway.files.quotes import read_quotes
from gateway.files.trades import read_quoted_trades, read_trades
from gateway.rules.books.law import SHIPPED, Law
from gateway.rules.evidence import Evidence
from gateway.rules.quotes import QuoteBook
from gateway.rules.ruling import Ground
from gateway.rules.terms import Period


def read_evidence(
    trades: Files,
    quotes: Files | None,
    options: ReadOptions,
    ground: Ground | None = None,
    periods: Sequence[Period] = (),
    law: Law = SHIPPED,
) -> Evidence:
    """With no file of quotes, each trade must have its own beside it.

    Given a `ground`, it holds only the quotes that a review on that ground, with those `periods`, can look at.
    """
    if quotes is None:
        return Evidence(*read_quoted_trades(trades, options))
    executions = read_trades(trades, options)
    needs = Needs.to_judge(executions, ground, periods, law) if ground else None
    book = QuoteBook(read_quotes(quotes, options, needs))
    warn_of_unquoted({trade.series for trade in executions}.difference(book.columns.series.dictionary), quotes, options)
    return Evidence(executions, book)


def warn_of_unquoted(series: set[str], quotes: Files, options: ReadOptions) -> None:
    if series:
        options.warn(f"{named(quotes)}: it has no quote in {len(series):,} of the traded series, such as {min(series)}")
