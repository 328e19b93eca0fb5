"""Keys, entries and a naive Merkle tree for the log's tests. The tree shares no code with `ledger`."""

from functools import cache
from hashlib import sha256

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from ledger.checkpoint import Checkpoint, open_checkpoint, sign_checkpoint
from ledger.cosignature import Cosigner
from ledger.folder import Folder, read_checkpoint
from ledger.folder_writer import write_folder
from ledger.note import Signer

ORIGIN = "example.org/log"


def private_key(seed):
    return Ed25519PrivateKey.from_private_bytes(sha256(seed.encode()).digest())


LOG = Signer(ORIGIN, private_key("log"))
NEXT_KEY = Signer(ORIGIN, private_key("next"))


def flip(data, at=0):
    return data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]


class NaiveLog:
    """RFC 6962's recursive definitions, over an endless run of entries that may fork at one index."""

    def __init__(self, fork_at=None):
        self.fork_at = fork_at
        self.node = cache(self._node)

    def entry(self, index):
        return b"forked" if index == self.fork_at else b"record %d" % index

    def entries(self, start, end):
        return [self.entry(index) for index in range(start, end)]

    def leaves(self, start, end):
        return [self.node(index, index + 1) for index in range(start, end)]

    def subtree(self, height, n):
        return self.node(n << height, (n + 1) << height)

    def signed(self, size, signer=LOG):
        return sign_checkpoint(Checkpoint(signer.name, size, self.node(0, size)), signer)

    def path(self, index, start, end):
        if end - start == 1:
            return []
        middle = _split(start, end)
        if index < middle:
            return [*self.path(index, start, middle), self.node(middle, end)]
        return [*self.path(index, middle, end), self.node(start, middle)]

    def subproof(self, old, start, end):
        if old == end:
            return [self.node(start, end)] if start else []
        middle = _split(start, end)
        if old <= middle:
            return [*self.subproof(old, start, middle), self.node(middle, end)]
        return [*self.subproof(old, middle, end), self.node(start, middle)]

    def _node(self, start, end):
        if start == end:
            return sha256(b"").digest()
        if end - start == 1:
            return sha256(b"\x00" + self.entry(start)).digest()
        middle = _split(start, end)
        return sha256(b"\x01" + self.node(start, middle) + self.node(middle, end)).digest()


def _split(start, end):
    width = 1
    while width * 2 < end - start:
        width *= 2
    return start + width


HONEST = NaiveLog()
WITNESSES = [Cosigner(f"witness-{letter}", private_key(letter)) for letter in "abcd"]


def export(path, size, log=HONEST):
    write_folder(path, log.signed(size), log.entries)
    return path


def contents(path):
    return {file.relative_to(path).as_posix(): file.read_bytes() for file in path.rglob("*") if file.is_file()}


def cosigned(note, *witnesses):
    return note + b"".join(witness.cosign(note, 1_700_000_000) for witness in witnesses)


def open_folder(path, verifier):
    open_checkpoint(note := read_checkpoint(path), verifier)
    return Folder(path, note)
