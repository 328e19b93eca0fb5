"""Looking at events."""

from gateway.cli.connect import App
from gateway.cli.event.common import End, EventId, Start
from gateway.cli.event.view import MEASURE_HEADINGS, measure_cells, show_status, status_row, summary_row
from gateway.cli.file_options import Timezone, time_option
from gateway.cli.output import Json, listing, print_json, say, table
from gateway.cli.rulings_view import measure_row, show_measure
from gateway.client.events import Events
from gateway.rules.prices import decimal
from gateway.rules.times import format_time
from gateway.wire.terms import decode_measure

app = App()


@app.command("list")
def list_events(events: Events, as_json: Json = False) -> None:
    """List the events, oldest first."""
    columns = ("event", "stage", "opened_by", "opened_at", "agreed_proposal", "determination", "reason")
    listing(as_json, map(summary_row, events.all()), columns, "No event has been opened.")


@app.command()
def status(events: Events, event: EventId, as_json: Json = False) -> None:
    """Show the answers, the totals, the proposals and what is agreed."""
    found = events.status(event)
    if as_json:
        print_json([status_row(found)])
    else:
        show_status(found)


@app.command()
def totals(
    events: Events, event: EventId, start: Start, end: End, timezone: Timezone = None, as_json: Json = False
) -> None:
    """Show the four criteria for a candidate period, by exchange and overall."""
    span = time_option("start", start, timezone), time_option("end", end, timezone)
    found = events.measure(event, *span)
    overall, each = decode_measure(found.measure), {e.exchange: decode_measure(e.measure) for e in found.exchanges}
    if as_json:
        print_json([measure_row(overall) | {"exchanges": [{"exchange": n} | measure_row(m) for n, m in each.items()]}])
        return
    table(("exchange", *MEASURE_HEADINGS), ((name, *measure_cells(measure)) for name, measure in each.items()))
    say("")
    show_measure(overall)


@app.command()
def tape(events: Events, event: EventId, as_json: Json = False) -> None:
    """List every exchange's shared trades, as the tape shows them."""
    rows = (
        {
            "exchange": each.exchange,
            "series": each.series,
            "time": format_time(each.time),
            "price": decimal(each.price),
            "quantity": each.quantity,
        }
        for each in sorted(events.prints(event), key=lambda each: each.time)
    )
    listing(as_json, rows, ("time", "exchange", "series", "price", "quantity"), "No trade has been shared.")
