"""Looking at events."""

from gateway.cli.connect import App
from gateway.cli.event.common import End, EventId, Start
from gateway.cli.file_options import Timezone, time_option
from gateway.cli.output import Json, print_json, say, show, table
from gateway.cli.rulings_view import show_measure
from gateway.client.events import Events
from gateway.rules.event_size import Measure
from gateway.rules.prices import dollars
from gateway.v1.event_service_pb2 import GetEventResponse
from gateway.views.events import (
    EVENT,
    PRINT,
    STATUS,
    deadline,
    listed,
    measure_of,
    running_verdict,
    to_the_second,
    where_it_stands,
)
from gateway.views.rulings import MEASURE
from gateway.views.terms import describe
from gateway.wire.terms import decode_measure, decode_terms

app = App()

_HEADINGS = ("trades", "contracts", "notional", "penalty")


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
        _show_status(found)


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
    table(("exchange", *_HEADINGS), ((name, *_cells(measure)) for name, measure in each.items()))
    say("")
    verdict = "would" if overall.significant else "would not"
    show_measure(overall, f"On what is shared so far, this period {verdict} make a Significant Market Event.")


@app.command()
def tape(events: Events, event: EventId, as_json: Json = False) -> None:
    """List every exchange's shared trades, as the tape shows them."""
    show(as_json, PRINT, sorted(events.prints(event), key=lambda each: each.time), "No trade has been shared.")


def _show_status(status: GetEventResponse) -> None:
    event, row = status.event, STATUS(status)
    opened = f"opened by {row['opened_by']} at {to_the_second(event.opened_at)}"
    say(f"{row['event']} ({row['stage']}), {opened}: {row['reason']}")
    say(f"The answer period runs to {deadline(event.opened_at + event.opened.answer_period)}.", "")
    say("Totals inside the agreed period:" if row["agreed"] else "Totals of every shared trade:")
    counts = ("ruled", "unruled") if row["agreed"] else ()
    rows = []
    for position, each in zip(event.positions, row["exchanges"], strict=True):
        answer = ", ".join(filter(None, (each["answer"], "revoked" * each["revoked"])))
        done = (f"{each['ruled']:,}", f"{each['unruled']:,}") if counts else ()
        rows.append(
            (each["exchange"], answer, each["backs"], each["bound"], *_cells(measure_of(event, position)), *done)
        )
    table(("exchange", "answer", "backs", "bound", *_HEADINGS, *counts), rows)
    say("")
    show_measure(decode_measure(status.measure), running_verdict(status))
    for proposal, shown in zip(event.proposals, row["proposals"], strict=True):
        proposed = proposal.proposed
        say("", f"{proposed.proposal}, from {proposed.exchange}; backed by {listed(shown['backers'])}:")
        say(*(f"  {line}" for period in decode_terms(proposed.terms) for line in describe(period)))
        say(*(f"  Rejected by {each.member.exchange}: {each.reason}" for each in proposal.rejections))
    say("", *where_it_stands(status))
    if status.unruled and event.determination.measure.significant:
        say(f"Your trades still to rule: {status.unruled:,}.")


def _cells(measure: Measure) -> tuple[str, ...]:
    return f"{measure.transactions:,}", f"{measure.contracts:,}", dollars(measure.notional), dollars(measure.penalty)
