"""Slow reads, made in the background and shared between pages, so that no page waits long for one."""

import threading
from collections import OrderedDict, deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from time import monotonic
from typing import Any, Generic, NamedTuple, TypeVar

from gateway.console.faults import in_words

T = TypeVar("T")

KEPT_MAX = 48
_AT_ONCE_MAX = 8
_FAULT_KEPT_SECONDS = 2.0


class Answer(NamedTuple, Generic[T]):
    """`value` is the last that was read, which may be for an earlier stamp. None until there is one."""

    value: T | None
    is_current: bool
    fault: str = ""
    # The last value that was read with no fault.
    last: T | None = None

    @property
    def current(self) -> T | None:
        return self.value if self.is_current else None


@dataclass
class _Slot:
    stamp: object = field(default_factory=object)
    last: Any = None
    fault: str = ""
    read_at: float = 0
    is_reading: bool = False
    # A page was shown without it.
    is_missed: bool = False
    # The latest stamps, each with its value.
    kept: deque[tuple[object, Any]] = field(default_factory=deque)

    @property
    def value(self) -> Any:
        return None if self.fault else self.last


class Later:
    """`on_ready` is called when a read that some page went without has ended."""

    def __init__(self, on_ready: Callable[[], None]) -> None:
        self._on_ready, self._ended = on_ready, threading.Condition()
        self._slots: OrderedDict[Hashable, _Slot] = OrderedDict()
        self._room = threading.Semaphore(_AT_ONCE_MAX)

    def get(self, key: Hashable, stamp: object, read: Callable[[], T], seconds: float, keeps: int = 0) -> Answer[T]:
        """`stamp` stands for all that the read depends on. Each key has one read under way at most.

        Where tabs may ask for one key with different stamps, it `keeps` so many, or they would take turns without end.
        """
        asked_at = monotonic()
        with self._ended:
            slot = self._slots[key] = self._slots.pop(key, _Slot(kept=deque(maxlen=keeps)))
            if len(self._slots) > KEPT_MAX:
                self._slots.popitem(last=False)
            for known, value in slot.kept:
                if known == stamp:
                    return Answer(value, True, last=value)
            while slot.stamp != stamp or (slot.fault and asked_at > slot.read_at + _FAULT_KEPT_SECONDS):
                if not slot.is_reading:
                    slot.is_reading = True
                    threading.Thread(target=self._read, args=(slot, stamp, read), name="later", daemon=True).start()
                if not self._ended.wait_for(lambda: not slot.is_reading, asked_at + seconds - monotonic()):
                    slot.is_missed = True
                    return Answer(slot.value, False, slot.fault if slot.stamp == stamp else "", slot.last)
            return Answer(slot.value, True, slot.fault, slot.last)

    def _read(self, slot: _Slot, stamp: object, read: Callable[[], object]) -> None:
        try:
            with self._room:
                value, fault = read(), ""
        except Exception as error:
            value, fault = None, in_words(error)
        with self._ended:
            # Or a read that is slow to fail would have its page ask for it without end.
            is_news = slot.is_missed and not (fault and (slot.stamp, slot.fault) == (stamp, fault))
            slot.stamp, slot.fault, slot.read_at = stamp, fault, monotonic()
            if not fault:
                slot.last = value
                slot.kept.append((stamp, value))
            slot.is_reading = slot.is_missed = False
            self._ended.notify_all()
        if is_news:
            self._on_ready()
