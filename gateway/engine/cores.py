"""Which cores a gateway's threads run on.

They share one interpreter, and hand it on at every query. Between cores that costs more than a small write does, so in
a crowd of small writes they keep to one core. Otherwise they spread, since bulk work leaves the interpreter for long.
"""

import ctypes
import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

# Small writes that waited together, in a tenth of a second.
CROWD = 16
_CALM_LOOKS = 5
_IS_LINUX = sys.platform == "linux"
# As the process was started, whatever has been done since.
ALLOWED = frozenset(os.sched_getaffinity(0) if _IS_LINUX else range(os.cpu_count() or 1))


class Huddle:
    def __init__(self) -> None:
        self._crowded = self._calm = 0
        self._is_close = False

    def look(self, crowded: int) -> None:
        """Call it ten times a second, with the count of small writes that have ever waited together."""
        is_crowd, self._crowded = crowded - self._crowded >= CROWD, crowded
        self._calm = 0 if is_crowd else self._calm + 1
        if not _IS_LINUX or len(ALLOWED) == 1:
            return
        if is_crowd and not self._is_close:
            # Where the kernel put this thread as it woke, which is the idlest core that it knew.
            self._move([ctypes.CDLL(None).sched_getcpu()])
        elif self._is_close and self._calm >= _CALM_LOOKS:
            self._move(ALLOWED)

    def _move(self, cores: Iterable[int]) -> None:
        self._is_close = cores is not ALLOWED
        # Twice, for any thread that was started during the first pass.
        for _ in range(2):
            for thread in Path("/proc/self/task").glob("*"):
                run_on(int(thread.name), cores)


def run_on(thread: int, cores: Iterable[int]) -> None:
    """A thread may have ended, or a sandbox forbid this. Either only costs speed."""
    if _IS_LINUX:
        with suppress(OSError, ValueError):
            os.sched_setaffinity(thread, cores)
