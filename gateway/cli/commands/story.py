"""errata story."""

from typing import Annotated, Any

import typer

from gateway.cli.connect import App
from gateway.cli.output import Json, report
from gateway.client.client import Client
from gateway.client.rulings import Rulings, StoryStep
from gateway.rules.prices import dollars
from gateway.rules.times import SECOND, for_people
from gateway.v1.ruling_pb2 import Ruling
from gateway.views.records import ENTRY, fields_of, words_for_people
from gateway.views.story import told

app = App()


@app.command()
def story(
    client: Client,
    trade: Annotated[
        str, typer.Argument(metavar="TRADE", help="The trade's id or, if you routed it, your execution id.")
    ],
    exchange: Annotated[str, typer.Option(metavar="MIC", help="Where it was executed, if not by you.")] = "",
    date: Annotated[str, typer.Option(metavar="YYYY-MM-DD", help="If the id was used on several days.")] = "",
    as_json: Json = False,
) -> None:
    """Tell all that the ledger holds on one trade, in order, with the evidence and each step's entry."""
    steps = Rulings(client).story(trade, exchange=exchange.upper(), trade_date=date)
    for step, words in told(steps):
        row: dict[str, Any] = {**ENTRY(step.recorded), "words": words}
        row |= {"shared": step.shared and fields_of(step.shared), "quotes": list(map(fields_of, step.quotes))}
        heading = f"Entry {row['entry']}, at {for_people(step.recorded.time // SECOND * SECOND)}"
        lines = [*words_for_people(step.recorded.record, words), *_quote_lines(step)]
        report(as_json, row, heading, *(f"  {line}" for line in lines), "")


def _quote_lines(step: StoryStep) -> list[str]:
    if not step.quotes or not isinstance(ruling := step.recorded.record, Ruling):
        return []
    lines = [
        f"    {for_people(each.time):<33}  bid {dollars(each.bid) if each.bid else 'none'}"
        f"  ask {dollars(each.ask) if each.ask else 'none'}  {each.exchange}".rstrip()
        for each in step.quotes
    ]
    place = sum(each.time < ruling.lookup_time for each in step.quotes)
    lines.insert(place, f"    {for_people(ruling.lookup_time):<33}  the look-up time")
    return ["  Quotes:", *lines]
