"""Linkage notices: completing them, disputing them, and reconciling fills against them."""

from collections.abc import Iterable

from flask import Blueprint, render_template

from gateway.client.linkage import Linkage
from gateway.client.reconcile import reconcile
from gateway.console.acts import Done, Job, Plan, Table, act, as_shown
from gateway.console.faults import FieldError
from gateway.console.paging import from_gateway
from gateway.console.visit import READERS, asked, client, queue
from gateway.errors import BadInput
from gateway.files.fills import read_fills
from gateway.files.outputs.tables import write_csv
from gateway.rules.times import MINUTE
from gateway.v1.linkage_pb2 import ListNoticesRequest
from gateway.views.notices import DISAGREEMENT_TABLE, disagreement_row, pending_row, wait_in_words
from gateway.wire.notices import Notice, notice_row
from gateway.wording import counted

blueprint = Blueprint("notices", __name__)

# The rule sets no time for paragraph (j).
_OVERDUE_AFTER = 30 * MINUTE
_COLUMNS = "notice exchange trade_id routed_order_id series outcome affected_quantity old_price new_price"


@blueprint.get("/notices")
def notices() -> str:
    own = client(*READERS, "router")
    screen = from_gateway(ListNoticesRequest(pending=not asked().flag("all"), sent=asked().flag("sent")), "notices")
    rows = [pending_row(each, own.name, own.clock(), _OVERDUE_AFTER) for each in screen.items]
    is_own = own.profile.role != "regulator" and not asked().flag("sent")
    for row in rows:
        row["disputes"] = [f"{each['recipient']}: {each['reason']}" for each in row["disputes"]]
        waits = own.name in row["pending_with"] if is_own else row["pending_with"]
        row |= {"waiting": wait_in_words(row["waiting_seconds"])} if waits else {"status": "complete"}
    return render_template("notices.html", screen=screen, rows=rows, columns=_COLUMNS.split(), queue=queue(waits=True))


@act
def complete_notices(job: Job) -> Plan:
    """Those that are ticked or, with `all`, each that is pending and not in dispute."""
    linkage, name = Linkage(job.client), job.client.name
    if job.form.flag("all"):
        states = linkage.notices(pending=True)
        wanted = {s.notice.notice for s in states if not any(r.name == name and r.reason for r in s.recipients)}
        if not wanted:
            raise BadInput("No notice is pending, but for any that you dispute.")
    else:
        wanted = set(map(str, job.form.entries("notices", "notice")))
    chosen = _proved(linkage, wanted)
    return Plan(
        f"Complete {counted(len(chosen), 'notice')}",
        [f"{name} records that it has carried each one through. That cannot be taken back."],
        lambda: f"Completed {counted(len(linkage.complete([each.notice for each in chosen])), 'notice')}.",
        Table.of(_COLUMNS, map(notice_row, chosen), len(chosen)),
        holds=as_shown,
    )


@act
def dispute_notices(job: Job) -> Plan:
    linkage, reason = Linkage(job.client), job.form.need("reason")
    chosen = _proved(linkage, map(str, job.form.entries("notices", "notice")))
    return Plan(
        f"Dispute {counted(len(chosen), 'notice')}",
        ["The rulings stand, and the notices stay pending.", f"The executing exchange and regulators read: {reason}"],
        lambda: f"Disputed {counted(len(linkage.dispute([each.notice for each in chosen], reason)), 'notice')}.",
        Table.of(_COLUMNS, map(notice_row, chosen)),
        holds=as_shown,
    )


@act
def reconcile_fills(job: Job) -> Done:
    if not (fills := read_fills(job.form.files("fills", needed=True)[0], job.form.reading(job.client.profile))):
        raise FieldError("fills", "It has no fills.")
    result = reconcile(fills, Linkage(job.client).follow(once=True))
    counts = (
        f"Trades with a notice: {result.checked:,} checked, and {result.other_dates:,} on dates that the file lacks. "
        f"Rows with no notice: {result.without_notice:,}."
    )
    rows = [disagreement_row(each, as_json=False) for each in result.disagreements]
    write_csv(path := job.folder / "disagreements.csv", DISAGREEMENT_TABLE, rows)
    verdict = f"In disagreement with the ledger: {counted(len(rows), 'trade')}." if rows else "No fill disagrees."
    return Done([verdict, counts], table=Table.of(DISAGREEMENT_TABLE, rows) if rows else None, file=path)


def _proved(linkage: Linkage, wanted: Iterable[str]) -> list[Notice]:
    """From the ledger, so that nobody carries through what is only the gateway's word."""
    names = set(wanted)
    found = [each for each in linkage.follow(once=True) if each.notice in names]
    if missing := names.difference(each.notice for each in found):
        raise FieldError("notices", f"Notice {min(missing)} is not addressed to {linkage.client.name}.")
    return found
