"""The desk's claims, and filing new ones."""

from typing import Any

from flask import Blueprint, render_template

from gateway.client.desk import Desk
from gateway.client.filing import to_file
from gateway.console.acts import Done, Job, Plan, Table, act, as_shown
from gateway.console.faults import FieldError
from gateway.console.forms import Form
from gateway.console.pages.sharing import totals_in_words, trades_table
from gateway.console.paging import from_gateway
from gateway.console.visit import READERS, asked, client
from gateway.files.quotes import read_quotes
from gateway.files.stated import read_stated
from gateway.rules.prices import decimal, dollars
from gateway.rules.ruling import Ground
from gateway.rules.times import for_people, format_time
from gateway.rules.trade import Capacity, Remedy, Side
from gateway.v1.desk_service_pb2 import ListClaimsRequest
from gateway.views.recorded import FILED, RECORDED
from gateway.views.rulings import outcome_counts
from gateway.wording import counted

blueprint = Blueprint("desk", __name__)

GROUNDS = [each for each in Ground if each not in (Ground.SME, Ground.MUTUAL_AGREEMENT)]
_NEEDED = ("trade_id", "series", "time", "price", "quantity", "buyer_capacity", "seller_capacity")
_OPTIONAL = (
    *("buyer_firm", "seller_firm", "buyer_limit", "seller_limit", "bid", "ask"),
    *("routed_from", "router", "routed_side", "routed_order_id", "routed_exec_id"),
)
_STATED = ("theoretical_price", "adjusted_price", "fee")
# Not in a table of trades.
_UNSEEN = ("bid", "ask", "routed_order_id", "routed_exec_id", "more", "buyer_broker", "seller_broker", "agreed_reason")


@blueprint.get("/desk")
def claims() -> str:
    client(*READERS)
    request = ListClaimsRequest(open=not asked().flag("all"), trade_id=asked().text("trade"))
    screen = from_gateway(request, "claims")
    return render_template("desk.html", screen=screen, rows=list(map(FILED, screen.items)), columns=FILED.table)


@blueprint.get("/desk/<any(file, agree, record):what>")
def entering(what: str) -> str:
    client("exchange")
    return render_template("file.html", what=what, grounds=GROUNDS, capacities=list(Capacity))


@act
def file_trades(job: Job) -> Plan:
    desk, form = Desk(job.client), job.form
    ground, received_at = form.choice("ground", Ground), form.time("received_at")
    by, terms = form.get("by", Side), _agreement(form) if ground is Ground.MUTUAL_AGREEMENT else {}
    files, only = form.files("trades"), form.text("trade").replace(",", " ").split()
    if files:
        form.none_of([*_NEEDED, *_OPTIONAL, "more"], "This is for a typed trade, and you gave a file of trades.")
    typed = [] if files else _typed(form)
    given = to_file(desk, ground, files, typed, form.files("quotes"), only, form.reading(job.client.profile))
    if not (trades := [trade._replace(**terms) for trade in given.trades]):
        raise FieldError("trades", "There are no trades to file.")

    def run() -> Done:
        filing, added = desk.file(trades, ground, given.quotes, by=by, received_at=received_at)
        before = f" {len(trades) - added:,} were filed before." if added < len(trades) else ""
        return Done([f"Filed {counted(added, 'trade')} in {filing}.{before}"], f"/filings/{filing}")

    when = "when you confirm" if received_at is None else f"at {for_people(received_at)}"
    effect = [
        totals_in_words(trades),
        f"Unless a trade says otherwise: received {when}{f', from the {by}' * bool(by)}.",
    ]
    if remedy := terms.get("agreed_remedy"):
        to = f" to {dollars(terms['agreed_price'])}" if remedy is Remedy.ADJUST else ""
        effect.append(f"The parties agree to {remedy} {terms.get('agreed_quantity', 'all')} of each{to}.")
    if said := [f"{name.replace('_', ' ')} {form.text(name)}" for name in _UNSEEN if form.flag(name)]:
        effect.append(f"As typed: {'; '.join(said)}.")
    if given.outside_halts:
        effect.append(f"It leaves out {counted(given.outside_halts, 'trade')} that no recorded halt covers.")
    return Plan(
        f"File on the ground {ground.replace('_', ' ')}",
        [
            *effect,
            f"With {counted(len(given.quotes or ()), 'quote')}. Nothing is ruled until you have seen the working.",
        ],
        run,
        trades_table(trades),
        given.warnings.lines(),
        holds=as_shown,
    )


@act
def record_rulings(job: Job) -> Plan:
    form, options = job.form, job.form.reading(job.client.profile)
    ground, stated = form.choice("ground", Ground), read_stated(form.files("rulings", needed=True)[0], options)
    if not stated:
        raise FieldError("rulings", "There are no rulings to record.")
    quotes = read_quotes(form.files("quotes"), options) if form.files("quotes") else None

    def run() -> Done:
        recorded = Desk(job.client).record(stated, ground, quotes)
        table = Table.of("entry trade_id outcome adjusted_price source", map(RECORDED, recorded))
        return Done([f"Recorded {len(recorded):,} of {len(stated):,}."], "/follow-up", table)

    rows = (
        {**trade._asdict(), **ruling._asdict(), "price": decimal(trade.price)}
        | {name: decimal(price) for name in _STATED if (price := getattr(ruling, name)) is not None}
        for trade, ruling in stated
    )
    return Plan(
        f"Record {counted(len(stated), 'ruling')} of your own",
        [
            outcome_counts(ruling.outcome for _, ruling in stated),
            f"On the ground {ground.replace('_', ' ')}, with {counted(len(quotes or ()), 'quote')}.",
            "They are signed, and routers are told at once.",
        ],
        run,
        Table.of(["trade_id", "series", "quantity", "price", "outcome", *_STATED, "affected_quantity", "reason"], rows),
        holds=as_shown,
    )


def _typed(form: Form) -> list[str]:
    values = {name: form.need(name) for name in _NEEDED} | {name: form.text(name) for name in _OPTIONAL}
    values["time"] = format_time(form.need("time", form.read_time))
    return [f"{name}={value}" for name, value in values.items() if value] + form.text("more").split()


def _agreement(form: Form) -> dict[str, Any]:
    """What the form leaves empty comes from the file's own columns."""
    remedy, price = form.get("agreed_remedy", Remedy), form.price("agreed_price")
    if (remedy is Remedy.ADJUST) != (price is not None):
        raise FieldError("agreed_price", "An agreed price goes with an adjustment, and with nothing else.")
    terms = {name: form.text(name) for name in ("agreed_reason", "buyer_broker", "seller_broker")}
    given = {
        name: value for name, value in {**terms, "agreed_quantity": form.count("agreed_quantity")}.items() if value
    }
    return given | ({"agreed_remedy": remedy, "agreed_price": price} if remedy else {})
