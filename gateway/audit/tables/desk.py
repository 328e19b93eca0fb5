"""The tables of the error desks: filings, mutual agreements, appeals and notifications."""

from collections.abc import Iterator
from typing import NamedTuple, TypedDict

from sqlmodel import col, select

from gateway.audit import notifications as owed
from gateway.audit.tables.common import TRADE_COLUMNS, Ledger, TradeColumns, buyer_gains, seconds_late
from gateway.rules.prices import Money
from gateway.rules.times import SECOND, Nanos, format_time
from gateway.store.entries import read_record, read_records
from gateway.v1.appeal_pb2 import AppealDecided, AppealRequested
from gateway.v1.desk_pb2 import ClaimState
from gateway.v1.ground_pb2 import GROUND_MUTUAL_AGREEMENT
from gateway.v1.ruling_pb2 import Ruling
from gateway.views.view import Amount, SpeltDay, Time, View
from gateway.wire.effects import effect_of
from gateway.workflows.desk.appeals import AppealRow
from gateway.workflows.tables.desk import ClaimRow


class FilingColumns(TradeColumns):
    entry: int
    filing: str
    ground: str
    filed_by: str | None
    official: str | None
    received_at: Time
    receipt_claimed: bool
    entered_at: Time
    linkage_filing: int | None
    due_at: Time | None
    status: str
    ruling: int | None
    outcome: str | None


def _status(claim: ClaimState) -> str:
    return "withdrawn" if claim.withdrawn else "ruled" if claim.HasField("ruling") else "open"


_FILING: View[ClaimState, FilingColumns] = View(
    FilingColumns,
    "filed",
    "filed.trade",
    extends=lambda claim: TRADE_COLUMNS(claim.filed.trade),
    entry="claim",
    status=_status,
)
_CLAIMS = select(ClaimRow.content).order_by(col(ClaimRow.entry))


def filings(ledger: Ledger) -> Iterator[FilingColumns]:
    return (_FILING(ClaimState.FromString(content)) for (content,) in ledger.rows(_CLAIMS))


class AgreementColumns(TradeColumns):
    entry: int
    entered_at: Time
    agreed_remedy: str | None
    agreed_price: Amount | None
    agreed_quantity: int | None
    agreed_reason: str | None
    agreed_price_permitted: bool
    buyer_broker: str | None
    seller_broker: str | None
    buyer_confirmed: bool
    seller_confirmed: bool
    status: str
    ruling: int | None
    outcome: str | None
    buyer_dollars: Amount | None
    seller_dollars: Amount | None


class _Agreed(NamedTuple):
    claim: ClaimState
    buyer_dollars: Money | None


_AGREEMENT: View[_Agreed, AgreementColumns] = View(
    AgreementColumns,
    "claim",
    "claim.filed.trade",
    extends=lambda row: TRADE_COLUMNS(row.claim.filed.trade),
    entry="claim.claim",
    status=lambda row: _status(row.claim),
    seller_dollars=lambda row: row.buyer_dollars and -row.buyer_dollars,
)


def agreements(ledger: Ledger) -> Iterator[AgreementColumns]:
    for (content,) in ledger.rows(_CLAIMS.where(ClaimRow.ground == GROUND_MUTUAL_AGREEMENT)):
        claim = ClaimState.FromString(content)
        ruled = read_record(ledger.db, claim.ruling, Ruling).record if claim.HasField("ruling") else None
        yield _AGREEMENT(_Agreed(claim, None if ruled is None else buyer_gains(ruled.trade, effect_of(ruled))))


class AppealColumns(TradeColumns):
    entry: int
    ruling: int
    event: str | None
    appellant: str | None
    firm: str | None
    reason: str | None
    linkage_filing: int | None
    received_at: Time | None
    deadline: Time | None
    panel: str | None
    heard_outside: str | None
    status: str
    decided_at: Time | None
    due_at: Time | None
    seconds_late: int | None
    verdict: str | None
    votes_for: int | None
    votes: int | None
    new_ruling: int | None
    explanation: str | None


class _Appealed(NamedTuple):
    entry: int
    status: str
    appealed: Ruling
    requested: AppealRequested
    decided: AppealDecided
    decided_at: Nanos | None

    @property
    def due_at(self) -> Nanos | None:
        return self.decided.due_at or self.requested.decision_due_at or None


_APPEAL: View[_Appealed, AppealColumns] = View(
    AppealColumns,
    "requested",
    "decided",
    extends=lambda row: TRADE_COLUMNS(row.appealed.trade),
    event="appealed.event",
    seconds_late=lambda row: seconds_late(row.decided_at, row.due_at),
    votes_for=lambda row: sum(each.in_favour for each in row.decided.members) if row.decided.members else None,
    votes=lambda row: len(row.decided.members) or None,
)


def appeals(ledger: Ledger) -> Iterator[AppealColumns]:
    """Each request, then each appeal that was heard outside with none."""
    db = ledger.db
    for row in ledger.rows(select(AppealRow).order_by(col(AppealRow.entry))):
        requested, ruling = (
            read_record(db, row.entry, AppealRequested).record,
            read_record(db, row.ruling, Ruling).record,
        )
        decisions = read_records(db, [row.decision] if row.decision else [], AppealDecided)
        decided, time = (decisions[0].record, decisions[0].time) if decisions else (AppealDecided(), None)
        status = "withdrawn" if row.withdrawn else "decided" if decisions else "open"
        yield _APPEAL(_Appealed(row.entry, status, ruling, requested, decided, time))
    for entry, time, _, decided in ledger.records(AppealDecided):
        asked = select(AppealRow.entry).where(AppealRow.ruling == decided.ruling, AppealRow.decision == entry)
        if decided.heard_outside and db.first(asked) is None:
            ruling = read_record(db, decided.ruling, Ruling).record
            yield _APPEAL(_Appealed(entry, "decided", ruling, AppealRequested(ruling=decided.ruling), decided, time))


class NotificationColumns(TypedDict):
    exchange: str
    trade_id: str
    trade_date: SpeltDay
    ruling: int
    upheld: bool
    side: str
    firm: str | None
    owed_at: Time
    notified_at: Time | None
    entry: int | None
    recorded_at: Time | None
    seconds: int
    status: str


def notifications(ledger: Ledger) -> Iterator[NotificationColumns]:
    for each in owed.notifications(ledger.db, "true ORDER BY cause, duty"):
        wait = max(0, (each.told_at or ledger.now) - each.owed_at)
        statuses = ("notified", "late") if each.told else ("waiting", "never")
        yield {
            "exchange": each.concerning.exchange,
            "trade_id": each.concerning.trade_id,
            "trade_date": each.concerning.day,
            "ruling": each.ruling,
            "upheld": each.cause != each.ruling,
            "side": each.side,
            "firm": each.concerning.firm or None,
            "owed_at": format_time(each.owed_at),
            "notified_at": format_time(each.told_at) if each.told_at else None,
            "entry": each.told,
            "recorded_at": format_time(each.recorded_at) if each.recorded_at else None,
            "seconds": wait // SECOND,
            "status": statuses[wait > ledger.overdue_after],
        }
