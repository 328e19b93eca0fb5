"""Keeps indexed books of quotes within a budget of memory. One that does not fit is kept on disk."""

import shutil
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path
from tempfile import gettempdir
from weakref import WeakKeyDictionary, WeakValueDictionary

from gateway.rules.quotes import QuoteBook, QuoteColumns
from gateway.store.faults import StorageFailed
from gateway.store.quote_files import SCRATCH_BYTES, QuoteFile

# A gateway's share by default, and an audit's.
ROOM = 200_000_000
# Each takes up to a megabyte of memory, which is not counted in the room.
FILES_MAX = 48
# Sorting stops short of filling the disk, which may be the database's too.
DISK_KEPT_FREE = 256 * 2**20
# A book that was used more lately is not dropped for a large one, or they would be indexed in turn for every page.
IDLE_SECONDS = 60

_SMALL_BYTES = 2 * 2**20
_NAME_BYTES, _SERIES_BYTES = 100, 250
_EMPTY = QuoteBook(QuoteColumns.of([]))


class Shelf:
    """The books take `room` bytes, those that calls still hold included. Indexing one takes up to 0.7 times as much."""

    def __init__(self, room: int = ROOM, folder: Path | None = None) -> None:
        self.room, self._book_max, self._folder = room, room // 5, folder
        # Of the room: what the books of another process take.
        self.lent = 0
        self._kept: OrderedDict[bytes, tuple[QuoteBook, float]] = OrderedDict()
        self._alive: WeakValueDictionary[bytes, QuoteBook] = WeakValueDictionary()
        self._weights: WeakKeyDictionary[QuoteBook, int] = WeakKeyDictionary()
        self._lock = threading.Lock()
        # Each kind of work is done one book at a time, and no kind waits for a slower one.
        self._one_batch, self._in_memory, self._on_disk = threading.Lock(), threading.Lock(), threading.Lock()

    def book(self, kind: str, digests: Sequence[bytes], read: Callable[[int], QuoteColumns]) -> QuoteBook:
        """`read` gives a batch by its place in `digests`. With `kind`, those must name the content."""
        if not digests:
            return _EMPTY
        key, places = sha256(b"".join([kind.encode(), *digests])).digest(), range(len(digests))
        if (book := self._find(key)) is None:
            with self._one_batch if len(digests) == 1 else self._in_memory:
                if (book := self._find(key)) is None:
                    book = self._index(key, map(read, places))
        if book is None:
            with self._on_disk:
                if (book := self._find(key)) is None:
                    book = self._spill(key, map(read, places))
        return book

    @property
    def held(self) -> int:
        with self._lock:
            return sum(self._weights.values())

    @contextmanager
    def lending(self) -> Iterator[int]:
        """Gives the room that another process may fill. Meanwhile this one indexes no more than a batch."""
        with self._in_memory:
            # A tenth is never lent, so that a filing's quotes need not go to disk.
            self._make_room(self._book_max + self.room // 10, IDLE_SECONDS)
            yield self.room - self.room // 10 - self.held

    def recall(self) -> None:
        """The other process has ended."""
        with self._in_memory:
            self.lent = 0

    def _find(self, key: bytes) -> QuoteBook | None:
        with self._lock:
            if (book := self._alive.get(key)) is not None:
                self._kept[key] = book, time.monotonic()
                self._kept.move_to_end(key)
            return book

    def _index(self, key: bytes, batches: Iterable[QuoteColumns]) -> QuoteBook | None:
        """None if it does not fit."""
        parts, series, rows, names, row_bytes, weight = [], set[str](), 0, 0, 28, 0
        for part in batches:
            parts.append(part)
            series.update(part.series.dictionary)
            rows += len(part)
            columns = filter(None, (part.series, part.exchange, part.bid_firm, part.ask_firm))
            names += sum(len(column.dictionary) for column in columns)
            if part.exchange is not None:
                # Three more columns, and the rows by exchange.
                row_bytes = 60
            weight = 4000 + rows * row_bytes + names * _NAME_BYTES + len(series) * _SERIES_BYTES
            if weight > self._book_max:
                return None
        return self._shelve(key, parts, weight)

    def _shelve(self, key: bytes, parts: list[QuoteColumns], weight: int) -> QuoteBook | None:
        if not self._make_room(weight, IDLE_SECONDS if weight > _SMALL_BYTES else 0):
            return None
        return self._keep(key, QuoteBook(_joined(parts)), weight)

    def _spill(self, key: bytes, batches: Iterable[QuoteColumns]) -> QuoteBook:
        while self._drop_file(beyond=FILES_MAX - 1):
            pass
        try:
            return self._keep(key, QuoteFile(self._folder, self._while_disk_lasts(batches)), 0)
        except OSError as error:
            raise StorageFailed(f"quotes cannot be sorted in {self._where}: {error.strerror}") from None

    @property
    def _where(self) -> Path:
        return self._folder or Path(gettempdir())

    def _while_disk_lasts(self, batches: Iterable[QuoteColumns]) -> Iterator[QuoteColumns]:
        rows = 0
        for batch in batches:
            rows += len(batch)
            while shutil.disk_usage(self._where).free < DISK_KEPT_FREE + rows * SCRATCH_BYTES:
                if not self._drop_file():
                    raise StorageFailed(f"{self._where} has too little free space to sort {rows:,} quotes or more")
            yield batch

    def _keep(self, key: bytes, book: QuoteBook, weight: int) -> QuoteBook:
        with self._lock:
            self._kept[key], self._alive[key], self._weights[book] = (book, time.monotonic()), book, weight
        return book

    def _make_room(self, weight: int, idle_seconds: float) -> bool:
        with self._lock:
            held, since = sum(self._weights.values()) + self.lent, time.monotonic() - idle_seconds
            if held + weight > self.room:
                idle = [key for key, (book, used) in self._kept.items() if used <= since and type(book) is QuoteBook]
                for key in idle:
                    freed = self._weights[self._kept.pop(key)[0]]
                    if key not in self._alive and (held := held - freed) + weight <= self.room:
                        break
            return held + weight <= self.room

    def _drop_file(self, beyond: int = 0) -> bool:
        """The one that has gone unused for longest, if there are more than `beyond`."""
        with self._lock:
            files = [key for key, (book, _) in self._kept.items() if isinstance(book, QuoteFile)]
            if len(files) > beyond:
                del self._kept[files[0]]
            return len(files) > beyond


class NoRoom(Exception):
    pass


class LookUpShelf(Shelf):
    """For a process that only rules. Its books are slim, and one that does not fit is never tried again."""

    def __init__(self, room: int) -> None:
        super().__init__(room)
        self._left_out: set[bytes] = set()

    def _index(self, key: bytes, batches: Iterable[QuoteColumns]) -> QuoteBook | None:
        return None if key in self._left_out else super()._index(key, batches)

    def _shelve(self, key: bytes, parts: list[QuoteColumns], weight: int) -> QuoteBook | None:
        book = QuoteBook(_joined(parts), slim=True)
        quotes = book.columns
        if quotes.exchange is None:
            arrays = quotes.time.nbytes + quotes.bid.nbytes + quotes.ask.nbytes
            weight = 4000 + arrays + len(quotes.series.dictionary) * (_NAME_BYTES + _SERIES_BYTES)
        return self._keep(key, book, weight) if self._make_room(weight, IDLE_SECONDS) else None

    def _spill(self, key: bytes, batches: Iterable[QuoteColumns]) -> QuoteBook:
        self._left_out.add(key)
        raise NoRoom


def _joined(parts: list[QuoteColumns]) -> QuoteColumns:
    """Lets go of the parts."""
    quotes = QuoteColumns.joined(parts)
    parts.clear()
    return quotes
