"""Times as people and feeds write them. A time with no zone is never guessed."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from gateway.files.cells.dates import read_date
from gateway.files.options import DateOrder
from gateway.rules.times import SECOND, TIME_MAX, TIME_MIN, Nanos

# Nanoseconds in one unit of an epoch number, by its count of digits. Each covers 2001 onwards.
EPOCH_UNITS = {10: SECOND, 13: 1_000_000, 16: 1_000, 19: 1}

_EPOCH = re.compile(r"([1-9]\d*)(?:\.(\d+))?", re.ASCII)
_CLOCK = re.compile(
    r"(?P<date>.{6,20}?)(?P<joint>T|,? +|-)(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)? *(?P<half>[AP]M\b)? *(?P<zone>[A-Z+-].*)?",
    re.ASCII | re.IGNORECASE,
)
_COMPACT = re.compile(r"^(\d{8})[T;-]?(\d\d)(\d\d)(\d\d)(?!\d)", re.ASCII)
_OFFSET = re.compile(r"(?:UTC|GMT)?([+-])(0\d|1[0-4]|\d)(?::?([0-5]\d))?", re.ASCII)
_ABBREVIATIONS = {
    **dict.fromkeys(("ET", "EST", "EDT"), "America/New_York"),
    **dict.fromkeys(("CT", "CST", "CDT"), "America/Chicago"),
}


def read_time(
    text: str, zone: tzinfo | None = None, order: DateOrder | None = None, *, needs_seconds: bool = True
) -> Nanos:
    """`zone` serves a time that carries none. FIX's form, 20150601-14:30:00, is UTC by that standard."""
    clock = _CLOCK.fullmatch(_COMPACT.sub(r"\1T\2:\3:\4", text.replace("\u202f", " ").replace("\u00a0", " ")))
    if clock is None:
        nanos = _from_epoch(text)
    elif needs_seconds and clock["second"] is None:
        raise ValueError(f"{text!r} has no seconds, which a spreadsheet may have dropped")
    else:
        nanos = _from_clock(text, clock, zone, order)
    if not TIME_MIN <= nanos < TIME_MAX:
        raise ValueError(f"{text!r} is outside the years 1973 to 2099")
    return nanos


@lru_cache(maxsize=64)
def find_zone(name: str) -> tzinfo:
    """An IANA name, an offset, or ET or CT."""
    upper = name.upper()
    if upper in ("Z", "UTC", "GMT"):
        return UTC
    if match := _OFFSET.fullmatch(upper):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo(_ABBREVIATIONS.get(upper, name))
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone, such as America/New_York, UTC or -05:00") from None


def _from_epoch(text: str) -> Nanos:
    match = _EPOCH.fullmatch(text)
    if match and (unit := EPOCH_UNITS.get(len(match[1]))):
        return int(match[1]) * unit + _fraction(text, match[2], unit)
    if re.fullmatch(r"[0-9][.,][0-9]+[eE]\+?[0-9]+", text):
        raise ValueError(f"{text!r} has lost digits to a spreadsheet or a float: keep the column as text or integers")
    if re.match(r"[0-9]{1,2}:[0-9]{2}", text):
        raise ValueError(f"{text!r} is a time of day with no date: write both, as in 2015-12-24T10:30:00-05:00")
    raise ValueError(f"{text!r} is not a date and time, such as 2015-12-24T10:30:00.25-05:00")


def _from_clock(text: str, clock: re.Match[str], zone: tzinfo | None, order: DateOrder | None) -> Nanos:
    day, hour = read_date(clock["date"], order), int(clock["hour"])
    if clock["half"]:
        if not 1 <= hour <= 12:
            raise ValueError(f"{text!r} is not a time: with AM or PM the hour is 1 to 12")
        hour = hour % 12 + (12 if clock["half"].upper() == "PM" else 0)
    if clock["zone"]:
        zone = find_zone(clock["zone"])
    elif clock["joint"] == "-" and clock["date"].isdigit():
        zone = UTC
    if zone is None:
        raise ValueError(f"{text!r} has no time zone: give --timezone, such as --timezone America/New_York")
    try:
        moment = datetime(day.year, day.month, day.day, hour, int(clock["minute"]), int(clock["second"] or 0), 0, zone)
    except ValueError as error:
        raise ValueError(f"{text!r} is not a time: {error}") from None
    if moment.utcoffset() != moment.replace(fold=1).utcoffset():
        raise ValueError(f"{text!r} is skipped or repeated when the clocks change in {zone}: write its offset")
    named = (clock["zone"] or "").upper()
    if len(named) == 3 and named in _ABBREVIATIONS and named != moment.tzname():
        raise ValueError(f"{text!r} says {named}, but {moment.tzname()} was in force: write its offset")
    return int(moment.timestamp()) * SECOND + _fraction(text, clock["fraction"], SECOND)


def _fraction(text: str, digits: str | None, unit: int) -> Nanos:
    digits = (digits or "").rstrip("0")
    if 10 ** len(digits) > unit:
        raise ValueError(f"{text!r} is finer than a nanosecond")
    return int(digits or 0) * unit // int(10 ** len(digits))
