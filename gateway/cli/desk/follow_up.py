"""errata followup."""

from collections import defaultdict
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.connect import Acting, App
from gateway.cli.desk.common import optional_time
from gateway.cli.event.view import describe, drill_notice, period_row
from gateway.cli.file_options import Timezone
from gateway.cli.output import Json, listing, plain, report
from gateway.cli.recorded_view import recorded_row
from gateway.client.client import Client
from gateway.client.events import Events
from gateway.client.follow_up import FollowUp
from gateway.errors import BadInput, ErrataError
from gateway.files.corrections import write_corrections
from gateway.files.tables import replacing
from gateway.rules.times import SECOND, format_time
from gateway.v1.event_pb2 import STAGE_DROPPED, Event
from gateway.v1.ruling_pb2 import DUTY_DISCLOSE_PARTIES
from gateway.wire.effects import duty_name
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


_DUTIES = {
    Task.NOTIFIED: ("notify_buyer", "notify_seller"),
    Task.BUYER_NOTIFIED: ("notify_buyer",),
    Task.SELLER_NOTIFIED: ("notify_seller",),
    Task.TAPE: ("correct_tape",),
    Task.CLEARING: ("update_clearing",),
    Task.DISCLOSED: ("disclose_parties",),
}


@app.command()
def owed(follow_up: FollowUp, event: InEvent = "", as_json: Json = False) -> None:
    """The rulings that still owe something, in the order to carry them out."""
    rows = [
        recorded_row(each.ruling) | {"ruling": each.ruling.entry, "owed": list(map(duty_name, each.duties))}
        for each in follow_up.owed(event=event)
    ]
    columns = ("ruling", "exchange", "trade_id", "outcome", "buyer_firm", "seller_firm", "owed")
    listing(as_json, rows, columns, "Nothing is owed.")


@app.command()
def files(
    follow_up: FollowUp,
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder.")],
    event: InEvent = "",
    as_json: Json = False,
) -> None:
    """Write what is owed: a notice for each firm, tape corrections and clearing corrections. Marks nothing done."""
    due = list(follow_up.owed(event=event))
    written, through = write_corrections(out, due), due[-1].ruling.entry if due else None
    lines = [f"{path}: {counted(rows, 'row')}" for path, rows in written.items()]
    discloses = any(DUTY_DISCLOSE_PARTIES in each.duties for each in due)
    scope = "disclosed " * discloses + f"--through {through}" + (f" --event {event}" if event else "")
    lines.append(
        f"Once they are sent: errata followup done notified tape clearing {scope}" if due else "Nothing is owed."
    )
    report(as_json, {"files": [{"path": str(p), "rows": n} for p, n in written.items()], "through": through}, *lines)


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
    if (through is None) == (not ruling):
        raise BadInput("give either --through or --ruling, so that no ruling is marked unseen")
    when, wanted = optional_time("at", at, timezone), {name for task in tasks for name in _DUTIES[task]}
    follow_up, chosen = follow_up, defaultdict(list)
    for each in follow_up.owed(event=event):
        entry, trade = each.ruling.entry, each.ruling.ruling.trade
        sides = {"notify_buyer": [trade.buyer_firm], "notify_seller": [trade.seller_firm]}
        for duty in each.duties if entry in (ruling or ()) or entry <= (through or 0) else ():
            firms = sides.get(duty_name(duty), [trade.buyer_firm, trade.seller_firm])
            if duty_name(duty) in wanted and (not firm or firm in firms):
                chosen[duty].append(entry)
    marked = {duty_name(duty): follow_up.done(duty, rulings, when) for duty, rulings in sorted(chosen.items())}
    lines = [f"{name.replace('_', ' ')}: done for {counted(number, 'ruling')}" for name, number in marked.items()]
    report(as_json, dict.fromkeys(sorted(wanted), 0) | marked, *(lines or ["None of that was owed."]))


@app.command()
def notice(
    client: Client,
    event: Annotated[str, typer.Argument(metavar="ID", help="The event, such as SME-1.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write it to this text file.")] = None,
    as_json: Json = False,
) -> None:
    """A public notice of an event's agreed terms. It names no member."""
    events = Events(client)
    state, periods = events.status(event).event, events.periods(event)
    lines = _notice(state, [line for period in periods for line in describe(period)])
    if out is not None:
        with replacing(out) as file:
            file.write("".join(f"{plain(line)}\n" for line in lines).encode())
    row = {"event": event, "periods": list(map(period_row, periods)), "text": "\n".join(lines)}
    report(as_json, row, *(lines if out is None else [f"Wrote {out}."]))


def _notice(event: Event, terms: list[str]) -> list[str]:
    name = event.opened.event
    if event.stage == STAGE_DROPPED or not event.determination.measure.significant:
        raise ErrataError(f"{name} is not a Significant Market Event, so it has no terms to announce")
    bound = ", ".join(sorted(each.exchange for each in event.positions if each.bound))
    return [
        *drill_notice(event),
        f"Notice of a Significant Market Event ({name}, opened {format_time(event.opened_at // SECOND * SECOND)})",
        "",
        f"These exchanges have agreed to review the trades of each period below on the same terms: {bound}.",
        "A period holds its start and not its end. Times are UTC.",
        "",
        *terms,
        "",
        "Unless it is nullified as stated above, a trade that is away from Theoretical Price by the Obvious Error",
        "minimum is adjusted under (e)(3), or nullified if the adjustment would pass a Customer's limit.",
        "Each exchange tells the parties to its own trades. Under (e)(5), these rulings cannot be appealed.",
    ]
