"""Rulings and totals from files, with no gateway."""

import sys
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.file_options import (
    Dates,
    End,
    Provider,
    QuotesOrBeside,
    References,
    Start,
    Timezone,
    Trades,
    no_cycle_collection,
    period_option,
    read_options,
    refuse_overwriting,
)
from gateway.cli.output import Json, print_json, say
from gateway.cli.rulings_view import (
    RULING_COLUMNS,
    measure_row,
    outcome_counts,
    ruling_row,
    show_measure,
    show_rulings,
    show_side_by_side,
)
from gateway.errors import BadInput
from gateway.rules.trade import Capacity

if TYPE_CHECKING:
    from gateway.rules.rulebook import Rulebook
    from gateway.rules.ruling import Ground, Ruling

app = typer.Typer()

# Spelt out, as importing Ground would load numpy for every --help.
_GROUNDS = (
    "obvious, catastrophic, sme, own_motion, halt, erroneous_print, erroneous_quote, stop_order, restricted_series, "
    "malfunction or mutual_agreement. Before 8 May 2015, also no_bid or intrinsic_value."
)
_FACTS = (
    "A file of facts, such as halts=halts.csv. Repeatable. Kinds: self_help, named_series, halts, limit_states, "
    "erroneous_prints, erroneous_quotes, underlying_quotes, underlying_prints, malfunctions, settlement_quotes."
)
# Without its facts, a review on one of these grounds would find nothing, and say so as if it had looked.
_FACTS_NEEDED = {
    "halt": "halts",
    "erroneous_print": "erroneous_prints",
    "erroneous_quote": "erroneous_quotes",
    "malfunction": "malfunctions",
    "intrinsic_value": "underlying_quotes",
}
_QUOTES_NOT_NEEDED = ("halt", "restricted_series", "mutual_agreement", "intrinsic_value")
_IN_FORCE = "in-force"
_RULEBOOK = f"Rule under this version, whatever the date. Repeat it to compare; {_IN_FORCE} is each trade's own."


@app.command()
@no_cycle_collection()
def review(
    trades: Trades,
    ground: Annotated[str, typer.Option("--ground", metavar="GROUND", help=_GROUNDS)],
    quotes: QuotesOrBeside = None,
    start: Start = None,
    end: End = None,
    reference: References = None,
    prices: Annotated[Path | None, typer.Option(metavar="FILE", help="Officials' Theoretical Prices.")] = None,
    provider: Provider = False,
    rulebook: Annotated[list[str] | None, typer.Option(metavar="VERSION", help=_RULEBOOK)] = None,
    facts: Annotated[list[str] | None, typer.Option(metavar="KIND=FILE", help=_FACTS)] = None,
    capacity: Annotated[Capacity | None, typer.Option(help="For each side whose capacity the file lacks.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the rulings to this CSV file.")] = None,
    timezone: Timezone = None,
    date_order: Dates = None,
    as_json: Json = False,
) -> None:
    """Rule on the trades in a file. Nothing is sent or recorded."""
    from gateway.cli.rulebook_view import named
    from gateway.files.circumstances import read_circumstances
    from gateway.files.evidence import read_evidence
    from gateway.files.prices import with_prices
    from gateway.files.trades import read_trades
    from gateway.rules import review as rules
    from gateway.rules.circumstances import InvalidCircumstance
    from gateway.rules.evidence import Evidence
    from gateway.rules.quotes import QuoteBook, QuoteColumns
    from gateway.rules.rulebook import NoRuleInForce

    chosen, options = _ground(ground), read_options(timezone, date_order, capacity)
    period = period_option(start, end, reference, timezone)
    if chosen != "sme" and (start or reference):
        raise BadInput("--start, --end and --reference are an event's terms, and go with --ground sme")
    if provider and prices is None:
        raise BadInput("--provider needs --prices")
    versions = {name: None if name == _IN_FORCE else named(name) for name in rulebook or [_IN_FORCE]}
    fact_files = _fact_files(chosen, facts or [])
    refuse_overwriting(out, trades, quotes, prices, *(path for _, path in fact_files))
    circumstances = read_circumstances(fact_files, options)
    if quotes is None and chosen in _QUOTES_NOT_NEEDED:
        evidence = Evidence(read_trades(trades, options), QuoteBook(QuoteColumns.of([])))
    else:
        evidence = read_evidence(trades, quotes, options)

    def under(version: "Rulebook | None") -> list["Ruling"]:
        periods = [period] if start or reference else []
        judge = partial(rules.review, ground=chosen, periods=periods, rulebook=version, circumstances=circumstances)
        rulings = evidence.judged(judge)
        if prices is None:
            return rulings
        return replace(evidence, trades=with_prices(prices, rulings, options, provider)).judged(judge)

    try:
        results = {name: under(version) for name, version in versions.items()}
    except NoRuleInForce as error:
        raise BadInput(f"{trades}: {error}. See errata rulebook list, and --rulebook") from None
    except InvalidCircumstance as error:
        raise BadInput(f"--facts {error}") from None
    _deliver(results, out, as_json)


@app.command()
@no_cycle_collection()
def measure(
    trades: Trades,
    start: Start = None,
    end: End = None,
    timezone: Timezone = None,
    date_order: Dates = None,
    as_json: Json = False,
) -> None:
    """Total a file's trades against the Significant Market Event criteria."""
    from gateway.files.trades import read_trades
    from gateway.rules import event_size

    period = period_option(start, end, None, timezone)
    # The totals do not depend on who traded.
    executions = read_trades(trades, read_options(timezone, date_order, Capacity.BROKER_DEALER))
    totals = event_size.measure(trade for trade in executions if period.holds(trade.time))
    if as_json:
        print_json([measure_row(totals)])
    else:
        show_measure(totals)


def _ground(text: str) -> "Ground":
    from gateway.rules.ruling import Ground

    try:
        return Ground(text.lower().replace("-", "_"))
    except ValueError:
        raise BadInput(f"--ground: {text!r} is not one of {', '.join(Ground)}") from None


def _fact_files(ground: str, facts: list[str]) -> list[tuple[str, Path]]:
    files = []
    for fact in facts:
        kind, _, path = fact.partition("=")
        if not path:
            raise BadInput(f"--facts: {fact!r} is not KIND=FILE, such as halts=halts.csv")
        files.append((kind.replace("-", "_"), Path(path).expanduser()))
    needed = _FACTS_NEEDED.get(ground)
    if needed and needed not in dict(files):
        raise BadInput(f"--ground {ground} needs --facts {needed}=FILE")
    return files


def _deliver(results: dict[str, list["Ruling"]], out: Path | None, as_json: bool) -> None:
    from gateway.files.rulings import json_lines
    from gateway.files.tables import write_csv

    rulings = list(chain.from_iterable(zip(*results.values(), strict=True)))
    if out is not None:
        write_csv(out, RULING_COLUMNS, map(ruling_row, rulings))
    if as_json:
        sys.stdout.buffer.writelines(json_lines(rulings))
        sys.stdout.flush()
    elif len(results) > 1:
        show_side_by_side(results, in_full=out is None)
        say(*([f"Wrote {out}."] if out else []))
    elif out is None:
        show_rulings(as_json, map(ruling_row, rulings))
    else:
        say(outcome_counts(ruling.outcome for ruling in rulings), f"Wrote {out}.")
