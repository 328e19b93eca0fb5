"""Dates as people write them."""

import re
from collections.abc import Iterable
from datetime import date

from gateway.files.options import DateOrder

_MONTHS = (
    *("JANUARY", "FEBRUARY", "MARCH", "APRIL", "MAY", "JUNE"),
    *("JULY", "AUGUST", "SEPTEMBER", "OCTOBER", "NOVEMBER", "DECEMBER"),
)
_YEAR = r"(?P<year>\d{4}|\d\d)"
_FORMS = [
    re.compile(form, re.ASCII)
    for form in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})",
        rf"(?P<day>\d\d?)[- ]?(?P<month>[A-Z]{{3,9}})[- ]?{_YEAR}",
        rf"(?P<month>[A-Z]{{3,9}})\.? ?(?P<day>\d\d?)(?:,? '?|'){_YEAR}",
    )
]
# Two-digit years go with slashes alone: 15-06-19 may begin with its year.
_EITHER_ORDER = re.compile(r"(\d\d?)[-/](\d\d?)(?:[-/](\d{4})|/(\d\d))(?!\d)", re.ASCII)
_MIDNIGHT = re.compile(r"[T ](?:00?:00(?::00(?:\.0+)?)?|12:00(?::00)? AM)$")


def read_date(text: str, order: DateOrder | None = None) -> date:
    year, month, day = _parts(text, order)
    try:
        return date(int(year) + (2000 if len(year) == 2 else 0), _month(month), int(day))
    except ValueError:
        raise ValueError(f"{text!r} is not a real date") from None


def order_shown(texts: Iterable[str]) -> DateOrder | None:
    """The order of day and month, where some of these dates can be read one way only and all of those agree."""
    shown = {_order(match) for match in map(_EITHER_ORDER.match, texts) if match} - {None}
    return shown.pop() if len(shown) == 1 else None


def _parts(text: str, order: DateOrder | None) -> tuple[str, str, str]:
    bare = _MIDNIGHT.sub("", text.upper())
    for form in _FORMS:
        if match := form.fullmatch(bare):
            return match["year"], match["month"], match["day"]
    match = _EITHER_ORDER.fullmatch(bare)
    if match is None:
        raise ValueError(f"{text!r} is not a date, such as 2016-01-15")
    order = order or _order(match)
    if order is None and int(match[1]) != int(match[2]):
        raise ValueError(f"{text!r} could be month first or day first: write it as YYYY-MM-DD, or give --date-order")
    year = match[3] or match[4]
    return (year, match[2], match[1]) if order is DateOrder.DMY else (year, match[1], match[2])


def _order(match: re.Match[str]) -> DateOrder | None:
    if int(match[1]) > 12:
        return DateOrder.DMY
    return DateOrder.MDY if int(match[2]) > 12 else None


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    return next((number for number, name in enumerate(_MONTHS, 1) if name.startswith(text)), 0)
