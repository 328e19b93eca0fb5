"""Quotes that are not every change of the whole market, and times too coarse to put them in order with the trades."""

from typing import NamedTuple

import numpy as np

from gateway.advice.columns import Found, Lookups, Mask, Prints, distance, first_at, series_rows
from gateway.caution import Caution
from gateway.files.doubts import Reason
from gateway.rules.prices import DOLLAR
from gateway.rules.quotes import Column, QuoteBook
from gateway.rules.times import MINUTE, SECOND, Nanos, format_span

ONE_SIDED = Caution(
    reason=Reason.ONE_SIDED_QUOTES.value,
    message="The rows seem to update one side at a time, so a side that is read as empty may have been quoted.",
)
# The least distance from the market that the harmonised rule calls an error.
ERROR_MIN = DOLLAR // 4

_MILLISECOND = SECOND // 1000
_UNITS = {MINUTE: "minute", SECOND: "second", _MILLISECOND: "millisecond"}
# How many quotes are looked at, to tell what kind they are.
_SAMPLE = 50_000


class Feed(NamedTuple):
    """What kind of quotes a book seems to hold."""

    # The time between snapshots, or 0.
    step: Nanos
    # Snapshots are left out where the quote is the same as before.
    thinned: bool
    one_sided: bool
    # What the times are cut to.
    unit: Nanos

    @property
    def snapshots(self) -> Caution:
        every = format_span(round(self.step, -7))
        message = f"The quotes seem to be snapshots, {every} apart, so the market at the look-up is not known."
        return Caution(reason=Reason.SNAPSHOT_QUOTES.value, message=message)


def feed_of(book: QuoteBook) -> Feed:
    quotes = book.columns
    rows = np.arange(1, len(quotes), len(quotes) // _SAMPLE | 1)
    unit = _unit(quotes.time[:: len(quotes) // _SAMPLE | 1])
    rows = rows[quotes.series.codes[rows] == quotes.series.codes[rows - 1]]
    if not len(rows):
        return Feed(0, False, False, min(unit, SECOND))
    gaps = quotes.time[rows] - quotes.time[rows - 1]
    if unit == MINUTE and (len(gaps) < 10 or np.mean(gaps == 0) < 0.25):
        unit = SECOND
    side, before = (np.sign(quotes.bid[each]) - np.sign(quotes.ask[each]) for each in (rows, rows - 1))
    one_sided = bool(np.mean(side != 0) >= 0.6 and np.mean(side * before < 0) >= 0.2)
    # Exchanges' rows of one snapshot share its time.
    step, thinned = _step(gaps if quotes.exchange is None else gaps[gaps > 0])
    return Feed(step, thinned, one_sided, unit)


def of_feed(prints: Prints, lookups: Lookups, book: QuoteBook, feed: Feed) -> Found:
    if feed.step:
        # A look-up just after a snapshot sees the market as it was.
        between = lookups.quoted & ((lookups.time - lookups.quote_time - 1) % feed.step > feed.step // 100)
        yield feed.snapshots, between & lookups.changed if feed.thinned else between
    if feed.one_sided:
        yield ONE_SIDED, lookups.quoted & ((lookups.bid == 0) | (lookups.ask == 0))
    # A reference time is exact, however round it is.
    own_unit = _unit(prints.time)
    if own_unit == MINUTE and len(np.unique(prints.time)) < 5:
        own_unit = SECOND
    cut = (lookups.time == prints.time) & (lookups.time % own_unit == 0)
    units = np.maximum(np.where(cut, own_unit, 1), np.where(lookups.time % feed.unit == 0, 1, feed.unit))
    # A quote that was given beside its trade is filed as of the nanosecond before it, and its order is known.
    units[lookups.time - lookups.quote_time == 1] = 1
    for unit, name in _UNITS.items():
        message = (
            f"Times are cut to the {name}, and the quote changed within the {name} of the look-up, so it is not known "
            "which came first."
        )
        places = np.flatnonzero(lookups.quoted & (units == unit))
        if len(places):
            yield Caution(reason="coarse_times", message=message), _unordered(prints, lookups, book, places, unit)


def _unit(times: Column) -> Nanos:
    """The coarsest that most of the times are whole numbers of."""
    return next((unit for unit in _UNITS if 2 * np.count_nonzero(times % unit == 0) > len(times)), 1)


def _step(gaps: Column) -> tuple[Nanos, bool]:
    step = int(np.quantile(gaps, 0.1, method="nearest")) if len(gaps) else 0
    if step < SECOND // 10:
        return 0, False
    steps = np.rint(gaps / step)
    on_grid = (steps > 0) & (np.abs(gaps - steps * step) <= step // 50)
    single = on_grid & (steps == 1)
    # A feed that is stamped in whole seconds is on a grid too, but it skips many.
    if np.count_nonzero(single) < 2 or on_grid.mean() < 0.8 or single.mean() < (0.25 if step > SECOND else 0.8):
        return 0, False
    return int(np.median(gaps[single])), bool(single.mean() < 0.8)


def _unordered(prints: Prints, lookups: Lookups, book: QuoteBook, places: Column, unit: Nanos) -> Mask:
    """Those of `places` for which another quote may have been the last, and would make a difference."""
    quotes, start = book.columns, lookups.time[places] // unit * unit
    low, high = series_rows(book, prints, places)
    first = first_at(book, low, high, start)
    moved = (first < high) & (quotes.time.take(first, mode="clip") < start + unit) if len(book) else first < 0
    places, start, low, first, high = (each[moved] for each in (places, start, low, first, high))
    if not len(places):
        return prints.among(())
    stop = first_at(book, first, high, start + unit)
    # The quote before that unit of time may have been the last too, unless it is only one exchange's.
    if quotes.exchange is None:
        first = np.maximum(first - 1, low)
    price = prints.price[places]
    used = distance(price, lookups.bid[places], lookups.ask[places])
    bids, asks = _extremes(quotes.bid, first, stop), _extremes(quotes.ask, first, stop)
    nearest, farthest = distance(price, bids[0], asks[1]), distance(price, bids[1], asks[0])
    differs = (nearest != used) | (farthest != used)
    return prints.among(places[np.where(lookups.changed[places], differs, (farthest > used) & (farthest >= ERROR_MIN))])


def _extremes(values: Column, first: Column, stop: Column) -> tuple[Column, Column]:
    """The least and the greatest in each range of rows. Ranges that begin together end together."""
    starts, where, which = np.unique(first, return_index=True, return_inverse=True)
    last = stop[where] - 1
    # reduceat takes in what lies between the ranges too, and cannot end one past the last row.
    edges = np.column_stack([starts, last]).ravel()
    least, greatest = (pick(pick.reduceat(values, edges)[::2], values[last]) for pick in (np.minimum, np.maximum))
    return least[which], greatest[which]
