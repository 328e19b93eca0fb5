"""Finds the linkage notices that their recipients were slow to complete, or disputed."""

from collections.abc import Iterator

from sqlalchemy import false
from sqlmodel import col, select

from gateway.audit.findings import About, Findings, elapsed
from gateway.audit.steps import Step
from gateway.rules.times import MINUTE, Nanos
from gateway.store.db import Db
from gateway.store.entries import read_records
from gateway.v1.linkage_pb2 import LinkageNotice, NoticeCompleted, NoticeDisputed
from gateway.wire.entries import Recorded
from gateway.wire.methods import ROWS_MAX
from gateway.workflows.linkage.notices import RecipientRow
from gateway.workflows.mends import made_by
from gateway.workflows.state import Memo, State

OVERDUE_AFTER = 30 * MINUTE

_PENDING = (
    select(RecipientRow.notice, RecipientRow.recipient)
    .where(col(RecipientRow.completed) == false())
    .order_by(col(RecipientRow.notice), col(RecipientRow.recipient))
)


class NoticeWatch:
    def __init__(self, db: Db, findings: Findings, overdue_after: Nanos) -> None:
        self._db, self._add, self._overdue_after = db, findings.add, overdue_after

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

    def finish(self, now: Nanos) -> None:
        for recipient, (entry, issued_at, _, notice) in self._pending():
            if now - issued_at <= self._overdue_after:
                return
            message = f"{_named(notice)} was still pending after {elapsed(now - issued_at)}, when the ledger ends."
            self._add("overdue_notice", _about(recipient, notice), entry, message)

    def _notices(self, entries: list[int]) -> list[Recorded[LinkageNotice]]:
        state, notices = State(self._db, Memo()), read_records(self._db, entries, LinkageNotice)
        return [each._replace(time=made_by(state, each.entry, each.time)) for each in notices]

    def _pending(self) -> Iterator[tuple[str, Recorded[LinkageNotice]]]:
        """Oldest first."""
        with self._db.connection.execute(_PENDING) as pending:
            for rows in pending.partitions(ROWS_MAX):
                notices = self._notices([row.notice for row in rows])
                yield from zip((row.recipient for row in rows), notices, strict=True)


def _about(recipient: str, notice: LinkageNotice) -> About:
    return About(recipient, notice.event, notice.trade_date)


def _named(notice: LinkageNotice) -> str:
    return f"Notice {notice.notice}, of {notice.exchange}'s trade {notice.trade_id},"
