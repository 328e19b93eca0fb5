"""The grid of the prices that an event needs, and what an Official does with them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from flask import Blueprint, render_template

from gateway.client.corrections import Corrections
from gateway.client.law import Adoptions
from gateway.client.market_prices import MarketPrices, all_agree
from gateway.client.prices import Prices
from gateway.client.worksheets import Line, Lookup, write_worksheet
from gateway.console import plots
from gateway.console.acts import Done, Job, Plan, Table, act
from gateway.console.faults import FieldError
from gateway.console.forms import read_roots
from gateway.console.pages.room import about, inputs_of
from gateway.console.paging import from_gateway, from_list
from gateway.console.plots import Chart, Mark
from gateway.console.spelling import typed
from gateway.console.visit import asked, client, later
from gateway.errors import BadInput
from gateway.files.cells.symbols import read_series
from gateway.files.prices import PriceRow
from gateway.rules.levels import PRICING_TOGETHER
from gateway.rules.prices import decimal
from gateway.v1.correction_pb2 import Retraction
from gateway.v1.event_pb2 import OfficialPrice, PriceSet
from gateway.v1.event_service_pb2 import ListPricesRequest
from gateway.views.events import PRICE
from gateway.views.pricing import SHARE, worksheet_written
from gateway.wire.official_prices import Given, Market, encode_given, price_in_words, same_price
from gateway.wording import counted

blueprint = Blueprint("pricing", __name__)

_ROWS = 20
_COLUMNS = "series time official_price official_bid official_ask in_place_of adopted_from provider_priced basis"


@blueprint.get("/events/<event>/prices")
def grid(event: str) -> str:
    page, form, prices = about(event), asked(), Prices(client("exchange"), event)
    ballots = [each.proposal for each in page["status"].ballots]
    proposal, scope = (
        form.text("proposal") or page["row"]["agreed_proposal"] or "".join(ballots[-1:]),
        form.text("scope"),
    )
    if not proposal:
        return render_template("prices.html", **page, proposal="")
    # A new proposal must not take the grid away, with all that is typed in it.
    key, stamp = (event, form.text("proposal")), (inputs_of(page["status"]), proposal)
    lines = later(("lines", *key, scope), stamp, partial(_lines, prices, proposal, scope))
    # Nor must a read that fails.
    lines = lines._replace(value=lines.last)
    screen = from_list(lines.value or [], _ROWS, "from")
    keys = {f"{line.need.lookup.series.replace(' ', '')}-{line.need.lookup.time}": line for line in screen.items}
    chosen = form.text("show") if form.text("show") in keys else next(iter(keys), "")
    known = from_gateway(ListPricesRequest(event=event), "prices")
    return render_template(
        "prices.html",
        **page,
        proposal=proposal,
        scope=scope,
        lines=lines,
        screen=screen,
        keys=keys,
        chosen=chosen,
        charts=charts_of(keys[chosen]) if chosen else (),
        shares=later(("shares", *key), stamp, lambda: list(map(SHARE, prices.market.progress(proposal)))),
        retracted=[_retracted(each) for each in Corrections(client()).retractions() if each.retracted.event == event],
        known=known,
        known_rows=list(map(PRICE, known.items)),
    )


def charts_of(line: Line) -> tuple[Chart, Chart | None]:
    plot, need, time = line.plot(), line.need, line.need.lookup.time
    marks = [Mark("traded", "trade", time, need.price_low, need.price_high)]
    if line.suggestion.ask:
        marks.append(Mark("suggestion", "suggestion", time, line.suggestion.bid or 0, line.suggestion.ask))
    return plots.against_quotes(plot.quotes, time, marks), plots.across_strikes(plot)


@act
def set_prices(job: Job) -> Plan:
    """The grid's rows that are ticked or filled in. Each carries the suggestion that it showed."""
    form, given = job.form, []
    for key in form.texts("rows"):
        series, _, time = key.partition("-")
        shown = form.get(f"suggested:{key}", read_market)
        price, basis = form.given(f":{key}"), form.text(f"basis:{key}")
        if key in form.texts("accept"):
            if price is not None or shown is None:
                raise FieldError(f"price:{key}", "Accept the suggestion or give a price, but not both.")
            price, basis = shown, basis or form.text(f"why:{key}")
        if price is not None:
            if not basis:
                raise FieldError(f"basis:{key}", "Say what the price rests on.")
            given.append(_price(Lookup(read_series(series), int(time)), price, basis, shown))
    if not given:
        raise BadInput("Tick the suggestions that you accept, or type a price.")
    return _setting(job, given)


@act
def accept_suggestions(job: Job) -> Plan:
    lines = _lines_for(job)
    shown = [(line, (line.suggestion.bid or 0, ask)) for line in lines if (ask := line.suggestion.ask)]
    if not shown:
        raise BadInput("There is no suggestion to accept.")
    plan = _setting(job, [_price(line.need.lookup, market, line.suggestion.basis, market) for line, market in shown])
    left = [f"Still to price by hand, with no suggestion: {len(lines) - len(shown):,}."] * (len(lines) > len(shown))
    return replace(plan, effect=[*plan.effect, *left])


@act
def set_one_price(job: Job) -> Plan:
    form = job.form
    lookup = Lookup(form.need("series", read_series), form.need("time", form.read_time))
    if (price := form.given()) is None:
        raise FieldError("price", "Give one price, or a bid and an ask.")
    plan = _setting(job, [_price(lookup, price, form.need("basis"), None)])
    if _prices(job).match([PriceRow(0, series=lookup.series, time=lookup.time)], lambda _: None):
        return plan
    unused = "No trade needs a price for that series at that look-up time, so no ruling would use this one."
    return replace(plan, warnings=[unused, *plan.warnings])


