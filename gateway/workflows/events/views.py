"""What every exchange may read of an event: its state, its totals, the tape view and quoted prices."""

import threading
from collections import defaultdict
from datetime import timedelta

from sqlalchemy import and_, func, true
from sqlalchemy.orm import aliased
from sqlmodel import col, select

from gateway.rules.event_size import Measure
from gateway.rules.sessions import session_date, session_start
from gateway.rules.terms import Period, keep_all
from gateway.rules.times import new_york_time
from gateway.store.entries import newest_for
from gateway.v1 import event_pb2 as pb
from gateway.v1 import event_service_pb2 as api
from gateway.v1.roster_pb2 import Participant, Role
from gateway.v1.trade_pb2 import Trade
from gateway.wire.events import is_affected, is_drill
from gateway.wire.methods import ROWS_MAX
from gateway.wire.terms import check_span, decode_terms, encode_measure
from gateway.wire.trades import encode_quote
from gateway.wire.values import check_time
from gateway.workflows.events.change import agreed_periods, event_measure, load_event, mark_revoked
from gateway.workflows.events.quotes import quote_book
from gateway.workflows.events.trades import POSITION, count_unruled, inside, measure_periods, shared_by
from gateway.workflows.law import law_of
from gateway.workflows.paging import PAGE_ROWS, next_token, position_after
from gateway.workflows.refusals import check_count, checking
from gateway.workflows.registry import answers
from gateway.workflows.state import State
from gateway.workflows.tables.events import LIVE, REAL, EventRow, SharedTradeRow

EVENTS_PER_PAGE = 50
NEARBY_QUOTES = 5

_COUNT_BYTES = 2000
_COUNTING = [threading.Lock() for _ in range(64)]
_READERS = (Role.ROLE_EXCHANGE, Role.ROLE_REGULATOR)


@answers(api.GetEventRequest, *_READERS)
def get_event(state: State, caller: Participant, request: api.GetEventRequest) -> api.GetEventResponse:
    event = load_event(state, request.event)
    mark_revoked(state, event)
    periods, affected = agreed_periods(event), (each for each in event.positions if is_affected(each))
    unruled = {each.exchange: left_to_rule(state, request.event, periods, each.exchange) for each in affected}
    response = api.GetEventResponse(
        event=event,
        measure=encode_measure(event_measure(event)),
        unruled=unruled.get(caller.name, 0),
        answers_due_at=event.opened_at + event.opened.answer_period,
        ballots=[_ballot(event, each) for each in event.proposals if _can_be_accepted(event, each)],
    )
    for position in event.positions:
        left = unruled.get(position.exchange, 0)
        response.counts.add(exchange=position.exchange, ruled=position.in_period.transactions - left, unruled=left)
    return response


@answers(api.ListEventsRequest, *_READERS)
def list_events(state: State, caller: Participant, request: api.ListEventsRequest) -> api.ListEventsResponse:
    number = col(EventRow.number)
    query = select(EventRow).where(number > position_after(request.page_token)).order_by(number)
    rows = state.db.rows(query.limit(EVENTS_PER_PAGE + 1))
    events = [pb.Event.FromString(row.content) for row in rows[:EVENTS_PER_PAGE]]
    for event in events:
        event.ClearField("proposals")
    mark_revoked(state, *events)
    return api.ListEventsResponse(events=events, next_page_token=next_token([row.number for row in rows], len(events)))


@answers(api.MeasurePeriodRequest, *_READERS)
def measure_period(state: State, caller: Participant, request: api.MeasurePeriodRequest) -> api.MeasurePeriodResponse:
    load_event(state, request.event)
    with checking():
        check_span("the period", request.start, request.end)
    measures = measure_periods(state, request.event, [Period(request.start, request.end)])
    return api.MeasurePeriodResponse(
        measure=encode_measure(sum(measures.values(), Measure())),
        exchanges=[pb.ExchangeMeasure(exchange=name, measure=encode_measure(each)) for name, each in measures.items()],
    )


