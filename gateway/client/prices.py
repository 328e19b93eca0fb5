"""Officials' prices in an event: which are wanted, the worksheet for them, and setting, publishing and adopting."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from gateway.caution import Caution
from gateway.client.client import Client
from gateway.client.events import Events
from gateway.client.market_prices import MarketPrices, all_agree, periods_to_price
from gateway.client.quoted import held, in_file, to_record, underlying
from gateway.client.sharing import Progress, no_progress
from gateway.client.worksheets import WORKSHEET_COLUMNS as WORKSHEET_COLUMNS
from gateway.client.worksheets import Line, Need, Source, far_prices, lines_for, merged
from gateway.client.worksheets import Lookup as Lookup
from gateway.errors import BadInput
from gateway.files.options import DEFAULTS, ReadOptions
from gateway.pricing.far import FarPrice, Heed
from gateway.rules.prices import Price, decimal
from gateway.rules.series import root_of
from gateway.rules.terms import Period
from gateway.rules.times import format_time
from gateway.v1 import event_pb2 as pb
from gateway.v1 import event_service_pb2 as api
from gateway.v1.ruling_pb2 import OUTCOME_NEEDS_PRICE, Ruling, RulingState
from gateway.wire.events import position_of
from gateway.wire.methods import ROWS_MAX
from gateway.wire.official_prices import encode_given, given_in, held_against, price_in_words, suggestion_in
from gateway.wire.terms import decode_terms

if TYPE_CHECKING:
    from gateway.files.prices import PriceRow

NO_BASIS = "No basis was given."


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
    far: Sequence[FarPrice] = ()

    def warnings(self) -> list[list[Caution]]:
        """For each of `rulings`, any that its price is far from the market."""
        far = {(each.series, each.time): [each.caution] for each in self.far}
        rulings = (each.ruling for each in self.rulings)
        return [far.get((r.trade.series, r.lookup_time), []) if r.HasField("price_source") else [] for r in rulings]


class Adopted(NamedTuple):
    adopted: int
    # Where exchanges have published different prices, so that none was taken.
    disputed: dict[Lookup, list[pb.PriceSet]]


class Prices:
    """A method that takes `heed` tells it of the prices that are far from the market, before it records any."""

    def __init__(self, client: Client, event: str) -> None:
        self.client, self.event = client, event
        self.market = MarketPrices(client, event)

    def known(self) -> Iterator[pb.PriceSet]:
        """The caller's own, and those that others published."""
        return self.market.known()

    def set(self, prices: Sequence[pb.OfficialPrice], *, publish: bool = False, heed: Heed | None = None) -> int:
        """Returns how many were new or changed."""
        if heed is not None:
            heed(self.far(prices))
        changed = 0
        for start in range(0, len(prices), ROWS_MAX):
            request = api.SetPricesRequest(event=self.event, prices=prices[start : start + ROWS_MAX], publish=publish)
            changed += len(self.client.write(request, api.SetPricesResponse).prices)
        return changed

    def publish(self, *, heed: Heed | None = None) -> int:
        """Shows all the caller's prices to every exchange."""
        own = [each.price for each in self.known() if each.exchange == self.client.name and not each.published]
        return self.set(own, publish=True, heed=heed)

    def adopt(self, exchange: str, *, heed: Heed | None = None) -> int:
        """Takes `exchange`'s published price wherever the caller's trades wait for one."""
        offered = (each for published in self.offered().values() for each in published)
        return self._adopt([each for each in offered if each.exchange == exchange], heed)

    def adopt_all(self, *, heed: Heed | None = None) -> Adopted:
        """Takes whatever has been published where the caller's trades wait, except where two exchanges disagree."""
        offered = self.offered()
        disputed = {lookup: published for lookup, published in offered.items() if not all_agree(published)}
        return Adopted(self._adopt([each[0] for at, each in offered.items() if at not in disputed], heed), disputed)

    def far(self, prices: Sequence[pb.OfficialPrice]) -> list[FarPrice]:
        """Those that are far from the suggestion, or from the quotes around them."""
        if not prices:
            return []
        state = Events(self.client).status(self.event).event
        given = [(_lookup(each), given_in(each), suggestion_in(each)) for each in prices]
        sources = self._sources(state, next(_candidate_terms(state), ()), self.client.name)
        return far_prices(given, sources, underlying(self.client))

    def rule(
        self,
        prices: Path | str | None = None,
        *,
        provider: bool = False,
        dry_run: bool = False,
        options: ReadOptions = DEFAULTS,
        progress: Progress = no_progress,
        heed: Heed | None = None,
    ) -> RulingRun:
        """Sets the prices in a file, then rules on every trade that can be ruled. A dry run records neither."""
        events, ruled = Events(self.client), 0
        seen, given = events.status(self.event), self.read(prices, provider, options)
        # A dry run also looks again at those that were set before.
        earlier = [each.price for each in self.known() if each.exchange == self.client.name] if dry_run else []
        far = self.far(list({_lookup(each): each for each in (*earlier, *given)}.values()))
        if heed is not None:
            heed(far)
        if not dry_run:
            self.set(given)
            ruled = events.rule(self.event, seen, progress).ruled
        rulings, total = [], position_of(seen.event, self.client.name).shared.transactions
        for each in events.preview(self.event, prices=given if dry_run else ()):
            rulings.append(each)
            if dry_run and len(rulings) % ROWS_MAX == 0:
                progress(len(rulings), total)
        return RulingRun(seen.event, ruled, rulings, self.disagreements(rulings), far)

    def read(
        self, path: Path | str | None, provider: bool = False, options: ReadOptions = DEFAULTS
    ) -> list[pb.OfficialPrice]:
        """The prices in a file, such as a filled-in worksheet. With `provider` they are the third party's."""
        if path is None:
            if provider:
                raise BadInput("--provider needs --prices")
            return []
        from gateway.files.prices import read_prices

        prices = self.match(to_record(self.client, read_prices(path, options), provider), options.warn)
        for price in prices:
            price.provider_priced = provider
        return prices

    def match(self, rows: Sequence["PriceRow"], warn: Callable[[str], None]) -> list[pb.OfficialPrice]:
        """The prices that a file's rows stand for. The more exact row wins; two that are as exact must agree."""
        events, by_trade, by_series = Events(self.client), defaultdict(set), defaultdict(set)
        terms = list(_candidate_terms(events.status(self.event).event))
        for lookup, rulings in _by_lookup(
            events.preview(self.event, terms[0] if terms else ()), priced_too=True
        ).items():
            by_series[lookup.series].add(lookup)
            for ruling in rulings:
                by_trade[ruling.trade.trade_id].add(lookup)
        exact = {Lookup(row.series, row.time) for row in rows if row.time is not None and not row.trade_id}
        elsewhere = self._needed_elsewhere({each for each in exact if each not in by_series[each.series]}, terms)
        chosen: dict[Lookup, PriceRow] = {}
        unused = []
        for row in sorted(rows, key=_is_vague):
            found = by_trade[row.trade_id] if row.trade_id else by_series[row.series]
            lookups = [each for each in found if row.time in (None, each.time) and row.series in ("", each.series)]
            if not row.trade_id and row.time is not None and Lookup(row.series, row.time) in elsewhere:
                lookups = [Lookup(row.series, row.time)]
            if row.trade_id and len(lookups) > 1:
                raise BadInput(f"row {row.row}: there is a trade {row.trade_id!r} on several days; give its time too")
            unused += [] if lookups else [row.row]
            for lookup in lookups:
                _require_agreement(chosen.setdefault(lookup, row), row, lookup)
        if unused:
            some = ", ".join(map(str, sorted(unused)[:10])) + (" and more" if len(unused) > 10 else "")
            warn(f"{len(unused):,} prices fit no trade that needs an Official's price, and are not used: row {some}")
        return [
            pb.OfficialPrice(
                series=series, lookup_time=time, basis=row.basis or NO_BASIS, **encode_given(row.given, row.suggested)
            )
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
        """The caller's `lines`, as rows under WORKSHEET_COLUMNS."""
        return [line.row() for line in self.lines()]

    def lines(
        self,
        proposal: str | None = None,
        *,
        all_exchanges: bool = False,
        mine: bool = False,
        quotes: Path | str | None = None,
        options: ReadOptions = DEFAULTS,
    ) -> list[Line]:
        """One for each price that the caller's trades wait for, or else that any exchange needs, most contracts first.

        `mine` keeps to the roots that the caller has taken. Suggestions come from `quotes`, then from those shared.
        """
        events, taken = Events(self.client), self.market.taken()
        periods = periods_to_price(events, self.event, proposal)
        if mine and self.client.name not in taken.values():
            raise BadInput(f"{self.client.name} has taken no roots in {self.event}; errata event take takes some")
        if all_exchanges:
            needs = self.market.needed(periods)
        else:
            waiting = waiting_for_price(events.preview(self.event, periods))
            needs = merged(Need.of(ruling) for rulings in waiting.values() for ruling in rulings)
        needs = [need for need in needs if not mine or taken.get(root_of(need.lookup.series)) == self.client.name]
        shared = self._sources(events.status(self.event).event, periods, "" if all_exchanges else self.client.name)
        published = self.market.published()
        return [
            line._replace(
                published=tuple((p.exchange, price_in_words(p.price, decimal)) for p in published.get(lookup, ())),
                taken_by=taken.get(root_of(lookup.series), ""),
            )
            for line in lines_for(needs, [*in_file(quotes, options), *shared], underlying(self.client))
            for lookup in [line.need.lookup]
        ]

    def _sources(self, state: pb.Event, periods: Sequence[Period], preferred: str) -> list[Source]:
        """Whose quotes to try: those that the terms name, then `preferred`'s, then the fullest."""
        others = [each.exchange for each in sorted(state.positions, key=lambda each: -each.quotes) if each.quotes]
        names = dict.fromkeys(filter(None, (*(period.quotes_from for period in periods), preferred, *others)))
        return [held(self.client, event=self.event, exchange=name) for name in names or [self.client.name]]

    def _needed_elsewhere(self, lookups: Collection[Lookup], terms: Sequence[Sequence[Period]]) -> Collection[Lookup]:
        """Those that another exchange's trades need, or the caller's own under other terms that may yet be agreed."""
        unknown = {*lookups}
        for number, periods in enumerate(terms):
            if unknown:
                unknown -= {need.lookup for need in self.market.needed(periods)}
            if unknown and number:
                unknown -= _by_lookup(Events(self.client).preview(self.event, periods), priced_too=True).keys()
        return {*lookups} - unknown

    def offered(self) -> dict[Lookup, list[pb.PriceSet]]:
        """What has been published where the caller's trades wait for a price."""
        waiting = waiting_for_price(Events(self.client).preview(self.event))
        return {lookup: published for lookup, published in self.market.published().items() if lookup in waiting}

    def _adopt(self, published: Sequence[pb.PriceSet], heed: Heed | None) -> int:
        for each in published:
            each.price.adopted_from = each.exchange
        return self.set([each.price for each in published], heed=heed)


def _candidate_terms(event: pb.Event) -> Iterator[tuple[Period, ...]]:
    """The agreed terms, then those proposed since, newest first."""
    proposed = [each.proposed for each in event.proposals]
    agreed = next((n for n, each in enumerate(proposed) if each.proposal == event.agreement.proposal), None)
    ordered = proposed[::-1] if agreed is None else [proposed[agreed], *proposed[:agreed:-1]]
    return (decode_terms(each.terms) for each in ordered)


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
