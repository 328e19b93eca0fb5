"""Follows the ledger and the queue together, and gives each piece of news once."""

import json
import time
from collections import Counter
from collections.abc import Hashable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

from google.protobuf.message import Message
from grpc import StatusCode

from gateway.client.client import Client
from gateway.client.desk_queue import QueueItem, desk_queue
from gateway.client.entries import Entries, Page
from gateway.client.errors import Refused
from gateway.client.topics import topic_of
from gateway.errors import BadInput, ErrataError, Unreachable
from gateway.pki.keys import load_file, save_file
from gateway.rules.times import MINUTE, Nanos
from gateway.wire.entries import Recorded
from ledger import disk

NEAR = 5 * MINUTE
# A gateway that restarts is back within this, and nobody need be woken.
AWAY_SECONDS = 15.0
# Some moves open with the clock, and no entry says so.
_RECOUNT_SECONDS = 20.0
_PLACE_BYTES_MAX = 50_000_000

Urgency = Literal["move", "near", "overdue"]


@dataclass
class Happened:
    """A run of records on one topic, such as a page of rulings."""

    first: Recorded[Message]
    last_entry: int = 0
    count: int = 0
    # Of the records that have one.
    outcomes: Counter[int] = field(default_factory=Counter)

    def add(self, recorded: Recorded[Message]) -> None:
        self.last_entry, self.count = recorded.entry, self.count + 1
        if outcome := getattr(recorded.record, "outcome", 0):
            self.outcomes[outcome] += 1


class Due(NamedTuple):
    item: QueueItem
    urgency: Urgency
    at: Nanos


class Contact(NamedTuple):
    """The gateway is lost, with why, or it is back."""

    lost: str
    at: Nanos


News = Happened | Due | Contact


class PlaceInUse(ErrataError):
    reason = "OUTPUT_IN_USE"


class Watch:
    """With a `place`, a file, it goes on after a restart from the last news that its caller had dealt with.

    News counts as dealt with when the caller asks for more, so one that was in hand at a crash comes again.
    """

    def __init__(self, client: Client, place: Path | str | None = None, *, near: Nanos = NEAR) -> None:
        self.client, self.near, self._place = client, near, None if place is None else Path(place)
        self._reader = f"{client.name} at {client.origin}"
        self._next = 0
        # How urgent each open move was when it was last told.
        self._told: dict[str, str] = {}
        self._moves: list[QueueItem] = []

    def follow(self, start: int | None = None, *, once: bool = False) -> Iterator[News]:
        """From the entry `start`, or else the saved place, or else the present. With `once` it ends at the present."""
        with ExitStack() as held:
            saved = self._open_place(held)
            size = self.client.checkpoint()[0].size
            self._next = next(each for each in (start, saved, size) if each is not None)
            if self._next > size:
                raise BadInput(f"the ledger has {size:,} entries, so there is no going on from entry {self._next:,}")
            self._save()
            yield from self._news(Entries(self.client).pages(self._next)) if once else self._without_end()

    def _without_end(self) -> Iterator[News]:
        is_lost = False
        while True:
            try:
                if is_lost:
                    self.client.checkpoint()
                    is_lost = False
                    yield Contact("", self.client.clock())
                yield from self._news(Entries(self.client).watch(self._next, patience=AWAY_SECONDS))
            except (Unreachable, Refused) as error:
                if isinstance(error, Refused) and error.code is not StatusCode.RESOURCE_EXHAUSTED:
                    raise
                if not is_lost:
                    yield Contact(str(error), self.client.clock())
                is_lost = True
                # Deadlines run on while the gateway is away.
                yield from self._falling_due()
                time.sleep(1)

    def _news(self, pages: Iterator[Page]) -> Iterator[News]:
        run: Happened | None = None
        topic: Hashable = None
        is_stale, rested_at, recount_at = True, 0.0, time.monotonic() + _RECOUNT_SECONDS
        for page in pages:
            for recorded in page.entries:
                if (about := topic_of(recorded, self.client)) is None:
                    continue
                if run is None or about != topic:
                    yield from self._tell(run)
                    run, topic = Happened(recorded), about
                run.add(recorded)
            is_stale |= bool(page.entries)
            if page.caught_up:
                yield from self._tell(run)
                run, self._next = None, page.next_index
            if (began := time.monotonic()) >= (rested_at if is_stale and page.caught_up else recount_at):
                self._moves, ended = desk_queue(self.client), time.monotonic()
                # However busy the ledger, counting takes a fifth of the time at most.
                is_stale, rested_at, recount_at = False, ended + 4 * (ended - began), ended + _RECOUNT_SECONDS
            if not is_stale:
                yield from self._falling_due()

    def _tell(self, run: Happened | None) -> Iterator[News]:
        if run is not None:
            yield run
            self._next = run.last_entry + 1
            self._save()

    def _falling_due(self) -> Iterator[News]:
        moves = {json.dumps(item[:4]): item for item in self._moves}
        if self._told.keys() - moves.keys():
            self._told = {key: told for key, told in self._told.items() if key in moves}
            self._save()
        for key, item in moves.items():
            now = self.client.clock()
            if self._told.get(key) != (urgency := self._urgency(item, now)):
                yield Due(item, urgency, now)
                self._told[key] = urgency
                self._save()

    def _urgency(self, item: QueueItem, now: Nanos) -> Urgency:
        if item.due_at is None or now < item.due_at - self.near:
            return "move"
        return "overdue" if now > item.due_at else "near"

    def _open_place(self, held: ExitStack) -> int | None:
        if self._place is None:
            return None
        # The place itself is replaced at each save, so it cannot carry the lock.
        lock = self._place.with_name(f"{self._place.name}.lock")
        try:
            lock.touch()
        except OSError as error:
            raise BadInput(f"cannot keep a place in {self._place}: {error.strerror}") from None
        held.enter_context(disk.locked(lock, PlaceInUse(f"another watch keeps its place in {self._place}")))
        if not self._place.exists():
            return None
        try:
            saved = json.loads(load_file(self._place, _PLACE_BYTES_MAX))
            reader, entry, self._told = saved["reader"], saved["next_entry"], dict(saved["told"])
            if type(entry) is not int or entry < 0:
                raise ValueError
        except (ValueError, LookupError, TypeError):
            raise BadInput(f"{self._place} is not a watch's place. Name another file, or remove it") from None
        if reader != self._reader:
            raise BadInput(f"{self._place} is the place of {reader}, not of {self._reader}")
        return entry

    def _save(self) -> None:
        if self._place is not None:
            # First, so that a later run would catch a ledger that no longer holds what was told.
            self.client.trust.save()
            place = {"reader": self._reader, "next_entry": self._next, "told": self._told}
            save_file(self._place, json.dumps(place).encode() + b"\n", mode=0o600)
