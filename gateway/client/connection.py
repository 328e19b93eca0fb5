"""Mutual-TLS channels to a ledger's gateways. While one is away, the same bytes go to the next."""

import re
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import grpc

from gateway.client import profile as names
from gateway.client.errors import Refused
from gateway.client.profile import Keys, Profile
from gateway.errors import BadInput, Unreachable
from gateway.pki.certificates import is_for
from gateway.pki.keys import private_pem
from gateway.wire.addresses import GATEWAY_NAME, list_addresses
from gateway.wire.methods import KEEPALIVE_SECONDS, REQUEST_BYTES_MAX, Method

CALL_SECONDS_MAX = 240

_RETRY_SECONDS = 0.1
# A gateway that fails at one write this often will not do better.
_FAILURES_MAX = 3
_AWAY = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED, grpc.StatusCode.DEADLINE_EXCEEDED)
# Limits that pass by themselves.
BUSY = ("RATE_LIMITED", "TOO_MANY_CALLS", "TOO_MANY_BYTES")
# gRPC's own messages can start with SERVER or CLIENT.
_REASON = re.compile(r"(?!SERVER:|CLIENT:)([A-Z][A-Z_]+): (.*)", re.DOTALL)
_TOO_LARGE = re.compile(r"(SERVER: Received|Decompressed) message larger than max")
_FAILED = (grpc.StatusCode.INTERNAL, grpc.StatusCode.UNKNOWN, grpc.StatusCode.DATA_LOSS)
_NEVER_SENT = re.compile(r"failed to connect to all addresses|errors resolving|DNS resolution failed")
_HUNG_UP = re.compile(r"Socket closed|reset by peer|Broken pipe")
_TLS_FAULT = re.compile(r"SSL_ERROR|SSL routines|CERTIFICATE|TSI_PROTOCOL_FAILURE|Peer name|[Hh]ostname [Vv]erif")
_OPTIONS = (
    ("grpc.ssl_target_name_override", GATEWAY_NAME),
    ("grpc.enable_http_proxy", 0),
    # We retry for ourselves. gRPC's own retries of an unsent call have no limit, and keep each attempt's memory.
    ("grpc.enable_retries", 0),
    ("grpc.max_receive_message_length", 16 * 2**20),
    ("grpc.keepalive_time_ms", KEEPALIVE_SECONDS * 1000),
    ("grpc.keepalive_timeout_ms", KEEPALIVE_SECONDS * 1000),
    ("grpc.http2.ping_timeout_ms", KEEPALIVE_SECONDS * 1000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    # Otherwise a new channel inherits an old one's wait before reconnecting.
    ("grpc.use_local_subchannel_pool", 1),
)
# Despite its name, how long an attempt to connect may take. The default of 20 seconds suits a lone gateway.
_QUICK_TO_GIVE_UP = ("grpc.min_reconnect_backoff_ms", 4000)


class Connection:
    """`address` is one HOST:PORT or several, with commas between. It stays with a gateway until that one fails.

    A call tries each gateway at least once, and goes on trying for `patience` seconds.
    """

    def __init__(self, profile: Profile, keys: Keys, address: str, patience: float) -> None:
        self._addresses = list_addresses(address)
        self.address, self.patience = ",".join(self._addresses), patience
        self._profile, self._key = profile, keys.tls
        self._pems = profile.read(names.AUTHORITY), profile.read(names.CERTIFICATE)
        self._channels = self._open()
        # Earlier ones stay open, since other threads may have calls on them.
        self._earlier: list[grpc.Channel] = []
        self._reopening = threading.Lock()
        self._current = 0
        self._stubs: dict[tuple[grpc.Channel, str], Any] = {}

    @property
    def channel(self) -> grpc.Channel:
        return self._channels[self._current]

    def close(self) -> None:
        for channel in (*self._earlier, *self._channels):
            channel.close()

    def call(
        self,
        method: Method,
        body: bytes,
        metadata: Sequence[tuple[str, bytes | str]] = (),
        on_doubt: Callable[[], None] = lambda: None,
    ) -> Any:
        """`on_doubt` is called for each attempt that a gateway may have acted on without saying so."""
        give_up_at, failures = None, 0
        away: dict[int, grpc.RpcError] = {}
        while True:
            busy = None
            for n in self._in_turn():
                send = self._stub(self._channels[n], method)
                try:
                    return send(body, timeout=CALL_SECONDS_MAX, metadata=tuple(metadata))
                except grpc.RpcError as error:
                    give_up_at = give_up_at or time.monotonic() + self.patience
                    if (error.details() or "").partition(":")[0] in BUSY:
                        busy = error
                        break
                    if error.code() not in _AWAY:
                        if not method.writes or _was_turned_down(error):
                            raise _refusal(error) from None
                        failures += 1
                    if not _NEVER_SENT.match(error.details() or ""):
                        on_doubt()
                    away[n] = error
                    self._leave(n)
            if away and self._take_up_renewal():
                continue
            if time.monotonic() >= (give_up_at or 0) or failures >= _FAILURES_MAX:
                # A refusal would promise that nothing was recorded, which is unknown once a gateway has gone away.
                raise _refusal(busy) if busy and not away else self._unreachable(away)
            time.sleep(_RETRY_SECONDS)

    def stream(self, method: Method, body: bytes) -> Iterator[Any]:
        """Raises Unreachable when the stream breaks: only the caller knows where to resume, at the next gateway."""
        away: dict[int, grpc.RpcError] = {}
        for n in self._in_turn():
            send: Any = self._channels[n].unary_stream(method.path, None, method.response.FromString)
            responses, begun = send(body), False
            try:
                for response in responses:
                    begun = True
                    yield response
                return
            except grpc.RpcError as error:
                if error.code() not in _AWAY:
                    raise _refusal(error) from None
                away[n] = error
                self._leave(n)
            finally:
                responses.cancel()
            if begun:
                break
        self._take_up_renewal()
        raise self._unreachable(away)

    def _stub(self, channel: grpc.Channel, method: Method) -> Any:
        if (key := (channel, method.path)) not in self._stubs:
            self._stubs[key] = channel.unary_unary(method.path, None, method.response.FromString)
        return self._stubs[key]

    def _open(self) -> list[grpc.Channel]:
        credentials = grpc.ssl_channel_credentials(self._pems[0], private_pem(self._key), self._pems[1])
        options = (*_OPTIONS, _QUICK_TO_GIVE_UP) if len(self._addresses) > 1 else _OPTIONS
        return [grpc.secure_channel(each, credentials, options) for each in self._addresses]

    def _take_up_renewal(self) -> bool:
        """The profile may have a new certificate or authority, without which no gateway will have us again."""
        with self._reopening, suppress(BadInput):
            pems = self._profile.read(names.AUTHORITY), self._profile.read(names.CERTIFICATE)
            if pems != self._pems and is_for(pems[1], self._key):
                self._pems = pems
                self._earlier += self._channels
                self._channels = self._open()
                return True
        return False

    def _in_turn(self) -> list[int]:
        first, count = self._current, len(self._channels)
        return [(first + step) % count for step in range(count)]

    def _leave(self, n: int) -> None:
        # Another thread may have moved on already.
        if self._current == n:
            self._current = (n + 1) % len(self._channels)

    def _unreachable(self, away: dict[int, grpc.RpcError]) -> Unreachable:
        return Unreachable("\n".join(_why_away(self._addresses[n], away[n]) for n in sorted(away)))


def _was_turned_down(error: grpc.RpcError) -> bool:
    """Any other status may have come after the commit, from the gateway, a proxy or our own library."""
    details = error.details() or ""
    is_named = bool(_REASON.fullmatch(details) or _TOO_LARGE.match(details))
    return error.code() is grpc.StatusCode.UNIMPLEMENTED or (is_named and error.code() not in _FAILED)


def _refusal(error: grpc.RpcError) -> Refused:
    code, details = error.code(), error.details() or ""
    if _TOO_LARGE.match(details):
        return Refused(code, "REQUEST_TOO_LARGE", f"the request is far past the limit of {REQUEST_BYTES_MAX:,} bytes")
    named = _REASON.fullmatch(details)
    return Refused(code, named[1], named[2]) if named else Refused(code, code.name, details)


def _why_away(address: str, error: grpc.RpcError) -> str:
    details = error.details() or ""
    if named := _REASON.fullmatch(details):
        return f"the gateway at {address} cannot serve: {named[2]}"
    if error.code() not in _AWAY:
        return f"the call to the gateway at {address} failed with {error.code().name}: {details}"
    why = details.rpartition("last error: ")[2]
    if _TLS_FAULT.search(why):
        why = f"TLS failed. Is this profile from that gateway, and its certificate still valid? ({why})"
    elif "handshake" in why.lower():
        why = f"it took the connection but did not answer. It may be frozen, or overloaded ({why})"
    elif _NEVER_SENT.match(details) and _HUNG_UP.search(why):
        # In TLS 1.3 our side of the handshake is over before the gateway judges our certificate.
        why = f"it hung up, as it does if our certificate has expired or is from an authority it has retired ({why})"
    return f"cannot reach the gateway at {address}: {why}"
