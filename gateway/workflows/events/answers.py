"""An exchange's answer to an event: it declines, or it seals a share, which it can later correct or withdraw."""

from collections import defaultdict
from collections.abc import Sequence
from operator import attrgetter
from typing import Any, TypeAlias

from sqlalchemy import bindparam, select, true, update
from sqlalchemy.orm import aliased
from sqlmodel import col

from gateway.rules.levels import WHOLE_SHARES
from gateway.store.db import in_parts
from gateway.store.prepared import Prepared
from gateway.v1 import event_pb2 as pb
from gateway.v1 import event_service_pb2 as api
from gateway.v1 import trade_pb2
from gateway.v1.roster_pb2 import Role
from gateway.wire.entries import Recorded
from gateway.wire.events import is_affected
from gateway.wire.methods import ROWS_MAX, SEAL_BATCHES_MAX, SEAL_TRADES_MAX
from gateway.wire.terms import decode_measure, encode_measure
from gateway.wire.trades import TRADE, TradeName
from gateway.wire.values import check_reason
from gateway.workflows.events.agreement import settle
from gateway.workflows.events.change import EventChange, agreed_periods
from gateway.workflows.events.common_quotes import outline_batches, require_same_effect
from gateway.workflows.events.drills import binding_rulings
from gateway.workflows.events.trades import FIGURES, POSITION, RULED_HERE, shared_by
from gateway.workflows.events.uploads import batches_of, require_executed
from gateway.workflows.law import require_level
from gateway.workflows.refusals import Invalid, NotFound, NotNow, OverLimit, check_count, checking
from gateway.workflows.registry import applies, decides
from gateway.workflows.state import Call, Record, State
from gateway.workflows.tables.events import POSITIONS_PER_BATCH, BatchRow, SharedTradeRow

# Rows of `_ROWS`, by their first two columns.
_ByName: TypeAlias = dict[tuple[str, str], Any]

_ID, _DATE = col(SharedTradeRow.trade_id), col(SharedTradeRow.trade_date)
_ROWS = select(_ID, _DATE, POSITION, col(SharedTradeRow.content), *FIGURES)
_IN_BATCH = POSITION.between(bindparam("first"), bindparam("last"))
_STAGED = Prepared(_ROWS.where(_IN_BATCH).order_by(POSITION))
_LIVE_BY_ID = Prepared(
    _ROWS.where(shared_by(bindparam("event"), bindparam("exchange")), _ID.in_(bindparam("ids", expanding=True)))
)
_TWIN = aliased(SharedTradeRow)
# For each trade of a batch, the position of the live one that has its name.
_LIVE_TWINS = select(
    select(col(_TWIN.position))
    .where(col(_TWIN.live) == true())
    .where(*(getattr(_TWIN, n) == getattr(SharedTradeRow, n) for n in ("exchange", "trade_id", "trade_date", "event")))
    .scalar_subquery()
).where(_IN_BATCH)


@decides(api.DeclineEventRequest, Role.ROLE_EXCHANGE)
def decline_event(state: State, call: Call, request: api.DeclineEventRequest) -> list[Record]:
    change = EventChange(state, call, request.event, request.official)
    if is_affected(change.position):
        why = f"{change.exchange} has shared trades in {change.id}, so it has answered; unruled ones can be withdrawn"
        raise NotNow("ALREADY_AFFECTED", why)
    if not change.position.answered:
        _answer(change, change.position.quotes)
    return change.records


@decides(api.SealShareRequest, Role.ROLE_EXCHANGE, bulk=True, prepare=outline_batches)
def seal_share(state: State, call: Call, request: api.SealShareRequest) -> list[Record]:
    change = EventChange(state, call, request.event, request.official)
    batches = batches_of(state, change.id, change.exchange)
    named = _named_batches(batches, request.batch_ids)
    staged = _staged_trades(state, named)
    left_out = _left_out(change, staged) if request.replace_trades else []
    _compare_with_live(change, staged, request.correct or request.replace_trades)
    corrected = len(change.removed)
    change.removed = [*change.removed, *left_out]
    _require_unruled(change)
    if request.correct and not request.replace_trades and change.level >= WHOLE_SHARES:
        _require_same_days(change, staged)
    if change.added:
        # The batch may be from before uploads were checked for it.
        require_executed(state, call, max(change.added, key=attrgetter("time")))
    before = _sealed_quotes(batches)
    after = _quotes_after(batches, request)
    if not change.added and not change.removed and after == before and change.position.answered:
        return []
    require_same_effect(change, [batches[each] for each in before], [batches[each] for each in after])
    change.keep_private(
        pb.ShareSealed(
            event=change.id,
            exchange=change.exchange,
            official=request.official,
            batch_ids=[batch.batch_id for batch in named],
            trades_added=len(change.added) - corrected,
            trades_corrected=corrected,
            replace_trades=request.replace_trades,
            trades_removed=len(left_out),
            quotes_added=sum(batches[batch_id].quotes for batch_id in after if batch_id not in before),
            replace_quotes=request.replace_quotes,
        )
    )
    _answer(change, sum(batches[batch_id].quotes for batch_id in after))
    return change.records


