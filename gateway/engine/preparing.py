"""Does a write's slow work before it joins the writer's queue: in the worker if it is large, or else in its thread."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from typing import Any

from gateway.engine.admission import Admitted
from gateway.engine.worker import Worker
from gateway.rules.times import Nanos
from gateway.store.database import Database
from gateway.workflows.refusals import Refusal
from gateway.workflows.state import Call, Memo, State

READY_MAX = 2


class Preparer:
    def __init__(self, database: Database, memo: Memo) -> None:
        self._database, self._memo = database, memo
        self._worker = Worker(database.url, memo.shelf)
        self._bulk = threading.Lock()
        self._places: dict[str, threading.Lock] = {}
        self._ready: dict[str, threading.Semaphore] = {}

    @contextmanager
    def prepared(self, command: Admitted, now: Nanos) -> Iterator[Admitted]:
        """For as long as it waits for the writer. Large work takes memory, so a participant has little of it ready."""
        is_held = command.write.is_large is not None
        ready = (
            self._ready.setdefault(command.caller.name, threading.Semaphore(READY_MAX)) if is_held else nullcontext()
        )
        with ready:
            prepared = self._prepare(command, now)
            yield command if prepared is None else replace(command, prepared=prepared)

    def close(self) -> None:
        self._worker.close()

    def _prepare(self, command: Admitted, now: Nanos) -> Any:
        write, call = command.write, Call(command.caller, now, 0, command.digest)
        if write.prepare is None:
            return None
        is_large = False
        if write.is_large is not None:
            with self._database.glancing() as db, suppress(Refusal):
                is_large = write.is_large(State(db, self._memo), command.request)
        with self._turn(command):
            unpack = self._worker.prepare(write.method.path, call, command.body) if is_large else None
            if unpack is None:
                return write.prepared(self._database, self._memo, call, command.request)
        return unpack()

    @contextmanager
    def _turn(self, command: Admitted) -> Iterator[None]:
        """Bulk work is prepared one piece at a time, since more threads would only slow the small writes."""
        if not command.write.bulk:
            yield
            return
        # A participant has one place in the queue, however many calls it makes.
        with self._places.setdefault(command.caller.name, threading.Lock()), self._bulk:
            yield
