"""An event's terms, as rows and in words."""

from typing import TypedDict

from gateway.rules.terms import Criteria, Period, ReferenceTime
from gateway.rules.times import format_time
from gateway.views.view import Amount, Time, View


class CriteriaRow(TypedDict):
    reason: str
    roots: list[str]
    start: Time | None
    end: Time | None
    price_min: Amount | None
    price_max: Amount | None
    quantity_min: int | None
    quantity_max: int | None


class ReferenceRow(TypedDict):
    time: Time
    roots: list[str]


class PeriodRow(TypedDict):
    start: Time
    end: Time
    references: list[ReferenceRow]
    quotes_from: str | None
    nullify: CriteriaRow | None


_CRITERIA: View[Criteria, CriteriaRow] = View(CriteriaRow, roots=lambda criteria: sorted(criteria.roots))
_REFERENCE: View[ReferenceTime, ReferenceRow] = View(ReferenceRow, roots=lambda reference: sorted(reference.roots))
PERIOD: View[Period, PeriodRow] = View(
    PeriodRow,
    references=lambda period: map(_REFERENCE, period.references),
    nullify=lambda period: period.nullify and _CRITERIA(period.nullify),
)


def describe(period: Period) -> list[str]:
    lines = [f"Review period {format_time(period.start)} to {format_time(period.end)}"]
    for each in map(_REFERENCE, period.references):
        lines.append(f"  reference time {each['time']}, {', '.join(each['roots']) or 'market-wide'}")
    if period.quotes_from:
        lines.append(f"  {period.quotes_from}'s quotes serve for all")
    if period.nullify:
        given = {**_CRITERIA(period.nullify), "roots": ", ".join(sorted(period.nullify.roots)), "reason": None}
        tests = "; ".join(f"{name.replace('_', ' ')} {value}" for name, value in given.items() if value)
        lines.append(f"  nullify under (e)(4): {tests or 'every trade'}. Reason: {period.nullify.reason}")
    return lines