@decides(api.WithdrawTradesRequest, Role.ROLE_EXCHANGE, bulk=True)
def withdraw_trades(state: State, call: Call, request: api.WithdrawTradesRequest) -> list[Record]:
    change = EventChange(state, call, request.event, request.official)
    if request.all:
        require_level(state, WHOLE_SHARES, "withdrawing all trades")
        if request.trades:
            raise Invalid("INVALID_REQUEST", "name trades or withdraw all, but not both")
    else:
        check_count("trades", request.trades, ROWS_MAX)
    with checking():
        check_reason(request.reason)
    unruled = _ROWS.where(shared_by(change.id, change.exchange), ~RULED_HERE).order_by(POSITION).limit(ROWS_MAX)
    change.removed = state.db.rows(unruled) if request.all else _named_trades(change, request.trades)
    if not change.removed:
        return []
    _require_unruled(change)
    for row in change.removed:
        change.keep_private(
            pb.TradeWithdrawn(
                event=change.id,
                exchange=change.exchange,
                trade_id=row.trade_id,
                trade_date=row.trade_date,
                official=request.official,
                reason=request.reason,
            )
        )
    _answer(change, change.position.quotes)
    return change.records


@applies(pb.ShareSealed)
def apply_sealed(state: State, entries: Sequence[Recorded[pb.ShareSealed]]) -> None:
    for _, _, _, seal in entries:
        batches = batches_of(state, seal.event, seal.exchange)
        if seal.replace_trades:
            state.db.run(update(SharedTradeRow).where(shared_by(seal.event, seal.exchange)).values(live=False))
        named, trades = [batches[batch_id] for batch_id in seal.batch_ids], update(SharedTradeRow)
        has_twins = seal.trades_added != sum(batch.trades for batch in named)
        for span in (_span(batch) for batch in named if batch.trades):
            if has_twins:
                # One that is live already gives way, whether or not it differs.
                state.db.run(trades.where(POSITION.in_(_LIVE_TWINS.correlate(None))).values(live=False), **span)
            state.db.run(trades.where(_IN_BATCH).values(live=True, official=seal.official), **span)
        own = update(BatchRow).where(col(BatchRow.event) == seal.event, col(BatchRow.exchange) == seal.exchange)
        state.db.run(own.values(place=None))
        places = [{"id": batch_id, "n": place} for place, batch_id in enumerate(_quotes_after(batches, seal))]
        state.db.run_many(own.where(col(BatchRow.batch_id) == bindparam("id")).values(place=bindparam("n")), places)


@applies(pb.TradeWithdrawn)
def apply_withdrawn(state: State, entries: Sequence[Recorded[pb.TradeWithdrawn]]) -> None:
    first = entries[0].record
    names = [TradeName(entry.record.trade_id, entry.record.trade_date) for entry in entries]
    _retire(state, first.event, first.exchange, names)


def _answer(change: EventChange, quotes: int) -> None:
    position = change.position
    change.publish(
        pb.Answered(
            event=change.id,
            member=change.member,
            shared=encode_measure(decode_measure(position.shared) + change.totals_moved(None)),
            in_period=encode_measure(
                decode_measure(position.in_period) + change.totals_moved(agreed_periods(change.event))
            ),
            quotes=quotes,
        )
    )
    settle(change)


def _named_batches(batches: dict[str, Any], batch_ids: Sequence[str]) -> list[Any]:
    check_count("batches", batch_ids, SEAL_BATCHES_MAX)
    for batch_id in batch_ids:
        if batch_id not in batches:
            raise NotFound("NO_SUCH_BATCH", f"no batch {batch_id[:80]!r} was uploaded")
    named = [batches[batch_id] for batch_id in dict.fromkeys(batch_ids)]
    if sum(batch.trades for batch in named) > SEAL_TRADES_MAX:
        raise OverLimit("TOO_MANY_ROWS", f"the limit is {SEAL_TRADES_MAX:,} trades in one seal")
    return named


def _sealed_quotes(batches: dict[str, Any]) -> list[str]:
    return sorted(
        (key for key, batch in batches.items() if batch.place is not None), key=lambda key: batches[key].place
    )


def _quotes_after(batches: dict[str, Any], seal: api.SealShareRequest | pb.ShareSealed) -> list[str]:
    kept = [] if seal.replace_quotes else _sealed_quotes(batches)
    return list(dict.fromkeys([*kept, *(batch_id for batch_id in seal.batch_ids if batches[batch_id].quotes)]))


def _span(batch: Any) -> dict[str, int]:
    """The parameters of `_IN_BATCH`."""
    first = batch.command * POSITIONS_PER_BATCH
    return {"first": first, "last": first + batch.trades - 1}


