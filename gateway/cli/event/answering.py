"""Opening an event and answering it."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.connect import Acting, App
from gateway.cli.event.common import EventId, Reason, report_step
from gateway.cli.output import Json, progress, warn
from gateway.cli.reading import MarketReading
from gateway.client.events import Events
from gateway.client.needed_quotes import quotes_to_share
from gateway.client.roster import Roster
from gateway.errors import BadInput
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
    report_step(as_json, events, event, {}, f"Opened {event}.")


@app.command()
def share(
    events: Acting[Events],
    event: EventId,
    options: MarketReading,
    trades: Annotated[list[Path] | None, typer.Option(metavar="FILE", help="Your own suspect executions.")] = None,
    quotes: Annotated[list[Path] | None, typer.Option(metavar="FILE", help="The quotes to judge them by.")] = None,
    correct: Annotated[bool, typer.Option("--correct", help="Replace unruled trades that have changed.")] = False,
    replace_quotes: Annotated[bool, typer.Option("--replace-quotes", help="Drop the quotes shared before.")] = False,
    as_json: Json = False,
) -> None:
    """Upload and seal trades and quotes. Safe to run again, and to add more later."""
    if quotes is None and (trades is None or replace_quotes):
        raise BadInput("--replace-quotes needs --quotes" if replace_quotes else "give --trades, --quotes or both")
    from gateway.files.trades import read_trades

    own = read_trades(trades, options) if trades else []
    market = quotes_to_share(events, event, own, quotes, options) if quotes else None
    if strangers := Roster(events.client).strangers(own):
        warn(f"not enrolled, so their linkage notices will wait until they are: {', '.join(strangers)}")
    with progress("Uploading") as advance:
        shared = events.share(event, own, market, correct=correct, replace_quotes=replace_quotes, progress=advance)
    line = f"Shared {counted(shared.trades_added, 'new trade')} and {counted(shared.quotes_added, 'new quote')}."
    line += f" Corrected {shared.trades_corrected:,} trades." if shared.trades_corrected else ""
    report_step(as_json, events, event, asdict(shared), line)


@app.command()
def decline(events: Acting[Events], event: EventId, as_json: Json = False) -> None:
    """Answer that none of your trades is affected."""
    events.decline(event)
    report_step(as_json, events, event, {}, f"Declined {event}. You can still share later.")


@app.command()
def withdraw(
    events: Acting[Events],
    event: EventId,
    trade_ids: Annotated[list[str], typer.Argument(metavar="TRADE_ID...")],
    reason: Reason,
    date: Annotated[str, typer.Option(metavar="YYYY-MM-DD", help="Needed if an id was used on two days.")] = "",
    as_json: Json = False,
) -> None:
    """Take back shared trades that have not been ruled."""
    unique = list(dict.fromkeys(trade_ids))
    events.withdraw(event, unique, reason, date)
    report_step(as_json, events, event, {"withdrawn": len(unique)}, f"Trades withdrawn: {len(unique):,}.")
