"""Verifies an export offline, trusting nothing but the verifier key.

1. The checkpoint is signed by the key, or one that it was rotated to, and extends each one that the auditor kept.
   The folder holds no proof of a fork.
2. The witnesses that the auditor demands have cosigned it.
3. The entries hash to its root, and every tile agrees.
4. Each entry is in its place, and time runs backwards only where the operator mended the clock.
5. Each request is whole, new, and signed by the key that its author had at the time.
6. Deciding it again, at the level and with the rulebooks that the ledger then had, gives the records that follow it.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from gateway.audit.auditing import Audit, Place
from gateway.audit.cases import Cases, grouped
from gateway.audit.errors import checking_log
from gateway.audit.export import export_ledger
from gateway.audit.findings import Finding
from gateway.audit.fixes import PAST_FIXES, PastFix
from gateway.audit.history import Witnesses, check_forks, check_history, witnessed_size
from gateway.audit.keys import open_export
from gateway.audit.replay import scratch_database
from gateway.audit.waiting import OVERDUE_AFTER
from gateway.client.client import Client
from gateway.client.sharing import Progress, no_progress
from gateway.engine.founding import FOUNDING_RECORDS
from gateway.errors import BadInput
from gateway.rules.levels import FIRST, NEWEST
from gateway.rules.times import Nanos
from gateway.store.db import Db
from gateway.wording import counted
from gateway.workflows.law import level_began, level_of
from gateway.workflows.state import Memo, State
from ledger.checkpoint import Checkpoint
from ledger.errors import Malformed
from ledger.note import Verifier
from ledger.rotation import KeyChain


@dataclass(frozen=True)
class Verified:
    checkpoint: Checkpoint
    # The checkpoint as signed. Keep it for the next audit.
    note: bytes
    # The key that the auditor gave, and all the others that the ledger has had.
    chain: KeyChain
    # Of the last entry.
    time: Nanos
    # How many there are of each type of record, such as "Ruling".
    records: Counter[str]
    attachments: int
    earlier_checkpoints: int
    # How many entries a quorum cosigned, if one was demanded.
    witnessed: int | None
    findings: list[Finding]
    # Each level that the ledger has had, with the index from which it held.
    levels: Mapping[int, int] = field(default_factory=lambda: {FIRST: 0})
    # Those in the policy whose kind of key this version cannot check. None counted towards the quorum.
    unchecked_witnesses: tuple[str, ...] = ()

    @property
    def entries(self) -> int:
        return self.checkpoint.size

    @property
    def commands(self) -> int:
        return self.records["Command"]

    @property
    def rulings(self) -> int:
        return self.records["Ruling"]

    @property
    def notices(self) -> int:
        return self.records["LinkageNotice"]

    @property
    def level(self) -> int:
        return max(self.levels)

    @property
    def decided_at(self) -> str:
        """In words, since a ledger that is kept at an old level keeps that level's faults."""
        if self.level < NEWEST:
            return f"It is at level {self.level}, so it lacks the corrections up to level {NEWEST}."
        began = self.levels[self.level]
        since = "from the start" if began == len(FOUNDING_RECORDS) + 1 else f"since entry {began:,}"
        return f"It has been at level {self.level} {since}."

    @property
    def history(self) -> str:
        """What stands between the operator and a second history, in words."""
        said = []
        if self.earlier_checkpoints:
            said.append(f"It extends {counted(self.earlier_checkpoints, 'checkpoint')} from elsewhere.")
        if self.witnessed is not None:
            share = "all" if self.witnessed == self.entries else f"the first {self.witnessed:,}"
            said.append(f"A quorum of witnesses cosigned {share} of its entries.")
            if self.unchecked_witnesses:
                said.append(f"That is without {', '.join(self.unchecked_witnesses)}, whose kind of key is not checked.")
        return " ".join(said) or "With no earlier checkpoint or witness, a log cut short or forked would not show."


@dataclass(frozen=True)
class Demands:
    """What an auditor brings besides the key."""

    # Signed checkpoints from elsewhere, with any cosignatures, by the names that a failure should call them.
    checkpoints: Mapping[str, bytes] = field(default_factory=dict)
    witnesses: Witnesses | None = None
    # How long a notice, a party's notification or a linkage filing may wait.
    overdue_after: Nanos = OVERDUE_AFTER
    # Ignored.
    fixes: Sequence[PastFix] = PAST_FIXES


def audit_ledger(
    client: Client, folder: Path | str, demands: Demands | None = None, progress: Progress = no_progress
) -> Verified:
    """Brings the export in `folder` up to date, and verifies it with the key that the regulator's profile pins."""
    export_ledger(client, folder, progress)
    return verify_export(folder, client.profile.verifier_key, demands, progress)


def verify_export(
    folder: Path | str, vkey: str, demands: Demands | None = None, progress: Progress = no_progress
) -> Verified:
    """Raises AuditFailed, naming the first bad entry, unless the export is whole and every record in it is right."""
    with replayed(folder, vkey, demands, progress) as (verified, _):
        return verified


@contextmanager
def replayed(
    folder: Path | str, vkey: str, demands: Demands | None = None, progress: Progress = no_progress
) -> Iterator[tuple[Verified, State]]:
    """As `verify_export`, but also lends the tables that the replay built."""
    opened = Opened(folder, vkey, demands or Demands(), progress)
    with scratch_database() as db:
        cases = Cases(db)
        with checking_log(opened.failing):
            place = opened.audit.advance(db, cases, Place(), opened.audit.log.checkpoint.size)
        yield opened.verified(db, place, grouped(cases.read())), State(db, Memo())


class Opened:
    """An export that has passed the first two steps. `kept` is as for `open_export`."""

    def __init__(self, folder: Path | str, vkey: str, demands: Demands, progress: Progress, kept: bytes = b"") -> None:
        folder = Path(folder)
        self.failing, self._demands, witnesses = f"the export in {folder} fails the audit", demands, demands.witnesses
        with checking_log(self.failing):
            log, chain = open_export(folder, parse_key(vkey), kept)
            check_forks(folder, chain)
            check_history(log, demands.checkpoints, chain)
            self._witnessed = witnessed_size(log, demands.checkpoints, witnesses) if witnesses else None
        self.audit = Audit(folder, log, chain, demands.overdue_after, progress)

    def verified(self, db: Db, place: Place, findings: list[Finding]) -> Verified:
        state, witnesses = State(db, Memo()), self._demands.witnesses
        return Verified(
            checkpoint=self.audit.log.checkpoint,
            note=self.audit.log.note,
            chain=self.audit.chain,
            time=place.time,
            records=Counter(place.records),
            attachments=place.attachments,
            earlier_checkpoints=len(self._demands.checkpoints),
            witnessed=self._witnessed,
            findings=findings,
            levels={FIRST: 0} | {level: level_began(state, level) for level in range(FIRST + 1, level_of(state) + 1)},
            unchecked_witnesses=tuple(witnesses.policy.unchecked if witnesses else ()),
        )


def parse_key(vkey: str) -> Verifier:
    try:
        return Verifier.parse(vkey)
    except Malformed as error:
        raise BadInput(f"that is not a ledger's verifier key: {error}") from None
