"""Keeps up with what other gateways write, and so knows whether the database is well."""

import os
import select
import threading
import time
from collections.abc import Callable
from contextlib import suppress

import structlog

from gateway.errors import ErrataError
from gateway.rules.levels import NEWEST
from gateway.store.faults import describe
from gateway.store.log import Log, confirm_head
from gateway.store.sqlite import Sqlite
from gateway.workflows.law import level_of
from gateway.workflows.state import Memo, State

POLL_SECONDS = 1.0
SILENCE_SECONDS_MAX = 10.0
CLOSE_SECONDS_MAX = 2.0

logger = structlog.get_logger()


class Follower:
    """Polls the head. PostgreSQL's NOTIFY only makes it look sooner, so a lost one costs a second at most."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._trouble = "LEDGER_READ_ONLY" if log.released.hold else None
        self._polled_at = time.monotonic()
        self._closing = False
        self._interrupt, self._interrupter = os.pipe()
        self._thread = threading.Thread(target=self._run, name="follower", daemon=True)
        self._thread.start()

    @property
    def trouble(self) -> str | None:
        silent = time.monotonic() - self._polled_at > SILENCE_SECONDS_MAX
        return self._trouble or ("DATABASE_SILENT" if silent else None)

    def close(self) -> None:
        if not self._closing:
            self._closing = True
            os.close(self._interrupter)
        # It may be waiting for a standby that is gone.
        self._thread.join(CLOSE_SECONDS_MAX)

    def _run(self) -> None:
        store = self._log.database.store
        while not self._closing:
            if not isinstance(store, Sqlite):
                # The poll below reports the fault.
                with suppress(Exception), store.listening() as listener:
                    self._follow(listener.wait)
            self._sleep()
            self._poll()
        os.close(self._interrupt)

    def _follow(self, wait: Callable[[float, int], int]) -> None:
        while not self._closing:
            size = wait(POLL_SECONDS, self._interrupt)
            if time.monotonic() - self._polled_at >= POLL_SECONDS:
                self._poll()
            elif size > max(self._log.released.size, self._log.signed.size):
                self._log.refresh()

    def _sleep(self) -> None:
        poll = select.poll()
        poll.register(self._interrupt, select.POLLIN)
        poll.poll(POLL_SECONDS * 1000)

    def _unknown_level(self) -> str | None:
        with self._log.database.reading() as db:
            return "LEVEL_UNKNOWN" if level_of(State(db, Memo())) > NEWEST else None

    def _poll(self) -> None:
        if self._closing:
            return
        try:
            head = self._log.refresh()
            # Even with nothing new: it shows whether the standby answers.
            confirm_head(self._log.database, head)
            trouble = "LEDGER_READ_ONLY" if head.hold else self._unknown_level()
        except Exception as error:
            trouble = error.reason if isinstance(error, ErrataError) else ErrataError.reason
            if trouble != self._trouble:
                logger.error("database check failed", **describe(error))
        self._trouble, self._polled_at = trouble, time.monotonic()
