"""Changing the keys in a folder while other processes use it."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from gateway.errors import BadInput
from gateway.pki.keys import load_file, passphrase
from ledger import disk


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    with ExitStack() as held:
        try:
            held.enter_context(disk.locked(folder))
        except OSError as error:
            raise BadInput(f"cannot read {folder}: {error.strerror}") from None
        yield


def make_folder(folder: Path) -> None:
    """A private one, unless it is there already."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise BadInput(f"cannot make {folder}: {error.strerror}") from None


def move_file(source: Path, target: Path) -> None:
    """Durably, within one folder."""
    try:
        disk.replace(source, target)
        disk.flush(target.parent)
    except OSError as error:
        raise BadInput(f"cannot write {target}: {error.strerror}") from None


def passphrase_of(key: Path) -> bytes | None:
    """So that a new key is encrypted if the one before it was."""
    return passphrase() if b"-----BEGIN ENCRYPTED" in load_file(key) else None
