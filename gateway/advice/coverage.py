"""Quotes that do not reach the time at which the market is looked up."""

import numpy as np

from gateway.advice.columns import Found, Lookups, Prints
from gateway.caution import Caution
from gateway.files.doubts import Span
from gateway.rules.quotes import Column, QuoteBook
from gateway.rules.sessions import session_start
from gateway.rules.times import HOUR, MINUTE, SECOND, day_start, for_people

END_EARLY = Caution(
    reason="cut_off_quotes",
    message="The day's quotes end well before the look-up, so the market may have moved since the quote that is used.",
)
BEGIN_LATE = Caution(
    reason="cut_off_quotes", message="The quotes begin after the look-up, so the market at that time is missing."
)
NONE_NEEDED = Caution(
    reason="quotes_of_another_day",
    message="No quote is of a traded series on a traded day. Check the files' dates, time zones and symbols.",
)
STALE = Caution(
    reason="stale_quote",
    message="The quote is more than three hours old. Later ones may be missing, or a time zone may be wrong.",
)

# Quotes are cut off after a silence of a hundred times their usual gap, within these bounds.
_SILENCE_MIN, _SILENCE_MAX = 2 * MINUTE, 15 * MINUTE
# On real days, series far from the money keep a price for over two hours.
_STALE = 3 * HOUR


def of_coverage(prints: Prints, lookups: Lookups, book: QuoteBook | None, span: Span | None) -> Found:
    stale = lookups.quoted & (lookups.time - lookups.quote_time > _STALE)
    if book is None or span is None or span.first is None or span.last is None:
        # A reader may pass over other series and other days without noting their times.
        yield NONE_NEEDED, (lookups.time > 0) & bool(span and span.rows)
        yield STALE, stale
        return
    times = np.array([span.first, span.last])
    if day_start(span.first) != day_start(span.last):
        times = np.sort(np.concatenate([times, book.columns.time]))
    silence = min(max(100 * (span.last - span.first) // span.rows or _SILENCE_MAX, _SILENCE_MIN), _SILENCE_MAX)
    unquoted = (lookups.time > 0) & ~lookups.quoted
    places = np.flatnonzero(unquoted | (lookups.quoted & (lookups.time - lookups.quote_time > silence)))
    # The last quote, of any series, that is not of a later day than the look-up.
    time = lookups.time[places]
    ends = np.concatenate([[0], times])[np.searchsorted(times, _next_midnight(time))]
    away = prints.among(
        place
        for place, at, end in zip(places.tolist(), time.tolist(), ends.tolist(), strict=True)
        if end < day_start(at) and end < session_start(prints.trades[place].exchange, at)
    )
    given = f"from {for_people(span.first - span.first % SECOND)} to {for_people(span.last - span.last % SECOND)}"
    message = f"No quote is of the day of the look-up: they run {given}. Check the files' dates and time zones."
    yield Caution(reason="quotes_of_another_day", message=message), away
    cut_off = prints.among(places[time - ends > silence]) & ~away
    yield END_EARLY, cut_off & lookups.quoted
    yield BEGIN_LATE, unquoted & ~away & (lookups.time < span.first)
    yield STALE, stale & ~cut_off


def _next_midnight(times: Column) -> Column:
    hours, which = np.unique(times // HOUR, return_inverse=True)
    return np.array([day_start(day_start(hour * HOUR) + 30 * HOUR) for hour in hours.tolist()], np.int64)[which]
