"""What a call can raise, besides gateway.errors.Unreachable and CheckFailed."""

import grpc
from google.protobuf.message import Message

from gateway.errors import CheckFailed, ErrataError, Unreachable


class Refused(ErrataError):
    """The gateway turned the request down, and recorded nothing. `reason` is a stable name."""

    def __init__(self, code: grpc.StatusCode, reason: str, message: str) -> None:
        super().__init__(f"{message} ({reason})")
        self.code = code
        self.reason = reason


class InDoubt(Unreachable):
    """A write may or may not have been recorded. To find out, pass `request` to Client.write again."""

    def __init__(self, message: str, request: Message) -> None:
        super().__init__(message)
        self.request = request


class Forked(CheckFailed):
    """The gateway has shown two histories. Both signed checkpoints are here, and saved in the profile."""

    reason = "FORK"

    def __init__(self, message: str, first: bytes, second: bytes) -> None:
        super().__init__(message)
        self.first = first
        self.second = second