@answers(api.CountTradesRequest, *_READERS)
def count_trades(state: State, caller: Participant, request: api.CountTradesRequest) -> api.CountTradesResponse:
    load_event(state, request.event)
    time, here = col(SharedTradeRow.time), and_(LIVE, col(SharedTradeRow.event) == request.event)
    if not request.spans:
        first, last = state.db.first(select(func.min(time), func.max(time)).where(here))
        return api.CountTradesResponse(first=first, last=last)
    check_count("spans", range(request.spans), ROWS_MAX)
    whole = Period(request.start, request.start + request.span * request.spans)
    with checking():
        check_span("the spans", whole.start, whole.end)
    place, exchange = ((time - request.start) // request.span).label("place"), col(SharedTradeRow.exchange)
    counts: dict[str, list[int]] = defaultdict(lambda: [0] * request.spans)
    query = select(exchange, place, func.count()).where(here, inside([whole])).group_by(exchange, place)
    for name, number, count in state.db.rows(query):
        counts[name][number] = count
    return api.CountTradesResponse(exchanges=[api.ExchangeCounts(exchange=n, trades=counts[n]) for n in sorted(counts)])


@answers(api.GetShareRequest, Role.ROLE_EXCHANGE)
def get_share(state: State, caller: Participant, request: api.GetShareRequest) -> api.GetShareResponse:
    load_event(state, request.event)
    row, here, response = SharedTradeRow, aliased(SharedTradeRow), api.GetShareResponse()
    days = select(row.trade_date, func.count()).where(shared_by(request.event, caller.name)).group_by(row.trade_date)
    for day, count in sorted(map(tuple, state.db.rows(days))):
        response.by_trade_date.add(name=day, trades=count)
    same = and_(*(getattr(here, name) == getattr(row, name) for name in ("exchange", "trade_id", "trade_date")))
    twins = select(row.event, func.count()).join(here, same).where(LIVE, REAL, row.event != request.event)
    twins = twins.where(col(here.live) == true(), here.event == request.event, here.exchange == caller.name)
    for other, count in [] if is_drill(request.event) else sorted(map(tuple, state.db.rows(twins.group_by(row.event)))):
        if load_event(state, other).stage != pb.STAGE_DROPPED:
            response.by_other_event.add(name=other, trades=count)
    return response


@answers(api.ListPrintsRequest, *_READERS)
def list_prints(state: State, caller: Participant, request: api.ListPrintsRequest) -> api.ListPrintsResponse:
    load_event(state, request.event)
    query = select(POSITION, SharedTradeRow.content).where(LIVE, SharedTradeRow.event == request.event)
    after = position_after(request.page_token)
    rows = state.db.rows(query.where(after < POSITION).order_by(POSITION).limit(PAGE_ROWS + 1))
    response = api.ListPrintsResponse(next_page_token=next_token([row.position for row in rows], PAGE_ROWS))
    for trade in (Trade.FromString(row.content) for row in rows[:PAGE_ROWS]):
        response.prints.add(
            exchange=trade.exchange, series=trade.series, time=trade.time, price=trade.price, quantity=trade.quantity
        )
    return response


@answers(api.GetNearbyQuotesRequest, *_READERS)
def get_nearby_quotes(
    state: State, caller: Participant, request: api.GetNearbyQuotesRequest
) -> api.GetNearbyQuotesResponse:
    load_event(state, request.event)
    check_count("look-ups", request.lookups, ROWS_MAX)
    sources = {lookup.exchange for lookup in request.lookups}
    books = {source: quote_book(state, request.event, source or caller.name, caller.name) for source in sources}
    response, level = api.GetNearbyQuotesResponse(), law_of(state).level
    for lookup in request.lookups:
        with checking():
            check_time("a look-up time", lookup.time)
        book, day = books[lookup.exchange], session_date(caller.name, lookup.time, level)
        before = book.rows(lookup.series, session_start(caller.name, lookup.time, level), lookup.time)[-NEARBY_QUOTES:]
        after = book.rows(lookup.series, lookup.time, new_york_time(day + timedelta(days=1)))[:NEARBY_QUOTES]
        response.quotes.add(
            before=[encode_quote(book.quote(row)) for row in before],
            after=[encode_quote(book.quote(row)) for row in after],
        )
    return response


def left_to_rule(state: State, event_id: str, periods: tuple[Period, ...], exchange: str) -> int:
    """Counting looks at every trade, so a count is kept until the exchange has a new entry: only that can move it.

    A read sees only released entries, so their index names their content. A decision could not rely on that.
    """
    if not periods:
        return 0
    key = ("unruled", event_id, periods, exchange, newest_for(state.db, exchange))
    # Every exchange asks at once when terms are agreed, and all but one should find the count made.
    with _COUNTING[hash(key) % len(_COUNTING)]:
        counts = state.memo.get(key, lambda: count_unruled(state, event_id, periods, exchange), lambda _: _COUNT_BYTES)
    return counts.get(exchange, 0)


def _can_be_accepted(event: pb.Event, proposal: pb.Proposal) -> bool:
    proposal_id = proposal.proposed.proposal
    if proposal_id == event.agreement.proposal:
        return event.stage != pb.STAGE_DROPPED
    return (
        event.stage == pb.STAGE_OPEN
        and any(each.backs == proposal_id and not each.revoked for each in event.positions)
        and (not event.rulings_begun or keep_all(decode_terms(proposal.proposed.terms), agreed_periods(event)))
    )


def _ballot(event: pb.Event, proposal: pb.Proposal) -> api.Ballot:
    proposal_id = proposal.proposed.proposal
    in_force, rejected = proposal_id == event.agreement.proposal, {each.member.exchange for each in proposal.rejections}
    needed = (
        each
        for each in event.positions
        if not each.revoked and (is_affected(each) and not each.bound if in_force else is_affected(each) or each.bound)
    )
    return api.Ballot(
        proposal=proposal_id,
        votes_due_at=proposal.proposed_at + event.opened.answer_period,
        yet_to_vote=[each.exchange for each in needed if each.backs != proposal_id and each.exchange not in rejected],
    )
