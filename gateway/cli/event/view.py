"""An event's state, as text for people."""

from gateway.cli.output import say, table
from gateway.cli.rulings_view import show_measure
from gateway.rules.event_size import Measure
from gateway.rules.prices import dollars
from gateway.v1.event_service_pb2 import GetEventResponse
from gateway.views.events import POSITION, STATUS, listed, measure_of, where_it_stands
from gateway.views.terms import describe
from gateway.wire.terms import decode_measure, decode_terms

MEASURE_HEADINGS = ("trades", "contracts", "notional", "penalty")


def show_status(status: GetEventResponse) -> None:
    event, row = status.event, STATUS(status)
    say(
        f"{row['event']} ({row['stage']}), opened by {row['opened_by']} at {row['opened_at'][:19]}Z: {row['reason']}",
        "",
    )
    say("Totals inside the agreed period:" if row["agreed"] else "Totals of every shared trade:")
    table(
        ("exchange", "answer", "backs", "bound", *MEASURE_HEADINGS),
        (
            (p.exchange, POSITION(p)["answer"], p.backs, p.bound, *measure_cells(measure_of(event, p)))
            for p in event.positions
        ),
    )
    say("")
    show_measure(decode_measure(status.measure))
    for proposal, shown in zip(event.proposals, row["proposals"], strict=True):
        proposed = proposal.proposed
        say("", f"{proposed.proposal}, from {proposed.exchange}; backed by {listed(shown['backers'])}:")
        say(*(f"  {line}" for period in decode_terms(proposed.terms) for line in describe(period)))
        say(*(f"  Rejected by {each.member.exchange}: {each.reason}" for each in proposal.rejections))
    say("", *where_it_stands(event))
    if status.unruled and event.determination.measure.significant:
        say(f"Your trades still to rule: {status.unruled:,}.")


def measure_cells(measure: Measure) -> tuple[str, ...]:
    return f"{measure.transactions:,}", f"{measure.contracts:,}", dollars(measure.notional), dollars(measure.penalty)
