"""What the subcommands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from gateway.cli.event.view import summary_row, where_it_stands
from gateway.cli.file_options import read_options
from gateway.cli.output import report, warn
from gateway.client.events import Events
from gateway.client.prices import Prices
from gateway.errors import BadInput
from gateway.v1.event_pb2 import OfficialPrice

EventId = Annotated[str, typer.Argument(metavar="ID", help="The event, such as SME-1 or DRILL-2.")]
ProposalId = Annotated[str, typer.Argument(metavar="PROPOSAL", help="Such as P1.")]
Reason = Annotated[str, typer.Option("--reason", metavar="TEXT")]
Start = Annotated[str, typer.Option("--start", metavar="TIME", help="The period holds its start.")]
End = Annotated[str, typer.Option("--end", metavar="TIME", help="The period does not hold its end.")]
References = Annotated[
    list[str] | None,
    typer.Option("--reference", metavar="TIME[@ROOT,...]", help="When to take Theoretical Price. May be repeated."),
]
PricesFile = Annotated[
    Path | None, typer.Option("--prices", metavar="FILE", help="Officials' prices, such as a filled-in worksheet.")
]


def given_prices(desk: Prices, path: Path | None, provider: bool, timezone: str | None) -> list[OfficialPrice]:
    if path is None:
        if provider:
            raise BadInput("--provider needs --prices")
        return []
    from gateway.files.prices import read_prices

    prices = desk.match(read_prices(path, read_options(timezone)), warn)
    for price in prices:
        price.provider_priced = provider
    return prices


def report_step(as_json: bool, events: Events, event: str, row: dict[str, Any], *lines: str) -> None:
    """What a command did, and where that leaves the event."""
    state = events.status(event).event
    report(as_json, summary_row(state) | row, *lines, *where_it_stands(state))
