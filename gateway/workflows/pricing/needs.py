"""The prices that an event needs anywhere, worked out from nothing that an exchange keeps private."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from sqlmodel import select

from gateway.rules.circumstances import ORDINARY
from gateway.rules.grounds.significant_event import EventReview
from gateway.rules.ruling import Outcome, Ruling
from gateway.rules.terms import Period, period_of
from gateway.rules.trade import Capacity, Trade
from gateway.v1 import pricing_pb2 as pb
from gateway.v1 import trade_pb2
from gateway.v1.event_pb2 import Event
from gateway.v1.roster_pb2 import Participant, Role
from gateway.workflows.events.agreement import accept_terms
from gateway.workflows.events.change import agreed_periods, load_event
from gateway.workflows.events.drills import rulebooks_in
from gateway.workflows.events.quotes import quote_book
from gateway.workflows.events.trades import POSITION, inside
from gateway.workflows.law import law_of
from gateway.workflows.paging import next_token, position_after
from gateway.workflows.refusals import NotNow
from gateway.workflows.registry import answers
from gateway.workflows.state import State
from gateway.workflows.tables.events import LIVE, SharedTradeRow

PRINTS_PER_PAGE = 5000


@answers(pb.ListPricesNeededRequest, Role.ROLE_EXCHANGE, Role.ROLE_REGULATOR)
def list_prices_needed(
    state: State, caller: Participant, request: pb.ListPricesNeededRequest
) -> pb.ListPricesNeededResponse:
    event = load_event(state, request.event)
    periods = accept_terms(request.terms) if request.HasField("terms") else agreed_periods(event)
    if not periods:
        raise NotNow("NO_AGREED_TERMS", f"no terms are agreed in {request.event} yet; name the terms to price")
    query = select(POSITION, SharedTradeRow.content).where(LIVE, SharedTradeRow.event == request.event, inside(periods))
    after = position_after(request.page_token)
    rows = state.db.rows(query.where(after < POSITION).order_by(POSITION).limit(PRINTS_PER_PAGE + 1))
    prints = [_as_printed(trade_pb2.Trade.FromString(row.content)) for row in rows[:PRINTS_PER_PAGE]]
    waiting = defaultdict(list)
    for ruling in _judged(state, event, periods, prints):
        if ruling.outcome is Outcome.NEEDS_PRICE:
            waiting[ruling.trade.series, ruling.lookup_time, ruling.trade.exchange].append(ruling)
    response = pb.ListPricesNeededResponse(next_page_token=next_token([row.position for row in rows], len(prints)))
    for (series, time, exchange), rulings in waiting.items():
        prices = [each.trade.price for each in rulings]
        response.needed.add(
            series=series,
            lookup_time=time,
            exchange=exchange,
            trades=len(rulings),
            contracts=sum(each.trade.quantity for each in rulings),
            price_low=min(prices),
            price_high=max(prices),
            why=rulings[0].explanation,
        )
    return response


def _as_printed(trade: trade_pb2.Trade) -> Trade:
    anyone = Capacity.BROKER_DEALER
    return Trade("", trade.exchange, trade.series, trade.time, trade.price, trade.quantity, anyone, anyone)


def _judged(state: State, event: Event, periods: Sequence[Period], prints: Sequence[Trade]) -> Iterator[Ruling]:
    law, by_source = law_of(state), defaultdict(list)
    for trade in prints:
        by_source[(period_of(trade.time, periods) or periods[0]).quotes_from or trade.exchange].append(trade)
    for source, trades in by_source.items():
        review = EventReview(quote_book(state, event.opened.event, source, ""), periods, ORDINARY, law)
        yield from map(review.rule, trades, map(rulebooks_in(law, event), trades))
