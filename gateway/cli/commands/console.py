"""errata console."""

import signal
import time
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.connect import Acting, App
from gateway.cli.output import Json, report, warn
from gateway.client.client import Client
from gateway.errors import BadInput

if TYPE_CHECKING:
    from gateway.console.serving import Console

app = App()

Open = Annotated[bool, typer.Option("--open", help="Open it in your browser too.")]


@app.command()
def console(
    client: Acting[Client],
    listen: Annotated[str, typer.Option(metavar="HOST:PORT", help="Port 0 takes any free one.")] = "127.0.0.1:7480",
    behind: Annotated[str | None, typer.Option(metavar="URL", help="Where your sign-on proxy serves it.")] = None,
    proxy_secret: Annotated[Path | None, typer.Option(metavar="FILE", help="Holds what that proxy sends.")] = None,
    opens: Open = False,
    as_json: Json = False,
) -> None:
    """Serve a live web console for your role, until Ctrl-C."""
    from gateway.console.door import Proxy
    from gateway.console.serving import Console

    if (behind is None) != (proxy_secret is None):
        raise BadInput("give both --behind and --proxy-secret, or neither")
    with Console(client, listen, Proxy.of(behind, proxy_secret) if behind and proxy_secret else None) as serving:
        care = "" if behind else " Whoever has this address can sign as you, so keep it to yourself."
        row = {"url": serving.url, "address": serving.address}
        with until_stopped(serving, opens):
            report(as_json, row, f"{client.name}'s console is at {serving.url}", f"Ctrl-C stops it.{care}")


@contextmanager
def until_stopped(serving: "Console", opens: bool) -> Iterator[None]:
    """Runs the block, and then waits for Ctrl-C or SIGTERM."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        yield
        if opens and not webbrowser.open(serving.url):
            warn("no browser was found")
        while True:
            # A signal that goes to another thread is handled only when this one wakes.
            time.sleep(0.1)
    if serving.shared.jobs.running():
        warn("finishing the acts that are under way; Ctrl-C again stops them, and they can be done again")
        with suppress(KeyboardInterrupt):
            serving.finish_acts()
