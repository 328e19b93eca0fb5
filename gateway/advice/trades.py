"""What the trades alone show to be wrong: their times, their multipliers, and rows that come twice."""

import re
from collections import defaultdict
from datetime import date, time
from functools import lru_cache
from itertools import chain
from operator import attrgetter

import numpy as np

from gateway.advice.columns import Found, Mask, Prints
from gateway.caution import Caution
from gateway.rules.books.calendar import CALENDAR
from gateway.rules.series import root_of
from gateway.rules.sessions import OVERNIGHT_EXCHANGE, REGULAR_OPEN, is_evening, session_date
from gateway.rules.times import MINUTE, Nanos, clock_time, new_york_time, trade_date
from gateway.rules.trade import Trade

OUTSIDE_SESSION = Caution(
    reason="outside_session",
    message="The trade is outside every session of its exchange and class. Check the time zone and the order of dates.",
)
AFTER_EXPIRY = Caution(
    reason="after_expiry", message="The trade is dated after its series expired. Check the order of dates."
)
REPEATED = Caution(
    reason="repeated_rows",
    message="Another row is just like it, and both are counted. Downloads may overlap, or each side may have a row.",
)

# Some classes close 15 minutes late. Cboe's curb session ends an hour after the close.
_LATE_CLOSE, _CURB = 15 * MINUTE, 60 * MINUTE
# Only Cboe's own index options trade overnight and on the curb, and on a holiday the night runs on into the morning.
_ROUND_THE_CLOCK = ("SPX", "XSP", "VIX", "RUT", "MRUT", "SPEQ", "MGTN", "CBTX", "MBTX", "NANOS")
_HOLIDAY_CLOSE = time(11, 30)
# NANOS, the minis of 2013 and the jumbo SPY.
_MULTIPLIERS = {"NANOS": 1, **dict.fromkeys(("AAPL7", "AMZN7", "GLD7", "GOOG7", "GOOGL7", "SPY7"), 10), "SPYJ": 1000}
_PRINT = attrgetter("exchange", "series", "time", "price", "quantity", "buyer_firm", "seller_firm")
# As a reader names a trade that has no id.
_NAMED_BY_ROW = re.compile(r"(file-[0-9]+-)?row-[0-9]+")


def of_trades(prints: Prints) -> Found:
    yield OUTSIDE_SESSION, _outside_session(prints)
    yield AFTER_EXPIRY, _after_expiry(prints)
    yield from _odd_multipliers(prints)
    yield REPEATED, _repeated(prints)


def _outside_session(prints: Prints) -> Mask:
    minutes, which = np.unique(prints.time // MINUTE, return_inverse=True)
    regular = np.array([_is_open(minute * MINUTE, _LATE_CLOSE) for minute in minutes.tolist()], np.bool_)
    return prints.among(
        place for place in np.flatnonzero(~regular[which]).tolist() if not _in_other_session(prints.trades[place])
    )


def _in_other_session(trade: Trade) -> bool:
    minute = trade.time - trade.time % MINUTE
    if trade.extended_hours and _is_trading_day(trade_date(minute)):
        return True
    listed = trade.extended_hours or trade.series.startswith(_ROUND_THE_CLOCK)
    return listed and trade.exchange == OVERNIGHT_EXCHANGE and _is_night_or_curb(minute)


@lru_cache(maxsize=4096)
def _is_night_or_curb(minute: Nanos) -> bool:
    day = session_date(OVERNIGHT_EXCHANGE, minute)
    ends = REGULAR_OPEN if _is_trading_day(day) else _HOLIDAY_CLOSE
    return (day.weekday() < 5 and minute < clock_time(day, ends)) or _is_open(minute, _CURB)


def _is_open(minute: Nanos, after_the_close: Nanos) -> bool:
    """The last minute counts whole, since the closing trades are stamped just after the bell."""
    day = trade_date(minute)
    close = CALENDAR.close(day) if day.year in CALENDAR.years else new_york_time(day, 16)
    return _is_trading_day(day) and clock_time(day, REGULAR_OPEN) <= minute <= close + after_the_close


def _is_trading_day(day: date) -> bool:
    return day.weekday() < 5 and day not in CALENDAR.closed


def _after_expiry(prints: Prints) -> Mask:
    noon = prints.by_series(new_york_time(series.expiry, 12) for series in prints.series)
    late = ((place, prints.trades[place]) for place in np.flatnonzero(prints.time > noon).tolist())
    return prints.among(
        place
        for place, trade in late
        if trade_date(trade.time) > prints.series[prints.codes[place]].expiry or is_evening(trade.exchange, trade.time)
    )


def _odd_multipliers(prints: Prints) -> Found:
    for root in sorted(_MULTIPLIERS.keys() & set(map(root_of, prints.names))):
        known, places = _MULTIPLIERS[root], np.flatnonzero(prints.by_series(s.root == root for s in prints.series))
        message = (
            f"{root} is known to have a multiplier of {known:,}, but the trade is counted with another, which is 100 "
            "unless a multiplier column gives it."
        )
        wrong = (place for place in places.tolist() if prints.trades[place].multiplier != known)
        yield Caution(reason="odd_multiplier", message=message), prints.among(wrong)


def _repeated(prints: Prints) -> Mask:
    """One order often makes several like trades at once, so a few twins side by side are no sign of anything."""
    mixed = prints.time + (prints.price << 20) + (prints.codes << 40)
    ordered = np.sort(mixed)
    alike = defaultdict(list)
    for place in np.flatnonzero(np.isin(mixed, ordered[1:][ordered[1:] == ordered[:-1]])).tolist():
        alike[_PRINT(prints.trades[place])].append(place)
    groups, count = [places for places in alike.values() if len(places) > 1], len(prints.trades)
    pairs = [places for places in groups if len(places) % 2 == 0]
    if sum(map(len, pairs)) >= 0.9 * count and sum(len(places) == 2 for places in pairs) >= count / 4:
        return prints.among(chain.from_iterable(pairs))
    unnamed = [places for places in groups if _NAMED_BY_ROW.fullmatch(prints.trades[places[0]].trade_id)]
    if sum(map(len, unnamed)) < 0.4 * count:
        # Where two downloads overlap, other times lie between the twins.
        changes = np.cumsum(np.diff(prints.time, prepend=0) != 0)
        unnamed = [places for places in unnamed if changes[places[0]] != changes[places[-1]]]
    return prints.among(chain.from_iterable(unnamed))
