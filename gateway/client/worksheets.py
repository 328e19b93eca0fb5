"""A worksheet: each price that an Official must set, with a suggestion and the evidence for it."""

import shutil
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import timedelta
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from gateway.errors import BadInput
from gateway.files.outputs.tables import write_csv
from gateway.pricing.far import FarPrice, far_from
from gateway.rules.circumstances import Circumstances
from gateway.rules.prices import Price, decimal
from gateway.rules.quotes import Quote, QuoteColumns
from gateway.rules.series import root_of
from gateway.rules.times import MINUTE, SECOND, Nanos, day_start, format_time, new_york_time, trade_date
from gateway.v1.ruling_pb2 import Ruling
from gateway.wire.official_prices import Given, Market
from gateway.wire.trades import decode_ruling

if TYPE_CHECKING:
    from gateway.pricing.suggest import Neighbour, Pricer, Suggestion

# Scripts may count on the places of the columns, so new ones go at the end.
WORKSHEET_COLUMNS = (
    *("series", "time", "official_price", "basis", "trades", "contracts", "price_low", "price_high"),
    *("why", "quotes_before", "quotes_after", "published", "official_bid", "official_ask"),
    *("accept", "suggested_bid", "suggested_ask", "quote_bid", "quote_ask", "last_bid", "last_ask", "seconds_before"),
    *("next_bid", "next_ask", "seconds_after", "suggested_basis", "traded_on", "taken_by"),
)
_BY_TRADE = tuple(dict.fromkeys(("trade_id", "series", "time", "official_price", "basis", "why", *WORKSHEET_COLUMNS)))
# Quotes are fetched, and plotted, from this long before a look-up time to this long after it.
REACH = 15 * MINUTE
_SPELT_EACH_SIDE = 5

# Gives the quotes of some roots from a start to an end, and may give more.
Source = Callable[[set[str], Nanos, Nanos], QuoteColumns]


class Lookup(NamedTuple):
    """One price covers every trade that is judged against this series at this time."""

    series: str
    time: Nanos


class Need(NamedTuple):
    """The trades that wait for one price."""

    lookup: Lookup
    trades: int
    contracts: int
    price_low: Price
    price_high: Price
    traded_on: tuple[str, ...]
    why: str
    # In a filing, whose worksheet has a line for each trade.
    trade_id: str = ""

    @staticmethod
    def of(ruling: Any) -> "Need":
        """From a ruling, as the rules give it or as a message."""
        trade = ruling.trade
        lookup = Lookup(trade.series, ruling.lookup_time)
        return Need(lookup, 1, trade.quantity, trade.price, trade.price, (trade.exchange,), ruling.explanation)

    def plus(self, other: "Need") -> "Need":
        return self._replace(
            trades=self.trades + other.trades,
            contracts=self.contracts + other.contracts,
            price_low=min(self.price_low, other.price_low),
            price_high=max(self.price_high, other.price_high),
            traded_on=tuple(sorted({*self.traded_on, *other.traded_on})),
        )


class Plot(NamedTuple):
    suggestion: "Suggestion"
    # The series' own, oldest first.
    quotes: list[Quote]
    neighbours: list["Neighbour"]


class Line(NamedTuple):
    need: Need
    suggestion: "Suggestion"
    pricer: "Pricer"
    # Each exchange that has published a price for it, with that price in words.
    published: tuple[tuple[str, str], ...] = ()
    # The exchange that has undertaken to price its root.
    taken_by: str = ""

    def plot(self) -> Plot:
        (series, time), book = self.need.lookup, self.pricer.book
        first = book.rows(series, day_start(time), time - REACH)[-1:]
        rows = [*first, *book.rows(series, max(time - REACH, day_start(time)), time + REACH)]
        return Plot(self.suggestion, list(map(book.quote, rows)), self.pricer.neighbours(series, time))

    def row(self) -> dict[str, Any]:
        """Under WORKSHEET_COLUMNS. What an Official fills in is empty."""
        need, found, book = self.need, self.suggestion, self.pricer.book
        series, time = need.lookup
        before = book.rows(series, day_start(time), time)[-_SPELT_EACH_SIDE:]
        after = book.rows(series, time, new_york_time(trade_date(time) + timedelta(days=1)))[:_SPELT_EACH_SIDE]
        row: dict[str, Any] = dict.fromkeys(WORKSHEET_COLUMNS) | {
            "series": series,
            "time": format_time(time),
            "suggested_bid": None if found.bid is None else decimal(found.bid),
            "suggested_ask": None if found.ask is None else decimal(found.ask),
            "suggested_basis": found.basis,
            "trades": need.trades,
            "contracts": need.contracts,
            "price_low": decimal(need.price_low),
            "price_high": decimal(need.price_high),
            "seconds_before": found.last_good and round((time - found.last_good.time) / SECOND, 3),
            "seconds_after": found.next_good and round((found.next_good.time - time) / SECOND, 3),
            "why": need.why,
            "quotes_before": "; ".join(_spell(book.quote(each)) for each in before),
            "quotes_after": "; ".join(_spell(book.quote(each)) for each in after),
            "published": "; ".join(map(" ".join, self.published)),
            "traded_on": " ".join(need.traded_on),
            "taken_by": self.taken_by,
        }
        for name, quote in {"quote": found.standing, "last": found.last_good, "next": found.next_good}.items():
            if quote is not None:
                row |= {f"{name}_bid": decimal(quote.bid), f"{name}_ask": decimal(quote.ask) if quote.ask else None}
        return row | {"trade_id": need.trade_id} if need.trade_id else row


