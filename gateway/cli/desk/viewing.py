"""Looking: a filing, the queue, one member's trades, and fees."""

from pathlib import Path
from typing import Annotated, Any

import typer

from gateway.cli.connect import App
from gateway.cli.desk.common import FilingId, date_option
from gateway.cli.desk.view import filing_rows, show_filing
from gateway.cli.output import Json, listing, say
from gateway.client.client import Client
from gateway.client.desk import Desk
from gateway.client.desk_queue import desk_queue
from gateway.client.follow_up import FollowUp, MemberTrade
from gateway.files.tables import write_csv
from gateway.rules.prices import decimal, dollars
from gateway.rules.times import SECOND, format_time, iso_trade_date
from gateway.wire.trades import OUTCOME
from gateway.wording import counted

app = App()

_WORKSHEET = ("trade_id", "series", "time", "official_price", "basis", "why")
_MEMBER = (
    *("trade_id", "time", "series", "side", "quantity", "price"),
    *("status", "adjusted_price", "net_contracts", "net_dollars", "pending_in"),
)


@app.command()
def show(
    desk: Desk,
    filing: FilingId,
    worksheet: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the trades that need a price, to fill in.")
    ] = None,
    as_json: Json = False,
) -> None:
    """A filing's trades, each with its ruling or the one proposed."""
    rows = filing_rows(desk, filing)
    if worksheet is not None:
        wanted = (row for row in rows if row["outcome"] == "needs_price")
        write_csv(
            worksheet, _WORKSHEET, (row | {"time": row["lookup_time"], "why": row["explanation"]} for row in wanted)
        )
    show_filing(as_json, filing, rows)


@app.command()
def queue(client: Client, as_json: Json = False) -> None:
    """What is open: first what has a deadline, soonest first, then the rest, oldest first."""
    items, now = desk_queue(client), client.clock()
    unit = 1 if as_json else SECOND
    rows = [
        item._asdict()
        | {
            "name": item.name or None,
            "since": format_time(item.since // unit * unit),
            "due_at": item.due_at and format_time(item.due_at // unit * unit),
            "overdue": item.due_at is not None and now > item.due_at,
        }
        for item in items
    ]
    listing(
        as_json, rows, ("exchange", "kind", "name", "trades", "next", "since", "due_at", "overdue"), "Nothing is open."
    )


@app.command()
def firm(
    follow_up: FollowUp,
    name: Annotated[str, typer.Argument(metavar="FIRM", help="As your trades name it.")],
    day: Annotated[str | None, typer.Option("--date", metavar="YYYY-MM-DD", help="Default: every day.")] = None,
    as_json: Json = False,
) -> None:
    """For a member who phones: its trades, ruled or pending, with status and net dollars."""
    trades = follow_up.trades_of(name, None if day is None else date_option(day))
    days = {iso_trade_date(each.trade.time) for each in trades}
    charged = sum(fee.amount for fee in follow_up.fees(name) if fee.trade_date in days)
    listing(as_json, map(_member_row, trades), _MEMBER, f"No trade of {name} is ruled or pending.")
    if trades and not as_json:
        # A firm that traded with itself has two rows for one trade.
        pending = {each.trade.key: bool(each.pending_in) for each in trades}
        net = sum(each.net_dollars for each in trades)
        fees_owed = f" It owes {dollars(charged)} in fees." if charged else ""
        gain = f"So far it {'pays' if net < 0 else 'receives'} {dollars(abs(net))} net, against the trades as executed."
        say("", f"{name}: {counted(len(pending), 'trade')}, {sum(pending.values()):,} pending. {gain}{fees_owed}")


@app.command()
def fees(
    follow_up: FollowUp, name: Annotated[str, typer.Option("--firm", metavar="FIRM")] = "", as_json: Json = False
) -> None:
    """Charges for failed catastrophic claims and lost appeals."""
    columns = ("exchange", "firm", "trade_id", "trade_date", "ruling", "paragraph", "amount")
    rows = [
        {column: getattr(fee, column) or None for column in columns} | {"amount": decimal(fee.amount)}
        for fee in follow_up.fees(name)
    ]
    listing(as_json, rows, columns, "No fees.")


def _member_row(each: MemberTrade) -> dict[str, Any]:
    """Nothing of the other party, since it is read out."""
    trade, ruling = each.trade, each.ruling.ruling if each.ruling else None
    outcome = str(OUTCOME.decode(ruling.outcome)) if ruling else None
    return {
        "trade_id": trade.trade_id,
        "trade_date": iso_trade_date(trade.time),
        "time": format_time(trade.time),
        "series": trade.series,
        "side": str(each.side),
        "quantity": trade.quantity,
        "price": decimal(trade.price),
        "status": "pending" if each.pending_in else outcome,
        "outcome": outcome,
        "ruling": each.ruling.entry if each.ruling else None,
        "affected_quantity": ruling.affected_quantity if ruling else None,
        "adjusted_price": decimal(ruling.adjusted_price) if ruling and ruling.HasField("adjusted_price") else None,
        "net_contracts": each.net_contracts if ruling else None,
        "net_dollars": decimal(each.net_dollars) if ruling else None,
        "pending_in": each.pending_in,
    }
