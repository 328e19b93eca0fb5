"""Sorts more records than memory holds, in scratch files that have no name and so outlast no crash."""

import os
import weakref
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache, partial
from pathlib import Path
from tempfile import TemporaryFile
from threading import Lock
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Of a structured type, whose field "key" holds the bytes to sort by.
Records: TypeAlias = NDArray[Any]

MERGED_AT_ONCE = 128
MERGE_ROWS = 2048
BLOCK_ROWS = 256
FENCES_MAX = 4096


class Scratch:
    """A file of records. It goes when this does."""

    def __init__(self, folder: Path | None, dtype: np.dtype[Any]) -> None:
        self._file, self._dtype, self._lock = TemporaryFile(dir=folder), dtype, Lock()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self.size = 0

    def add(self, records: Records) -> range:
        start = self.size
        with self._lock:
            self._file.seek(0, os.SEEK_END)
            self._file.write(records.tobytes())
            self._file.flush()
        self.size += len(records)
        return range(start, self.size)

    def read(self, rows: range) -> Records:
        # Read, not mapped: mapped pages would count as the process's memory.
        with self._lock:
            self._file.seek(rows.start * self._dtype.itemsize)
            return np.frombuffer(self._file.read(len(rows) * self._dtype.itemsize), self._dtype, len(rows))


class SortedFile:
    """Records in order of key. Those with one key stay in the order given."""

    def __init__(self, folder: Path | None, dtype: np.dtype[Any], runs: Iterable[Records]) -> None:
        """Each of `runs` is in order already."""
        file = Scratch(folder, dtype)
        spans = [file.add(run) for run in runs if len(run)]
        while len(spans) > 1:
            source, file, groups = file, Scratch(folder, dtype), _parts(spans, MERGED_AT_ONCE)
            spans = [_merge(source, group, file) for group in groups]
        self._file = file
        self._block = lru_cache(24)(partial(_block, file))
        self._stride = max(BLOCK_ROWS, file.size // FENCES_MAX)
        self._fences = np.array([self[row]["key"] for row in range(0, file.size, self._stride)], dtype["key"])

    def __len__(self) -> int:
        return self._file.size

    def __getitem__(self, row: int) -> Any:
        return self._block(row // BLOCK_ROWS)[row % BLOCK_ROWS]

    def find(self, key: bytes) -> int:
        """The first row whose key is not less."""
        # numpy drops the zeros that end a key, which leaves their order as it was.
        key = key.rstrip(b"\0")
        high = bisect_left(self._fences, key) * self._stride
        low = max(0, high - self._stride)
        return bisect_left(range(len(self)), key, low, min(high, len(self)), key=lambda row: self[row]["key"])

    def parts(self, rows: int) -> Iterator[tuple[int, Records]]:
        """Each with the number of its first row."""
        return ((part.start, self._file.read(part)) for part in _parts(range(len(self)), rows))


def _block(file: Scratch, number: int) -> Records:
    return file.read(range(file.size)[number * BLOCK_ROWS : (number + 1) * BLOCK_ROWS])


def _parts(whole: Sequence[Any], size: int) -> list[Any]:
    return [whole[start : start + size] for start in range(0, len(whole), size)]


def _merge(source: Scratch, runs: list[range], into: Scratch) -> range:
    start, held = into.size, [source.read(range(0))] * len(runs)
    while True:
        for n, rest in enumerate(runs):
            if rest and len(held[n]) <= MERGE_ROWS // 2:
                held[n], runs[n] = _joined([held[n], source.read(rest[:MERGE_ROWS])]), rest[MERGE_ROWS:]
        counts = [len(each) for each in held]
        if ends := [(held[n]["key"][-1], n) for n, rest in enumerate(runs) if rest]:
            # Nothing that is unread comes before this. Of equal keys, an earlier run's come first.
            key, last = min(ends)
            counts = [(bisect_right if n <= last else bisect_left)(each["key"], key) for n, each in enumerate(held)]
        ready = _joined([each[:count] for each, count in zip(held, counts, strict=True)])
        into.add(ready.take(np.argsort(ready["key"], kind="stable")))
        if not ends:
            return range(start, into.size)
        held = [each[count:] for each, count in zip(held, counts, strict=True)]


def _joined(parts: Sequence[Records]) -> Records:
    # numpy would copy them a field at a time.
    return np.frombuffer(b"".join(part.view(np.uint8).data for part in parts), parts[0].dtype)
