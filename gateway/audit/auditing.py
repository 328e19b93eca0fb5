"""The replay with all that watches it. It can stop after any step, and go on later from the same database."""

from collections import Counter
from collections.abc import Mapping
from itertools import islice
from pathlib import Path
from time import time_ns
from typing import NamedTuple

from google.protobuf.message import Message

from gateway.audit.adoptions import Adoptions
from gateway.audit.cases import Cases
from gateway.audit.clock import TimeWatch
from gateway.audit.conduct import Conduct
from gateway.audit.differing_prices import DifferingPrices
from gateway.audit.far_prices import FarPrices
from gateway.audit.keys import Keys
from gateway.audit.notices import NoticeWatch
from gateway.audit.notifications import NotificationWatch
from gateway.audit.replay import Replay, seldom_collecting
from gateway.audit.steps import steps_of
from gateway.audit.waiting import made_before
from gateway.client.sharing import Progress
from gateway.rules.times import Nanos
from gateway.store.db import Db
from gateway.v1.command_pb2 import Command
from gateway.workflows.state import Memo, State
from ledger.folder import Folder
from ledger.rotation import KeyChain


class Place(NamedTuple):
    """How far an audit has got. With its database, this is all that it knows."""

    size: int = 0
    # Of the last entry.
    time: Nanos = 0
    # Whatever the entries before this one left waiting has been found overdue.
    judged: int = 0
    records: Mapping[str, int] = {}
    attachments: int = 0


class Audit(NamedTuple):
    """An export whose checkpoint has been verified."""

    folder: Path
    log: Folder
    chain: KeyChain
    overdue_after: Nanos
    progress: Progress

    @seldom_collecting()
    def advance(self, db: Db, cases: Cases, place: Place, end: int) -> Place:
        """Checks the entries from `place` up to `end`, and adds what it finds to `cases`."""
        keys = Keys(self.chain, cases)
        replay = Replay(db, self.folder, keys, cases)
        prices, far, times = DifferingPrices(db), FarPrices(replay.state, cases), TimeWatch(db, cases, time_ns())
        waits = NoticeWatch(db, cases, self.overdue_after), NotificationWatch(db, cases, self.overdue_after)
        watchers = (keys, Adoptions(State(db, Memo()), cases), Conduct(db, cases), prices, far, *waits, times)
        kinds: Counter[type[Message]] = Counter()
        time, attachments = place.time, place.attachments
        for step in steps_of(islice(self.log.entries(place.size), end - place.size), place.size, time or None):
            replay.take(step)
            for watcher in watchers:
                watcher.observe(step)
            kinds.update(type(entry.record) for entry in step.entries)
            first, time = step.entries[0].record, step.time
            attachments += isinstance(first, Command) and not first.request
            self.progress(step.entry + len(step.entries), self.log.checkpoint.size)
        prices.report_to(cases, place.size)
        far.finish()
        overdue = made_before(State(db, Memo()), range(place.judged, end), time - self.overdue_after)
        for wait in waits:
            wait.finish(overdue, time)
        times.finish()
        records = Counter(place.records) + Counter({kind.DESCRIPTOR.name: count for kind, count in kinds.items()})
        return Place(end, time, overdue.stop, records, attachments)
