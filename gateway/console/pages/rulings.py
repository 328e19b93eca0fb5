"""Searching rulings, one ruling with its evidence, and a trade's story."""

from collections.abc import Sequence
from datetime import timedelta
from functools import partial
from io import BytesIO
from typing import Any

from flask import Blueprint, Response, abort, render_template, send_file

from gateway.client.appeals import Appeals
from gateway.client.client import Client
from gateway.client.law import Adoptions
from gateway.client.receipts import fetch_receipt
from gateway.client.rulings import Rulings, StoryStep
from gateway.client.worksheets import lookup_of
from gateway.console import plots
from gateway.console.acts import Done, Job, act
from gateway.console.faults import FieldError
from gateway.console.forms import Form
from gateway.console.later import Answer
from gateway.console.paging import ROWS, from_gateway
from gateway.console.plots import Chart, Mark
from gateway.console.visit import READERS, as_it_stands, client, later, searching, shared
from gateway.files.cells.symbols import read_root, read_series
from gateway.files.outputs.tables import write_csv
from gateway.rules.books.law import Law
from gateway.rules.books.rulebook import NoRuleInForce
from gateway.rules.prices import dollars
from gateway.rules.procedure.appeals import panel_for, procedure_for
from gateway.rules.procedure.panels import Motion
from gateway.rules.quotes import Quote, QuoteBook
from gateway.rules.refusal import NotAllowed
from gateway.rules.ruling import Ground, Outcome
from gateway.rules.times import TIME_MAX, TIME_MIN, new_york_time
from gateway.v1.ruling_pb2 import Ruling, RulingState
from gateway.v1.ruling_service_pb2 import (
    GetQuotesAroundRequest,
    GetQuotesAroundResponse,
    ListRulingsRequest,
    ListRulingsResponse,
)
from gateway.views.desk import APPEAL
from gateway.views.recorded import FLAT_COLUMNS, RECORDED, flat
from gateway.views.records import describe, words_for_people
from gateway.views.story import told
from gateway.wire.methods import ROWS_MAX
from gateway.wire.quotes import decode_quotes
from gateway.wire.stated import Stated
from gateway.wire.trades import GROUND, OUTCOME, decode_ruling

blueprint = Blueprint("rulings", __name__)

_LAW = ("LevelRaised", "RulebooksAdopted")


@blueprint.get("/rulings")
def search() -> tuple[str, int]:
    client(*READERS)
    choices = {"grounds": list(Ground), "outcomes": ["adjusted", "nullified", "stands", "untimely", "not_reviewable"]}

    def find(form: Form) -> dict[str, Any]:
        screen = from_gateway(_search(form), "rulings")
        return {"screen": screen, "rows": map(RECORDED, screen.items)}

    return searching("rulings.html", find, **choices)


@act
def write_rulings(job: Job) -> Done:
    pages = job.client.pages(_search(job.form, page_size=0), ListRulingsResponse)
    rows = (flat(RECORDED(each)) for page in pages for each in page.rulings)
    write_csv(path := job.folder / "rulings.csv", FLAT_COLUMNS, rows)
    return Done(["Every ruling that matches, on the gateway's word."], file=path)


@blueprint.get("/rulings/<int(max=999999999999999999):entry>")
def ruling(entry: int) -> str:
    own = client(*READERS)
    state = ruling_at(own, entry) or abort(404)
    row = RECORDED(state)
    story = _story(row["trade_id"], row["exchange"], row["trade_date"])
    quotes = next((step.quotes for step in story.value or () if step.recorded.entry == entry), ())
    appeals = Appeals(own).all()
    law = later("law", [shared().live.latest.get(kind) for kind in _LAW], Adoptions(own).law).value
    return render_template(
        "ruling.html",
        row=row,
        words=words_for_people(state.ruling, describe(state.ruling)),
        chart=chart_of(state.ruling, [Quote(each.time, each.bid, each.ask, each.exchange) for each in quotes]),
        story=story,
        steps=_steps(story.value or ()),
        appeals=[APPEAL(each) for each in appeals if entry in (each.requested.ruling, each.decided.ruling)],
        **_panel(state.ruling, law),
    )


@blueprint.get("/story")
def story() -> tuple[str, int]:
    client(*READERS, "router")

    def find(form: Form) -> dict[str, Any]:
        name = form.text("trade"), form.text("exchange").upper(), str(form.day("date") or "")
        found = _story(*name) if name[0] else None
        return {"story": found, "steps": _steps((found and found.value) or ())}

    return searching("story.html", find)


