"""Proof files (c2sp.org/tlog-proof): all that is needed to show, offline, that one entry is in a log.

    c2sp.org/tlog-proof@v1
    extra <base64 of the entry>
    index <the entry's index>
    <base64 hash>                   one line for each hash of the audit path
                                    an empty line
    <signed checkpoint>

The format leaves `extra` to the application, and signs none of it. Here it is the entry, which the path authenticates.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from ledger.checkpoint import Checkpoint, parse_checkpoint
from ledger.errors import Malformed
from ledger.fields import decode_base64, decode_hash, decode_number, decode_text, encode_base64
from ledger.merkle import check_inclusion, leaf_hash
from ledger.note import NOTE_BYTES_MAX
from ledger.policy import Policy
from ledger.tiles import ENTRY_BYTES_MAX

PROOF_BYTES_MAX = NOTE_BYTES_MAX + 2 * ENTRY_BYTES_MAX

_HEADER = "c2sp.org/tlog-proof@v1"


@dataclass(frozen=True)
class Proof:
    """`entry` is None in a file without `extra`. `note` is the signed checkpoint."""

    entry: bytes | None
    index: int
    path: Sequence[bytes]
    note: bytes

    @property
    def checkpoint(self) -> Checkpoint:
        return parse_checkpoint(self.note)


def encode_proof(proof: Proof) -> bytes:
    extra = [] if proof.entry is None else [f"extra {encode_base64(proof.entry)}"]
    lines = [_HEADER, *extra, f"index {proof.index}", *map(encode_base64, proof.path)]
    return "\n".join(lines).encode() + b"\n\n" + proof.note


def open_proof(data: bytes, policy: Policy) -> Proof:
    """The proof, if it places its entry in a checkpoint that satisfies `policy`."""
    proof = parse_proof(data)
    if proof.entry is None:
        raise Malformed("the proof does not carry its entry: it has no 'extra' line")
    checkpoint = policy.open_checkpoint(proof.note)
    check_inclusion(leaf_hash(proof.entry), proof.index, checkpoint.size, proof.path, checkpoint.root)
    return proof


def parse_proof(data: bytes) -> Proof:
    """What a proof file claims. Nothing is verified."""
    if len(data) > PROOF_BYTES_MAX:
        raise Malformed(f"the proof is longer than {PROOF_BYTES_MAX} bytes")
    if not data.startswith(f"{_HEADER}\n".encode()):
        advice = "; was it saved again by an editor?" if _HEADER.encode() in data[:40] else ""
        raise Malformed(f"a proof's first line is exactly '{_HEADER}'{advice}")
    head, blank, note = data.partition(b"\n\n")
    if not blank:
        raise Malformed("the proof has no empty line before its checkpoint")
    lines = decode_text(head, "the proof").split("\n")[1:]
    entry = None
    if lines and lines[0].startswith("extra "):
        entry = decode_base64(lines.pop(0).removeprefix("extra "), "the proof's entry")
    if not lines or not lines[0].startswith("index "):
        raise Malformed("the proof has no 'index' line")
    index = decode_number(lines[0].removeprefix("index "), "the proof's index")
    path = [decode_hash(line, "a hash in the proof") for line in lines[1:]]
    parse_checkpoint(note)
    return Proof(entry, index, path, note)
