"""The ledger's checkpoints and keys, and its roster."""

from typing import TypedDict

from gateway.pki.key_requests import fingerprint
from gateway.v1.roster_pb2 import Participant
from gateway.views.view import View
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
