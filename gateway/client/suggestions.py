"""Suggested prices from files, with no gateway, and the check of Officials' prices against them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from gateway.advice.warnings import Finding
from gateway.client.worksheets import Line, Lookup, Need, far_prices, lines_for, merged
from gateway.errors import BadInput
from gateway.files.circumstances import read_circumstances
from gateway.files.needs import WholeClasses
from gateway.files.options import DEFAULTS, ReadOptions
from gateway.files.quotes import read_quotes
from gateway.files.trades import read_trades
from gateway.rules.books.rulebook import NoRuleInForce
from gateway.rules.circumstances import Circumstances, InvalidCircumstance
from gateway.rules.evidence import Evidence
from gateway.rules.quotes import Quote, QuoteBook, QuoteColumns
from gateway.rules.review import review
from gateway.rules.ruling import Ground, Outcome, Ruling
from gateway.rules.terms import Period
from gateway.rules.trade import Capacity
from gateway.wire.official_prices import Given

# Of a larger file, only the quotes near the look-up times are held.
_QUOTES_KEPT_WHOLE = 2_000_000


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
    wanted = WholeClasses({trade.series for trade in executions}, None, executions, periods, spare=_QUOTES_KEPT_WHOLE)
    book = QuoteBook(read_quotes(quotes, options, wanted))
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


def far_findings(rulings: Sequence[Ruling], quotes: QuoteBook | Sequence[Quote], facts: Circumstances) -> list[Finding]:
    """The rulings that rest on an Official's price that is far from the market."""
    places: dict[tuple[Lookup, Given], list[int]] = defaultdict(list)
    for place, ruling in enumerate(rulings):
        if ruling.official_priced:
            trade = ruling.trade
            market = trade.official_bid or 0, trade.official_ask or 0
            places[Need.of(ruling).lookup, market if trade.official_price is None else trade.official_price].append(
                place
            )
    if isinstance(quotes, QuoteBook):
        columns = quotes.columns
    else:
        columns = QuoteColumns.of([(each.trade.series, each.quote) for each in rulings if each.quote])
    far = far_prices([(*each, None) for each in places], [lambda *_: columns], facts)
    found = [(each.caution, places[Lookup(each.series, each.time), each.given]) for each in far]
    return [
        Finding(caution, at, f"{rulings[at[0]].trade.exchange} {rulings[at[0]].trade.trade_id}")
        for caution, at in found
    ]
