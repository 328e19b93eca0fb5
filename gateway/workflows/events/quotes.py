"""The quotes that an exchange has sealed in an event."""

from collections.abc import Sequence
from typing import Any

from gateway.rules.quotes import QuoteBook, QuoteColumns
from gateway.wire.quotes import decode_quotes
from gateway.workflows.events.uploads import batches_of, uploaded
from gateway.workflows.state import State


def quote_book(state: State, event_id: str, exchange: str, reader: str) -> QuoteBook:
    """The quotes that `exchange` has sealed, as `reader` may use them: with firms only if they are its own."""
    sealed = [row for row in batches_of(state, event_id, exchange).values() if row.place is not None]
    return book_of(state, sorted(sealed, key=lambda row: row.place), with_firms=reader == exchange)


def book_of(state: State, batches: Sequence[Any], *, with_firms: bool) -> QuoteBook:
    """Of these rows of BatchRow, in this order."""

    def read(place: int) -> QuoteColumns:
        quotes = decode_quotes(uploaded(state, batches[place].command).quotes)
        return quotes if with_firms else quotes.without_firms()

    kind = "own quotes" if with_firms else "others' quotes"
    return state.memo.shelf.book(kind, [row.request_digest for row in batches], read)
