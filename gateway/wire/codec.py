"""Carries a flat NamedTuple of the rule's to and from the message whose fields have the same names."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from enum import StrEnum
from functools import lru_cache
from itertools import compress, repeat
from operator import attrgetter, ne
from typing import Any, Generic, NamedTuple, TypeVar, get_args, get_type_hints

from google.protobuf.descriptor import EnumDescriptor
from google.protobuf.message import Message

T = TypeVar("T", bound=NamedTuple)
M = TypeVar("M", bound=Message)
E = TypeVar("E", bound=StrEnum)

_REQUIRED = object()


@lru_cache(maxsize=4096)
def field_head(number: int, length: int) -> bytes:
    """What comes before a nested message or packed column of this length, on the wire."""
    head = bytearray()
    for value in (number << 3 | 2, length):
        while value > 0x7F:
            head.append(value & 0x7F | 0x80)
            value >>= 7
        head.append(value)
    return bytes(head)


def as_field(number: int, values: Iterable[bytes]) -> bytes:
    """Serialised messages, as the repeated field of that number."""
    return b"".join([field_head(number, len(value)) + value for value in values])


class EnumCodec(Generic[E]):
    """Outcome.NEEDS_PRICE is OUTCOME_NEEDS_PRICE, and so on."""

    def __init__(self, kind: type[E], descriptor: EnumDescriptor) -> None:
        prefix = descriptor.values[0].name.removesuffix("UNSPECIFIED")
        self._name = descriptor.name
        self._numbers: dict[E, Any] = {each: descriptor.values_by_name[prefix + each.name].number for each in kind}
        self._members = {number: member for member, number in self._numbers.items()}
        self.encode: Callable[[E], Any] = self._numbers.__getitem__

    def decode(self, number: int) -> E:
        try:
            return self._members[number]
        except KeyError:
            raise ValueError(f"{number} is not a value of {self._name}") from None


class Codec(Generic[T, M]):
    """A field that is absent from the message takes the tuple's default."""

    def __init__(self, kind: type[T], message: type[M]) -> None:
        self._kind, self._message = kind, message
        hints = get_type_hints(kind)
        self._fields: list[tuple[str, object, EnumCodec[Any] | None]] = []
        self._places: dict[Any, tuple[int, EnumCodec[Any] | None]] = {}
        self._blank: list[object] = []
        for place, name in enumerate(kind._fields):
            field = message.DESCRIPTOR.fields_by_name[name]
            default = kind._field_defaults.get(name, _REQUIRED)
            enum = None
            if field.enum_type is not None:
                enum = EnumCodec((get_args(hints[name]) or (hints[name],))[0], field.enum_type)  # type: ignore[arg-type]
            self._fields.append((name, default, enum))
            self._places[field] = (place, enum)
            self._blank.append(field.default_value if default is _REQUIRED and enum is None else default)
        self._required = [place for place, value in enumerate(self._blank) if value is _REQUIRED]

    def fields(self, value: T) -> dict[str, Any]:
        """As a message's constructor takes them, which is quicker for a nested message than building and copying."""
        return {
            name: each if enum is None else enum.encode(each)
            for (name, default, enum), each in zip(self._fields, value, strict=True)
            if each != default
        }

    def encode(self, value: T) -> M:
        return self._message(**self.fields(value))

    def decode(self, message: M) -> T:
        values = self._blank.copy()
        for field, each in message.ListFields():
            place, enum = self._places[field]
            values[place] = each if enum is None else enum.decode(each)
        for place in self._required:
            if values[place] is _REQUIRED:
                raise ValueError(f"{self._fields[place][0]} is required")
        return self._kind._make(values)

    def encode_all(self, values: Sequence[T], messages: Sequence[M]) -> None:
        """Fills an empty message for each value. It goes by columns, of which most are empty and cost nothing."""
        for (name, default, enum), column in zip(self._fields, zip(*values, strict=True), strict=bool(values)):
            cells: Iterable[Any] = column
            targets: Iterable[M] = messages
            if default is not _REQUIRED:
                if column == (default,) * len(column):
                    continue
                given = list(map(ne, column, repeat(default)))
                cells, targets = compress(column, given), compress(messages, given)
            deque(map(setattr, targets, repeat(name), cells if enum is None else map(enum.encode, cells)), 0)

    def decode_all(self, messages: Sequence[M], contents: Iterable[bytes]) -> list[T]:
        """As `decode` for each, by columns. Their `contents`, read as one message, show which fields are used."""
        used = {field for field, _ in self._message.FromString(b"".join(contents)).ListFields()}
        columns: list[Iterable[object]] = []
        for field, (place, enum) in self._places.items():
            name, blank = field.name, self._blank[place]
            if field not in used and blank is not _REQUIRED:
                columns.append(repeat(blank, len(messages)))
                continue
            column: list[Any]
            if field.has_presence:
                column = [getattr(each, name) if each.HasField(name) else blank for each in messages]
            else:
                column = list(map(attrgetter(name), messages))
            if enum is not None:
                if blank is _REQUIRED and 0 in column:
                    raise ValueError(f"{name} is required")
                members = {number: enum.decode(number) if number else blank for number in set(column)}
                column = list(map(members.__getitem__, column))
            columns.append(column)
        return list(map(tuple.__new__, repeat(self._kind), zip(*columns, strict=True)))
