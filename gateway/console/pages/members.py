"""The answer for a member who phones, and its fees."""

from datetime import timedelta
from typing import Any

from flask import Blueprint

from gateway.client.client import Client
from gateway.client.follow_up import FollowUp, MemberTrade
from gateway.console.acts import Done, Job, Plan, Table, act
from gateway.console.forms import Form
from gateway.console.paging import from_list
from gateway.console.visit import as_it_stands, client, searching
from gateway.errors import BadInput
from gateway.files.outputs.tables import write_csv
from gateway.rules.times import TIME_MAX, TIME_MIN, new_york_time
from gateway.v1.follow_up_pb2 import Fee
from gateway.views.desk import FEE, FEE_TOTAL, MEMBER, fee_totals, member_in_words
from gateway.wording import counted

blueprint = Blueprint("members", __name__)


@blueprint.get("/members")
def member() -> tuple[str, int]:
    return searching("member.html", _member, columns=(*MEMBER.table, "ruling"))


def _member(form: Form) -> dict[str, Any]:
    follow_up, firm, day = FollowUp(client("exchange")), form.text("firm"), form.day("date")

    def read() -> tuple[list[MemberTrade], str]:
        trades = follow_up.trades_of(firm, day)
        return trades, member_in_words(firm, trades, follow_up.charged(firm, trades))

    found = as_it_stands(("member", firm, day), read) if firm else None
    screen = from_list(found.value[0] if found and found.value else [])
    return {"found": found, "screen": screen, "rows": map(MEMBER, screen.items)}


@blueprint.get("/fees")
def fees() -> tuple[str, int]:
    def find(form: Form) -> dict[str, Any]:
        screen = from_list(charged := _statement(client("exchange"), form))
        return {"screen": screen, "rows": map(FEE, screen.items), "totals": list(map(FEE_TOTAL, fee_totals(charged)))}

    return searching("fees.html", find, columns=FEE.table)


@act
def write_fees(job: Job) -> Done:
    write_csv(path := job.folder / "fees.csv", FEE.columns, map(FEE, charged := _statement(job.client, job.form)))
    return Done([f"{counted(len(charged), 'row')}."], file=path)


@act
def bill_fees(job: Job) -> Plan:
    follow_up, ticked, reference = FollowUp(job.client), job.form.entries("fees", "fee"), job.form.need("reference")
    chosen = [each for each in follow_up.statement(unbilled=True) if each.entry in ticked]
    if not chosen:
        raise BadInput("Those are marked as billed already.")
    return Plan(
        "Mark as billed",
        [f"These are marked as billed, or as refunded, under: {reference}"],
        lambda: f"Marked {counted(follow_up.bill([each.entry for each in chosen], reference), 'fee')}.",
        Table.of("fee firm trade_id amount status", map(FEE, chosen)),
    )


def _statement(own: Client, form: Form) -> list[Fee]:
    first, last = form.day("start"), form.day("end")
    start, end = new_york_time(first) if first else TIME_MIN, new_york_time(last + timedelta(1)) if last else TIME_MAX
    return FollowUp(own).statement(form.text("firm"), start, end, unbilled=form.flag("unbilled"))
