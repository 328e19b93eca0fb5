from base64 import b64encode
from dataclasses import replace

import pytest

from ledger.checkpoint import Checkpoint, sign_checkpoint
from ledger.errors import BadProof, BadSignature, LedgerError, Malformed
from ledger.merkle import leaf_hash
from ledger.policy import Policy
from ledger.proof import Proof, encode_proof, open_proof
from tests.support.logs import HONEST, LOG, ORIGIN, WITNESSES, cosigned, flip

POLICY = Policy.k_of_n([LOG.verifier])
PROOF = Proof(b"record 2", 2, HONEST.path(2, 0, 3), HONEST.signed(3))
FILE = encode_proof(PROOF)


def test_the_file_is_as_specified():
    sibling = b64encode(HONEST.node(0, 2))
    assert b"c2sp.org/tlog-proof@v1\nextra cmVjb3JkIDI=\nindex 2\n" + sibling + b"\n\n" + HONEST.signed(3) == FILE
    assert open_proof(FILE, POLICY) == PROOF


@pytest.mark.parametrize("length", [0, 65_535])
def test_a_lone_entry_of_any_length(length):
    entry = b"\n" * length
    proof = Proof(entry, 0, [], sign_checkpoint(Checkpoint(ORIGIN, 1, leaf_hash(entry)), LOG))
    opened = open_proof(encode_proof(proof), POLICY)
    assert (opened.entry, opened.checkpoint.size) == (entry, 1)


def test_a_proof_must_carry_the_entry_that_it_proves():
    with pytest.raises(Malformed, match="no 'extra' line"):
        open_proof(encode_proof(replace(PROOF, entry=None)), POLICY)
    with pytest.raises(BadProof):
        open_proof(encode_proof(replace(PROOF, entry=b"record 1")), POLICY)


def test_no_byte_can_be_flipped_or_cut():
    for at in range(len(FILE)):
        for data in (flip(FILE, at), FILE[:at]):
            with pytest.raises(LedgerError):
                open_proof(data, POLICY)


def test_a_quorum_can_be_demanded():
    policy = Policy.k_of_n([LOG.verifier], [WITNESSES[0].verifier], 1)
    assert open_proof(cosigned(PROOF.note, WITNESSES[0]).replace(PROOF.note, FILE), policy).entry == b"record 2"
    with pytest.raises(BadSignature, match="too few witnesses"):
        open_proof(FILE, policy)


@pytest.mark.parametrize("data", [FILE.replace(b"\n", b"\r\n"), b"\xef\xbb\xbf" + FILE], ids=["crlf", "bom"])
def test_a_file_that_an_editor_saved_says_so(data):
    with pytest.raises(Malformed, match="editor"):
        open_proof(data, POLICY)
