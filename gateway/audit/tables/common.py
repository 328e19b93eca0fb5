"""What the tables share: the replayed ledger, and the columns of a trade."""

from collections.abc import Iterator
from typing import Any, NamedTuple, TypedDict

from google.protobuf.message import Message
from sqlalchemy import Executable
from sqlmodel import col, select

from gateway.rules.prices import Money
from gateway.rules.sessions import dated_at
from gateway.rules.times import SECOND, Nanos
from gateway.rules.trade import Side
from gateway.store.db import Db
from gateway.store.entries import read_range
from gateway.store.tables import AudienceRow
from gateway.v1.ruling_pb2 import Effect
from gateway.v1.trade_pb2 import Trade
from gateway.views.view import Amount, Day, Time, View
from gateway.wire.effects import cash_change
from gateway.wire.entries import Recorded, open_entry
from gateway.wire.trades import TRADE
from gateway.workflows.events.uploads import STANDARD_MULTIPLIER


class Ledger(NamedTuple):
    db: Db
    # The time of the last entry.
    now: Nanos
    overdue_after: Nanos

    def rows(self, query: Executable) -> Iterator[Any]:
        """As they are read, so that memory does not grow with them."""
        with self.db.connection.execute(query) as rows:
            yield from rows

    def records(self, *kinds: type[Message]) -> Iterator[Recorded[Any]]:
        """In the ledger's order."""
        names = [kind.DESCRIPTOR.full_name for kind in kinds]
        runs = select(AudienceRow.first_entry, AudienceRow.last_entry).where(col(AudienceRow.record_type).in_(names))
        for first, last in self.rows(runs.distinct().order_by(col(AudienceRow.last_entry))):
            yield from map(open_entry, read_range(self.db, first, last + 1))


class TradeColumns(TypedDict):
    exchange: str
    trade_id: str
    trade_date: Day
    series: str
    time: Time
    price: Amount
    quantity: int
    multiplier: int
    buyer_firm: str | None
    buyer_capacity: str
    buyer_limit: Amount | None
    seller_firm: str | None
    seller_capacity: str
    seller_limit: Amount | None
    routed_from: str | None
    router: str | None


TRADE_COLUMNS: View[Trade, TradeColumns] = View(
    TradeColumns, trade_date=dated_at, multiplier=lambda trade: trade.multiplier or STANDARD_MULTIPLIER
)


def buyer_gains(trade: Trade, effect: Effect) -> Money:
    """Against the trade as executed. The seller loses as much."""
    return cash_change(TRADE.decode(trade), Side.BUYER, effect)


def seconds_late(time: Nanos | None, due_at: Nanos | None) -> int | None:
    """Rounded up, so that only what was in time has 0."""
    return max(0, -((due_at - time) // SECOND)) if time and due_at else None
