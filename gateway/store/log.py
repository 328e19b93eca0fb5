"""The signed log over the database: appends, released checkpoints and proofs."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from sqlalchemy import bindparam
from sqlmodel import col, select

from gateway.errors import CheckFailed
from gateway.store.database import Database
from gateway.store.db import Db
from gateway.store.entries import keep_entries
from gateway.store.faults import StorageFailed
from gateway.store.prepared import Prepared
from gateway.store.rotations import read_key_chain
from gateway.store.saved import SavedCheckpoint
from gateway.store.tables import HeadRow, HoldRow, TileRow
from ledger import merkle
from ledger.checkpoint import Checkpoint, is_signed_by, open_checkpoint, parse_checkpoint, sign_checkpoint
from ledger.errors import LedgerError
from ledger.note import Signer, Verifier
from ledger.tiles import ENTRY_BYTES_MAX, ReadTile, TileHashes, Tree, tile_width

CONFIRM_SECONDS_MAX = 10
NEWEST_ENTRIES = 128

_HEAD = Prepared(select(HeadRow.size, HeadRow.time, HeadRow.checkpoint, select(HoldRow.why).scalar_subquery()))
_LOCK = Prepared(select(HeadRow.id).with_for_update())
_TILE = Prepared(
    select(TileRow.hashes).where(col(TileRow.level) == bindparam("level"), col(TileRow.number) == bindparam("n"))
)


class LedgerBehind(CheckFailed):
    """The database does not extend a checkpoint that was released, so signing would start a second history."""

    reason = "LEDGER_BEHIND"


class LedgerKeyRetired(StorageFailed):
    """Callers take it as they do a database that is away, and go on to another gateway."""

    reason = "LEDGER_KEY_RETIRED"


@dataclass(frozen=True)
class Head:
    size: int = 0
    time: int = 0
    checkpoint: bytes = b""
    # Why the database is read-only, if it is.
    hold: str | None = field(default=None, compare=False)


@dataclass
class Append:
    """Entries on their way into the log, in a transaction that holds the head's lock."""

    db: Db
    size: int
    time: int
    leaves: list[bytes] = field(default_factory=list)
    hold: str | None = None
    # Set by a rotation: the key that signs this checkpoint and all after it.
    new_signer: Signer | None = None
    newest: list[bytes] = field(default_factory=list)

    def add(self, entries: Sequence[bytes], time: int) -> None:
        if self.hold:
            raise CheckFailed(f"the ledger is read-only: {self.hold}")
        if time < self.time or max(map(len, entries)) > ENTRY_BYTES_MAX:
            raise ValueError(f"the entries from {self.size} are too long, or go back in time")
        keep_entries(self.db, self.size, entries)
        self.leaves += map(merkle.leaf_hash, entries)
        self.newest += entries[-NEWEST_ENTRIES:]
        del self.newest[:-NEWEST_ENTRIES]
        self.size += len(entries)
        self.time = time


