"""Finds linkage notices that their recipients were slow to complete or disputed, and linkage filings with no answer."""

from collections.abc import Iterator

from sqlalchemy import false
from sqlmodel import col, select

from gateway.audit.cases import Cases, Concerning
from gateway.audit.findings import elapsed
from gateway.audit.steps import Step
from gateway.rules.times import Nanos
from gateway.store.db import Db
from gateway.store.entries import read_record, read_records
from gateway.v1.linkage_filing_pb2 import LinkageFiled
from gateway.v1.linkage_pb2 import LinkageNotice, NoticeCompleted, NoticeDisputed
from gateway.wire.entries import Recorded
from gateway.wire.methods import ROWS_MAX
from gateway.workflows.linkage.answers import LinkageFilingRow, is_ask
from gateway.workflows.linkage.notices import RecipientRow
from gateway.workflows.mends import made_by
from gateway.workflows.state import Memo, State

_NOTICE, _FILING = col(RecipientRow.notice), col(LinkageFilingRow.entry)
_PENDING = (
    select(_NOTICE, RecipientRow.recipient)
    .where(col(RecipientRow.completed) == false())
    .order_by(_NOTICE, col(RecipientRow.recipient))
)
_UNANSWERED = select(_FILING, LinkageFilingRow.trade_date).where(col(LinkageFilingRow.answer).is_(None))


class NoticeWatch:
    def __init__(self, db: Db, cases: Cases, overdue_after: Nanos) -> None:
        self._db, self._add, self._overdue_after = db, cases.add, overdue_after

    def observe(self, step: Step) -> None:
        marks = [(n, mark) for n, _, _, mark in step.entries if isinstance(mark, NoticeCompleted | NoticeDisputed)]
        notices = self._notices([int(mark.notice) for _, mark in marks]) if marks else []
        for (entry, mark), (_, issued_at, _, notice) in zip(marks, notices, strict=True):
            if isinstance(mark, NoticeDisputed):
                message = f"{_named(notice)} was disputed: {mark.reason}"
                self._add("disputed_notice", _about(mark.recipient, notice), entry, message)
            elif step.time - issued_at > self._overdue_after:
                message = f"{_named(notice)} was completed only after {elapsed(step.time - issued_at)}."
                self._add("notice_completed_late", _about(mark.recipient, notice), entry, message)

    def finish(self, overdue: range, now: Nanos) -> None:
        for recipient, (entry, issued_at, _, notice) in self._pending(overdue):
            message = f"{_named(notice)} was still pending after {elapsed(now - issued_at)}, when the ledger ends."
            self._add("overdue_notice", _about(recipient, notice), entry, message)
        state = State(self._db, Memo())
        for entry, day in self._db.connection.execute(
            _UNANSWERED.where(_FILING.between(overdue.start, overdue.stop - 1))
        ):
            _, time, _, filed = read_record(self._db, entry, LinkageFiled)
            what = "request for an appeal" if is_ask(filed) else "linkage filing"
            message = (
                f"{filed.filer}'s {what} on execution {filed.fill.routed_exec_id} was still unanswered after "
                f"{elapsed(now - made_by(state, entry, time))}, when the ledger ends."
            )
            self._add("linkage_filing_unanswered", Concerning(filed.exchange, day=day), entry, message)

    def _notices(self, entries: list[int]) -> list[Recorded[LinkageNotice]]:
        state, notices = State(self._db, Memo()), read_records(self._db, entries, LinkageNotice)
        return [each._replace(time=made_by(state, each.entry, each.time)) for each in notices]

    def _pending(self, among: range) -> Iterator[tuple[str, Recorded[LinkageNotice]]]:
        with self._db.connection.execute(_PENDING.where(_NOTICE.between(among.start, among.stop - 1))) as pending:
            for rows in pending.partitions(ROWS_MAX):
                notices = self._notices([row.notice for row in rows])
                yield from zip((row.recipient for row in rows), notices, strict=True)


def _about(recipient: str, notice: LinkageNotice) -> Concerning:
    return Concerning(recipient, notice.event, notice.trade_date, notice.exchange, notice.trade_id)


def _named(notice: LinkageNotice) -> str:
    return f"Notice {notice.notice}, of {notice.exchange}'s trade {notice.trade_id},"
