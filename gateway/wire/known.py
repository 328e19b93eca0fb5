"""The checkpoint that a reader holds, as metadata: its size, a space, and its root in hexadecimal."""

import re
from collections.abc import Iterable
from typing import NamedTuple

KNOWN_METADATA = "errata-known-checkpoint"

_KNOWN = re.compile(r"([0-9]{1,19}) ([0-9a-f]{64})")


class Known(NamedTuple):
    size: int
    root: bytes

    def metadata(self) -> tuple[str, str]:
        return KNOWN_METADATA, f"{self.size} {self.root.hex()}"


def known_in(metadata: Iterable[tuple[str, str | bytes]]) -> Known | None:
    for key, value in metadata:
        if key == KNOWN_METADATA:
            if not (parts := _KNOWN.fullmatch(str(value))):
                raise ValueError(f"{KNOWN_METADATA} must be a size, a space and a root in lower-case hexadecimal")
            return Known(int(parts[1]), bytes.fromhex(parts[2]))
    return None
