"""Writes a log into a tlog-tiles folder, or brings such a folder up to date.

Killed at any point, it leaves a folder that verifies at the old checkpoint or at the new one: new files have names
that the old checkpoint does not use, the checkpoint is replaced only once they are on disk, and old files go last.
"""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

from ledger import disk
from ledger.checkpoint import Checkpoint, check_history, check_same_log, parse_checkpoint
from ledger.errors import DamagedLog, Fork, LedgerError
from ledger.folder import CHECKPOINT_FILE, Folder, read_checkpoint
from ledger.merkle import HASH_BYTES, leaf_hash
from ledger.tile_files import TileFiles
from ledger.tiles import TILE_BYTES, TILE_WIDTH, Tree, bundle_path, encode_bundle, tile_path, tile_width

# (start, end) -> the entries from start up to, but excluding, end.
ReadEntries = Callable[[int, int], Iterable[bytes]]

_SCRATCH_FILE = ".writing"
_TILE_NAME = re.compile(r"tile/(entries|[0-9]{1,2})/((?:x[0-9]{3}/)*[0-9]{3})(?:\.p/[0-9]+)?")


def write_folder(path: Path, note: bytes, read_entries: ReadEntries) -> Checkpoint:
    """Makes `path` hold the log as of `note`, a signed checkpoint that the caller has verified.

    Asks only for the entries that the folder lacks, counting those that an interrupted run left. Files outside `tile/`
    are left alone, so `read_entries` may store there what an entry refers to, before it yields that entry.
    Raises Fork if `note` does not extend the folder's checkpoint, which then stands.
    """
    new = parse_checkpoint(note)
    path.mkdir(parents=True, exist_ok=True)
    with disk.locked(path, LedgerError(f"another process is writing to {path}")):
        old = Folder(path, read_checkpoint(path)) if os.path.lexists(path / CHECKPOINT_FILE) else None
        if old:
            check_same_log(old.checkpoint, new)
        if old and new.size <= old.checkpoint.size:
            check_history(old.note, note, [])
        elif not _extend(path, old, new, read_entries):
            if old and old.checkpoint.size:
                cause = "the log has forked, or gave wrong entries"
                message = f"the new checkpoint does not extend the folder's {old.checkpoint.size} entries: {cause}"
                raise Fork(message, old.note, note)
            raise DamagedLog("the entries that the log gave do not hash to its checkpoint's root")
        _put(path, CHECKPOINT_FILE, note, durable=True)
        _sweep(TileFiles(path, new.size))
    return new


def _extend(path: Path, old: Folder | None, new: Checkpoint, read_entries: ReadEntries) -> bool:
    """Stores the new tiles and bundles. If they do not give the new root, removes them and returns False."""
    start = old.checkpoint.size if old else 0
    files = TileFiles(path, new.size)
    resume = start
    while resume // TILE_WIDTH < new.size // TILE_WIDTH and not files.bundle(resume // TILE_WIDTH)[1]:
        resume += TILE_WIDTH - resume % TILE_WIDTH
    # What an interrupted run left was never tied to a root, so blame the log only after a try without it.
    for fetch_from in dict.fromkeys([resume, start]):
        fetched = read_entries(fetch_from, new.size) if fetch_from < new.size else ()
        if _store(path, old, new, chain(_left_over(files, start, fetch_from), fetched)):
            return True
        _sweep(TileFiles(path, start))
    return False


def _left_over(files: TileFiles, start: int, end: int) -> Iterator[bytes]:
    for n in range(start // TILE_WIDTH, end // TILE_WIDTH):
        yield from files.bundle(n)[0][max(0, start - n * TILE_WIDTH) :]


def _store(path: Path, old: Folder | None, new: Checkpoint, entries: Iterator[bytes]) -> bool:
    tree = Tree.load(old.checkpoint.size, old.tile) if old else Tree()
    bundle = list(old.entries(tree.size - tree.size % TILE_WIDTH)) if old else []
    partial: dict[int, tuple[str, bytes]] = {}
    written = []
    while tree.size < new.size:
        n = tree.size // TILE_WIDTH
        width = tile_width(0, n, new.size)
        added = list(islice(entries, width - len(bundle)))
        if len(bundle) + len(added) < width:
            index = tree.size + len(added)
            raise DamagedLog(f"the log gave only {index} of its checkpoint's {new.size} entries", index)
        written.append(_put(path, bundle_path(n, width), encode_bundle(bundle + added)))
        bundle = []
        for (level, number), tile in tree.append(map(leaf_hash, added)).items():
            partial[level] = tile_path(level, number, len(tile) // HASH_BYTES), tile
            if len(tile) == TILE_BYTES:
                written.append(_put(path, *partial.pop(level)))
    if tree.root != new.root:
        return False
    written += [_put(path, name, tile) for name, tile in partial.values()]
    # Flushing once, at the end, lets the disk take the files together.
    folders = {str(parent) for name in written for parent in Path(name).parents}
    for name in chain(written, folders):
        disk.flush(path / name)
    return True


def _put(path: Path, name: str, data: bytes, durable: bool = False) -> str:
    """Writes a file whole or not at all, and returns its name."""
    scratch, target = path / _SCRATCH_FILE, path / name
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch.unlink(missing_ok=True)
    scratch.write_bytes(data)
    if durable:
        disk.flush(scratch)
    disk.replace(scratch, target)
    if durable:
        disk.flush(target.parent)
    return name


def _sweep(files: TileFiles) -> None:
    """Removes the tiles and bundles that the tree does not use, so that a check of the tree covers every file."""
    for folder, _, names in os.walk(files.path / "tile", topdown=False):
        here = Path(folder)
        prefix = here.relative_to(files.path).as_posix()
        for name in names:
            if _is_stale(files, f"{prefix}/{name}"):
                (here / name).unlink()
        if not any(here.iterdir()):
            here.rmdir()


def _is_stale(files: TileFiles, name: str) -> bool:
    if not (match := _TILE_NAME.fullmatch(name)):
        return False
    level = None if match[1] == "entries" else int(match[1])
    n = int(match[2].replace("x", "").replace("/", ""))
    return not tile_width(level or 0, n, files.size) or files.locate(level, n)[0] != name
