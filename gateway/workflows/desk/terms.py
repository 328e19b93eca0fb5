"""Paragraph (e)(3) at the desk: a bound exchange's trade inside an agreed period goes by the event's terms.

That holds whether or not the event is closed, and whether or not the trade was shared.
"""

from collections.abc import Iterable
from functools import cached_property, partial
from hashlib import sha256
from typing import NamedTuple

from sqlmodel import col, select

from gateway.rules.books.law import Law
from gateway.rules.circumstances import Circumstances
from gateway.rules.grounds.significant_event import EventReview
from gateway.rules.levels import TERMS_BIND_THE_DESK
from gateway.rules.quotes import QuoteBook
from gateway.rules.ruling import Outcome, Ruling
from gateway.rules.terms import Period
from gateway.rules.times import TIME_MAX, TIME_MIN, Nanos
from gateway.rules.trade import Trade
from gateway.store.prepared import Prepared
from gateway.v1 import event_pb2 as pb
from gateway.v1 import ruling_pb2
from gateway.v1.ground_pb2 import Ground
from gateway.wire.entries import EXCHANGES
from gateway.wire.events import position_of
from gateway.wire.official_prices import price_fields, suggestion_fields
from gateway.workflows.desk.claims import OUTLIVE_AN_EVENT
from gateway.workflows.events.change import agreed_periods, load_event
from gateway.workflows.events.prices import Lookup, prices_of
from gateway.workflows.events.quotes import quote_book
from gateway.workflows.law import law_of
from gateway.workflows.state import Record, State
from gateway.workflows.tables.events import EventRow

_EVENTS = Prepared(select(EventRow.content).order_by(col(EventRow.number)))
_BINDING_BYTES = 2000


class Binding(NamedTuple):
    event: str
    period: Period


class Terms:
    """Those that bind one exchange."""

    def __init__(self, state: State, exchange: str) -> None:
        self._state, self._exchange = state, exchange
        self._books: dict[Binding, QuoteBook] = {}

    @cached_property
    def periods(self) -> list[Binding]:
        """The oldest event's first."""
        if law_of(self._state).level < TERMS_BIND_THE_DESK:
            return []
        memo, exchange = self._state.memo, self._exchange
        return [
            binding
            for content in self._state.db.values(_EVENTS)
            for binding in memo.get(
                ("bindings", exchange, sha256(content).digest()),
                partial(_bindings, content, exchange),
                lambda found: _BINDING_BYTES * (1 + len(found)),
            )
        ]

    def binding(self, ground: Ground.ValueType, time: Nanos) -> Binding | None:
        """For a review on this ground of a trade at this time."""
        if ground in OUTLIVE_AN_EVENT:
            return None
        return next((each for each in self.periods if each.period.holds(time)), None)

    def index_quotes(self, ground: Ground.ValueType, times: Iterable[Nanos]) -> None:
        """Slow, so it is done before the command joins the queue."""
        for binding in filter(None, {self.binding(ground, time) for time in times}):
            self._book(binding)

    def rule(
        self, binding: Binding, trade: Trade, filed_with: QuoteBook, facts: Circumstances, law: Law
    ) -> tuple[Ruling, ruling_pb2.PriceSource | None]:
        """As the event would, and with the source of the event's price if it takes one."""
        book = self._book(binding)
        if not binding.period.quotes_from and not len(book.rows(trade.series, TIME_MIN, TIME_MAX)):
            book = filed_with
        review = EventReview(book, [binding.period], facts, law)
        ruling = review.rule(trade)
        if ruling.lookup_time is None or not (ruling.official_priced or ruling.outcome is Outcome.NEEDS_PRICE):
            return ruling, None
        prices = prices_of(self._state, binding.event, self._exchange, [trade.series])
        if (row := prices.get(Lookup(trade.series, ruling.lookup_time))) is None:
            return ruling, None
        official, price = (record := pb.PriceSet.FromString(row.content)).official, record.price
        source = ruling_pb2.PriceSource(
            official=official, basis=price.basis, entry=row.entry, two_sided=price.HasField("market")
        )
        source.MergeFrom(ruling_pb2.PriceSource(provider_priced=price.provider_priced, **suggestion_fields(price)))
        return review.rule(trade._replace(**price_fields(price.price, price, price.provider_priced))), source

    def _book(self, binding: Binding) -> QuoteBook:
        if binding not in self._books:
            source = binding.period.quotes_from or self._exchange
            self._books[binding] = quote_book(self._state, binding.event, source, self._exchange)
        return self._books[binding]


def _bindings(content: bytes, exchange: str) -> list[Binding]:
    event = pb.Event.FromString(content)
    binds = event.determination.measure.significant and not event.opened.drill and event.stage != pb.STAGE_DROPPED
    periods = agreed_periods(event) if binds and position_of(event, exchange).bound else ()
    return [Binding(event.opened.event, period) for period in periods]


def rulings_begun(state: State, rulings: Iterable[ruling_pb2.Ruling]) -> list[Record]:
    """An event's first ruling makes its terms final, even one made at the desk."""
    events = sorted({(ruling.event, ruling.trade.exchange) for ruling in rulings if ruling.event})
    first = (
        pb.RulingsBegun(event=event, exchange=by) for event, by in events if not load_event(state, event).rulings_begun
    )
    return [Record(each, (EXCHANGES,)) for each in first]
