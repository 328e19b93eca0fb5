"""The quotes that an exchange has sealed in an event."""

from gateway.rules.quotes import QuoteBook, QuoteColumns
from gateway.wire.quotes import decode_quotes
from gateway.workflows.events.uploads import batches_of, uploaded
from gateway.workflows.state import State


def quote_book(state: State, event_id: str, exchange: str, reader: str) -> QuoteBook:
    """The quotes that `exchange` has sealed, as `reader` may use them: with firms only if they are its own."""
    sealed = [row for row in batches_of(state, event_id, exchange).values() if row.place is not None]
    sealed.sort(key=lambda row: row.place)

    def index() -> QuoteBook:
        quotes = QuoteColumns.joined([decode_quotes(uploaded(state, row.command).quotes) for row in sealed])
        return QuoteBook(quotes if reader == exchange else quotes.without_firms())

    key = ("quotes", reader == exchange, *(row.request_digest for row in sealed))
    return state.memo.get(key, index, lambda book: 1000 + len(book) * (40 if book.columns.exchange else 28))
