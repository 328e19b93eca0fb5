"""Who may call, tried with a stock gRPC channel against a real server."""

import time
from hashlib import sha256

import grpc
import pytest
from google.rpc.error_details_pb2 import ErrorInfo
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase
from grpc_status import rpc_status

from gateway.client.client import Client
from gateway.client.profile import Keys, Profile
from gateway.client.roster import Roster
from gateway.client.rulings import Rulings
from gateway.errors import Unreachable
from gateway.pki.certificates import Authority
from gateway.pki.keys import new_tls_key
from gateway.rules.times import MINUTE
from gateway.v1 import event_service_pb2 as api
from tests.support.refusals import refused

OPEN = "/gateway.v1.EventService/OpenEvent"


def request_bytes(request_id="r1", reason="A runaway seller", minutes=5):
    header = {"request_id": request_id, "expires_at": time.time_ns() + minutes * MINUTE}
    return api.OpenEventRequest(header=header, official="official-a", reason=reason).SerializeToString()


def signature(client, body, origin=None, name=None, method=OPEN):
    lines = ["errata/request/v1", origin or client.origin, name or client.name, method, sha256(body).hexdigest()]
    return client.keys.signing.sign("".join(line + "\n" for line in lines).encode())


def send(client, body, signed=None):
    metadata = [("errata-signature-bin", signature(client, body) if signed is None else signed)]
    return api.OpenEventResponse.FromString(client.connection.channel.unary_unary(OPEN)(body, metadata=metadata))


def failure(market, call, *arguments):
    size = market.size
    with pytest.raises(grpc.RpcError) as caught:
        call(*arguments)
    assert market.size == size
    info = ErrorInfo()
    assert rpc_status.from_call(caught.value).details[0].Unpack(info)
    return caught.value.code().name, info.reason


def stranger(market, authority):
    keys, own = Keys.new(), market["XCBO"].profile
    profile = Profile(market.folder / "stranger", "XCBO", "exchange", market.address, own.verifier_key)
    profile.create(keys, authority.issue_to_participant("XCBO", keys.tls.public_key()), own.read("ca.pem"))
    return Client(profile, patience=0)


@pytest.mark.parametrize("tls", [True, False])
def test_a_caller_with_no_certificate_gets_no_connection(market, tls):
    size, body = market.size, request_bytes()
    credentials = grpc.ssl_channel_credentials(market["XCBO"].profile.read("ca.pem"))
    channel = grpc.secure_channel(market.address, credentials) if tls else grpc.insecure_channel(market.address)
    with channel, pytest.raises(grpc.RpcError) as caught:
        channel.unary_unary(OPEN)(body, metadata=[("errata-signature-bin", signature(market["XCBO"], body))])
    assert (caught.value.code(), market.size) == (grpc.StatusCode.UNAVAILABLE, size)


def test_a_certificate_from_another_authority_gets_no_connection(market):
    with stranger(market, Authority.found(new_tls_key())) as client, pytest.raises(Unreachable):
        Roster(client).get()


def test_a_valid_certificate_in_an_exchanges_name_grants_nothing(market):
    with stranger(market, market.home.authority()) as client, refused(market, "NOT_ENROLLED"):
        Roster(client).get()


def test_a_signature_must_be_the_callers_over_this_request_method_and_ledger(market):
    cboe, body = market["XCBO"], request_bytes()
    for wrong in (
        signature(market["ARCO"], body, name="XCBO"),
        signature(cboe, request_bytes(reason="Another")),
        signature(cboe, body, origin="errata/another"),
        signature(cboe, body, method="/gateway.v1.EventService/DeclineEvent"),
        b"short",
    ):
        assert failure(market, send, cboe, body, wrong) == ("UNAUTHENTICATED", "BAD_SIGNATURE")
    assert failure(market, send, market["ARCO"], body, signature(cboe, body)) == ("UNAUTHENTICATED", "BAD_SIGNATURE")
    assert failure(market, cboe.connection.channel.unary_unary(OPEN), body) == ("UNAUTHENTICATED", "NO_SIGNATURE")
    assert send(cboe, body).opened.event == "SME-1"


def test_the_wrong_role_is_refused(market, tmp_path):
    for name in ("operator", "ROUTER1", "SEC"):
        assert failure(market, send, market[name], request_bytes()) == ("PERMISSION_DENIED", "WRONG_ROLE")
    for name in ("operator", "ROUTER1"):
        with refused(market, "WRONG_ROLE"):
            list(Rulings(market[name]).search())
    with refused(market, "WRONG_ROLE"):
        Roster(market["XCBO"]).enroll("XISX", "exchange", tmp_path / "XISX")


def test_a_request_sent_twice_is_recorded_once_even_after_it_expires(market):
    body = request_bytes()
    first = send(market["XCBO"], body)
    size = market.size
    market.wait(60 * MINUTE)
    market.restart()
    market["XCBO"].checkpoint()

    again = send(market["XCBO"], body)

    assert (again.opened, again.receipt.entry, market.size) == (first.opened, first.receipt.entry, size)
    other = request_bytes(reason="Another")
    assert failure(market, send, market["XCBO"], other) == ("INVALID_ARGUMENT", "REQUEST_ID_REUSED")


def test_request_ids_are_each_callers_own(market):
    body = request_bytes()
    assert [send(market[name], body).opened.event for name in ("XCBO", "ARCO")] == ["SME-1", "SME-2"]


def test_a_request_that_is_not_sound_is_refused_by_name(market):
    for body, expected in [
        (request_bytes(minutes=-1), ("FAILED_PRECONDITION", "REQUEST_EXPIRED")),
        (request_bytes(minutes=61), ("INVALID_ARGUMENT", "EXPIRY_TOO_FAR")),
        (request_bytes(request_id=""), ("INVALID_ARGUMENT", "INVALID_REQUEST")),
        (request_bytes(reason="\x1b[2J"), ("INVALID_ARGUMENT", "INVALID_REQUEST")),
        (request_bytes() + b"\xf8\x01\x01", ("INVALID_ARGUMENT", "UNKNOWN_FIELD")),
        (b"\xff\xff", ("INVALID_ARGUMENT", "INVALID_REQUEST")),
        (request_bytes(reason="x" * 4_000_000), ("RESOURCE_EXHAUSTED", "REQUEST_TOO_LARGE")),
    ]:
        assert failure(market, send, market["XCBO"], body) == expected


def test_the_bytes_as_sent_are_kept_though_protobuf_would_order_them_otherwise(market):
    body = api.OpenEventRequest(reason="First").SerializeToString() + request_bytes()
    assert body in send(market["XCBO"], body).receipt.entry


def test_health_and_reflection_answer(market):
    channel = market["ROUTER1"].connection.channel
    health = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
    assert health.status == health_pb2.HealthCheckResponse.SERVING
    reflected = ProtoReflectionDescriptorDatabase(channel)
    assert "gateway.v1.EventService" in reflected.get_services()
    assert reflected.FindFileContainingSymbol("gateway.v1.EventService").name == "gateway/v1/event_service.proto"


def test_a_health_watch_that_ends_during_anothers_answer_stops_nothing(market):
    channel = market["ROUTER1"].connection.channel
    watch = health_pb2_grpc.HealthStub(channel).Watch(health_pb2.HealthCheckRequest())
    next(watch)
    roster = channel.unary_unary("/gateway.v1.RosterService/GetRoster")
    # As the library holds it while it answers.
    with market.server._monitor.health._lock:
        watch.cancel()
        assert all(roster(b"", timeout=30) for _ in range(20))
