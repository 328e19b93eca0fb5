"""Recorded rulings, from whatever source. A trade has one standing ruling at most."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import repeat
from typing import Any

from sqlalchemy import Index, bindparam, text, true, update
from sqlmodel import SQLModel, col, select

from gateway.rules.books.law import Law
from gateway.rules.books.provisions import ComplexOrders
from gateway.rules.levels import STOCK_LEG_DUTY
from gateway.rules.procedure.standing import parties_disclosed
from gateway.rules.series import root_of
from gateway.store.db import Columns, columns_of, in_parts, int64
from gateway.store.entries import read_records
from gateway.store.prepared import Prepared
from gateway.v1.ground_pb2 import GROUND_OWN_MOTION
from gateway.v1.ruling_pb2 import OUTCOME_NULLIFIED, SOURCE_PANEL, Duty, Ruling
from gateway.v1.trade_pb2 import Side
from gateway.wire.effects import CHANGES, DETERMINATIONS, duties_of, effect_of, set_duties
from gateway.wire.entries import Recorded
from gateway.wire.trades import TradeName, decode_ruling, order_of, parse_rulings, trade_dates
from gateway.workflows.law import law_of
from gateway.workflows.linkage.answers import answers_for
from gateway.workflows.linkage.notices import notices_for
from gateway.workflows.registry import applies
from gateway.workflows.state import Record, State

_NOTIFY = {Side.SIDE_BUYER: Duty.DUTY_NOTIFY_BUYER, Side.SIDE_SELLER: Duty.DUTY_NOTIFY_SELLER}
_NOTIFY_BOTH = tuple(_NOTIFY.values())
# The details of a trade on which no outcome turns.
FIRMS = {"buyer_firm", "seller_firm"}
NAMES = {
    *FIRMS,
    "buyer_broker",
    "seller_broker",
    "routed_from",
    "router",
    "routed_side",
    "routed_order_id",
    "routed_exec_id",
}
_CORRECT = (Duty.DUTY_CORRECT_TAPE, Duty.DUTY_UPDATE_CLEARING)
_OWING = text("owed != 0")


class RulingRow(SQLModel, table=True):
    __tablename__ = "ruling"
    __table_args__ = (
        Index(
            "ruling_standing",
            *("exchange", "trade_id", "trade_date"),
            unique=True,
            sqlite_where=text("standing = 1"),
            postgresql_where=text("standing"),
        ),
        Index("ruling_by_exchange", "exchange", "entry"),
        Index("ruling_by_trade", "exchange", "trade_id"),
        Index("ruling_owed", "exchange", "owed", "entry", sqlite_where=_OWING, postgresql_where=_OWING),
    )

    entry: int = int64(primary_key=True)
    exchange: str
    trade_id: str
    trade_date: str
    standing: bool
    event: str
    ground: int
    outcome: int
    series: str
    root: str
    executed_at: int = int64()
    buyer_firm: str
    seller_firm: str
    # A panel made it or heard an appeal of it; and whether that panel upheld it.
    by_panel: bool
    upheld: bool
    # The duties not yet done, as `duty_bits`.
    owed: int
    buyer_notified_at: int | None = int64(nullable=True)
    seller_notified_at: int | None = int64(nullable=True)


STANDING = col(RulingRow.standing) == true()
_STANDING_BY_ID = Prepared(
    select(RulingRow.trade_id, RulingRow.trade_date, RulingRow.entry).where(
        STANDING,
        col(RulingRow.exchange) == bindparam("exchange"),
        col(RulingRow.trade_id).in_(bindparam("ids", expanding=True)),
    )
)


def standing_entries(state: State, exchange: str, names: Iterable[TradeName]) -> dict[TradeName, int]:
    """The ledger index of the standing ruling on each of these trades that has one."""
    wanted = set(names)
    ids = sorted({name.trade_id for name in wanted})
    rows = (row for part in in_parts(ids) for row in state.db.rows(_STANDING_BY_ID, exchange=exchange, ids=part))
    return {name: entry for trade_id, day, entry in rows if (name := TradeName(trade_id, day)) in wanted}


def standing_rulings(state: State, exchange: str, names: Iterable[TradeName]) -> dict[TradeName, Recorded[Ruling]]:
    entries = standing_entries(state, exchange, names)
    return dict(zip(entries, read_records(state.db, list(entries.values()), Ruling), strict=True))


def ruling_state(recorded: Recorded[Ruling], standing: bool) -> dict[str, Any]:
    """The fields of a RulingState."""
    return {"ruling": recorded.record, "entry": recorded.entry, "recorded_at": recorded.time, "standing": standing}


def record_rulings(state: State, first_entry: int, rulings: Sequence[Ruling]) -> list[Record]:
    """The rulings, which are to take the indexes from `first_entry`, then the linkage notices and answers they owe.

    Every ruling is recorded through here or `FirstRulings`, so none can commit without its notice or its duties. No
    two may be on one trade, but for one that a correction voids with, and a determination on a trade that has a
    standing ruling must name that in `supersedes`.
    """
    later = [ruling for ruling in rulings if ruling.HasField("supersedes") and not ruling.HasField("previous")]
    for ruling, earlier in zip(later, read_records(state.db, [r.supersedes for r in later], Ruling), strict=True):
        ruling.previous.CopyFrom(effect_of(earlier.record))
    _give_duties(rulings, law_of(state))
    placed = [(entry, ruling) for entry, ruling in enumerate(rulings, first_entry) if not _voids(ruling)]
    records = [Record(ruling, (ruling.trade.exchange,)) for ruling in rulings]
    return records + _to_routers(state, placed, first_entry + len(rulings))


@dataclass
class FirstRulings:
    """`record_rulings` in two steps, for one exchange's rulings that supersede nothing and lift no fee.

    The first needs no state, so another process can take it. The rulings must not change after it.
    """

    rulings: Sequence[Ruling]
    values: list[bytes]
    columns: Columns
    # The places of those that may owe a notice or an answer.
    routed: list[int]

    @staticmethod
    def of(rulings: Sequence[Ruling], law: Law) -> "FirstRulings":
        # While these are held, each `ruling.trade` is found and not made anew.
        trades = [ruling.trade for ruling in rulings]
        _give_duties(rulings, law)
        routed = [place for place, trade in enumerate(trades) if trade.routed_from]
        values = [ruling.SerializeToString() for ruling in rulings]
        return FirstRulings(rulings, values, _columns(rulings) if rulings else {}, routed)

    def records(self, state: State, first_entry: int) -> list[Record]:
        if not (rulings := self.rulings):
            return []
        records = list(map(Record, rulings, repeat((rulings[0].trade.exchange,)), self.values))
        records[0] = records[0]._replace(columns=self.columns)
        placed = [(first_entry + place, rulings[place]) for place in self.routed]
        return records + _to_routers(state, placed, first_entry + len(rulings))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"rulings": ()}

    def __setstate__(self, fields: dict[str, Any]) -> None:
        vars(self).update(fields, rulings=parse_rulings(fields["values"]))


def duty_bits(duties: Iterable[int]) -> int:
    return sum(1 << duty for duty in duties)


@applies(Ruling)
def apply_rulings(state: State, entries: Sequence[Recorded[Ruling]]) -> None:
    rulings = [entry.record for entry in entries]
    superseded = [ruling.supersedes for ruling in rulings if ruling.HasField("supersedes")]
    for part in in_parts(superseded):
        state.db.run(update(RulingRow).where(col(RulingRow.entry).in_(part)).values(standing=False))
    columns = state.columns.get(entries[0].entry) or _columns(rulings)
    state.db.insert_columns(RulingRow, entry=[entry.entry for entry in entries], **columns)


def _columns(rulings: Sequence[Ruling]) -> Columns:
    """Of RulingRow, but for `entry`."""
    trades = [ruling.trade for ruling in rulings]
    series = [trade.series for trade in trades]
    return {
        **columns_of(
            trades,
            "exchange trade_id buyer_firm seller_firm",
            trade_date=trade_dates(trades),
            series=series,
            root=list(map(root_of, series)),
            executed_at=[trade.time for trade in trades],
        ),
        **columns_of(
            rulings,
            "event ground outcome",
            standing=[_stands(ruling) and not _voids(ruling) for ruling in rulings],
            by_panel=[ruling.source == SOURCE_PANEL for ruling in rulings],
            owed=[_owed(*duties_of(ruling)) for ruling in rulings],
        ),
        **dict(upheld=False, buyer_notified_at=None, seller_notified_at=None),
    }


def _to_routers(state: State, placed: Sequence[tuple[int, Ruling]], first_entry: int) -> list[Record]:
    return notices_for(state, placed, first_entry) + answers_for(state, placed)


def _give_duties(rulings: Sequence[Ruling], law: Law) -> None:
    stock_legs = set[tuple[str, str]]()
    for ruling in rulings:
        ruling.duties.extend(_duties(ruling, law))
        if ruling.trade.stock_option and _leaves_stock_leg(ruling, law) and order_of(ruling.trade) not in stock_legs:
            stock_legs.add(order_of(ruling.trade))
            set_duties(ruling, [Duty.DUTY_NULLIFY_STOCK_LEG])


def _duties(ruling: Ruling, law: Law) -> list[Duty.ValueType]:
    if not _stands(ruling):
        return [_NOTIFY[side] for side in _NOTIFY if side == ruling.trade.filed_by]
    was_changed = ruling.HasField("previous") and ruling.previous.outcome in CHANGES
    changes = effect_of(ruling) != ruling.previous if was_changed else ruling.outcome in CHANGES
    if not changes and ruling.ground == GROUND_OWN_MOTION and ruling.source != SOURCE_PANEL:
        # Nobody asked, and nothing changed.
        return []
    duties = [*_NOTIFY_BOTH, *_CORRECT] if changes else [*_NOTIFY_BOTH]
    if changes and ruling.HasField("correction") and set() < set(ruling.correction.mended) <= NAMES:
        # The tape names nobody.
        duties.remove(Duty.DUTY_CORRECT_TAPE)
    if changes and not ruling.event and parties_disclosed(decode_ruling(ruling), law):
        duties.append(Duty.DUTY_DISCLOSE_PARTIES)
    return duties


def _leaves_stock_leg(ruling: Ruling, law: Law) -> bool:
    """Complex (c), for an option leg of a stock-option order."""
    if law.level < STOCK_LEG_DUTY or ruling.outcome != OUTCOME_NULLIFIED or ruling.previous.outcome == ruling.outcome:
        return False
    if ruling.HasField("correction") and set(ruling.correction.mended) <= NAMES:
        return False
    return law.books.named(ruling.rulebook).rule.complex_orders is ComplexOrders.AMENDMENT_OF_2017


def _stands(ruling: Ruling) -> bool:
    """An event's `not_reviewable` stands so that the event is done with the trade, but any later ruling replaces it."""
    return ruling.outcome in DETERMINATIONS or bool(ruling.event)


def _voids(ruling: Ruling) -> bool:
    return ruling.HasField("correction") and ruling.correction.voids


@lru_cache(maxsize=256)
def _owed(*duties: int) -> int:
    return duty_bits(duties)
