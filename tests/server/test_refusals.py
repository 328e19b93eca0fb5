"""A refused request costs little, and leaves nothing behind."""

import gc
import re
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from hashlib import sha256
from pathlib import Path

import grpc
import pytest
from google.protobuf.message import DecodeError
from grpc_health.v1 import health_pb2
from grpc_reflection.v1alpha import reflection_pb2

from gateway.client.roster import Roster
from gateway.server import intake
from gateway.server.limits import PARSED_BYTES_MAX, Allowance
from gateway.server.weighing import weigh
from gateway.v1 import event_service_pb2 as api
from gateway.v1 import facts_pb2, ledger_service_pb2
from gateway.wire.methods import BATCH_QUOTES_MAX, BATCH_TRADES_MAX, REQUEST_BYTES_MAX, method_of
from gateway.wire.signing import SIGNATURE_METADATA, signed_bytes
from gateway.workflows.refusals import OverLimit
from gateway.workflows.registry import catalog
from tests.support.trial import Trial
from tests.support.waiting import eventually

# More than a connection may have open at once.
MANY = 300


def field(number, payload):
    size, length = len(payload), b""
    while size > 127:
        size, length = size >> 7, length + bytes([size & 127 | 128])
    return bytes([number << 3 | 2]) + length + bytes([size]) + payload


def nested(request, path, content):
    """`content`, within the fields that `path` names."""
    numbers, descriptor = [], request.DESCRIPTOR
    for name in path.split("."):
        numbers.append(descriptor.fields_by_name[name].number)
        descriptor = descriptor.fields_by_name[name].message_type
    for number in reversed(numbers):
        content = field(number, content)
    return content


def empty_trades(count):
    return nested(api.UploadBatchRequest, "trades", field(1, b"") * count)


def reason(client, request, body, *, signed=True):
    """By a stock channel, which tries nothing again."""
    method, channel = method_of(request), client.connection.channel
    signature = client.keys.signing.sign(signed_bytes(client.origin, client.name, method.path, sha256(body).digest()))
    metadata = [(SIGNATURE_METADATA, signature if signed else bytes(64))]
    with pytest.raises(grpc.RpcError) as caught:
        next(channel.unary_stream(method.path)(body, metadata=metadata, timeout=60))
    return caught.value.details().partition(":")[0]


def declining(client):
    header = {"request_id": "r1", "expires_at": client.clock() + 10**11}
    return api.DeclineEventRequest(header=header, event="SME-9", official="official-a")


@pytest.fixture
def no_collector():
    """A gateway's runs seldom, so nothing may depend on it."""
    gc.disable()
    yield
    gc.enable()


@pytest.mark.usefixtures("no_collector")
def test_a_connection_outlasts_any_number_of_refusals_of_every_kind(market, monkeypatch):
    exchange, router = market["XCBO"], market["ROUTER1"]
    unknown = api.GetEventRequest(event="SME-9").SerializeToString()
    beyond = ledger_service_pb2.WatchEntriesRequest(start_index=10**6).SerializeToString()
    broken = catalog().reads[method_of(api.ListEventsRequest).path].answer
    monkeypatch.setattr(broken, "__code__", (lambda state, caller, request: 1 / 0).__code__)
    for client, request, body, expected in [
        (exchange, api.GetEventRequest, unknown, "NO_SUCH_EVENT"),
        (router, api.GetEventRequest, unknown, "WRONG_ROLE"),
        (exchange, api.GetEventRequest, b"\xff", "INVALID_REQUEST"),
        (exchange, api.DeclineEventRequest, declining(exchange).SerializeToString(), "NO_SUCH_EVENT"),
        (exchange, ledger_service_pb2.WatchEntriesRequest, beyond, "BEYOND_THE_LEDGER"),
        (exchange, api.ListEventsRequest, b"", "FAILED"),
    ]:
        assert {reason(client, request, body) for _ in range(MANY)} == {expected}
    assert Roster(exchange).get().caller == "XCBO"


@pytest.mark.usefixtures("no_collector")
@pytest.mark.parametrize(
    ("path", "request_"),
    [
        ("/gateway.v1.LedgerService/WatchEntries", ledger_service_pb2.WatchEntriesRequest()),
        ("/gateway.v1.RosterService/GetRoster", None),
        ("/grpc.health.v1.Health/Watch", health_pb2.HealthCheckRequest()),
        (
            "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo",
            reflection_pb2.ServerReflectionRequest(list_services=""),
        ),
    ],
    ids=["stream", "no request", "health", "reflection"],
)
def test_a_connection_outlasts_calls_that_it_cancels(market, path, request_):
    client, admission = market["XCBO"], market.server.servicers.admission

    def requests(done):
        yield from [] if request_ is None else [request_.SerializeToString()]
        done.wait()

    for _ in range(MANY):
        call = client.connection.channel.stream_stream(path)(requests(done := threading.Event()), timeout=60)
        if request_ is None:
            while not admission.arriving.total:
                assert call.is_active(), call.details()
                time.sleep(0.001)
        else:
            next(call)
        call.cancel()
        done.set()
        while admission.arriving.total or admission.streams.total > 8:
            time.sleep(0.001)
    eventually(lambda: not admission.calls.total)
    assert Roster(client).get().caller == "XCBO"


