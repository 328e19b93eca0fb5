"""Opening an event, and answering it."""

from collections.abc import Sequence
from dataclasses import replace

from flask import Blueprint, render_template

from gateway.client.events import Events
from gateway.client.warnings import to_share
from gateway.console.acts import Done, Job, Plan, Table, act
from gateway.console.faults import FieldError
from gateway.console.pages.room import about
from gateway.console.pages.terms import stands
from gateway.console.visit import client
from gateway.rules.event_size import measure
from gateway.rules.prices import decimal, dollars
from gateway.rules.times import for_people, format_time
from gateway.rules.trade import Trade
from gateway.v1.event_pb2 import STAGE_OPEN, Position
from gateway.views.event_warnings import on_opening, on_sharing
from gateway.wire.events import position_of
from gateway.wording import counted

blueprint = Blueprint("sharing", __name__)

_TRADES_SHOWN = 5
_PRICES = ("price", "buyer_limit", "seller_limit", "agreed_price")
_COLUMNS = (
    "trade_id time series quantity price buyer_firm buyer_capacity buyer_limit seller_firm seller_capacity "
    "seller_limit routed_from router routed_side agreed_remedy agreed_price agreed_quantity"
)
_WAYS = {
    "correct": "A trade that differs from one you shared before takes its place.",
    "replace_trades": "What you shared before ({trades}) no longer counts, unless it is here too.",
    "replace_quotes": "What you shared before ({quotes}) no longer counts, unless it is here too.",
}


@blueprint.get("/events/<event>/share")
def page(event: str) -> str:
    client("exchange")
    return render_template("share.html", **about(event))


@act
def open_event(job: Job) -> Plan:
    events, reason, drill = Events(job.client), job.form.need("reason"), job.form.flag("drill")
    others = [each.opened for each in events.all() if each.stage == STAGE_OPEN and each.opened.drill == drill]

    def run() -> Done:
        event = events.open(reason, drill=drill)
        return Done(
            [f"Opened {event}."], f"/events/{event}", warnings=[w["message"] for w in on_opening(events, event)]
        )

    told = "A drill's rulings bind no trade." if drill else "Routers are told that it is open."
    return Plan(
        "Open a drill" if drill else "Open an event",
        [f"Every exchange is asked to answer, and will read: {reason}", told],
        run,
        warnings=[f"{each.exchange} has opened {each.event} already: {each.reason}" for each in others],
    )


@act
def share(job: Job) -> Plan:
    events, event, form = Events(job.client), job.form.need("event"), job.form
    how = {name: form.flag(name) for name in _WAYS}
    files = form.files("trades", needed=how["replace_trades"]), form.files("quotes", needed=how["replace_quotes"])
    if not any(files):
        raise FieldError("trades", "Choose a file of trades, a file of quotes, or both.")
    options = replace(form.reading(job.client.profile), progress=lambda _, done, total: job.advance(done, total))
    own, quotes, weak = to_share(events, event, *files, options)
    unnoted = (path for paths in files for path in paths if not any(f"{path}: read as" in note for note in form.notes))
    form.notes += [f"{path}: read by the names of its columns." for path in unnoted]
    if not own and not quotes and not (how["replace_trades"] or how["replace_quotes"]):
        raise FieldError("trades" if files[0] else "quotes", "There is nothing in it to share.")
    if others := sorted({trade.exchange for trade in own} - {job.client.name}):
        raise FieldError("trades", f"These hold trades of {', '.join(others)}. An exchange shares only its own.")

    def position() -> Position:
        return position_of(events.status(event).event, job.client.name)

    def run() -> Done:
        shared = events.share(event, own, quotes, progress=job.advance, **how)
        line = f"Shared {counted(shared.trades_added, 'new trade')} and {counted(shared.quotes_added, 'new quote')}."
        line += f" Corrected {counted(shared.trades_corrected, 'trade')}." if shared.trades_corrected else ""
        line += f" Took out {counted(shared.trades_removed, 'trade')}." if shared.trades_removed else ""
        warnings = [each["message"] for each in on_sharing(events, event, len(own), how["correct"])] if own else []
        return Done([line], f"/events/{event}", warnings=warnings)

    effect = [totals_in_words(own), f"{counted(len(quotes or ()), 'quote')} of the trades' classes."]
    before = position()
    counts = {"trades": counted(before.shared.transactions, "trade"), "quotes": counted(before.quotes, "quote")}
    effect += [words.format(**counts) for name, words in _WAYS.items() if how[name]]
    return Plan(
        f"Share these in {event}",
        [*effect, "Other exchanges see the tape and quoted prices, but no firm, capacity or limit."],
        run,
        trades_table(own),
        weak.lines(),
        rests_on=before.revision,
        holds=lambda: not any(how.values()) or position().revision == before.revision,
    )


@act
def decline(job: Job) -> Plan:
    events, event = Events(job.client), job.form.need("event")

    def run() -> Done:
        events.decline(event)
        return Done(stands(events, event, f"Declined {event}."), f"/events/{event}")

    effect = f"Every exchange is told that none of {job.client.name}'s trades is affected. You can still share later."
    return Plan(f"Decline {event}", [effect], run)


@act
def withdraw_trades(job: Job) -> Plan:
    events, event, reason = Events(job.client), job.form.need("event"), job.form.need("reason")
    ids, day = list(dict.fromkeys(job.form.text("trade_ids").replace(",", " ").split())), job.form.day("date")
    if job.form.flag("all") == bool(ids):
        raise FieldError("trade_ids", "Give the trades' ids, or tick all, but not both.")
    own = position_of(events.status(event).event, job.client.name)

    def run() -> str:
        if ids:
            events.withdraw(event, ids, reason, day.isoformat() if day else "")
        return f"Withdrew {counted(len(ids) or events.withdraw_all(event, reason), 'trade')}."

    which = ", ".join(ids) or f"Each of your {counted(own.shared.transactions, 'trade')} that is not ruled"
    which += f" of {day}" * bool(ids and day)
    effect = [f"{which} will no longer count, or be ruled in {event}.", f"The reason: {reason}"]
    return Plan(f"Withdraw trades from {event}", effect, run, rests_on=own.revision)


def totals_in_words(trades: Sequence[Trade]) -> str:
    if not trades:
        return "No trades."
    totals, times = measure(trades), [trade.time for trade in trades]
    when = f"from {for_people(min(times))} to {for_people(max(times))}" if trades[1:] else f"at {for_people(times[0])}"
    return (
        f"{counted(len(trades), 'trade')} {when}: {counted(totals.contracts, 'contract')}, {dollars(totals.notional)}."
    )


def trades_table(trades: Sequence[Trade]) -> Table | None:
    """The first few as they were read, so that a wrong column or zone shows."""
    rows = (
        {**each._asdict(), "time": format_time(each.time)}
        | {name: decimal(price) for name in _PRICES if (price := getattr(each, name)) is not None}
        for each in trades[:_TRADES_SHOWN]
    )
    return Table.of(_COLUMNS, rows, len(trades)) if trades else None
