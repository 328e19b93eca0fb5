"""Hash tiles and entry bundles (c2sp.org/tlog-tiles), and the tree that grows by them.

Hash i of tile n at level l covers the 256^l entries that start at (256n + i) * 256^l. Only every eighth row of the
tree is stored; the seven between are worked out from a tile when it is read.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable, Iterable
from hashlib import sha256

from ledger.errors import DamagedLog, Malformed
from ledger.merkle import EMPTY_ROOT, HASH_BYTES, node_hash

TILE_HEIGHT = 8
TILE_WIDTH = 1 << TILE_HEIGHT
TILE_BYTES = TILE_WIDTH * HASH_BYTES
ENTRY_BYTES_MAX = 65_535

# (level, n) -> that tile's hashes as stored now, full or partial.
ReadTile = Callable[[int, int], bytes]

# A tile's hashes, then each row of complete subtrees above them. The last row is a full tile's own hash.
_Rows = tuple[bytes, ...]
_NO_ROWS: _Rows = (b"",) * (TILE_HEIGHT + 1)


def tile_path(level: int, n: int, width: int = TILE_WIDTH) -> str:
    """Where a tile of `width` hashes lives, relative to the log's folder or URL."""
    if not 0 <= level <= 63:
        raise Malformed(f"a tile's level is 0 to 63, not {level}")
    return f"tile/{level}/{_numbered(n, width)}"


def bundle_path(n: int, width: int = TILE_WIDTH) -> str:
    """Where a bundle of `width` entries lives, relative to the log's folder or URL."""
    return f"tile/entries/{_numbered(n, width)}"


def tile_width(level: int, n: int, size: int) -> int:
    """How many hashes the tile holds in a tree of `size` entries; 0 if it has not begun."""
    return max(0, min(TILE_WIDTH, (size >> TILE_HEIGHT * level) - n * TILE_WIDTH))


def tile_hash(tile: bytes) -> bytes:
    """The hash that stands for a full tile in the level above."""
    return _grow(_NO_ROWS, tile)[TILE_HEIGHT]


def encode_bundle(entries: Iterable[bytes]) -> bytes:
    parts = []
    for entry in entries:
        if len(entry) > ENTRY_BYTES_MAX:
            raise Malformed(f"an entry is at most {ENTRY_BYTES_MAX} bytes, not {len(entry)}")
        parts += [len(entry).to_bytes(2), entry]
    if len(parts) > 2 * TILE_WIDTH:
        raise Malformed(f"a bundle holds at most {TILE_WIDTH} entries, not {len(parts) // 2}")
    return b"".join(parts)


def split_bundle(data: bytes, count: int = TILE_WIDTH) -> tuple[list[bytes], bytes]:
    """The whole entries at the start of a bundle, `count` at most, and the bytes that follow them."""
    entries = []
    start, length = 0, len(data)
    for _ in range(count):
        if start + 2 > length or (end := start + 2 + (data[start] << 8 | data[start + 1])) > length:
            break
        entries.append(data[start + 2 : end])
        start = end
    return entries, data[start:]


