"""errata rulings."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.connect import App
from gateway.cli.file_options import Timezone, optional_time
from gateway.cli.output import Json, report, warn
from gateway.cli.rulings_view import show_rulings
from gateway.client.rulings import Rulings
from gateway.errors import BadInput
from gateway.files.cells.symbols import read_series
from gateway.files.outputs.tables import write_csv
from gateway.views.recorded import FLAT_COLUMNS, RECORDED, RecordedRow, flat

app = App()

# A table is held in memory to line it up, and nobody reads a longer one.
TABLE_ROWS_MAX = 10_000


@app.command()
def rulings(
    recorded: Rulings,
    event: Annotated[str, typer.Option(metavar="ID", help="Only this event's.")] = "",
    exchange: Annotated[str, typer.Option(metavar="MIC", help="For a regulator: only this exchange's.")] = "",
    series: Annotated[str, typer.Option(metavar="OSI")] = "",
    root: Annotated[str, typer.Option("--root", metavar="ROOT")] = "",
    firm: Annotated[str, typer.Option(metavar="NAME", help="The buyer or the seller.")] = "",
    trade: Annotated[str, typer.Option(metavar="ID")] = "",
    start: Annotated[str | None, typer.Option(metavar="TIME", help="Executed at or after; or a first day.")] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="Executed before; or a last day.")] = None,
    timezone: Timezone = None,
    outcome: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Such as adjusted. Repeatable.")] = None,
    ground: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Such as obvious. Repeatable.")] = None,
    standing: Annotated[bool, typer.Option("--standing", help="Leave out the superseded.")] = False,
    limit: Annotated[int | None, typer.Option(metavar="N", min=1, max=2**62, help="At most this many.")] = None,
    after: Annotated[int | None, typer.Option(metavar="ENTRY", min=0, help="Go on after this entry.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write them as CSV.")] = None,
    as_json: Json = False,
) -> None:
    """Search the recorded rulings that you may read. They come in the ledger's order."""
    if limit is None and not (as_json or out):
        limit = TABLE_ROWS_MAX
    found = recorded.search(
        event=event,
        exchange=exchange.upper(),
        series=series and _series(series),
        root=root.upper(),
        firm=firm,
        trade_id=trade,
        start=optional_time("start", start, timezone),
        end=optional_time("end", end, timezone),
        outcomes=outcome or (),
        grounds=ground or (),
        standing=standing,
        after=after,
        page_size=limit + 1 if limit else 0,
    )
    rows = _at_most(limit, map(RECORDED, found))
    if out is None:
        show_rulings(as_json, rows)
    else:
        numbers = itertools.count()
        write_csv(out, FLAT_COLUMNS, (flat(row) for row, _ in zip(rows, numbers, strict=False)))
        count = next(numbers)
        report(as_json, {"out": str(out), "rulings": count}, f"Wrote {out}. Rulings in it: {count:,}.")


def _series(text: str) -> str:
    try:
        return read_series(text)
    except ValueError as error:
        raise BadInput(f"--series: {error}") from None


def _at_most(limit: int | None, rows: Iterator[RecordedRow]) -> Iterator[RecordedRow]:
    last = None
    for last in itertools.islice(rows, limit):
        yield last
    if last and next(rows, None):
        warn(f"more rulings match: go on with --after {last['entry']}")
