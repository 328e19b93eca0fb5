"""Integrity failures: the export is not what an honest gateway would have given."""

from collections.abc import Iterator
from contextlib import contextmanager

from gateway.errors import CheckFailed
from gateway.rules.levels import NEWEST
from ledger.errors import BadSignature, DamagedLog, Fork, LedgerError


class AuditFailed(CheckFailed):
    """`reason` is a stable name for the check. `entry` is the first bad entry, where the fault lies in one."""

    def __init__(self, reason: str, message: str, entry: int | None = None) -> None:
        super().__init__(message)
        self.reason = reason
        self.entry = entry


def bad_entry(reason: str, entry: int, why: str) -> AuditFailed:
    return AuditFailed(reason, f"entry {entry} fails the audit: {why}", entry)


def too_old(entry: int, level: int) -> AuditFailed:
    why = (
        f"upgrade Errata to audit this ledger: at entry {entry} its operator raised it to level {level}, and this "
        f"version knows up to {NEWEST}. That is no sign of tampering, but nothing from there on has been checked"
    )
    return AuditFailed("VERIFIER_TOO_OLD", why, entry)


@contextmanager
def checking_log(what: str) -> Iterator[None]:
    """Turns the log's own errors into failures of the audit."""
    try:
        yield
    except DamagedLog as error:
        raise AuditFailed("DAMAGED", f"{what}: {error}", error.index) from None
    except LedgerError as error:
        reason = {Fork: "FORKED", BadSignature: "BAD_CHECKPOINT"}.get(type(error), "DAMAGED")
        raise AuditFailed(reason, f"{what}: {error}") from None
