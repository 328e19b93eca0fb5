"""Paragraphs (e)(3) and (e)(4): an exchange rules on its own trades, a page at a time, or previews the result."""

from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from typing import Any

from sqlalchemy import bindparam
from sqlmodel import col, select

from gateway.rules.books.rulebook import Rulebook
from gateway.rules.circumstances import InvalidCircumstance
from gateway.rules.grounds.significant_event import EventReview
from gateway.rules.levels import LONGER_PAGES, PRICING_TOGETHER
from gateway.rules.quotes import QuoteBook
from gateway.rules.ruling import Outcome, Ruling
from gateway.rules.terms import Period, period_of
from gateway.rules.trade import Trade
from gateway.store.prepared import Prepared
from gateway.v1 import event_pb2 as pb
from gateway.v1 import event_service_pb2 as api
from gateway.v1 import ruling_pb2
from gateway.v1.drill_pb2 import DrillRuling
from gateway.v1.roster_pb2 import Participant, Role
from gateway.wire.events import agreed_terms, is_affected, position_of
from gateway.wire.official_prices import price_fields, suggestion_fields
from gateway.wire.trades import TRADE, TradeName, blank_rulings, fill_ruling
from gateway.workflows.events.agreement import accept_terms
from gateway.workflows.events.change import EventChange, agreed_periods, load_event
from gateway.workflows.events.drills import MARK, binding_rulings, rulebooks_in
from gateway.workflows.events.prices import Lookup, accept_prices, prices_of
from gateway.workflows.events.quotes import quote_book
from gateway.workflows.events.trades import POSITION, UNRULED, inside, shared_by
from gateway.workflows.facts import circumstances_of
from gateway.workflows.law import law_of
from gateway.workflows.paging import (
    PAGE_ROWS,
    TRADES_RULED_AT_LEVEL_1,
    TRADES_RULED_AT_ONCE,
    next_token,
    position_after,
    rulings_that_fit,
)
from gateway.workflows.refusals import Invalid, NotNow, Stale
from gateway.workflows.registry import answers, decides
from gateway.workflows.rulings import record_rulings, ruling_state
from gateway.workflows.state import Call, Record, State
from gateway.workflows.tables.events import SharedTradeRow

_ROWS = (
    select(POSITION, col(SharedTradeRow.content), col(SharedTradeRow.official))
    .where(shared_by(bindparam("event"), bindparam("exchange")), bindparam("after") < POSITION)
    .order_by(POSITION)
    .limit(bindparam("most"))
)
_SHARED = Prepared(_ROWS.add_columns(col(SharedTradeRow.trade_id), col(SharedTradeRow.trade_date)))


def _index_quotes(state: State, call: Call, request: api.RuleTradesRequest) -> None:
    _books(state, request.event, call.caller.name, agreed_periods(load_event(state, request.event)))


@decides(api.RuleTradesRequest, Role.ROLE_EXCHANGE, bulk=True, prepare=_index_quotes)
def rule_trades(state: State, call: Call, request: api.RuleTradesRequest) -> list[Record]:
    change = EventChange(state, call, request.event, request.official)
    periods = agreed_periods(change.event)
    _require_ready(change, request, periods)
    rows, token = _page_to_rule(state, change.id, change.exchange, periods, request.page_token)
    judged = _judge(state, change.event, change.exchange, periods, rows, {}, request.official)
    rulings = [ruling for ruling in judged if ruling.outcome != ruling_pb2.OUTCOME_NEEDS_PRICE]
    if rulings and not change.event.rulings_begun:
        change.publish(pb.RulingsBegun(event=change.id, exchange=change.exchange))
    if change.event.opened.drill:
        change.records += [Record(DrillRuling(ruling=ruling), (change.exchange,)) for ruling in rulings]
    else:
        change.records += record_rulings(state, change.next_entry, rulings)
    change.keep_private(
        pb.PageRuled(event=change.id, ruled=len(rulings), needs_price=len(judged) - len(rulings), next_page_token=token)
    )
    return change.records


@answers(api.PreviewRulingsRequest, Role.ROLE_EXCHANGE)
def preview_rulings(
    state: State, caller: Participant, request: api.PreviewRulingsRequest
) -> api.PreviewRulingsResponse:
    event = load_event(state, request.event)
    periods = accept_terms(request.terms) if request.HasField("terms") else agreed_periods(event)
    if not periods:
        raise _no_terms(event)
    rows, token = _page(state, _SHARED, request.event, caller.name, request.page_token, PAGE_ROWS)
    names = [TradeName(row.trade_id, row.trade_date) for row in rows]
    ruled, binds = binding_rulings(state, request.event, caller.name, names), not event.opened.drill
    unruled = [row for row, name in zip(rows, names, strict=True) if name not in ruled]
    judged = iter(_judge(state, event, caller.name, periods, unruled, accept_prices(state, request.prices), ""))
    response = api.PreviewRulingsResponse(next_page_token=token)
    for name in names:
        response.rulings.add(**ruling_state(ruled[name], binds) if name in ruled else {"ruling": next(judged)})
    return response


def waits_for_prices(state: State, event: pb.Event, exchange: str) -> bool:
    """Whether the exchange has trades to rule, and the first page of them would rule none."""
    periods = agreed_periods(event)
    rows, _ = _page_to_rule(state, event.opened.event, exchange, periods, "")
    judged = _judge(state, event, exchange, periods, rows, {}, "")
    return bool(judged) and all(ruling.outcome == ruling_pb2.OUTCOME_NEEDS_PRICE for ruling in judged)


