"""What the subcommands share."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from gateway.caution import Caution
from gateway.cli.output import report, warn
from gateway.client.events import Events
from gateway.views.events import EVENT, where_it_stands

EventId = Annotated[str, typer.Argument(metavar="ID", help="The event, such as SME-1 or DRILL-2.")]
ProposalId = Annotated[str, typer.Argument(metavar="PROPOSAL", help="Such as P1.")]
Reason = Annotated[str, typer.Option("--reason", metavar="TEXT")]
Start = Annotated[str, typer.Option("--start", metavar="TIME", help="The period holds its start.")]
End = Annotated[str, typer.Option("--end", metavar="TIME", help="The period does not hold its end.")]
PricesFile = Annotated[
    Path | None, typer.Option("--prices", metavar="FILE", help="Officials' prices, such as a filled-in worksheet.")
]


def report_step(as_json: bool, events: Events, event: str, row: dict[str, Any], *lines: str) -> None:
    """What a command did, and where that leaves the event."""
    status = events.status(event)
    report(as_json, {**EVENT(status.event), **row}, *lines, *where_it_stands(status))


def warned(cautions: Iterable[Caution]) -> dict[str, list[Caution]]:
    """Says them on standard error, and gives them as part of a row."""
    found = list(cautions)
    for each in found:
        warn(each["message"])
    return {"warnings": found}
