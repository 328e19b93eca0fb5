"""Signed notes (c2sp.org/signed-note), with Ed25519 keys.

A note is UTF-8 text that ends in a newline, then an empty line, then one line for each signature:

    — <key name> <base64(key ID || signature of the text)>

A key ID is the first four bytes of SHA-256(name || newline || type || public key). A verifier key, or vkey, is
`<name>+<key ID in hex>+<base64(type || public key)>`.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from typing import ClassVar, NamedTuple, Self, TypeVar

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from ledger.errors import BadSignature, Malformed
from ledger.fields import decode_base64, decode_text, encode_base64, quote

NOTE_BYTES_MAX = 1_000_000
SIGNATURES_MAX = 100

_KEY_BYTES = 32
_KEY_ID_BYTES = 4
_NAME = re.compile(r"[^\s+\x00-\x1f\ud800-\udfff]+")
_FORBIDDEN = re.compile(r"[\x00-\x09\x0b-\x1f\ud800-\udfff]")


class Signature(NamedTuple):
    """One signature line, not yet verified."""

    name: str
    key_id: bytes
    value: bytes

    @property
    def line(self) -> bytes:
        return f"— {self.name} {encode_base64(self.key_id + self.value)}\n".encode()


@dataclass(frozen=True)
class Verifier:
    """A named Ed25519 public key, given as its 32 raw bytes."""

    KEY_TYPE: ClassVar[bytes] = b"\x01"
    PURPOSE: ClassVar[str] = "a log's key"

    name: str
    key: bytes

    def __post_init__(self) -> None:
        _check_name(self.name)
        if len(self.key) != _KEY_BYTES:
            raise Malformed(f"an Ed25519 public key has {_KEY_BYTES} bytes, not {len(self.key)}")

    @classmethod
    def parse(cls, vkey: str) -> Self:
        """Reads a vkey, forgiving the white space and byte order mark that a file may put around it."""
        name, key_id, typed_key = split_vkey(vkey)
        if typed_key[:1] != cls.KEY_TYPE:
            found = typed_key[:1].hex() or "none"
            raise Malformed(f"the verifier key has type {found}, but {cls.PURPOSE} has type {cls.KEY_TYPE.hex()}")
        verifier = cls(name, typed_key[1:])
        if verifier.key_id.hex() != key_id:
            raise Malformed("the verifier key's ID does not match its name and key")
        return verifier

    @cached_property
    def key_id(self) -> bytes:
        return sha256(self.name.encode() + b"\n" + self.KEY_TYPE + self.key).digest()[:_KEY_ID_BYTES]

    @property
    def vkey(self) -> str:
        return f"{self.name}+{self.key_id.hex()}+{encode_base64(self.KEY_TYPE + self.key)}"

    @property
    def label(self) -> str:
        """Names the key in a message, telling it from others of the same name."""
        return quote(f"{self.name}+{self.key_id.hex()}")

    def verifies(self, text: str, signature: bytes) -> bool:
        return verifies(self.key, signature, text.encode())


def split_vkey(vkey: str) -> tuple[str, str, bytes]:
    """The name, the ID in hex, and the type followed by the key."""
    parts = vkey.removeprefix("\ufeff").strip().split("+", 2)
    # The input is never echoed: it may be a private key, given by mistake.
    if len(parts) != 3 or not re.fullmatch(r"[0-9a-f]{8}", parts[1]):
        raise Malformed("a verifier key has the form <name>+<8 hex digits>+<base64>")
    return parts[0], parts[1], decode_base64(parts[2], "the last part of the verifier key")


class Signer:
    """A named Ed25519 private key."""

    def __init__(self, name: str, key: Ed25519PrivateKey) -> None:
        self.name = name
        self.verifier = Verifier(name, key.public_key().public_bytes_raw())
        self._key = key

    def signature(self, text: str) -> Signature:
        _check_characters(text)
        if not text.endswith("\n"):
            raise Malformed("a note's text must end in a newline")
        return Signature(self.name, self.verifier.key_id, self._key.sign(text.encode()))

    def sign(self, text: str) -> bytes:
        """The whole note: `text`, which ends in a newline, and this key's signature."""
        return join_note(text, [self.signature(text)])


