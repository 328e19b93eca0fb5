"""What a decision is made from, and what it yields."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from google.protobuf.message import Message

from gateway.rules.books.law import Law
from gateway.rules.times import Nanos
from gateway.store.db import Columns, Db
from gateway.store.shelf import Shelf
from gateway.v1.roster_pb2 import Participant

T = TypeVar("T")

MEMO_BYTES_MAX = 32 * 2**20


class Memo:
    """Slow results, shared between threads. A key must name its content, so that no rollback can make a value wrong."""

    def __init__(self, bytes_max: int = MEMO_BYTES_MAX, shelf: Shelf | None = None) -> None:
        self.shelf, self._room = shelf or Shelf(), bytes_max
        self._values: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable, make: Callable[[], T], weigh: Callable[[T], int]) -> T:
        with self._lock:
            if key in self._values:
                self._values.move_to_end(key)
                kept: T = self._values[key][0]
                return kept
        value = make()
        with self._lock:
            self._drop(key)
            self._values[key] = (value, weight := weigh(value))
            self._room -= weight
            while self._room < 0 and len(self._values) > 1:
                self._drop(next(iter(self._values)))
        return value

    def _drop(self, key: Hashable) -> None:
        self._room += self._values.pop(key, (None, 0))[1]


@dataclass(frozen=True)
class State:
    db: Db
    memo: Memo
    # The law, once it has been read in this transaction.
    known: list[Law] = field(default_factory=list)
    # Likewise, the rows of the clock's mends.
    mends: list[Sequence[Any]] = field(default_factory=list)
    # While a command is applied: the `columns` of its records, by ledger index.
    columns: dict[int, Columns] = field(default_factory=dict)


@dataclass(frozen=True)
class Call:
    """A command's circumstances. With the state and the request, they are all that a decision may depend on."""

    caller: Participant
    now: Nanos
    # The ledger index of the command. Its records take the next ones.
    entry: int
    request_digest: bytes
    # What the write's `prepare` gave, from an earlier state. `decide` must give the same records without it.
    prepared: Any = None


class Record(NamedTuple):
    record: Message
    # Who may read it, besides regulators.
    audience: tuple[str, ...]
    # These only save time, where `prepare` has worked them out. The record, serialised:
    value: bytes | None = None
    # And the rows that `apply` would derive from the run of records that this one begins.
    columns: Columns | None = None
