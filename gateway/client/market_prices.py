"""Pricing an event once for all: what is needed anywhere, who has taken which roots, and how far each has got."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from gateway.client.client import Client
from gateway.client.events import Events, NoSuchTerms
from gateway.client.worksheets import Lookup, Need, merged
from gateway.errors import BadInput
from gateway.rules.series import root_of
from gateway.rules.terms import Period
from gateway.v1 import pricing_pb2 as pb
from gateway.v1.event_pb2 import PriceSet
from gateway.v1.event_service_pb2 import ListPricesRequest, ListPricesResponse
from gateway.wire.events import is_affected
from gateway.wire.methods import ROWS_MAX
from gateway.wire.official_prices import same_price
from gateway.wire.terms import encode_terms


class Share(NamedTuple):
    """One exchange's part of the pricing. With no exchange, the roots that none has taken."""

    exchange: str
    roots: list[str]
    needed: int
    # By any exchange, with no other published against it.
    published: int
    disputed: int

    @property
    def waiting(self) -> int:
        return self.needed - self.published - self.disputed


class MarketPrices:
    """A method that takes a `proposal` works from its terms, and with none from those that are agreed."""

    def __init__(self, client: Client, event: str) -> None:
        self.client, self.event = client, event

    def known(self) -> Iterator[PriceSet]:
        """The caller's own, and those that others published."""
        for page in self.client.pages(ListPricesRequest(event=self.event), ListPricesResponse):
            yield from page.prices

    def published(self) -> dict[Lookup, list[PriceSet]]:
        found = defaultdict(list)
        for each in (each for each in self.known() if each.published):
            found[Lookup(each.price.series, each.price.lookup_time)].append(each)
        return dict(found)

    def needed(self, periods: Sequence[Period]) -> list[Need]:
        """As far as the tape view and the quoted prices show, and whether or not they have been set."""
        request = pb.ListPricesNeededRequest(event=self.event, terms=encode_terms(periods))
        return merged(
            Need(
                Lookup(n.series, n.lookup_time), n.trades, n.contracts, n.price_low, n.price_high, (n.exchange,), n.why
            )
            for page in self.client.pages(request, pb.ListPricesNeededResponse)
            for n in page.needed
        )

    def taken(self) -> dict[str, str]:
        """The exchange that has taken each root."""
        pages = self.client.pages(pb.ListRootsTakenRequest(event=self.event), pb.ListRootsTakenResponse)
        return {each.root: each.exchange for page in pages for each in page.roots}

    def take(self, roots: Collection[str] = (), proposal: str | None = None, *, take_over: bool = False) -> list[str]:
        """Undertakes to price `roots`, or with none an even share of the work. Returns all that the caller now has."""
        sizes = Counter(root_of(need.lookup.series) for need in self._needed_under(proposal))
        if unknown := sorted(set(roots) - sizes.keys()):
            raise BadInput(f"no trade in {unknown[0]} needs a price; errata event pricing lists the roots that do")
        if take_over and not roots:
            raise BadInput("--take-over needs --root, to say which roots")
        return self._write(roots or self._even_share(sizes), take_over=take_over)

    def release(self, roots: Collection[str] = ()) -> list[str]:
        """Gives up `roots`, or with none all that the caller has. Returns those that it still has."""
        return self._write(roots or self.own_roots(), release=True)

    def own_roots(self) -> list[str]:
        return sorted(root for root, exchange in self.taken().items() if exchange == self.client.name)

    def progress(self, proposal: str | None = None) -> list[Share]:
        taken, published, parts = self.taken(), self.published(), defaultdict(list)
        for need in self._needed_under(proposal):
            parts[taken.get(root_of(need.lookup.series), "")].append(need.lookup)
        shares = []
        for exchange, lookups in sorted(parts.items(), key=lambda part: (not part[0], part[0])):
            agree = [all_agree(published[each]) for each in lookups if each in published]
            roots = sorted({root_of(each.series) for each in lookups})
            shares.append(Share(exchange, roots, len(lookups), agree.count(True), agree.count(False)))
        return shares

    def _needed_under(self, proposal: str | None) -> list[Need]:
        return self.needed(periods_to_price(Events(self.client), self.event, proposal))

    def _even_share(self, sizes: Counter[str]) -> list[str]:
        """The largest free roots that keep it within its share. One that has none takes at least one."""
        taken, name = self.taken(), self.client.name
        positions = Events(self.client).status(self.event).event.positions
        pricing = {name, *taken.values(), *(each.exchange for each in positions if is_affected(each))}
        free = [root for root, _ in sizes.most_common() if root not in taken]
        if name in taken.values():
            return []
        # Of what is left, so that the last exchange to come takes all the rest.
        room, chosen = sum(sizes[root] for root in free) / len(pricing - set(taken.values())), list[str]()
        for root in free:
            if not chosen or sizes[root] <= room:
                chosen.append(root)
                room -= sizes[root]
        return chosen

    def _write(self, roots: Iterable[str], **how: bool) -> list[str]:
        names = sorted(roots)
        for start in range(0, len(names), ROWS_MAX):
            request = pb.TakeRootsRequest(event=self.event, roots=names[start : start + ROWS_MAX], **how)  # type: ignore[arg-type]
            self.client.write(request, pb.TakeRootsResponse)
        return self.own_roots()


def all_agree(published: Sequence[PriceSet]) -> bool:
    return all(same_price(each.price, published[0].price) for each in published)


def periods_to_price(events: Events, event: str, proposal: str | None) -> tuple[Period, ...]:
    """As `Events.periods`, but before agreement it says how to go on."""
    state = events.status(event).event
    if proposal is None and not state.HasField("agreement"):
        names = ", ".join(each.proposed.proposal for each in state.proposals)
        advice = f"name a proposal to price from after {event}: {names}" if names else "some must be proposed first"
        raise NoSuchTerms(f"{event} has no agreed terms yet; {advice}")
    return events.periods(event, proposal)
