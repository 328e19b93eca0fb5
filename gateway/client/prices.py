"""Officials' prices in an event: which are wanted, the worksheet for them, and setting, publishing and adopting."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from gateway.client.client import Client
from gateway.client.events import Events
from gateway.client.sharing import Progress, no_progress
from gateway.errors import BadInput
from gateway.files.options import DEFAULTS, ReadOptions
from gateway.rules.prices import Price, decimal
from gateway.rules.terms import period_of
from gateway.rules.times import Nanos, format_time
from gateway.v1 import event_pb2 as pb
from gateway.v1 import event_service_pb2 as api
from gateway.v1.ruling_pb2 import OUTCOME_NEEDS_PRICE, Ruling, RulingState
from gateway.v1.trade_pb2 import Quote
from gateway.wire.methods import ROWS_MAX
from gateway.wire.official_prices import encode_given, held_against, price_in_words

if TYPE_CHECKING:
    from gateway.files.prices import PriceRow

NO_BASIS = "No basis was given."
WORKSHEET_COLUMNS = (
    *("series", "time", "official_price", "basis", "trades", "contracts", "price_low", "price_high"),
    *("why", "quotes_before", "quotes_after", "published", "official_bid", "official_ask"),
)


class Lookup(NamedTuple):
    """One price covers every trade that is judged against this series at this time."""

    series: str
    time: Nanos


class Disagreement(NamedTuple):
    lookup: Lookup
    own: Price
    exchange: str
    theirs: Price


class RulingRun(NamedTuple):
    # As it stood beforehand.
    event: pb.Event
    # How many rulings were newly recorded.
    ruled: int
    # One for each of the caller's trades, recorded or not.
    rulings: list[RulingState]
    disagreements: list[Disagreement]


class Prices:
    def __init__(self, client: Client, event: str) -> None:
        self.client, self.event = client, event

    def known(self) -> Iterator[pb.PriceSet]:
        """The caller's own, and those that others published."""
        for page in self.client.pages(api.ListPricesRequest(event=self.event), api.ListPricesResponse):
            yield from page.prices

    def set(self, prices: Sequence[pb.OfficialPrice], *, publish: bool = False) -> int:
        """Returns how many were new or changed."""
        changed = 0
        for start in range(0, len(prices), ROWS_MAX):
            request = api.SetPricesRequest(event=self.event, prices=prices[start : start + ROWS_MAX], publish=publish)
            changed += len(self.client.write(request, api.SetPricesResponse).prices)
        return changed

    def publish(self) -> int:
        """Shows all the caller's prices to every exchange."""
        own = [each.price for each in self.known() if each.exchange == self.client.name and not each.published]
        return self.set(own, publish=True)

    def adopt(self, exchange: str) -> int:
        """Takes `exchange`'s published price wherever the caller's trades wait for one."""
        waiting = waiting_for_price(Events(self.client).preview(self.event))
        adopted = [each.price for each in self.known() if each.exchange == exchange and _lookup(each.price) in waiting]
        for price in adopted:
            price.adopted_from = exchange
        return self.set(adopted)

    def rule(
        self,
        prices: Path | str | None = None,
        *,
        provider: bool = False,
        dry_run: bool = False,
        options: ReadOptions = DEFAULTS,
        progress: Progress = no_progress,
    ) -> RulingRun:
        """Sets the prices in a file, then rules on every trade that can be ruled. A dry run records neither."""
        events, ruled = Events(self.client), 0
        seen, given = events.status(self.event), self.read(prices, provider, options)
        if not dry_run:
            self.set(given)
            ruled = events.rule(self.event, seen, progress).ruled
        rulings = list(events.preview(self.event, prices=given if dry_run else ()))
        return RulingRun(seen.event, ruled, rulings, self.disagreements(rulings))

    def read(
        self, path: Path | str | None, provider: bool = False, options: ReadOptions = DEFAULTS
    ) -> list[pb.OfficialPrice]:
        """The prices in a file, such as a filled-in worksheet. With `provider` they are the third party's."""
        if path is None:
            if provider:
                raise BadInput("--provider needs --prices")
            return []
        from gateway.files.prices import read_prices

        prices = self.match(read_prices(path, options), options.warn)
        for price in prices:
            price.provider_priced = provider
        return prices

    def match(self, rows: Sequence["PriceRow"], warn: Callable[[str], None]) -> list[pb.OfficialPrice]:
        """The prices that a file's rows stand for. The more exact row wins; two that are as exact must agree."""
        by_trade, by_series = defaultdict(set), defaultdict(set)
        for lookup, rulings in _by_lookup(Events(self.client).preview(self.event), priced_too=True).items():
            by_series[lookup.series].add(lookup)
            for ruling in rulings:
                by_trade[ruling.trade.trade_id].add(lookup)
        chosen: dict[Lookup, PriceRow] = {}
        unused = []
        for row in sorted(rows, key=_is_vague):
            found = by_trade[row.trade_id] if row.trade_id else by_series[row.series]
            lookups = [each for each in found if row.time in (None, each.time) and row.series in ("", each.series)]
            if row.trade_id and len(lookups) > 1:
                raise BadInput(f"row {row.row}: there is a trade {row.trade_id!r} on several days; give its time too")
            unused += [] if lookups else [row.row]
            for lookup in lookups:
                _require_agreement(chosen.setdefault(lookup, row), row, lookup)
        if unused:
            some = ", ".join(map(str, sorted(unused)[:10])) + (" and more" if len(unused) > 10 else "")
            warn(f"{len(unused):,} prices fit no trade that needs an Official's price, and are not used: row {some}")
        return [
            pb.OfficialPrice(series=series, lookup_time=time, basis=row.basis or NO_BASIS, **encode_given(row.given))
            for (series, time), row in sorted(chosen.items())
        ]

    def disagreements(self, rulings: Iterable[RulingState]) -> list[Disagreement]:
        """Where these rulings rest on an Official's price and another exchange has published a different one."""
        own = defaultdict(list)
        for ruling in (each.ruling for each in rulings if each.ruling.HasField("price_source")):
            own[Lookup(ruling.trade.series, ruling.lookup_time)].append(ruling)
        found = {}
        for each in (each for each in self.known() if each.exchange != self.client.name):
            for ruling in own.get(lookup := _lookup(each.price), ()):
                # A trade inside a bid and an ask is held against its own price.
                ours = ruling.theoretical_price if ruling.HasField("theoretical_price") else ruling.trade.price
                if ours != (theirs := held_against(each.price, ruling.trade.price)):
                    found[lookup, each.exchange] = Disagreement(lookup, ours, each.exchange, theirs)
        return sorted(found.values())

    def worksheet(self) -> list[dict[str, Any]]:
        """A row for each series and look-up time that waits for a price, with the evidence for setting it."""
        events = Events(self.client)
        waiting, periods = waiting_for_price(events.preview(self.event)), events.periods(self.event)
        published = defaultdict(list)
        for each in self.known():
            published[_lookup(each.price)].append(f"{each.exchange} {price_in_words(each.price, decimal)}")
        lookups = [
            api.Lookup(
                series=series, time=time, exchange=(period_of(rulings[0].trade.time, periods) or periods[0]).quotes_from
            )
            for (series, time), rulings in waiting.items()
        ]
        return [
            _worksheet_row(lookup, rulings, quotes, published[lookup])
            for (lookup, rulings), quotes in zip(waiting.items(), self._nearby(lookups), strict=True)
        ]

    def _nearby(self, lookups: Sequence[api.Lookup]) -> Iterator[api.NearbyQuotes]:
        for start in range(0, len(lookups), ROWS_MAX):
            request = api.GetNearbyQuotesRequest(event=self.event, lookups=lookups[start : start + ROWS_MAX])
            yield from self.client.read(request, api.GetNearbyQuotesResponse).quotes