def _no_terms(event: pb.Event) -> NotNow:
    name = event.opened.event
    if event.stage == pb.STAGE_DROPPED:
        return NotNow("NO_AGREED_TERMS", f"{name} was dropped with no terms agreed")
    return NotNow(
        "NO_AGREED_TERMS", f"no terms are agreed in {name} yet; errata event status {name} says whose move it is"
    )


def _require_ready(change: EventChange, request: api.RuleTradesRequest, periods: Sequence[Period]) -> None:
    event, terms = change.event, agreed_terms(change.event)
    if terms is None:
        raise _no_terms(event)
    if not event.determination.measure.significant:
        why = f"{change.id} is not a Significant Market Event, so its trades are for the desk, on the ordinary grounds"
        raise NotNow("NOT_SIGNIFICANT", why)
    if not change.position.bound:
        steps = ["share a trade"] * (not is_affected(change.position))
        steps += [f"accept {terms.proposal}"] * (change.position.backs != terms.proposal)
        raise NotNow("NOT_BOUND", f"{change.exchange} must {' and '.join(steps)} before it rules")
    if request.terms_digest != terms.terms_digest:
        raise Stale("TERMS_CHANGED", f"the terms in force are now {terms.proposal}'s; look again before ruling")
    seen = {share.exchange: share.revision for share in request.shares}
    for exchange in sorted({change.exchange, *(period.quotes_from for period in periods)} - {""}):
        if seen.get(exchange) != position_of(event, exchange).revision:
            raise Stale("SHARE_CHANGED", f"{exchange}'s trades or quotes have changed; look again before ruling")


def _page_to_rule(
    state: State, event_id: str, exchange: str, periods: tuple[Period, ...], token: str
) -> tuple[Sequence[Any], str]:
    most = TRADES_RULED_AT_ONCE if law_of(state).level >= LONGER_PAGES else TRADES_RULED_AT_LEVEL_1
    return _page(state, _unruled_inside(periods), event_id, exchange, token, most)


@lru_cache(maxsize=16)
def _unruled_inside(periods: tuple[Period, ...]) -> Prepared:
    return Prepared(_ROWS.where(inside(periods), UNRULED))


def _page(
    state: State, query: Prepared, event_id: str, exchange: str, token: str, most: int
) -> tuple[Sequence[Any], str]:
    rows = state.db.rows(query, event=event_id, exchange=exchange, after=position_after(token), most=most + 1)
    sent = rulings_that_fit([len(row.content) for row in rows], most)
    return rows[:sent], next_token([row.position for row in rows], sent)


def _books(state: State, event_id: str, exchange: str, periods: Sequence[Period]) -> dict[str, QuoteBook]:
    """By each period's `quotes_from`."""
    sources = {period.quotes_from for period in periods}
    return {source: quote_book(state, event_id, source or exchange, exchange) for source in sources}


def _judge(
    state: State,
    event: pb.Event,
    exchange: str,
    periods: Sequence[Period],
    rows: Sequence[Any],
    supposed: Mapping[Lookup, pb.OfficialPrice],
    official: str,
) -> list[ruling_pb2.Ruling]:
    """A ruling for each row. A price set for the series outranks one that came with the trade."""
    if not rows:
        return []
    event_id, law = event.opened.event, law_of(state)
    contents = [row.content for row in rows]
    messages = blank_rulings(contents, official=official, event=event_id)
    trades = TRADE.decode_all([message.trade for message in messages], contents)
    prices = cache(lambda: prices_of(state, event_id, exchange, (trade.series for trade in trades)))
    times = [trade.time for trade in trades]
    facts = circumstances_of(state, exchange, min(times), max(times))
    books = _books(state, event_id, exchange, periods)
    reviews = {source: EventReview(book, periods, facts, law) for source, book in books.items()}

    def rule(trade: Trade, rulebook: Rulebook) -> Ruling:
        review = reviews[(period_of(trade.time, periods) or periods[0]).quotes_from]
        try:
            return review.rule(trade, rulebook)
        except InvalidCircumstance as error:
            raise Invalid("INVALID_FACT", f"trade {trade.trade_id!r}: {error}") from None

    is_drill, rulebook_of = event.opened.drill, rulebooks_in(law, event)
    for row, trade, message in zip(rows, trades, messages, strict=True):
        rulebook = rulebook_of(trade)
        ruling = rule(trade, rulebook)
        if ruling.lookup_time is not None and (ruling.official_priced or ruling.outcome is Outcome.NEEDS_PRICE):
            lookup = Lookup(trade.series, ruling.lookup_time)
            price, source = _official_price(supposed.get(lookup), prices().get(lookup))
            if price is not None:
                ruling = rule(trade._replace(**price_fields(price.price, price, price.provider_priced)), rulebook)
            elif ruling.official_priced:
                source = ruling_pb2.PriceSource(official=row.official, basis="Shared with the trade.")
            if source is not None:
                source.two_sided = ruling.trade.official_ask is not None
                source.provider_priced = ruling.trade.provider_priced and law.level >= PRICING_TOGETHER
                source.MergeFrom(ruling_pb2.PriceSource(**suggestion_fields(price or pb.OfficialPrice())))
                message.price_source.CopyFrom(source)
        if is_drill:
            ruling = ruling._replace(explanation=MARK + ruling.explanation)
        fill_ruling(message, ruling).rulebook_digest = rulebook.digest
    return messages


def _official_price(
    supposed: pb.OfficialPrice | None, row: Any
) -> tuple[pb.OfficialPrice | None, ruling_pb2.PriceSource | None]:
    if supposed is not None:
        return supposed, ruling_pb2.PriceSource(basis=supposed.basis)
    if row is None:
        return None, None
    record = pb.PriceSet.FromString(row.content)
    return record.price, ruling_pb2.PriceSource(official=record.official, basis=record.price.basis, entry=row.entry)
