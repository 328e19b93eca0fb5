"""Each case that an audit finds, kept beside the replay's tables so that memory does not grow with the ledger."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from gateway.audit.findings import About, Finding, Findings
from gateway.store.db import Db
from gateway.v1.trade_pb2 import Trade
from gateway.wire.trades import name_of

OPERATOR_MADE_KEYS = "operator_made_keys"

_HELD_MAX = 1000
_CREATE = (
    "CREATE TABLE IF NOT EXISTS audit_case"
    " (kind, entry, message, participant, event, day, exchange, trade_id, firm, identity)",
    "CREATE UNIQUE INDEX IF NOT EXISTS audit_case_once ON audit_case (kind, identity) WHERE identity IS NOT NULL",
)


class Concerning(NamedTuple):
    """An `About`, with the trade if it is of one, and the firm if it is of one side alone."""

    participant: str = ""
    event: str = ""
    day: str = ""
    exchange: str = ""
    trade_id: str = ""
    firm: str = ""

    @classmethod
    def trade(cls, trade: Trade, event: str = "") -> "Concerning":
        return cls(trade.exchange, event, name_of(trade).trade_date, trade.exchange, trade.trade_id)


class Case(NamedTuple):
    kind: str
    entry: int
    message: str
    concerning: Concerning

    @property
    def about(self) -> About:
        return About(*self.concerning[:3])

    def row(self) -> dict[str, Any]:
        """With the keys of a Finding's."""
        concerning = {name: value or None for name, value in self.concerning._asdict().items()}
        return {"kind": self.kind, **concerning, "count": 1, "entries": [self.entry], "message": self.message}


class Cases:
    def __init__(self, db: Db) -> None:
        self._sql = db.connection.exec_driver_sql
        self._held: list[tuple[object, ...]] = []
        for statement in _CREATE:
            self._sql(statement)

    def add(self, kind: str, about: About | Concerning, entry: int, message: str, identity: object = None) -> None:
        """Of the cases of one kind with one `identity`, only the first is kept."""
        self._held.append((kind, entry, message, *Concerning(*about), None if identity is None else repr(identity)))
        if len(self._held) >= _HELD_MAX:
            self._save()

    def count(self) -> int:
        self._save()
        return int(self._sql("SELECT coalesce(max(rowid), 0) FROM audit_case").scalar_one())

    def read(self, after: int = 0) -> Iterator[Case]:
        """In the ledger's order, but for the first `after` that were found."""
        self._save()
        with self._sql("SELECT * FROM audit_case WHERE rowid > ? ORDER BY entry, rowid", (after,)) as rows:
            for kind, entry, message, *concerning, _ in rows:
                yield Case(kind, entry, message, Concerning(*concerning))

    def _save(self) -> None:
        if self._held:
            self._sql("INSERT OR IGNORE INTO audit_case VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", self._held)
            self._held = []


def grouped(cases: Iterable[Case]) -> list[Finding]:
    findings, made, names = Findings(), Findings(), []
    for case in cases:
        if case.kind == OPERATOR_MADE_KEYS:
            names.append(case.concerning.participant)
            made.add(case.kind, About(), case.entry, "")
        else:
            findings.add(case.kind, case.about, case.entry, case.message)
    for finding in made.in_order():
        finding.message = f"The operator made the keys of {', '.join(names)}, so it could have signed as any of them."
    return made.in_order() + findings.in_order()
