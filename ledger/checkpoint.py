"""Checkpoints (c2sp.org/tlog-checkpoint): a log's signed statement of its size and root.

A checkpoint is a signed note whose text is three lines: the origin, the size in decimal and the root in base64. Other
logs may add non-empty lines, which are signed but mean nothing here. The origin is the name of the log's key.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from ledger.errors import BadProof, BadSignature, Fork, Malformed
from ledger.fields import NUMBER_MAX, decode_hash, decode_number, encode_base64, quote
from ledger.merkle import EMPTY_ROOT, HASH_BYTES, check_consistency
from ledger.note import Signer, Verifier, open_note, split_note, verified_signatures


@dataclass(frozen=True)
class Checkpoint:
    origin: str
    size: int
    root: bytes

    def __post_init__(self) -> None:
        if not self.origin or "\n" in self.origin:
            raise Malformed(f"a checkpoint's origin is one line of text, not {quote(self.origin)}")
        if not 0 <= self.size <= NUMBER_MAX:
            raise Malformed(f"a checkpoint cannot have size {self.size}")
        if len(self.root) != HASH_BYTES:
            raise Malformed(f"a checkpoint's root has {HASH_BYTES} bytes, not {len(self.root)}")

    @property
    def text(self) -> str:
        return f"{self.origin}\n{self.size}\n{encode_base64(self.root)}\n"


def sign_checkpoint(checkpoint: Checkpoint, signer: Signer) -> bytes:
    if signer.name != checkpoint.origin:
        raise Malformed(f"a key named {quote(signer.name)} cannot sign for {quote(checkpoint.origin)}")
    return signer.sign(checkpoint.text)


def open_checkpoint(note: bytes, *verifiers: Verifier) -> Checkpoint:
    """The checkpoint, if at least one of `verifiers` is named as its origin and signed it."""
    checkpoint = parse_checkpoint(note)
    own = [verifier for verifier in verifiers if verifier.name == checkpoint.origin]
    if not own:
        raise BadSignature(f"the checkpoint is from {quote(checkpoint.origin)}, and no trusted key has that name")
    open_note(note, own)
    return checkpoint


def is_signed_by(note: bytes, verifier: Verifier) -> bool:
    """False if the key has no line there. A wrong signature in its name raises BadSignature."""
    return bool(verified_signatures(*split_note(note), [verifier]))


def parse_checkpoint(note: bytes) -> Checkpoint:
    """What a signed checkpoint claims. No signature is verified."""
    lines = split_note(note)[0][:-1].split("\n")
    if len(lines) < 3 or not all(lines):
        raise Malformed("a checkpoint's text is an origin, a size and a root, each on a line, with no empty line")
    size = decode_number(lines[1], "the checkpoint's size")
    return Checkpoint(lines[0], size, decode_hash(lines[2], "the checkpoint's root"))


def check_extends(old: Checkpoint, new: Checkpoint, proof: Sequence[bytes]) -> None:
    """Raises BadProof unless `new` extends `old`. Every tree extends the empty one, with an empty proof."""
    check_same_log(old, new)
    if any(checkpoint.size == 0 and checkpoint.root != EMPTY_ROOT for checkpoint in (old, new)):
        raise BadProof("a checkpoint of size 0 does not have the empty tree's root")
    if old.size:
        check_consistency(old.size, old.root, new.size, new.root, proof)
    elif proof:
        raise BadProof("a proof from the empty tree must be empty")


def check_history(first: bytes, second: bytes, proof: Sequence[bytes]) -> None:
    """Raises Fork unless the signed checkpoint `second` extends `first`. Verify their signatures beforehand."""
    old, new = parse_checkpoint(first), parse_checkpoint(second)
    try:
        check_extends(old, new, proof)
    except BadProof as error:
        if not old.size:
            raise  # No history parts from the empty one.
        raise Fork(f"the log has forked or gone back: {error}", first, second) from error


def check_same_log(old: Checkpoint, new: Checkpoint) -> None:
    if old.origin != new.origin:
        raise Malformed(f"the checkpoints are from different logs, {quote(old.origin)} and {quote(new.origin)}")
