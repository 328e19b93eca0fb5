"""What one participant may take of a gateway, so that its flood leaves room for the others."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields

from gateway.errors import BadInput
from gateway.wire.methods import REQUEST_BYTES_MAX
from gateway.workflows.refusals import OverLimit

BURST_SECONDS = 2
# The memory that one participant's requests may take once parsed. Any sound batch fits.
PARSED_BYTES_MAX = 64_000_000
ROOM_WAIT_SECONDS = 30
# The interpreter, its caches, parsed requests and the books on disk. The rest of `memory_bytes` is shared out.
FIXED_BYTES = 500_000_000
MEMORY_BYTES_MIN = 550_000_000


@dataclass(frozen=True)
class Limits:
    """For one participant at one gateway, but for `memory_bytes`, which is for all together."""

    requests_per_second: int = 5000
    calls: int = 64
    streams: int = 16
    request_bytes: int = 16 * REQUEST_BYTES_MAX
    memory_bytes: int = 1_000_000_000

    @property
    def quote_bytes(self) -> int:
        """For the books that are kept in memory. Indexing one takes a third of the spare memory besides."""
        return (self.memory_bytes - FIXED_BYTES) * 2 // 5

    @property
    def shared_request_bytes(self) -> int:
        return (self.memory_bytes - FIXED_BYTES) // 4

    @staticmethod
    def of(settings: Mapping[str, object]) -> "Limits":
        names = [each.name for each in fields(Limits)]
        whole = {name: value for name, value in settings.items() if type(value) is int and value > 0}
        if wrong := [name for name in settings if name not in names or name not in whole]:
            raise BadInput(f"the limit {wrong[0]!r} must be one of {', '.join(names)}, and a whole number above 0")
        if whole.get("memory_bytes", MEMORY_BYTES_MIN) < MEMORY_BYTES_MIN:
            raise BadInput(f"the limit 'memory_bytes' must be at least {MEMORY_BYTES_MIN:,}")
        return Limits(**whole)


class Allowance:
    """Each may hold up to `most`. Once all together hold `shared`, each is still sure of `assured`.

    One that asks for more waits up to `patience` seconds for it.
    """

    def __init__(self, reason: str, what: str, *, most: int, assured: int, shared: int, patience: float = 0) -> None:
        self._reason, self._what, self._patience = reason, what, patience
        self._most, self._assured, self._shared = most, assured, max(shared, most)
        self._held: Counter[bytes] = Counter()
        self._freed = threading.Condition(threading.Lock())
        self.total = 0

    def take(self, key: bytes, amount: int = 1) -> None:
        with self._freed:
            if not self._freed.wait_for(lambda: not self._lack(key, amount), self._patience):
                raise OverLimit(self._reason, self._lack(key, amount))
            self._held[key] += amount
            self.total += amount

    def give_back(self, key: bytes, amount: int = 1) -> None:
        with self._freed:
            self._held[key] -= amount
            self.total -= amount
            self._freed.notify_all()

    def _lack(self, key: bytes, amount: int) -> str:
        wanted = self._held[key] + amount
        if wanted > self._most:
            return f"the limit is {self._most:,} {self._what} for a participant"
        if wanted > self._assured and self.total + amount > self._shared:
            return f"the gateway is busy, and the limit is then {self._assured:,} {self._what} for a participant"
        return ""


class Rate:
    """A bucket of tokens for each participant."""

    def __init__(self, per_second: int, clock: Callable[[], float] = time.monotonic) -> None:
        self._per_second, self._burst, self._clock = per_second, per_second * BURST_SECONDS, clock
        self._buckets: dict[bytes, tuple[float, float]] = {}
        self._lock = threading.Lock()

    def count(self, key: bytes) -> None:
        with self._lock:
            now = self._clock()
            tokens, then = self._buckets.get(key, (self._burst, now))
            tokens = min(self._burst, tokens + (now - then) * self._per_second)
            if tokens < 1:
                raise OverLimit(
                    "RATE_LIMITED", f"the limit is {self._per_second:,} requests a second for a participant"
                )
            self._buckets[key] = (tokens - 1, now)


class Admission:
    """Participants are told apart by their TLS keys, so that a refusal costs no query."""

    def __init__(self, limits: Limits) -> None:
        self.rate = Rate(limits.requests_per_second)
        self.calls = Allowance("TOO_MANY_CALLS", "calls at once", most=limits.calls, assured=4, shared=256)
        self.streams = Allowance("TOO_MANY_STREAMS", "streams", most=limits.streams, assured=2, shared=256)
        self.request_bytes = Allowance(
            "TOO_MANY_BYTES",
            "bytes of requests at once",
            most=limits.request_bytes,
            assured=REQUEST_BYTES_MAX,
            shared=limits.shared_request_bytes,
        )
        # A request's size is not known until all of it has come.
        self.arriving = Allowance(
            "TOO_MANY_CALLS", "requests arriving at once", most=16, assured=4, shared=32, patience=ROOM_WAIT_SECONDS
        )
        self.parsed_bytes = Allowance(
            "TOO_MANY_BYTES",
            "bytes of parsed requests at once",
            most=PARSED_BYTES_MAX,
            assured=PARSED_BYTES_MAX // 2,
            shared=2 * PARSED_BYTES_MAX,
            patience=ROOM_WAIT_SECONDS,
        )
        # Each call and stream holds a thread. Beyond what is shared, this assures 128 participants of theirs.
        self.threads = max(256, limits.calls) + max(256, limits.streams) + 128 * (4 + 2)
