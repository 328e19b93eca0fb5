"""Taking in an exchange's own trades, at the desk or in an event: their checks, and their names in the ledger."""

from collections.abc import Callable, Sequence
from itertools import zip_longest

from sqlmodel import col, select

from gateway.rules.books.rulebook import NoRuleInForce, Rulebook
from gateway.rules.levels import OVERNIGHT_SESSION, THEORETICAL_BID_AND_ASK
from gateway.rules.sessions import OVERNIGHT_EXCHANGE, is_evening
from gateway.rules.times import iso_trade_date
from gateway.rules.trade import Trade
from gateway.store.db import in_parts
from gateway.v1 import trade_pb2
from gateway.v1.desk_pb2 import ClaimState
from gateway.wire.trades import TRADE, accept_trade, trade_dates
from gateway.workflows.checks import require_past, spell
from gateway.workflows.law import law_of, level_began, require_level
from gateway.workflows.refusals import Denied, Invalid
from gateway.workflows.rulings import RulingRow
from gateway.workflows.state import Call, State
from gateway.workflows.tables.desk import ClaimRow
from gateway.workflows.tables.events import POSITIONS_PER_BATCH, REAL, SharedTradeRow

_ACTS = ("time", "filed_at", "origin_filed_at", "own_motion_at")


def accept_own_trades(state: State, call: Call, messages: list[trade_pb2.Trade]) -> list[Trade]:
    """At the desk, where every act that a trade names must be past."""
    trades = accept_trades(state, call.caller.name, messages, law_of(state).rulebook_of)
    for trade in trades:
        for field in _ACTS:
            if (time := getattr(trade, field)) is not None and time > call.now:
                require_past(call, f"{field} of {spell(trade)}", time)
    return trades


def accept_trades(
    state: State,
    exchange: str,
    messages: Sequence[trade_pb2.Trade],
    rulebook_of: Callable[[Trade], Rulebook],
    contents: Sequence[bytes] = (),
) -> list[Trade]:
    """`contents` are the messages, serialised, if the caller has that."""
    trades = []
    try:
        decoded = TRADE.decode_all(messages, contents or (message.SerializeToString() for message in messages))
    except ValueError:
        # One at a time, they show which is the first at fault.
        decoded = []
    for message, known in zip_longest(messages, decoded):
        try:
            trade = accept_trade(known or TRADE.decode(message))
            if trade.exchange != exchange:
                why = f"trade {trade.trade_id!r} was executed on {trade.exchange}, and {exchange} gives only its own"
                raise Denied("NOT_YOUR_TRADE", why)
            rulebook_of(trade)
        except ValueError as error:
            reason = "NO_RULE_IN_FORCE" if isinstance(error, NoRuleInForce) else "INVALID_TRADE"
            raise Invalid(reason, f"trade {message.trade_id[:80]!r}: {error}") from None
        if trade.official_ask is not None:
            require_level(state, THEORETICAL_BID_AND_ASK, "Theoretical Price as a bid and an ask")
        if trade.next_day:
            require_level(state, OVERNIGHT_SESSION, "one trade date for the overnight session")
        trades.append(trade)
    dated = with_next_day(state, trades)
    named: dict[tuple[str, str], Trade] = {}
    for trade, day in zip(dated, trade_dates(dated), strict=True):
        if named.setdefault((trade.trade_id, day), trade) is not trade:
            raise Invalid("REPEATED_TRADE", f"trade {trade.trade_id!r} of {day} is in the request twice")
    return dated


def with_next_day(state: State, trades: Sequence[Trade]) -> list[Trade]:
    return [
        trade if trade.next_day == next_day else trade._replace(next_day=next_day)
        for trade, next_day in zip(trades, named_by_next_day(state, trades), strict=True)
    ]


def named_by_next_day(state: State, trades: Sequence[Trade | trade_pb2.Trade]) -> list[bool]:
    """`Trade.next_day` for each. One that was recorded before the overnight session had one date keeps its name."""
    level = law_of(state).level
    evening = [level >= OVERNIGHT_SESSION and is_evening(trade.exchange, trade.time) for trade in trades]
    if not any(evening):
        return evening
    kept = _recorded_before(state, sorted({trade.trade_id for trade in trades}))
    return [
        is_late and (trade.trade_id, iso_trade_date(trade.time)) not in kept
        for trade, is_late in zip(trades, evening, strict=True)
    ]


def _recorded_before(state: State, ids: Sequence[str]) -> set[tuple[str, str]]:
    began, found = level_began(state, OVERNIGHT_SESSION), []
    ruled = select(RulingRow.trade_id, RulingRow.executed_at).where(col(RulingRow.entry) < began)
    shared = select(SharedTradeRow.trade_id, SharedTradeRow.time).where(
        REAL, col(SharedTradeRow.position) < began * POSITIONS_PER_BATCH
    )
    filed = select(ClaimRow.content).where(col(ClaimRow.entry) < began)
    for part in in_parts(ids):
        ruled_rows, shared_rows, claims = (
            state.db.rows(query.where(col(table.exchange) == OVERNIGHT_EXCHANGE, col(table.trade_id).in_(part)))
            for query, table in ((ruled, RulingRow), (shared, SharedTradeRow), (filed, ClaimRow))
        )
        trades = (ClaimState.FromString(row.content).filed.trade for row in claims)
        found += [*ruled_rows, *shared_rows, *((trade.trade_id, trade.time) for trade in trades)]
    return {(trade_id, iso_trade_date(time)) for trade_id, time in found if is_evening(OVERNIGHT_EXCHANGE, time)}
