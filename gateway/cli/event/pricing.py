"""Officials' prices."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.connect import Acting, App
from gateway.cli.event.common import EventId, PricesFile
from gateway.cli.file_options import Provider, Timezone, read_options
from gateway.cli.output import Json, report, show
from gateway.client.client import Client
from gateway.client.prices import WORKSHEET_COLUMNS, Prices
from gateway.errors import BadInput
from gateway.files.outputs.tables import write_csv
from gateway.views.events import PRICE

app = App()


@app.command()
def worksheet(
    client: Client,
    event: EventId,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV file to write.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
    as_json: Json = False,
) -> None:
    """Write a row, with nearby quotes, for each series and look-up time that needs an Official's price."""
    if out.exists() and not overwrite:
        raise BadInput(f"{out} exists and may hold an Official's work; choose another name, or add --overwrite")
    rows = Prices(client, event).worksheet()
    write_csv(out, WORKSHEET_COLUMNS, rows)
    trades = sum(row["trades"] for row in rows)
    report(
        as_json,
        {"event": event, "worksheet": str(out), "rows": len(rows), "trades": trades},
        f"Wrote {len(rows):,} rows, which cover {trades:,} trades, to {out}.",
        f"Fill in official_price and basis, then: errata event rule {event} --prices {out}",
    )


@app.command()
def publish(
    client: Acting[Client],
    event: EventId,
    prices: PricesFile = None,
    provider: Provider = False,
    timezone: Timezone = None,
    as_json: Json = False,
) -> None:
    """Show your Officials' prices to every exchange: those in a file, or else all that you have set."""
    desk = Prices(client, event)
    given = desk.read(prices, provider, read_options(timezone))
    count = desk.publish() if prices is None else desk.set(given, publish=True)
    report(as_json, {"event": event, "published": count}, f"Prices published: {count:,}.")


@app.command()
def adopt(
    client: Acting[Client],
    event: EventId,
    exchange: Annotated[str, typer.Argument(metavar="MIC")],
    as_json: Json = False,
) -> None:
    """Take another exchange's published prices wherever your trades wait for one."""
    count = Prices(client, event).adopt(exchange)
    report(as_json, {"event": event, "adopted": count}, f"Prices adopted from {exchange}: {count:,}.")


@app.command("prices")
def list_prices(client: Client, event: EventId, as_json: Json = False) -> None:
    """List your Officials' prices and those that others published."""
    known = sorted(Prices(client, event).known(), key=lambda each: (each.price.series, each.price.lookup_time))
    show(as_json, PRICE, known, "No price has been set.")
