"""A gateway on a port, behind mutual TLS."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Self

import grpc
import structlog
from grpc_health.v1 import health, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from gateway.engine.authorities import Authorities
from gateway.engine.gateway import Gateway
from gateway.engine.home import Home
from gateway.errors import BadInput, ErrataError, trying_to
from gateway.pki.certificates import expiry_of
from gateway.pki.keys import new_tls_key, private_pem
from gateway.rules.times import Nanos
from gateway.server.limits import Limits
from gateway.server.metrics import MetricsPort
from gateway.server.monitor import Monitor
from gateway.server.routes import Backend
from gateway.server.servicers import Servicers
from gateway.wire.addresses import split_address
from gateway.wire.methods import KEEPALIVE_SECONDS, REQUEST_BYTES_MAX

DRAIN_SECONDS = 20
LINGER_SECONDS = 2

_OPTIONS = (
    # Otherwise a second server would share the port in silence.
    ("grpc.so_reuseport", 0),
    # Above our own limit, so that a request a little too large is refused by name.
    ("grpc.max_receive_message_length", 2 * REQUEST_BYTES_MAX),
    # Calls beyond this wait at the client, so one connection cannot fill the queue for threads.
    ("grpc.max_concurrent_streams", 256),
    # Keeps a call's window small until its request is asked for. Otherwise gRPC takes in every request that waits.
    ("grpc.http2.bdp_probe", 0),
    ("grpc.keepalive_time_ms", KEEPALIVE_SECONDS * 1000),
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.http2.min_ping_interval_without_data_ms", KEEPALIVE_SECONDS * 1000 // 4),
)

logger = structlog.get_logger()


class CannotListen(ErrataError):
    reason = "CANNOT_LISTEN"


class Server:
    """Serves from the moment it is made. A port of 0 takes any free one; `address` has the one taken."""

    def __init__(
        self,
        home: Home,
        listen: str | None = None,
        clock: Callable[[], Nanos] | None = None,
        metrics: str | None = None,
    ) -> None:
        listen = listen or home.listen
        split_address(listen)
        authorities, limits = Authorities.load(home), Limits.of(home.limits)
        self.gateway = Gateway(home, limits.quote_bytes, clock)
        with ExitStack() as closing:
            closing.callback(self.gateway.close)
            if not self.gateway.log.released.size:
                raise BadInput(f"the database of {home.path} holds no ledger")
            if flaw := self.gateway.log.database.flaw():
                logger.warning("database is unsound", cause=flaw)
            self._backend = Backend(self.gateway, authorities)
            self.servicers = Servicers(self._backend, limits=limits)
            self.metrics_address = self._open_metrics(metrics, closing) if metrics else None
            self.address = self._start(home, listen)
            self._closing = closing.pop_all()
        logger.info("serving", address=self.address, origin=home.origin, entries=self.gateway.log.released.size)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def trouble(self) -> str | None:
        return "SHUTTING_DOWN" if self._backend.stopping.is_set() else self.gateway.trouble

    def stop(self) -> None:
        """Turns health red, ends streams, and lets the calls in hand finish."""
        self._monitor.close()
        self._backend.stopping.set()
        self.gateway.log.wake()
        drained = self._server.stop(DRAIN_SECONDS)
        drained.wait(DRAIN_SECONDS)
        # No caller is left to answer, and a commit that is cut short is as safe as a crash.
        self.gateway.log.database.stop_waiting()
        # gRPC can wait without end for a connection that was being made as it stopped.
        drained.wait(LINGER_SECONDS)
        self._threads.shutdown()
        self._closing.close()
        logger.info("stopped", entries=self.gateway.log.released.size)

    def _open_metrics(self, listen: str, closing: ExitStack) -> str:
        with trying_to(f"listen on {listen}", CannotListen):
            port = MetricsPort(listen, self.servicers.metrics, self.trouble)
        closing.callback(port.close)
        return port.address

    def _start(self, home: Home, listen: str) -> str:
        servicers = self.servicers
        self._threads = ThreadPoolExecutor(servicers.admission.threads, thread_name_prefix="rpc")
        self._server = grpc.server(self._threads, options=_OPTIONS)
        names = servicers.add_to(self._server)
        self._monitor = Monitor(names, self.trouble, servicers.expiries)
        health_pb2_grpc.add_HealthServicer_to_server(self._monitor.health, self._server)
        reflection.enable_server_reflection([*names, health.SERVICE_NAME, reflection.SERVICE_NAME], self._server)
        # A new key and certificate at each start: there is none to keep, and none to forget to renew.
        key, authorities = new_tls_key(), self._backend.authorities
        pair = (private_pem(key), authorities.serving.issue_to_gateway(home.hosts, key.public_key()))
        # No participant's name has a space.
        servicers.expiries.note("this gateway", expiry_of(pair[1]))
        servicers.expiries.note("the authority", authorities.serving.certificate.not_valid_after_utc)
        credentials = grpc.ssl_server_credentials([pair], authorities.pem, require_client_auth=True)
        try:
            port = self._server.add_secure_port(listen, credentials)
        except RuntimeError:
            raise CannotListen(f"cannot listen on {listen}: it is in use, or is not an address of this host") from None
        self._monitor.start()
        self._server.start()
        return f"{listen.rpartition(':')[0]}:{port}"
