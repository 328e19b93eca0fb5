"""A second process, which prepares a large event's commands on another core. It only reads, and has no key.

Nothing depends on it: while it is starting, or if it fails, the gateway prepares the command itself. One is enough,
since it takes about as long over a page as the writer does.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import structlog

from gateway.engine.cores import ALLOWED, run_on
from gateway.store.shelf import Shelf
from gateway.workflows.registry import catalog
from gateway.workflows.state import Call

IDLE_SECONDS_MAX = 120
START_SECONDS_MAX = 60
JOB_SECONDS_MAX = 10
# One that keeps failing must not cost a start for every command.
RESTART_SECONDS = 30

# Holds a whole page, since the gateway queues for the interpreter after each read.
_PIPE_BYTES = 2**20
_PROGRAM = "from gateway.engine.working import work; work()"

logger = structlog.get_logger()


class Worker:
    """For one caller at a time. The process's books of quotes take their room from `shelf`."""

    def __init__(self, database_url: str, shelf: Shelf) -> None:
        self._url, self._shelf = database_url, shelf
        self._ready: subprocess.Popen[bytes] | None = None
        self._keeper: threading.Thread | None = None
        self._closing = threading.Event()
        # On the monotonic clock: when the process is to be ended, and before when no other is started.
        self._ends_at = self._rests_until = 0.0

    def prepare(self, path: str, call: Call, body: bytes) -> Callable[[], Any] | None:
        """Gives a function that unpacks the work, which need not keep the next caller waiting. None if it failed."""
        if (process := self._ready) is None:
            self._start()
            return None
        with self._shelf.lending() as room:
            self._ends_at = time.monotonic() + JOB_SECONDS_MAX
            if (answer := _ask(process, (path, call, body, room))) is None:
                return None
            self._ends_at = time.monotonic() + IDLE_SECONDS_MAX
            packed, self._shelf.lent = answer
        return None if packed is None else partial(pickle.loads, packed)

    def close(self) -> None:
        self._closing.set()
        if self._keeper is not None:
            self._keeper.join()

    def _start(self) -> None:
        is_kept = self._keeper is not None and self._keeper.is_alive()
        if not is_kept and cores() > 1 and time.monotonic() >= self._rests_until and not self._closing.is_set():
            self._keeper = threading.Thread(target=self._keep, name="worker", daemon=True)
            self._keeper.start()

    def _keep(self) -> None:
        """Lasts as long as the process does."""
        self._rests_until = time.monotonic() + RESTART_SECONDS
        # Its errors could quote members' data. The gateway meets them itself when it prepares the command.
        pipes: Any = dict(
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, pipesize=_PIPE_BYTES
        )
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
        try:
            process = subprocess.Popen([sys.executable, "-P", "-c", _PROGRAM], env=environment, **pipes)
        except OSError as error:
            logger.warning("worker not started", cause=error.strerror)
            return
        run_on(process.pid, ALLOWED)
        self._ends_at = time.monotonic() + START_SECONDS_MAX
        greeting = threading.Thread(target=self._greet, args=[process], name="worker", daemon=True)
        with suppress(BrokenPipeError), process:
            greeting.start()
            while not self._closing.wait(0.2) and process.poll() is None and time.monotonic() < self._ends_at:
                pass
            if process.returncode is not None:
                logger.warning("worker died", status=process.returncode)
            process.kill()
            greeting.join()
            self._ready = None
        self._shelf.recall()

    def _greet(self, process: "subprocess.Popen[bytes]") -> None:
        modules = {write.decide.__module__ for write in catalog().writes.values() if write.is_large}
        if _ask(process, (self._url, self._shelf.room, modules)):
            self._ends_at, self._ready = time.monotonic() + IDLE_SECONDS_MAX, process
            logger.info("worker started", process=process.pid)


def cores() -> int:
    return len(ALLOWED)


def _ask(process: Any, question: object) -> Any:
    """None if the process has ended."""
    try:
        process.stdin.write(pickle.dumps(question))
        process.stdin.flush()
        return pickle.load(process.stdout)
    except (OSError, EOFError, ValueError, pickle.UnpicklingError):
        # A later answer could be taken for the wrong question's.
        process.kill()
        return None
