"""An output file that takes each byte once, however often its writer is killed.

The writer appends, syncs, and then saves its place beside the file. A kill between the two leaves bytes beyond the
place. They are never cut off, since a reader may have taken them. The next writer makes the same bytes again, checks
them against those that are there, and appends only the rest.
"""

import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

from gateway.errors import BadInput, CheckFailed, ErrataError
from gateway.pki.keys import load_file, save_file
from ledger import disk

# Enough of the file's end to tell it from another.
_END_BYTES = 1024


class OutputInUse(ErrataError):
    reason = "OUTPUT_IN_USE"


class OutputChanged(CheckFailed):
    reason = "OUTPUT_CHANGED"


class Place(NamedTuple):
    # What the file holds, in words. A writer of anything else is refused.
    holds: str
    # The last notice written, or else the one that the file starts after.
    notice: str
    lines: int = 0
    size: int = 0
    end_digest: str = sha256().hexdigest()


class Journal:
    def __init__(self, path: Path, descriptor: int, start: Place) -> None:
        self.path, self._descriptor = path, descriptor
        self._place_path = path.with_name(f"{path.name}.place")
        self._size = os.fstat(descriptor).st_size
        self.place = self._saved_place(start.holds) if self._place_path.exists() else start

    def append(self, lines: list[bytes], notice: str) -> None:
        content, start = b"".join(line + b"\n" for line in lines), self.place.size
        with _explained(self.path):
            self._check_untouched()
            there = self._read(start, len(content))
            if not content.startswith(there):
                raise self._foreign_bytes()
            rest = memoryview(content)[len(there) :]
            while rest:
                rest = rest[os.write(self._descriptor, rest) :]
            os.fsync(self._descriptor)
            end = start + len(content)
            place = Place(self.place.holds, notice, self.place.lines + len(lines), end, self._end_digest(end))
        save_file(self._place_path, json.dumps(place._asdict()).encode() + b"\n")
        self.place, self._size = place, max(self._size, end)

    def check_complete(self) -> None:
        """For when there is nothing more to write, so every byte must be accounted for."""
        self._check_untouched()
        if self._size > self.place.size:
            raise self._foreign_bytes()

    def _saved_place(self, holds: str) -> Place:
        try:
            place = Place(**json.loads(load_file(self._place_path)))
            if list(map(type, place)) != list(Place.__annotations__.values()) or place.size < 0:
                raise ValueError
        except (ValueError, TypeError):
            raise BadInput(f"{self._place_path} is damaged. Remove it, and it is made again from the output") from None
        if place.holds != holds:
            raise BadInput(f"{self.path} holds {place.holds}, not {holds}. Keep the options, or choose another file")
        if self._size < place.size or self._end_digest(place.size) != place.end_digest:
            raise OutputChanged(
                f"{self.path} has been cut short, edited or replaced since notice {place.notice} was written. "
                f"Put it back, or start another file with --after {place.notice}"
            )
        return place

    def _end_digest(self, size: int) -> str:
        length = min(size, _END_BYTES)
        return sha256(self._read(size - length, length)).hexdigest()

    def _read(self, start: int, length: int) -> bytes:
        os.lseek(self._descriptor, start, os.SEEK_SET)
        return os.read(self._descriptor, length)

    def _check_untouched(self) -> None:
        held = os.fstat(self._descriptor)
        if not self.path.exists() or not os.path.samestat(held, self.path.stat()) or held.st_size != self._size:
            raise OutputChanged(f"another program has moved or changed {self.path}")

    def _foreign_bytes(self) -> OutputChanged:
        return OutputChanged(
            f"from byte {self.place.size} on, {self.path} holds something other than {self.place.holds}. "
            "Choose another file, or check what has been read of it and cut it to that length"
        )


@contextmanager
def open_journal(path: Path, start: Place) -> Iterator[Journal]:
    """`start` is the place of a file that has none saved. The lock ends with the process, however that ends."""
    with ExitStack() as held:
        with _explained(path):
            if path.exists() and not path.is_file():
                raise BadInput(f"{path} is not an ordinary file, so it cannot keep a place")
            descriptor = held.enter_context(path.open("a+b", buffering=0)).fileno()
            held.enter_context(disk.locked(path.resolve(), OutputInUse(f"another follower is writing {path}")))
        yield Journal(path.resolve() if path.is_symlink() else path, descriptor, start)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise BadInput(f"cannot write {path}: {error.strerror}") from None
