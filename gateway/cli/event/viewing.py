"""Looking at events."""

from gateway.cli.connect import App
from gateway.cli.event.common import End, EventId, Start
from gateway.cli.event.view import MEASURE_HEADINGS, measure_cells, show_status
from gateway.cli.file_options import Timezone, time_option
from gateway.cli.output import Json, print_json, say, show, table
from gateway.cli.rulings_view import show_measure
from gateway.client.events import Events
from gateway.views.events import EVENT, PRINT, STATUS
from gateway.views.rulings import MEASURE
from gateway.wire.terms import decode_measure

app = App()


@app.command("list")
def list_events(events: Events, as_json: Json = False) -> None:
    """List the events, oldest first."""
    show(as_json, EVENT, events.all(), "No event has been opened.")


@app.command()
def status(events: Events, event: EventId, as_json: Json = False) -> None:
    """Show the answers, the totals, the proposals and what is agreed."""
    found = events.status(event)
    if as_json:
        print_json([STATUS(found)])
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
        print_json([{**MEASURE(overall), "exchanges": [{"exchange": n, **MEASURE(m)} for n, m in each.items()]}])
        return
    table(("exchange", *MEASURE_HEADINGS), ((name, *measure_cells(measure)) for name, measure in each.items()))
    say("")
    show_measure(overall)


@app.command()
def tape(events: Events, event: EventId, as_json: Json = False) -> None:
    """List every exchange's shared trades, as the tape shows them."""
    show(as_json, PRINT, sorted(events.prints(event), key=lambda each: each.time), "No trade has been shared.")
