"""Queries over the trades that exchanges have shared."""

from collections.abc import Iterable, Sequence
from typing import Any

from sqlalchemy import BindParameter, ColumnElement, and_, exists, false, func, or_
from sqlalchemy import select as select_many
from sqlmodel import col, select

from gateway.rules.event_size import Measure
from gateway.rules.terms import Period, period_of
from gateway.workflows.rulings import STANDING, RulingRow
from gateway.workflows.state import State
from gateway.workflows.tables.events import LIVE, REAL, DrillRulingRow, SharedTradeRow

# A trade's own figures fit 64 bits but their sums may not, so each is summed in two halves.
_HALF = 2**32

POSITION = col(SharedTradeRow.position)
# What `measure_rows` needs of a row.
FIGURES = tuple(
    col(column)
    for column in (SharedTradeRow.time, SharedTradeRow.contracts, SharedTradeRow.penalty, SharedTradeRow.notional)
)
_STANDING_RULING = exists().where(
    STANDING,
    col(RulingRow.exchange) == SharedTradeRow.exchange,
    col(RulingRow.trade_id) == SharedTradeRow.trade_id,
    col(RulingRow.trade_date) == SharedTradeRow.trade_date,
)
NO_STANDING_RULING = ~_STANDING_RULING
RULED_IN_DRILL = exists().where(
    col(DrillRulingRow.event) == SharedTradeRow.event,
    col(DrillRulingRow.exchange) == SharedTradeRow.exchange,
    col(DrillRulingRow.trade_id) == SharedTradeRow.trade_id,
    col(DrillRulingRow.trade_date) == SharedTradeRow.trade_date,
)
UNRULED = or_(and_(REAL, NO_STANDING_RULING), and_(~REAL, ~RULED_IN_DRILL))
RULED_HERE = or_(_STANDING_RULING.where(col(RulingRow.event) == SharedTradeRow.event), RULED_IN_DRILL)


def shared_by(event_id: str | BindParameter[str], exchange: str | BindParameter[str]) -> ColumnElement[bool]:
    return and_(LIVE, col(SharedTradeRow.event) == event_id, col(SharedTradeRow.exchange) == exchange)


def inside(periods: Iterable[Period]) -> ColumnElement[bool]:
    time = col(SharedTradeRow.time)
    return or_(false(), *(and_(time >= period.start, time < period.end) for period in periods))


def measure_periods(state: State, event_id: str, periods: Sequence[Period]) -> dict[str, Measure]:
    """For each exchange that has a trade inside them."""
    _, contracts, penalty, notional = FIGURES
    sums = (
        func.sum(each) for each in (contracts, penalty // _HALF, penalty % _HALF, notional // _HALF, notional % _HALF)
    )
    exchange = col(SharedTradeRow.exchange)
    query = select_many(exchange, func.count(), *sums).where(
        LIVE, col(SharedTradeRow.event) == event_id, inside(periods)
    )
    measures = {}
    for name, *figures in state.db.rows(query.group_by(exchange)):
        count, total, penalty_high, penalty_low, notional_high, notional_low = map(int, figures)
        measures[name] = Measure(penalty_high * _HALF + penalty_low, total, notional_high * _HALF + notional_low, count)
    return dict(sorted(measures.items()))


def measure_rows(rows: Sequence[Any], periods: Sequence[Period] | None = None) -> Measure:
    if periods is not None:
        rows = [row for row in rows if period_of(row.time, periods)] if periods else []
    return Measure(
        sum(row.penalty for row in rows),
        sum(row.contracts for row in rows),
        sum(row.notional for row in rows),
        len(rows),
    )


def count_unruled(state: State, event_id: str, periods: Sequence[Period], only: str = "") -> dict[str, int]:
    """For each exchange, or `only` one, that has an unruled trade inside them."""
    exchange = col(SharedTradeRow.exchange)
    query = select(exchange, func.count()).where(LIVE, col(SharedTradeRow.event) == event_id, inside(periods), UNRULED)
    query = query.where(exchange == only) if only else query
    return dict(sorted(map(tuple, state.db.rows(query.group_by(exchange))))) if periods else {}
