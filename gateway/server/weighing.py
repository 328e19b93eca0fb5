"""The memory that a request will take once parsed, worked out without parsing it.

Two bytes on the wire can be an empty trade of 500 in memory. So the request is first read by an outline of its type,
which keeps each nested message as bytes, and so only counts them. Joined, the messages of a field read as one, and the
next outline counts what they all hold.
"""

from functools import cache
from typing import Any

from google.protobuf.descriptor_pb2 import FieldDescriptorProto as Field
from google.protobuf.descriptor_pb2 import FileDescriptorProto
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.message_factory import GetMessageClass

# The parser's costs in bytes. A list grows by doubling, and keeps the room that it has outgrown.
_FIELD, _MESSAGE, _TEXT_IN_LIST, _NUMBER_IN_LIST = 16, 48, 48, 24
# For a copy of the text, and for numbers of fixed width, which take the same room as on the wire.
_WIRE_BYTE = 3
_TEXTS = (Field.TYPE_STRING, Field.TYPE_BYTES)
_FIXED = (Field.TYPE_FIXED64, Field.TYPE_SFIXED64, Field.TYPE_DOUBLE, Field.TYPE_FIXED32, Field.TYPE_SFIXED32)


def weigh(descriptor: Any, body: bytes, most: int) -> int:
    """An estimate, which stops once it passes `most`. Raises DecodeError only for what the parser would refuse too."""
    weight, waiting = _WIRE_BYTE * len(body), [(descriptor, body)]
    while waiting:
        descriptor, body = waiting.pop()
        for field, values in _outline(descriptor).FromString(body).ListFields():
            real = descriptor.fields_by_number[field.number]
            if nested := real.message_type:
                weight += len(values) * (_MESSAGE + _FIELD * len(nested.fields))
            else:
                weight += len(values) * (_TEXT_IN_LIST if real.type in _TEXTS else _NUMBER_IN_LIST)
            if weight > most:
                return weight
            if nested and _outline(nested).DESCRIPTOR.fields:
                joined = bytearray()
                for value in values:
                    joined += value
                waiting.append((nested, bytes(joined)))
    return weight


@cache
def _outline(descriptor: Any) -> Any:
    """Has the fields that can take more room than their bytes. Each is a list, since any field may be sent twice."""
    file = FileDescriptorProto(name="outline.proto", syntax="proto3")
    outline = file.message_type.add(name="Outline")
    for field in descriptor.fields:
        if field.message_type or (field.is_repeated and field.type not in _FIXED):
            kind = Field.TYPE_BYTES if field.message_type or field.type in _TEXTS else Field.TYPE_BOOL
            outline.field.add(name=field.name, number=field.number, type=kind, label=Field.LABEL_REPEATED)
    pool = DescriptorPool()
    return GetMessageClass(pool.AddSerializedFile(file.SerializeToString()).message_types_by_name["Outline"])
