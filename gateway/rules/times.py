"""Instants as UTC nanoseconds, and their place in New York's day."""

import re
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from typing import TypeAlias
from zoneinfo import ZoneInfo

Nanos: TypeAlias = int

SECOND = 1_000_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
NEW_YORK = ZoneInfo("America/New_York")

# From the first listed option to the end of OSI's two-digit years.
TIME_MIN = int(datetime(1973, 1, 1, tzinfo=UTC).timestamp()) * SECOND
TIME_MAX = int(datetime(2100, 1, 1, tzinfo=UTC).timestamp()) * SECOND

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_RFC_3339 = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(?:\.(\d{1,9}))?(Z|[+-]\d\d:[0-5]\d)?", re.ASCII)


def parse_time(text: str) -> Nanos:
    """Read RFC 3339 with up to nine decimals. A time with no zone is refused, never guessed."""
    match = _RFC_3339.fullmatch(text.upper())
    if match is None:
        raise ValueError(f"{text!r} is not an RFC 3339 time, such as 2015-12-24T10:30:00.25-05:00")
    if match[3] is None:
        raise ValueError(f"{text!r} has no time zone: end it with Z or an offset such as -05:00")
    try:
        moment = datetime.fromisoformat(match[1] + match[3])
    except ValueError as error:
        raise ValueError(f"{text!r} is not a time: {error}") from None
    nanos = (moment - _EPOCH) // timedelta(seconds=1) * SECOND + int((match[2] or "").ljust(9, "0"))
    if not TIME_MIN <= nanos < TIME_MAX:
        raise ValueError(f"{text!r} is outside the years 1973 to 2099")
    return nanos


def format_time(nanos: Nanos) -> str:
    """RFC 3339 in UTC, to the last digit that is not zero."""
    seconds, fraction = divmod(nanos, SECOND)
    whole = _format_second(seconds)
    return f"{whole}.{fraction:09d}".rstrip("0") + "Z" if fraction else whole + "Z"


@lru_cache(maxsize=4096)
def for_people(nanos: Nanos) -> str:
    """New York's time, labelled: 2015-12-24 10:30:00.25 EST. The label tells apart the two 01:30s of November."""
    moment = in_new_york(nanos)
    fraction = f".{nanos % SECOND:09d}".rstrip("0").rstrip(".")
    return f"{moment:%Y-%m-%d %H:%M:%S}{fraction} {moment:%Z}"


def in_new_york(nanos: Nanos) -> datetime:
    """To the second."""
    return datetime.fromtimestamp(nanos // SECOND, NEW_YORK)


def trade_date(nanos: Nanos) -> date:
    """The date in New York."""
    return _date_of_hour(nanos // HOUR)


def iso_trade_date(nanos: Nanos) -> str:
    return _iso_date_of_hour(nanos // HOUR)


def day_start(nanos: Nanos) -> Nanos:
    """The last midnight in New York."""
    return _midnight_of_hour(nanos // HOUR)


def format_span(span: Nanos) -> str:
    """For people: 30 minutes, 10 s."""
    if span % MINUTE == 0:
        return "1 minute" if span == MINUTE else f"{span // MINUTE} minutes"
    whole, fraction = divmod(span, SECOND)
    return f"{whole}.{fraction:09d}".rstrip("0").rstrip(".") + " s"


@lru_cache(maxsize=4096)
def new_york_time(day: date, hour: int = 0, minute: int = 0) -> Nanos:
    moment = datetime(day.year, day.month, day.day, hour, minute, tzinfo=NEW_YORK)
    return (moment - _EPOCH) // timedelta(seconds=1) * SECOND


def clock_time(day: date, clock: time) -> Nanos:
    """That time of day in New York."""
    return new_york_time(day, clock.hour, clock.minute)


@lru_cache(maxsize=32768)
def _format_second(seconds: int) -> str:
    return (_EPOCH + timedelta(seconds=seconds)).strftime("%Y-%m-%dT%H:%M:%S")


@lru_cache(maxsize=4096)
def _date_of_hour(hours: int) -> date:
    # New York is always a whole number of hours from UTC, so an hour has one date.
    return (_EPOCH + timedelta(hours=hours)).astimezone(NEW_YORK).date()


@lru_cache(maxsize=4096)
def _midnight_of_hour(hours: int) -> Nanos:
    return new_york_time(_date_of_hour(hours))


@lru_cache(maxsize=4096)
def _iso_date_of_hour(hour: int) -> str:
    return _date_of_hour(hour).isoformat()
