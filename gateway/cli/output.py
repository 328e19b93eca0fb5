"""What commands print: tables for people, JSON for scripts, and progress on standard error."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from gateway.views.view import S, View, cell_for_people, times_for_people
from gateway.wording import plain as plain

Json = Annotated[bool, typer.Option("--json", help="Print only JSON: one object, or one per line for lists.")]
Row = Mapping[str, Any]


def say(*lines: str) -> None:
    for line in lines:
        print(plain(line), flush=True)


def warn(text: str) -> None:
    print(f"warning: {plain(times_for_people(text))}", file=sys.stderr)


def print_json(rows: Iterable[Row]) -> None:
    sys.stdout.writelines(json.dumps(row) + "\n" for row in rows)
    sys.stdout.flush()


def report(as_json: bool, row: Row, *lines: str) -> None:
    """One result: `row` for a script, `lines` for a person."""
    if as_json:
        print_json([row])
    else:
        say(*lines)


def listing(as_json: bool, rows: Iterable[Row], columns: Sequence[str], empty: str) -> None:
    """A list: every key for a script; for a person a table of `columns`, or the sentence `empty`."""
    if as_json:
        print_json(rows)
    elif cells := [[row[column] for column in columns] for row in rows]:
        table([column.replace("_", " ") for column in columns], cells)
    else:
        say(empty)


def show(as_json: bool, view: View[S, Any], sources: Iterable[S], empty: str) -> None:
    listing(as_json, map(view, sources), view.table, empty)


def table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Columns of figures are set to the right. No cell is ever cut short or wrapped: it may be a price or an id."""
    cells = [[plain(cell_for_people(*cell)) for cell in zip(headings, row, strict=True)] for row in rows]
    columns = list(zip(headings, *cells, strict=True))
    widths = [max(map(len, column)) for column in columns]
    fits = [str.rjust if all(map(_is_figure, column[1:])) else str.ljust for column in columns]
    for row in [headings, ["-" * width for width in widths], *cells]:
        print("  ".join(fit(cell, width) for cell, width, fit in zip(row, widths, fits, strict=True)).rstrip())
    sys.stdout.flush()


@contextmanager
def progress(description: str, *, at_once: bool = True) -> Iterator[Callable[[int, int], None]]:
    """Yields a function of (done, total) that draws a bar, if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task(description, total=None)

    def advance(done: int, total: int) -> None:
        bar.start()
        bar.update(task, completed=done, total=total)

    # A bar that is not drawn at once leaves the terminal free for a question.
    if at_once:
        bar.start()
    try:
        yield advance
    finally:
        bar.stop()


def _is_figure(cell: str) -> bool:
    return not cell.strip("0123456789.,$%-") and cell.count("-") <= 1
