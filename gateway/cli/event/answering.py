"""Opening an event and answering it."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.connect import Acting, App
from gateway.cli.event.common import EventId, Reason, report_step, warned
from gateway.cli.output import Json, progress
from gateway.cli.reading import MarketReading
from gateway.cli.rulings_view import Strict, heed
from gateway.client.events import Events
from gateway.client.warnings import to_share
from gateway.errors import BadInput
from gateway.views.event_warnings import on_opening, on_sharing
from gateway.wire.events import position_of
from gateway.wording import counted

app = App()


@app.command("open")
def open_event(
    events: Acting[Events],
    reason: Reason,
    drill: Annotated[bool, typer.Option("--drill", help="Practice: its rulings bind no trade.")] = False,
    rulebook: Annotated[str, typer.Option(metavar="VERSION", help="For a drill: rule every trade under this.")] = "",
    as_json: Json = False,
) -> None:
    """Tell every exchange of a suspected event, or of a drill."""
    if rulebook and not drill:
        raise BadInput("--rulebook needs --drill: a real trade is ruled under the rulebook of its date")
    event = events.open(reason, drill=drill, rulebook=rulebook)
    report_step(as_json, events, event, warned(on_opening(events, event)), f"Opened {event}.")


@app.command()
def share(
    events: Acting[Events],
    event: EventId,
    options: MarketReading,
    trades: Annotated[list[Path] | None, typer.Option(metavar="FILE", help="Your own suspect executions.")] = None,
    quotes: Annotated[list[Path] | None, typer.Option(metavar="FILE", help="The quotes to judge them by.")] = None,
    correct: Annotated[bool, typer.Option("--correct", help="Replace unruled trades that have changed.")] = False,
    replace_trades: Annotated[bool, typer.Option("--replace-trades", help="Drop the trades shared before.")] = False,
    replace_quotes: Annotated[bool, typer.Option("--replace-quotes", help="Drop the quotes shared before.")] = False,
    strict: Strict = False,
    as_json: Json = False,
) -> None:
    """Upload and seal trades and quotes. Safe to run again, and to add more later."""
    if replace_trades and trades is None:
        raise BadInput("--replace-trades needs --trades")
    if quotes is None and (trades is None or replace_quotes):
        raise BadInput("--replace-quotes needs --quotes" if replace_quotes else "give --trades, --quotes or both")
    own, market, weak = to_share(events, event, trades, quotes, options)
    heed(weak, strict)
    with progress("Uploading") as advance:
        how = {"correct": correct, "replace_trades": replace_trades, "replace_quotes": replace_quotes}
        shared = events.share(event, own, market, progress=advance, **how)
    line = f"Shared {counted(shared.trades_added, 'new trade')} and {counted(shared.quotes_added, 'new quote')}."
    line += f" Corrected {counted(shared.trades_corrected, 'trade')}." if shared.trades_corrected else ""
    line += f" Took out {counted(shared.trades_removed, 'trade')}." if shared.trades_removed else ""
    warnings = warned(on_sharing(events, event, len(own), correct) if own else ())
    warnings["warnings"] += weak.summed()
    report_step(as_json, events, event, asdict(shared) | warnings, line, _holding(events, event))


@app.command()
def decline(events: Acting[Events], event: EventId, as_json: Json = False) -> None:
    """Answer that none of your trades is affected."""
    events.decline(event)
    report_step(as_json, events, event, {}, f"Declined {event}. You can still share later.")


@app.command()
def withdraw(
    events: Acting[Events],
    event: EventId,
    reason: Reason,
    trade_ids: Annotated[list[str] | None, typer.Argument(metavar="TRADE_ID...")] = None,
    every: Annotated[bool, typer.Option("--all", help="Every trade that was not ruled in this event.")] = False,
    date: Annotated[str, typer.Option(metavar="YYYY-MM-DD", help="Needed if an id was used on two days.")] = "",
    as_json: Json = False,
) -> None:
    """Take back shared trades that have not been ruled."""
    if every == bool(trade_ids) or (every and date):
        raise BadInput("give either the trades' ids, with --date if they need it, or --all")
    if every:
        count = events.withdraw_all(event, reason)
    else:
        count = len(unique := list(dict.fromkeys(trade_ids or ())))
        events.withdraw(event, unique, reason, date)
    report_step(as_json, events, event, {"withdrawn": count}, f"Trades withdrawn: {count:,}.", _holding(events, event))


def _holding(events: Events, event: str) -> str:
    position = position_of(events.status(event).event, events.client.name)
    trades, quotes = counted(position.shared.transactions, "trade"), counted(position.quotes, "quote")
    return f"You now have {trades} and {quotes} in {event}."
