"""An event's terms, as rows and in words."""

from typing import TypedDict

from gateway.rules.prices import dollars
from gateway.rules.terms import Criteria, Period, ReferenceTime
from gateway.rules.times import for_people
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
    lines = [f"Review period {for_people(period.start)} to {for_people(period.end)}"]
    for each in period.references:
        lines.append(f"  reference time {for_people(each.time)}, {', '.join(sorted(each.roots)) or 'market-wide'}")
    if period.quotes_from:
        lines.append(f"  {period.quotes_from}'s quotes serve for all")
    if period.nullify:
        lines.append(
            f"  nullify under (e)(4): {_tests(period.nullify) or 'every trade'}. Reason: {period.nullify.reason}"
        )
    return lines


def _tests(criteria: Criteria) -> str:
    tests = [f"roots {', '.join(sorted(criteria.roots))}"] if criteria.roots else []
    for name, value in vars(criteria).items():
        if isinstance(value, int):
            spell = for_people if name in ("start", "end") else dollars if name.startswith("price") else str
            tests.append(f"{name.replace('_', ' ')} {spell(value)}")
    return "; ".join(tests)
