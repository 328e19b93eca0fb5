"""The client's core: reads, and signed writes whose receipts it checks."""

import copy
import getpass
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from hashlib import sha256
from pathlib import Path
from typing import Any, Self, TypeVar

from google.protobuf.message import Message
from grpc import StatusCode

from gateway.client.connection import BUSY, Connection
from gateway.client.errors import InDoubt, Refused
from gateway.client.plumbing import next_keys
from gateway.client.plumbing.trust import Trust
from gateway.client.plumbing.unanswered import Note
from gateway.client.profile import Keys, Profile
from gateway.errors import CheckFailed, Unreachable
from gateway.rules.levels import OFFICIAL_IN_HEADER
from gateway.rules.times import MINUTE, Nanos, format_time
from gateway.v1 import ledger_key_pb2, ledger_service_pb2, roster_pb2
from gateway.v1.command_pb2 import Command, RequestHeader
from gateway.wire.entries import Recorded, open_any_entry, open_entry_as
from gateway.wire.known import Known
from gateway.wire.methods import OMIT_METADATA, Method, method_of
from gateway.wire.signing import SIGNATURE_METADATA, signed_bytes
from ledger.checkpoint import Checkpoint
from ledger.v1.entry_pb2 import Receipt

R = TypeVar("R", bound=Message)

EXPIRES_AFTER = 10 * MINUTE
PATIENCE_SECONDS = 3.0

_KEY_RETIRED = "KEY_RETIRED"
_OUT_OF_TIME = ("REQUEST_EXPIRED", "EXPIRY_TOO_FAR")
_AGAIN = (
    "This write may have been recorded. Run the same command again, with this profile: it will not be recorded twice."
)
_LOOK = "This write may have been recorded, and the profile has no note of it. Look before you make it anew."
_OMITTED = ContextVar[Sequence[str]]("omitted", default=())


@contextmanager
def omitting(*fields: str) -> Iterator[None]:
    """The responses to this thread's writes need not have these fields of records."""
    token = _OMITTED.set(fields)
    try:
        yield
    finally:
        _OMITTED.reset(token)


class _Connection(Connection):
    """A stream that the caller's own rotation ends is lost like any other, and is resumed with the new keys."""

    def __init__(self, client: "Client", profile: Profile, address: str, patience: float) -> None:
        self.keys, self._client = profile.keys(), client
        super().__init__(profile, self.keys, address, patience)

    def stream(self, method: Method, body: bytes) -> Iterator[Any]:
        try:
            yield from super().stream(method, body)
        except Refused as refusal:
            if refusal.reason == _KEY_RETIRED and self._client._change_keys(self):
                raise Unreachable(f"{self._client.name}'s keys were rotated") from None
            raise


