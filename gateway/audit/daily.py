"""An audit that goes on from where its last run ended.

Its state folder has two files. `checkpoint` is the last that was verified, and every later export must extend it. The
database only saves time: if it is lost or in doubt, the entries up to that checkpoint are replayed again in silence.

A run shows its findings, then replaces the checkpoint, then commits the database. So a kill can make the next run show
a finding again, but cannot hide one.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from gateway.audit.auditing import Place
from gateway.audit.cases import Case, Cases
from gateway.audit.errors import AuditFailed, checking_log
from gateway.audit.forks import forks_in, keep_fork
from gateway.audit.history import check_forks, check_history
from gateway.audit.kept_replay import KeptReplay
from gateway.audit.verify import Demands, Opened, Verified, parse_key
from gateway.client.sharing import Progress, no_progress
from gateway.errors import BadInput, trying_to
from gateway.pki.keys import save_file
from gateway.store.entries import read_range
from gateway.store.faults import StorageFailed
from ledger import disk
from ledger.checkpoint import parse_checkpoint
from ledger.errors import DamagedLog
from ledger.folder import CHECKPOINT_FILE, read_checkpoint
from ledger.rotation import attach_rotations

# Failures that owe nothing to the kept database.
_OF_THE_EXPORT = ("DAMAGED", "BAD_ATTACHMENT", "VERIFIER_TOO_OLD")


class Day(NamedTuple):
    # Its counts are of the whole ledger. Its `findings` are empty: `cases` has the new ones.
    verified: Verified
    # How many entries earlier runs had verified.
    since: int
    case_count: int
    cases: Iterator[Case]
    # What was wrong with the state folder, and has been mended.
    warnings: list[str]


def audit_daily(
    folder: Path | str,
    vkey: str,
    state: Path | str,
    show: Callable[[Day], object],
    demands: Demands | None = None,
    progress: Progress = no_progress,
) -> Verified:
    """Checks the entries that are new since the last run with `state`. They count as seen once `show` has returned."""
    state, origin, warnings = Path(state), parse_key(vkey).name, list[str]()
    replay = KeptReplay(state)
    _prepare(state, replay)
    with disk.locked(state, BadInput(f"another audit is using {state}")), ExitStack() as stack:
        note, place = replay.read()
        kept = _kept(state, origin, replay, note, warnings)
        opened = _open(Path(folder), vkey, state, kept, demands or Demands(), progress)
        if note and note != kept:
            if not _is_of_this_ledger(opened, replay, note):
                place = None
            elif parse_checkpoint(note).size > parse_checkpoint(kept).size:
                save_file(state / CHECKPOINT_FILE, kept := note)
        since, day = parse_checkpoint(kept).size if kept else 0, None
        if place:
            try:
                day = stack.enter_context(_replayed(opened, replay, place, since, warnings))
            except Exception as error:
                # A damaged database can give any error, and must not accuse the ledger.
                if getattr(error, "reason", "") in (*_OF_THE_EXPORT, BadInput.reason):
                    raise
        if day is None:
            if since:
                warnings.append(
                    f"{replay.path} was missing, damaged or another version's, so the first {since:,} entries were "
                    "replayed again. Their findings are not repeated"
                )
            replay.discard()
            day = stack.enter_context(_replayed(opened, replay, Place(), since, warnings))
        show(day)
        save_file(state / CHECKPOINT_FILE, _with_rotations(opened))
        return day.verified


def _prepare(state: Path, replay: KeptReplay) -> None:
    with trying_to(f"keep the audit's state in {state}"):
        state.mkdir(mode=0o700, parents=True, exist_ok=True)
        names = {each.name for each in state.iterdir()} - {each.name for each in forks_in(state)} - {CHECKPOINT_FILE}
        # An export and a profile each have a checkpoint of their own, which must not be replaced.
        if not any(name.startswith(replay.path.name) for name in names) and any(name[0] != "." for name in names):
            raise BadInput(f"{state} holds other files; name a new folder, an empty one or an earlier run's")
        # The database names every exchange's members.
        state.chmod(0o700)


def _kept(state: Path, origin: str, replay: KeptReplay, copy: bytes | None, warnings: list[str]) -> bytes:
    """The checkpoint that the export must extend. Only a first run has none."""
    path = state / CHECKPOINT_FILE
    if os.path.lexists(path):
        try:
            kept = read_checkpoint(state)
        except DamagedLog as error:
            advice = "Remove it to go on from the copy in the database" if copy else "Put back a copy of it"
            raise BadInput(f"in {state}, {error}. Without it a rewritten ledger would pass. {advice}") from None
    elif copy is None:
        why = f"{path} is missing and {replay.path} is damaged, so a rewritten ledger would pass"
        raise BadInput(f"{why}. Put back a copy of the checkpoint, or start again in a new folder")
    elif kept := copy:
        warnings.append(f"{path} was missing, so the export was held to the copy in {replay.path}")
    if kept and (theirs := parse_checkpoint(kept).origin) != origin:
        raise BadInput(f"{state} is the state of an audit of {theirs}, not of {origin}")
    if kept and not path.exists():
        save_file(path, kept)
    return kept


def _open(folder: Path, vkey: str, state: Path, kept: bytes, demands: Demands, progress: Progress) -> Opened:
    held = {str(state / CHECKPOINT_FILE): kept} if kept else {}
    try:
        opened = Opened(folder, vkey, replace(demands, checkpoints={**held, **demands.checkpoints}), progress, kept)
    except AuditFailed as failure:
        if failure.reason == "FORKED":
            # So that it stays failed, even if tomorrow's export is of the first history again.
            with trying_to(f"copy the proof of a fork ({failure})"):
                for proof in forks_in(folder) or [folder / CHECKPOINT_FILE]:
                    keep_fork(state, proof.read_bytes())
        raise
    check_forks(state, opened.audit.chain)
    return opened


def _is_of_this_ledger(opened: Opened, replay: KeptReplay, note: bytes) -> bool:
    """If so, the export is held to the database's checkpoint too."""
    try:
        check_history(opened.audit.log, {f"the checkpoint in {replay.path}": note}, opened.audit.chain)
    except AuditFailed as failure:
        if failure.reason in ("TRUNCATED", "FORKED"):
            raise
        return False
    return True


@contextmanager
def _replayed(opened: Opened, replay: KeptReplay, place: Place, since: int, warnings: list[str]) -> Iterator[Day]:
    audit = opened.audit
    try:
        with replay.writing() as db:
            cases = Cases(db)
            with checking_log(opened.failing):
                last = place.size - 1
                if place.size and read_range(db, last, last + 2) != [next(audit.log.entries(last))]:
                    raise ValueError("the database does not end where it says")
                if place.size < since:
                    place = audit.advance(db, cases, place, since)
                shown = cases.count()
                place = audit.advance(db, cases, place, audit.log.checkpoint.size)
            replay.save(db, _with_rotations(opened), place)
            yield Day(opened.verified(db, place, []), since, cases.count() - shown, cases.read(shown), warnings)
    except StorageFailed as error:
        if place.size and "disk is full" not in str(error):
            raise
        raise BadInput(f"cannot write {replay.path}: {error}. It needs about three times the export's size") from error


def _with_rotations(opened: Opened) -> bytes:
    return attach_rotations(opened.audit.log.note, opened.audit.chain.notes)
