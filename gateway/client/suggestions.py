"""Suggested prices from files, with no gateway."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from gateway.client.worksheets import Line, Need, lines_for, merged
from gateway.errors import BadInput
from gateway.files.circumstances import read_circumstances
from gateway.files.options import DEFAULTS, ReadOptions
from gateway.files.quotes import read_quotes
from gateway.files.trades import read_trades
from gateway.rules.books.rulebook import NoRuleInForce
from gateway.rules.circumstances import InvalidCircumstance
from gateway.rules.evidence import Evidence
from gateway.rules.quotes import QuoteBook
from gateway.rules.review import review
from gateway.rules.ruling import Ground, Outcome
from gateway.rules.terms import Period
from gateway.rules.trade import Capacity


def suggest_files(
    trades: Path | str,
    quotes: Path | str,
    *,
    periods: Sequence[Period] = (),
    facts: Sequence[tuple[str, Path | str]] = (),
    options: ReadOptions = DEFAULTS,
) -> list[Line]:
    """A line for each price that a review needs: as an event under `periods`, and with none as Obvious Errors."""
    circumstances = read_circumstances(facts, options)
    executions = read_trades(trades, replace(options, capacity=options.capacity or Capacity.BROKER_DEALER))
    # A filing that is late as an Obvious Error may be in time on another ground, and would need the same price.
    executions = [trade._replace(filed_at=None) if trade.filed_at else trade for trade in executions]
    book = QuoteBook(read_quotes(quotes, options))
    judge = partial(
        review, ground=Ground.SME if periods else Ground.OBVIOUS, periods=periods, circumstances=circumstances
    )
    try:
        rulings = Evidence(executions, book).judged(judge)
    except NoRuleInForce as error:
        raise BadInput(f"{trades}: {error}") from None
    except InvalidCircumstance as error:
        raise BadInput(f"--facts {error}") from None
    needs = merged(Need.of(ruling) for ruling in rulings if ruling.outcome is Outcome.NEEDS_PRICE)
    return lines_for(needs, [lambda *_: book.columns], circumstances)
