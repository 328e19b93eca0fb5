"""The RPCs, found from their request types: each RPC has one of its own."""

from dataclasses import dataclass
from functools import cache
from typing import Any

from google.protobuf.message import Message
from google.protobuf.message_factory import GetMessageClass

# Within the 4 MiB that stock gRPC clients accept, since a request comes back whole as an attachment.
REQUEST_BYTES_MAX = 4_000_000
BATCH_TRADES_MAX = 5000
BATCH_QUOTES_MAX = 200_000
SEAL_BATCHES_MAX = 500
SEAL_TRADES_MAX = 100_000
# Of prices, notices and the like in one request, and of rows in one page.
ROWS_MAX = 1000
LOOKUPS_MAX = 5000
# Each such key of a write's metadata names a field of records that its response should leave out.
OMIT_METADATA = "errata-omit"
HEARTBEAT_SECONDS = 5
# Set on both ends: a server that does not expect pings answers them with GOAWAY.
KEEPALIVE_SECONDS = 20


@dataclass(frozen=True)
class Method:
    service: str
    name: str
    request: type[Message]
    response: type[Message]
    streams: bool

    @property
    def path(self) -> str:
        return f"/{self.service}/{self.name}"

    @property
    def writes(self) -> bool:
        return "header" in self.request.DESCRIPTOR.fields_by_name


def method_of(request: type[Message]) -> Method:
    return _method_taking(request.DESCRIPTOR)


@cache
def _method_taking(request: Any) -> Method:
    for service in request.file.services_by_name.values():
        for method in service.methods:
            if method.input_type is request:
                types = GetMessageClass(request), GetMessageClass(method.output_type)
                return Method(service.full_name, method.name, *types, method.server_streaming)
    raise TypeError(f"{request.name} is not the request of any RPC")
