"""The table of rulings, with the dollars that each moves."""

from collections.abc import Iterator
from typing import NamedTuple

from sqlalchemy import ColumnElement, true
from sqlmodel import col, select

from gateway.audit.tables.common import TRADE_COLUMNS, Ledger, TradeColumns, buyer_gains, seconds_late
from gateway.rules.prices import Money
from gateway.rules.times import Nanos
from gateway.store.db import Db
from gateway.store.entries import read_record
from gateway.store.tables import EntryRow
from gateway.v1.ruling_pb2 import OUTCOME_NEEDS_PRICE, SOURCE_PANEL, SOURCE_STATED_UNCHECKED, Effect, Ruling
from gateway.views.recorded import source_of
from gateway.views.view import Amount, Time, View
from gateway.wire.effects import effect_of
from gateway.wire.entries import open_entry_as
from gateway.wire.official_prices import origin_of
from gateway.wire.trades import OUTCOME
from gateway.workflows.desk.fees import FeeRow
from gateway.workflows.rulings import NAMES, RulingRow


class Columns(TradeColumns):
    entry: int
    recorded_at: Time
    standing: bool
    supersedes: int | None
    event: str | None
    filing: str | None
    ground: str
    source: str
    official: str | None
    outcome: str
    affected_quantity: int
    theoretical_price: Amount | None
    adjusted_price: Amount | None
    buyer_dollars: Amount
    seller_dollars: Amount
    computed_outcome: str | None
    computed_price: Amount | None
    buyer_dollars_over_computed: Amount | None
    seller_dollars_over_computed: Amount | None
    departed: bool
    departure_reason: str | None
    corrects: int | None
    corrected: str | None
    correction_reason: str | None
    confirmed_by: str | None
    voids: bool
    overrides_event: str | None
    due_at: Time | None
    seconds_late: int | None
    fee: Amount | None
    fee_owed: bool
    lookup_time: Time | None
    bid: Amount | None
    ask: Amount | None
    price_origin: str | None
    price_entry: int | None
    rulebook: str | None
    paragraph: str
    explanation: str


class _Ruled(NamedTuple):
    entry: int
    recorded_at: Nanos
    standing: bool
    fee_owed: bool
    ruling: Ruling
    computed: Effect | None
    buyer_dollars: Money
    buyer_dollars_over_computed: Money | None


def _departed(row: _Ruled) -> bool:
    return row.ruling.HasField("departure") or (row.computed is not None and row.computed != effect_of(row.ruling))


def _seconds_late(row: _Ruled) -> int | None:
    """A panel's deadline is its appeal's."""
    return None if row.ruling.source == SOURCE_PANEL else seconds_late(row.recorded_at, row.ruling.due_at)


_VIEW: View[_Ruled, Columns] = View(
    Columns,
    "ruling",
    "ruling.quote",
    extends=lambda row: TRADE_COLUMNS(row.ruling.trade),
    source=lambda row: source_of(row.ruling),
    seller_dollars=lambda row: -row.buyer_dollars,
    computed_outcome=lambda row: None if row.computed is None else str(OUTCOME.decode(row.computed.outcome)),
    computed_price=lambda row: row.computed.adjusted_price or None if row.computed else None,
    seller_dollars_over_computed=lambda row: row.buyer_dollars_over_computed and -row.buyer_dollars_over_computed,
    departed=_departed,
    departure_reason="ruling.departure.reason",
    corrects="ruling.correction.corrects",
    corrected=lambda row: " ".join(row.ruling.correction.mended) or None,
    correction_reason="ruling.correction.reason",
    confirmed_by="ruling.correction.confirmed_by",
    voids="ruling.correction.voids",
    seconds_late=_seconds_late,
    price_origin=lambda row: origin_of(row.ruling),
    price_entry="ruling.price_source.entry",
)


def rulings(ledger: Ledger, which: ColumnElement[bool] | None = None) -> Iterator[Columns]:
    """`which` picks rows of RulingRow."""
    entry = col(RulingRow.entry)
    query = (
        select(EntryRow.content, RulingRow.standing, FeeRow.entry)
        .select_from(RulingRow)
        .join(EntryRow, entry == EntryRow.entry)
        .outerjoin(FeeRow, entry == FeeRow.entry)
    )
    for content, standing, fee in ledger.rows(query.where(true() if which is None else which).order_by(entry)):
        index, time, _, ruling = open_entry_as(content, Ruling)
        computed, gains = _computed(ledger.db, ruling), buyer_gains(ruling.trade, effect_of(ruling))
        is_known = computed is not None and computed.outcome != OUTCOME_NEEDS_PRICE
        over = gains - buyer_gains(ruling.trade, computed) if computed is not None and is_known else None
        yield _VIEW(_Ruled(index, time, standing, fee is not None, ruling, computed, gains, over))


def _computed(db: Db, ruling: Ruling) -> Effect | None:
    """What the evidence gives, if the gateway worked that out."""
    while ruling.HasField("correction"):
        mended = set(ruling.correction.mended)
        if mended == {"theoretical_price"} and not ruling.correction.chosen:
            return effect_of(ruling)
        if ruling.correction.voids or not mended <= {*NAMES, "outcome"}:
            return None
        # The evidence is as it was.
        ruling = read_record(db, ruling.correction.corrects, Ruling).record
    if ruling.HasField("departure"):
        return ruling.departure.computed
    return None if ruling.source in (SOURCE_PANEL, SOURCE_STATED_UNCHECKED) else effect_of(ruling)
