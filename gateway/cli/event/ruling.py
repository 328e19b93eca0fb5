"""Ruling, and ending an event."""

import sys
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from gateway.cli.connect import Acting, App
from gateway.cli.event.common import EventId, PricesFile, Reason, report_step, warned
from gateway.cli.far_prices import Yes, heeding
from gateway.cli.file_options import Provider, Timezone, read_options
from gateway.cli.output import Json, progress, say, warn
from gateway.cli.rulings_view import Strict, show_rulings, sum_up
from gateway.client.client import Client
from gateway.client.events import Events
from gateway.client.prices import Disagreement, Prices
from gateway.client.warnings import dry_run_warnings, event_warnings
from gateway.errors import ErrataError
from gateway.rules.prices import decimal
from gateway.rules.times import for_people
from gateway.views import rulings
from gateway.views.event_warnings import on_closing
from gateway.views.events import drill_notice
from gateway.views.recorded import RECORDED
from gateway.views.rulings import outcome_counts
from gateway.wording import counted

app = App()

_DISAGREEMENTS_SHOWN = 20


@app.command()
def rule(
    client: Acting[Client],
    event: EventId,
    prices: PricesFile = None,
    provider: Provider = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the rulings and record nothing.")] = False,
    timezone: Timezone = None,
    yes: Yes = False,
    strict: Strict = False,
    as_json: Json = False,
) -> None:
    """Rule on your trades under the agreed terms. Those that need a price wait. Safe to run again."""
    desk, options = Prices(client, event), read_options(timezone)
    if strict:
        trial = desk.rule(prices, provider=provider, dry_run=True, options=options)
        dry_run_warnings(Events(client), event, trial).refuse()
    heed = heeding(yes or dry_run)
    with progress("Ruling", at_once=False) as advance:
        run = desk.rule(prices, provider=provider, dry_run=dry_run, options=options, progress=advance, heed=heed)
    paired = zip(run.rulings, run.warnings(), strict=True)
    rows: list[dict[str, Any]] = [{**RECORDED(each), "warnings": far} for each, far in paired]
    if as_json or dry_run:
        weak = event_warnings(Events(client), event, run.rulings)
        show_rulings(as_json, rulings.warned(rows, weak))
        sum_up(as_json, weak)
    else:
        say(f"Recorded {counted(run.ruled, 'new ruling')}.", "Your " + outcome_counts(row["outcome"] for row in rows))
    _warn_of(run.disagreements)
    if dry_run and not run.event.determination.measure.significant:
        warn(f"{event} is not a Significant Market Event, so these rulings cannot be recorded")
    if not as_json and any(row["outcome"] == "needs_price" for row in rows):
        say(f"For the trades that need a price: errata event worksheet {event} --out prices.csv")
    if not as_json and dry_run:
        say("This was a dry run: nothing is recorded.")
    if not as_json:
        say(*drill_notice(run.event))


@app.command()
def close(
    events: Acting[Events],
    event: EventId,
    yes: Annotated[
        bool, typer.Option("--yes", help="At a terminal, do not ask although others are unfinished.")
    ] = False,
    as_json: Json = False,
) -> None:
    """End an event, after the answer period. It first says who is unfinished; they can still rule."""
    row = warned(on_closing(events.status(event)))
    asks = row["warnings"] and not yes and sys.stdin.isatty() and sys.stderr.isatty()
    if asks and not typer.confirm(f"Close {event} all the same?", err=True):
        raise ErrataError(f"{event} was left open")
    events.close(event)
    report_step(as_json, events, event, {**row, "unruled_at_close": list(events.status(event).event.closed.unruled)})


@app.command()
def drop(events: Acting[Events], event: EventId, reason: Reason, as_json: Json = False) -> None:
    """Abandon an event before any ruling. Its opener can do so alone, and others by a majority."""
    dropped = events.drop(event, reason)
    report_step(as_json, events, event, {"dropped": dropped}, *([] if dropped else [f"{event} is not dropped yet."]))


def _warn_of(disagreements: Sequence[Disagreement]) -> None:
    for lookup, own, exchange, theirs in disagreements[:_DISAGREEMENTS_SHOWN]:
        where = f"{lookup.series} at {for_people(lookup.time)}"
        warn(f"{where}: your price is {decimal(own)}, and {exchange} published {decimal(theirs)}")
    if len(disagreements) > _DISAGREEMENTS_SHOWN:
        warn(f"and {len(disagreements) - _DISAGREEMENTS_SHOWN:,} more prices differ; errata event prices lists them")