def test_role_size_and_signature_are_checked_before_any_parsing(market, monkeypatch):
    looked = []
    monkeypatch.setattr(intake, "weigh", lambda *given: looked.append(given))
    monkeypatch.setattr(intake, "parse_request", lambda *given: looked.append(given))
    body = empty_trades(500_000)
    assert reason(market["ROUTER1"], api.UploadBatchRequest, body, signed=False) == "WRONG_ROLE"
    assert reason(market["ROUTER1"], api.PreviewRulingsRequest, body) == "WRONG_ROLE"
    assert reason(market["XCBO"], api.UploadBatchRequest, body, signed=False) == "BAD_SIGNATURE"
    assert reason(market["XCBO"], api.UploadBatchRequest, body * 5) == "REQUEST_TOO_LARGE"
    assert not looked


@pytest.mark.parametrize(
    ("request_", "body"),
    [
        (api.UploadBatchRequest, lambda: empty_trades(1_999_000)),
        (api.UploadBatchRequest, lambda: empty_trades(1000) * 1000),
        (api.UploadBatchRequest, lambda: (field(4, b"") + field(5, b"")) * 900_000),
        (api.UploadBatchRequest, lambda: nested(api.UploadBatchRequest, "quotes.bid", b"\1" * 3_900_000)),
        (api.PreviewRulingsRequest, lambda: nested(api.PreviewRulingsRequest, "prices", b"") * 3_000_000),
        (
            facts_pb2.RecordFactsRequest,
            lambda: nested(facts_pb2.RecordFactsRequest, "facts", field(2, b"") * 1900) * 1000,
        ),
        (
            ledger_service_pb2.WatchEntriesRequest,
            lambda: nested(ledger_service_pb2.WatchEntriesRequest, "filter", field(1, b"") * 3_000_000),
        ),
    ],
    ids=["trades", "merged", "oneof", "numbers", "read", "nested", "stream"],
)
def test_a_request_that_would_swell_is_refused_unparsed(market, monkeypatch, request_, body):
    monkeypatch.delattr(intake, "parse_request")
    assert reason(market["XCBO"], request_, body()) == "TOO_MANY_ROWS"


def test_the_largest_sound_batches_are_within_the_limit():
    quotes = api.UploadBatchRequest()
    ones = [1] * BATCH_QUOTES_MAX
    for column in (quotes.quotes.time, quotes.quotes.bid, quotes.quotes.ask):
        column.extend(ones)
    for name in ("series", "exchange", "bid_firm", "ask_firm"):
        getattr(quotes.quotes, name).codes.extend(ones)
    quotes.quotes.bid_firm.dictionary.extend(["ABC"] * ((REQUEST_BYTES_MAX - quotes.ByteSize()) // 5))
    trades = api.UploadBatchRequest(trades={"trades": [{"trade_id": "x" * 790}] * BATCH_TRADES_MAX})
    for request in (quotes, trades):
        assert REQUEST_BYTES_MAX < weigh(request.DESCRIPTOR, request.SerializeToString(), 10**9) < PARSED_BYTES_MAX


def test_damage_within_a_large_request_is_named(market):
    body = nested(api.UploadBatchRequest, "quotes", b"\xff" * 2000)
    with pytest.raises(DecodeError):
        api.UploadBatchRequest.FromString(body)
    assert reason(market["XCBO"], api.UploadBatchRequest, body) == "INVALID_REQUEST"


def test_room_is_waited_for_until_patience_ends():
    room = Allowance("TOO_MANY", "bytes", most=5, assured=1, shared=5, patience=60)
    room.take(b"a", 5)
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(room.take, b"b", 4)
        room.take(b"c")
        assert not waiting.done()
        room.give_back(b"a", 5)
        waiting.result()
    assert room.total == 5
    with pytest.raises(OverLimit):
        Allowance("TOO_MANY", "bytes", most=5, assured=1, shared=5, patience=0.01).take(b"a", 6)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_many_swollen_requests_at_once_take_bounded_memory(tmp_path):
    with Trial(tmp_path, exchanges=("XCBO",)) as trial, ThreadPoolExecutor(24) as pool:

        def peak():
            status = Path(f"/proc/{trial.gateways[0].pid}/status").read_text()
            return int(re.search(r"VmHWM:\s+(\d+)", status)[1]) * 1024

        client, before = trial.connect("XCBO"), peak()
        header = api.UploadBatchRequest(header=declining(client).header, event="SME-9").SerializeToString()
        # The second kind is just light enough to be parsed.
        bodies = [header + empty_trades(count) for count in (1_999_000, 50_000)] * 12
        reasons = pool.map(lambda body: reason(client, api.UploadBatchRequest, body), bodies)
        assert set(reasons) == {"TOO_MANY_ROWS", "NO_SUCH_EVENT"}
        assert peak() - before < 300_000_000
