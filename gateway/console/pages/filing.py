"""One filing: each claim's working beside its quotes, an Official's steps, and the ruling."""

from collections.abc import Callable, Sequence

from flask import Blueprint, render_template

from gateway.client.claims import OpenClaims
from gateway.client.desk import Desk, claims_in
from gateway.client.desk_queue import next_step
from gateway.client.filing_prices import check_prices, filing_worksheet
from gateway.client.warnings import filing_warnings, to_attach
from gateway.console.acts import Done, Job, Plan, Table, act, as_shown
from gateway.console.faults import FieldError
from gateway.console.pages.pricing import charts_of, read_market
from gateway.console.pages.rulings import chart_of, quotes_around, stated_in, stated_in_words
from gateway.console.paging import from_gateway
from gateway.console.visit import READERS, as_it_stands, asked, client
from gateway.errors import BadInput
from gateway.rules.trade import Side
from gateway.v1.desk_pb2 import ClaimState
from gateway.v1.desk_service_pb2 import PreviewFilingRequest
from gateway.v1.event_pb2 import OfficialPrice
from gateway.v1.ruling_pb2 import OUTCOME_NEEDS_PRICE, RulingState
from gateway.views.recorded import CLAIM, deadlines_in_words
from gateway.views.records import trade_in_words
from gateway.views.rulings import outcome_counts
from gateway.wire.official_prices import encode_given, price_in_words, price_step
from gateway.wording import counted

blueprint = Blueprint("filing", __name__)

_PROPOSED = "trade_id series quantity price outcome theoretical_price adjusted_price fee paragraph"


@blueprint.get("/filings/<filing>")
def page(filing: str) -> str:
    desk = Desk(client(*READERS))
    screen = from_gateway(PreviewFilingRequest(filing=filing, at=client().clock()), claims_in)
    pairs = {claim.claim: (claim, ruling) for claim, ruling in screen.items if ruling is not None}
    rows = {number: CLAIM(pair) for number, pair in pairs.items()}
    first = next((number for number, row in rows.items() if row["next"]), next(iter(rows), 0))
    chosen = number if (number := asked().count("claim")) in rows else first
    shown: dict[str, object] = {"row": None}
    if chosen:
        (claim, state), line = pairs[chosen], None
        if claim.proposed.outcome == OUTCOME_NEEDS_PRICE:
            lines = as_it_stands(("filing", filing), lambda: filing_worksheet(desk, filing)).value or []
            line = next((each for each in lines if each.need.trade_id == claim.filed.trade.trade_id), None)
        shown = {
            "row": rows[chosen],
            "trade": trade_in_words(state.ruling.trade),
            "line": line,
            "charts": charts_of(line) if line else [chart_of(state.ruling, quotes_around(state.ruling, filing))],
            "warnings": filing_warnings(desk, filing, [state]).on(0),
        }
    shown["deadlines"] = deadlines_in_words(list(rows.values()))
    shown["due_at"] = min((c.filed.due_at for c, _ in pairs.values() if c.filed.due_at and not c.outcome), default=None)
    return render_template("filing.html", filing=filing, screen=screen, rows=list(rows.values()), **shown)


@act
def rule_filing(job: Job) -> Plan:
    claims, is_named = _chosen(job), job.form.flag("claims")
    ready = [each for each in claims.claims if next_step(each) in ("rule", "dismiss")]
    if not ready:
        raise BadInput(f"No claim can be ruled yet. First: {next_step(claims.claims[0])}.")
    rows = [CLAIM((each, RulingState(ruling=each.proposed))) for each in ready]
    left = [f"Left open, as they wait for something: {len(claims.claims) - len(ready):,}."]

    def run() -> str:
        ruled = claims.desk.rule(claims.filing, [each.claim for each in ready] if is_named else None).ruled
        return f"Recorded {counted(ruled, 'ruling')}."

    return Plan(
        f"Rule on {counted(len(ready), 'trade')} in {claims.filing}",
        [
            outcome_counts(row["outcome"] for row in rows),
            "The rulings are signed and recorded, and routers are told at once.",
            *left * (len(ready) < len(claims.claims)),
        ],
        run,
        _table(ready),
        filing_warnings(claims.desk, claims.filing, [RulingState(ruling=each.proposed) for each in ready]).lines(),
        rests_on=[[dict(row)[name] for name in (*_PROPOSED.split(), "affected_quantity")] for row in rows],
    )


