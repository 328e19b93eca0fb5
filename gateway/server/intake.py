"""Takes in one call's request, within its caller's limits."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack
from typing import TypeAlias

import grpc
from google.protobuf.message import DecodeError, Message

from gateway.engine.admission import parse_request
from gateway.server.limits import PARSED_BYTES_MAX, Admission, Allowance
from gateway.server.weighing import weigh
from gateway.wire.methods import Method
from gateway.wire.values import NAME_LENGTH_MAX
from gateway.workflows.refusals import Invalid, OverLimit, Unavailable

# A request's bytes, or the means to fetch them.
Request: TypeAlias = bytes | Iterator[bytes]

# Whatever these hold, they parse into less than half a megabyte.
UNWEIGHED_BYTES_MAX = 1024

# Weighing takes memory too, and would go no faster side by side.
_WEIGHING = threading.Lock()


class Intake(ExitStack):
    """What it takes of the caller's allowances is given back on exit."""

    def __init__(self, admission: Admission) -> None:
        super().__init__()
        self._admission = admission
        self.key = self.body = b""
        # Known once a write is parsed.
        self.request_id: str | None = None

    def begin(self, key: bytes, method: Method) -> None:
        self.key = key
        self._admission.rate.count(key)
        self._take(self._admission.streams if method.streams else self._admission.calls, 1)

    def fetch(self, request: Request) -> None:
        self._admission.arriving.take(self.key)
        try:
            self.body = request if isinstance(request, bytes) else next(request)
        except StopIteration:
            raise Invalid("INVALID_REQUEST", "the call came with no request") from None
        except grpc.RpcError:
            raise Unavailable("CANCELLED", "the call ended before its request came") from None
        finally:
            self._admission.arriving.give_back(self.key)
        self._take(self._admission.request_bytes, len(self.body))

    def parse(self, method: Method, body: bytes) -> Message:
        if len(body) > UNWEIGHED_BYTES_MAX:
            self._take(self._admission.parsed_bytes, _weight(method, body))
        request = parse_request(method, body)
        if header := getattr(request, "header", None):
            self.request_id = header.request_id[:NAME_LENGTH_MAX] or None
        return request

    def _take(self, allowance: Allowance, amount: int) -> None:
        allowance.take(self.key, amount)
        self.callback(allowance.give_back, self.key, amount)


def _weight(method: Method, body: bytes) -> int:
    try:
        with _WEIGHING:
            weight = weigh(method.request.DESCRIPTOR, body, PARSED_BYTES_MAX)
    except DecodeError:
        raise Invalid("INVALID_REQUEST", f"the bytes are not a {method.request.__name__}") from None
    if weight > PARSED_BYTES_MAX:
        why = f"the request has so many rows that it would pass the limit of {PARSED_BYTES_MAX:,} bytes once parsed"
        raise OverLimit("TOO_MANY_ROWS", why)
    return weight
