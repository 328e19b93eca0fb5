"""errata witness."""

import signal
import threading
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.connect import App
from gateway.cli.output import Json, report, say, warn
from gateway.client.client import Client
from gateway.client.witness import CHECKPOINT, Witness

app = App()


@app.command()
def witness(
    client: Client,
    folder: Annotated[
        Path | None, typer.Option("--dir", metavar="DIR", help="Its key and state. Default: witness, in the profile.")
    ] = None,
    once: Annotated[bool, typer.Option("--once", help="Cosign the newest checkpoint, and stop.")] = False,
    interval: Annotated[float, typer.Option(metavar="SECONDS", min=0.1, max=86_400, help="Between looks.")] = 2,
    as_json: Json = False,
) -> None:
    """Follow the ledger and cosign its checkpoints, until SIGTERM or Ctrl-C. For an exchange or a regulator."""
    stop = threading.Event()
    if not once:
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: stop.set())
    own = Witness(client, folder)
    about = {"witness": client.name, "verifier_key": own.verifier_key, "file": str(own.folder / CHECKPOINT)}
    if not as_json:
        say(f"Give auditors this witness's key: {own.verifier_key}", f"Its newest checkpoint: {about['file']}")
    for head in [own.cosign()] if once else own.follow(interval, stop=stop, warn=warn):
        row = about | {"origin": head.origin, "size": head.size}
        report(as_json, row, f"Cosigned {head.size:,} entries of {head.origin}.")
