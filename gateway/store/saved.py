"""The newest checkpoint that a gateway has released, in a file outside the database."""

import os
from contextlib import suppress
from pathlib import Path

from filelock import lock_descriptor

from gateway.errors import trying_to
from gateway.store.faults import StorageFailed
from ledger import disk
from ledger.checkpoint import parse_checkpoint
from ledger.note import NOTE_BYTES_MAX

# Without the file's times, where the system can: they would cost a second write.
_flush = getattr(os, "fdatasync", os.fsync)


class SavedCheckpoint:
    """Gateways on one host may share the file, so it is locked, and never overwritten by a smaller checkpoint."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._written = b""

    def read(self) -> bytes:
        with trying_to(f"read {self.path}", StorageFailed), suppress(FileNotFoundError), self.path.open("rb") as file:
            lock_descriptor(file.fileno(), poll_interval=disk.POLL_SECONDS)
            return file.read(NOTE_BYTES_MAX)
        return b""

    def advance(self, note: bytes, size: int) -> None:
        with trying_to(f"write {self.path}", StorageFailed):
            file = os.open(self.path, os.O_RDWR | os.O_CREAT | disk.BINARY, 0o644)
            try:
                lock_descriptor(file, poll_interval=disk.POLL_SECONDS)
                self._advance(file, note, size)
            finally:
                os.close(file)

    def _advance(self, file: int, note: bytes, size: int) -> None:
        there = os.read(file, os.fstat(file).st_size)
        if there in (b"", self._written) or parse_checkpoint(there).size < size:
            # In place: a checkpoint is smaller than a disk sector, and a rename would cost a second flush.
            os.lseek(file, 0, os.SEEK_SET)
            if os.write(file, note) != len(note):
                raise StorageFailed(f"cannot write all of {self.path}")
            if len(note) < len(there):
                os.ftruncate(file, len(note))
            self._written = note
        _flush(file)
