"""Who is calling, by mutual TLS."""

from contextvars import ContextVar
from datetime import datetime
from functools import lru_cache

import grpc
from cryptography import x509

from gateway.pki.keys import tls_key_digest
from gateway.workflows.refusals import Unauthenticated

# The expiry and the issuer of this call's certificate. Two calls at once can show one key in two certificates.
CERTIFICATE: ContextVar[tuple[datetime, x509.Name] | None] = ContextVar("certificate", default=None)


def peer_key_digest(context: grpc.ServicerContext) -> bytes:
    for certificate in context.auth_context().get("x509_pem_cert", ()):
        digest, shown = _read(certificate)
        CERTIFICATE.set(shown)
        return digest
    raise Unauthenticated("NO_CERTIFICATE", "the call came with no client certificate")


@lru_cache(maxsize=1024)
def _read(pem: bytes) -> tuple[bytes, tuple[datetime, x509.Name]]:
    certificate = x509.load_pem_x509_certificate(pem)
    return tls_key_digest(certificate.public_key()), (certificate.not_valid_after_utc, certificate.issuer)
