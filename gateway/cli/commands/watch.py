"""errata watch."""

import signal
import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.connect import App
from gateway.cli.durations import duration_option
from gateway.cli.output import Json, report, say, warn
from gateway.client.client import Client
from gateway.client.hook import Hook
from gateway.client.watch import Watch
from gateway.views.news import news_line, news_row

app = App()

_PLACE = "watch.json"
_TRIES_IN_ONE_RUN = 3


@app.command()
def watch(
    client: Client,
    once: Annotated[bool, typer.Option("--once", help="Say what is due now, and stop.")] = False,
    hook: Annotated[
        str | None, typer.Option(metavar="COMMAND", help="Gets each line as JSON on its input, until it exits with 0.")
    ] = None,
    place: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help=f"Go on from the last run. With a hook, the profile's {_PLACE} by default."),
    ] = None,
    start: Annotated[
        int | None, typer.Option("--from", metavar="INDEX", min=0, max=2**62, help="Begin at this ledger entry.")
    ] = None,
    near: Annotated[str, typer.Option(metavar="TIME", help="Warn this long before a deadline.")] = "5m",
    as_json: Json = False,
) -> None:
    """Say what happens and whose move it is, and say it again as a deadline nears and passes."""
    pager = None if hook is None else Hook(hook, tries=_TRIES_IN_ONE_RUN if once else None, warn=warn)
    place = place or (client.profile.path / _PLACE if pager else None)
    watching, is_quiet = Watch(client, place, near=duration_option("near", near)), True
    if not once:
        print(f"Watching as {client.name}. Press Ctrl-C to stop.", file=sys.stderr)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Being told to stop is how a watch ends; a run that was to catch up has not done so.
    with suppress(*[] if once else [KeyboardInterrupt]):
        for news in watching.follow(start, once=once):
            row, is_quiet = news_row(news, client.name), False
            report(as_json, row, news_line(row))
            if pager:
                pager.deliver(row)
    if once and is_quiet and not as_json:
        say("Nothing is new." if place else "Nothing is due.")