def waiting_for_price(preview: Iterable[RulingState]) -> dict[Lookup, list[Ruling]]:
    return _by_lookup(preview, priced_too=False)


def _by_lookup(preview: Iterable[RulingState], *, priced_too: bool) -> dict[Lookup, list[Ruling]]:
    groups = defaultdict(list)
    for ruling in (each.ruling for each in preview):
        if ruling.outcome == OUTCOME_NEEDS_PRICE or (priced_too and ruling.HasField("price_source")):
            groups[Lookup(ruling.trade.series, ruling.lookup_time)].append(ruling)
    return dict(sorted(groups.items()))


def _lookup(price: pb.OfficialPrice) -> Lookup:
    return Lookup(price.series, price.lookup_time)


def _is_vague(row: "PriceRow") -> bool:
    return not row.trade_id and row.time is None


def _require_agreement(first: "PriceRow", second: "PriceRow", lookup: Lookup) -> None:
    if first.given != second.given and _is_vague(first) == _is_vague(second):
        one, other = (price_in_words(pb.OfficialPrice(**encode_given(row.given))) for row in (first, second))
        raise BadInput(
            f"rows {first.row} and {second.row} give {one} and {other} for {lookup.series} at "
            f"{format_time(lookup.time)}. In an event, one price covers a series and look-up time"
        )


def _worksheet_row(
    lookup: Lookup, rulings: list[Ruling], quotes: api.NearbyQuotes, published: list[str]
) -> dict[str, Any]:
    prices = [ruling.trade.price for ruling in rulings]
    return {
        "series": lookup.series,
        "time": format_time(lookup.time),
        "official_price": None,
        "basis": None,
        "trades": len(rulings),
        "contracts": sum(ruling.trade.quantity for ruling in rulings),
        "price_low": decimal(min(prices)),
        "price_high": decimal(max(prices)),
        "why": rulings[0].explanation,
        "quotes_before": "; ".join(map(_spell, quotes.before)),
        "quotes_after": "; ".join(map(_spell, quotes.after)),
        "published": "; ".join(published),
    }


def _spell(quote: Quote) -> str:
    bid, ask = (decimal(price) if price else "none" for price in (quote.bid, quote.ask))
    return f"{format_time(quote.time)[11:]} {quote.exchange}".rstrip() + f" {bid} x {ask}"
