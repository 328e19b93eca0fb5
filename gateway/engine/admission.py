"""What a request must pass before the ledger is asked about it. An audit admits each recorded command again."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from hashlib import sha256
from typing import Any, TypeAlias

from google.protobuf.message import DecodeError, Message

from gateway.v1.command_pb2 import RequestHeader
from gateway.v1.roster_pb2 import Participant, Role
from gateway.wire.methods import REQUEST_BYTES_MAX, Method
from gateway.wire.roles import role_name
from gateway.wire.signing import SIGNATURE_METADATA, signed_bytes
from gateway.wire.values import NAME_LENGTH_MAX, check_text, check_time
from gateway.workflows.refusals import Denied, Invalid, OverLimit, Unauthenticated, checking
from gateway.workflows.registry import Write
from ledger.note import verifies

Parse: TypeAlias = Callable[[Method, bytes], Message]


@dataclass(frozen=True)
class Admitted:
    """A well-formed request that a participant with the right role has signed."""

    write: Write
    caller: Participant
    body: bytes
    digest: bytes
    signature: bytes
    request: Any
    prepared: Any = None
    # Fields of the response that the caller does not want.
    omitted: Collection[object] = ()

    @property
    def header(self) -> RequestHeader:
        header: RequestHeader = self.request.header
        return header


def require_role(caller: Participant, roles: Sequence[Role.ValueType], method: Method) -> None:
    if caller.role not in roles:
        allowed = " or ".join(map(role_name, roles))
        why = f"{method.name} is for the role {allowed}, and {caller.name}'s role is {role_name(caller.role)}"
        raise Denied("WRONG_ROLE", why)


def parse_request(method: Method, body: bytes) -> Message:
    try:
        request = method.request.FromString(body)
    except DecodeError:
        raise Invalid("INVALID_REQUEST", f"the bytes are not a {method.request.__name__}") from None
    # To ignore a field now would make a later version, which knows it, replay this command differently.
    size = request.ByteSize()
    request.DiscardUnknownFields()
    if request.ByteSize() != size:
        raise Invalid("UNKNOWN_FIELD", "the request has a field that this gateway does not know")
    return request


def admit(
    origin: str, caller: Participant, write: Write, body: bytes, signature: bytes, parse: Parse = parse_request
) -> Admitted:
    """Parses last, since that can cost the most. A server gives its own `parse`, with limits that an audit lacks."""
    if len(body) > REQUEST_BYTES_MAX:
        raise OverLimit("REQUEST_TOO_LARGE", f"the request has {len(body):,} bytes; the limit is {REQUEST_BYTES_MAX:,}")
    if not signature:
        raise Unauthenticated("NO_SIGNATURE", f"a write needs a signature in the metadata {SIGNATURE_METADATA!r}")
    digest = sha256(body).digest()
    if not verifies(caller.signing_key, signature, signed_bytes(origin, caller.name, write.method.path, digest)):
        raise Unauthenticated("BAD_SIGNATURE", f"the signature is not {caller.name}'s over this request to {origin}")
    require_role(caller, write.roles, write.method)
    command = Admitted(write, caller, body, digest, signature, parse(write.method, body))
    with checking():
        check_text("the request id", command.header.request_id, NAME_LENGTH_MAX)
        check_time("the expiry", command.header.expires_at)
    return command
