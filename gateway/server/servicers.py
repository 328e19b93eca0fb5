"""Servicers for every RPC, made from the workflows' catalog and the server's own routes."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from types import SimpleNamespace
from typing import Any, TypeAlias

import grpc
import structlog
from google.protobuf.message import DecodeError, Message

from gateway.engine.admission import parse_request, require_role
from gateway.errors import ErrataError
from gateway.server.identity import EXPIRIES, peer_key_digest
from gateway.server.limits import Admission, Limits
from gateway.server.metrics import Metrics
from gateway.server.monitor import Expiries
from gateway.server.routes import Backend, Peer, Route, routes
from gateway.server.status import abort
from gateway.store.faults import StorageFailed, describe
from gateway.store.log import LedgerKeyRetired
from gateway.v1.roster_pb2 import Participant
from gateway.wire.methods import Method
from gateway.wire.signing import SIGNATURE_METADATA
from gateway.wire.values import NAME_LENGTH_MAX
from gateway.workflows.refusals import Invalid, OverLimit, Unavailable
from gateway.workflows.registry import Read, Write, catalog

STREAMS_PER_CALLER_MAX = Limits.streams

# A request's bytes, or the means to fetch them.
Request: TypeAlias = bytes | Iterator[bytes]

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

    def by_service(self) -> dict[str, SimpleNamespace]:
        """In the usual shape of a servicer: an attribute for each RPC."""
        servicers: dict[str, SimpleNamespace] = defaultdict(SimpleNamespace)
        for method, handler in self.handlers.items():
            setattr(servicers[method.service], method.name, handler)
        return dict(servicers)

    def add_to(self, server: grpc.Server) -> None:
        """As if each took a stream of requests, which is the same on the wire.

        gRPC would otherwise hold a thread and read the whole request before any limit could apply.
        """
        by_service: dict[str, dict[str, Any]] = defaultdict(dict)
        for method, handler in self.handlers.items():
            make = grpc.stream_stream_rpc_method_handler if method.streams else grpc.stream_unary_rpc_method_handler
            by_service[method.service][method.name] = make(handler, None, method.response.SerializeToString)
        server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(*each) for each in by_service.items()])

    def _write(self, write: Write, request: Request, context: grpc.ServicerContext) -> Message:
        with self._calling(write.method, request, context) as (caller, body):
            metadata = context.invocation_metadata()
            signature = next((v for key, v in metadata if key == SIGNATURE_METADATA and isinstance(v, bytes)), b"")
            response, executed = self._backend.gateway.write(caller, write, body, signature)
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
        with self._calling(read.method, request, context) as (caller, body):
            return self._backend.gateway.read(caller, read, parse_request(read.method, body))

    def _route(self, route: Route, request: Request, context: grpc.ServicerContext) -> Any:
        with self._calling(route.method, request, context) as (caller, body):
            return self._serve(route, caller, body, context)

    def _stream(self, route: Route, request: Request, context: grpc.ServicerContext) -> Iterator[Message]:
        with self._calling(route.method, request, context) as (caller, body):
            context.add_callback(self._backend.gateway.log.wake)
            yield from self._serve(route, caller, body, context)

    def _serve(self, route: Route, caller: Participant, body: bytes, context: grpc.ServicerContext) -> Any:
        require_role(caller, route.roles, route.method)
        return route.serve(self._backend, Peer(caller, context.is_active), parse_request(route.method, body))

    @contextmanager
    def _calling(
        self, method: Method, request: Request, context: grpc.ServicerContext
    ) -> Iterator[tuple[Participant, bytes]]:
        admission, key, body, outcome, began = self.admission, b"", b"", "OK", time.perf_counter()
        threads = admission.streams if method.streams else admission.calls
        try:
            key = self._identify(context)
            admission.rate.count(key)
            threads.take(key)
            try:
                caller = self._caller(key)
                body = _fetch(request)
                admission.request_bytes.take(key, len(body))
                try:
                    yield caller, body
                finally:
                    admission.request_bytes.give_back(key, len(body))
            finally:
                threads.give_back(key)
        except Exception as error:
            answer = self._explain(error, self._names.get(key), method, body)
            outcome = answer.reason
            abort(context, answer)
        finally:
            self.metrics.calls.labels(method.name, outcome).inc()
            if not method.streams:
                self.metrics.seconds.labels(method.name).observe(time.perf_counter() - began)

    def _caller(self, key: bytes) -> Participant:
        caller = self._backend.gateway.identify(key)
        self._names[key] = caller.name
        if expiry := EXPIRIES.get(key):
            self.expiries.note(caller.name, expiry)
        return caller

    def _explain(self, error: Exception, caller: str | None, method: Method, body: bytes) -> ErrataError:
        """Logs the failure, and returns what the caller is told."""
        if isinstance(error, OverLimit):
            self.metrics.over_limit.labels(caller or "", error.reason).inc()
            # One line a second, so that a flood does not fill the disk.
            if self._limit_logged_at.get((caller, error.reason)) == (second := int(time.monotonic())):
                return error
            self._limit_logged_at[caller, error.reason] = second
        about = {"caller": caller, "method": method.name, "request_id": _request_id(method, body)}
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


def _fetch(request: Request) -> bytes:
    if isinstance(request, bytes):
        return request
    try:
        return next(request)
    except StopIteration:
        raise Invalid("INVALID_REQUEST", "the call came with no request") from None
    except grpc.RpcError:
        raise Unavailable("CANCELLED", "the call ended before its request came") from None


def _request_id(method: Method, body: bytes) -> str | None:
    with suppress(DecodeError):
        if header := getattr(method.request.FromString(body), "header", None):
            return str(header.request_id[:NAME_LENGTH_MAX]) or None
    return None
