"""The profile's notes of writes that may have been sent and have had no answer.

A write is noted before it is sent, so its note outlasts a command that is killed. The same write, made again, takes the
noted header. It is then the same bytes, which a gateway records once. A note is a file whose name holds the header and
a digest of the rest. It is locked while its write is under way, and has a byte once another write has overtaken it.
"""

import os
import re
import uuid
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

from filelock import lock_descriptor

from gateway.rules.times import HOUR, Nanos
from gateway.v1.command_pb2 import RequestHeader
from ledger import disk

FOLDER = "unanswered"
FRESH_FOR = 12 * HOUR
KEPT_FOR = 30 * 24 * HOUR

_TRIES = 3
_NAME = re.compile(r"([0-9a-f]{32})\.([0-9a-f]{32})\.([0-9]{1,19})\.([0-9]{1,19})")
# Those that this process has locked, which its other threads need not try.
_HELD: set[str] = set()


class Note:
    """One write's. In a profile that cannot be written, nothing is noted."""

    def __init__(self, profile: Path, now: Nanos) -> None:
        # As text, since making paths would cost more than using them.
        self._folder, self._now = f"{profile}{os.sep}{FOLDER}{os.sep}", now
        self._held: tuple[str, int] | None = None
        self._others: list[re.Match[str]] = []
        # An earlier attempt left it.
        self.is_found = False
        # So much has happened since, that the same words may be meant anew.
        self.is_stale = False
        with suppress(OSError):
            names = [name for name in os.listdir(self._folder) if name not in _HELD]  # noqa: PTH208
            self._others = list(filter(None, map(_NAME.fullmatch, names)))

    @property
    def is_kept(self) -> bool:
        return self._held is not None

    def fill(self, request: Any, new: RequestHeader) -> None:
        """Gives a request that has no header the one noted for it, or else `new`."""
        request.ClearField("header")
        kind = f"{request.DESCRIPTOR.full_name}\n{new.official}"
        content = sha256(kind.encode() + request.SerializeToString()).hexdigest()[:32]
        for other in self._others:
            if other[1] == content and self._lock(other[0]):
                new.request_id, new.expires_at, new.known_size = other[2], int(other[3]), int(other[4])
                overtaken = Path(self._folder, other[0]).stat().st_size > 0
                self.is_found, self.is_stale = True, overtaken or self._now > new.expires_at + FRESH_FOR
                break
        else:
            if not self._create(content, new):
                with suppress(OSError):
                    Path(self._folder).mkdir()
                # Another process may have taken the file before it was locked, and the request id with it.
                for _ in range(_TRIES):
                    new.request_id = uuid.uuid4().hex
                    if self._create(content, new):
                        break
                else:
                    new.request_id = uuid.uuid4().hex
        request.header.CopyFrom(new)

    def find(self, request_id: str) -> None:
        """For a request that its caller passes again."""
        self.is_found = any(other[2] == request_id and self._lock(other[0]) for other in self._others)

    def overtake(self) -> None:
        """This write has changed the ledger, which may have undone the others."""
        for other in self._others:
            with suppress(OSError):
                path = Path(self._folder, other[0])
                path.unlink() if self._now > int(other[3]) + KEPT_FOR else os.truncate(path, 1)

    def close(self, *, settled: bool) -> None:
        if self._held is not None:
            (name, handle), self._held = self._held, None
            with suppress(OSError):
                os.unlink(self._folder + name) if settled else os.fsync(handle)  # noqa: PTH108
            os.close(handle)
            if settled and disk.WINDOWS:
                # It removes no file that is open.
                with suppress(OSError):
                    Path(self._folder, name).unlink()
            _HELD.discard(name)

    def _create(self, content: str, header: RequestHeader) -> bool:
        name = f"{content}.{header.request_id}.{header.expires_at}.{header.known_size}"
        # First, so that no other thread takes the new file for a write left in doubt.
        _HELD.add(name)
        if not self._lock(name, os.O_CREAT):
            _HELD.discard(name)
        return self.is_kept

    def _lock(self, name: str, flags: int = 0) -> bool:
        try:
            handle = os.open(self._folder + name, os.O_WRONLY | disk.BINARY | flags, 0o600)
        except OSError:
            return False
        with suppress(OSError):
            # Its write may have been answered since the folder was listed.
            if lock_descriptor(handle, blocking=False) and os.fstat(handle).st_nlink:
                self._held = name, handle
                _HELD.add(name)
                return True
        os.close(handle)
        return False
