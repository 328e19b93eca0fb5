"""errata routed: filing across exchanges, under paragraph (c)(2)(C)."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.connect import Acting, App
from gateway.cli.desk.common import GroundName, Reason, entries
from gateway.cli.file_options import Reading, choice
from gateway.cli.output import Json, report, show
from gateway.client.client import Client
from gateway.client.linkage_filings import LinkageFilings
from gateway.errors import BadInput
from gateway.rules.ruling import Ground
from gateway.rules.times import for_people, format_time
from gateway.views.desk import ROUTED
from gateway.wire.stated import RoutedFill
from gateway.wording import counted

app = App()


@app.command()
def file(
    filings: Acting[LinkageFilings],
    exchange: Annotated[str, typer.Argument(metavar="MIC", help="The executing exchange.")],
    fills: Annotated[Path, typer.Option(metavar="FILE", help="routed_exec_id, series, time, price, quantity...")],
    options: Reading,
    ground: GroundName = "obvious",
    routed_from: Annotated[str, typer.Option(metavar="MIC", help="For a router: whom it files for.")] = "",
    as_json: Json = False,
) -> None:
    """File routed trades with the exchange that executed them. The gateway's clock is the time of receipt."""
    from gateway.files.columns.records import read_records

    chosen, routed = choice("ground", ground, Ground), read_records(fills, RoutedFill, options)
    if not routed:
        raise BadInput(f"{fills}: there are no trades to file")
    filed = filings.file(exchange, routed, chosen, routed_from=routed_from)
    received = format_time(filed[-1].received_at) if filed else None
    line = (
        f"{exchange} received {counted(len(filed), 'trade')} at {for_people(filed[-1].received_at)}."
        if filed
        else "They were filed already."
    )
    report(as_json, {"filed": len(filed), "filed_before": len(routed) - len(filed), "received_at": received}, line)


@app.command()
def decline(
    client: Acting[Client],
    filings: Annotated[list[int], typer.Argument(metavar="FILING...", help="As errata routed list numbers them.")],
    reason: Reason,
    as_json: Json = False,
) -> None:
    """For the executing exchange, where it has no such trade. The filer reads the reason."""
    LinkageFilings(client).decline(entries(filings), reason)
    report(as_json, {"declined": filings}, f"Declined {counted(len(set(filings)), 'filing')}.")


@app.command()
def withdraw(
    client: Acting[Client],
    filings: Annotated[list[int], typer.Argument(metavar="FILING...", help="As errata routed list numbers them.")],
    reason: Reason,
    as_json: Json = False,
) -> None:
    """Take back your filings that have no answer. The executing exchange reads the reason."""
    LinkageFilings(client).withdraw(entries(filings), reason)
    report(as_json, {"withdrawn": filings}, f"Withdrew {counted(len(set(filings)), 'filing')}.")


@app.command("list")
def list_filings(
    filings: LinkageFilings,
    only_open: Annotated[bool, typer.Option("--open", help="Only those with no answer.")] = False,
    as_json: Json = False,
) -> None:
    """Those that you filed or that were filed with you, each with its answer."""
    show(as_json, ROUTED, filings.all(open=only_open), "No linkage filings.")