class TileHashes:
    """The `Hashes` of a tree that is stored as tiles. Threads may share it, and keep it while the log grows.

    What it reads it remembers, so `read_tile` must give only committed hashes, never any that could be rolled back.
    A cached tile takes 16 KiB: the default covers a million entries in 64 MiB.
    """

    def __init__(self, read_tile: ReadTile, tiles_max: int = 4096) -> None:
        self._read_tile = read_tile
        self._tiles_max = tiles_max
        self._tiles: OrderedDict[tuple[int, int], _Rows] = OrderedDict()
        self._lock = threading.Lock()

    def subtree(self, height: int, n: int) -> bytes:
        # No lock: a cached value is replaced whole, never changed.
        row = height & 7
        key = (height >> 3, n >> 8 - row)
        start = (n & 255 >> row) * HASH_BYTES
        rows = self._tiles.get(key, _NO_ROWS)
        return rows[row][start : start + HASH_BYTES] or self._load(key, rows, row, start)

    def _load(self, key: tuple[int, int], known: _Rows, row: int, start: int) -> bytes:
        stored = _read_at_least(self._read_tile, *key, width=(start // HASH_BYTES + 1) << row)
        if not stored.startswith(known[0]):
            raise DamagedLog(f"{tile_path(*key)} has changed since it was last read")
        rows = _grow(known, stored[len(known[0]) :])
        with self._lock:
            self._tiles[key] = rows
            if len(self._tiles) > self._tiles_max:
                self._tiles.popitem(last=False)
        return rows[row][start : start + HASH_BYTES]


class Tree:
    """The right edge of a tree, which is all that appending needs: the partial tile of each level."""

    def __init__(self) -> None:
        self.size = 0
        self._edge: list[_Rows] = []

    @classmethod
    def load(cls, size: int, read_tile: ReadTile) -> "Tree":
        """The tree over the first `size` entries. The tiles are trusted: compare `root` with a signed one."""
        if size < 0:
            raise Malformed(f"a tree cannot have {size} entries")
        tree = cls()
        tree.size = size
        while count := size >> TILE_HEIGHT * (level := len(tree._edge)):
            n, width = divmod(count, TILE_WIDTH)
            stored = _read_at_least(read_tile, level, n, width) if width else b""
            tree._edge.append(_grow(_NO_ROWS, stored[: width * HASH_BYTES]))
        return tree

    @property
    def root(self) -> bytes:
        folded = b""
        for rows in self._edge:
            for row in rows:
                # The last of an odd number of subtrees has no sibling yet, so it hangs from the right edge.
                if len(row) & HASH_BYTES:
                    folded = node_hash(row[-HASH_BYTES:], folded) if folded else row[-HASH_BYTES:]
        return folded or EMPTY_ROOT

    def append(self, leaf_hashes: Iterable[bytes]) -> dict[tuple[int, int], bytes]:
        """Adds leaves, and returns each tile that changed, whole, by (level, n)."""
        leaves = list(leaf_hashes)
        if set(map(len, leaves)) - {HASH_BYTES}:
            raise Malformed(f"a leaf hash is {HASH_BYTES} bytes long")
        changed: dict[tuple[int, int], bytes] = {}
        level, added = 0, b"".join(leaves)
        while added:
            added = self._extend_level(level, added, changed)
            level += 1
        self.size += len(leaves)
        return changed

    def copy(self) -> "Tree":
        tree = Tree()
        tree.size, tree._edge = self.size, self._edge.copy()
        return tree

    def _extend_level(self, level: int, added: bytes, changed: dict[tuple[int, int], bytes]) -> bytes:
        """Returns the hashes of the tiles that this filled, which belong to the level above."""
        if level == len(self._edge):
            self._edge.append(_NO_ROWS)
        rows = self._edge[level]
        n = self.size >> TILE_HEIGHT * (level + 1)
        filled = []
        start = 0
        while start < len(added):
            end = start + TILE_BYTES - len(rows[0])
            rows = _grow(rows, added[start:end])
            changed[level, n] = rows[0]
            if rows[TILE_HEIGHT]:
                filled.append(rows[TILE_HEIGHT])
                rows = _NO_ROWS
            start, n = end, n + 1
        self._edge[level] = rows
        return b"".join(filled)


def _grow(rows: _Rows, added: bytes) -> _Rows:
    """Adds hashes to a tile, hashing only the subtrees that they complete."""
    grown = list(rows)
    pair = 2 * HASH_BYTES
    for height, old in enumerate(rows):
        if not added:
            break
        row = grown[height] = old + added
        starts = range(len(old) - len(old) % pair, len(row) - HASH_BYTES, pair)
        # node_hash, on neighbours that already lie side by side.
        added = b"".join([sha256(b"\x01" + row[start : start + pair]).digest() for start in starts])
    return tuple(grown)


def _read_at_least(read_tile: ReadTile, level: int, n: int, width: int) -> bytes:
    stored = bytes(read_tile(level, n))
    if len(stored) % HASH_BYTES or not width * HASH_BYTES <= len(stored) <= TILE_BYTES:
        raise DamagedLog(f"{tile_path(level, n)} has {len(stored)} bytes, not {width} to {TILE_WIDTH} whole hashes")
    return stored


def _numbered(n: int, width: int) -> str:
    if n < 0 or not 1 <= width <= TILE_WIDTH:
        raise Malformed(f"there is no tile {n} of width {width}")
    path = f"{n % 1000:03}"
    while n := n // 1000:
        path = f"x{n % 1000:03}/{path}"
    return path if width == TILE_WIDTH else f"{path}.p/{width}"
