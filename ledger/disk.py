"""Locking, flushing and replacing files, alike on Linux, macOS and Windows."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import lock_descriptor, unlock_descriptor

WINDOWS = sys.platform == "win32"
# Without it, Windows changes the line ends of a file that os.open gave.
BINARY: int = getattr(os, "O_BINARY", 0)
POLL_SECONDS = 0.002

_REPLACE_SECONDS = 2


@contextmanager
def locked(path: Path, busy: Exception | None = None) -> Iterator[None]:
    """Holds a file or a folder, at most until the process ends. If another has it, this waits, or raises `busy`."""
    if (descriptor := _lockable(path)) is None:
        yield
        return
    try:
        if not lock_descriptor(descriptor, blocking=busy is None, poll_interval=POLL_SECONDS):
            raise busy or BlockingIOError
        try:
            yield
        finally:
            unlock_descriptor(descriptor)
    finally:
        os.close(descriptor)


def _lockable(path: Path) -> int | None:
    if not WINDOWS:
        return os.open(path, os.O_RDONLY)
    # Windows cannot open a folder, and its locks keep readers out too. So another file stands in.
    stand_in = path / ".lock" if path.is_dir() else path.with_name(f".{path.name}.lock")
    try:
        return os.open(stand_in, os.O_RDONLY | os.O_CREAT | BINARY)
    except PermissionError:
        if stand_in.exists():
            raise
        # The folder is read-only, so nothing in it can be changed under the lock either.
        return None


def flush(path: Path) -> None:
    """Puts a file, or a folder's names, on the disk. Windows has no call for a folder."""
    if not (WINDOWS and path.is_dir()):
        descriptor = os.open(path, (os.O_RDWR if WINDOWS else os.O_RDONLY) | BINARY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def replace(source: Path, target: Path) -> None:
    """Windows refuses while any program, such as a virus scanner, has either file open. That soon passes."""
    give_up_at = time.monotonic() + _REPLACE_SECONDS
    while True:
        try:
            source.replace(target)
            return
        except PermissionError:
            if not WINDOWS or time.monotonic() > give_up_at:
                raise
            time.sleep(10 * POLL_SECONDS)
