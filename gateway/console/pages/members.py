"""The answer for a member who phones, and its fees."""

from datetime import timedelta

from flask import Blueprint, render_template

from gateway.client.client import Client
from gateway.client.follow_up import FollowUp, MemberTrade
from gateway.console.acts import Done, Job, Plan, Table, act
from gateway.console.forms import Form
from gateway.console.paging import from_list
from gateway.console.visit import as_it_stands, asked, client
from gateway.files.outputs.tables import write_csv
from gateway.rules.times import TIME_MAX, TIME_MIN, new_york_time
from gateway.v1.follow_up_pb2 import Fee
from gateway.views.desk import FEE, FEE_TOTAL, MEMBER, fee_totals, member_in_words
from gateway.wording import counted

blueprint = Blueprint("members", __name__)


@blueprint.get("/members")
def member() -> str:
    follow_up, firm, day = FollowUp(client("exchange")), asked().text("firm"), asked().day("date")

    def read() -> tuple[list[MemberTrade], str]:
        trades = follow_up.trades_of(firm, day)
        return trades, member_in_words(firm, trades, follow_up.charged(firm, trades))

    found = as_it_stands(("member", firm, day), read) if firm else None
    screen = from_list(found.value[0] if found and found.value else [])
    columns = (*MEMBER.table, "ruling")
    return render_template("member.html", found=found, screen=screen, rows=map(MEMBER, screen.items), columns=columns)


@blueprint.get("/fees")
def fees() -> str:
    screen = from_list(charged := _statement(client("exchange"), asked()))
    totals = list(map(FEE_TOTAL, fee_totals(charged)))
    return render_template("fees.html", screen=screen, rows=map(FEE, screen.items), columns=FEE.table, totals=totals)


@act
def write_fees(job: Job) -> Done:
    write_csv(path := job.folder / "fees.csv", FEE.columns, map(FEE, charged := _statement(job.client, job.form)))
    return Done([f"{counted(len(charged), 'row')}."], file=path)


@act
def bill_fees(job: Job) -> Plan:
    follow_up, ticked, reference = FollowUp(job.client), job.form.entries("fees", "fee"), job.form.need("reference")
    chosen = [FEE(each) for each in follow_up.statement(unbilled=True) if each.entry in ticked]
    return Plan(
        "Mark as billed",
        [f"These are marked as billed, or as refunded, under: {reference}"],
        lambda: f"Marked {counted(follow_up.bill(ticked, reference), 'fee')}.",
        Table.of("fee firm trade_id amount status", chosen),
    )


def _statement(own: Client, form: Form) -> list[Fee]:
    first, last = form.day("start"), form.day("end")
    start, end = new_york_time(first) if first else TIME_MIN, new_york_time(last + timedelta(1)) if last else TIME_MAX
    return FollowUp(own).statement(form.text("firm"), start, end, unbilled=form.flag("unbilled"))
