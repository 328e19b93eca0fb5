"""errata clock."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.connect import App
from gateway.cli.output import Json, report
from gateway.client.clock import Clock
from gateway.rules.times import for_people, format_time

app = App()


@app.command()
def mend(
    clock: Clock,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="What went wrong, for the record.")],
    first_entry: Annotated[int | None, typer.Option(metavar="N", help="Where it jumped, if the gateway asks.")] = None,
    as_json: Json = False,
) -> None:
    """Take the ledger's time back to the gateway's clock, once that is right. Every audit reports it.

    A ledger at level 1 is upgraded in the same act, so install this version on every gateway first.
    """
    made = clock.mend(reason, first_entry)
    time, before = format_time(made.time), format_time(made.time_before)
    report(
        as_json,
        made._asdict() | {"time": time, "time_before": before},
        f"Entry {made.entry:,} takes the ledger's time back from {for_people(made.time_before)}"
        f" to {for_people(made.time)}.",
        *([f"It also raises the ledger to level {made.raised_to}."] if made.raised_to else []),
        f"Entries {made.first_entry:,} to {made.entry - 1:,} keep their wrong dates. Their authors should check them.",
    )


@app.command()
def accept(
    home: Annotated[Path, typer.Argument(metavar="HOME", help="The gateway's folder.")], as_json: Json = False
) -> None:
    """On a gateway's host: say that its clock, which has jumped forward, is now right."""
    from gateway.engine.clock import accept_clock
    from gateway.engine.home import Home

    time = accept_clock(Home.load(home).path)
    line = f"The gateway in {home} now believes this host's clock, which says {for_people(time)}."
    report(as_json, {"time": format_time(time)}, line)
