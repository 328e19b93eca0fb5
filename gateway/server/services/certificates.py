"""Issues participants' TLS certificates. One grants nothing until its key is on the roster."""

from gateway.pki.key_requests import read_tls_key
from gateway.server.routes import Backend, Peer, serves
from gateway.v1 import roster_pb2 as pb
from gateway.wire.values import check_name
from gateway.workflows.refusals import checking


@serves(pb.IssueCertificateRequest, pb.Role.ROLE_OPERATOR)
def issue_certificate(backend: Backend, peer: Peer, request: pb.IssueCertificateRequest) -> pb.IssueCertificateResponse:
    return pb.IssueCertificateResponse(**_issue(backend, request.name, request.tls_key))


@serves(pb.RenewCertificateRequest)
def renew_certificate(backend: Backend, peer: Peer, request: pb.RenewCertificateRequest) -> pb.RenewCertificateResponse:
    return pb.RenewCertificateResponse(**_issue(backend, peer.caller.name, request.tls_key))


def _issue(backend: Backend, name: str, tls_key: bytes) -> dict[str, bytes]:
    with checking():
        check_name("the name", name)
        key = read_tls_key(tls_key)
    authorities = backend.authorities
    return {
        # For a caller that takes no authorities, and so must not seem to have moved to the next.
        "certificate": authorities.serving.issue_to_participant(name, key),
        "authorities": authorities.pem,
        "next_certificate": authorities.next.issue_to_participant(name, key) if authorities.next else b"",
    }
