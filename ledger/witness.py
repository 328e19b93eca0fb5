"""What a witness decides (c2sp.org/tlog-witness). It has no clock, storage or network of its own."""

from collections.abc import Iterable, Sequence

from ledger.checkpoint import Checkpoint, check_extends, check_history, open_checkpoint
from ledger.cosignature import Cosigner
from ledger.merkle import EMPTY_ROOT
from ledger.note import Verifier


def cosign_next(
    last: bytes,
    note: bytes,
    proof: Sequence[bytes],
    *,
    log_keys: Iterable[Verifier],
    cosigner: Cosigner,
    now_seconds: int,
) -> bytes:
    """The cosignature line, if the log signed `note` and `proof` shows that it extends `last`.

    `last` is the signed checkpoint that this witness last cosigned, or is empty if there is none.
    Store `note` durably before releasing the line: a witness that forgets can be led to cosign a second history.
    Raises Fork, with both checkpoints, if the log signed one that is smaller, different or not proved consistent.
    """
    # The signature comes first, so that only the log itself can be accused of a fork.
    new = open_checkpoint(note, *log_keys)
    if not last:
        check_extends(Checkpoint(new.origin, 0, EMPTY_ROOT), new, proof)
    else:
        check_history(last, note, proof)
    return cosigner.cosign(note, now_seconds)
