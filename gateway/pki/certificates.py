"""The gateway's own certificate authority."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric.ec import EllipticCurvePrivateKey, EllipticCurvePublicKey
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from gateway.errors import BadInput
from gateway.pki.key_requests import short_digest
from gateway.pki.keys import load_file, tls_key_digest
from gateway.wire.addresses import GATEWAY_NAME

AUTHORITY_DAYS = 20 * 365
CERTIFICATE_DAYS = 2 * 365
WARNING_DAYS = 30


@dataclass(frozen=True)
class Authority:
    key: EllipticCurvePrivateKey
    certificate: x509.Certificate

    @staticmethod
    def found(key: EllipticCurvePrivateKey) -> "Authority":
        # Libraries find an issuer by its name, so two authorities that overlap must not share one.
        name = _name(f"Errata certificate authority {tls_key_digest(key.public_key()).hex()[:16]}")
        usage = x509.KeyUsage(False, False, False, False, False, True, True, False, False)
        builder = (
            _builder(name, name, key.public_key(), AUTHORITY_DAYS)
            .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
            .add_extension(usage, critical=True)
        )
        return Authority(key, builder.sign(key, hashes.SHA256()))

    @property
    def pem(self) -> bytes:
        return self.certificate.public_bytes(serialization.Encoding.PEM)

    def issue_to_participant(self, name: str, key: EllipticCurvePublicKey) -> bytes:
        return self._sign(self._leaf(name, key, ExtendedKeyUsageOID.CLIENT_AUTH))

    def issue_to_gateway(self, hosts: Sequence[str], key: EllipticCurvePublicKey) -> bytes:
        names = x509.SubjectAlternativeName([_host(host) for host in dict.fromkeys([GATEWAY_NAME, *hosts])])
        return self._sign(self._leaf(GATEWAY_NAME, key, ExtendedKeyUsageOID.SERVER_AUTH).add_extension(names, False))

    def renew(self, old: x509.Certificate, earlier: Sequence[x509.Certificate] = ()) -> bytes:
        """`old` must be from this authority, or from one of the `earlier` ones."""
        issuers = [self.certificate, *earlier]
        if not any(is_issued_by(old, each) for each in issuers):
            raise BadInput("the certificate was not issued by this gateway")
        key, name = old.public_key(), str(old.subject.get_attributes_for_oid(NameOID.COMMON_NAME)[0].value)
        if old in issuers or name == GATEWAY_NAME or not isinstance(key, EllipticCurvePublicKey):
            raise BadInput("the certificate is not a participant's")
        return self.issue_to_participant(name, key)

    def _leaf(self, name: str, key: EllipticCurvePublicKey, use: x509.ObjectIdentifier) -> x509.CertificateBuilder:
        return (
            _builder(_name(name), self.certificate.subject, key, CERTIFICATE_DAYS)
            .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
            .add_extension(x509.ExtendedKeyUsage([use]), critical=False)
            .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(self.key.public_key()), critical=False)
        )

    def _sign(self, builder: x509.CertificateBuilder) -> bytes:
        return builder.sign(self.key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM)


def load_certificates(path: Path) -> list[x509.Certificate]:
    try:
        return x509.load_pem_x509_certificates(load_file(path))
    except ValueError:
        raise BadInput(f"{path} does not hold a certificate") from None


def load_certificate(path: Path) -> x509.Certificate:
    return load_certificates(path)[0]


def is_issued_by(certificate: x509.Certificate, authority: x509.Certificate) -> bool:
    try:
        certificate.verify_directly_issued_by(authority)
    except (ValueError, TypeError, InvalidSignature):
        return False
    return True


def is_for(pem: bytes, key: EllipticCurvePrivateKey) -> bool:
    try:
        return x509.load_pem_x509_certificate(pem).public_key() == key.public_key()
    except ValueError:
        return False


def fingerprints(authorities: bytes) -> list[str]:
    """To compare by another channel."""
    return [short_digest(tls_key_digest(each.public_key())) for each in x509.load_pem_x509_certificates(authorities)]


def expiry_of(pem: bytes) -> datetime:
    return x509.load_pem_x509_certificate(pem).not_valid_after_utc


def expires_soon(end: datetime) -> bool:
    return end - datetime.now(UTC) < timedelta(days=WARNING_DAYS)


def _builder(subject: x509.Name, issuer: x509.Name, key: EllipticCurvePublicKey, days: int) -> x509.CertificateBuilder:
    now = datetime.now(UTC)
    # Valid from an hour ago, for peers whose clocks are behind.
    start, end = now - timedelta(hours=1), now + timedelta(days=days)
    builder = x509.CertificateBuilder(issuer, subject, key, x509.random_serial_number(), start, end)
    return builder.add_extension(x509.SubjectKeyIdentifier.from_public_key(key), critical=False)


def _name(common_name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, common_name)])


def _host(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ip_address(host))
    except ValueError:
        return x509.DNSName(host)