V = TypeVar("V", bound=Verifier)


def verifies(key: bytes, signature: bytes, signed: bytes) -> bool:
    """`key` is a raw Ed25519 public key."""
    try:
        Ed25519PublicKey.from_public_bytes(key).verify(signature, signed)
    except (InvalidSignature, ValueError):
        return False
    return True


def open_note(note: bytes, verifiers: Iterable[Verifier]) -> str:
    """The text of a note that at least one of `verifiers` signed. Signatures by other keys are ignored."""
    trusted = list(verifiers)
    text, signatures = split_note(note)
    if not verified_signatures(text, signatures, trusted):
        expected = " or ".join(verifier.label for verifier in trusted) or "any trusted key"
        raise BadSignature(f"there is no signature by {expected}")
    return text


def verified_signatures(text: str, signatures: Iterable[Signature], verifiers: Iterable[V]) -> dict[V, Signature]:
    """The signature of each of `verifiers` that signed. A wrong one in a trusted key's name raises BadSignature."""
    trusted = list(verifiers)
    verified = {}
    for signature in dict.fromkeys(signatures):
        # Four bytes of ID can collide, so a line may claim more than one key.
        claimed = [key for key in trusted if (key.name, key.key_id) == (signature.name, signature.key_id)]
        signer = next((key for key in claimed if key.verifies(text, signature.value)), None)
        if signer:
            verified[signer] = signature
        elif claimed:
            raise BadSignature(f"the signature by {claimed[0].label} does not match the text")
    return verified


def join_note(text: str, signatures: Iterable[Signature]) -> bytes:
    lines = [signature.line for signature in signatures]
    if not 1 <= len(lines) <= SIGNATURES_MAX:
        raise Malformed(f"a note has 1 to {SIGNATURES_MAX} signatures, not {len(lines)}")
    return text.encode() + b"\n" + b"".join(lines)


def split_note(note: bytes) -> tuple[str, list[Signature]]:
    """A note's text and signature lines. Nothing is verified."""
    text, blank, lines = _decode(note).rpartition("\n\n")
    if not blank:
        raise Malformed("the note has no empty line between its text and its signatures")
    return text + "\n", _parse_lines(lines)


def parse_signatures(lines: bytes) -> list[Signature]:
    """Signature lines on their own, as a witness returns them."""
    return _parse_lines(_decode(lines))


def _parse_lines(lines: str) -> list[Signature]:
    if not lines.endswith("\n"):
        raise Malformed("the note does not end with a signature line and a newline")
    if lines.count("\n") > SIGNATURES_MAX:
        raise Malformed(f"the note has more than {SIGNATURES_MAX} signatures")
    return [_parse_line(line) for line in lines[:-1].split("\n")]


def _parse_line(line: str) -> Signature:
    parts = line.split(" ")
    if len(parts) != 3 or parts[0] != "—":
        raise Malformed(f"not a signature line: {quote(line)}")
    _check_name(parts[1])
    payload = decode_base64(parts[2], "a signature")
    if len(payload) <= _KEY_ID_BYTES:
        raise Malformed(f"the signature by {quote(parts[1])} is too short")
    return Signature(parts[1], payload[:_KEY_ID_BYTES], payload[_KEY_ID_BYTES:])


def _decode(note: bytes) -> str:
    if len(note) > NOTE_BYTES_MAX:
        raise Malformed(f"the note is longer than {NOTE_BYTES_MAX} bytes")
    text = decode_text(note, "the note")
    _check_characters(text)
    return text


def _check_characters(text: str) -> None:
    if found := _FORBIDDEN.search(text):
        advice = "; were its line endings changed?" if found[0] == "\r" else ""
        raise Malformed(f"a note cannot hold the character {found[0]!r}{advice}")


def _check_name(name: str) -> None:
    if not _NAME.fullmatch(name):
        raise Malformed(f"a key's name must be text without spaces or '+', not {quote(name)}")
