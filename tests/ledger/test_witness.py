import json

import pytest

from ledger.checkpoint import Checkpoint, open_checkpoint, sign_checkpoint
from ledger.cosignature import WitnessVerifier, add_cosignatures, cosigned_times
from ledger.errors import BadProof, BadSignature, Fork, Malformed
from ledger.note import Signature, Signer, parse_signatures
from ledger.witness import cosign_next
from tests.support.logs import HONEST, LOG, NEXT_KEY, ORIGIN, WITNESSES, NaiveLog, cosigned, flip, private_key

A, B = WITNESSES[:2]
FORKED = NaiveLog(fork_at=3)


def show(last, note, proof=(), log_keys=(LOG.verifier,)):
    return cosign_next(last, note, proof, log_keys=log_keys, cosigner=A, now_seconds=1234)


@pytest.mark.parametrize("name", ["witness", "witness2"])
def test_public_cosignatures(shared, name):
    folder = shared / "ledger-vectors/cosignature"
    vkey = json.loads((folder / f"{name}.json").read_text())["verifier_keys"][0]
    witness, note = WitnessVerifier.parse(vkey), (folder / f"{name}.checkpoint").read_bytes()
    assert witness.vkey == vkey
    assert cosigned_times(note, [witness, A.verifier]) == {witness: 0x69546780}
    with pytest.raises(BadSignature):
        cosigned_times(note.replace(b"\n300\n", b"\n301\n"), [witness])


def test_every_byte_of_a_cosignature_counts():
    note = HONEST.signed(5)
    [(name, key_id, value)] = parse_signatures(A.cosign(note, 1234))
    for wrong in [*(flip(value, at) for at in range(72)), value[:-1], value[:3], value + b"\0"]:
        with pytest.raises(BadSignature):
            cosigned_times(note + Signature(name, key_id, wrong).line, [A.verifier])


@pytest.mark.parametrize("seconds", [0, -1, 2**63])
def test_impossible_times(seconds):
    with pytest.raises(Malformed, match="time"):
        A.cosign(HONEST.signed(5), seconds)


def test_adding_a_cosignature_verifies_it_and_replaces_the_last():
    note, keys = cosigned(HONEST.signed(5), A, B), [A.verifier, B.verifier]
    merged = add_cosignatures(note, A.cosign(note, 99), keys)
    assert cosigned_times(merged, keys) == {A.verifier: 99, B.verifier: 1_700_000_000}
    assert len(merged) == len(note)
    assert open_checkpoint(merged, LOG.verifier).size == 5
    for line in (A.cosign(HONEST.signed(6), 99), WITNESSES[2].cosign(note, 99)):
        with pytest.raises(BadSignature):
            add_cosignatures(note, line, keys)


def test_a_witness_follows_a_log_through_a_change_of_key():
    last, old_size = b"", 0
    for size, signer in [(0, LOG), (0, LOG), (1, LOG), (7, LOG), (7, NEXT_KEY), (300, NEXT_KEY)]:
        note = HONEST.signed(size, signer)
        proof = HONEST.subproof(old_size, 0, size) if old_size else []
        line = show(last, note, proof, [LOG.verifier, NEXT_KEY.verifier])
        last, old_size = note, size
        assert cosigned_times(note + line, [A.verifier]) == {A.verifier: 1234}


@pytest.mark.parametrize(
    ("note", "proof"),
    [
        (FORKED.signed(7), []),
        (FORKED.signed(20), FORKED.subproof(7, 0, 20)),
        (FORKED.signed(20), HONEST.subproof(7, 0, 20)),
        (HONEST.signed(20), []),
        (HONEST.signed(6), []),
        (HONEST.signed(0), []),
    ],
    ids=["same size", "own proof", "borrowed proof", "no proof", "rolled back", "emptied"],
)
def test_a_second_history_is_kept_as_evidence(note, proof):
    with pytest.raises(Fork) as caught:
        show(HONEST.signed(7), note, proof)
    assert (caught.value.first, caught.value.second) == (HONEST.signed(7), note)


def test_only_the_log_can_be_accused_of_a_fork():
    last, other = HONEST.signed(7), Signer("other", private_key("other"))
    with pytest.raises(BadSignature):
        show(last, FORKED.signed(7, NEXT_KEY))
    with pytest.raises(Malformed, match="different logs"):
        show(last, FORKED.signed(7, other), log_keys=[LOG.verifier, other.verifier])


def test_a_first_checkpoint_is_checked_too():
    with pytest.raises(BadProof, match="empty tree's root"):
        show(b"", sign_checkpoint(Checkpoint(ORIGIN, 0, bytes(32)), LOG))
    with pytest.raises(BadProof, match="must be empty"):
        show(b"", HONEST.signed(7), [bytes(32)])
