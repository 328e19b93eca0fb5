"""Quotes that serve for all. Once another exchange has ruled on them, the rest must be ruled on the same."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import func
from sqlmodel import col, select

from gateway.rules.levels import COMMON_QUOTES_FIXED
from gateway.rules.terms import Period
from gateway.rules.times import MINUTE, TIME_MAX, Nanos, for_people
from gateway.v1 import event_service_pb2 as api
from gateway.v1.event_pb2 import Event
from gateway.v1.trade_pb2 import Trade
from gateway.wire.quotes import decode_quotes
from gateway.workflows.events.change import EventChange, agreed_periods, load_event
from gateway.workflows.events.trades import RULED_IN_DRILL, inside
from gateway.workflows.events.uploads import batches_of, uploaded
from gateway.workflows.refusals import NotNow
from gateway.workflows.rulings import RulingRow
from gateway.workflows.state import Call, State
from gateway.workflows.tables.events import LIVE, SharedTradeRow

# A quote can bear on a trade that came before it: (b)(3) looks some seconds past an opening.
QUOTE_BEARS_BACK = MINUTE


class _Outline(NamedTuple):
    by_exchange: bool
    first_quoted: dict[str, Nanos]


def outline_batches(state: State, call: Call, request: api.SealShareRequest) -> None:
    """Reads, outside the writer, the batches that `require_same_effect` will look at."""
    if _served_by(load_event(state, request.event), call.caller.name):
        batches = batches_of(state, request.event, call.caller.name)
        for batch_id in batches.keys() & set(request.batch_ids):
            if batches[batch_id].quotes and batches[batch_id].place is None:
                _outline(state, batches[batch_id])


def require_same_effect(change: EventChange, before: Sequence[Any], after: Sequence[Any]) -> None:
    """`before` and `after` are the caller's batches of quotes. It may still add quotes that bear on no ruling."""
    periods = _served_by(change.event, change.exchange)
    if change.level < COMMON_QUOTES_FIXED or not periods or after == before:
        return
    if not (ruled := _last_ruled(change, periods)):
        return
    why = f"other exchanges have ruled on {change.exchange}'s quotes, which serve for all"
    if after[: len(before)] != before:
        raise NotNow("QUOTES_USED", f"{why}, so they cannot be replaced")
    for outline in (_outline(change.state, batch) for batch in after[len(before) :]):
        if outline.by_exchange and not (before and _outline(change.state, before[0]).by_exchange):
            raise NotNow("QUOTES_USED", f"{why}, so quotes by exchange cannot join those of the national best")
        for series in sorted(outline.first_quoted.keys() & ruled.keys()):
            if outline.first_quoted[series] <= (until := ruled[series] + QUOTE_BEARS_BACK):
                left = "Quotes of series that they have not ruled on can still be added"
                raise NotNow("QUOTES_USED", f"{why}, so {series} can have no more until {for_people(until)}. {left}")


def _served_by(event: Event, exchange: str) -> list[Period]:
    return [each for each in agreed_periods(event) if each.quotes_from == exchange and event.rulings_begun]


def _last_ruled(change: EventChange, periods: Sequence[Period]) -> dict[str, Nanos]:
    """By series, the time of the last trade in these periods that another exchange has ruled."""
    db, found = change.state.db, []
    if change.event.opened.drill:
        others = (col(SharedTradeRow.event) == change.id, col(SharedTradeRow.exchange) != change.exchange)
        contents = db.values(select(SharedTradeRow.content).where(LIVE, *others, inside(periods), RULED_IN_DRILL))
        found = [(trade.series, trade.time) for trade in map(Trade.FromString, contents)]
    else:
        time = col(RulingRow.executed_at)
        query = select(RulingRow.series, func.max(time)).group_by(RulingRow.series)
        query = query.where(RulingRow.event == change.id, RulingRow.exchange != change.exchange)
        for period in periods:
            found += map(tuple, db.rows(query.where(time >= period.start, time < period.end)))
    return dict(sorted(found))


def _outline(state: State, batch: Any) -> _Outline:
    def read() -> _Outline:
        quotes = decode_quotes(uploaded(state, batch.command).quotes)
        times = np.full(len(quotes.series.dictionary), TIME_MAX)
        np.minimum.at(times, quotes.series.codes, quotes.time)
        # Sorted, so that a series that the dictionary names twice keeps its earlier time.
        first = dict(sorted(zip(quotes.series.dictionary, times.tolist(), strict=True), reverse=True))
        return _Outline(quotes.exchange is not None, first)

    return state.memo.get(("outline", batch.request_digest), read, lambda made: 1000 + 150 * len(made.first_quoted))
