"""One member's trades, for when it phones: those that are ruled, filed, or waiting in an event."""

from collections.abc import Callable
from datetime import date
from typing import Any

from sqlalchemy import or_, true
from sqlmodel import col, select

from gateway.rules.terms import period_of
from gateway.store.entries import read_records
from gateway.v1 import follow_up_pb2 as pb
from gateway.v1.event_pb2 import Event, Stage
from gateway.v1.roster_pb2 import Participant, Role
from gateway.v1.ruling_pb2 import Ruling
from gateway.v1.trade_pb2 import Trade
from gateway.wire.values import NAME_LENGTH_MAX, check_text
from gateway.workflows.checks import RULINGS_MAX
from gateway.workflows.desk import claims
from gateway.workflows.desk.claims import claims_where
from gateway.workflows.events.change import agreed_periods, load_event
from gateway.workflows.events.trades import NO_STANDING_RULING, POSITION
from gateway.workflows.paging import position_after
from gateway.workflows.refusals import Invalid, checking
from gateway.workflows.registry import answers
from gateway.workflows.rulings import RulingRow, ruling_state
from gateway.workflows.state import State
from gateway.workflows.tables.desk import ClaimRow
from gateway.workflows.tables.events import LIVE, SharedTradeRow

# The trades of one page, and the position of the last row looked at if the page was full.
_Page = tuple[list[pb.FirmTrade], int | None]


@answers(pb.ListFirmTradesRequest, Role.ROLE_EXCHANGE)
def list_firm_trades(state: State, caller: Participant, request: pb.ListFirmTradesRequest) -> pb.ListFirmTradesResponse:
    with checking():
        check_text("the firm", request.firm, NAME_LENGTH_MAX)
        if request.trade_date and date.fromisoformat(request.trade_date[:40]).isoformat() != request.trade_date:
            raise ValueError("write the date as YYYY-MM-DD")
    names = list(_SOURCES)
    source, _, position = (request.page_token or f"{names[0]}:").partition(":")
    if source not in _SOURCES:
        raise Invalid("BAD_PAGE_TOKEN", "the page token is not one that this gateway gave")
    trades, last = _SOURCES[source](state, caller.name, request, position_after(position))
    following = [f"{name}:" for name in names[names.index(source) + 1 :]]
    token = next(iter(following), "") if last is None else f"{source}:{last}"
    return pb.ListFirmTradesResponse(trades=trades, next_page_token=token)


def _ruled(state: State, exchange: str, request: pb.ListFirmTradesRequest, after: int) -> _Page:
    entry = col(RulingRow.entry)
    query = select(entry, RulingRow.standing).where(
        *_of_day(RulingRow, exchange, request), _of_firm(RulingRow, request), entry > after
    )
    rows = state.db.rows(query.order_by(entry).limit(RULINGS_MAX))
    entries = [row.entry for row in rows]
    rulings = zip(read_records(state.db, entries, Ruling), (row.standing for row in rows), strict=True)
    return [pb.FirmTrade(ruling=ruling_state(*each)) for each in rulings], _last(entries)  # type: ignore[arg-type]


def _filed(state: State, exchange: str, request: pb.ListFirmTradesRequest, after: int) -> _Page:
    conditions = (*_of_day(ClaimRow, exchange, request), _of_firm(ClaimRow, request), claims.OPEN, after < claims.ENTRY)
    found = claims_where(state, *conditions, limit=RULINGS_MAX)
    trades = [pb.FirmTrade(trade=claim.filed.trade, pending_in=claim.filed.filing) for claim in found]
    return trades, _last([claim.claim for claim in found])


def _shared(state: State, exchange: str, request: pb.ListFirmTradesRequest, after: int) -> _Page:
    query = select(POSITION, SharedTradeRow.event, SharedTradeRow.content).where(
        LIVE, NO_STANDING_RULING, *_of_day(SharedTradeRow, exchange, request), after < POSITION
    )
    rows = state.db.rows(query.order_by(POSITION).limit(RULINGS_MAX))
    events = {each: load_event(state, each) for each in {row.event for row in rows}}
    trades = [
        pb.FirmTrade(trade=trade, pending_in=row.event)
        for row, trade in ((row, Trade.FromString(row.content)) for row in rows)
        if request.firm in (trade.buyer_firm, trade.seller_firm) and _may_yet_rule(events[row.event], trade)
    ]
    return trades, _last([row.position for row in rows])


_SOURCES: dict[str, Callable[[State, str, pb.ListFirmTradesRequest, int], _Page]] = {
    "ruled": _ruled,
    "filed": _filed,
    "shared": _shared,
}


def _may_yet_rule(event: Event, trade: Trade) -> bool:
    """An exchange can still rule in a significant event after it has closed."""
    if event.opened.drill:
        return False
    if event.stage == Stage.STAGE_CLOSED and event.determination.measure.significant:
        return period_of(trade.time, agreed_periods(event)) is not None
    return event.stage == Stage.STAGE_OPEN


def _of_day(table: Any, exchange: str, request: pb.ListFirmTradesRequest) -> tuple[Any, Any]:
    return table.exchange == exchange, table.trade_date == request.trade_date if request.trade_date else true()


def _of_firm(table: Any, request: pb.ListFirmTradesRequest) -> Any:
    return or_(table.buyer_firm == request.firm, table.seller_firm == request.firm)


def _last(positions: list[int]) -> int | None:
    return positions[-1] if len(positions) == RULINGS_MAX else None
