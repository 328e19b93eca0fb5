"""Certificates from the gateway, each with the authorities to trust beside it."""

from contextlib import suppress
from typing import NamedTuple

from cryptography import x509

from gateway.client import profile as names
from gateway.client.client import Client
from gateway.client.connection import Connection
from gateway.client.profile import Keys
from gateway.errors import CheckFailed, ErrataError
from gateway.pki.certificates import is_for, is_issued_by
from gateway.pki.keys import public_der, save_file
from gateway.v1 import roster_pb2 as pb
from gateway.wire.methods import method_of


class Issued(NamedTuple):
    """In PEM."""

    certificate: bytes
    authorities: bytes


def issue(client: Client, name: str, tls_key: bytes) -> Issued:
    """For the operator."""
    request = pb.IssueCertificateRequest(name=name, tls_key=tls_key)
    return _checked(client, client.read(request, pb.IssueCertificateResponse))


def renew(client: Client, keys: Keys) -> bytes:
    """A certificate in the caller's own name. The profile takes the authorities now: its old one works with them."""
    request = pb.RenewCertificateRequest(tls_key=public_der(keys.tls.public_key()))
    response = client.read(request, pb.RenewCertificateResponse)
    if not is_for(response.next_certificate or response.certificate, keys.tls):
        raise CheckFailed("the gateway sent something other than a certificate for our key")
    certificate, authorities = _checked(client, response)
    if authorities != client.profile.read(names.AUTHORITY):
        save_file(client.profile.path / names.AUTHORITY, authorities)
    return certificate


def show_to_gateways(client: Client) -> None:
    """While authorities overlap, each gateway notes who has called it with a certificate from the new one."""
    if len(x509.load_pem_x509_certificates(client.profile.read(names.AUTHORITY))) > 1:
        for address in client.connection.address.split(","):
            connection = Connection(client.profile, client.keys, address, 0)
            # One that is away will name us to its operator, as yet to move.
            with suppress(ErrataError):
                connection.call(method_of(pb.GetRosterRequest), b"")
            connection.close()


def _checked(client: Client, response: pb.IssueCertificateResponse | pb.RenewCertificateResponse) -> Issued:
    # A gateway of the first release names no authority.
    authorities = response.authorities or client.profile.read(names.AUTHORITY)
    issued = Issued(response.next_certificate or response.certificate, authorities)
    with suppress(ValueError):
        certificate = x509.load_pem_x509_certificate(issued.certificate)
        if any(is_issued_by(certificate, each) for each in x509.load_pem_x509_certificates(authorities)):
            return issued
    raise CheckFailed("the gateway sent a certificate that is not from its authority")
