"""errata routed: filing across exchanges, under paragraph (c)(2)(C)."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.connect import Acting, App, Official
from gateway.cli.desk.common import GroundName, Reason, entries
from gateway.cli.file_options import Reading, choice
from gateway.cli.output import Json, report, say, show, warn
from gateway.client.client import Client
from gateway.client.linkage_filings import LinkageFilings
from gateway.client.roster import Roster, recipients_in
from gateway.errors import BadInput
from gateway.rules.ruling import Ground
from gateway.rules.times import for_people, format_time
from gateway.rules.trade import Side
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
    if routed_from and routed_from not in recipients_in(Roster(filings.client).get()):
        warn(f"{routed_from} is not enrolled. If it is misspelt, no trade will match this filing")
    filed, answers = filings.send(exchange, routed, chosen, routed_from=routed_from)
    received = format_time(filed[-1].received_at) if filed else None
    line = (
        f"{exchange} received {counted(len(filed), 'trade')} at {for_people(filed[-1].received_at)}."
        if filed
        else "They were filed already."
    )
    line += f" Ruled already, and so answered: {len(answers):,}. See errata routed list." if answers else ""
    row = {"filed": len(filed), "filed_before": len(routed) - len(filed), "received_at": received}
    report(as_json, row | {"answered": len(answers)}, line)


@app.command()
def appeal(
    filings: Acting[LinkageFilings],
    named: Annotated[list[int], typer.Argument(metavar="NOTICE...", help="Or filings that a ruling has answered.")],
    reason: Reason,
    side: Annotated[Side | None, typer.Option(help="Your side, if the notice does not say.")] = None,
    as_json: Json = False,
) -> None:
    """Ask the executing exchange for an appeal. The gateway's clock is the time of receipt."""
    asked = filings.appeal(entries(named), reason, side)
    row = {"asked": len(asked), "received_at": format_time(asked[-1].received_at) if asked else None}
    line = f"Asked for an appeal of {counted(len(asked), 'ruling')}. The result will be in errata routed list."
    report(as_json, row, line if asked else "That was asked already.")


@app.command()
def routers(
    roster: Roster,
    names: Annotated[list[str] | None, typer.Argument(metavar="[ROUTER]...", help="All that may file for you.")] = None,
    nobody: Annotated[bool, typer.Option("--none", help="No router may.")] = False,
    anybody: Annotated[bool, typer.Option("--any", help="Any router may, as before you named them.")] = False,
    official: Official = None,
    as_json: Json = False,
) -> None:
    """Show which routers may file in each exchange's name or, for an exchange, name your own."""
    if (choices := bool(names) + nobody + anybody) > 1:
        raise BadInput("give the routers, --none or --any, and only one of those")
    if choices:
        roster.client.official = official or roster.client.official
        roster.name_routers(None if anybody else names or [])
    named = roster.routers()
    for exchange, own in named.items():
        report(as_json, {"exchange": exchange, "routers": own}, f"{exchange}: {', '.join(own) or 'no router'}")
    if not as_json:
        say(f"Any router may file for {'the other exchanges' if named else 'any exchange'}.")


@app.command()
def decline(
    client: Acting[Client],
    filings: Annotated[list[int], typer.Argument(metavar="FILING...", help="As errata routed list numbers them.")],
    reason: Reason,
    as_json: Json = False,
) -> None:
    """For the executing exchange, where it has no such trade or allows no appeal. The filer reads the reason."""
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
