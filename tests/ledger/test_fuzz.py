"""Each parser, given a mangled sample, answers or raises one of the package's errors with a short, printable cause."""

import random

import pytest

from ledger.checkpoint import open_checkpoint
from ledger.cosignature import WitnessVerifier, add_cosignatures, cosigned_times
from ledger.errors import BadSignature, DamagedLog, LedgerError
from ledger.note import Verifier
from ledger.policy import Policy
from ledger.proof import Proof, encode_proof, open_proof
from tests.support.logs import HONEST, LOG, WITNESSES, contents, cosigned, export, open_folder

WITNESS = WITNESSES[0].verifier
NOTE = cosigned(HONEST.signed(9), WITNESSES[0])
POLICY = f"log {LOG.verifier.vkey}\nwitness a {WITNESS.vkey}\ngroup g 1 a\nquorum g\n"
SPLINTERS = [b"\n", b"\n\n", b" ", b"+", b"=", b"0", b"-", b"\0", b"\x1b", b"\xff", "—\u202e²".encode(), b"9" * 5000]


def mangle(data, rng):
    for _ in range(rng.randint(1, 3)):
        start = rng.randint(0, len(data))
        end = start + rng.choice([0, 1, 1, 4, 40, len(data)])
        patch = rng.choice([b"", rng.randbytes(1), rng.choice(SPLINTERS), data[rng.randint(0, start) : end]])
        data = data[:start] + patch + data[end:]
    return data


def text(data):
    return data.decode(errors="surrogateescape")


def proved(data):
    proof = open_proof(data, Policy.parse(POLICY))
    return proof.entry, proof.index, proof.checkpoint


# A sample, its parser, and whether a signature or checksum fixes what any accepted input must mean.
PARSERS = {
    "vkey": (LOG.verifier.vkey.encode(), lambda data: Verifier.parse(text(data)), True),
    "witness vkey": (WITNESS.vkey.encode(), lambda data: WitnessVerifier.parse(text(data)), True),
    "checkpoint": (NOTE, lambda data: open_checkpoint(data, LOG.verifier), True),
    "cosigned": (NOTE, lambda data: cosigned_times(data, [WITNESS]), False),
    "lines": (WITNESSES[0].cosign(NOTE, 5), lambda data: add_cosignatures(NOTE, data, [WITNESS]), True),
    "proof": (encode_proof(Proof(HONEST.entry(4), 4, HONEST.path(4, 0, 9), NOTE)), proved, True),
    "policy": (POLICY.encode(), lambda data: Policy.parse(text(data)).open_checkpoint(NOTE), True),
}


@pytest.mark.parametrize("name", PARSERS)
def test_mangled_input(name):
    sample, parse, authenticated = PARSERS[name]
    expected, rng, causes = parse(sample), random.Random(name), []
    for _ in range(3000):
        try:
            result = parse(mangle(sample, rng))
        except LedgerError as error:
            causes.append(str(error))
        else:
            assert not authenticated or result == expected
    assert len(causes) > 1500
    assert [cause for cause in causes if not cause.isprintable() or not 10 < len(cause) < 1000] == []


def test_any_change_to_any_file_of_a_folder_is_caught(tmp_path):
    files, rng = contents(export(tmp_path, 300)), random.Random(1)
    for name, sound in sorted(files.items()):
        for data in {mangle(sound, rng) for _ in range(100)} - {sound}:
            (tmp_path / name).write_bytes(data)
            with pytest.raises((DamagedLog, BadSignature) if name == "checkpoint" else DamagedLog):
                list(open_folder(tmp_path, LOG.verifier).entries())
        (tmp_path / name).write_bytes(sound)
