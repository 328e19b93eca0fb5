"""errata closure."""

from contextlib import suppress
from datetime import time
from typing import Annotated

import typer

from gateway.cli.connect import App
from gateway.cli.desk.common import Reason, date_option
from gateway.cli.output import Json, report, show
from gateway.client.facts import Closures
from gateway.errors import BadInput
from gateway.views.desk import CLOSURE

app = App()

Day = Annotated[str, typer.Argument(metavar="YYYY-MM-DD")]


@app.command()
def record(
    closures: Closures,
    day: Day,
    reason: Reason,
    closes_at: Annotated[str | None, typer.Option(metavar="HH:MM", help="An early close, in New York.")] = None,
    as_json: Json = False,
) -> None:
    """For the operator: the market is closed that day, or closes early. Deadlines move from now on."""
    closed, clock = date_option(day), None if closes_at is None else _clock(closes_at)
    closures.record(closed, reason, clock)
    line = (
        f"The market closes at {closes_at} in New York on {closed}." if clock else f"The market is closed on {closed}."
    )
    report(as_json, {"date": closed.isoformat(), "closes_at": closes_at}, line)


@app.command()
def cancel(closures: Closures, day: Day, reason: Reason, as_json: Json = False) -> None:
    """For the operator: take back a recorded closure."""
    closed = date_option(day)
    closures.cancel(closed, reason)
    report(as_json, {"date": closed.isoformat()}, f"The closure on {closed} is cancelled.")


@app.command("list")
def list_closures(closures: Closures, as_json: Json = False) -> None:
    """The closures that the operator has recorded."""
    show(as_json, CLOSURE, closures.all(), "No closures are recorded.")


def _clock(text: str) -> time:
    with suppress(ValueError):
        if f"{(clock := time.fromisoformat(text)):%H:%M}" == text:
            return clock
    raise BadInput(f"--closes-at: {text!r} is not a time such as 13:00")