class Client:
    """One participant's connection. Threads may share it. Pass it to Events, Linkage and the like.

    `patience` is how many seconds a call keeps trying a gateway that is away. A write is sent again as the same bytes,
    so it is recorded once.
    """

    def __init__(
        self,
        profile: Profile | Path | str,
        address: str | None = None,
        *,
        official: str | None = None,
        patience: float = PATIENCE_SECONDS,
        clock: Callable[[], Nanos] = time.time_ns,
    ) -> None:
        self.clock = clock
        self.profile = profile if isinstance(profile, Profile) else Profile.load(profile)
        self.name = self.profile.name
        self.origin = self.profile.verifier.name
        self.official = official or self.profile.official or _login_name()
        self.trust = Trust(self.profile, self._prove, self._list_rotations)
        with next_keys.holding_keys(self.profile):
            self.connection = _Connection(self, self.profile, address or self.profile.address, patience)
        # Earlier ones stay open, since other threads may have calls on them.
        self._connections = [self.connection]
        self._changing_keys = threading.Lock()
        self._always_named = False

    def acting_as(self, official: str) -> Self:
        """For one of several people who share this connection. From level 2, even a write with no `official` names
        them, in its header. Close only the original.
        """
        other = copy.copy(self)
        other.official, other._always_named = official, True
        return other

    @property
    def keys(self) -> Keys:
        return self.connection.keys

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        try:
            with suppress(Unreachable):
                self.trust.save()
        finally:
            for connection in self._connections:
                connection.close()

    def read(self, request: Message, response: type[R]) -> R:
        method, body = method_of(type(request)), request.SerializeToString()
        known = [Known(seen.size, seen.checkpoint.root).metadata()] if (seen := self.trust.latest) else []
        try:
            answer: R = self._with_keys(lambda connection: connection.call(method, body, known))
        except Refused as refusal:
            if refusal.reason == "LEDGER_BEHIND":
                # Fetches the evidence, and raises Forked.
                self.checkpoint()
            raise
        return answer

    def pages(self, request: Any, response: type[R]) -> Iterator[R]:
        """Follows `next_page_token` to the end."""
        while True:
            page: Any = self.read(request, response)
            yield page
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    def write(self, request: Any, response: type[R]) -> R:
        """Fills in what the request's header and `official` lack, signs it, and checks the receipt.

        Raises InDoubt if it may have been recorded. The same request again, or one of the same content with no header,
        then gets the first answer.
        """
        has_official = "official" in request.DESCRIPTOR.fields_by_name
        if has_official and not request.official:
            request.official = self.official
        header, now = request.header, self.clock()
        new = RequestHeader(request_id=uuid.uuid4().hex, expires_at=now + EXPIRES_AFTER, known_size=self.trust.size)
        if self._always_named and not has_official and self._level() >= OFFICIAL_IN_HEADER:
            new.official = self.official
        note, is_ours = Note(self.profile.path, now), not header.ByteSize()
        is_undated = not header.expires_at
        if is_ours:
            note.fill(request, new)
        else:
            note.find(header.request_id)
            header.request_id = header.request_id or new.request_id
            if is_undated:
                header.expires_at, header.known_size = new.expires_at, new.known_size
        try:
            answer: R = self._settle(request, note)
        except Refused as refusal:
            # The checkpoint is the evidence, and raises Forked. If it is sound, there is a mend that we had not seen.
            is_mended = refusal.reason == "LEDGER_BEHIND" and self.checkpoint()[0].size > header.known_size
            if not ((is_mended and is_undated) or (is_ours and note.is_found and refusal.reason in _OUT_OF_TIME)):
                raise
            # The earlier attempt was not recorded.
            request.ClearField("header") if is_ours else header.ClearField("expires_at")
            return self.write(request, response)
        return answer

    def _level(self) -> int:
        return self.read(roster_pb2.GetRosterRequest(), roster_pb2.GetRosterResponse).level

    def _settle(self, request: Any, note: Note) -> Any:
        """The note stays unless the outcome is known."""
        doubt, settled = threading.Event(), False
        if note.is_found:
            doubt.set()
        try:
            size_before = self.checkpoint()[0].size if note.is_stale else 0
            answer, recorded = self._send(request, doubt.set, is_repeated=note.is_found)
            settled = True
        except (Refused, Unreachable) as error:
            settled = not doubt.is_set() or (isinstance(error, Refused) and _shows_no_record(error))
            if settled:
                raise
            raise InDoubt(f"{error}\n{_AGAIN if note.is_kept else _LOOK}", request) from None
        finally:
            note.close(settled=settled)
        if recorded.entry < size_before:
            why = (
                f"an earlier attempt at this, which got no answer, was recorded as entry {recorded.entry} at "
                f"{format_time(recorded.time)}. Nothing more is recorded now; to do it anew, run it once more"
            )
            raise Refused(StatusCode.ALREADY_EXISTS, "ALREADY_RECORDED", why)
        if recorded.record.record_count:
            note.overtake()
        return answer

    def _send(self, request: Any, on_doubt: Callable[[], None], *, is_repeated: bool) -> tuple[Any, Recorded[Any]]:
        method, body = method_of(type(request)), request.SerializeToString()
        digest = sha256(body).digest()
        signatures: list[bytes] = []

        def send(connection: _Connection) -> Any:
            signatures.append(connection.keys.signing.sign(signed_bytes(self.origin, self.name, method.path, digest)))
            omitted = ((OMIT_METADATA, name) for name in _OMITTED.get())
            return connection.call(method, body, [(SIGNATURE_METADATA, signatures[-1]), *omitted], on_doubt)

        answer = self._with_keys(send)
        # Checking the receipt can take further calls, which can fail.
        on_doubt()
        recorded = self.check_receipt(answer.receipt, request.header.known_size)
        command = recorded.record
        if not (
            isinstance(command, Command)
            and (command.caller, command.method, command.request_digest) == (self.name, method.path, digest)
            # An earlier attempt may have been signed by a key that has since been rotated.
            and (is_repeated or command.signature in signatures)
        ):
            raise CheckFailed("the gateway's receipt is for something other than this request")
        return answer, recorded

    def check_receipt(self, receipt: Receipt, known_size: int = 0) -> Recorded[Message]:
        checkpoint = self.trust.accept(receipt.checkpoint, receipt.consistency_proof, known_size)
        return self.check_entry(receipt.entry, receipt.inclusion_proof, checkpoint)

    def check_entry(self, entry: bytes, proof: Sequence[bytes], checkpoint: Checkpoint) -> Recorded[Message]:
        try:
            recorded = open_any_entry(entry)
        except ValueError as error:
            raise CheckFailed(f"the gateway sent an entry that cannot be read: {error}") from None
        self.trust.check_inclusion(entry, recorded.entry, proof, checkpoint)
        return recorded

    def checkpoint(self) -> tuple[Checkpoint, bytes]:
        """The ledger's newest checkpoint, verified, and its signed note."""
        known = self.trust.size
        request = ledger_service_pb2.GetCheckpointRequest(known_size=known)
        response = self.read(request, ledger_service_pb2.GetCheckpointResponse)
        return self.trust.accept(response.checkpoint, response.consistency_proof, known), response.checkpoint

    def _with_keys(self, call: Callable[[_Connection], Any]) -> Any:
        """Another process may have rotated the profile's keys, or have crashed just as it did."""
        connection = self.connection
        try:
            return call(connection)
        except Refused as refusal:
            if refusal.reason not in (_KEY_RETIRED, "KEY_CHANGED") or not self._change_keys(connection):
                raise
        return call(self.connection)

    def _change_keys(self, refused: _Connection) -> bool:
        """Moves to newer keys in the profile, if it has any."""
        with self._changing_keys, next_keys.holding_keys(self.profile):
            if self.connection is not refused:
                return True
            if (staged := next_keys.staged(self.profile)) and self._is_enrolled(staged):
                next_keys.promote(self.profile)
            if self.profile.keys().signing.public_key() == refused.keys.signing.public_key():
                return False
            self.connection = _Connection(self, self.profile, refused.address, refused.patience)
            self._connections.append(self.connection)
            return True

    def _is_enrolled(self, staged: Profile) -> bool:
        trial = Connection(staged, staged.keys(), self.connection.address, self.connection.patience)
        try:
            return bool(trial.call(method_of(roster_pb2.GetRosterRequest), b"").caller == self.name)
        except Refused as refusal:
            if refusal.reason in ("NOT_ENROLLED", _KEY_RETIRED):
                return False
            raise
        finally:
            trial.close()

    def _list_rotations(self) -> list[bytes]:
        response = self.read(ledger_key_pb2.ListRotationsRequest(), ledger_key_pb2.ListRotationsResponse)
        return [each.rotation.encode() for each in response.rotations]

    def _prove(self, old_size: int, size: int) -> Sequence[bytes] | None:
        request = ledger_service_pb2.GetConsistencyProofRequest(old_size=old_size, size=size)
        try:
            return self.read(request, ledger_service_pb2.GetConsistencyProofResponse).proof
        except Refused as refusal:
            if refusal.reason == "BEYOND_THE_LEDGER":
                return None
            raise


def entry_of(receipt: Receipt) -> int:
    """The ledger index of the command that a write's receipt is for."""
    return open_entry_as(receipt.entry, Command).entry


def _shows_no_record(refusal: Refused) -> bool:
    """Some refusals come before the gateway looks for an earlier attempt, and so say nothing of one."""
    early = refusal.code in (StatusCode.UNAUTHENTICATED, StatusCode.UNIMPLEMENTED)
    return not early and refusal.reason not in (*BUSY, "WRONG_ROLE", "UNKNOWN_FIELD")


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError, ImportError):
        return ""
