"""Halts, and the other facts that rulings turn on."""

from flask import Blueprint, render_template

from gateway.client.facts import Facts
from gateway.console.acts import Job, Plan, Table, act, as_shown
from gateway.console.faults import FieldError
from gateway.console.paging import from_gateway
from gateway.console.visit import asked, client
from gateway.files.cells.symbols import read_root, read_series
from gateway.files.circumstances import read_circumstances
from gateway.rules.circumstances import Circumstances, Halt
from gateway.v1.facts_pb2 import FactRecorded, FactState, ListFactsRequest
from gateway.views.desk import FACT
from gateway.wire.facts import KINDS, encode_facts
from gateway.wording import counted

blueprint = Blueprint("facts", __name__)


@blueprint.get("/facts")
def facts() -> str:
    client("exchange")
    screen = from_gateway(ListFactsRequest(kind=asked().text("kind")), "facts")
    return render_template("facts.html", screen=screen, rows=map(FACT, screen.items), kinds=list(KINDS))


@act
def record_halt(job: Job) -> Plan:
    form = job.form
    root, start, end = form.need("root", read_root), form.need("start", form.read_time), form.time("end")
    if end is not None and end <= start:
        raise FieldError("end", "The end must be after the start.")
    where, series = "" if form.flag("regulatory") else job.client.name, form.get("series", read_series) or ""
    return _recording(job, Circumstances(halts=(Halt(root, start, end, where, series),)))


@act
def record_facts(job: Job) -> Plan:
    files = [(job.form.need("kind"), path) for path in job.form.files("file", needed=True)]
    if (given := read_circumstances(files, job.form.reading(job.client.profile))) == Circumstances():
        raise FieldError("file", "There are no facts in it.")
    return _recording(job, given)


@act
def retract_facts(job: Job) -> Plan:
    facts, ticked, reason = Facts(job.client), job.form.entries("facts", "fact"), job.form.need("reason")

    def run() -> str:
        facts.retract(ticked, reason)
        return f"Retracted {counted(len(ticked), 'fact')}."

    table = Table.of("fact kind values", (FACT(each) for each in facts.all() if each.entry in ticked))
    return Plan(
        "Retract these facts", ["Rulings already made are left as they are.", f"The reason: {reason}"], run, table
    )


def _recording(job: Job, given: Circumstances) -> Plan:
    rows = (FACT(FactState(recorded=FactRecorded(fact=fact))) for fact in encode_facts(given))
    return Plan(
        "Record these facts",
        ["Your rulings turn on them from now on. One that differs from a recorded fact only in its end replaces it."],
        lambda: f"Recorded {counted(Facts(job.client).record(given), 'new fact')}.",
        Table.of("kind values", rows),
        holds=as_shown,
    )
