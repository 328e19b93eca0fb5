"""The tables of linkage: notices, filings by the side that routed a trade, and who may make them."""

from collections.abc import Iterator
from typing import NamedTuple, TypedDict

from sqlmodel import col, select

from gateway.audit.tables.common import Ledger
from gateway.rules.times import SECOND, Nanos, format_time
from gateway.store.entries import read_range, read_record
from gateway.v1.linkage_filing_pb2 import LinkageFiled, LinkageFilingAnswered
from gateway.v1.linkage_pb2 import LinkageNotice
from gateway.v1.roster_pb2 import RoutersNamed
from gateway.views.view import Amount, SpeltDay, Time, View
from gateway.wire.entries import open_entry
from gateway.wire.trades import GROUND
from gateway.workflows.linkage.answers import LinkageFilingRow, is_ask
from gateway.workflows.linkage.notices import RecipientRow
from gateway.workflows.mends import made_by
from gateway.workflows.state import Memo, State


class NoticeColumns(TypedDict):
    exchange: str
    trade_id: str
    trade_date: SpeltDay
    entry: int
    ruling: int
    revision: int
    voids: bool
    series: str
    price: Amount
    quantity: int
    multiplier: int
    routed_from: str
    router: str | None
    routed_side: str | None
    routed_order_id: str | None
    routed_exec_id: str | None
    outcome: str
    adjusted_price: Amount | None
    affected_quantity: int
    recipient: str
    issued_at: Time
    status: str
    marked_at: Time | None
    seconds: int
    dispute: str | None


class _Sent(NamedTuple):
    entry: int
    notice: LinkageNotice
    recipient: str
    issued_at: Nanos
    status: str
    marked_at: Nanos | None
    seconds: int
    dispute: str


_NOTICE: View[_Sent, NoticeColumns] = View(NoticeColumns, "notice")


def notices(ledger: Ledger) -> Iterator[NoticeColumns]:
    db, state = ledger.db, State(ledger.db, Memo())
    for row in ledger.rows(select(RecipientRow).order_by(col(RecipientRow.notice), col(RecipientRow.recipient))):
        entry, time, _, notice = read_record(db, row.notice, LinkageNotice)
        mark = open_entry(read_range(db, row.mark, row.mark + 1)[0]) if row.mark else None
        wait = max(0, (mark.time if mark and row.completed else ledger.now) - made_by(state, entry, time))
        waiting = "overdue" if wait > ledger.overdue_after else "pending"
        status = "completed" if row.completed else "disputed" if mark else waiting
        marked_at, dispute = (mark.time, getattr(mark.record, "reason", "")) if mark else (None, "")
        yield _NOTICE(_Sent(entry, notice, row.recipient, time, status, marked_at, wait // SECOND, dispute))


class LinkageFilingColumns(TypedDict):
    exchange: str
    trade_date: SpeltDay
    entry: int
    routed_from: str
    filer: str
    routed_exec_id: str
    routed_side: str
    series: str
    time: Time
    price: Amount
    quantity: int
    ground: str | None
    appealed_ruling: int | None
    reason: str | None
    received_at: Time
    status: str
    answered_at: Time | None
    ruling: int | None
    outcome: str | None
    fee: Amount | None
    declined: str | None


class _Filed(NamedTuple):
    entry: int
    trade_date: str
    filed: LinkageFiled
    answer: LinkageFilingAnswered
    answered_at: Nanos | None

    @property
    def status(self) -> str:
        if self.answer.declined:
            return "withdrawn" if self.answer.withdrawn_by else "declined"
        return "answered" if self.answered_at else "open"


_LINKAGE_FILING: View[_Filed, LinkageFilingColumns] = View(
    LinkageFilingColumns,
    "filed",
    "filed.fill",
    "answer",
    "answer.effect",
    ground=lambda row: None if is_ask(row.filed) else str(GROUND.decode(row.filed.ground)),
)


def linkage_filings(ledger: Ledger) -> Iterator[LinkageFilingColumns]:
    for row in ledger.rows(select(LinkageFilingRow).order_by(col(LinkageFilingRow.entry))):
        given = read_record(ledger.db, row.answer, LinkageFilingAnswered) if row.answer else None
        answer, time = (given.record, given.time) if given else (LinkageFilingAnswered(), None)
        filed = read_record(ledger.db, row.entry, LinkageFiled).record
        yield _LINKAGE_FILING(_Filed(row.entry, row.trade_date, filed, answer, time))


class RouterColumns(TypedDict):
    exchange: str
    entry: int
    named_at: Time
    routers: str | None
    any_router: bool
    official: str | None


def routers(ledger: Ledger) -> Iterator[RouterColumns]:
    for entry, time, _, named in ledger.records(RoutersNamed):
        yield {
            "exchange": named.exchange,
            "entry": entry,
            "named_at": format_time(time),
            "routers": " ".join(named.routers) or None,
            "any_router": named.any_router,
            "official": named.official or None,
        }