@act
def read_prices(job: Job) -> Plan:
    path, options = job.form.files("prices", needed=True)[0], job.form.reading(job.client.profile)
    if not (given := _prices(job).read(path, job.form.flag("provider"), options)):
        raise FieldError("prices", f"{path} has no price that this event needs.")
    return _setting(job, given)


@act
def write_prices(job: Job) -> Done:
    write_worksheet(path := job.folder / f"{job.form.need('event')}-prices.csv", lines := _lines_for(job))
    return Done(worksheet_written(lines, path.name), file=path)


@act
def publish_prices(job: Job) -> Plan:
    own = [each.price for each in _prices(job).known() if each.exchange == job.client.name and not each.published]
    if not own:
        raise BadInput("You have no price that is not published.")
    return replace(_setting(job, own, publish=True), holds=None)


@act
def adopt_prices(job: Job) -> Plan:
    source, offered = job.form.text("exchange"), _prices(job).offered()
    if source:
        chosen = [each for published in offered.values() for each in published if each.exchange == source]
    else:
        chosen = [published[0] for published in offered.values() if all_agree(published)]
    disputed = 0 if source else len(offered) - len(chosen)
    differ = [f"Exchanges disagree on {counted(disputed, 'price')}. For those, choose one exchange."] * bool(disputed)
    if not chosen:
        raise BadInput("".join(differ) or "Nothing is published where your trades wait for a price.")
    for each in chosen:
        each.price.adopted_from = each.exchange
    plan = _setting(job, given := [each.price for each in chosen])
    title = f"Adopt {counted(len(given), 'published price')}"
    return replace(plan, title=title, warnings=[*differ, *plan.warnings], holds=None)


@act
def take_roots(job: Job) -> Plan:
    form, market = job.form, MarketPrices(job.client, job.form.need("event"))
    roots, how = sorted(form.get("root", read_roots) or ()), form.text("how")
    if how == "take_over" and not roots:
        raise FieldError("root", "Say which roots you take over.")
    others = [
        f"{root} is {name}'s" for root, name in market.taken().items() if root in roots and name != job.client.name
    ]

    def run() -> str:
        if how == "release":
            return f"You now price: {' '.join(market.release(roots)) or 'no root'}."
        taken = market.take(roots, form.text("proposal") or None, take_over=how == "take_over")
        return f"You now price: {' '.join(taken) or 'no root'}."

    which = ", ".join(roots) or ("any root" if how == "release" else "an even share of the roots that are free")
    verb = "will no longer" if how == "release" else "will"
    effect = f"Every exchange is told that {job.client.name} {verb} price {which}."
    return Plan("Divide the pricing", [effect], run, warnings=[f"Until now {', '.join(others)}."] * bool(others))


def _retracted(found: Retraction) -> dict[str, object]:
    was, now = found.retracted.price, found.retracted.replacement
    row = PRICE(PriceSet(price=now, exchange=found.retracted.exchange))
    ruling = found.ruling if found.HasField("ruling") else None
    return {**row, "was": price_in_words(was, decimal), "ruling": ruling, "typed": typed(was.lookup_time)}


def _prices(job: Job) -> Prices:
    return Prices(job.client, job.form.need("event"))


def _lines(prices: Prices, proposal: str, scope: str) -> list[Line]:
    if scope == "roots" and not prices.market.own_roots():
        return []
    return prices.lines(proposal, all_exchanges=scope in ("all", "roots"), mine=scope == "roots")


def _lines_for(job: Job) -> list[Line]:
    return _lines(_prices(job), job.form.need("proposal"), job.form.text("scope"))


def _price(lookup: Lookup, price: Given, basis: str, shown: Market | None) -> OfficialPrice:
    return OfficialPrice(series=lookup.series, lookup_time=lookup.time, basis=basis, **encode_given(price, shown))


def read_market(text: str) -> Market:
    bid, ask = map(int, text.split())
    return bid, ask


def _setting(job: Job, given: Sequence[OfficialPrice], *, publish: bool = False) -> Plan:
    prices, publish = _prices(job), publish or job.form.flag("publish")
    far = [each.message for each in prices.far(given)]
    if Adoptions(job.client).level() < PRICING_TOGETHER:
        for each in given:
            each.ClearField("suggested")

    def replaced() -> dict[int, PriceSet]:
        """The caller's own that would change, by their places in `given`."""
        own = {(p.price.series, p.price.lookup_time): p for p in prices.known() if p.exchange == job.client.name}
        pairs = ((n, each, own.get((each.series, each.lookup_time))) for n, each in enumerate(given))
        return {n: old for n, new, old in pairs if old and not same_price(old.price, new)}

    was = replaced()
    rows = (
        {**PRICE(PriceSet(price=each)), "provider_priced": each.provider_priced or None}
        | {"in_place_of": price_in_words(was[n].price, decimal) if n in was else None}
        for n, each in enumerate(given)
    )
    seen = "Every exchange sees them, and can adopt them." if publish else "No other exchange sees them."
    if public := sum(each.published for each in was.values()):
        seen = f"You retract {counted(public, 'published price')}: every exchange sees what takes its place."
        seen += f" The rest are {'' if publish else 'not '}published." * (public < len(given))
    return Plan(
        f"{'Publish' if publish else 'Set'} {counted(len(given), 'Theoretical Price')}",
        [f"{seen} Each can change until a ruling uses it."],
        lambda: f"{'Published' if publish else 'Set'} {counted(prices.set(given, publish=publish), 'price')}.",
        Table.of(_COLUMNS, rows, len(given)),
        [*[f"This changes {counted(len(was), 'price')} that {job.client.name} has set."] * bool(was), *far],
        rests_on=(given, was),
        holds=lambda: replaced() == was,
    )
