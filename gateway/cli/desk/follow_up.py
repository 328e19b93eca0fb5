"""errata followup."""

from enum import StrEnum
from typing import Annotated

import typer

from gateway.cli.connect import Acting, App
from gateway.cli.file_options import Timezone, optional_time
from gateway.cli.output import Json, report, show
from gateway.client.follow_up import FollowUp
from gateway.views.recorded import OWED
from gateway.wording import counted

app = App()

InEvent = Annotated[str, typer.Option("--event", metavar="ID", help="Only this event's rulings.")]


class Task(StrEnum):
    NOTIFIED = "notified"
    BUYER_NOTIFIED = "buyer-notified"
    SELLER_NOTIFIED = "seller-notified"
    TAPE = "tape"
    CLEARING = "clearing"
    DISCLOSED = "disclosed"
    STOCK_LEG = "stock-leg"


_DUTIES = {
    Task.NOTIFIED: ("notify_buyer", "notify_seller"),
    Task.BUYER_NOTIFIED: ("notify_buyer",),
    Task.SELLER_NOTIFIED: ("notify_seller",),
    Task.TAPE: ("correct_tape",),
    Task.CLEARING: ("update_clearing",),
    Task.DISCLOSED: ("disclose_parties",),
    Task.STOCK_LEG: ("nullify_stock_leg",),
}


@app.command()
def owed(follow_up: FollowUp, event: InEvent = "", as_json: Json = False) -> None:
    """The rulings that still owe something, in the order to carry them out."""
    show(as_json, OWED, follow_up.owed(event=event), "Nothing is owed.")


@app.command()
def done(
    follow_up: Acting[FollowUp],
    tasks: Annotated[list[Task], typer.Argument(metavar="WHAT...", help=", ".join(Task) + ".")],
    through: Annotated[int | None, typer.Option(metavar="RULING", help="Every ruling up to this one.")] = None,
    ruling: Annotated[list[int] | None, typer.Option(metavar="RULING", help="Or this ruling. Repeatable.")] = None,
    firm: Annotated[str, typer.Option("--firm", metavar="FIRM", help="Only this firm's trades and sides.")] = "",
    event: InEvent = "",
    at: Annotated[str | None, typer.Option(metavar="TIME", help="When it was done. Default: now.")] = None,
    timezone: Timezone = None,
    as_json: Json = False,
) -> None:
    """Mark duties as done. A party's time to appeal runs from its notification."""
    duties, when = {name for task in tasks for name in _DUTIES[task]}, optional_time("at", at, timezone)
    marked = follow_up.mark(duties, through=through, rulings=ruling or (), firm=firm, event=event, at=when)
    lines = [f"{name.replace('_', ' ')}: done for {counted(number, 'ruling')}" for name, number in marked.items()]
    report(as_json, dict.fromkeys(sorted(duties), 0) | marked, *(lines or ["None of that was owed."]))
