"""Finds Officials' prices that are far from the suggestion, or from the quotes that the ledger holds."""

from collections import defaultdict
from collections.abc import Iterator

from gateway.audit.cases import Cases, Concerning
from gateway.audit.steps import Step
from gateway.client.worksheets import Source, far_prices, lookup_of, quoted_in
from gateway.rules.circumstances import ORDINARY
from gateway.rules.quotes import QuoteColumns
from gateway.rules.terms import period_of
from gateway.rules.times import Nanos
from gateway.v1.pricing_pb2 import ListQuotesRequest
from gateway.v1.roster_pb2 import Participant, Role
from gateway.v1.ruling_pb2 import SOURCE_PANEL, Ruling
from gateway.wire.official_prices import suggestion_in
from gateway.workflows.events.change import agreed_periods, load_event
from gateway.workflows.pricing.quotes import quotes_near
from gateway.workflows.state import State

# Prices are checked many at once, which is far quicker, and no more than this are held.
_HELD_MAX = 20_000


class FarPrices:
    def __init__(self, state: State, cases: Cases) -> None:
        self._state, self._cases = state, cases
        # The first ruling to use each price, with its entry.
        self._held: dict[tuple[object, ...], tuple[int, Ruling]] = {}

    def observe(self, step: Step) -> None:
        for entry, _, _, record in step.entries:
            if not isinstance(record, Ruling) or not record.HasField("price_source") or record.source == SOURCE_PANEL:
                continue
            if record.HasField("theoretical_price") or record.HasField("lookup_time"):
                self._held.setdefault(_use(record), (entry, record))
        if len(self._held) > _HELD_MAX:
            self.finish()

    def finish(self) -> None:
        batches = defaultdict(list)
        for entry, ruling in self._held.values():
            batches[ruling.event, ruling.filing, ruling.trade.exchange].append((entry, ruling))
        self._held.clear()
        for rulings in batches.values():
            given = [(lookup_of(each), _price(each), suggestion_in(each.price_source)) for _, each in rulings]
            sources = self._sources([ruling for _, ruling in rulings])
            far = {(each.series, each.time, each.given): each for each in far_prices(given, sources, ORDINARY)}
            for entry, ruling in rulings:
                if found := far.get((*lookup_of(ruling), _price(ruling))):
                    about = Concerning.trade(ruling.trade, ruling.event)
                    message = f"{found.message} It was set by {ruling.price_source.official}."
                    self._cases.add("price_far_from_market", about, entry, message, _use(ruling))

    def _sources(self, rulings: list[Ruling]) -> Iterator[Source]:
        """The quotes that they were ruled on: the event's, the filing's, or else those in the rulings themselves."""
        first = rulings[0]
        if first.event:
            period = period_of(first.trade.time, agreed_periods(load_event(self._state, first.event)))
            yield self._held_for(
                first, ListQuotesRequest(event=first.event, exchange=period.quotes_from if period else "")
            )
        if first.filing:
            yield self._held_for(first, ListQuotesRequest(filing=first.filing))
        yield quoted_in(rulings)

    def _held_for(self, ruling: Ruling, request: ListQuotesRequest) -> Source:
        def fetch(roots: set[str], start: Nanos, end: Nanos) -> QuoteColumns:
            request.start, request.end = start, end
            exchange = Participant(name=ruling.trade.exchange, role=Role.ROLE_EXCHANGE)
            return quotes_near(self._state, exchange, request, roots)

        return fetch


def _use(ruling: Ruling) -> tuple[object, ...]:
    return ruling.event, ruling.filing, ruling.trade.exchange, ruling.trade.series, ruling.lookup_time, _price(ruling)


def _price(ruling: Ruling) -> int:
    """A trade inside an Official's bid and ask is held to be at a right price."""
    return ruling.theoretical_price if ruling.HasField("theoretical_price") else ruling.trade.price
