"""Agreeing terms."""

from typing import Annotated

import typer

from gateway.cli.connect import Acting, App
from gateway.cli.event.common import End, EventId, ProposalId, Reason, References, Start, report_step
from gateway.cli.event.terms import Nullify, QuotesFrom, Where, period_options
from gateway.cli.file_options import Timezone
from gateway.cli.output import Json, say
from gateway.cli.rulings_view import show_rulings
from gateway.client.events import Events
from gateway.errors import BadInput
from gateway.views.events import drill_notice
from gateway.views.recorded import RECORDED

app = App()


@app.command()
def propose(
    events: Acting[Events],
    event: EventId,
    start: Start,
    end: End,
    references: References = None,
    quotes_from: QuotesFrom = "",
    nullify: Nullify = None,
    where: Where = None,
    further: Annotated[bool, typer.Option("--further", help="Add this period to the agreed terms.")] = False,
    timezone: Timezone = None,
    as_json: Json = False,
) -> None:
    """Propose a review period and reference times, and back them."""
    period = period_options(start, end, references, quotes_from, nullify, where, timezone)
    proposal = events.propose_further(event, period) if further else events.propose(event, [period])
    report_step(as_json, events, event, {"proposal": proposal}, f"You back {proposal}.")


@app.command()
def preview(
    events: Events,
    event: EventId,
    proposal: Annotated[str | None, typer.Argument(metavar="[PROPOSAL]", help="Or give --start and --end.")] = None,
    start: Annotated[str | None, typer.Option(metavar="TIME")] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME")] = None,
    references: References = None,
    quotes_from: QuotesFrom = "",
    nullify: Nullify = None,
    where: Where = None,
    timezone: Timezone = None,
    as_json: Json = False,
) -> None:
    """Show what a proposal, or any terms, would do to your own trades. Records nothing."""
    spelt_out = any((start, end, references, quotes_from, nullify, where))
    if spelt_out and (proposal or not start or not end):
        raise BadInput("give either a proposal, or terms with --start and --end")
    periods = (period_options(start, end, references, quotes_from, nullify, where, timezone),) if start and end else ()
    show_rulings(as_json, map(RECORDED, events.preview(event, periods or events.periods(event, proposal))))
    if not as_json:
        say(*drill_notice(events.status(event).event))


@app.command()
def accept(events: Acting[Events], event: EventId, proposal: ProposalId, as_json: Json = False) -> None:
    """Back a proposal, in place of any other."""
    events.accept(event, proposal)
    report_step(as_json, events, event, {"proposal": proposal}, f"You back {proposal}.")


@app.command()
def reject(events: Acting[Events], event: EventId, proposal: ProposalId, reason: Reason, as_json: Json = False) -> None:
    """Reject a proposal, with a reason that every exchange sees."""
    events.reject(event, proposal, reason)
    report_step(as_json, events, event, {"proposal": proposal}, f"You reject {proposal}.")


@app.command()
def conclude(events: Acting[Events], event: EventId, proposal: ProposalId, as_json: Json = False) -> None:
    """Make a majority's terms agreed without the silent, once the answer period has passed."""
    events.conclude(event, proposal)
    report_step(as_json, events, event, {"proposal": proposal})
