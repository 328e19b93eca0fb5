"""Ledger entries, opened."""

from collections.abc import Iterable
from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from types import ModuleType
from typing import Generic, NamedTuple, TypeVar

from google.protobuf import descriptor_pool, message_factory
from google.protobuf.message import DecodeError, Message

from gateway import v1
from ledger.v1.entry_pb2 import Entry

M = TypeVar("M", bound=Message, covariant=True)

FORMAT_VERSION = 1
SALT_BYTES = 16
EXCHANGES = "@exchanges"
ROUTERS = "@routers"
PARTICIPANTS = "@participants"


class UnknownRecord(ValueError):
    """Its type may be a later version's."""


class Recorded(NamedTuple, Generic[M]):
    entry: int
    time: int
    audience: tuple[str, ...]
    record: M


def encode_entry(recorded: Recorded[Message], salt: bytes) -> bytes:
    return encode_entries([recorded], [recorded.record.SerializeToString()], salt)[0]


def encode_entries(entries: Iterable[Recorded[Message]], records: Iterable[bytes], salts: bytes) -> list[bytes]:
    """`records` are theirs, serialised. One message serves a run of like entries, which is far quicker."""
    contents, like, start = [], None, 0
    for (index, time, audience, record), value in zip(entries, records, strict=True):
        if (time, audience, type(record)) != like:
            like, entry = (time, audience, type(record)), Entry(time=time, audience=audience)
            packed = entry.record
            packed.type_url = type_url(record.DESCRIPTOR.full_name)
        entry.index, entry.salt, packed.value = index, salts[start : (start := start + SALT_BYTES)], value
        contents.append(entry.SerializeToString())
    return contents


def open_entry(data: bytes) -> Recorded[Message]:
    """Raises ValueError if it is not an entry, or holds a record that this version does not know."""
    try:
        entry = Entry.FromString(data)
        packed = entry.record
        record = record_type(packed.type_url).FromString(packed.value)
    except DecodeError as error:
        raise ValueError(f"it is not a ledger entry: {error}") from None
    # A slice is quicker than iterating.
    return Recorded(entry.index, entry.time, tuple(entry.audience[:]), record)


def open_any_entry(data: bytes) -> Recorded[Message]:
    """As `open_entry`, but a record of an unknown type comes unopened, as the google.protobuf.Any that holds it."""
    try:
        return open_entry(data)
    except UnknownRecord:
        entry = Entry.FromString(data)
        return Recorded(entry.index, entry.time, tuple(entry.audience), entry.record)


def open_entry_as(data: bytes, kind: type[M]) -> Recorded[M]:
    index, time, audience, record = open_entry(data)
    if not isinstance(record, kind):
        raise ValueError(f"entry {index} is a {record.DESCRIPTOR.name}, not a {kind.DESCRIPTOR.name}")
    return Recorded(index, time, audience, record)


def type_url(full_name: str) -> str:
    # Any asks only for a slash before the name, and a host would be repeated in every entry.
    return "/" + full_name


@cache
def record_type(url: str) -> type[Message]:
    load_protos()
    try:
        descriptor = descriptor_pool.Default().FindMessageTypeByName(url.removeprefix("/"))
    except KeyError:
        descriptor = None
    if descriptor is None or not url.startswith("/gateway."):
        raise UnknownRecord(f"its record, {url[:80]!r}, is of a type that this version of Errata does not know")
    return message_factory.GetMessageClass(descriptor)


@cache
def load_protos() -> list[ModuleType]:
    names = (module.name for module in iter_modules(v1.__path__))
    return [import_module(f"{v1.__name__}.{name}") for name in names if name.endswith("_pb2")]
