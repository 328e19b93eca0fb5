"""Keeps gRPC's health service true, and warns before certificates expire."""

import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from functools import partial

import structlog
from grpc_health.v1 import health, health_pb2

from gateway.pki.certificates import expires_soon
from gateway.server.metrics import Metrics

CHECK_SECONDS = 0.5
WARN_EVERY_SECONDS = 6 * 3600

logger = structlog.get_logger()


class Expiries:
    def __init__(self, metrics: Metrics) -> None:
        self._metrics = metrics
        self._ends: dict[str, datetime] = {}
        self._warned_at: dict[str, float] = {}

    def note(self, holder: str, end: datetime) -> None:
        if self._ends.get(holder) != end:
            self._ends[holder] = end
            self._metrics.expiry.labels(holder).set(end.timestamp())

    def warn(self) -> None:
        now = time.monotonic()
        for holder, end in self._ends.copy().items():
            if expires_soon(end) and now >= self._warned_at.get(holder, -WARN_EVERY_SECONDS) + WARN_EVERY_SECONDS:
                self._warned_at[holder] = now
                logger.warning("certificate expires soon", holder=holder, expires=end.isoformat())


class _Health(health.HealthServicer):
    """The library sends under its lock, which waits for gRPC's one serving thread. As a watch ends, it has that thread
    take the same lock, and so the whole gateway could stop for good. Here another thread takes it.
    """

    def __init__(self) -> None:
        super().__init__()
        self._ending = ThreadPoolExecutor(1, thread_name_prefix="health")

    def _on_close_callback(self, send: object, service: str) -> Callable[[], object]:
        return partial(self._ending.submit, super()._on_close_callback(send, service))  # type: ignore[misc]


class Monitor:
    def __init__(self, services: Iterable[str], trouble: Callable[[], str | None], expiries: Expiries) -> None:
        self.health = _Health()
        self._services, self._trouble, self._expiries = ["", *services], trouble, expiries
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="monitor", daemon=True)
        self._reported: str | None = None
        self._set(serving=True)

    def start(self) -> None:
        self._check()
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self.health.enter_graceful_shutdown()

    def _run(self) -> None:
        while not self._closing.wait(CHECK_SECONDS):
            self._check()

    def _check(self) -> None:
        self._expiries.warn()
        if (trouble := self._trouble()) == self._reported:
            return
        self._reported = trouble
        if trouble:
            logger.error("unhealthy", reason=trouble)
        else:
            logger.info("healthy")
        self._set(serving=not trouble)

    def _set(self, *, serving: bool) -> None:
        statuses = health_pb2.HealthCheckResponse
        for service in self._services:
            self.health.set(service, statuses.SERVING if serving else statuses.NOT_SERVING)
