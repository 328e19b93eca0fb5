"""Paragraph (j): the notice that each change to a linkage trade owes to the routing exchange and its router."""

from collections.abc import Iterator, Sequence

from sqlalchemy import Index, bindparam, func
from sqlmodel import Field, SQLModel, col, select

from gateway.store.db import copied, int64
from gateway.store.entries import read_record
from gateway.store.prepared import Prepared
from gateway.v1.linkage_pb2 import LinkageNotice, Lot
from gateway.v1.ruling_pb2 import Effect, Outcome, Ruling
from gateway.v1.trade_pb2 import Trade
from gateway.wire.effects import AS_EXECUTED, CHANGES, effect_of
from gateway.wire.entries import Recorded
from gateway.wire.trades import name_of
from gateway.workflows.registry import applies
from gateway.workflows.state import Record, State

_MULTIPLIER = 100
_OF_THE_FILL = (
    *("exchange", "trade_id", "trade_date", "series", "executed_at", "price", "quantity", "multiplier"),
    *("routed_from", "router", "routed_side", "routed_order_id", "routed_exec_id"),
)


class NoticeRow(SQLModel, table=True):
    __tablename__ = "notice"
    __table_args__ = (Index("notice_by_trade", "exchange", "trade_id", "trade_date", "revision", unique=True),)

    entry: int = int64(primary_key=True)
    exchange: str
    trade_id: str
    trade_date: str
    revision: int


class RecipientRow(SQLModel, table=True):
    __tablename__ = "notice_recipient"
    __table_args__ = (Index("notice_by_recipient", "recipient", "notice"),)

    notice: int = int64(primary_key=True)
    recipient: str = Field(primary_key=True)
    sequence: int = int64()
    completed: bool
    # The ledger index of the recipient's last completion or dispute; 0 if it has made neither.
    mark: int = int64()


_LAST_SEQUENCE = Prepared(
    select(RecipientRow.sequence)
    .where(col(RecipientRow.recipient) == bindparam("recipient"))
    .order_by(col(RecipientRow.notice).desc())
    .limit(1)
)
_LATEST_NOTICE = Prepared(
    select(func.max(NoticeRow.entry)).where(
        col(NoticeRow.exchange) == bindparam("exchange"),
        col(NoticeRow.trade_id) == bindparam("trade_id"),
        col(NoticeRow.trade_date) == bindparam("trade_date"),
    )
)


def audience_of(notice: LinkageNotice) -> tuple[str, ...]:
    return tuple(dict.fromkeys([notice.exchange, *(recipient.name for recipient in notice.recipients)]))


def notices_for(state: State, rulings: Sequence[tuple[int, Ruling]], first_entry: int) -> list[Record]:
    """`rulings` come with their ledger indexes. The notices are to take the indexes from `first_entry`."""
    records: list[Record] = []
    sequences: dict[str, int] = {}
    for entry, ruling, notice, void in ((*each, *owed) for each in rulings for owed in _notices_owed(state, each[1])):
        notice.notice, notice.ruling, notice.event = str(first_entry + len(records)), entry, ruling.event
        for name in dict.fromkeys(filter(None, (notice.routed_from, notice.router))):
            sequences[name] = (sequences.get(name) or state.db.value(_LAST_SEQUENCE, recipient=name) or 0) + 1
            follows = void.notice if void and any(each.name == name for each in void.recipients) else ""
            notice.recipients.add(name=name, sequence=sequences[name], follows=follows)
        records.append(Record(notice, audience_of(notice)))
    return records


@applies(LinkageNotice)
def apply_notices(state: State, entries: Sequence[Recorded[LinkageNotice]]) -> None:
    notices = [(entry.entry, entry.record) for entry in entries]
    state.db.insert(NoticeRow, [dict(copied(n, "exchange trade_id trade_date revision"), entry=e) for e, n in notices])
    told = [dict(notice=entry, recipient=r.name, sequence=r.sequence) for entry, n in notices for r in n.recipients]
    state.db.insert(RecipientRow, [dict(row, completed=False, mark=0) for row in told])


def _notices_owed(state: State, ruling: Ruling) -> Iterator[tuple[LinkageNotice, LinkageNotice | None]]:
    """None unless the ruling leaves a linkage trade otherwise than its router last heard.

    Each comes with the voiding notice of the same execution that it follows, if there is one.
    """
    # Only a ruling that supersedes another can follow a notice.
    earlier = _latest_notice(state, ruling) if ruling.HasField("supersedes") else None
    if earlier is not None and not earlier.voids and ruling.HasField("correction") and _is_wrong(earlier, ruling.trade):
        earlier = _leaving(_revision_of(earlier), AS_EXECUTED)
        earlier.voids = True
        yield earlier, None
    if earlier is not None and not earlier.voids:
        if (notice := _leaving(_revision_of(earlier), effect_of(ruling))).after != earlier.after:
            yield notice, None
    elif ruling.outcome in CHANGES and ruling.trade.routed_from:
        notice = _leaving(_first_notice(ruling.trade), effect_of(ruling))
        notice.revision += earlier.revision if earlier else 0
        yield notice, earlier if earlier and earlier.routed_exec_id == notice.routed_exec_id else None


def _is_wrong(notice: LinkageNotice, trade: Trade) -> bool:
    right = _first_notice(trade)
    return any(getattr(notice, field) != getattr(right, field) for field in _OF_THE_FILL)


def _leaving(notice: LinkageNotice, effect: Effect) -> LinkageNotice:
    changes = effect.outcome in CHANGES
    notice.outcome = effect.outcome if changes else Outcome.OUTCOME_STANDS
    notice.affected_quantity = effect.affected_quantity if changes else 0
    if untouched := notice.quantity - notice.affected_quantity:
        notice.after.add(quantity=untouched, price=notice.price)
    if effect.outcome == Outcome.OUTCOME_ADJUSTED:
        notice.adjusted_price = effect.adjusted_price
        notice.after.add(quantity=notice.affected_quantity, price=effect.adjusted_price)
    return notice


def _first_notice(trade: Trade) -> LinkageNotice:
    return LinkageNotice(
        exchange=trade.exchange,
        trade_id=trade.trade_id,
        trade_date=name_of(trade).trade_date,
        series=trade.series,
        executed_at=trade.time,
        price=trade.price,
        quantity=trade.quantity,
        multiplier=trade.multiplier or _MULTIPLIER,
        routed_from=trade.routed_from,
        router=trade.router,
        routed_side=trade.routed_side,
        routed_order_id=trade.routed_order_id,
        routed_exec_id=trade.routed_exec_id,
        revision=1,
        old_price=trade.price,
        before=[Lot(quantity=trade.quantity, price=trade.price)],
    )


def _revision_of(earlier: LinkageNotice) -> LinkageNotice:
    """Goes to whoever heard the earlier one."""
    notice = LinkageNotice(
        **{field: getattr(earlier, field) for field in _OF_THE_FILL},
        revision=earlier.revision + 1,
        supersedes=earlier.notice,
        before=earlier.after,
    )
    if earlier.outcome != Outcome.OUTCOME_NULLIFIED:
        notice.old_price = earlier.after[-1].price
    return notice


def _latest_notice(state: State, ruling: Ruling) -> LinkageNotice | None:
    entry = state.db.value(_LATEST_NOTICE, exchange=ruling.trade.exchange, **name_of(ruling.trade)._asdict())
    return None if entry is None else read_record(state.db, entry, LinkageNotice).record