@blueprint.get("/receipts/<int(max=999999999999999999):entry>")
def receipt(entry: int) -> Response:
    content = BytesIO(fetch_receipt(client(), entry))
    response = send_file(content, "text/plain", as_attachment=True, download_name=f"{entry}.tlog-proof")
    response.headers["Cache-Control"] = "no-store"
    return response


def ruling_at(own: Client, entry: int) -> RulingState | None:
    found = next(Rulings(own).search(after=max(entry - 1, 0), page_size=1), None)
    return found if found and found.entry == entry else None


def rulings_in(job: Job) -> list[RulingState]:
    """Those that its form names."""
    found = {entry: ruling_at(job.client, entry) for entry in job.form.entries("rulings", "ruling")[: ROWS_MAX + 1]}
    if len(found) > ROWS_MAX:
        raise FieldError("rulings", f"Name {ROWS_MAX:,} rulings at most.")
    if unknown := [entry for entry, state in found.items() if state is None]:
        raise FieldError("rulings", f"Entry {unknown[0]} is not a ruling that you may read.")
    return list(filter(None, found.values()))


def stated_in(form: Form) -> Stated:
    outcome, adjusted = form.choice("outcome", Outcome), form.price("adjusted_price")
    if (outcome is Outcome.ADJUSTED) != (adjusted is not None):
        raise FieldError("adjusted_price", "An adjusted price goes with an adjustment, and with nothing else.")
    return Stated(outcome, adjusted, form.price("theoretical_price"), form.count("quantity"), form.price("fee"))


def stated_in_words(stated: Stated | Motion) -> str:
    to = "" if stated.adjusted_price is None else f" to {dollars(stated.adjusted_price)}"
    on = "" if stated.theoretical_price is None else f", on a Theoretical Price of {dollars(stated.theoretical_price)}"
    return f"{stated.outcome}{to}{on}"


def quotes_around(ruling: Ruling, filing: str) -> list[Quote]:
    series, time = lookup_of(ruling)
    request = GetQuotesAroundRequest(filing=filing, series=[series], times=[time])
    book = QuoteBook(decode_quotes(client().read(request, GetQuotesAroundResponse).quotes))
    return [book.quote(row) for row in book.rows(series, TIME_MIN, TIME_MAX)]


def chart_of(ruling: Ruling, quotes: Sequence[Quote]) -> Chart:
    trade, lookup = ruling.trade, lookup_of(ruling).time
    marks = [Mark("trade", "trade", trade.time, trade.price)]
    if ruling.HasField("theoretical_price"):
        marks.append(Mark("theoretical", "suggestion", lookup, ruling.theoretical_price))
    if ruling.HasField("adjusted_price"):
        marks.append(Mark("adjusted", "adjusted", trade.time, ruling.adjusted_price))
    return plots.against_quotes(quotes, lookup, marks)


def _search(form: Form, page_size: int = ROWS) -> ListRulingsRequest:
    first, last = form.day("start"), form.day("end")
    outcome, ground = form.get("outcome", Outcome), form.get("ground", Ground)
    return ListRulingsRequest(
        event=form.text("event").upper(),
        exchange=form.text("exchange").upper(),
        series=form.get("series", read_series) or "",
        root=form.get("root", read_root) or "",
        firm=form.text("firm"),
        trade_id=form.text("trade"),
        start=new_york_time(first) if first else None,
        end=new_york_time(last + timedelta(1)) if last else None,
        outcomes=[OUTCOME.encode(outcome)] if outcome else [],
        grounds=[GROUND.encode(ground)] if ground else [],
        standing=form.flag("standing"),
        page_size=page_size,
    )


def _story(trade_id: str, exchange: str, day: str) -> Answer[list[StoryStep]]:
    read = partial(Rulings(client()).story, trade_id, exchange=exchange, trade_date=day)
    return as_it_stands(("story", trade_id, exchange, day), read)


def _steps(steps: Sequence[StoryStep]) -> list[tuple[StoryStep, list[str]]]:
    return [(step, words_for_people(step.recorded.record, words)) for step, words in told(steps)]


def _panel(ruling: Ruling, law: Law | None) -> dict[str, Any]:
    """The panel that would hear an appeal and its seats, or else why there is none."""
    try:
        made = decode_ruling(ruling)
        seats = procedure_for(made, law).seats if law else ()
        return {"panel": law and panel_for(made, law), "seats": seats, "no_panel": ""}
    except (NotAllowed, NoRuleInForce) as error:
        return {"panel": None, "seats": (), "no_panel": str(error)}
