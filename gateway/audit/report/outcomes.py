"""What the standing rulings came to, and how far their linkage notices have got."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from sqlalchemy import ColumnElement, select, tuple_
from sqlmodel import col

from gateway.audit.report.chart import layer_of
from gateway.audit.tables.common import buyer_gains
from gateway.rules.prices import Money
from gateway.rules.times import Nanos
from gateway.store.db import Db
from gateway.store.tables import EntryRow
from gateway.v1.linkage_pb2 import LinkageNotice
from gateway.v1.ruling_pb2 import Ruling
from gateway.wire.effects import effect_of
from gateway.wire.entries import open_entry_as
from gateway.workflows.linkage.notices import NoticeRow, RecipientRow
from gateway.workflows.mends import made_by
from gateway.workflows.rulings import STANDING, RulingRow
from gateway.workflows.state import Memo, State

LARGEST_SHOWN = 10

_CONTENT = col(EntryRow.content)


@dataclass
class Tally:
    # Trades by layer of the chart, and dollars likewise.
    trades: Counter[str] = field(default_factory=Counter)
    dollars: Counter[str] = field(default_factory=Counter)


class Large(NamedTuple):
    dollars: Money
    entry: int
    layer: str
    ruling: Ruling


@dataclass(frozen=True)
class Outcomes:
    by_exchange: dict[str, Tally]
    total: Tally
    largest: list[Large]
    # What the firm gains in all, if the report is of one.
    net: Money

    @property
    def most_trades(self) -> int:
        return max(tally.trades.total() for tally in self.by_exchange.values())


def outcomes_of(db: Db, which: ColumnElement[bool], unruled: Counter[str], firm: str) -> Outcomes:
    """`which` picks rows of RulingRow. `unruled` counts, by exchange, the shared trades that have no ruling."""
    tallies: dict[str, Tally] = defaultdict(Tally)
    net = 0

    def tallied() -> Iterator[Large]:
        nonlocal net
        query = select(_CONTENT).join(RulingRow, col(RulingRow.entry) == EntryRow.entry).where(STANDING, which)
        for (content,) in db.connection.execute(query):
            entry, _, _, ruling = open_entry_as(content, Ruling)
            trade, gains = ruling.trade, buyer_gains(ruling.trade, effect_of(ruling))
            tally, layer, moved = tallies[trade.exchange], layer_of(ruling.outcome), abs(gains)
            net += gains * ((trade.buyer_firm == firm) - (trade.seller_firm == firm))
            tally.trades[layer] += 1
            tally.dollars[layer] += moved
            if moved:
                yield Large(moved, entry, layer, ruling)

    largest = heapq.nlargest(LARGEST_SHOWN, tallied(), key=lambda large: (large.dollars, -large.entry))
    for exchange, count in unruled.items():
        tallies[exchange].trades["unruled"] = count
    total = Tally()
    for tally in tallies.values():
        total.trades += tally.trades
        total.dollars += tally.dollars
    return Outcomes(dict(sorted(tallies.items())), total, largest, net)


def linkage_of(db: Db, which: ColumnElement[bool], overdue_before: Nanos) -> dict[str, Counter[str]]:
    """For each recipient, how many notices are in each state, on the trades of the rulings that `which` picks."""
    ruled = select(col(RulingRow.exchange), col(RulingRow.trade_id), col(RulingRow.trade_date)).where(which)
    trade = tuple_(col(NoticeRow.exchange), col(NoticeRow.trade_id), col(NoticeRow.trade_date))
    query = (
        select(col(RecipientRow.recipient), col(RecipientRow.completed), col(RecipientRow.mark), _CONTENT)
        .join(NoticeRow, col(NoticeRow.entry) == RecipientRow.notice)
        .join(EntryRow, col(EntryRow.entry) == RecipientRow.notice)
        .where(trade.in_(ruled))
    )
    states: dict[str, Counter[str]] = defaultdict(Counter)
    state = State(db, Memo())
    for recipient, completed, mark, content in db.connection.execute(query):
        if completed or mark:
            states[recipient]["completed" if completed else "disputed"] += 1
        else:
            notice = open_entry_as(content, LinkageNotice)
            overdue = made_by(state, notice.entry, notice.time) < overdue_before
            states[recipient]["overdue" if overdue else "pending"] += 1
    return dict(sorted(states.items()))
