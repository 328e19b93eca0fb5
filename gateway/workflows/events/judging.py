"""Takes an exchange's shared trades to the rule, a page at a time.

The evidence is read first, and judging reads nothing else. So a page can be judged ahead of the writer, in any
process, and the writer need only see that the evidence has not changed.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from sqlalchemy import String, bindparam, cast, func
from sqlmodel import col, select

from gateway.rules.books.law import Law
from gateway.rules.books.rulebook import Rulebook
from gateway.rules.circumstances import Circumstances, InvalidCircumstance
from gateway.rules.grounds.significant_event import EventReview
from gateway.rules.levels import LONGER_PAGES, PRICING_TOGETHER
from gateway.rules.quotes import QuoteBook
from gateway.rules.ruling import Outcome, Ruling
from gateway.rules.terms import Period, period_of
from gateway.rules.times import Nanos
from gateway.rules.trade import Trade
from gateway.store.prepared import Prepared
from gateway.v1 import event_pb2 as pb
from gateway.v1 import ruling_pb2
from gateway.wire.official_prices import price_fields, suggestion_fields
from gateway.wire.trades import TRADE, blank_rulings, fill_ruling
from gateway.workflows.events.change import agreed_periods
from gateway.workflows.events.drills import MARK, rulebooks_in
from gateway.workflows.events.prices import Lookup, prices_of
from gateway.workflows.events.quotes import quote_book
from gateway.workflows.events.trades import POSITION, UNRULED, inside, shared_by
from gateway.workflows.events.uploads import batches_of
from gateway.workflows.facts import circumstances_of
from gateway.workflows.law import law_digest, law_of
from gateway.workflows.paging import (
    PAGE_ROWS,
    TRADES_RULED_AT_LEVEL_1,
    TRADES_RULED_AT_ONCE,
    next_token,
    position_after,
    rulings_that_fit,
)
from gateway.workflows.refusals import Invalid
from gateway.workflows.rulings import FirstRulings
from gateway.workflows.state import State
from gateway.workflows.tables.events import PriceRow, SharedTradeRow

_ROWS = (
    select(POSITION, col(SharedTradeRow.content), col(SharedTradeRow.official))
    .where(shared_by(bindparam("event"), bindparam("exchange")), bindparam("after") < POSITION)
    .order_by(POSITION)
    .limit(bindparam("most"))
)
# No Official's name holds it.
_BETWEEN = "\n"
# Looking up an enum's member is slow, and this one is wanted for every trade.
_NEEDS_PRICE = Outcome.NEEDS_PRICE
_ANY_PRICE = Prepared(
    select(PriceRow.entry)
    .where(col(PriceRow.event) == bindparam("event"), col(PriceRow.exchange) == bindparam("exchange"))
    .limit(1)
)
_SHARED = Prepared(_ROWS.add_columns(col(SharedTradeRow.trade_id), col(SharedTradeRow.trade_date)))


class Evidence(NamedTuple):
    """What it holds of the state must be in `_basis` too, or in `JudgedPage.prices`."""

    law: Law
    event: pb.Event
    periods: Sequence[Period]
    # For each trade: who sealed it, and its ruling, which is blank as yet.
    trades: Sequence[Trade]
    sealers: Sequence[str]
    messages: Sequence[ruling_pb2.Ruling]
    # By each period's `quotes_from`.
    books: Mapping[str, QuoteBook]
    facts: Circumstances
    prices: Mapping[Lookup, Any]


class JudgedPage(NamedTuple):
    """What one command records, and what that rests on."""

    ruled: FirstRulings
    needs_price: int
    token: str
    span: tuple[Nanos, Nanos]
    basis: object
    # For each look-up that needed an Official's price, the record that set it, if any did.
    prices: dict[Lookup, object]


def read_page(state: State, event: pb.Event, exchange: str, token: str, official: str) -> Callable[[], JudgedPage]:
    """The next unruled trades. What it gives judges them, and needs the state no more."""
    periods, most = agreed_periods(event), _page_length(state)
    rows = state.db.rows(_unruled(periods)[0], **_from(event.opened.event, exchange, token, most))
    page, next_page = _first_page(rows, most)
    evidence = read_evidence(state, event, exchange, periods, page, official)
    span = _span(evidence.trades)
    basis = _basis(state, event, exchange, _BETWEEN.join([f"{row.position} {row.official}" for row in rows]), span)

    def judge_page() -> JudgedPage:
        prices = _set_by(evidence.prices, judge(evidence, {}))
        rulings = [ruling for ruling in evidence.messages if ruling.outcome != ruling_pb2.OUTCOME_NEEDS_PRICE]
        if event.opened.drill:
            # They owe nothing.
            ruled = FirstRulings(rulings, [ruling.SerializeToString() for ruling in rulings], {}, [])
        else:
            ruled = FirstRulings.of(rulings, evidence.law)
        return JudgedPage(ruled, len(page) - len(rulings), next_page, span, basis, prices)

    return judge_page


def still_holds(state: State, event: pb.Event, exchange: str, token: str, page: JudgedPage) -> bool:
    """Whether a page that was judged in an earlier state would be judged the same in this one."""
    event_id, place = event.opened.event, _from(event.opened.event, exchange, token, _page_length(state))
    listing = state.db.value(_unruled(agreed_periods(event))[1], **place) or ""
    prices = _set_by(prices_of(state, event_id, exchange, (lookup.series for lookup in page.prices)), page.prices)
    return prices == page.prices and _basis(state, event, exchange, listing, page.span) == page.basis


def shared_page(state: State, event_id: str, exchange: str, token: str) -> tuple[Sequence[Any], str]:
    """Rows for `read_evidence`, ruled or not, and the next page's token."""
    return _first_page(state.db.rows(_SHARED, **_from(event_id, exchange, token, PAGE_ROWS)), PAGE_ROWS)