def merged(needs: Iterable[Need]) -> list[Need]:
    """One for each look-up, the most contracts first."""
    found: dict[Lookup, Need] = {}
    for need in needs:
        found[need.lookup] = found[need.lookup].plus(need) if need.lookup in found else need
    return sorted(found.values(), key=lambda need: (-need.contracts, need.lookup))


def suggestions(
    lookups: Iterable[Lookup], sources: Iterable[Source], facts: Circumstances
) -> dict[Lookup, tuple["Suggestion", "Pricer"]]:
    """Each source is asked only for what those before it left with no suggestion. There must be at least one."""
    found: dict[Lookup, tuple[Suggestion, Pricer]] = {}
    wanted = list(dict.fromkeys(lookups))
    for source in sources:
        if not wanted:
            break
        # Only now, as scipy is slow to load.
        from gateway.pricing import suggest

        roots, times = {root_of(each.series) for each in wanted}, [each.time for each in wanted]
        pricer = suggest.Pricer(source(roots, min(times) - REACH, max(times) + REACH), roots, facts)
        for lookup, new in zip(wanted, pricer.suggest(wanted), strict=True):
            if lookup not in found or new.ask or (new.standing and not found[lookup][0].standing):
                found[lookup] = new, pricer
        wanted = [each for each in wanted if found[each][0].ask is None]
    return found


def lines_for(needs: Sequence[Need], sources: Iterable[Source], facts: Circumstances) -> list[Line]:
    found = suggestions((need.lookup for need in needs), sources, facts)
    return [Line(need, *found[need.lookup]) for need in needs]


def lookup_of(ruling: Ruling) -> Lookup:
    return Lookup(ruling.trade.series, ruling.lookup_time or ruling.trade.time)


def quoted_in(rulings: Iterable[Ruling]) -> Source:
    """The quotes that the rulings themselves record."""
    own = [(each.trade.series, quote) for each in rulings if (quote := decode_ruling(each).quote)]
    return lambda *_: QuoteColumns.of(own)


def far_prices(
    prices: Sequence[tuple[Lookup, Given, Market | None]], sources: Iterable[Source], facts: Circumstances
) -> list[FarPrice]:
    """Each price comes with any suggestion that its worksheet showed, which serves where `sources` give none."""
    found, far = suggestions((lookup for lookup, _, _ in prices), sources, facts), []
    for lookup, given, shown in dict.fromkeys(prices):
        suggestion = found[lookup][0]
        if suggestion.ask is None and shown:
            suggestion = suggestion._replace(bid=shown[0], ask=shown[1])
        far.append(far_from(suggestion, given))
    return list(filter(None, far))


def write_worksheet(path: Path | str, lines: Sequence[Line], *, by_trade: bool = False) -> None:
    write_csv(path, _BY_TRADE if by_trade else WORKSHEET_COLUMNS, map(Line.row, lines))


def require_unused(path: Path | str | None, overwrite: bool) -> None:
    if path is not None and Path(path).exists() and not overwrite:
        raise BadInput(f"{path} exists and may hold an Official's work; choose another name, or add --overwrite")


def set_aside(path: Path | str) -> Path | None:
    """Copies a worksheet in which an Official has filled in a row, and gives the copy's name."""
    from gateway.files.prices import read_prices

    path = Path(path)
    # One that cannot be read may be half filled in.
    with suppress(BadInput):
        if not path.is_file() or not read_prices(path):
            return None
    copy = next(each for n in count(1) if not (each := path.with_name(f"earlier-{n}-{path.name}")).exists())
    try:
        return Path(shutil.copy2(path, copy))
    except OSError as error:
        raise BadInput(f"{path} may hold an Official's work, and cannot be copied: {error.strerror}") from None


def _spell(quote: Quote) -> str:
    bid, ask = (decimal(price) if price else "none" for price in (quote.bid, quote.ask))
    return f"{format_time(quote.time)[11:]} {quote.exchange}".rstrip() + f" {bid} x {ask}"
