"""What recorded circumstances must be before a ruling relies on them."""

from dataclasses import fields
from typing import Any

from gateway.rules.checks import QUANTITY_MAX, mic_problem, series_problem
from gateway.rules.circumstances import Circumstances, InstrumentKind, InvalidCircumstance
from gateway.rules.prices import PRICE_MAX, dollars
from gateway.rules.series import ROOT, root_of
from gateway.rules.text import text_problem
from gateway.rules.times import TIME_MAX, TIME_MIN
from gateway.rules.trade import Remedy

_TIMES = ("time", "start", "end", "first", "last", "notified_at", "affected_until")
_RANGES = {
    **dict.fromkeys(_TIMES, (TIME_MIN, TIME_MAX - 1, "in the years 1973 to 2099")),
    **dict.fromkeys(("price", "bid", "ask"), (0, PRICE_MAX, f"from $0.00 to {dollars(PRICE_MAX)}")),
    **dict.fromkeys(("bid_size", "ask_size"), (0, QUANTITY_MAX, f"from 0 to {QUANTITY_MAX:,}")),
}
_CHOICES = {"kind": InstrumentKind, "remedy": Remedy}
# A field, and one that it may not be earlier than.
_ORDER = (("end", "start"), ("last", "first"), ("notified_at", "last"), ("affected_until", "last"))


def check_circumstances(circumstances: Circumstances) -> None:
    for kind in fields(circumstances):
        for row, record in enumerate(getattr(circumstances, kind.name)):
            if fault := _fault(record._asdict(), record._field_defaults):
                raise InvalidCircumstance(kind.name, row, *fault)


def _fault(values: dict[str, Any], defaults: dict[str, Any]) -> tuple[str, str] | None:
    given = {field: value for field, value in values.items() if field not in defaults or value != defaults[field]}
    for field, value in given.items():
        if problem := _problem(field, value):
            return field, problem
    for later, earlier in _ORDER:
        if later in given and given[later] < given[earlier]:
            return later, f"is before {earlier}"
    if "series" in given and "root" in given and root_of(given["series"]) != given["root"]:
        return "series", f"is not of the class {given['root']}"
    if "against" in given and given["against"] == given["exchange"]:
        return "against", "is the declaring exchange itself"
    return None


def _problem(field: str, value: Any) -> str:
    if field in _RANGES:
        least, most, in_words = _RANGES[field]
        return "" if type(value) is int and least <= value <= most else f"must be {in_words}"
    if field in _CHOICES:
        return "" if type(value) is _CHOICES[field] else f"must be one of {', '.join(_CHOICES[field])}"
    if not value:
        return "is empty"
    if field in ("exchange", "against"):
        return mic_problem(value)
    if field == "series":
        return series_problem(value)
    if field == "root":
        return "" if ROOT.fullmatch(value) else "must be one to six capitals or digits"
    return text_problem(value)
