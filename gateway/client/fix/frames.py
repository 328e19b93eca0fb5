"""Cuts a stream of bytes into FIX messages."""

import re
from collections.abc import Iterator

from simplefix import FixParser  # type: ignore[import-untyped]
from simplefix.errors import ParsingError  # type: ignore[import-untyped]

# A drop copy is sent only short messages about the session.
BODY_BYTES_MAX = 16_384

Message = dict[int, str]

_START = re.compile(rb"8=FIXT?\.\d\.\d\x019=(\d{1,9})\x01")
_START_BYTES_MAX = len(b"8=FIXT.1.1|9=123456789|")
_CHECKSUM_BYTES = len(b"10=000|")


class Frames:
    """FIX has a garbled message ignored: the gap that it leaves is then asked for again."""

    def __init__(self) -> None:
        self._held = b""
        self.garbled = 0

    def feed(self, received: bytes) -> Iterator[Message]:
        self._held += received
        while start := _START.search(self._held):
            end = start.end() + int(start[1])
            if int(start[1]) <= BODY_BYTES_MAX and len(self._held) < end + _CHECKSUM_BYTES:
                self._held = self._held[start.start() :]
                return
            message = _parsed(self._held[start.start() : end], self._held[end : end + _CHECKSUM_BYTES])
            self._held = self._held[start.end() if message is None else end + _CHECKSUM_BYTES :]
            if message is None:
                self.garbled += 1
            else:
                yield message
        self._held = self._held[-_START_BYTES_MAX:]


def number_in(message: Message, tag: int) -> int | None:
    text = message.get(tag, "")
    return int(text) if text.isascii() and text.isdigit() and len(text) <= 18 else None


def _parsed(content: bytes, checksum: bytes) -> Message | None:
    if checksum != b"10=%03d\x01" % (sum(content) % 256):
        return None
    parser = FixParser(allow_empty_values=True)
    parser.append_buffer(content + checksum)
    try:
        message = parser.get_message()
    except (ParsingError, ValueError):
        return None
    fields = {tag: value.decode(errors="replace") for tag, value in reversed(list(message or ()))}
    return fields if fields.get(35) else None