def read_evidence(
    state: State, event: pb.Event, exchange: str, periods: Sequence[Period], rows: Sequence[Any], official: str
) -> Evidence:
    event_id, contents = event.opened.event, [row.content for row in rows]
    messages = blank_rulings(contents, official=official, event=event_id)
    trades = TRADE.decode_all([message.trade for message in messages], contents)
    sources = {period.quotes_from for period in periods if rows}
    books = {source: quote_book(state, event_id, source or exchange, exchange) for source in sources}
    facts = circumstances_of(state, exchange, *_span(trades))
    has_prices = state.db.first(_ANY_PRICE, event=event_id, exchange=exchange)
    prices = prices_of(state, event_id, exchange, (trade.series for trade in trades)) if has_prices else {}
    sealers = [row.official for row in rows]
    return Evidence(law_of(state), event, periods, trades, sealers, messages, books, facts, prices)


def judge(evidence: Evidence, supposed: Mapping[Lookup, pb.OfficialPrice]) -> set[Lookup]:
    """Fills in the rulings, and gives the look-ups that needed an Official's price.

    A price set for the series outranks one that came with the trade.
    """
    law, event, periods, trades, sealers, messages, books, facts, prices = evidence
    reviews = {source: EventReview(book, periods, facts, law) for source, book in books.items()}
    only = next(iter(reviews.values())) if len(reviews) == 1 else None
    wanted = set()

    def rule(trade: Trade, rulebook: Rulebook) -> Ruling:
        review = only or reviews[(period_of(trade.time, periods) or periods[0]).quotes_from]
        try:
            return review.rule(trade, rulebook)
        except InvalidCircumstance as error:
            raise Invalid("INVALID_FACT", f"trade {trade.trade_id!r}: {error}") from None

    is_drill, rulebook_of = event.opened.drill, rulebooks_in(law, event)
    for trade, sealer, message in zip(trades, sealers, messages, strict=True):
        rulebook = rulebook_of(trade)
        ruling = rule(trade, rulebook)
        if ruling.lookup_time is not None and (ruling.official_priced or ruling.outcome is _NEEDS_PRICE):
            lookup = Lookup(trade.series, ruling.lookup_time)
            wanted.add(lookup)
            price, source = _official_price(supposed.get(lookup), prices.get(lookup))
            if price is not None:
                ruling = rule(trade._replace(**price_fields(price.price, price, price.provider_priced)), rulebook)
            elif ruling.official_priced:
                source = ruling_pb2.PriceSource(official=sealer, basis="Shared with the trade.")
            if source is not None:
                source.two_sided = ruling.trade.official_ask is not None
                source.provider_priced = ruling.trade.provider_priced and law.level >= PRICING_TOGETHER
                source.MergeFrom(ruling_pb2.PriceSource(**suggestion_fields(price or pb.OfficialPrice())))
                message.price_source.CopyFrom(source)
        if is_drill:
            ruling = ruling._replace(explanation=MARK + ruling.explanation)
        fill_ruling(message, ruling).rulebook_digest = rulebook.digest
    return wanted


def _basis(state: State, event: pb.Event, exchange: str, listing: str, span: tuple[Nanos, Nanos]) -> object:
    """Names a page's evidence. The batches' digests stand for the content of the trades and of the quotes."""
    event_id, periods = event.opened.event, agreed_periods(event)
    sources = sorted({exchange, *(period.quotes_from for period in periods)} - {""})
    return (
        (law_digest(state), event.opened.SerializeToString(), event.opened_at, periods, listing),
        [sorted(map(tuple, batches_of(state, event_id, source).values())) for source in sources],
        circumstances_of(state, exchange, *span),
    )


def _set_by(prices: Mapping[Lookup, Any], lookups: Iterable[Lookup]) -> dict[Lookup, object]:
    return {lookup: (row.entry, row.content) if (row := prices.get(lookup)) else None for lookup in lookups}


def _span(trades: Sequence[Trade]) -> tuple[Nanos, Nanos]:
    times = [trade.time for trade in trades]
    return min(times, default=0), max(times, default=0)


def _page_length(state: State) -> int:
    return TRADES_RULED_AT_ONCE if law_of(state).level >= LONGER_PAGES else TRADES_RULED_AT_LEVEL_1


@lru_cache(maxsize=16)
def _unruled(periods: tuple[Period, ...]) -> tuple[Prepared, Prepared]:
    """The rows, and a listing of them as one value: the writer must queue for the interpreter after every row."""
    rows = _ROWS.where(inside(periods), UNRULED)
    lines = rows.with_only_columns((cast(POSITION, String) + " " + col(SharedTradeRow.official)).label("line"))
    return Prepared(rows), Prepared(select(func.aggregate_strings(lines.subquery().c.line, _BETWEEN)))


def _from(event_id: str, exchange: str, token: str, most: int) -> dict[str, Any]:
    return {"event": event_id, "exchange": exchange, "after": position_after(token), "most": most + 1}


def _first_page(rows: Sequence[Any], most: int) -> tuple[Sequence[Any], str]:
    sent = rulings_that_fit([len(row.content) for row in rows], most)
    return rows[:sent], next_token([row.position for row in rows], sent)


def _official_price(
    supposed: pb.OfficialPrice | None, row: Any
) -> tuple[pb.OfficialPrice | None, ruling_pb2.PriceSource | None]:
    if supposed is not None:
        return supposed, ruling_pb2.PriceSource(basis=supposed.basis)
    if row is None:
        return None, None
    record = pb.PriceSet.FromString(row.content)
    return record.price, ruling_pb2.PriceSource(official=record.official, basis=record.price.basis, entry=row.entry)
