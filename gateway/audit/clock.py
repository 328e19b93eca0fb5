"""Watches the ledger's time, for mends and for a ledger that is dated in the future."""

from sqlmodel import col, select

from gateway.audit.cases import Cases
from gateway.audit.findings import About, elapsed
from gateway.audit.steps import Step
from gateway.rules.times import Nanos, format_time, iso_trade_date
from gateway.store.db import Db
from gateway.store.tables import CommandRow
from gateway.v1.clock_pb2 import ClockMended
from gateway.workflows.clock import SKEW_MAX


class TimeWatch:
    def __init__(self, db: Db, cases: Cases, now: Nanos) -> None:
        self._db, self._add, self._now = db, cases.add, now
        self._first_ahead: Step | None = None

    def observe(self, step: Step) -> None:
        entry, time, _, record = step.entries[-1]
        if isinstance(record, ClockMended):
            about = About("operator", day=iso_trade_date(time))
            self._add("clock_mended", about, entry, self._told(step, record))
        self._first_ahead = (self._first_ahead or step) if time > self._now + SKEW_MAX else None

    def finish(self) -> None:
        if step := self._first_ahead:
            message = (
                f"From entry {step.entry} on, the ledger is dated {format_time(step.time)} or later, which is ahead of "
                "this machine's clock. One of the two clocks is wrong."
            )
            self._add("ledger_ahead", About("operator"), step.entry, message)

    def _told(self, step: Step, mended: ClockMended) -> str:
        callers = select(CommandRow.caller).where(col(CommandRow.entry) >= mended.first_entry).distinct()
        names = ", ".join(sorted(set(self._db.values(callers)) - {"operator"}))
        return (
            f"It took the ledger's time back by {elapsed(mended.ledger_time - step.time)}, to "
            f"{format_time(step.time)}, saying that entries {mended.first_entry} to {step.entry - 1} were dated too "
            f"late. If they were not, later entries dated before {format_time(mended.ledger_time)} are back-dated. "
            + (f"The clocks of {names} agreed with those dates. " if names else "")
            + f"Its reason: {mended.reason}"
        )