class Log:
    """A checkpoint is released, to anyone, only once it is committed, on any synchronous standby, and in `saved`."""

    def __init__(self, database: Database, signer: Signer, saved: Path) -> None:
        self.database = database
        self.signer = signer
        self.hashes = TileHashes(self._read_tile)
        self.released = Head()
        # The last head that this process signed. It may never have been committed.
        self.signed = Head()
        self._saved = SavedCheckpoint(saved)
        self._newest_tiles: dict[tuple[int, int], bytes] = {}
        # The last head that this process committed, and the entries that end there.
        self._newest: tuple[Head, list[bytes]] = (Head(), [])
        self._growth = threading.Condition()
        self._appending = threading.Lock()
        self._confirming = threading.Lock()
        # Read first: a gateway that shares the file may save a newer one at any moment.
        last = self._saved.read()
        with database.reading() as db:
            head = read_head(db)
            self._tree = self._check(db, head, last)
        self._tree_head = head
        self._confirm(head)

    @property
    def origin(self) -> str:
        return self.signer.name

    @contextmanager
    def appending(self) -> Iterator[Append]:
        """Commits what the block added, with a new checkpoint.

        A crash before the commit leaves nothing. One after it leaves entries that a retry finds. If the commit fails,
        its outcome is unknown, so the next append goes by the head that it reads and not by memory.
        """
        with self._appending:
            with self.database.writing() as db:
                head = read_head(db, locked=self.database.is_shared)
                if head != self.released or head != self._tree_head:
                    self._tree, self._tree_head = self._check(db, head, self.released.checkpoint), head
                newest = self._newest[1].copy() if self._newest[0] == head else []
                append = Append(db, head.size, head.time, hold=head.hold, newest=newest)
                yield append
                if append.leaves:
                    tree = self._tree.copy()
                    tiles = tree.append(append.leaves)
                    signer = append.new_signer or self.signer
                    checkpoint = sign_checkpoint(Checkpoint(self.origin, tree.size, tree.root), signer)
                    head = self.signed = Head(tree.size, append.time, checkpoint)
                    write_tiles(db, tiles)
                    write_head(db, head)
            if append.leaves:
                self._tree, self._tree_head, self.signer = tree, head, signer
                self._newest = head, append.newest
                self._release(head, tiles)
            else:
                # A retry is answered from an earlier commit, which may not have reached the standby.
                self._confirm(head)

    def head(self, db: Db) -> Head:
        """The head of the snapshot that `db` reads, released."""
        head, last = read_head(db), self.released
        if head.size > last.size:
            if head != self.signed:
                self._check(db, head, last.checkpoint)
            self._confirm(head)
        return head

    def newest_from(self, start: int) -> tuple[Head, list[bytes]] | None:
        """The released head and the entries from `start`, if they are in memory and nobody else can have added any."""
        head, entries = self._newest
        skipped = start - (head.size - len(entries))
        is_whole = head == self.released and not self.database.is_shared and 0 <= skipped <= len(entries)
        return (head, entries[skipped:]) if is_whole else None

    def refresh(self) -> Head:
        """Releases what other gateways have added. Raises LedgerBehind if the database has lost what was released."""
        last = self.released
        with self.database.reading(spare=True) as db:
            head = read_head(db)
            if head != last:
                self._check(db, head, last.checkpoint)
        self._confirm(head)
        return head

    def wait_beyond(self, size: int, seconds: float) -> None:
        """Returns when the log is larger than `size`, on `wake`, or after `seconds`."""
        with self._growth:
            if self.released.size <= size:
                self._growth.wait(seconds)

    def wake(self) -> None:
        with self._growth:
            self._growth.notify_all()

    def prove_inclusion(self, index: int, size: int) -> list[bytes]:
        return merkle.prove_inclusion(index, size, self.hashes)

    def prove_consistency(self, old_size: int, size: int) -> list[bytes]:
        return merkle.prove_consistency(old_size, size, self.hashes) if 0 < old_size < size else []

    def _check(self, db: Db, head: Head, last: bytes) -> Tree:
        """The tree, checked against its own checkpoint and the last one released."""
        key = self.signer.verifier
        try:
            if head.size and not is_signed_by(head.checkpoint, key) and read_key_chain(db, key).current != key:
                why = "the ledger's key has been rotated; copy ledger.key and ledger.vkey from the home that did it"
                raise LedgerKeyRetired(why)
            tree = load_tree(db, head, key)
            if last:
                require_extends(db, head, parse_checkpoint(last), self._saved.path)
        except LedgerError as error:
            raise CheckFailed(f"the database or {self._saved.path} is damaged: {error}") from None
        return tree

    def _confirm(self, head: Head) -> None:
        """Releases a head whose commit this thread did not see acknowledged."""
        if head.size <= self.released.size:
            return
        if not self._confirming.acquire(timeout=CONFIRM_SECONDS_MAX):
            raise StorageFailed("the database's synchronous standby does not answer")
        try:
            if head.size > self.released.size:
                confirm_head(self.database, head)
                self._release(head, {})
        finally:
            self._confirming.release()

    def _release(self, head: Head, tiles: dict[tuple[int, int], bytes]) -> None:
        with self._growth:
            if head.size <= self.released.size:
                return
            self._saved.advance(head.checkpoint, head.size)
            self._newest_tiles = tiles
            self.released = head
            self._growth.notify_all()

    def _read_tile(self, level: int, n: int) -> bytes:
        # Hashes beyond the released size could yet be lost in a failover, and so must not be cached.
        length = tile_width(level, n, self.released.size) * merkle.HASH_BYTES
        if (tile := self._newest_tiles.get((level, n))) is not None:
            return tile
        with self.database.reading(spare=True) as db:
            return tile_reader(db)(level, n)[:length]


def read_head(db: Db, *, locked: bool = False) -> Head:
    # The lock has a statement to itself: one that waited for it sees every other row as it was before the wait.
    if locked:
        db.first(_LOCK)
    row = db.first(_HEAD)
    return Head() if row is None else Head(*row)


def write_head(db: Db, head: Head) -> None:
    db.insert(HeadRow, [dict(id=1, size=head.size, time=head.time, checkpoint=head.checkpoint)], replace=True)


def write_tiles(db: Db, tiles: dict[tuple[int, int], bytes]) -> None:
    db.insert(TileRow, [dict(level=level, number=n, hashes=each) for (level, n), each in tiles.items()], replace=True)


def tile_reader(db: Db) -> ReadTile:
    return lambda level, n: db.value(_TILE, level=level, n=n) or b""


def load_tree(db: Db, head: Head, verifier: Verifier) -> Tree:
    tree = Tree.load(head.size, tile_reader(db))
    if head.size and open_checkpoint(head.checkpoint, verifier) != Checkpoint(verifier.name, tree.size, tree.root):
        raise CheckFailed("the database is damaged: its tree does not match its checkpoint")
    return tree


def confirm_head(database: Database, head: Head) -> None:
    """Returns once `head` would outlive a failover. It is looked for again, since one may have happened already."""
    if database.is_shared:
        with database.confirming() as db:
            if (now := read_head(db)) != head and not _extends(db, now, parse_checkpoint(head.checkpoint)):
                raise StorageFailed("the database failed over, and lost a write that was never acknowledged")


def _extends(db: Db, head: Head, last: Checkpoint) -> bool:
    return last.size <= head.size and merkle.root(last.size, TileHashes(tile_reader(db))) == last.root


def require_extends(db: Db, head: Head, last: Checkpoint, source: Path) -> None:
    if not _extends(db, head, last):
        raise LedgerBehind(
            f"the database, of {head.size:,} entries, does not extend the checkpoint of {last.size:,} in {source}. "
            "Signing would fork the ledger: restore a database that holds those entries, from a standby, archived WAL "
            "or a newer backup, or with errata restore --export from a regulator's export"
        )
