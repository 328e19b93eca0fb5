"""The servicers under grpcio-testing, which has no TLS: each call names its caller in its metadata."""

import time
from collections import defaultdict
from hashlib import sha256
from types import SimpleNamespace

import grpc
import grpc_testing
import pytest
from google.protobuf import descriptor_pool

from gateway.engine.authorities import Authorities
from gateway.server.routes import Backend
from gateway.server.servicers import Servicers
from gateway.v1 import event_service_pb2 as api
from gateway.v1 import ledger_service_pb2, roster_pb2
from gateway.wire.entries import open_entry
from gateway.wire.methods import method_of
from gateway.wire.signing import SIGNATURE_METADATA, signed_bytes


class Harness:
    def __init__(self, market):
        self.market = market
        backend = Backend(market.server.gateway, Authorities.load(market.home))
        self.servicers = Servicers(backend, lambda context: dict(context.invocation_metadata())["key-bin"])
        find = descriptor_pool.Default().FindServiceByName
        self.services = defaultdict(SimpleNamespace)
        for method, handler in self.servicers.handlers.items():
            setattr(self.services[find(method.service)], method.name, handler)
        self.server = grpc_testing.server_from_dictionary(self.services, grpc_testing.strict_real_time())

    def invoke(self, name, request):
        client, method, body = self.market[name], method_of(type(request)), request.SerializeToString()
        key = client.keys.participant(name, roster_pb2.ROLE_UNSPECIFIED).tls_key_digest
        signature = client.keys.signing.sign(signed_bytes(client.origin, name, method.path, sha256(body).digest()))
        invoke = self.server.invoke_unary_stream if method.streams else self.server.invoke_unary_unary
        descriptor = descriptor_pool.Default().FindMethodByName(f"{method.service}.{method.name}")
        return invoke(descriptor, (("key-bin", key), (SIGNATURE_METADATA, signature)), body, None)


@pytest.fixture
def harness(market):
    return Harness(market)


def open_request():
    header = {"request_id": "r1", "expires_at": time.time_ns() + 10**11}
    return api.OpenEventRequest(header=header, official="official-a", reason="A runaway seller")


def test_every_rpc_is_served_and_every_write_can_be_signed_by_a_stock_client(harness):
    def has_map(message, seen=()):
        nested = (field.message_type for field in message.fields if field.message_type not in (None, *seen))
        return message.GetOptions().map_entry or any(has_map(each, (*seen, message)) for each in nested)

    for service, servicer in harness.services.items():
        assert sorted(vars(servicer)) == sorted(service.methods_by_name)
        for method in service.methods:
            assert not has_map(method.input_type)
            if "header" in method.input_type.fields_by_name:
                assert "receipt" in method.output_type.fields_by_name


def test_a_write_answers_with_its_records_and_a_receipt(harness):
    response, _, code, _ = harness.invoke("XCBO", open_request()).termination()
    assert (code, response.opened.event) == (grpc.StatusCode.OK, "SME-1")
    assert open_entry(response.receipt.entry).record.caller == "XCBO"


@pytest.mark.parametrize(
    ("name", "request_", "code", "reason"),
    [
        ("ROUTER1", api.GetEventRequest(event="SME-1"), "PERMISSION_DENIED", "WRONG_ROLE"),
        ("XCBO", api.GetEventRequest(event="SME-1"), "NOT_FOUND", "NO_SUCH_EVENT"),
        ("XCBO", api.ListEventsRequest(page_token="x"), "INVALID_ARGUMENT", "BAD_PAGE_TOKEN"),
        ("XCBO", ledger_service_pb2.GetReceiptRequest(index=3), "NOT_FOUND", "NO_SUCH_ENTRY"),
        ("SEC", ledger_service_pb2.GetReceiptRequest(index=2**64 - 1), "NOT_FOUND", "NO_SUCH_ENTRY"),
        ("SEC", ledger_service_pb2.ListEntriesRequest(start_index=2**64 - 1), "OUT_OF_RANGE", "BEYOND_THE_LEDGER"),
    ],
)
def test_a_refusal_has_a_status_and_a_stable_reason(harness, name, request_, code, reason):
    _, _, status, details = harness.invoke(name, request_).termination()
    assert (status.name, details.partition(":")[0]) == (code, reason)


def test_a_stream_answers_at_once_and_then_with_each_new_entry(harness, market):
    stream = harness.invoke("ARCO", ledger_service_pb2.WatchEntriesRequest(start_index=market.size))
    first = stream.take_response().page
    assert (list(first.entries), first.next_index) == ([], market.size)

    harness.invoke("XCBO", open_request()).termination()

    while not (page := stream.take_response().page).entries:
        pass
    assert [open_entry(each.entry).record.event for each in page.entries] == ["SME-1"]
    stream.cancel()
