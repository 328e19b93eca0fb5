"""An exchange's error desk: filings, an Official's steps, and rulings."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from hashlib import sha256
from typing import NamedTuple, TypeVar

import numpy as np

from gateway.client.client import Client
from gateway.client.sharing import batches
from gateway.errors import BadInput
from gateway.rules.grounds.charges import filer
from gateway.rules.quotes import QuoteColumns
from gateway.rules.ruling import Ground
from gateway.rules.sessions import session_date
from gateway.rules.times import Nanos
from gateway.rules.trade import Side, Trade
from gateway.v1 import desk_service_pb2 as api
from gateway.v1 import trade_pb2
from gateway.v1.desk_pb2 import ClaimState, StatedRuling, Step
from gateway.v1.ruling_pb2 import RulingState
from gateway.wire.effects import DETERMINATIONS
from gateway.wire.entries import open_entry
from gateway.wire.methods import BATCH_TRADES_MAX
from gateway.wire.official_prices import Given, price_step
from gateway.wire.stated import Stated, encode_stated
from gateway.wire.trades import GROUND, SIDE, TRADE

T = TypeVar("T")

ROWS_PER_REQUEST = 500

# Of an OSI symbol: its root, expiry and right.
_BEFORE_THE_STRIKE = 13


class Filed(NamedTuple):
    filing: str
    # How many of the trades were not filed already.
    added: int


class Decided(NamedTuple):
    ruled: int
    # For an event, a price, a confirmation or a finding.
    waiting: int


class Desk:
    """A claim is one trade in a filing. Methods take claims by the numbers that `claims` and `preview` give."""

    def __init__(self, client: Client) -> None:
        self.client = client

    def file(
        self,
        trades: Sequence[Trade],
        ground: Ground,
        quotes: QuoteColumns | None = None,
        *,
        by: Side | None = None,
        received_at: Nanos | None = None,
    ) -> Filed:
        """`by` and `received_at` serve for the trades that do not say. Safe to run again."""
        if not trades:
            raise BadInput("there are no trades to file")
        filing, added = "", 0
        for part in in_requests(trades, _order):
            request = api.FileTradesRequest(filing=filing, ground=GROUND.encode(ground))
            for trade in part:
                filed_at = received_at if trade.filed_at is None else trade.filed_at
                request.trades.add(**TRADE.fields(trade._replace(filed_by=trade.filed_by or by, filed_at=filed_at)))
            response = self.client.write(request, api.FileTradesResponse)
            filing = filing or response.opened.filing or self._filing_of(request)
            added += len(response.filed)
        # Only now, so that a long upload does not make a filing late.
        if quotes is not None:
            self._attach(filing, _relevant(quotes, {trade.series for trade in trades}, ground), replace=False)
        return Filed(filing, added)

    def attach_quotes(self, filing: str, quotes: QuoteColumns, *, replace: bool = False) -> None:
        filed = [claim.filed for claim in self.claims(filing)]
        ground = GROUND.decode(filed[0].ground) if filed else None
        self._attach(filing, _relevant(quotes, {each.trade.series for each in filed}, ground), replace)

    def claims(self, filing: str = "", *, trade_id: str = "", open: bool = False) -> Iterator[ClaimState]:
        request = api.ListClaimsRequest(filing=filing, trade_id=trade_id, open=open)
        for page in self.client.pages(request, api.ListClaimsResponse):
            yield from page.claims

    def preview(self, filing: str) -> Iterator[tuple[ClaimState, RulingState | None]]:
        """Each claim with the ruling that settled it, or else the one proposed. A withdrawn claim has none."""
        request = api.PreviewFilingRequest(filing=filing, at=self.client.clock())
        for page in self.client.pages(request, api.PreviewFilingResponse):
            yield from claims_in(page)

    def deadline(self, filing: str) -> Nanos | None:
        """The earliest of its claims' deadlines to file."""
        return min((claim.filing_deadline for claim, _ in self.preview(filing) if claim.filing_deadline), default=None)

    def price(self, claims: Iterable[int], price: Given, basis: str, *, provider: bool = False) -> int:
        """Sets Theoretical Price: one price, or a bid and an ask. Each step returns how many claims it changed."""
        return self._each(claims, price_step(price, provider), basis)

    def extend(self, claims: Iterable[int], reason: str) -> int:
        return self._each(claims, Step(extend=True), reason)

    def override(self, claims: Iterable[int], reason: str) -> int:
        """Stops waiting for an open event."""
        return self._each(claims, Step(override=True), reason)

    def confirm(self, claims: Iterable[int], side: Side, how: str) -> int:
        return self._each(claims, Step(confirm=SIDE.encode(side)), how)

    def permit(self, claims: Iterable[int], reason: str) -> int:
        """Finds that an agreed price was permissible."""
        return self._each(claims, Step(permit=True), reason)

    def withdraw(self, claims: Iterable[int], reason: str, *, both_parties: bool = False) -> int:
        steps = [Step(claim=claim, reason=reason, withdraw=True, both_parties=both_parties) for claim in claims]
        orders = self._open_orders(len(steps))
        return sum(self.take(part) for part in in_requests(steps, lambda step: orders.get(step.claim)))

    def take(self, steps: Sequence[Step]) -> int:
        requests = (api.TakeStepsRequest(steps=part) for part in in_requests(steps))
        return sum(len(self.client.write(request, api.TakeStepsResponse).taken) for request in requests)

    def rule(self, filing: str, claims: Sequence[int] | None = None, instead: Stated | None = None) -> Decided:
        """Every open claim that waits for nothing, or only `claims`. `instead` replaces the ruling proposed on them."""
        stated: StatedRuling | None = None if instead is None else encode_stated(instead)
        ruled = waiting = 0
        for part in [[]] if claims is None else in_requests(claims, self._open_orders(len(claims)).get):
            token = ""
            while True:
                request = api.RuleFilingRequest(filing=filing, claims=part, instead=stated, page_token=token)
                page = self.client.write(request, api.RuleFilingResponse).page
                ruled, waiting, token = ruled + page.ruled, waiting + page.waiting, page.next_page_token
                if not token:
                    break
        return Decided(ruled, waiting)

    def record(
        self, rulings: Sequence[tuple[Trade, Stated]], ground: Ground, quotes: QuoteColumns | None = None
    ) -> list[RulingState]:
        """Records the exchange's own rulings, and returns those that were not recorded already."""
        trades = [trade for trade, _ in rulings]
        batch_ids = [] if quotes is None else self._store(_relevant(quotes, {each.series for each in trades}, ground))
        recorded = []
        for part in in_requests(rulings, lambda each: _order(each[0])):
            request = api.RecordRulingsRequest(ground=GROUND.encode(ground), batch_ids=batch_ids)
            for trade, stated in part:
                request.rulings.add(trade=TRADE.encode(trade), ruling=encode_stated(stated))
            request.concurrent.extend(map(TRADE.encode, _concurrent([trade for trade, _ in part], trades)))
            response = self.client.write(request, api.RecordRulingsResponse)
            command = open_entry(response.receipt.entry)
            recorded += [
                RulingState(
                    ruling=ruling, entry=entry, recorded_at=command.time, standing=ruling.outcome in DETERMINATIONS
                )
                for entry, ruling in enumerate(response.rulings, command.entry + 1)
            ]
        return recorded

    def _each(self, claims: Iterable[int], step: Step, reason: str) -> int:
        steps = [Step(claim=claim, reason=reason) for claim in claims]
        for each in steps:
            each.MergeFrom(step)
        return self.take(steps)

    def _open_orders(self, count: int) -> dict[int, Hashable]:
        """The complex order of each open claim, if so many claims need more than one request."""
        return {c.claim: _order(c.filed.trade) for c in self.claims(open=True)} if count > ROWS_PER_REQUEST else {}

    def _filing_of(self, request: api.FileTradesRequest) -> str:
        """Where the request's trades were filed before."""
        trade = request.trades[0]
        return [
            claim.filed.filing
            for claim in self.claims(trade_id=trade.trade_id)
            if (claim.filed.ground, claim.filed.trade.time) == (request.ground, trade.time)
            and trade.filed_by in (0, claim.filed.trade.filed_by)
            and not claim.withdrawn
        ][-1]

    def _attach(self, filing: str, quotes: QuoteColumns, replace: bool) -> None:
        request = api.AttachQuotesRequest(filing=filing, batch_ids=self._store(quotes), replace=replace)
        self.client.write(request, api.AttachQuotesResponse)

    def _store(self, quotes: QuoteColumns) -> list[str]:
        batch_ids = []
        for _, batch, content in batches((), quotes):
            batch_ids.append(sha256(content).hexdigest()[:40])
            request = api.StoreQuotesRequest(batch_id=batch_ids[-1], quotes=batch)  # type: ignore[arg-type]
            self.client.write(request, api.StoreQuotesResponse)
        return batch_ids


