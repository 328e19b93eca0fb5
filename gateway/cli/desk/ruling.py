"""Ruling on a filing, and recording the rulings of an exchange's own engine."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.advice.warnings import Warnings
from gateway.cli.connect import Acting, App
from gateway.cli.desk.common import (
    AdjustedPrice,
    FilingId,
    GroundName,
    Only,
    OutcomeName,
    QuotesFile,
    TheoreticalPrice,
    price_option,
    quotes_in,
)
from gateway.cli.desk.view import show_filing, show_table
from gateway.cli.file_options import Reading, choice
from gateway.cli.output import Json, say
from gateway.cli.rulings_view import Strict, heed
from gateway.client.claims import OpenClaims
from gateway.client.desk import Desk
from gateway.client.routing import with_routing
from gateway.client.warnings import open_claim_warnings
from gateway.errors import BadInput
from gateway.rules.ruling import Ground, Outcome
from gateway.views.recorded import RECORDED
from gateway.wire.stated import Stated
from gateway.wording import counted

app = App()


@app.command()
def rule(
    desk: Acting[Desk],
    filing: FilingId,
    only: Only = None,
    outcome: OutcomeName = None,
    adjusted_price: AdjustedPrice = None,
    theoretical_price: TheoreticalPrice = None,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why you depart from the proposed ruling.")] = "",
    strict: Strict = False,
    as_json: Json = False,
) -> None:
    """Adopt the proposed rulings or, with --trade and --outcome, rule otherwise. Claims that wait stay open."""
    if outcome is None and (adjusted_price or theoretical_price or reason):
        raise BadInput("--adjusted-price, --theoretical-price and --reason go with --outcome")
    if outcome is not None and not only:
        raise BadInput("--outcome needs --trade, to say which trades it is for")
    adjusted = price_option("adjusted-price", adjusted_price)
    theoretical = price_option("theoretical-price", theoretical_price)
    instead = (
        None if outcome is None else Stated(choice("outcome", outcome, Outcome), adjusted, theoretical, reason=reason)
    )
    claims = OpenClaims(desk, filing, only).numbers if only else None
    if strict:
        open_claim_warnings(desk, filing, only).refuse()
    ruled = desk.rule(filing, claims, instead).ruled
    if not as_json:
        say(f"Recorded {counted(ruled, 'ruling')}.", "")
    show_filing(as_json, desk, filing)


@app.command()
def record(
    desk: Acting[Desk],
    rulings: Annotated[Path, typer.Option(metavar="FILE", help="A trades file with an outcome for each trade.")],
    ground: GroundName,
    options: Reading,
    quotes: QuotesFile = None,
    as_json: Json = False,
) -> None:
    """Record rulings that you made yourself. One that the evidence contradicts needs a reason. Safe to run again."""
    from gateway.files.stated import read_stated

    chosen = choice("ground", ground, Ground)
    stated = read_stated(rulings, options)
    if not stated:
        raise BadInput(f"{rulings}: there are no rulings to record")
    heed(with_routing(Warnings(), desk.client, [trade for trade, _ in stated]), strict=False)
    rows = [RECORDED(each) for each in desk.record(stated, chosen, quotes_in(quotes, options))]
    show_table(as_json, rows, "Nothing is new.")
    if not as_json:
        departures = counted(sum(row["departure"] is not None for row in rows), "departure")
        unchecked = sum(row["source"] == "stated_unchecked" for row in rows)
        say("", f"Recorded {len(rows):,} of {len(stated):,}: {departures}, {unchecked:,} with no evidence to check.")
