"""Verifies an export offline, trusting nothing but the verifier key.

1. The checkpoint is signed by the key, or one that it was rotated to, and extends each one that the auditor kept.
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
from time import time_ns

from google.protobuf.message import Message

from gateway.audit.adoptions import Adoptions
from gateway.audit.clock import TimeWatch
from gateway.audit.conduct import Conduct
from gateway.audit.differing_prices import DifferingPrices
from gateway.audit.errors import checking_log
from gateway.audit.far_prices import FarPrices
from gateway.audit.findings import Finding, Findings
from gateway.audit.fixes import PAST_FIXES, PastFix
from gateway.audit.history import Witnesses, check_history, witnessed_size
from gateway.audit.keys import Keys, open_export
from gateway.audit.notices import OVERDUE_AFTER, NoticeWatch
from gateway.audit.replay import Replay, scratch_database
from gateway.audit.steps import steps_of
from gateway.client.sharing import Progress, no_progress
from gateway.engine.founding import FOUNDING_RECORDS
from gateway.errors import BadInput
from gateway.rules.levels import FIRST, NEWEST
from gateway.rules.times import Nanos
from gateway.store.db import Db
from gateway.v1.command_pb2 import Command
from gateway.wording import counted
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
        return " ".join(said) or "With no earlier checkpoint or witness, a log cut short or forked would not show."


@dataclass(frozen=True)
class Demands:
    """What an auditor brings besides the key."""

    # Signed checkpoints from elsewhere, with any cosignatures, by the names that a failure should call them.
    checkpoints: Mapping[str, bytes] = field(default_factory=dict)
    witnesses: Witnesses | None = None
    # The rule sets no time for carrying a notice through.
    overdue_after: Nanos = OVERDUE_AFTER
    # Ignored.
    fixes: Sequence[PastFix] = PAST_FIXES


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
    with scratch_database() as db:
        yield _verify(db, Path(folder), _verifier(vkey), demands or Demands(), progress), State(db, Memo())


def _verify(db: Db, folder: Path, verifier: Verifier, demands: Demands, progress: Progress) -> Verified:
    failing, findings = f"the export in {folder} fails the audit", Findings()
    with checking_log(failing):
        log, chain = open_export(folder, verifier)
    keys = Keys(chain, findings)
    replay = Replay(db, folder, keys, findings)
    prices, notices = DifferingPrices(db), NoticeWatch(db, findings, demands.overdue_after)
    adoptions, times = Adoptions(findings), TimeWatch(db, findings, time_ns())
    conduct, far = Conduct(db, findings), FarPrices(replay.state, findings)
    observers = (keys.observe, adoptions.observe, conduct.observe, prices.observe, far.observe, notices.observe)
    kinds: Counter[type[Message]] = Counter()
    attachments = time = 0
    with checking_log(failing):
        check_history(log, demands.checkpoints, chain)
        witnessed = witnessed_size(log, demands.checkpoints, demands.witnesses) if demands.witnesses else None
        for step in steps_of(log.entries()):
            replay.take(step)
            for observe in (*observers, times.observe):
                observe(step)
            kinds.update(type(entry.record) for entry in step.entries)
            first, time = step.entries[0].record, step.time
            attachments += isinstance(first, Command) and not first.request
            progress(step.entry + len(step.entries), log.checkpoint.size)
    prices.report_to(findings)
    far.finish()
    notices.finish(time)
    times.finish()
    return Verified(
        checkpoint=log.checkpoint,
        note=log.note,
        chain=chain,
        time=time,
        records=Counter({kind.DESCRIPTOR.name: count for kind, count in kinds.items()}),
        attachments=attachments,
        earlier_checkpoints=len(demands.checkpoints),
        witnessed=witnessed,
        findings=keys.findings() + findings.in_order(),
        levels=adoptions.levels,
    )


def _verifier(vkey: str) -> Verifier:
    try:
        return Verifier.parse(vkey)
    except Malformed as error:
        raise BadInput(f"that is not a ledger's verifier key: {error}") from None
