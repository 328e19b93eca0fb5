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
from gateway.v1.trade_pb2 import Trade
from gateway.views.records import ENTRY, fields_of, trade_in_words, words_for_people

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
    given: Trade | None = None
    for step in steps:
        row: dict[str, Any] = dict(ENTRY(step.recorded))
        if step.shared is not None:
            row["words"] = _shared_lines(step, step.shared, given)
            given = step.shared
        row |= {"shared": step.shared and fields_of(step.shared), "quotes": list(map(fields_of, step.quotes))}
        heading = f"Entry {row['entry']}, at {for_people(step.recorded.time // SECOND * SECOND)}"
        words = words_for_people(step.recorded.record, row["words"])
        report(as_json, row, heading, *(f"  {line}" for line in [*words, *_quote_lines(step)]), "")


def _shared_lines(step: StoryStep, trade: Trade, before: Trade | None) -> list[str]:
    upload = fields_of(step.recorded.record)
    lines = [
        f"{trade.exchange} uploaded the trade to {upload['event']}, in batch {upload['batch_id']}.",
        f"  {trade_in_words(trade)}.",
    ]
    old, new = fields_of(before or trade), fields_of(trade)
    for name in old | new:
        if old.get(name) != new.get(name):
            lines.append(f"  Corrects {name.replace('_', ' ')} from {old.get(name, '-')} to {new.get(name, '-')}.")
    return lines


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
