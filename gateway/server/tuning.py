"""The interpreter's settings for a process that is a gateway."""

import ctypes
import gc
import platform
import sys

_M_ARENA_MAX = -8


def share_one_heap() -> None:
    """Call before any thread starts. glibc would give the threads many heaps, and each would keep its own peak."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def tune_interpreter() -> None:
    """Call once the server is made."""
    # A small write lets go of the interpreter at every query. Beside bulk work it waits this long to get it back.
    sys.setswitchinterval(0.0005)
    # Searching the libraries' own objects for cycles would stop every thread, again and again.
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000, 10, 10)
