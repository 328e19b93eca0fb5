"""Rulings and totals from files, with no gateway."""

import sys
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.advice.warnings import joined
from gateway.cli.connect import App
from gateway.cli.file_options import (
    End,
    Provider,
    References,
    Start,
    choice,
    no_cycle_collection,
    period_option,
    refuse_overwriting,
)
from gateway.cli.output import Json, print_json, say
from gateway.cli.reading import MarketReading, QuoteFiles, TradeFiles
from gateway.cli.rulings_view import Strict, show_measure, show_rulings, show_side_by_side, sum_up
from gateway.errors import BadInput
from gateway.rules.trade import Capacity
from gateway.views.rulings import MEASURE, RULING, WARNED_COLUMNS, outcome_counts, warned, with_reasons

if TYPE_CHECKING:
    from gateway.client.offline import Reviewed

app = App()

# Spelt out, as importing Ground would load numpy for every --help.
_GROUNDS = (
    "obvious, catastrophic, sme, own_motion, halt, erroneous_print, erroneous_quote, stop_order, restricted_series, "
    "malfunction or mutual_agreement. Before 8 May 2015, also no_bid or intrinsic_value."
)
_FACTS = (
    "A file of facts, such as halts=halts.csv. Repeatable. Kinds: self_help, named_series, halts, limit_states, "
    "erroneous_prints, erroneous_quotes, underlying_quotes, underlying_prints, malfunctions, settlement_quotes."
)
_RULEBOOK = (
    "Rule under this version, whatever the date. Repeat it to compare; in-force is each trade's own. "
    "Or a file of an exchange's own provisions, to rule as if it were adopted."
)


@app.command()
@no_cycle_collection()
def review(
    trades: TradeFiles,
    options: MarketReading,
    ground: Annotated[str, typer.Option("--ground", metavar="GROUND", help=_GROUNDS)],
    quotes: QuoteFiles = None,
    start: Start = None,
    end: End = None,
    reference: References = None,
    prices: Annotated[Path | None, typer.Option(metavar="FILE", help="Officials' Theoretical Prices.")] = None,
    provider: Provider = False,
    rulebook: Annotated[list[str] | None, typer.Option(metavar="VERSION", help=_RULEBOOK)] = None,
    facts: Annotated[list[str] | None, typer.Option(metavar="KIND=FILE", help=_FACTS)] = None,
    capacity: Annotated[Capacity | None, typer.Option(help="For each side whose capacity the file lacks.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the rulings to this CSV file.")] = None,
    strict: Strict = False,
    as_json: Json = False,
) -> None:
    """Rule on the trades in a file. Nothing is sent or recorded."""
    from gateway.client.offline import IN_FORCE, review_files
    from gateway.rules.ruling import Ground

    period, fact_files = period_option(start, end, reference, options.timezone), list(map(fact_file, facts or ()))
    refuse_overwriting(out, *trades, *quotes or (), prices, *(path for _, path in fact_files))
    results = review_files(
        trades,
        choice("ground", ground, Ground),
        quotes or None,
        periods=[period] if start or reference else [],
        prices=prices,
        provider=provider,
        rulebooks=rulebook or [IN_FORCE],
        facts=fact_files,
        options=replace(options, capacity=capacity),
    )
    for each in results.values() if strict else ():
        each.warnings.refuse()
    _deliver(results, out, as_json)
    sum_up(as_json, *(each.warnings for each in results.values()))


@app.command()
@no_cycle_collection()
def measure(
    trades: TradeFiles,
    options: MarketReading,
    start: Start = None,
    end: End = None,
    strict: Strict = False,
    as_json: Json = False,
) -> None:
    """Total a file's trades against the Significant Market Event criteria."""
    from gateway.client.offline import measure_file

    totals = measure_file(trades, period_option(start, end, None, options.timezone), options)
    if strict:
        totals.warnings.refuse()
    if as_json:
        print_json([{**MEASURE(totals), "warnings": totals.warnings.summed()}])
    else:
        show_measure(totals)
    sum_up(as_json, totals.warnings)


def fact_file(text: str) -> tuple[str, Path]:
    kind, _, path = text.partition("=")
    if not path:
        raise BadInput(f"--facts: {text!r} is not KIND=FILE, such as halts=halts.csv")
    return kind.replace("-", "_"), Path(path).expanduser()


def _deliver(results: dict[str, "Reviewed"], out: Path | None, as_json: bool) -> None:
    from gateway.files.outputs.json_lines import json_lines
    from gateway.files.outputs.tables import write_csv

    rulings = list(chain.from_iterable(zip(*results.values(), strict=True)))
    warnings = joined((range(n, len(rulings), len(results)), each.warnings) for n, each in enumerate(results.values()))
    if out is not None:
        write_csv(out, WARNED_COLUMNS, map(with_reasons, warned(map(RULING, rulings), warnings)))
    if as_json:
        sys.stdout.buffer.writelines(json_lines(rulings, RULING.plan(rulings[0]) if rulings else {}, warnings.coded))
        sys.stdout.flush()
    elif len(results) > 1:
        show_side_by_side(results, in_full=out is None)
        say(*([f"Wrote {out}."] if out else []))
    elif out is None:
        show_rulings(as_json, warned(map(RULING, rulings), warnings))
    else:
        say(outcome_counts(ruling.outcome for ruling in rulings), f"Wrote {out}.")
