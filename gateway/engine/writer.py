"""The one thread that writes. Commands that wait together commit together."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import NamedTuple

import structlog

from gateway.engine.admission import Admitted
from gateway.engine.clock import ClockWatch
from gateway.engine.commands import Executed, execute
from gateway.engine.turns import Turns
from gateway.rules.times import Nanos
from gateway.store.faults import describe, storage_fault
from gateway.store.log import LedgerKeyRetired, Log
from gateway.workflows.refusals import Refusal, Unavailable
from gateway.workflows.state import Memo, State

GROUP_MAX = 256
WAIT_SECONDS_MAX = 60
CLOSE_SECONDS_MAX = 10

_UNKNOWN_OUTCOME = "the write may or may not have landed; send the same request again"

logger = structlog.get_logger()


class _Waiting(NamedTuple):
    command: Admitted
    outcome: Future[Executed]


class Writer:
    """Takes the small commands that wait, then one bulk command, and in each kind goes round the participants."""

    def __init__(self, log: Log, memo: Memo, clock: Callable[[], Nanos], watch: ClockWatch) -> None:
        self._log, self._memo, self._clock, self._watch = log, memo, clock, watch
        self._small: Turns[_Waiting] = Turns()
        self._bulk: Turns[_Waiting] = Turns()
        self._work = threading.Condition()
        self._closing = False
        # When storage last failed, if no write has landed since.
        self.failed_at: float | None = None
        # How many small commands have been taken along with others.
        self.crowded = 0
        self._thread = threading.Thread(target=self._run, name="writer", daemon=True)
        self._thread.start()

    @property
    def waiting(self) -> int:
        return len(self._small) + len(self._bulk)

    def submit(self, command: Admitted) -> Executed:
        """Returns once the command is durable and a checkpoint that covers it is released."""
        waiting = _Waiting(command, Future())
        with self._work:
            if self._closing:
                raise Unavailable("SHUTTING_DOWN", "the gateway is stopping")
            (self._bulk if command.write.bulk else self._small).add(command.caller.name, waiting)
            self._work.notify()
        try:
            return waiting.outcome.result(WAIT_SECONDS_MAX)
        except TimeoutError:
            waiting.outcome.cancel()
            raise Unavailable("WRITE_TIMED_OUT", _UNKNOWN_OUTCOME) from None

    def close(self) -> None:
        """Finishes the commands that wait, unless the database is stuck."""
        with self._work:
            self._closing = True
            self._work.notify()
        self._thread.join(CLOSE_SECONDS_MAX)

    def _run(self) -> None:
        while True:
            with self._work:
                self._work.wait_for(lambda: self._small or self._bulk or self._closing)
                groups = self._small.take(GROUP_MAX), self._bulk.take(1)
            if not any(groups):
                return
            self.crowded += len(groups[0]) if groups[0][1:] and not groups[1] else 0
            for group in groups:
                if wanted := [waiting for waiting in group if waiting.outcome.set_running_or_notify_cancel()]:
                    self._commit(wanted)

    def _commit(self, group: list[_Waiting]) -> None:
        outcomes: Sequence[Executed | Exception]
        try:
            outcomes = self._transact(group)
        except LedgerKeyRetired as error:
            outcomes = [LedgerKeyRetired(str(error)) for _ in group]
        except Exception as error:
            in_storage = storage_fault(error) is not None or isinstance(error, OSError)
            if len(group) > 1 and not in_storage:
                # One command's fault must not fail its neighbours.
                for waiting in group:
                    self._commit([waiting])
                return
            logger.error("write failed", commands=len(group), **describe(error))
            if in_storage:
                self.failed_at = time.monotonic()
            outcomes = [Unavailable("STORAGE_FAILED", _UNKNOWN_OUTCOME) if in_storage else error for _ in group]
        for waiting, outcome in zip(group, outcomes, strict=True):
            if isinstance(outcome, Exception):
                waiting.outcome.set_exception(outcome)
            else:
                waiting.outcome.set_result(outcome)

    def _transact(self, group: list[_Waiting]) -> list[Executed | Exception]:
        outcomes: list[Executed | Exception] = []
        with self._log.appending() as append:
            state = State(append.db, self._memo)
            for waiting in group:
                try:
                    size, now = append.size, self._clock()
                    outcomes.append(execute(state, append, waiting.command, now, self._watch))
                    if append.size > size:
                        self._watch.believe(now)
                except Refusal as refusal:
                    outcomes.append(refusal)
        if append.leaves:
            self.failed_at = None
        return outcomes
