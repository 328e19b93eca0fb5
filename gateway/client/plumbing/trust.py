"""What a client knows of the ledger's history. Every checkpoint that it is shown must agree with it."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from hashlib import sha256
from typing import NamedTuple

from gateway.client import profile as names
from gateway.client.errors import Forked
from gateway.client.profile import Profile
from gateway.errors import BadInput, CheckFailed
from gateway.pki.keys import save_file
from ledger import disk, merkle
from ledger.checkpoint import Checkpoint, check_extends, open_checkpoint
from ledger.errors import BadProof, LedgerError
from ledger.rotation import KeyChain, split_rotations

_SAVE_EVERY_SECONDS = 2

# (old size, size) -> the consistency proof, or None if the gateway says that it has no such sizes.
Prove = Callable[[int, int], Sequence[bytes] | None]


class Seen(NamedTuple):
    checkpoint: Checkpoint
    note: bytes

    @property
    def size(self) -> int:
        return self.checkpoint.size


class Trust:
    def __init__(self, profile: Profile, prove: Prove, list_rotations: Callable[[], Sequence[bytes]]) -> None:
        self._profile, self._prove, self._list_rotations = profile, prove, list_rotations
        self.chain = KeyChain(profile.verifier)
        self._path = profile.path / names.CHECKPOINT
        self._lock = threading.RLock()
        self._saved_at = time.monotonic()
        self._on_disk = self._read()
        self.latest = self._on_disk

    @property
    def size(self) -> int:
        return self.latest.size if self.latest else 0

    def accept(self, note: bytes, proof: Sequence[bytes] = (), proof_from: int = 0) -> Checkpoint:
        """Checks a checkpoint's signature and its history. `proof` saves a call if it starts from the size known."""
        with self._lock:
            if self.latest and note == self.latest.note:
                return self.latest.checkpoint
            try:
                seen = Seen(open_checkpoint(note, self.chain.current), note)
            except LedgerError:
                self.follow_rotations()
                seen = self._open(note)
            # A retired key's checkpoint is believed only as a part of what the current key has signed.
            if self.chain.rotations and max(seen.size, self.size) <= self.chain.rotations[-1].size:
                raise CheckFailed("the gateway showed a checkpoint from before the ledger's key was rotated")
            self._merge(seen, proof if proof_from == self.size < seen.size else None)
            if time.monotonic() - self._saved_at > _SAVE_EVERY_SECONDS:
                self.save()
            return seen.checkpoint

    def follow_rotations(self) -> None:
        """Asks the gateway for the rotations of the ledger's key, and remembers them."""
        with self._lock:
            notes, before = self._list_rotations(), self.chain
            self._extend(notes, "the gateway")
            if self.chain != before:
                with disk.locked(self._profile.path / names.AUTHORITY):
                    self._read_rotations()
                    with suppress(BadInput):
                        save_file(self._profile.path / names.ROTATIONS, b"".join(self.chain.notes))

    def check_inclusion(self, entry: bytes, index: int, proof: Sequence[bytes], checkpoint: Checkpoint) -> None:
        try:
            merkle.check_inclusion(merkle.leaf_hash(entry), index, checkpoint.size, proof, checkpoint.root)
        except LedgerError as error:
            raise CheckFailed(f"entry {index} is not in the ledger that the gateway signed: {error}") from None

    def save(self) -> None:
        """Other processes may share the profile, so what they saved is checked and never overwritten by less."""
        with self._lock:
            self._saved_at = time.monotonic()
            if self.latest is None or self.latest == self._on_disk:
                return
            with disk.locked(self._profile.path / names.AUTHORITY):
                if (theirs := self._read()) and theirs != self._on_disk:
                    self._merge(theirs, None)
                # A profile may be mounted read-only. It then remembers for one process's life.
                with suppress(BadInput):
                    save_file(self._path, self.latest.note)
                self._on_disk = self.latest

    def _read(self) -> Seen | None:
        # In this order, since a rotation is saved before any checkpoint that needs it.
        note = self._profile.read(names.CHECKPOINT) if self._path.exists() else None
        self._read_rotations()
        return None if note is None else self._open(note)

    def _read_rotations(self) -> None:
        if (path := self._profile.path / names.ROTATIONS).exists():
            try:
                self._extend(split_rotations(self._profile.read(names.ROTATIONS)), str(path))
            except LedgerError as error:
                raise BadInput(f"{path} is damaged: {error}") from None

    def _extend(self, notes: Sequence[bytes], source: str) -> None:
        try:
            self.chain = self.chain.extended(notes)
        except LedgerError as error:
            why = f"{source} has rotations that do not fit the key that {self._profile.path} pins: {error}"
            raise CheckFailed(why) from None

    def _open(self, note: bytes) -> Seen:
        try:
            return Seen(self.chain.open_checkpoint(note), note)
        except LedgerError as error:
            raise CheckFailed(
                f"a checkpoint is not signed by the key that {self._profile.path} pins: {error}"
            ) from None

    def _merge(self, seen: Seen, proof: Sequence[bytes] | None) -> None:
        if self.latest is not None:
            old, new = sorted((self.latest, seen), key=lambda each: each.size)
            if proof is None:
                proof = self._prove(old.size, new.size) if old.size < new.size else ()
            if proof is None:
                raise self._forked(seen, f"it signed {new.size:,} entries and now has fewer")
            try:
                check_extends(old.checkpoint, new.checkpoint, proof)
            except BadProof:
                raise self._forked(seen, f"its {new.size:,} entries do not extend its {old.size:,}") from None
        if self.latest is None or seen.size > self.latest.size:
            self.latest = seen

    def _forked(self, seen: Seen, how: str) -> Forked:
        first, second = self.latest.note if self.latest else b"", seen.note
        evidence = self._profile.path / f"fork-{sha256(first + second).hexdigest()[:12]}"
        kept = f"Both checkpoints are in {evidence}.first and .second: give them to a regulator"
        try:
            save_file(evidence.with_suffix(".first"), first)
            save_file(evidence.with_suffix(".second"), second)
        except BadInput:
            kept = f"Give both checkpoints to a regulator:\n{first.decode()}\n{second.decode()}"
        return Forked(f"the gateway has rolled back or forked the ledger: {how}. {kept}", first, second)
