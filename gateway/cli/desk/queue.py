"""Whose move it is."""

from gateway.cli.connect import App
from gateway.cli.output import Json, listing
from gateway.client.client import Client
from gateway.client.desk_queue import desk_queue
from gateway.views.moves import QUEUE_TABLE, queue_row

app = App()


@app.command()
def queue(client: Client, as_json: Json = False) -> None:
    """Every move that is yours: first what has a deadline, soonest first, then the rest, oldest first."""
    rows = [queue_row(item, client.clock(), exact=as_json) for item in desk_queue(client)]
    listing(as_json, rows, QUEUE_TABLE, "Nothing is open.")
