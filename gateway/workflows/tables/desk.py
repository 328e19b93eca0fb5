"""The tables of filings and their claims."""

from typing import Any

from sqlalchemy import Index, text
from sqlmodel import SQLModel

from gateway.store.db import int64

_WHERE_OPEN: dict[str, Any] = {"sqlite_where": text("closed IS NULL"), "postgresql_where": text("closed IS NULL")}


class FilingRow(SQLModel, table=True):
    __tablename__ = "filing"

    entry: int = int64(primary_key=True)
    exchange: str
    ground: int
    # A gateway.v1.QuotesAttached.
    quotes: bytes


class ClaimRow(SQLModel, table=True):
    __tablename__ = "claim"
    __table_args__ = (
        Index("claim_by_trade", "exchange", "trade_id"),
        Index("claim_by_filing", "filing", "entry"),
        Index("claim_by_burst", "exchange", "customer_firm", "ordered_at"),
        Index("claim_by_order", "exchange", "complex_id"),
        Index("claim_open", "exchange", "entry", **_WHERE_OPEN),
    )

    entry: int = int64(primary_key=True)
    filing: int = int64()
    exchange: str
    ground: int
    trade_id: str
    trade_date: str
    complex_id: str
    buyer_firm: str
    seller_firm: str
    # The firm that filed, if it did so for a Customer, and when the order came: what a burst is counted by.
    customer_firm: str
    ordered_at: int = int64()
    # The ledger index of what settled or withdrew it.
    closed: int | None = int64(nullable=True)
    # A gateway.v1.ClaimState.
    content: bytes