def _staged_trades(state: State, batches: Sequence[Any]) -> _ByName:
    staged: _ByName = {}
    for batch in (batch for batch in batches if batch.trades):
        for row in state.db.rows(_STAGED, **_span(batch)):
            if (first := staged.setdefault(row[:2], row)) is not row and _differences(first, row):
                raise Invalid("REPEATED_TRADE", f"{_spell(row)} is in two of the batches, and they differ")
    return staged


def _live_trades(state: State, event_id: str, exchange: str, ids: Sequence[str]) -> _ByName:
    parts = (state.db.rows(_LIVE_BY_ID, event=event_id, exchange=exchange, ids=part) for part in in_parts(ids))
    return {row[:2]: row for rows in parts for row in rows}


def _compare_with_live(change: EventChange, staged: _ByName, correct: bool) -> None:
    ids = [trade_id for trade_id, _ in staged] if is_affected(change.position) else []
    live = _live_trades(change.state, change.id, change.exchange, ids)
    added, removed = [], []
    for name, row in staged.items():
        if name not in live:
            added.append(row)
        elif fields := _differences(live[name], row):
            if not correct:
                why = f"{_spell(row)} was shared with another {', '.join(fields)}"
                ruled = _ruled_here(change, [row])
                raise NotNow("TRADE_CHANGED", f"{why}; {ruled or 'share it as a correction, with --correct'}")
            added.append(row)
            removed.append(live[name])
    change.added, change.removed = added, removed


def _left_out(change: EventChange, staged: _ByName) -> list[Any]:
    """The live trades that a replacement lacks."""
    require_level(change.state, WHOLE_SHARES, "replacing a share's trades")
    if not staged:
        raise Invalid("INVALID_REQUEST", "the batches have no trade to put in place of the others")
    if change.position.shared.transactions > SEAL_TRADES_MAX:
        why = f"the limit is {SEAL_TRADES_MAX:,} trades replaced at once; withdraw them all, then share"
        raise OverLimit("TOO_MANY_ROWS", why)
    rows = change.state.db.rows(_ROWS.where(shared_by(change.id, change.exchange)))
    return [row for row in rows if TradeName(row.trade_id, row.trade_date) not in staged]


def _require_same_days(change: EventChange, staged: _ByName) -> None:
    """The right day's file corrects nothing in the wrong day's, and would be counted beside it."""
    days = {day for _, day in staged}
    earlier = set(change.state.db.values(select(_DATE).where(shared_by(change.id, change.exchange)).distinct()))
    if days and earlier and not days & earlier:
        why = (
            f"these trades are of {min(days)} and those shared before are of {max(earlier)}, so none is corrected. "
            "Use --replace-trades in place of --correct to count only these, or neither to count both"
        )
        raise NotNow("NOTHING_TO_CORRECT", why)


def _ruled_here(change: EventChange, rows: Sequence[Any]) -> str:
    """Says which of them has a ruling in this event, if any. One from elsewhere does not rest on the share."""
    names = [TradeName(row.trade_id, row.trade_date) for row in rows]
    for name, ruling in sorted(binding_rulings(change.state, change.id, change.exchange, names).items()):
        if ruling.record.event == change.id:
            return f"{_spell(name)} was ruled in entry {ruling.entry}, so it must stay as it was shared"
    return ""


def _require_unruled(change: EventChange) -> None:
    if why := _ruled_here(change, change.removed):
        raise NotNow("ALREADY_RULED", why)


def _named_trades(change: EventChange, names: Sequence[trade_pb2.TradeName]) -> list[Any]:
    by_id = defaultdict(list)
    for row in _live_trades(change.state, change.id, change.exchange, [name.trade_id for name in names]).values():
        by_id[row.trade_id].append(row)
    return list(
        {row.position: row for row in (_the_trade(change, by_id[each.trade_id], each) for each in names)}.values()
    )


def _the_trade(change: EventChange, rows: Sequence[Any], name: trade_pb2.TradeName) -> Any:
    matches = [row for row in rows if name.trade_date in ("", row.trade_date)]
    if not matches:
        raise NotFound("NO_SUCH_TRADE", f"{change.exchange} has no trade {name.trade_id[:80]!r} in {change.id}")
    if len(matches) > 1:
        raise Invalid("AMBIGUOUS_TRADE", f"there is a trade {name.trade_id!r} on more than one day; give its date")
    return matches[0]


def _retire(state: State, event_id: str, exchange: str, names: Sequence[TradeName]) -> None:
    live = _live_trades(state, event_id, exchange, [name.trade_id for name in names])
    for part in in_parts([live[name].position for name in names if name in live]):
        state.db.run(update(SharedTradeRow).where(POSITION.in_(part)).values(live=False))


def _differences(first: Any, second: Any) -> list[str]:
    if first.content == second.content:
        return []
    old, new = (TRADE.decode(trade_pb2.Trade.FromString(row.content)) for row in (first, second))
    return [field for field, before, after in zip(old._fields, old, new, strict=True) if before != after]


def _spell(trade: Any) -> str:
    return f"trade {trade.trade_id!r} of {trade.trade_date}"
