"""A log cut short or forked is sound in itself. It takes a checkpoint from elsewhere to catch it."""

from base64 import b64encode
from hashlib import sha256

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from gateway.audit.errors import AuditFailed
from gateway.audit.history import Witnesses
from gateway.audit.verify import Demands, verify_export
from gateway.v1.event_pb2 import Determination
from ledger.checkpoint import parse_checkpoint, sign_checkpoint
from ledger.cosignature import Cosigner
from ledger.errors import BadSignature
from ledger.note import Signature, Signer
from ledger.policy import Policy
from tests.support.dishonest import Operator

A, B, C = (Cosigner(f"witness-{name}", Ed25519PrivateKey.generate()) for name in "abc")


def cosigned(note, *witnesses):
    return note + b"".join(witness.cosign(note, 1_450_000_000) for witness in witnesses)


def two_of_three(unwitnessed_max=0):
    return Witnesses(Policy.k_of_n((), [each.verifier for each in (A, B, C)], 2), unwitnessed_max)


def failure(folder, operator, demands):
    with pytest.raises(AuditFailed) as caught:
        verify_export(folder, operator.vkey, demands)
    return caught.value


@pytest.fixture
def earlier(settled, tmp_path):
    """The honest checkpoint from just after the agreement."""
    operator = Operator(settled)
    operator.cut_after(operator.find(Determination))
    return (operator.publish(tmp_path / "earlier") / "checkpoint").read_bytes()


def truncate(operator):
    operator.cut_after(operator.find(Determination))


def fork(operator):
    # Another history that is as lawful: the last completion came a moment later.
    for line in operator.step_of(operator.lines[-1]):
        line.time += 1


def test_an_honest_export_extends_every_earlier_checkpoint(operator, earlier, tmp_path):
    demands = Demands({"monday": earlier, "tuesday": operator.honest_checkpoint})
    verified = verify_export(operator.publish(tmp_path / "export"), operator.vkey, demands)
    assert verified.history == "It extends 2 checkpoints from elsewhere."


@pytest.mark.parametrize(("cheat", "reason"), [(truncate, "TRUNCATED"), (fork, "FORKED")])
def test_another_history_is_caught_by_a_kept_checkpoint_or_by_witnesses(operator, tmp_path, cheat, reason):
    cheat(operator)
    folder, honest = operator.publish(tmp_path), operator.honest_checkpoint
    assert "would not show" in verify_export(folder, operator.vkey).history

    kept = failure(folder, operator, Demands({"tuesday": honest}))

    assert kept.reason == reason
    assert "tuesday" in str(kept)
    assert failure(folder, operator, Demands({"a": cosigned(honest, A, B)}, two_of_three())).reason == reason
    assert failure(folder, operator, Demands({}, two_of_three())).reason == "TOO_FEW_WITNESSES"


def test_cosignatures_moved_onto_a_fork_are_refused(operator, tmp_path):
    honest = operator.honest_checkpoint
    fork(operator)
    with (operator.publish(tmp_path) / "checkpoint").open("ab") as file:
        file.write(cosigned(honest, A, B).removeprefix(honest))
    assert failure(tmp_path, operator, Demands({}, two_of_three())).reason == "BAD_CHECKPOINT"


def test_cosignatures_count_from_the_export_and_from_files_but_each_witness_once(operator, tmp_path):
    note = operator.honest_checkpoint
    (operator.publish(tmp_path) / "checkpoint").write_bytes(cosigned(note, A))

    again = failure(tmp_path, operator, Demands({"a": cosigned(note, A)}, two_of_three()))
    verified = verify_export(tmp_path, operator.vkey, Demands({"c": cosigned(note, C)}, two_of_three()))

    assert again.reason == "TOO_FEW_WITNESSES"
    assert verified.witnessed == verified.entries


def test_entries_beyond_the_quorum_pass_only_if_the_auditor_allows_them(operator, earlier, tmp_path):
    folder, size = operator.publish(tmp_path / "export"), parse_checkpoint(earlier).size
    kept = {"a": cosigned(operator.honest_checkpoint, A), "b": cosigned(earlier, B)}
    beyond = len(operator.lines) - size

    refused = failure(folder, operator, Demands(kept, two_of_three(beyond - 1)))
    verified = verify_export(folder, operator.vkey, Demands(kept, two_of_three(beyond)))

    assert (refused.reason, refused.entry, verified.witnessed) == ("TOO_FEW_WITNESSES", size, size)
    assert str(refused).endswith(f"--unwitnessed {beyond}")
    assert f"cosigned the first {size} of its entries" in verified.history
    assert failure(folder, operator, Demands({}, two_of_three(10**6))).reason == "TOO_FEW_WITNESSES"


def test_a_policy_with_groups_needs_each_of_them(operator, tmp_path):
    lines = [f"witness {name} {each.verifier.vkey}" for name, each in zip("abc", (A, B, C), strict=True)]
    policy = Policy.parse("\n".join([*lines, "group exchanges any b c", "group both all a exchanges", "quorum both"]))
    folder, note = operator.publish(tmp_path), operator.honest_checkpoint

    assert failure(folder, operator, Demands({"x": cosigned(note, B, C)}, Witnesses(policy))).entry == 0
    assert verify_export(folder, operator.vkey, Demands({"x": cosigned(note, A, C)}, Witnesses(policy))).witnessed


def test_a_checkpoint_that_the_ledger_did_not_sign_accuses_no_one(operator, earlier, tmp_path):
    stranger = Signer(operator.signer.name, Ed25519PrivateKey.generate())
    demands = Demands({"planted": sign_checkpoint(parse_checkpoint(earlier), stranger)})
    assert failure(operator.publish(tmp_path / "export"), operator, demands).reason == "BAD_CHECKPOINT"


def test_a_witness_that_cannot_be_checked_counts_for_nothing_and_spoils_nothing(operator, tmp_path):
    # Shaped as ML-DSA-44's: type 6, a key of 1,312 bytes, and a time before a signature of 2,420.
    key = b"\x06" + bytes(1312)
    key_id = sha256(b"quantum\n" + key).digest()[:4]
    lines = [f"witness q quantum+{key_id.hex()}+{b64encode(key).decode()} https://witness.example"]
    lines += [f"witness a {A.verifier.vkey}", f"witness b {B.verifier.vkey}", "group two 2 q a b", "quorum two"]
    witnesses, folder = Witnesses(Policy.parse("\n".join(lines))), operator.publish(tmp_path)
    theirs = Signature("quantum", key_id, bytes(8 + 2420)).line

    enough, short = (cosigned(operator.honest_checkpoint, *each) + theirs for each in ((A, B), (A,)))
    verified = verify_export(folder, operator.vkey, Demands({"x": enough}, witnesses))
    refused = failure(folder, operator, Demands({"x": short}, witnesses))

    assert verified.history.endswith(
        "cosigned all of its entries. That is without q, whose kind of key is not checked."
    )
    assert refused.reason == "TOO_FEW_WITNESSES"
    assert "cannot check the kind of key of q" in str(refused)
    witnesses.policy.check_quorum(enough)
    with pytest.raises(BadSignature, match="1 of the 2 required"):
        witnesses.policy.check_quorum(short)
