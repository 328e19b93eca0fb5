"""Who is calling, by mutual TLS."""

from datetime import datetime
from functools import lru_cache

import grpc
from cryptography import x509

from gateway.pki.keys import tls_key_digest
from gateway.workflows.refusals import Unauthenticated

# By key: the expiry and the issuer of the certificate that it last came with.
CERTIFICATES: dict[bytes, tuple[datetime, x509.Name]] = {}


def peer_key_digest(context: grpc.ServicerContext) -> bytes:
    for certificate in context.auth_context().get("x509_pem_cert", ()):
        digest, CERTIFICATES[digest] = _read(certificate)
        return digest
    raise Unauthenticated("NO_CERTIFICATE", "the call came with no client certificate")


@lru_cache(maxsize=1024)
def _read(pem: bytes) -> tuple[bytes, tuple[datetime, x509.Name]]:
    certificate = x509.load_pem_x509_certificate(pem)
    return tls_key_digest(certificate.public_key()), (certificate.not_valid_after_utc, certificate.issuer)