def claims_in(page: api.PreviewFilingResponse) -> list[tuple[ClaimState, RulingState | None]]:
    recorded = {each.entry: each for each in page.rulings}
    return [
        (claim, recorded.get(claim.ruling, RulingState(ruling=claim.proposed) if claim.HasField("proposed") else None))
        for claim in page.claims
    ]


def _relevant(quotes: QuoteColumns, series: set[str], ground: Ground | None) -> QuoteColumns:
    """So that one trade can be filed with a whole day's file. A no-bid claim turns on the other strikes too."""
    length = _BEFORE_THE_STRIKE if ground is Ground.NO_BID else None
    starts = {name[:length] for name in series}
    wanted = np.array([name[:length] in starts for name in quotes.series.dictionary], dtype=np.bool_)
    return quotes.take(np.flatnonzero(wanted[quotes.series.codes]))


def in_requests(items: Sequence[T], together: Callable[[T], Hashable] = lambda _: None) -> Iterator[Sequence[T]]:
    """Items to which `together` gives one value, other than None, go in one request."""
    groups: dict[Hashable, list[int]] = {}
    for place, item in enumerate(items):
        groups.setdefault(together(item) or place, []).append(place)
    part: list[int] = []
    for group in groups.values():
        if part and len(part) + len(group) > ROWS_PER_REQUEST:
            yield [items[place] for place in sorted(part)]
            part = []
        part += group
    if part:
        yield [items[place] for place in sorted(part)]


def _order(trade: Trade | trade_pb2.Trade) -> Hashable:
    return (trade.complex_id, session_date(trade.exchange, trade.time)) if trade.complex_id else None


def _concurrent(part: list[Trade], trades: list[Trade]) -> list[Trade]:
    """The other legs of these trades' complex orders, then the nearest that could share a burst or a charge."""
    orders, firms = {trade.complex_id for trade in part} - {""}, set(map(filer, part)) - {""}
    if not orders and not firms:
        return []
    here, middle = {trade.key for trade in part}, part[len(part) // 2].time
    others = [t for t in trades if t.key not in here and (t.complex_id in orders or filer(t) in firms)]
    return sorted(others, key=lambda t: (t.complex_id not in orders, abs(t.time - middle)))[:BATCH_TRADES_MAX]
