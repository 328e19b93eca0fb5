"""errata backup, restore, resume, move, clone and rebuild: what an operator does with a gateway's home."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from gateway.audit.rebuild import derived_tables, rebuild_tables
from gateway.audit.restoring import add_export
from gateway.cli.commands.serve import HomeDir
from gateway.cli.output import Json, progress, report
from gateway.engine import copies
from gateway.engine.home import LEDGER_KEY, VERIFIER_KEY, Home
from gateway.store.log import Head
from gateway.views.ledger import CHECKPOINT
from gateway.wire.addresses import split_address
from ledger.checkpoint import is_signed_by, parse_checkpoint

app = typer.Typer()

NewHome = Annotated[Path, typer.Argument(metavar="NEW_HOME", help="A new or empty folder.")]


@app.command()
def backup(
    home: HomeDir,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    as_json: Json = False,
) -> None:
    """Copy a ledger and its keys, even while gateways run."""
    head = copies.back_up(Home.load(home), folder)
    done = f"Backed up {head.size:,} entries to {folder}, and checked them."
    _report(as_json, head, done, "It holds the gateway's keys and members' data: keep it as safe as the home.")


@app.command()
def restore(
    folder: Annotated[Path, typer.Argument(metavar="BACKUP", help="Made by errata backup.")],
    home: NewHome,
    database: Annotated[str | None, typer.Option(metavar="URL", help="Default: SQLite, in NEW_HOME.")] = None,
    export: Annotated[Path | None, typer.Option(metavar="DIR", help="Add what a regulator's export has since.")] = None,
    as_json: Json = False,
) -> None:
    """Make a gateway's home from a backup. It is read-only until errata resume."""
    with progress("Restoring") as advance:
        extend = partial(add_export, folder=export, progress=advance) if export else None
        head = copies.restore(folder, home, database, extend)
    rotated = f"The ledger's key was rotated after the backup: copy the new {LEDGER_KEY} and {VERIFIER_KEY} to {home}."
    _report(
        as_json,
        head,
        f"Restored {head.size:,} entries into {home}. The ledger is read-only, and answers no searches.",
        *([] if is_signed_by(head.checkpoint, Home.load(home).verifier()) else [rotated]),
        "Gather the newest checkpoints: each gateway's HOME/checkpoint, the witnesses' and the participants'. Then:",
        f"  errata resume {home} CHECKPOINT...",
    )


@app.command()
def resume(
    home: HomeDir,
    checkpoints: Annotated[
        list[Path], typer.Argument(metavar="CHECKPOINT...", help="The newest that gateways and witnesses hold.")
    ],
    as_json: Json = False,
) -> None:
    """Let a restored ledger be written to, if it lacks nothing that was signed."""
    head = copies.resume(Home.load(home), checkpoints)
    _report(as_json, head, f"The ledger's {head.size:,} entries extend every checkpoint given. It takes writes again.")


@app.command()
def move(
    home: HomeDir,
    database: Annotated[str, typer.Option(metavar="URL", help="An empty database.")],
    as_json: Json = False,
) -> None:
    """Move a stopped gateway's ledger to another database, with the same root."""
    head = copies.move(Home.load(home), database)
    _report(as_json, head, f"Moved {head.size:,} entries, with the same root. The old database is now read-only.")


@app.command()
def clone(
    home: HomeDir,
    new_home: NewHome,
    listen: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Default: as HOME.")] = None,
    host: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Another name for its certificate.")] = None,
    as_json: Json = False,
) -> None:
    """Make a home for another gateway on the same PostgreSQL database."""
    if listen:
        split_address(listen)
    made = copies.clone_home(Home.load(home), new_home, listen, host or ())
    row = {"home": str(new_home), "origin": made.origin, "listen": made.listen}
    report(as_json, row, f"Made {new_home}, which holds the ledger's keys.", f"Start it with: errata serve {new_home}")


@app.command()
def rebuild(home: HomeDir, as_json: Json = False) -> None:
    """Remake every derived table from the ledger's entries. Stop the gateway first. It adds no entry."""
    with progress("Rebuilding") as advance:
        size = rebuild_tables(Home.load(home), advance)
    tables = [table.name for table in derived_tables()]
    report(as_json, {"entries": size, "tables": tables}, f"Rebuilt {len(tables)} tables from {size:,} entries.")


def _report(as_json: bool, head: Head, *lines: str) -> None:
    report(as_json, CHECKPOINT(parse_checkpoint(head.checkpoint)), *lines)
