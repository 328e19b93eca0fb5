"""Appeals."""

from collections.abc import Sequence

from flask import Blueprint, render_template

from gateway.client.appeals import Appeals
from gateway.client.law import Adoptions
from gateway.console.acts import Done, Job, Plan, Table, act
from gateway.console.faults import FieldError
from gateway.console.forms import Form
from gateway.console.pages.rulings import rulings_in, stated_in, stated_in_words
from gateway.console.paging import from_gateway
from gateway.console.visit import READERS, asked, client
from gateway.rules.procedure.panels import Member, Motion, decide_appeal
from gateway.rules.refusal import NotAllowed
from gateway.rules.times import for_people
from gateway.rules.trade import Side
from gateway.v1.appeal_pb2 import AppealDecided, ListAppealsRequest
from gateway.v1.ruling_pb2 import RulingState
from gateway.views.desk import APPEAL
from gateway.views.events import listed
from gateway.views.recorded import RECORDED
from gateway.wire.trades import decode_ruling
from gateway.wording import counted

blueprint = Blueprint("appeals", __name__)


@blueprint.get("/appeals")
def appeals() -> str:
    client(*READERS)
    screen = from_gateway(ListAppealsRequest(open=not asked().flag("all")), "appeals")
    return render_template("appeals.html", screen=screen, rows=list(map(APPEAL, screen.items)), columns=APPEAL.table)


@act
def request_appeal(job: Job) -> Plan:
    form, rulings = job.form, rulings_in(job)
    by, received_at, further = form.choice("by", Side), form.time("received_at"), form.flag("further")
    reason = form.text("reason")

    def run() -> str:
        appeals = Appeals(job.client)
        made = appeals.request(_entries(rulings), by, received_at=received_at, reason=reason, further=further)
        return f"Recorded {counted(len(made), 'appeal')}." if made else "That was requested already."

    when = "counts as received when you confirm" if received_at is None else f"came at {for_people(received_at)}"
    effect = f"The {by} appeals {'under (m)' if further else 'to a panel'}. The request {when}."
    return Plan("Record an appeal", [effect, *[f"Its grounds: {reason}"] * bool(reason)], run, _table(rulings))


@act
def withdraw_appeal(job: Job) -> Plan:
    rulings, by, reason = rulings_in(job), job.form.choice("by", Side), job.form.need("reason")

    def run() -> str:
        Appeals(job.client).withdraw(_entries(rulings), by, reason)
        return f"Withdrew {counted(len(rulings), 'appeal')}."

    return Plan("Withdraw an appeal", [f"The {by}'s appeal ends, with no decision: {reason}"], run, _table(rulings))


@act
def decide_appeals(job: Job) -> Plan:
    form, rulings, motion = job.form, rulings_in(job), _motion(job.form)
    seats = [n for n in form.texts("seats") if form.flag(f"name:{n}")]
    members = [
        Member(form.text(f"name:{n}"), form.text(f"seat:{n}"), form.text(f"firm:{n}"), form.flag(f"related:{n}"))
        for n in seats
    ]
    votes = [form.text(f"name:{n}") for n in seats if form.flag(f"for:{n}")]
    if motion and not votes:
        raise FieldError("outcome", "Tick each member who voted for the motion. If none did, choose no motion.")
    law = Adoptions(job.client).law()
    try:
        decisions = [decide_appeal(decode_ruling(each.ruling), members, motion, votes, law) for each in rulings]
    except NotAllowed as error:
        raise FieldError("name:0" if error.reason.name.startswith("PANEL") else "outcome", str(error)) from None
    return Plan(
        "Record the panel's decision",
        [
            *dict.fromkeys(each.explanation for each in decisions),
            f"The panel: {listed(each.name for each in members)}.",
            *([f"The motion: {stated_in_words(motion)}. For it: {listed(votes)}."] if motion else []),
            *[f"Any fee is billed to {form.text('bill')}."] * form.flag("bill"),
        ],
        lambda: _decided(Appeals(job.client).decide(_entries(rulings), members, motion, votes, bill=form.text("bill"))),
        _table(rulings),
    )


@act
def end_appeal(job: Job) -> Plan:
    appeals, rulings, motion, reason = Appeals(job.client), rulings_in(job), _motion(job.form), job.form.need("reason")
    end = appeals.conclude if job.form.flag("further") else appeals.record
    result = f"In the ruling's place, the outcome is: {stated_in_words(motion)}." if motion else "The ruling is upheld."
    return Plan(
        "Record the result of an appeal heard elsewhere",
        [f"{result} No appeal follows it.", f"The decision: {reason}"],
        lambda: _decided(end(_entries(rulings), reason, motion)),
        _table(rulings),
    )


def _entries(rulings: Sequence[RulingState]) -> list[int]:
    return [each.entry for each in rulings]


def _table(rulings: Sequence[RulingState]) -> Table:
    return Table.of("entry trade_id series quantity price outcome adjusted_price standing", map(RECORDED, rulings))


def _motion(form: Form) -> Motion | None:
    if form.flag("outcome"):
        return Motion(*stated_in(form)[:3])
    if form.flag("adjusted_price") or form.flag("theoretical_price"):
        raise FieldError("outcome", "A price goes with an outcome that changes the ruling.")
    return None


def _decided(decided: Sequence[AppealDecided]) -> Done:
    new = [each.new_ruling for each in decided if each.HasField("new_ruling")]
    lines = list(dict.fromkeys(each.explanation for each in decided)) or ["That result is recorded already."]
    return Done(lines, f"/rulings/{new[0]}" if new else "")
