"""Agreeing terms."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer

from gateway.cli.connect import Acting, App
from gateway.cli.event.common import EventId, ProposalId, Reason, report_step, warned
from gateway.cli.file_options import End, References, Start, Timezone, reference_option, time_option
from gateway.cli.output import Json
from gateway.client.events import Events
from gateway.errors import BadInput
from gateway.files.cells.symbols import read_root
from gateway.rules.prices import parse_price
from gateway.rules.terms import Criteria, Period
from gateway.views.candidates import coverage
from gateway.views.event_warnings import on_terms
from gateway.views.terms import PERIOD, describe

app = App()

_NULLIFY = "Nullify under (e)(4), because adjusting is not feasible. With no period, in the agreed ones."
_WHERE = "Limits --nullify: roots, start, end, price_min, price_max, quantity_min, quantity_max. May be repeated."


def _period(
    start: Start = None,
    end: End = None,
    references: References = None,
    quotes_from: Annotated[str, typer.Option(metavar="MIC", help="One exchange's quotes serve for all.")] = "",
    nullify: Annotated[str | None, typer.Option(metavar="REASON", help=_NULLIFY)] = None,
    where: Annotated[list[str] | None, typer.Option(metavar="NAME=VALUE", help=_WHERE)] = None,
    timezone: Timezone = None,
) -> Period | Criteria | None:
    """Criteria alone are for the agreed periods."""
    if where and nullify is None:
        raise BadInput("--where needs --nullify REASON")
    criteria = None if nullify is None else Criteria(nullify, **_criteria(where or (), timezone))
    if not any((start, end, references, quotes_from)):
        return criteria
    if not start or not end:
        raise BadInput("terms need both --start and --end")
    return Period(
        time_option("start", start, timezone),
        time_option("end", end, timezone),
        tuple(reference_option(text, timezone) for text in references or ()),
        quotes_from,
        criteria,
    )


Terms = Annotated[Period | Criteria | None, _period]


def periods_of(events: Events, event: str, terms: Period | Criteria) -> list[Period]:
    return [terms] if isinstance(terms, Period) else events.nullifying(event, terms)


@app.command()
def propose(
    events: Acting[Events],
    event: EventId,
    terms: Terms,
    further: Annotated[bool, typer.Option("--further", help="Add this period to the agreed terms.")] = False,
    as_json: Json = False,
) -> None:
    """Propose a review period and reference times, or (e)(4) for the trades still unruled, and back it."""
    if further and isinstance(terms, Period):
        proposal = events.propose_further(event, terms)
    elif further or terms is None:
        raise BadInput("give the review period, with --start and --end")
    else:
        proposal = events.propose(event, periods_of(events, event, terms))
    periods = events.periods(event, proposal)
    covered = events.covered(event, periods)
    shared = sum(each.shared.transactions for each in events.status(event).event.positions)
    row = {
        "proposal": proposal,
        "periods": list(map(PERIOD, periods)),
        "trades_covered": sum(each.transactions for each in covered.values()),
        **warned(on_terms(events, event, periods)),
    }
    echo = (f"  {line}" for period in periods for line in describe(period))
    report_step(as_json, events, event, row, f"You back {proposal}.", *echo, coverage(covered, shared))


@app.command()
def accept(events: Acting[Events], event: EventId, proposal: ProposalId, as_json: Json = False) -> None:
    """Back a proposal, in place of any other."""
    events.accept(event, proposal)
    report_step(as_json, events, event, {"proposal": proposal}, f"You back {proposal}.")


@app.command()
def reject(events: Acting[Events], event: EventId, proposal: ProposalId, reason: Reason, as_json: Json = False) -> None:
    """Reject a proposal, with a reason that every exchange sees."""
    events.reject(event, proposal, reason)
    report_step(as_json, events, event, {"proposal": proposal}, f"You reject {proposal}.")


@app.command()
def conclude(events: Acting[Events], event: EventId, proposal: ProposalId, as_json: Json = False) -> None:
    """Make a majority's terms agreed without the silent, once the answer period has passed."""
    events.conclude(event, proposal)
    report_step(as_json, events, event, {"proposal": proposal})


def _criteria(where: Sequence[str], timezone: str | None) -> dict[str, Any]:
    readers: dict[str, Callable[[str], Any]] = {
        "roots": lambda text: frozenset(read_root(root.strip()) for root in text.split(",")),
        **dict.fromkeys(("start", "end"), lambda text: time_option("where", text, timezone)),
        **dict.fromkeys(("price_min", "price_max"), parse_price),
        **dict.fromkeys(("quantity_min", "quantity_max"), _quantity),
    }
    criteria: dict[str, Any] = {}
    for name, _, text in (each.partition("=") for each in where):
        if name not in readers or name in criteria:
            raise BadInput(f"--where {name!r}: give each of {', '.join(readers)} once at most, as NAME=VALUE")
        try:
            criteria[name] = readers[name](text)
        except ValueError as error:
            raise BadInput(f"--where {name}: {error}") from None
    return criteria


def _quantity(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) <= 9 and int(text)):
        raise ValueError(f"{text!r} is not a number of contracts")
    return int(text)
