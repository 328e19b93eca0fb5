"""Reads a tlog-tiles folder, trusting none of it.

Trust runs downwards: the checkpoint's root vouches for the partial tiles, each tile for the full tiles below it, and a
tile of level 0 for its bundle's entries. So nothing is handed out before it has been tied to the root.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NoReturn

from ledger import merkle
from ledger.checkpoint import check_same_log, parse_checkpoint
from ledger.errors import DamagedLog, Fork, Malformed
from ledger.merkle import HASH_BYTES, leaf_hash
from ledger.note import NOTE_BYTES_MAX
from ledger.tile_files import TileFiles, read_file
from ledger.tiles import TILE_HEIGHT, TILE_WIDTH, TileHashes, Tree, tile_hash

CHECKPOINT_FILE = "checkpoint"


def read_checkpoint(path: Path) -> bytes:
    """The folder's signed checkpoint: well formed, but with no signature verified."""
    note = read_file(path, CHECKPOINT_FILE, NOTE_BYTES_MAX)
    try:
        parse_checkpoint(note)
    except Malformed as error:
        raise DamagedLog(f"{CHECKPOINT_FILE} is damaged: {error}") from error
    return note


class Folder:
    """The entries and `Hashes` that the signed checkpoint `note` commits to. Any damage raises DamagedLog.

    The signature is the caller's to verify. That can wait when the entries name the latest key.
    """

    def __init__(self, path: Path, note: bytes) -> None:
        self.note = note
        self.checkpoint = parse_checkpoint(note)
        self._files = TileFiles(path, self.checkpoint.size)
        self._hashes = TileHashes(self.tile, tiles_max=64)
        self._edge: dict[tuple[int, int], bytes] = {}
        tree = Tree.load(self.checkpoint.size, lambda *key: self._edge.setdefault(key, self._files.tile(*key)))
        if tree.root != self.checkpoint.root:
            self._diagnose()

    def entries(self, start: int = 0) -> Iterator[bytes]:
        """The entries from `start` on, a bundle in memory at a time. Reading them all checks every tile as well."""
        if not 0 <= start <= self.checkpoint.size:
            raise Malformed(f"entry {start} is not in a log of {self.checkpoint.size} entries")
        for n in range(start // TILE_WIDTH, self._files.bundle_count):
            entries, fault = self._files.bundle(n)
            hashes = b"".join(map(leaf_hash, entries))
            if damage := self._compare(0, n, hashes, self.tile(0, n)) or fault:
                raise damage
            yield from entries[max(0, start - n * TILE_WIDTH) :]

    def check_extends(self, earlier: bytes) -> None:
        """Raises Fork unless this log extends `earlier`, a signed checkpoint that the caller has verified."""
        old, size = parse_checkpoint(earlier), self.checkpoint.size
        check_same_log(old, self.checkpoint)
        if old.size > size:
            raise Fork(f"the log has {size} entries, but the other checkpoint has {old.size}", earlier, self.note)
        if merkle.root(old.size, self) != old.root:
            message = f"the log has forked: its first {old.size} entries are not those of the earlier checkpoint"
            raise Fork(message, earlier, self.note)

    def subtree(self, height: int, n: int) -> bytes:
        if not 0 <= n < self.checkpoint.size >> height:
            raise Malformed(f"a log of {self.checkpoint.size} entries has no subtree {n} of height {height}")
        return self._hashes.subtree(height, n)

    def tile(self, level: int, n: int) -> bytes:
        """A `ReadTile` whose every hash has been tied to the root."""
        if (level, n) in self._edge:
            return self._edge[level, n]
        expected = self.subtree(TILE_HEIGHT * (level + 1), n)
        tile = self._files.tile(level, n)
        if tile_hash(tile) != expected:
            self._diagnose()
        return tile

    def _diagnose(self) -> NoReturn:
        """The tiles disagree with the root, which does not say where. Rebuilding them from the entries does."""
        tree = Tree()
        first: tuple[str, DamagedLog] | None = None
        for n in range(self._files.bundle_count):
            entries, fault = self._files.bundle(n)
            for key, rebuilt in tree.append(map(leaf_hash, entries)).items():
                if not first and (damage := self._compare(*key, rebuilt, self._files.tile(*key))):
                    first = self._files.locate(*key)[0], damage
            if fault:
                raise first[1] if first else fault
        if not first:
            raise DamagedLog(f"the entries and tiles agree with each other, but not with the root in {CHECKPOINT_FILE}")
        name, damage = first
        if tree.root == self.checkpoint.root:
            raise DamagedLog(f"{name} is damaged; the entries themselves are intact")
        raise damage

    def _compare(self, level: int, n: int, rebuilt: bytes, stored: bytes) -> DamagedLog | None:
        """The first place at which hashes made from the entries depart from a stored tile."""
        if stored.startswith(rebuilt):
            return None
        at = next(at for at, byte in enumerate(rebuilt) if byte != stored[at]) // HASH_BYTES
        span = TILE_WIDTH**level
        index = (n * TILE_WIDTH + at) * span
        tile = self._files.locate(level, n)[0]
        if level:
            return DamagedLog(f"entries {index} to {index + span - 1} do not match their hash in {tile}")
        return DamagedLog(f"entry {index} in {self._files.locate(None, n)[0]} does not match its hash in {tile}", index)
