"""What goes out after a ruling: files for firms, tape and clearing, and public notices."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.connect import App
from gateway.cli.output import Json, plain, report
from gateway.client.events import Events
from gateway.client.follow_up import FollowUp
from gateway.files.outputs.corrections import write_corrections
from gateway.files.outputs.tables import replacing
from gateway.v1.ruling_pb2 import DUTY_DISCLOSE_PARTIES, DUTY_NULLIFY_STOCK_LEG
from gateway.views.events import public_notice
from gateway.views.terms import PERIOD
from gateway.wording import counted

app = App()

InEvent = Annotated[str, typer.Option("--event", metavar="ID", help="Only this event's rulings.")]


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
    if stock := [f"--ruling {each.ruling.entry}" for each in due if DUTY_NULLIFY_STOCK_LEG in each.later_duties]:
        lines.append(f"Try to have each stock leg nullified, then: errata followup done stock-leg {' '.join(stock)}")
    report(as_json, {"files": [{"path": str(p), "rows": n} for p, n in written.items()], "through": through}, *lines)


@app.command()
def notice(
    events: Events,
    event: Annotated[str, typer.Argument(metavar="ID", help="The event, such as SME-1.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write it to this text file.")] = None,
    as_json: Json = False,
) -> None:
    """A public notice of an event's agreed terms. It names no member."""
    state, periods = events.determined(event)
    lines = public_notice(state, periods)
    if out is not None:
        with replacing(out) as file:
            file.write("".join(f"{plain(line)}\n" for line in lines).encode())
    row = {"event": event, "periods": list(map(PERIOD, periods)), "text": "\n".join(lines)}
    report(as_json, row, *(lines if out is None else [f"Wrote {out}."]))
