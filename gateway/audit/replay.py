"""Takes each recorded command down the gateway's own write path again, in a scratch database."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir

from sqlmodel import SQLModel

from gateway.audit.attachments import read_attachment
from gateway.audit.cases import Cases
from gateway.audit.compare import Difference, first_difference
from gateway.audit.errors import AuditFailed, bad_entry, too_old
from gateway.audit.findings import About
from gateway.audit.keys import Keys
from gateway.audit.steps import Step, level_beyond
from gateway.engine.admission import Admitted, admit
from gateway.engine.commands import apply, decide, earlier_entry
from gateway.engine.founding import FOUNDING_RECORDS
from gateway.errors import BadInput
from gateway.rules.times import iso_trade_date
from gateway.store.database import Database, sqlite_url
from gateway.store.db import Db
from gateway.store.entries import keep_attachment, keep_entries
from gateway.store.faults import StorageFailed, storage_fault
from gateway.v1.clock_pb2 import MendClockRequest
from gateway.v1.command_pb2 import Command
from gateway.v1.event_pb2 import EventOpened
from gateway.v1.law_pb2 import UpgradeRequest
from gateway.v1.roster_pb2 import Enrolled, LedgerFounded, Role, Settings
from gateway.wire.entries import FORMAT_VERSION, PARTICIPANTS
from gateway.wire.methods import method_of
from gateway.workflows.refusals import Refusal, Unauthenticated
from gateway.workflows.registry import catalog
from gateway.workflows.roster import check_settings, participant_named
from gateway.workflows.state import Memo, Record, State
from ledger.errors import DamagedLog


@contextmanager
def scratch_database() -> Iterator[Db]:
    """Empty, private, and gone afterwards."""
    catalog()
    try:
        with (
            TemporaryDirectory(prefix="errata-audit-") as folder,
            Database(sqlite_url(Path(folder, "replay.db")), durable=False) as database,
            database.writing() as db,
        ):
            # One long transaction would grow a write-ahead log that every read must search.
            for statement in ("COMMIT", "PRAGMA journal_mode=MEMORY", "BEGIN"):
                db.connection.exec_driver_sql(statement)
            SQLModel.metadata.create_all(db.connection)
            yield db
            # Nothing here is worth the time that a commit takes.
            db.connection.rollback()
    except StorageFailed as error:
        advice = "needs about three times the export's size; TMPDIR names another folder"
        raise BadInput(f"cannot replay in {gettempdir()}: {error}. It {advice}") from error


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """A page makes thousands of objects and no cycle. Searching them as often as usual takes a seventh of a replay."""
    usual = gc.get_threshold()
    gc.set_threshold(50_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


class Replay:
    def __init__(self, db: Db, folder: Path, keys: Keys, cases: Cases) -> None:
        self.state = State(db, Memo())
        self._folder, self._keys, self._cases = folder, keys, cases

    def take(self, step: Step) -> None:
        """Raises AuditFailed unless an honest gateway would have written this step. Then applies it as recorded."""
        first, decided = step.entries[0].record, list[Record]()
        if step.entry == 0:
            self._check_founding(step)
        elif isinstance(first, Command) and (level := level_beyond(step.entries[-1])):
            self._check_signed_upgrade(step, first)
            raise too_old(step.entry, level)
        elif isinstance(first, Command):
            decided = self._check_command(step, first)
        else:
            self._keys.check_uncommanded(step)
        keep_entries(self.state.db, step.entry, step.contents)
        apply(self.state, step.entries, decided)
        if any(type(entry.record) is EventOpened for entry in step.entries):
            # Lets go of earlier events' quotes. One that is still being ruled indexes them again.
            self.state = State(self.state.db, Memo())

    def _check_founding(self, step: Step) -> None:
        for (index, _, audience, record), kind in zip(step.entries, FOUNDING_RECORDS, strict=True):
            if not isinstance(record, kind) or audience != (PARTICIPANTS,):
                raise bad_entry("BAD_FOUNDING", index, f"it should be a {kind.__name__} for every participant")
            match record:
                case LedgerFounded() if record.format_version != FORMAT_VERSION:
                    why = f"the ledger has format {record.format_version}, and this version reads {FORMAT_VERSION}"
                    raise bad_entry("BAD_FOUNDING", index, why)
                case LedgerFounded():
                    self._keys.check_founding(record)
                case Enrolled() if record.participant.role != Role.ROLE_OPERATOR:
                    raise bad_entry("BAD_FOUNDING", index, "the first participant should be the operator")
                case Settings():
                    try:
                        check_settings(record)
                    except Refusal as refusal:
                        raise bad_entry("BAD_FOUNDING", index, str(refusal)) from None

    def _check_command(self, step: Step, command: Command) -> list[Record]:
        """Gives the records as they were decided again, if they are exactly those recorded."""
        admitted = self._admit(step, command)
        if (earlier := earlier_entry(self.state, admitted)) is not None:
            raise bad_entry("REPLAYED_REQUEST", step.entry, f"{_act(command)} is already recorded, at entry {earlier}")
        if isinstance(decided := self._decide(step, command, admitted), Difference):
            difference = decided
            cause = f" ({_act(command)}, at entry {step.entry})" if difference.reason != "SHOULD_BE_REFUSED" else ""
            raise bad_entry(difference.reason, difference.entry, difference.why + cause)
        if not command.request:
            keep_attachment(self.state.db, admitted.digest, admitted.body)
        return decided

    def _check_signed_upgrade(self, step: Step, command: Command) -> None:
        """Its request may have fields that we do not know, but only the operator's signature excuses the rest."""
        try:
            request = self._admit(step, command).request
            level = getattr(request.upgrade if isinstance(request, MendClockRequest) else request, "level", None)
        except AuditFailed as failure:
            cause = getattr(failure.__context__, "reason", None)
            raising = (method_of(UpgradeRequest).path, method_of(MendClockRequest).path)
            if cause == "UNKNOWN_FIELD" and command.method in raising:
                return
            raise
        if level != level_beyond(step.entries[-1]):
            raise bad_entry("UNFOUNDED_RECORD", step.entry + 1, f"{_act(command)} does not ask for this level")

    def _admit(self, step: Step, command: Command) -> Admitted:
        caller, write = participant_named(self.state, command.caller), catalog().writes.get(command.method)
        if write is None:
            raise bad_entry("UNREADABLE_ENTRY", step.entry, f"this version knows no write {command.method[:80]!r}")
        if caller is None:
            raise bad_entry("FORGED_REQUEST", step.entry, f"{command.caller[:80]!r} was not enrolled at the time")
        try:
            body = command.request or read_attachment(self._folder, command.request_digest)
            admitted = admit(self._keys.origin, caller, write, body, command.signature)
        except DamagedLog as error:
            raise bad_entry("BAD_ATTACHMENT", step.entry, f"the request of {_act(command)} is lost: {error}") from None
        except Unauthenticated:
            why = f"{_act(command)} is not signed by the key that {caller.name} had at the time"
            raise bad_entry("FORGED_REQUEST", step.entry, why) from None
        except Refusal as refusal:
            raise bad_entry(*_refused(step, command, refusal)) from None
        if (command.request_id, command.request_digest) != (admitted.header.request_id, admitted.digest):
            raise bad_entry("FORGED_REQUEST", step.entry, f"the id or digest of {_act(command)} is not its request's")
        if step.entries[0].audience != (caller.name,):
            raise bad_entry("WRONG_AUDIENCE", step.entry, f"{_act(command)} should be addressed to its author alone")
        return admitted

    def _decide(self, step: Step, command: Command, admitted: Admitted) -> Difference | list[Record]:
        try:
            owed = decide(self.state, admitted, step.entry, step.time)
        except Refusal as refusal:
            return _refused(step, command, refusal)
        except Exception as error:
            if storage_fault(error) or isinstance(error, OSError | MemoryError):
                raise
            # A gateway that met this error would have recorded nothing.
            why = f"entry {step.entry} fails the audit: {_act(command)} cannot be decided ({error!r})"
            raise AuditFailed("UNDECIDABLE", why, step.entry) from error
        recorded = step.entries[1:]
        if len(recorded) == len(owed) and all(
            entry.audience == due.audience and entry.record == due.record
            for entry, due in zip(recorded, owed, strict=True)
        ):
            return owed
        if difference := first_difference(self.state.db, step.entry, recorded, owed):
            return difference
        for entry, due in zip(recorded, owed, strict=True):
            if entry.record != due.record:
                message = "An explanation is not worded as this version words it. The figures beside it are right."
                self._cases.add("other_wording", _about(step, admitted), entry.entry, message)
        return []


def _about(step: Step, admitted: Admitted) -> About:
    return About(admitted.caller.name, getattr(admitted.request, "event", ""), iso_trade_date(step.time))


def _act(command: Command) -> str:
    return f"{command.caller}'s {command.method.rpartition('/')[2]}"


def _refused(step: Step, command: Command, refusal: Refusal) -> Difference:
    why = f"{_act(command)} should have been refused, with {refusal.reason}: {refusal}"
    return Difference("SHOULD_BE_REFUSED", step.entry, why)
