"""Suggested prices from files, with no gateway."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.commands.review import fact_file
from gateway.cli.file_options import (
    Dates,
    End,
    Quotes,
    References,
    Start,
    Timezone,
    Trades,
    no_cycle_collection,
    period_option,
    read_options,
    refuse_overwriting,
)
from gateway.cli.output import Json, say, show

app = typer.Typer()

_FACTS = "A file of facts, such as underlying_quotes=stock.csv. Repeatable. errata review --help lists the kinds."


@app.command()
@no_cycle_collection()
def suggest(
    trades: Trades,
    quotes: Quotes,
    start: Start = None,
    end: End = None,
    reference: References = None,
    facts: Annotated[list[str] | None, typer.Option(metavar="KIND=FILE", help=_FACTS)] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a worksheet for review --prices.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
    timezone: Timezone = None,
    date_order: Dates = None,
    as_json: Json = False,
) -> None:
    """Suggest a bid and an ask for each price that an Official must set. Give the quotes of the whole class."""
    from gateway.client.suggestions import suggest_files
    from gateway.client.worksheets import require_unused, write_worksheet
    from gateway.views.pricing import SUGGESTION, worksheet_written

    period, fact_files = period_option(start, end, reference, timezone), list(map(fact_file, facts or ()))
    refuse_overwriting(out, trades, quotes, *(path for _, path in fact_files))
    require_unused(out, overwrite)
    periods, options = [period] if start or reference else [], read_options(timezone, date_order)
    lines = suggest_files(trades, quotes, periods=periods, facts=fact_files, options=options)
    if out is not None:
        write_worksheet(out, lines)
    if as_json or out is None:
        show(as_json, SUGGESTION, lines, "No price is needed: the quotes decide every trade.")
    else:
        say(*worksheet_written(lines, out))
