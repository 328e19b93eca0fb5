"""The ledger's checkpoints and keys, and its roster."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, TypedDict

from gateway.pki.key_requests import fingerprint
from gateway.v1.roster_pb2 import Participant
from gateway.views.view import View

if TYPE_CHECKING:
    from gateway.client.law import Change
from ledger.checkpoint import Checkpoint
from ledger.fields import encode_base64
from ledger.rotation import KeyChain


class CheckpointRow(TypedDict):
    origin: str
    size: int
    root: str


CHECKPOINT: View[Checkpoint, CheckpointRow] = View(CheckpointRow, root=lambda head: encode_base64(head.root))


class KeyRow(TypedDict):
    from_entry: int
    current: bool
    verifier_key: str


def key_rows(chain: KeyChain) -> list[KeyRow]:
    return [
        KeyRow(from_entry=at, current=key == chain.current, verifier_key=key.vkey) for key, at in chain.starts.items()
    ]


class ParticipantRow(TypedDict):
    name: str
    role: str
    parent_group: str | None
    signing_key: str
    fingerprint: str
    revoked: bool


PARTICIPANT: View[Participant, ParticipantRow] = View(
    ParticipantRow,
    table="name role parent_group fingerprint revoked",
    signing_key=lambda each: each.signing_key.hex(),
    fingerprint=fingerprint,
)


def change_in_words(change: "Change") -> Iterator[str]:
    before, after = change.before, change.after
    if not change.changed:
        yield f"The ledger is at level {after.level} and has all of this already."
        return
    if after.level > before.level:
        yield f"The level rises from {before.level} to {after.level}."
        yield "From then on no older gateway can write to the ledger, and no older verifier can audit it."
    if after.calendar != before.calendar:
        yield f"The calendar changes, and runs from {after.calendar.years[0]} to {after.calendar.years[-1]}."
    for book in change.added:
        yield f"In force: {book.id}, for trades from {book.since or 'an unknown date'}: {book.title}"
    for book in change.replaced:
        yield f"No longer in force: {book.id}. Rulings under it keep it."
