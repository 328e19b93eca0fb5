"""Where things go in a plot. The templates draw them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gateway.client.events import Events
from gateway.client.worksheets import Plot
from gateway.rules.prices import DOLLAR, Price, decimal
from gateway.rules.quotes import Quote
from gateway.rules.series import parse_series
from gateway.rules.times import MINUTE, SECOND, Nanos
from gateway.views.axes import round_down, round_span, round_step, time_ticks

_BARS_MAX = 150
_QUOTES_MAX = 600
_STRIKES_EACH_SIDE = 8


@dataclass(frozen=True)
class Scale:
    low: int
    high: int
    start: float
    end: float

    def __call__(self, value: int) -> float:
        """What is beyond it is put at its edge."""
        share = (min(max(value, self.low), self.high) - self.low) / max(self.high - self.low, 1)
        return round(self.start + share * (self.end - self.start), 1)


class Tape(NamedTuple):
    """The shared trades over time."""

    x: Scale
    # Of the bars: one more than there are bars.
    edges: range
    lanes: Mapping[str, Sequence[int]]
    ticks: list[tuple[Nanos, str]]

    def bars(self, name: str, floor: float, height: float) -> str:
        most, width = max(map(max, self.lanes.values())) or 1, self.x(self.edges[1]) - self.x(self.edges[0])
        # One trade alone must still be seen.
        heights = (count and max(height * count / most, 1.5) for count in self.lanes[name])
        placed = zip(map(self.x, self.edges), heights, strict=False)
        return "".join(f"M{x} {floor}v-{h:.1f}h{max(width - 1, 1):.1f}v{h:.1f}z" for x, h in placed if h)


def tape(events: Events, event: str, start: Nanos | None, end: Nanos | None, marked: Sequence[Nanos]) -> Tape | None:
    """Unless its ends are given, it holds all the trades, and the `marked` times that are near them."""
    if (extent := events.extent(event)) is None:
        return None
    reach = max(extent[1] - extent[0], 15 * MINUTE)
    times = [*extent, *(time for time in marked if extent[0] - reach <= time <= extent[1] + reach)]
    margin = max((max(times) - min(times)) // 15, 10 * SECOND)
    start = start or min(times) - margin
    end = max(end or max(times) + margin, start + 1)
    span = round_span(-(-(end - start) // _BARS_MAX))
    edges = range(round_down(start, span), end + span, span)
    lanes = events.counts(event, edges[0], span, len(edges) - 1) or {"": [0] * (len(edges) - 1)}
    return Tape(Scale(edges[0], edges[-1], 64, 990), edges, lanes, time_ticks(edges[0], edges[-1]))


class Mark(NamedTuple):
    label: str
    kind: str
    at: int
    price: Price
    # With it, the mark is a range of prices.
    high: Price | None = None


class Chart(NamedTuple):
    x: Scale
    y: Scale
    x_ticks: list[tuple[int, str]]
    y_ticks: list[tuple[Price, str]]
    # Each line's name, and its path.
    lines: dict[str, str]
    marks: Sequence[Mark]
    # The look-up time, or the series' own strike.
    focus: int


def against_quotes(quotes: Sequence[Quote], lookup: Nanos, marks: Sequence[Mark]) -> Chart:
    """One series' bid and offer over time. A side that was not quoted leaves a gap."""
    near = sorted(sorted(quotes, key=lambda each: abs(each.time - lookup))[:_QUOTES_MAX], key=lambda each: each.time)
    times = [lookup, *(each.at for each in marks), *(each.time for each in near)]
    margin = max((max(times) - min(times)) // 12, SECOND)
    x = Scale(min(times) - margin, max(times) + margin, 52, 550)
    sides = sorted(side for each in near for side in (each.bid, each.ask) if side)
    # A stub quote of thousands would flatten all the rest.
    usual = [side for side in sides if side <= 4 * sides[len(sides) // 2]]
    y, y_ticks = _prices([*usual, *_prices_in(marks)])
    lines = {"bid": "", "offer": ""}
    for venue in {each.exchange for each in near}:
        own = [each for each in near if each.exchange == venue]
        for name in lines:
            pen = "M"
            for quote, until in zip(own, [*(each.time for each in own[1:]), x.high], strict=True):
                price = quote.bid if name == "bid" else quote.ask
                lines[name] += f"{pen}{x(quote.time)} {y(price)}H{x(until)}" if price else ""
                pen = "L" if price else "M"
    return Chart(x, y, time_ticks(x.low, x.high, 5), y_ticks, lines, marks, lookup)


def across_strikes(plot: Plot) -> Chart | None:
    """The quotes of the same expiry and right that the suggestion looked at, and the prices that it fitted."""
    found, own = plot.suggestion, parse_series(plot.suggestion.series)
    others = [(parse_series(each.series), each) for each in plot.neighbours]
    alike = [(series.strike, each) for series, each in others if series._replace(strike=own.strike) == own]
    alike = sorted(sorted(alike, key=lambda pair: abs(pair[0] - own.strike))[: 2 * _STRIKES_EACH_SIDE])
    if not alike:
        return None
    marks = [
        Mark("quote" if n.agrees else "set aside", "quote" if n.agrees else "aside", at, n.quote.bid, n.quote.ask)
        for at, n in alike
    ]
    shown = [Mark("suggestion", "suggestion", own.strike, found.bid or 0, found.ask)] if found.ask else []
    strikes = [own.strike, *(strike for strike, _ in alike)]
    step = round_step(max(max(strikes) - min(strikes), DOLLAR))
    x = Scale(min(strikes) - step // 4, max(strikes) + step // 4, 52, 550)
    y, y_ticks = _prices([*(each.fitted for _, each in alike), *_prices_in(shown)])
    x_ticks = [(at, decimal(at).removesuffix(".00")) for at in range(-(-x.low // step) * step, x.high, step)]
    fit = "M" + "L".join(f"{x(strike)} {y(each.fitted)}" for strike, each in alike)
    return Chart(x, y, x_ticks, y_ticks, {"fit": fit}, [*marks, *shown], own.strike)


def _prices_in(marks: Iterable[Mark]) -> list[Price]:
    return [price for each in marks for price in (each.price, each.high) if price is not None]


def _prices(prices: Sequence[Price]) -> tuple[Scale, list[tuple[Price, str]]]:
    low, high = min(prices, default=0), max(prices, default=DOLLAR)
    step = round_step(max(high - low, DOLLAR // 10))
    low, high = max((low - 1) // step, 0) * step, (high // step + 1) * step
    return Scale(low, high, 196, 10), [(price, decimal(price)) for price in range(low, high + 1, step)]