@act
def depart(job: Job) -> Plan:
    claims, stated = _chosen(job), stated_in(job.form)._replace(reason=job.form.need("reason"))
    effect = f"In place of the ruling proposed below, the outcome is: {stated_in_words(stated)}. An audit reports it."
    return _step(
        f"Rule otherwise on {counted(len(claims.claims), 'trade')}",
        [effect, f"The reason: {stated.reason}"],
        claims.claims,
        lambda: claims.desk.rule(claims.filing, claims.numbers, stated).ruled,
    )


@act
def price_claims(job: Job) -> Plan:
    form, claims = job.form, _chosen(job)
    shown, provider, far = form.get("suggested", read_market), form.flag("provider"), list[str]()
    if (price := shown if form.flag("accept") else form.given()) is None:
        raise FieldError("price", "Give one price, or a bid and an ask.")
    basis, wanted = form.need("basis"), claims.to_price()
    given = [(each.proposed, price, shown) for each in wanted]
    check_prices(claims.desk, claims.filing, given, lambda found: far.extend(each.message for each in found))
    steps = [price_step(price, provider, shown) for _ in wanted]
    for step, claim in zip(steps, wanted, strict=True):
        step.claim, step.reason = claim.claim, basis
    words = price_in_words(OfficialPrice(**encode_given(price)))
    effect = [f"{words}, {'from the provider' if provider else 'as your own'}. Its basis: {basis}"]
    return _step("Set Theoretical Price", effect, wanted, lambda: claims.desk.take(steps), far)


@act
def take_step(job: Job) -> Plan:
    claims, step, reason = _chosen(job), job.form.need("step"), job.form.need("reason")
    desk, every = claims.desk, claims.claims
    steps: dict[str, tuple[str, list[ClaimState], Callable[[], int]]] = {
        "extend": ("Extend the time to file", claims.late(), lambda: claims.extend(reason)),
        "override": ("Set the event aside, which an audit reports", claims.held(), lambda: claims.override(reason)),
        "buyer": ("Record the buyer's confirmation", every, lambda: claims.confirm(Side.BUYER, reason)),
        "seller": ("Record the seller's confirmation", every, lambda: claims.confirm(Side.SELLER, reason)),
        "permit": ("Find the agreed price permissible", every, lambda: desk.permit(claims.numbers, reason)),
        "withdraw": ("Withdraw", every, lambda: desk.withdraw(claims.numbers, reason)),
        "both": ("Withdraw, as both agree", every, lambda: desk.withdraw(claims.numbers, reason, both_parties=True)),
    }
    title, wanted, run = steps.get(step) or ("", [], int)
    if not wanted:
        raise FieldError("step", "No open claim needs that step.")
    return _step(title, [f"For {counted(len(wanted), 'trade')} in {claims.filing}: {reason}"], wanted, run)


@act
def attach_quotes(job: Job) -> Plan:
    desk, filing, replace = Desk(job.client), job.form.need("filing"), job.form.flag("replace")
    quotes, weak = to_attach(desk, filing, job.form.files("quotes", needed=True), job.form.reading(job.client.profile))

    def run() -> Done:
        desk.attach_quotes(filing, quotes, replace=replace)
        return Done([f"Attached {counted(len(quotes), 'quote')}."])

    effect = f"Its open claims will be judged by {counted(len(quotes), 'quote')}, {'alone' if replace else 'as well'}."
    return Plan(f"Attach quotes to {filing}", [effect], run, warnings=weak.lines(), holds=as_shown)


def _chosen(job: Job) -> OpenClaims:
    """Those that are ticked, or with none all that are open."""
    desk, filing, ticked = Desk(job.client), job.form.need("filing"), job.form.entries("claims")
    claims = OpenClaims(
        desk, filing, {each.filed.trade.trade_id for each in desk.claims(filing) if each.claim in ticked}
    )
    claims.claims = [each for each in claims.claims if not ticked or each.claim in ticked]
    if not claims.claims:
        raise BadInput(f"No claim in {filing} is open.")
    return claims


def _table(claims: Sequence[ClaimState]) -> Table:
    return Table.of(_PROPOSED, (CLAIM((each, RulingState(ruling=each.proposed))) for each in claims))


def _step(
    title: str, effect: list[str], claims: Sequence[ClaimState], run: Callable[[], int], warnings: Sequence[str] = ()
) -> Plan:
    numbers = [each.claim for each in claims]
    return Plan(title, effect, lambda: f"Recorded for {counted(run(), 'trade')}.", _table(claims), warnings, numbers)
