"""The list of events, and each one's room."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from flask import Blueprint, render_template

from gateway.client.events import Events, NoSuchTerms
from gateway.console import plots
from gateway.console.faults import FieldError
from gateway.console.later import Answer
from gateway.console.pages.terms import draft_of
from gateway.console.paging import from_gateway, from_list
from gateway.console.visit import READERS, asked, client, later, shared
from gateway.rules import event_size
from gateway.rules.terms import Period
from gateway.rules.times import iso_trade_date
from gateway.v1.event_service_pb2 import GetEventResponse, ListPrintsRequest, PreviewRulingsRequest
from gateway.views import candidates
from gateway.views.candidates import ComparisonRow
from gateway.views.events import EVENT, PRINT, STATUS, running_verdict, where_it_stands
from gateway.views.recorded import RECORDED
from gateway.views.terms import describe
from gateway.wire.events import position_of
from gateway.wire.terms import decode_measure, decode_terms, encode_terms

blueprint = Blueprint("room", __name__)

_DIFFERENCES_SHOWN = 25
_DRAFTS_KEPT = 8
_INPUTS = (
    *("PriceSet", "PriceRetracted", "PriceCorrected", "RootsTaken", "FactRecorded", "FactRetracted"),
    *("RulebooksAdopted", "LevelRaised", "Revoked", "FilingRuled"),
)


@blueprint.get("/events")
def events() -> str:
    screen = from_list(list(Events(client(*READERS)).all())[::-1])
    return render_template("events.html", screen=screen, rows=list(map(EVENT, screen.items)), columns=EVENT.table)


def about(event: str) -> dict[str, Any]:
    """What every page of an event shows."""
    status = Events(own := client(*READERS)).status(event)
    return {"event": event, "status": status, "row": STATUS(status), "own": position_of(status.event, own.name)}


def inputs_of(status: GetEventResponse) -> object:
    """A stamp for whatever is worked out from an event's shares and prices."""
    return _shares(status), status.event.agreement.proposal, [shared().live.latest.get(kind) for kind in _INPUTS]


@blueprint.get("/events/<event>")
def room(event: str) -> str:
    page, events, form = about(event), Events(client()), asked()
    status: GetEventResponse = page["status"]
    terms = {each.proposed.proposal: decode_terms(each.proposed.terms) for each in status.event.proposals}
    stamp, live = inputs_of(status), {each.proposal: terms[each.proposal] for each in status.ballots}
    periods, zoom = [period for each in live.values() for period in each], (form.time("from"), form.time("to"))
    marked = [time for each in periods for time in (each.start, each.end, *(r.time for r in each.references))]
    tape = later(("tape", event, zoom), (_shares(status), marked), lambda: plots.tape(events, event, *zoom, marked))
    draft: tuple[Period, ...] = ()
    faults = {}
    try:
        draft = draft_of(events, event, form)
    except (FieldError, NoSuchTerms) as error:
        faults[getattr(error, "field", "start")] = str(error)
    market = {name: _covered(events, status, name, each) for name, each in (live | {"draft": draft}).items() if each}
    compared = drafted = None
    if page["own"].shared.transactions:
        compared = later(("compared", event), (stamp, live), lambda: _compare(events, event, live)) if live else None
        if draft:
            key, read = ("drafted", event, client().official), partial(_compare, events, event, {"draft": draft})
            drafted = later(key, (stamp, draft), read, waits=False, keeps=_DRAFTS_KEPT)
    return render_template(
        "room.html",
        **page,
        measure=decode_measure(status.measure),
        verdict=running_verdict(status),
        standing=where_it_stands(status),
        limits=event_size,
        tape=tape,
        day=iso_trade_date(sum(tape.value.edges[:: len(tape.value.edges) - 1]) // 2) if tape.value else "",
        terms=terms,
        describe=describe,
        draft=draft,
        faults=faults,
        market=market,
        compared=compared,
        drafted=drafted,
        news=shared().live.news(12, event),
    )


@blueprint.get("/events/<event>/trades")
def trades(event: str) -> str:
    """The caller's own, as some terms would rule them. Until there are terms, and for a regulator, the tape."""
    page, proposal = about(event), asked().text("proposal")
    proposal = proposal or page["row"]["agreed_proposal"]
    if proposal and proposal != "tape" and client().profile.role == "exchange":
        terms = encode_terms(Events(client()).periods(event, proposal))
        screen = from_gateway(PreviewRulingsRequest(event=event, terms=terms), "rulings")
        columns = "trade_id time series quantity price buyer_firm seller_firm outcome theoretical_price adjusted_price"
        # A drill's rulings have no page.
        columns += " paragraph" if page["row"]["drill"] else " paragraph entry"
        shown = {"rows": list(map(RECORDED, screen.items)), "columns": columns.split()}
    else:
        screen, proposal = from_gateway(ListPrintsRequest(event=event), "prints"), "tape"
        shown = {"rows": list(map(PRINT, screen.items)), "columns": PRINT.table}
    return render_template("trades.html", **page, **shown, screen=screen, proposal=proposal)


def _shares(status: GetEventResponse) -> list[tuple[str, int]]:
    return [(each.exchange, each.revision) for each in status.event.positions]


def _covered(events: Events, status: GetEventResponse, name: str, periods: Sequence[Period]) -> Answer[Any]:
    event = status.event.opened.event
    key = "covered", event, name, client().official if name == "draft" else ""

    def read() -> event_size.Measure:
        return sum(events.covered(event, periods).values(), event_size.Measure())

    return later(key, (_shares(status), periods), read, keeps=_DRAFTS_KEPT)


def _compare(events: Events, event: str, terms: dict[str, Any]) -> tuple[ComparisonRow, int]:
    """With the number of trades that they treat differently, of which it keeps the first."""
    found = [
        candidates.candidate(events, event, name, each, events.preview(event, each)) for name, each in terms.items()
    ]
    row = candidates.comparison_row(found)
    count, row["trades"] = len(row["trades"]), row["trades"][:_DIFFERENCES_SHOWN]
    row["firms"] = row["firms"][:_DIFFERENCES_SHOWN]
    return row, count
