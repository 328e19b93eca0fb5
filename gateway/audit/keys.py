"""Whose keys a ledger relies on: its own, and its participants'."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from gateway.audit.cases import OPERATOR_MADE_KEYS, Cases
from gateway.audit.errors import AuditFailed, bad_entry
from gateway.audit.findings import About
from gateway.audit.steps import Step
from gateway.v1.ledger_key_pb2 import LedgerKeyRotated
from gateway.v1.roster_pb2 import Enrolled, KeysChanged, LedgerFounded, Role
from gateway.wire.entries import PARTICIPANTS, open_entry_as, type_url
from gateway.wire.roles import role_name
from ledger.checkpoint import Checkpoint, is_signed_by, parse_checkpoint
from ledger.errors import BadSignature, LedgerError
from ledger.folder import Folder, read_checkpoint
from ledger.note import Verifier
from ledger.rotation import KeyChain, Rotation, attached_rotations, open_rotation

_ROTATED = type_url(LedgerKeyRotated.DESCRIPTOR.full_name).encode()


def open_export(folder: Path, trusted: Verifier, kept: bytes = b"") -> tuple[Folder, KeyChain]:
    """The export, if `trusted` signed it, or the key that its entries rotate `trusted` to.

    `kept` is a checkpoint that was verified before, with its rotations attached. It spares reading its entries.
    """
    note, chain = read_checkpoint(folder), KeyChain(trusted)
    is_signer = is_signed_by(note, trusted)
    log = Folder(folder, note)
    if not log.checkpoint.size:
        raise AuditFailed("BAD_FOUNDING", f"the export in {folder} has no entries, not even the founding ones", 0)
    if kept:
        # If this fails, the whole search finds out why.
        with suppress(LedgerError):
            later = (_rotation_in(*each).note for each in _rotation_entries(log, parse_checkpoint(kept).size))
            known = chain.extended([*attached_rotations(kept), *later])
            known.open_checkpoint(note)
            return log, known
    # The founding key, still signing, spares a search. Replay would meet any rotation that this misses.
    if not is_signer or trusted.vkey.encode() not in next(log.entries()):
        chain = chain.extended(_rotation_in(*each).note for each in _rotation_entries(log))
    open_by(chain, note, "If the export is from before a rotation of the ledger's key, give the key that it had then")
    return log, chain


def open_by(chain: KeyChain, note: bytes, advice: str) -> Checkpoint:
    """`advice` is for a checkpoint that none of the keys signed, where a later rotation may be the cause."""
    try:
        return chain.open_checkpoint(note)
    except BadSignature as error:
        raise BadSignature(f"{error}. {advice}") from None


class Keys:
    def __init__(self, chain: KeyChain, cases: Cases) -> None:
        self.origin = chain.pinned.name
        self._chain, self._cases = chain, cases

    def check_founding(self, founded: LedgerFounded) -> None:
        if (founded.origin, founded.verifier_key) != (self.origin, self._chain.keys[0].vkey):
            raise bad_entry("BAD_FOUNDING", 0, "it names another ledger or key than the one that signed the checkpoint")

    def check_uncommanded(self, step: Step) -> None:
        """After the founding, only a change of the ledger's own key needs no command."""
        entry, _, audience, record = step.entries[0]
        if not isinstance(record, LedgerKeyRotated):
            raise bad_entry("UNFOUNDED_RECORD", entry, f"no command gave rise to this {record.DESCRIPTOR.name}")
        if _rotation_in(entry, record) not in self._chain.rotations:
            raise bad_entry("BAD_ROTATION", entry, "it does not lead to the key that signed the checkpoint")
        if audience != (PARTICIPANTS,):
            raise bad_entry("WRONG_AUDIENCE", entry, "a rotation should be addressed to every participant")

    def observe(self, step: Step) -> None:
        # Each of these is the last record of its step.
        entry, _, _, record = step.entries[-1]
        if isinstance(record, Enrolled) and record.HasField("replaces"):
            name, role = record.participant.name, role_name(record.replaces.role)
            message = f"The operator enrolled {name} anew, in place of the revoked {role} {record.replaces.name}."
            self._cases.add("operator_replaced_keys", About(name), entry, message)
        match record:
            case Enrolled() if record.participant.role != Role.ROLE_OPERATOR and not record.HasField("request"):
                name = record.participant.name
                message = f"The operator made the keys of {name}, so it could have signed as {name}."
                self._cases.add(OPERATOR_MADE_KEYS, About(name), entry, message)
            case KeysChanged(replaced=True):
                name = record.participant.name
                message = f"The operator replaced {name}'s keys, with no signature by the old ones: {record.reason}"
                # Of no one day: it casts doubt on all that the participant signs afterwards.
                self._cases.add("operator_replaced_keys", About(name), entry, message)


def _rotation_entries(log: Folder, start: int = 0) -> Iterator[tuple[int, LedgerKeyRotated]]:
    for index, content in enumerate(log.entries(start), start):
        if _ROTATED in content:
            # A user's text can hold the type's name too.
            with suppress(ValueError):
                yield index, open_entry_as(content, LedgerKeyRotated).record


def _rotation_in(entry: int, rotated: LedgerKeyRotated) -> Rotation:
    try:
        rotation = open_rotation(rotated.rotation.encode())
    except LedgerError as error:
        raise bad_entry("BAD_ROTATION", entry, f"it is no rotation that both keys signed: {error}") from None
    if rotation.size != entry:
        raise bad_entry("BAD_ROTATION", entry, f"this rotation was signed for entry {rotation.size}")
    return rotation
