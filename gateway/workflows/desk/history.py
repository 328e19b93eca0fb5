"""A trade's earlier rulings, and whether a later one may follow them."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from sqlalchemy import bindparam
from sqlmodel import col, select

from gateway.rules.books.law import Law
from gateway.rules.procedure import standing
from gateway.rules.ruling import Ruling
from gateway.rules.trade import Trade
from gateway.store.entries import read_records
from gateway.store.prepared import Prepared
from gateway.v1 import ruling_pb2
from gateway.wire.effects import DETERMINATIONS
from gateway.wire.entries import Recorded
from gateway.wire.trades import TRADE, TradeName, decode_ruling, name_of
from gateway.workflows.checks import spell
from gateway.workflows.refusals import NotNow
from gateway.workflows.rulings import RulingRow
from gateway.workflows.state import State

# A later ruling on other terms would correct the wrong figures, or leave a router untold.
_EXECUTION = (
    *("series", "time", "price", "quantity", "multiplier", "buyer_firm", "seller_firm"),
    *("routed_from", "router", "routed_side", "routed_order_id", "routed_exec_id"),
)
_ON_TRADES = Prepared(
    select(RulingRow).where(
        col(RulingRow.exchange) == bindparam("exchange"), col(RulingRow.trade_id).in_(bindparam("ids", expanding=True))
    )
)


@dataclass
class History:
    messages: list[ruling_pb2.Ruling] = field(default_factory=list)
    rulings: list[standing.PastRuling] = field(default_factory=list)
    standing: Recorded[ruling_pb2.Ruling] | None = None

    def require_same_trade(self, trade: Trade) -> None:
        if self.standing is None or self.standing.record.outcome not in DETERMINATIONS:
            return
        ruled = TRADE.decode(self.standing.record.trade)
        if fields := [name for name in _EXECUTION if getattr(ruled, name) != getattr(trade, name)]:
            why = f"{spell(trade)} was ruled in entry {self.standing.entry} with another {', '.join(fields)}"
            raise NotNow("TRADE_CHANGED", f"{why}; give it as it was ruled, or mend that with errata desk correct")

    def check(self, later: Ruling, law: Law) -> None:
        standing.check_supersedes(self.rulings, later, law)

    def link(self, later: ruling_pb2.Ruling) -> None:
        if self.standing is not None and later.outcome in DETERMINATIONS:
            later.supersedes = self.standing.entry


def histories(state: State, exchange: str, names: Iterable[TradeName]) -> defaultdict[TradeName, History]:
    """For at most a page of trades."""
    ids = sorted({name.trade_id for name in names})
    rows = sorted(state.db.rows(_ON_TRADES, exchange=exchange, ids=ids), key=lambda row: row.entry)
    found: defaultdict[TradeName, History] = defaultdict(History)
    for row, recorded in zip(rows, read_records(state.db, [row.entry for row in rows], ruling_pb2.Ruling), strict=True):
        history = found[name_of(recorded.record.trade)]
        told = (row.buyer_notified_at, row.seller_notified_at)
        history.messages.append(recorded.record)
        history.rulings.append(
            standing.PastRuling(decode_ruling(recorded.record), row.by_panel, None if None in told else max(told))
        )
        if row.standing:
            history.standing = recorded
    return found
