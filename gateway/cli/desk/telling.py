"""What goes out after a ruling: files for firms, tape and clearing, and public notices."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.connect import App
from gateway.cli.output import Json, plain, report
from gateway.client.client import Client
from gateway.client.events import Events
from gateway.client.telling import under_review, write_files
from gateway.errors import BadInput
from gateway.files.cells.symbols import read_root
from gateway.files.outputs.tables import replacing
from gateway.views.events import public_notice
from gateway.views.members import review_notice
from gateway.views.terms import PERIOD
from gateway.wording import counted

app = App()

InEvent = Annotated[str, typer.Option("--event", metavar="ID", help="Only this event's rulings.")]


@app.command()
def files(
    client: Client,
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder.")],
    event: InEvent = "",
    as_json: Json = False,
) -> None:
    """Write what is owed: each firm's notice and receipt, and tape and clearing corrections. Marks nothing done."""
    written = write_files(client, out, event)
    receipts, through = written.receipts, written.through
    lines = [f"{path}: {counted(rows, 'row')}" for path, rows in written.files.items()]
    if receipts:
        lines.append(f"{receipts[0].parent}: {counted(len(receipts), 'receipt')}, one for each firm")
    elif receipts is None and through:
        lines.append("There are no receipts: only an exchange gets them, on a ledger of level 2 or more.")
    scope = "disclosed " * written.discloses + f"--through {through}" + (f" --event {event}" if event else "")
    lines.append(
        f"Once they are sent: errata followup done notified tape clearing {scope}" if through else "Nothing is owed."
    )
    if stock := [f"--ruling {entry}" for entry in written.stock_legs]:
        lines.append(f"Try to have each stock leg nullified, then: errata followup done stock-leg {' '.join(stock)}")
    row = {"files": [{"path": str(path), "rows": rows} for path, rows in written.files.items()], "through": through}
    report(as_json, row | {"receipts": list(map(str, receipts or ()))}, *lines)


@app.command()
def notice(
    events: Events,
    event: Annotated[str, typer.Argument(metavar="ID", help="The event, such as SME-1.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write it to this text file.")] = None,
    early: Annotated[bool, typer.Option("--under-review", help="Before terms are agreed: name the roots.")] = False,
    root: Annotated[list[str] | None, typer.Option("--root", metavar="ROOT", help="One not yet shared.")] = None,
    as_json: Json = False,
) -> None:
    """A public notice of an event's agreed terms, or that it is under review. It names no member."""
    row: dict[str, object]
    if early:
        state, roots = under_review(events.client, event, list(map(_root, root or ())))
        lines, row = review_notice(state, roots), {"event": event, "roots": roots}
    elif root:
        raise BadInput("--root goes with --under-review")
    else:
        state, periods = events.determined(event)
        lines, row = public_notice(state, periods), {"event": event, "periods": list(map(PERIOD, periods))}
    if out is not None:
        with replacing(out) as file:
            file.write("".join(f"{plain(line)}\n" for line in lines).encode())
    report(as_json, row | {"text": "\n".join(lines)}, *(lines if out is None else [f"Wrote {out}."]))


def _root(text: str) -> str:
    try:
        return read_root(text)
    except ValueError as error:
        raise BadInput(f"--root: {error}") from None
