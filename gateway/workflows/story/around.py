"""The quoted prices around some look-ups, from which a caller can see how good the evidence for its rulings is."""

import numpy as np

from gateway.rules.quotes import QuoteBook, QuoteColumns
from gateway.rules.times import TIME_MAX, TIME_MIN
from gateway.v1 import ruling_service_pb2 as pb
from gateway.v1.roster_pb2 import Participant, Role
from gateway.wire.methods import LOOKUPS_MAX
from gateway.wire.quotes import encode_quotes
from gateway.workflows.desk import quotes as desk_quotes
from gateway.workflows.desk.claims import load_filing
from gateway.workflows.events import quotes as event_quotes
from gateway.workflows.events.change import load_event
from gateway.workflows.refusals import Invalid, check_count
from gateway.workflows.registry import answers
from gateway.workflows.state import State

EACH_SIDE = 8


@answers(pb.GetQuotesAroundRequest, Role.ROLE_EXCHANGE, Role.ROLE_REGULATOR)
def get_quotes_around(
    state: State, caller: Participant, request: pb.GetQuotesAroundRequest
) -> pb.GetQuotesAroundResponse:
    check_count("look-ups", request.series, LOOKUPS_MAX)
    if len(request.series) != len(request.times):
        raise Invalid("INVALID_REQUEST", "give one time for each series")
    book, rows = _book(state, caller, request), dict[int, str]()
    for series, time in zip(request.series, request.times, strict=True):
        near = (*book.rows(series, TIME_MIN, time)[-EACH_SIDE:], *book.rows(series, time, TIME_MAX)[:EACH_SIDE])
        rows |= dict.fromkeys(near, series)
    if len(book.columns):
        around = book.columns.without_firms().take(np.array(sorted(rows), np.intp))
    else:
        # A book that is kept on disk has no columns.
        around = QuoteColumns.of([(rows[row], book.quote(row)) for row in sorted(rows)]).without_firms()
    response = pb.GetQuotesAroundResponse(quotes=encode_quotes(around), count=len(book))
    if request.with_span and len(book):
        response.first, response.last = book.span()
    return response


def _book(state: State, caller: Participant, request: pb.GetQuotesAroundRequest) -> QuoteBook:
    if request.filing:
        filing = load_filing(state, caller, request.filing)
        return desk_quotes.quote_book(state, filing.exchange, filing.batch_ids)
    load_event(state, request.event)
    return event_quotes.quote_book(state, request.event, request.exchange or caller.name, caller.name)
