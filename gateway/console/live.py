"""Follows the ledger on one stream, and wakes every open page when something changes."""

import threading
from collections import deque
from collections.abc import Hashable
from typing import NamedTuple

from gateway.client.client import Client
from gateway.client.entries import Entries, Page
from gateway.client.errors import Refused
from gateway.client.topics import QUIET, topic_of
from gateway.client.watch import Happened
from gateway.errors import CheckFailed, ErrataError
from gateway.rules.times import Nanos
from gateway.views.news import SENTENCES, happened_in_words
from gateway.views.records import type_name
from gateway.wire.entries import record_type

NEWS_KEPT = 200
_RETRY_SECONDS = 0.5
# These come by the hundred thousand, and pages notice them by the ledger's size.
_UNREAD = ("Ruling", "DrillRuling", "Command")


class Said(NamedTuple):
    time: Nanos
    event: str
    words: str


class Live:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._changed, self.stopping = threading.Condition(), threading.Event()
        self._news: deque[Happened] = deque(maxlen=NEWS_KEPT)
        self._topic: Hashable = None
        self._next: int | None = None
        self.version = 0
        # Why the gateway cannot be followed, and since when.
        self.lost, self.lost_at = "", 0
        # The gateway answers, but turns us away or fails a check. Waiting may not mend that.
        self.is_barred = False
        # The ledger index of the latest record of each type.
        self.latest: dict[str, int] = {}
        threading.Thread(target=self._follow, name="live", daemon=True).start()

    def stop(self) -> None:
        self.stopping.set()
        self.touch()

    def touch(self) -> None:
        with self._changed:
            self.version += 1
            self._changed.notify_all()

    def wait(self, seen: int, seconds: float) -> int:
        with self._changed:
            self._changed.wait_for(lambda: self.version != seen, seconds)
            return self.version

    def news(self, most: int, event: str = "") -> list[Said]:
        """What has happened since the console started, newest first."""
        with self._changed:
            runs = [(run, getattr(run.first.record, "event", "")) for run in reversed(self._news)]
            chosen = [(run, about) for run, about in runs if event in ("", about)][:most]
            return [Said(run.first.time, about, happened_in_words(run)) for run, about in chosen]

    def _follow(self) -> None:
        names = {*SENTENCES, *(kind.DESCRIPTOR.name for kind in QUIET)}.difference(_UNREAD)
        kinds = [record_type(f"/gateway.v1.{name}") for name in sorted(names)]
        while not self.stopping.is_set():
            try:
                if self._next is None:
                    self._next = self._client.checkpoint()[0].size
                for page in Entries(self._client).watch(self._next, kinds, patience=0):
                    self._take(page)
            # gRPC raises ValueError once the channel is closed.
            except (ErrataError, ValueError) as error:
                if self.lost != str(error):
                    self.is_barred = isinstance(error, Refused | CheckFailed)
                    self.lost, self.lost_at = str(error), self.lost_at if self.lost else self._client.clock()
                    self.touch()
                self.stopping.wait(_RETRY_SECONDS)

    def _take(self, page: Page) -> None:
        with self._changed:
            for recorded in page.entries:
                self.latest[type_name(recorded.record)] = recorded.entry
                if (topic := topic_of(recorded, self._client)) is not None:
                    if topic != self._topic:
                        self._news.append(Happened(recorded))
                    self._topic = topic
                    self._news[-1].add(recorded)
            if self.lost or page.next_index != self._next:
                self.lost, self._next = "", page.next_index
                self.touch()
