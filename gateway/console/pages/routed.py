"""Filing across exchanges, under paragraph (c)(2)(C)."""

from flask import Blueprint, render_template

from gateway.client.linkage_filings import LinkageFilings
from gateway.client.roster import Roster, recipients_in
from gateway.console.acts import Done, Job, Plan, Table, act, as_shown
from gateway.console.faults import FieldError
from gateway.console.forms import read_quantity
from gateway.console.paging import from_gateway
from gateway.console.visit import READERS, asked, client
from gateway.errors import BadInput
from gateway.files.cells.amounts import read_price
from gateway.files.cells.symbols import read_series
from gateway.files.columns.records import read_records
from gateway.rules.prices import decimal
from gateway.rules.ruling import Ground
from gateway.rules.times import format_time
from gateway.rules.trade import Side
from gateway.v1.linkage_filing_pb2 import ListLinkageFilingsRequest
from gateway.v1.roster_pb2 import ROLE_ROUTER
from gateway.views.desk import ROUTED
from gateway.wire.stated import RoutedFill
from gateway.wording import counted

blueprint = Blueprint("routed", __name__)


@blueprint.get("/routed")
def filings() -> str:
    client(*READERS, "router")
    screen = from_gateway(ListLinkageFilingsRequest(open=asked().flag("open")), "filings")
    rows, roster = list(map(ROUTED, screen.items)), Roster(client()).get()
    routers = [each.name for each in roster.participants if each.role == ROLE_ROUTER and not each.revoked]
    named = next((list(each.routers) for each in roster.routers if each.exchange == client().name), None)
    return render_template("routed.html", screen=screen, rows=rows, columns=ROUTED.table, routers=routers, named=named)


@act
def file_routed(job: Job) -> Plan:
    form, filings = job.form, LinkageFilings(job.client)
    exchange, ground = form.need("exchange").upper(), form.choice("ground", Ground)
    routed_from = form.need("routed_from").upper() if job.client.profile.role == "router" else ""
    if form.files("fills"):
        form.none_of(RoutedFill._fields, "This is for a typed fill, and you gave a file of fills.")
        if not (fills := read_records(form.files("fills")[0], RoutedFill, form.reading(job.client.profile))):
            raise FieldError("fills", "There are no fills to file.")
    else:
        fill = form.need("routed_exec_id"), form.need("series", read_series), form.need("time", form.read_time)
        size = form.need("price", read_price), form.need("quantity", read_quantity)
        fills = [RoutedFill(*fill, *size, form.choice("routed_side", Side), form.time("origin_filed_at"))]

    is_stranger = routed_from not in {"", *recipients_in(Roster(job.client).get())}

    def run() -> str:
        filed, answers = filings.send(exchange, fills, ground, routed_from=routed_from)
        ruled = f" Ruled already, and so answered: {len(answers):,}." if answers else ""
        return f"{exchange} has received {counted(len(filed), 'fill')}.{ruled}" if filed else "They were filed already."

    rows = (
        {**each._asdict(), "time": format_time(each.time), "price": decimal(each.price)}
        | {"origin_filed_at": each.origin_filed_at and format_time(each.origin_filed_at)}
        for each in fills
    )
    whose = f", as routed from {routed_from}" * bool(routed_from)
    return Plan(
        f"File {counted(len(fills), 'fill')} with {exchange}",
        [f"On the ground {ground.replace('_', ' ')}{whose}. They count as received when you confirm."],
        run,
        Table.of("routed_exec_id series time price quantity routed_side origin_filed_at", rows),
        [f"{routed_from} is not enrolled. If it is misspelt, no trade will match this filing."] * is_stranger,
        holds=as_shown,
    )


@act
def end_routed(job: Job) -> Plan:
    filings, ticked = LinkageFilings(job.client), job.form.entries("filings", "filing")
    reason, declines = job.form.need("reason"), job.form.flag("declines")

    def run() -> str:
        (filings.decline if declines else filings.withdraw)(ticked, reason)
        return f"{'Declined' if declines else 'Withdrew'} {counted(len(ticked), 'filing')}."

    table = Table.of(ROUTED.table, (ROUTED(each) for each in filings.all() if each.linkage_filing in ticked))
    return Plan("Decline these" if declines else "Withdraw these", [f"The other side reads: {reason}"], run, table)


@act
def ask_for_appeal(job: Job) -> Plan:
    form = job.form
    ticked, reason, side = (
        form.entries("notices") + form.entries("filings"),
        form.need("reason"),
        form.get("side", Side),
    )
    if not ticked:
        raise BadInput("Tick at least one.")

    def run() -> Done:
        asked = LinkageFilings(job.client).appeal(ticked, reason, side)
        return Done([f"Asked for {counted(len(asked), 'appeal')}." if asked else "That was asked already."], "/routed")

    effect = f"The executing exchange is asked to appeal the ruling behind {', '.join(map(str, ticked))}: {reason}"
    return Plan(
        "Ask for an appeal",
        [effect, *[f"You were the {side}."] * bool(side), "It counts as received when you confirm."],
        run,
    )


@act
def name_routers(job: Job) -> Plan:
    routers = None if job.form.flag("any") else job.form.texts("routers")
    if routers is None and job.form.flag("routers"):
        raise FieldError("any", "Tick some routers, or any, but not both.")
    who = "Any router" if routers is None else f"Only {', '.join(routers)}" if routers else "No router"

    def run() -> str:
        Roster(job.client).name_routers(routers)
        return f"{who} may now file for {job.client.name}."

    return Plan("Name your routers", [f"{who} may file in {job.client.name}'s name from now on."], run)
