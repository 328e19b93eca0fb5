"""The host's clock, held against what else tells the time: the time since boot, the database and the ledger."""

import time
from contextlib import suppress
from pathlib import Path

from sqlalchemy import BigInteger, cast, extract, func, select

from gateway.errors import ErrataError
from gateway.pki.keys import save_file
from gateway.rules.times import SECOND, Nanos, format_time
from gateway.store.database import Database
from gateway.workflows.clock import SKEW_MAX
from gateway.workflows.refusals import Unavailable

# In a gateway's home: which boot this is, and when it was by the clock that was last believed.
BOOTED = "booted"


def host_time() -> Nanos:
    return time.time_ns()


class ClockWatch:
    """No one can set the time since boot, so a clock that jumps seems to move the moment of booting.

    With no `home` it notices no jump: that is for a made-up clock, which jumps by design.
    """

    def __init__(self, home: Path | None = None, booted_at: Nanos | None = None) -> None:
        self._home, self._booted_at = home, booted_at

    @staticmethod
    def of(home: Path, database: Database, now: Nanos) -> "ClockWatch":
        """After a boot it believes a database on a server before the host, and the host if there is nothing else."""
        if (booted_at := _saved(home)) is None:
            booted_at = (_database_time(database) or now) - _since_boot()
        return ClockWatch(home, booted_at)

    def fault(self, now: Nanos, ledger_time: Nanos) -> Unavailable | None:
        """Why no entry may be dated `now`. Unavailable, so that a client goes on to a gateway with a better clock."""
        if ledger_time > now + SKEW_MAX:
            why = (
                f"the ledger's time, {format_time(ledger_time)}, is ahead of the gateway's clock, {format_time(now)}. "
                "Its operator must set that clock or, if it is right, run errata clock mend"
            )
            return Unavailable("LEDGER_AHEAD", why)
        if self._home is not None and self._has_jumped(now, ledger_time):
            # The operator may have accepted it since.
            self._booted_at = _saved(self._home) or self._booted_at
            if self._has_jumped(now, ledger_time):
                why = (
                    f"the gateway's clock has jumped to {format_time(now)}, where {format_time(self._expected())} was "
                    "expected. Its operator must set that clock or, if it is right, run errata clock accept"
                )
                return Unavailable("CLOCK_JUMPED", why)
        return None

    def believe(self, now: Nanos) -> None:
        """Once a command is recorded by this clock, with which its caller's therefore agreed."""
        if self._home is not None and abs(now - self._expected()) > SKEW_MAX:
            self._booted_at = now - _since_boot()
            self.save()

    def save(self) -> None:
        # A home that cannot be written only loses the check across a restart.
        with suppress(OSError, ErrataError):
            if self._home is not None and self._booted_at is not None:
                _save(self._home, self._booted_at)

    def _expected(self) -> Nanos:
        return (self._booted_at or 0) + _since_boot()

    def _has_jumped(self, now: Nanos, ledger_time: Nanos) -> bool:
        # A reckoning that the ledger is ahead of came from a slow clock, which may now have been set right.
        return ledger_time - SKEW_MAX <= self._expected() < now - SKEW_MAX


def accept_clock(home: Path) -> Nanos:
    """Takes the host's clock to be right, for this home's gateway and commands. Returns its time."""
    now = host_time()
    _save(home, now - _since_boot())
    return now


def require_database_agrees(database: Database, now: Nanos) -> None:
    """For a new ledger, which has nothing else to go by."""
    if (theirs := _database_time(database)) and now > theirs + SKEW_MAX:
        why = f"this host's clock, {format_time(now)}, is ahead of the database's, {format_time(theirs)}"
        raise Unavailable("CLOCK_JUMPED", why)


def _database_time(database: Database) -> Nanos | None:
    if not database.is_shared:
        return None
    with database.reading() as db:
        return int(db.value(select(cast(extract("epoch", func.clock_timestamp()), BigInteger)))) * SECOND


def _since_boot() -> Nanos:
    # Python's own choice of clock stands still while the host sleeps.
    steady = getattr(time, "CLOCK_BOOTTIME", None) or getattr(time, "CLOCK_MONOTONIC", None)
    return time.monotonic_ns() if steady is None else time.clock_gettime_ns(steady)


def _boot() -> str:
    """Where the system names no boot, its minute does. A jump is then noticed only by a gateway that is running."""
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text(encoding="ascii").strip()
    return str((host_time() - _since_boot()) // (60 * SECOND))


def _save(home: Path, booted_at: Nanos) -> None:
    save_file(home / BOOTED, f"{_boot()} {booted_at}\n".encode())


def _saved(home: Path) -> Nanos | None:
    with suppress(OSError, ValueError):
        boot, booted_at = (home / BOOTED).read_text(encoding="ascii").split()
        if boot == _boot():
            return int(booted_at)
    return None
