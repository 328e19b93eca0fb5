"""Which trades a report is of."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

from sqlalchemy import ColumnElement, and_, exists, func, or_, select, true, tuple_
from sqlmodel import col

from gateway.audit.cases import Case
from gateway.errors import BadInput
from gateway.store.db import Db
from gateway.v1.roster_pb2 import Role
from gateway.v1.trade_pb2 import Trade
from gateway.workflows.roster import participant_named
from gateway.workflows.rulings import RulingRow
from gateway.workflows.state import Memo, State
from gateway.workflows.tables.desk import ClaimRow
from gateway.workflows.tables.events import LIVE, REAL, SharedTradeRow

SHARED_NAME = (col(SharedTradeRow.exchange), col(SharedTradeRow.trade_id), col(SharedTradeRow.trade_date))
RULED_NAME = (col(RulingRow.exchange), col(RulingRow.trade_id), col(RulingRow.trade_date))


@dataclass(frozen=True)
class Scope:
    """A trade must match all that is set. The days are trade dates, and both are included."""

    event: str = ""
    start: date | None = None
    end: date | None = None
    firm: str = ""
    exchange: str = ""

    def __post_init__(self) -> None:
        if self.event and (self.start or self.end):
            raise BadInput("a report is of an event or of a day or period, not both")
        if self.start and self.end and self.start > self.end:
            raise BadInput(f"the period starts on {self.start}, which is after its end on {self.end}")

    @property
    def days(self) -> tuple[str, str]:
        return (self.start or date.min).isoformat(), (self.end or date.max).isoformat()

    @property
    def whose(self) -> str:
        return " on ".join(filter(None, (self.firm, self.exchange)))

    @property
    def when(self) -> str:
        first, last = (day and f"{day.day} {day:%B %Y}" for day in (self.start, self.end))
        if first and last:
            return first if first == last else f"{first} to {last}"
        return f"From {first}" if first else f"Up to {last}" if last else "The whole ledger"

    def has_day(self, day: str) -> bool:
        return self.days[0] <= day <= self.days[1]


class Selection:
    """A scope, as conditions on the replay's tables."""

    def __init__(self, db: Db, scope: Scope) -> None:
        self._db, self.scope = db, scope
        # No column has a shared trade's firms.
        driver: Any = db.connection.connection.driver_connection
        driver.create_function("is_party", 1, lambda trade: scope.firm in _firms(Trade.FromString(trade)))
        firms_own = func.is_party(SharedTradeRow.content) == 1 if scope.firm else true()
        in_event = col(SharedTradeRow.event) == scope.event if scope.event else REAL
        self.shared = and_(self._by_name(SharedTradeRow), in_event, firms_own)
        self.rulings = and_(self._by_name(RulingRow), self._by_firm(RulingRow))
        if scope.event:
            # The desk rules by an event's terms on trades that were never shared, too.
            self.rulings &= rulings_on(in_event) | (col(RulingRow.event) == scope.event)
        # A slip of the pen would give a clean report.
        named = participant_named(State(db, Memo()), scope.exchange) if scope.exchange else None
        if scope.exchange and (named is None or named.role != Role.ROLE_EXCHANGE):
            raise BadInput(f"the ledger has no exchange {scope.exchange[:40]!r}")
        if scope.firm and not any(map(self._exists, (self._by_firm(RulingRow), self._by_firm(ClaimRow), firms_own))):
            raise BadInput(f"no trade in the ledger names the firm {scope.firm[:80]!r}, in just that spelling")

    def has_row(self, row: Mapping[str, Any]) -> bool:
        """A row of the tables, with a trade's columns."""
        scope = self.scope
        if not scope.has_day(row["trade_date"]) or scope.exchange not in ("", row["exchange"]):
            return False
        if scope.firm not in ("", row["buyer_firm"], row["seller_firm"]):
            return False
        name = row["exchange"], row["trade_id"], row["trade_date"]
        return scope.event in ("", row.get("event")) or self._is_in_event(name)

    def has_case(self, case: Case, events: list[str]) -> bool:
        """`events` are those in the report."""
        scope, (participant, event, day, exchange, trade_id, firm) = self.scope, case.concerning
        if not event and not day:
            # Of keys or of the law, which bear on every trade.
            return True
        if scope.exchange and participant not in ("", "operator", scope.exchange) and exchange != scope.exchange:
            return False
        is_then = event in events if scope.event or (event and not trade_id) else scope.has_day(day)
        if not is_then or not scope.firm:
            return is_then
        if not trade_id:
            return bool(event) or participant == "operator"
        return firm == scope.firm if firm else (exchange, trade_id, day) in self._firms_trades

    @cached_property
    def _firms_trades(self) -> set[tuple[str, ...]]:
        tables: tuple[Any, ...] = (RulingRow, ClaimRow)
        names = (select(t.exchange, t.trade_id, t.trade_date).where(self._by_name(t), self._by_firm(t)) for t in tables)
        return {tuple(name) for query in names for name in self._db.rows(query)}

    def _is_in_event(self, name: tuple[str, str, str]) -> bool:
        same = (column == value for column, value in zip(SHARED_NAME, name, strict=True))
        return self._exists(and_(LIVE, col(SharedTradeRow.event) == self.scope.event, *same))

    def _exists(self, condition: ColumnElement[bool]) -> bool:
        return bool(self._db.value(select(exists().where(condition))))

    def _by_name(self, table: Any) -> ColumnElement[bool]:
        exchange = col(table.exchange) == self.scope.exchange if self.scope.exchange else true()
        return and_(col(table.trade_date).between(*self.scope.days), exchange)

    def _by_firm(self, table: Any) -> ColumnElement[bool]:
        firm = self.scope.firm
        return or_(table.buyer_firm == firm, table.seller_firm == firm) if firm else true()


def rulings_on(shared: ColumnElement[bool]) -> ColumnElement[bool]:
    """Whatever their source: an appeal or a filing may have had the last word on a trade in an event."""
    return tuple_(*RULED_NAME).in_(select(*SHARED_NAME).where(LIVE, shared))


def _firms(trade: Trade) -> tuple[str, str]:
    return trade.buyer_firm, trade.seller_firm
