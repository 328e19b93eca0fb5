"""The quoted prices of whole classes around some look-up times, from which a caller works out suggestions."""

from bisect import bisect_left
from collections.abc import Collection

import numpy as np

from gateway.rules.quotes import QuoteBook, QuoteColumns
from gateway.rules.series import root_of
from gateway.rules.times import TIME_MIN, Nanos
from gateway.v1 import pricing_pb2 as pb
from gateway.v1.roster_pb2 import Participant, Role
from gateway.wire.quotes import encode_quotes
from gateway.workflows.desk import quotes as desk_quotes
from gateway.workflows.desk.claims import load_filing
from gateway.workflows.events import quotes as event_quotes
from gateway.workflows.events.change import load_event
from gateway.workflows.events.views import NEARBY_QUOTES
from gateway.workflows.paging import next_token, position_after
from gateway.workflows.pricing.roots import accept_roots
from gateway.workflows.registry import answers
from gateway.workflows.state import State

# Few enough to fit a reply even if each is of another series.
QUOTES_PER_PAGE = 50_000


@answers(pb.ListQuotesRequest, Role.ROLE_EXCHANGE, Role.ROLE_REGULATOR)
def list_quotes(state: State, caller: Participant, request: pb.ListQuotesRequest) -> pb.ListQuotesResponse:
    roots, first = set(accept_roots(request.roots)), position_after(request.page_token) + 1
    found = quotes_near(state, caller, request, roots)
    page = found.take(slice(first, first + QUOTES_PER_PAGE))
    return pb.ListQuotesResponse(
        quotes=encode_quotes(page), next_page_token=next_token(range(first, len(found)), len(page))
    )


def quotes_near(state: State, caller: Participant, of: pb.ListQuotesRequest, roots: Collection[str]) -> QuoteColumns:
    if of.filing:
        filing = load_filing(state, caller, of.filing)
        book = desk_quotes.quote_book(state, filing.exchange, filing.batch_ids)
    else:
        load_event(state, of.event)
        book = event_quotes.quote_book(state, of.event, of.exchange or caller.name, caller.name)
    names = sorted(name for name in book.columns.series.dictionary if root_of(name) in roots)
    rows = [np.empty(0, np.intp), *(_rows(book, name, of.start, of.end) for name in names)]
    return book.columns.without_firms().take(np.concatenate(rows))


def _rows(book: QuoteBook, series: str, start: Nanos, end: Nanos) -> np.ndarray:
    before, during = book.rows(series, TIME_MIN, start), book.rows(series, start, end)
    places = ((rows, bisect_left(rows, before.stop)) for rows in book.rows_by_exchange(series).values())
    earlier = sorted({*before[-NEARBY_QUOTES:], *(rows[place - 1] for rows, place in places if place)})
    return np.concatenate([np.array(earlier, np.intp), np.arange(during.start, during.stop)])
