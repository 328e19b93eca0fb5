"""The quoted prices of whole classes around some look-up times, from which a caller works out suggestions."""

from bisect import bisect_left
from collections.abc import Collection, Sequence
from itertools import chain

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
_ALL = range(2**62)


@answers(pb.ListQuotesRequest, Role.ROLE_EXCHANGE, Role.ROLE_REGULATOR)
def list_quotes(state: State, caller: Participant, request: pb.ListQuotesRequest) -> pb.ListQuotesResponse:
    roots, first = set(accept_roots(request.roots)), position_after(request.page_token) + 1
    found = quotes_near(state, caller, request, roots, range(first, first + QUOTES_PER_PAGE + 1))
    page = found.take(slice(QUOTES_PER_PAGE))
    token = next_token(range(first, first + len(found)), len(page))
    return pb.ListQuotesResponse(quotes=encode_quotes(page), next_page_token=token)


def quotes_near(
    state: State, caller: Participant, of: pb.ListQuotesRequest, roots: Collection[str], places: range = _ALL
) -> QuoteColumns:
    """In order of series and time, and only those at `places` in that order."""
    if of.filing:
        filing = load_filing(state, caller, of.filing)
        book = desk_quotes.quote_book(state, filing.exchange, filing.batch_ids)
    else:
        load_event(state, of.event)
        book = event_quotes.quote_book(state, of.event, of.exchange or caller.name, caller.name)
    # A book that is kept on disk has no columns.
    listed = book.columns.series.dictionary or chain.from_iterable(map(book.series_of, roots))
    runs, seen = [], 0
    for name in sorted(name for name in listed if root_of(name) in roots):
        for rows in _rows(book, name, of.start, of.end) if seen < places.stop else ():
            runs.append((name, rows[max(places.start - seen, 0) : max(places.stop - seen, 0)]))
            seen += len(rows)
    if len(book.columns):
        return book.columns.without_firms().take(np.fromiter(chain.from_iterable(rows for _, rows in runs), np.intp))
    return QuoteColumns.of([(name, book.quote(row)) for name, rows in runs for row in rows]).without_firms()


def _rows(book: QuoteBook, series: str, start: Nanos, end: Nanos) -> tuple[Sequence[int], Sequence[int]]:
    """The last few before the start, with each exchange's last; and those from then to the end."""
    before = book.rows(series, TIME_MIN, start)
    places = ((rows, bisect_left(rows, before.stop)) for rows in book.rows_by_exchange(series).values())
    earlier = {*before[-NEARBY_QUOTES:], *(rows[place - 1] for rows, place in places if place)}
    return sorted(earlier), book.rows(series, start, end)
