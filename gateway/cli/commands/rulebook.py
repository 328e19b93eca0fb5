"""errata rulebook, and errata upgrade."""

import time
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.connect import Acting, Address, App, ProfileDir, connect
from gateway.cli.output import Json, listing, print_json, report, say, table
from gateway.cli.rulebook_view import (
    UNCHECKED,
    change_row,
    differences,
    lines_of,
    show_version,
    values_of,
    version_row,
    warn_if_unchecked,
)
from gateway.client.law import Adoptions, Change
from gateway.errors import BadInput
from gateway.files.outputs.tables import replacing
from gateway.files.provisions import starting_file, version_named
from gateway.rules.books.exchanges import EXCHANGES
from gateway.rules.books.rulebook import SHIPPED_RULEBOOKS, Rulebooks
from gateway.rules.times import trade_date
from gateway.views.ledger import change_in_words

app = App()
rulebook = App(help="See the versions of the rule, and adopt an exchange's own provisions.", no_args_is_help=True)
app.add_typer(rulebook, name="rulebook")

_VERSION = "Such as cboe/2015-05-08; an exchange's MIC, for its latest; or a file of an exchange's own provisions."
Version = Annotated[str, typer.Argument(metavar="VERSION", help=_VERSION)]
Recorded = Annotated[bool, typer.Option("--recorded", help="Read the ledger's rulebooks, not the shipped ones.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show what would change, and record nothing.")]


def _books(recorded: Recorded = False, profile: ProfileDir = None, address: Address = None) -> Rulebooks:
    if not recorded:
        return SHIPPED_RULEBOOKS
    with connect(profile, address) as client:
        return Adoptions(client).law().books


Books = Annotated[Rulebooks, _books]


@app.command()
def upgrade(adoptions: Adoptions, dry_run: DryRun = False, as_json: Json = False) -> None:
    """Move the ledger to this version's level, rulebooks and calendar. It cannot be undone.

    Install this version on every gateway first. Auditors need it too, to check what follows.
    """
    change = adoptions.upgrade(dry_run=dry_run)
    _report_change(as_json, change, dry_run)


@rulebook.command()
def adopt(
    adoptions: Acting[Adoptions],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Start from: errata rulebook show MIC --out FILE")],
    dry_run: DryRun = False,
    as_json: Json = False,
) -> None:
    """Record your exchange's own provisions: its rule's number, appeals, fees and grounds."""
    change = adoptions.adopt(file, dry_run=dry_run)
    _report_change(as_json, change, dry_run)


@rulebook.command("list")
def list_versions(books: Books, as_json: Json = False) -> None:
    """List every version, with the dates and exchanges that it covers."""
    rows = [version_row(book) for book in books.versions]
    if as_json:
        print_json(rows)
        return
    shown = [row | {"since": row["since"] or "unknown", "exchanges": row["exchanges"] or "others"} for row in rows]
    listing(False, shown, ("rulebook", "since", "until", "exchanges", "classes", "events", "checked"), "")
    say("", "A version whose start is unknown applies only if you name it.", f"Where checked is no: {UNCHECKED}.")


@rulebook.command()
def show(
    held: Books,
    version: Version,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a file for an exchange to edit and adopt.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show a version's dates, sources, tables and other values."""
    books, book, exchange = version_named(held, version)
    if out is not None:
        if out.exists():
            raise BadInput(f"{out} exists already; name a new file")
        with replacing(out) as file:
            file.write(starting_file(books, book, exchange, trade_date(time.time_ns())).encode())
        report(as_json, {"out": str(out)}, f"Wrote {out}. Fill it in, then run: errata rulebook adopt {out}")
    elif as_json:
        print_json([version_row(book) | {"values": values_of(book)}])
    else:
        show_version(book)
        say("", "For a file of an exchange's own provisions to start from, add --out FILE.")


@rulebook.command()
def diff(held: Books, first: Version, second: Version, as_json: Json = False) -> None:
    """Show the values that differ between two versions."""
    books = [version_named(held, name)[1] for name in (first, second)]
    rows = differences(*books)
    if as_json:
        print_json(rows)
    elif not rows:
        say("Their values are the same.")
    else:
        table(("value", first, second), (line for row in rows for line in lines_of(*row.values())))
    warn_if_unchecked(book.id for book in books if not book.checked)


@rulebook.command()
def exchanges(books: Books, as_json: Json = False) -> None:
    """List the US options exchanges by MIC, OPRA letter and name, with the rulebook of each."""
    rows = [
        each._asdict() | {"other_names": list(each.other_names), "rulebook": books.on(each.mic, date.max).id}
        for each in EXCHANGES
    ]
    listing(as_json, rows, ("mic", "opra", "name", "rulebook", "other_names"), "")


def _report_change(as_json: bool, change: Change, dry_run: bool) -> None:
    end = "Nothing was recorded. Run it without --dry-run." if dry_run else "Recorded."
    report(as_json, change_row(change, dry_run), *change_in_words(change), *[end] * change.changed)
