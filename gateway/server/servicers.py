"""Servicers for every RPC, made from the workflows' catalog and the server's own routes."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import grpc
import structlog
from google.protobuf.message import Message

from gateway.engine.admission import admit, require_role
from gateway.errors import ErrataError
from gateway.server.identity import CERTIFICATE, peer_key_digest
from gateway.server.intake import Intake, Request
from gateway.server.limits import Admission, Limits
from gateway.server.metrics import Metrics
from gateway.server.monitor import Expiries
from gateway.server.routes import Backend, Peer, Route, routes
from gateway.server.status import abort
from gateway.store.faults import StorageFailed, describe
from gateway.store.log import LedgerKeyRetired
from gateway.v1.roster_pb2 import Participant
from gateway.wire.known import known_in
from gateway.wire.methods import OMIT_METADATA, Method
from gateway.wire.signing import SIGNATURE_METADATA
from gateway.workflows.refusals import OverLimit, Unavailable, checking
from gateway.workflows.registry import Read, Write, catalog

logger = structlog.get_logger()


class Servicers:
    """Every handler takes a request's bytes: a signature is over the bytes as sent."""

    def __init__(
        self,
        backend: Backend,
        identify: Callable[[grpc.ServicerContext], bytes] = peer_key_digest,
        limits: Limits | None = None,
    ) -> None:
        self._backend, self._identify = backend, identify
        self.admission = Admission(limits or Limits())
        self.metrics = Metrics(backend.gateway, self.admission)
        self.expiries = Expiries(self.metrics)
        # To name a caller that is refused before the roster is read.
        self._names: dict[bytes, str] = {}
        self._limit_logged_at: dict[tuple[str | None, str], int] = {}
        self.handlers: dict[Method, Callable[[Request, grpc.ServicerContext], Any]] = {
            **{write.method: partial(self._write, write) for write in catalog().writes.values()},
            **{read.method: partial(self._read, read) for read in catalog().reads.values()},
            **{r.method: partial(self._stream if r.method.streams else self._route, r) for r in routes().values()},
        }

    def add_to(self, server: grpc.Server) -> list[str]:
        """Returns the services' names. Each RPC is added as if it took a stream, which is the same on the wire.

        gRPC would otherwise hold a thread and read the whole request before any limit could apply.
        """
        by_service: dict[str, dict[str, Any]] = defaultdict(dict)
        for method, handler in self.handlers.items():
            make = grpc.stream_stream_rpc_method_handler if method.streams else grpc.stream_unary_rpc_method_handler
            by_service[method.service][method.name] = make(handler, None, method.response.SerializeToString)
        server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(*each) for each in by_service.items()])
        return list(by_service)

    def _write(self, write: Write, request: Request, context: grpc.ServicerContext) -> Message:
        with self._calling(write, request, context) as (caller, intake):
            gateway, metadata = self._backend.gateway, context.invocation_metadata()
            signature = next((v for key, v in metadata if key == SIGNATURE_METADATA and isinstance(v, bytes)), b"")
            command = admit(gateway.log.origin, caller, write, intake.body, signature, intake.parse)
            if omitted := [value for key, value in metadata if key == OMIT_METADATA]:
                command = replace(command, omitted=omitted)
            response, executed = gateway.write(command)
            logger.info(
                "retry answered" if executed.is_retry else "recorded",
                caller=caller.name,
                method=write.method.name,
                request_id=executed.request_id,
                entry=executed.entry,
                records=len(executed.records),
            )
            return response

    def _read(self, read: Read, request: Request, context: grpc.ServicerContext) -> Message:
        with self._calling(read, request, context) as (caller, intake):
            with checking():
                known = known_in(context.invocation_metadata())
            return self._backend.gateway.read(caller, read, intake.parse(read.method, intake.body), known)

    def _route(self, route: Route, request: Request, context: grpc.ServicerContext) -> Any:
        with self._calling(route, request, context) as (caller, intake):
            return self._serve(route, caller, intake, context)

    def _stream(self, route: Route, request: Request, context: grpc.ServicerContext) -> Iterator[Message]:
        with self._calling(route, request, context) as (caller, intake):
            context.add_callback(self._backend.gateway.log.wake)
            yield from self._serve(route, caller, intake, context)

    def _serve(self, route: Route, caller: Participant, intake: Intake, context: grpc.ServicerContext) -> Any:
        return route.serve(self._backend, Peer(caller, context.is_active), intake.parse(route.method, intake.body))

    @contextmanager
    def _calling(
        self, rpc: Write | Read | Route, request: Request, context: grpc.ServicerContext
    ) -> Iterator[tuple[Participant, Intake]]:
        method, intake, outcome, began = rpc.method, Intake(self.admission), "OK", time.perf_counter()
        try:
            with intake:
                intake.begin(self._identify(context), method)
                caller = self._caller(intake.key)
                require_role(caller, rpc.roles, method)
                intake.fetch(request)
                yield caller, intake
        except Exception as error:
            answer = self._explain(error, method, intake)
            outcome = answer.reason
            _let_go(error)
            abort(context, answer)
        finally:
            self.metrics.calls.labels(method.name, outcome).inc()
            if not method.streams:
                self.metrics.seconds.labels(method.name).observe(time.perf_counter() - began)

    def _caller(self, key: bytes) -> Participant:
        caller = self._backend.gateway.identify(key)
        self._names[key] = caller.name
        if shown := CERTIFICATE.get():
            expiry, issuer = shown
            self.expiries.note(caller.name, expiry)
            self._backend.authorities.note(caller.name, issuer)
        return caller

    def _explain(self, error: Exception, method: Method, intake: Intake) -> ErrataError:
        """Logs the failure, and returns what the caller is told."""
        caller = self._names.get(intake.key)
        if isinstance(error, OverLimit):
            self.metrics.over_limit.labels(caller or "", error.reason).inc()
            # One line a second, so that a flood does not fill the disk.
            if self._limit_logged_at.get((caller, error.reason)) == (second := int(time.monotonic())):
                return error
            self._limit_logged_at[caller, error.reason] = second
        about = {"caller": caller, "method": method.name, "request_id": intake.request_id}
        if isinstance(error, ErrataError) and not isinstance(error, StorageFailed):
            # The reason alone: a message can quote members' data.
            logger.info("refused", **about, reason=error.reason)
            return error
        logger.error("call failed", **about, **describe(error))
        if isinstance(error, LedgerKeyRetired):
            return Unavailable(error.reason, "this gateway lacks the ledger's new key; send the request to another")
        if isinstance(error, StorageFailed):
            return Unavailable(error.reason, "the gateway's database is away; send the same request again")
        return ErrataError("the gateway failed; its log has the cause")


def _let_go(error: BaseException | None) -> None:
    """An error's traceback holds frames that hold the error, and with it the request and the call.

    Left to the collector of cycles, they would last for minutes. gRPC counts a call against its connection's limit of
    streams until it is freed, so a few hundred refusals would leave that connection unable to make another.
    """
    while error is not None:
        _let_go(error.__cause__)
        earlier = error.__context__
        error.__traceback__ = error.__context__ = error.__cause__ = None
        error = earlier
