"""errata demo."""

import shlex
import sys
from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from gateway.cli.commands.console import until_stopped
from gateway.cli.output import Json, report, say, warn
from gateway.client.client import Client
from gateway.demo.players import VISITOR, playing_along
from gateway.demo.stage import Stage, staged
from gateway.demo.story import REGULATOR, REPORT, play, write_samples
from gateway.errors import BadInput

app = typer.Typer()

KEPT_IN = Path("errata-demo")


@app.command()
def demo(
    folder: Annotated[
        Path | None, typer.Option("--dir", metavar="DIR", help=f"Keep its files here. With --keep: {KEPT_IN}.")
    ] = None,
    keep: Annotated[bool, typer.Option("--keep", help="Leave the gateway running, with sample files.")] = False,
    console: Annotated[bool, typer.Option("--console", help="Be one of the exchanges, in your browser.")] = False,
    as_json: Json = False,
) -> None:
    """Play a Significant Market Event on a real gateway, with made-up data."""
    if keep and console:
        raise BadInput("with --console the gateway runs until Ctrl-C, so leave out --keep; --dir keeps its files")
    folder = folder or (KEPT_IN if keep else None)
    if folder and folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise BadInput(f"{folder} exists and is not an empty folder; remove it, or name another with --dir")
    with nullcontext(str(folder)) if folder else TemporaryDirectory() as path, staged(Path(path), keep) as stage:
        if console:
            _take_part(stage, as_json)
            return
        figures = play(stage, (lambda text: None) if as_json else lambda text: say(*text.split("\n")))
        if folder:
            write_samples(folder / "samples")
    running = {"address": stage.address if keep else None, "pid": stage.process_id if keep else None}
    report(
        as_json, figures | running | {"dir": folder and str(folder)}, "", *_next_steps(folder, stage.process_id, keep)
    )


def _take_part(stage: Stage, as_json: bool) -> None:
    from gateway.console.serving import Console

    with (
        playing_along(stage, warn) as samples,
        Client(stage.profile(VISITOR)) as client,
        Console(client, "127.0.0.1:0", samples=samples) as console,
        until_stopped(console, opens=sys.stdout.isatty()),
    ):
        report(
            as_json,
            {"url": console.url, "address": stage.address, "dir": str(stage.folder)},
            f"You are {VISITOR}, an event has just opened, and the others play along. All the data is made up.",
            f"Your console is at {console.url}",
            f"For another view: errata console --profile {shlex.quote(str(stage.profile(REGULATOR)))}",
            "Ctrl-C ends the demo.",
        )


def _next_steps(folder: Path | None, process_id: int, keep: bool) -> list[str]:
    if folder is None:
        return ["To see the audit's report and try it yourself, run the demo again with --keep."]
    page = f"The audit's report is {folder / REPORT}."
    if not keep:
        return [page, f"The gateway has stopped. Its home, the profiles, the export and sample files are in {folder}."]
    return [
        page,
        f"The gateway is still running. Stop it with: kill {process_id}",
        f"Try: errata event status SME-1 --profile {shlex.quote(str(folder / 'profiles' / 'XCBO'))}",
        f"docs/walkthrough.md settles a second event, with the files in {folder / 'samples'}.",
    ]
