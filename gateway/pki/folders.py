"""Changing the keys in a folder while other processes use it."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from gateway.errors import trying_to
from gateway.pki.keys import load_file, passphrase
from ledger import disk


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    with ExitStack() as held:
        with trying_to(f"read {folder}"):
            held.enter_context(disk.locked(folder))
        yield


def make_folder(folder: Path) -> None:
    """A private one, unless it is there already."""
    with trying_to(f"make {folder}"):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)


def move_file(source: Path, target: Path) -> None:
    """Durably, within one folder."""
    with trying_to(f"write {target}"):
        disk.replace(source, target)
        disk.flush(target.parent)


def passphrase_of(key: Path) -> bytes | None:
    """So that a new key is encrypted if the one before it was."""
    return passphrase() if b"-----BEGIN ENCRYPTED" in load_file(key) else None
