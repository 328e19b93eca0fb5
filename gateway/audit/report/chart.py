"""Lays out the chart of trades over time, in SVG's units. The template draws it."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import Subquery, func, select

from gateway.audit.findings import elapsed
from gateway.audit.report.clock import clock, moment
from gateway.rules.terms import Period
from gateway.rules.times import SECOND, Nanos, day_start
from gateway.store.db import Db
from gateway.v1.ruling_pb2 import OUTCOME_ADJUSTED, OUTCOME_NULLIFIED
from gateway.views.axes import round_down, round_span, round_step, time_ticks

LEFT, RIGHT, TOP, BOTTOM = 52, 984, 46, 250
# From the bottom of a bar upwards.
LAYERS = {"adjusted": "Adjusted", "nullified": "Nullified", "stands": "Left to stand", "unruled": "Not ruled"}

_LAYER_OF: dict[int | None, str] = {OUTCOME_ADJUSTED: "adjusted", OUTCOME_NULLIFIED: "nullified", None: "unruled"}
_BARS_MAX = 130
_LABEL_WIDTH = 150


class Box(NamedTuple):
    x: float
    y: float
    width: float
    height: float
    kind: str
    label: str


class Mark(NamedTuple):
    at: float
    label: str


@dataclass(frozen=True)
class Chart:
    bar_span: str
    totals: Counter[str]
    bars: list[Box]
    periods: list[Box]
    references: list[Mark]
    times: list[Mark]
    counts: list[Mark]


def chart_of(db: Db, trades: Subquery, periods: Sequence[Period] = ()) -> Chart | None:
    """`trades` has the columns `time` and `outcome`, which is null for one with no ruling."""
    first, last = db.first(select(func.min(trades.c.time), func.max(trades.c.time)))
    if first is None:
        return None
    references = sorted({reference.time for period in periods for reference in period.references})
    shown = [first, last, *references, *(bound for period in periods for bound in (period.start, period.end))]
    margin = max((max(shown) - min(shown)) // 25, 5 * SECOND)
    span = round_span((max(shown) - min(shown) + 2 * margin) // _BARS_MAX)
    start = round_down(min(shown) - margin, span)
    end = max(shown) + margin + span

    def x(time: Nanos) -> float:
        return round(LEFT + (time - start) / (end - start) * (RIGHT - LEFT), 1)

    stacks = _stacks(db, trades, start, span)
    highest = max(stack.total() for stack in stacks.values())
    step = round_step(highest)
    top = -(-highest // step) * step
    width = round((x(start + span) - LEFT) * 0.86, 1)
    spell = clock if day_start(start) == day_start(end) else moment
    return Chart(
        bar_span=elapsed(span),
        totals=sum(stacks.values(), Counter()),
        bars=[box for time, stack in stacks.items() for box in _bar(x(time), width, spell(time), stack, top)],
        periods=[Box(x(p.start), TOP, x(p.end) - x(p.start), BOTTOM - TOP, "period", _span(p)) for p in periods],
        references=_apart([Mark(x(time), f"Reference {clock(time)}") for time in references]),
        times=[Mark(x(time), label) for time, label in time_ticks(start, end)],
        counts=[Mark(round(BOTTOM - n / top * (BOTTOM - TOP), 1), f"{n:,}") for n in range(0, top + 1, step)],
    )


def layer_of(outcome: int | None) -> str:
    return _LAYER_OF.get(outcome, "stands")


def _stacks(db: Db, trades: Subquery, start: Nanos, span: Nanos) -> dict[Nanos, Counter[str]]:
    place = ((trades.c.time - start) // span).label("place")
    stacks: dict[Nanos, Counter[str]] = defaultdict(Counter)
    for n, outcome, number in db.rows(select(place, trades.c.outcome, func.count()).group_by(place, trades.c.outcome)):
        stacks[start + n * span][layer_of(outcome)] += number
    return dict(sorted(stacks.items()))


def _bar(x: float, width: float, time: str, stack: Counter[str], top: int) -> list[Box]:
    layers = [layer for layer in LAYERS if stack[layer]]
    label = f"From {time}: " + ", ".join(f"{stack[layer]:,} {LAYERS[layer].lower()}" for layer in layers)
    boxes, y = [], float(BOTTOM)
    for layer in layers:
        # A lone trade beside thousands must still show.
        height = max(round(stack[layer] / top * (BOTTOM - TOP), 1), 1.0)
        y = round(y - height, 1)
        boxes.append(Box(x, y, width, height, layer, label))
    return boxes


def _span(period: Period) -> str:
    return f"Review period {clock(period.start)} to {clock(period.end)}"


def _apart(marks: Sequence[Mark]) -> list[Mark]:
    """Drops each label that would run into the one before. The terms, beside the chart, give them all."""
    kept, free_from = [], 0.0
    for mark in marks:
        fits = free_from <= mark.at <= RIGHT - _LABEL_WIDTH
        kept.append(mark if fits else mark._replace(label=""))
        free_from = mark.at + _LABEL_WIDTH if fits else free_from
    return kept
