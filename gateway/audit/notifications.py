"""Follows each notification that a party is owed, of a ruling or of an appeal that upheld one."""

from collections.abc import Iterator
from typing import NamedTuple

from gateway.audit.cases import Cases, Concerning
from gateway.audit.findings import elapsed
from gateway.audit.steps import Step
from gateway.rules.times import Nanos
from gateway.store.db import Db
from gateway.v1.appeal_pb2 import AppealDecided
from gateway.v1.follow_up_pb2 import DutyDone
from gateway.v1.ruling_pb2 import DUTY_NOTIFY_BUYER, DUTY_NOTIFY_SELLER, Ruling
from gateway.workflows.mends import made_by
from gateway.workflows.state import Memo, State

_SIDES = {DUTY_NOTIFY_BUYER: "buyer", DUTY_NOTIFY_SELLER: "seller"}
# `cause` is the entry of the ruling or of the appeal's decision, and `told` is that of the DutyDone.
_CREATE = (
    "CREATE TABLE IF NOT EXISTS audit_notification"
    " (cause INTEGER, duty, ruling INTEGER, owed_at, told, told_at, recorded_at,"
    " PRIMARY KEY (cause, duty)) WITHOUT ROWID",
    "CREATE INDEX IF NOT EXISTS audit_notification_of ON audit_notification (ruling)",
)
_OWE = f"""
    INSERT INTO audit_notification SELECT coalesce(?, entry), column1, entry, ?, NULL, NULL, NULL
    FROM ruling CROSS JOIN (VALUES ({DUTY_NOTIFY_BUYER}), ({DUTY_NOTIFY_SELLER}))
    WHERE entry BETWEEN ? AND ? AND owed & (1 << column1)
"""
_READ = f"""
    SELECT cause, duty, ruling, owed_at, told, told_at, recorded_at, exchange, event, trade_date, trade_id,
        CASE duty WHEN {DUTY_NOTIFY_BUYER} THEN buyer_firm ELSE seller_firm END
    FROM audit_notification CROSS JOIN ruling ON ruling.entry = audit_notification.ruling
"""


class Notification(NamedTuple):
    cause: int
    side: str
    ruling: int
    owed_at: Nanos
    told: int | None
    # As the exchange says.
    told_at: Nanos | None
    recorded_at: Nanos | None
    concerning: Concerning

    @property
    def party(self) -> str:
        firm = f", {self.concerning.firm}," if self.concerning.firm else ""
        return f"The {self.side} in trade {self.concerning.trade_id}{firm}"

    @property
    def news(self) -> str:
        return f"of ruling {self.ruling}" if self.cause == self.ruling else f"that ruling {self.ruling} was upheld"


def notifications(db: Db, where: str = "true") -> Iterator[Notification]:
    state = State(db, Memo())
    with db.connection.exec_driver_sql(f"{_READ} WHERE {where}") as rows:
        for cause, duty, ruling, owed_at, told, told_at, recorded_at, exchange, event, day, trade_id, firm in rows:
            concerning = Concerning(exchange, event, day, exchange, trade_id, firm)
            since = made_by(state, cause, owed_at)
            yield Notification(cause, _SIDES[duty], ruling, since, told, told_at, recorded_at, concerning)


class NotificationWatch:
    def __init__(self, db: Db, cases: Cases, overdue_after: Nanos) -> None:
        self._db, self._sql = db, db.connection.exec_driver_sql
        self._add, self._overdue_after = cases.add, overdue_after
        for statement in _CREATE:
            self._sql(statement)

    def observe(self, step: Step) -> None:
        has_ruling = False
        for entry, time, _, record in step.entries:
            if type(record) is Ruling:
                has_ruling = True
            elif type(record) is DutyDone and record.duty in _SIDES:
                self._told(entry, time, record)
            elif type(record) is AppealDecided and not record.HasField("new_ruling"):
                self._sql(_OWE, (entry, time, record.ruling, record.ruling))
        if has_ruling:
            self._sql(_OWE, (None, step.time, step.entry, step.entries[-1].entry))

    def finish(self, overdue: range, now: Nanos) -> None:
        for each in notifications(self._db, f"cause >= {overdue.start} AND cause < {overdue.stop} AND told IS NULL"):
            message = (
                f"{each.party} was still not recorded as told {each.news} after {elapsed(now - each.owed_at)}, "
                "when the ledger ends."
            )
            self._add("party_never_notified", each.concerning, each.cause, message)

    def _told(self, entry: int, time: Nanos, done: DutyDone) -> None:
        waiting = f"ruling IN ({', '.join(map(str, done.rulings))}) AND duty = {done.duty} AND told IS NULL"
        for each in notifications(self._db, waiting):
            if (wait := done.done_at - each.owed_at) > self._overdue_after:
                message = f"{each.party} was told {each.news} only after {elapsed(wait)}."
                self._add("party_notified_late", each.concerning, entry, message)
        told = f"UPDATE audit_notification SET told = ?, told_at = ?, recorded_at = ? WHERE {waiting}"
        self._sql(told, (entry, done.done_at, time))
