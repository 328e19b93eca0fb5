"""Officials' prices."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.connect import Acting, App
from gateway.cli.event.common import EventId, PricesFile
from gateway.cli.far_prices import Yes, heeding
from gateway.cli.file_options import Provider, Reading, Timezone, read_options, refuse_overwriting
from gateway.cli.output import Json, report, show
from gateway.client.client import Client
from gateway.client.events import Events
from gateway.client.market_prices import MarketPrices
from gateway.client.prices import Prices
from gateway.client.worksheets import require_unused, write_worksheet
from gateway.errors import BadInput
from gateway.views.events import PRICE
from gateway.views.pricing import SHARE, after_worksheet, disputes, worksheet_written
from gateway.wording import counted

app = App()

FromProposal = Annotated[
    str | None,
    typer.Argument(metavar="[PROPOSAL]", help="Work from these terms, such as P1. Default: the agreed ones."),
]


@app.command()
def worksheet(
    client: Client,
    event: EventId,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV file to write.")],
    options: Reading,
    proposal: FromProposal = None,
    all_exchanges: Annotated[bool, typer.Option("--all-exchanges", help="The prices needed anywhere.")] = False,
    mine: Annotated[bool, typer.Option("--mine", help="Only the roots that you have taken.")] = False,
    quotes: Annotated[Path | None, typer.Option(metavar="FILE", help="Suggest from these quotes first.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
    as_json: Json = False,
) -> None:
    """Write a row, with a suggestion and nearby quotes, for each series and look-up time that needs a price."""
    refuse_overwriting(out, quotes)
    require_unused(out, overwrite)
    lines = Prices(client, event).lines(
        proposal, all_exchanges=all_exchanges, mine=mine, quotes=quotes, options=options
    )
    write_worksheet(out, lines)
    trades, suggested = sum(line.need.trades for line in lines), sum(bool(line.suggestion.ask) for line in lines)
    report(
        as_json,
        {"event": event, "worksheet": str(out), "rows": len(lines), "trades": trades, "suggested": suggested},
        *worksheet_written(lines, out),
        *(after_worksheet(Events(client).status(event).event, proposal, all_exchanges, out) if lines else ()),
    )


@app.command()
def take(
    client: Acting[Client],
    event: EventId,
    proposal: FromProposal = None,
    root: Annotated[
        list[str] | None, typer.Option("--root", metavar="ROOT", help="Repeatable. Default: an even share.")
    ] = None,
    take_over: Annotated[bool, typer.Option("--take-over", help="Even if another exchange has them.")] = False,
    release: Annotated[bool, typer.Option("--release", help="Give them up. With no --root, all of yours.")] = False,
    as_json: Json = False,
) -> None:
    """Tell the other exchanges which roots you will price for the whole market."""
    market, named = MarketPrices(client, event), [each.upper() for each in root or ()]
    roots = market.release(named) if release else market.take(named, proposal, take_over=take_over)
    terms = " ".join(filter(None, (event, proposal)))
    lines = [
        f"You have {counted(len(roots), 'root')} to price: {' '.join(roots)}",
        f"Next: errata event worksheet {terms} --all-exchanges --mine --out prices.csv",
    ]
    report(as_json, {"event": event, "roots": roots}, *(lines if roots else ["You have no roots to price."]))


@app.command()
def pricing(client: Client, event: EventId, proposal: FromProposal = None, as_json: Json = False) -> None:
    """Show who has taken which roots, and how many of their prices are published."""
    show(
        as_json, SHARE, MarketPrices(client, event).progress(proposal), "The tape and the quotes show no price needed."
    )


@app.command()
def publish(
    client: Acting[Client],
    event: EventId,
    prices: PricesFile = None,
    provider: Provider = False,
    timezone: Timezone = None,
    yes: Yes = False,
    as_json: Json = False,
) -> None:
    """Show your Officials' prices to every exchange: those in a file, or else all that you have set."""
    desk, heed = Prices(client, event), heeding(yes)
    given = desk.read(prices, provider, read_options(timezone))
    count = desk.publish(heed=heed) if prices is None else desk.set(given, publish=True, heed=heed)
    report(as_json, {"event": event, "published": count}, f"Prices published: {count:,}.")


@app.command()
def adopt(
    client: Acting[Client],
    event: EventId,
    exchange: Annotated[str | None, typer.Argument(metavar="[MIC]")] = None,
    every: Annotated[bool, typer.Option("--all", help="From every exchange, except where two disagree.")] = False,
    yes: Yes = False,
    as_json: Json = False,
) -> None:
    """Take other exchanges' published prices wherever your trades wait for one."""
    if every == (exchange is not None):
        raise BadInput("name an exchange, or give --all")
    desk, heed = Prices(client, event), heeding(yes)
    count, disputed = desk.adopt_all(heed=heed) if exchange is None else (desk.adopt(exchange, heed=heed), {})
    rows = [PRICE(each) for published in disputed.values() for each in published]
    took = f"Prices adopted{'' if every else f' from {exchange}'}: {count:,}."
    report(as_json, {"event": event, "adopted": count, "disputed": rows}, took, *disputes(event, disputed))
    if disputed:
        raise typer.Exit(1)


@app.command("prices")
def list_prices(client: Client, event: EventId, as_json: Json = False) -> None:
    """List your Officials' prices and those that others published."""
    known = sorted(Prices(client, event).known(), key=lambda each: (each.price.series, each.price.lookup_time))
    show(as_json, PRICE, known, "No price has been set.")
