"""Whose move it is."""

from gateway.cli.connect import App
from gateway.cli.output import Json, listing
from gateway.client.client import Client
from gateway.client.desk_queue import desk_queue
from gateway.rules.times import SECOND, format_time

app = App()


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
