"""The tables derived from an event's records."""

from sqlalchemy import Index, text, true
from sqlmodel import Field, SQLModel, col

from gateway.store.db import int64
from gateway.wire.events import DRILL_PREFIX

# A shared trade's position is its command's ledger index times this, plus its row in the batch.
POSITIONS_PER_BATCH = 8192

_WHERE_LIVE = {"sqlite_where": text("live = 1"), "postgresql_where": text("live")}


class EventRow(SQLModel, table=True):
    __tablename__ = "event"

    number: int = int64(primary_key=True)
    # A gateway.v1.Event.
    content: bytes


class BatchRow(SQLModel, table=True):
    __tablename__ = "batch"

    event: str = Field(primary_key=True)
    exchange: str = Field(primary_key=True)
    batch_id: str = Field(primary_key=True)
    command: int = int64()
    request_digest: bytes
    trades: int
    quotes: int
    # Of a batch of quotes that counts: its place among the exchange's others.
    place: int | None = None


class SharedTradeRow(SQLModel, table=True):
    """Stored on upload. It is live from its seal until it is corrected or withdrawn."""

    __tablename__ = "shared_trade"
    __table_args__ = (
        Index("shared_trade_by_name", "exchange", "trade_id", "trade_date", "event", unique=True, **_WHERE_LIVE),  # type: ignore[arg-type]
        Index("shared_trade_by_event", "event", "exchange", "position", **_WHERE_LIVE),  # type: ignore[arg-type]
    )

    position: int = int64(primary_key=True)
    event: str
    exchange: str
    live: bool
    # Who sealed it, and so vouches for any price that came with it.
    official: str
    trade_id: str
    trade_date: str
    time: int = int64()
    contracts: int = int64()
    penalty: int = int64()
    notional: int = int64()
    # A gateway.v1.Trade.
    content: bytes


class PriceRow(SQLModel, table=True):
    __tablename__ = "official_price"
    __table_args__ = (Index("official_price_by_lookup", "event", "exchange", "series", "lookup_time", unique=True),)

    # Of its PriceSet record.
    entry: int = int64(primary_key=True)
    event: str
    exchange: str
    series: str
    lookup_time: int = int64()
    published: bool
    used: bool
    content: bytes
    # For an adopted price: the ledger index of the PriceRetracted record that took it back.
    retracted: int | None = int64(nullable=True)


class DrillRulingRow(SQLModel, table=True):
    __tablename__ = "drill_ruling"
    __table_args__ = (Index("drill_ruling_by_trade", "event", "exchange", "trade_id", "trade_date", unique=True),)

    entry: int = int64(primary_key=True)
    event: str
    exchange: str
    trade_id: str
    trade_date: str


LIVE = col(SharedTradeRow.live) == true()
# Shared in an event that is not a drill.
REAL = ~col(SharedTradeRow.event).startswith(DRILL_PREFIX)
