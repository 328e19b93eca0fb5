"""The proof of a fork, as an export or a daily audit's state keeps it."""

from hashlib import sha256
from pathlib import Path

from gateway.pki.keys import save_file


def keep_fork(folder: Path, note: bytes) -> Path:
    """Saves a signed checkpoint that does not fit another."""
    save_file(path := folder / f"fork-{sha256(note).hexdigest()[:12]}", note)
    return path


def forks_in(folder: Path) -> list[Path]:
    return sorted(folder.glob("fork-*"))
