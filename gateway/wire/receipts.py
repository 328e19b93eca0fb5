"""Verifies a receipt with the ledger's key alone."""

from collections.abc import Iterable
from typing import NamedTuple

from google.protobuf.message import Message

from gateway.errors import CheckFailed
from gateway.wire.entries import Recorded, open_any_entry
from ledger.checkpoint import Checkpoint
from ledger.errors import BadSignature, LedgerError
from ledger.note import Verifier, split_note, verified_signatures
from ledger.policy import Policy
from ledger.proof import open_proof, parse_proof
from ledger.rotation import KeyChain, attached_rotations


class Proved(NamedTuple):
    recorded: Recorded[Message]
    checkpoint: Checkpoint
    signed_by: Verifier
    # Whether that key is known to have been rotated out since.
    key_retired: bool


def verify_receipt(receipt: bytes, key: Verifier, rotations: Iterable[bytes] = ()) -> Proved:
    """`key` is any that the ledger has had. `rotations` are needed only if it is newer than the receipt."""
    try:
        claim = parse_proof(receipt)
        chain = KeyChain(key).extended([*attached_rotations(claim.note), *rotations])
        keys = chain.keys_for(claim.checkpoint.size)
        proof = open_proof(receipt, Policy.k_of_n(keys))
        recorded = open_any_entry(proof.entry or b"")
    except BadSignature as error:
        advice = "If the ledger's key has been rotated since the receipt was made, give its rotations too"
        raise CheckFailed(f"the receipt proves nothing: {error}. {advice}") from None
    except (LedgerError, ValueError) as error:
        raise CheckFailed(f"the receipt proves nothing: {error}") from None
    if recorded.entry != proof.index:
        raise CheckFailed(f"the receipt is for entry {proof.index}, which calls itself entry {recorded.entry}")
    signer = max(verified_signatures(*split_note(proof.note), keys), key=keys.index)
    return Proved(recorded, proof.checkpoint, signer, signer != chain.current)
