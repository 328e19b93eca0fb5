"""Where a drop copy listens, and the TLS that it then needs."""

import socket
import ssl
from ipaddress import ip_address
from pathlib import Path
from typing import NamedTuple

from gateway.errors import BadInput, trying_to
from gateway.pki.keys import load_file, passphrase
from gateway.wire.addresses import split_address


class Tls(NamedTuple):
    """PEM files."""

    certificate: Path | str
    key: Path | str
    # The initiator must show a certificate from one of these authorities.
    client_ca: Path | str | None = None

    def context(self) -> ssl.SSLContext:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.minimum_version = ssl.TLSVersion.TLSv1_2
        for path in filter(None, self):
            # Names the file that cannot be read, as the ssl module does not.
            load_file(Path(path))
        try:
            context.load_cert_chain(self.certificate, self.key, lambda: passphrase() or b"")
        except ssl.SSLError:
            raise BadInput(f"{self.certificate} and {self.key} are not a PEM certificate and its key") from None
        if self.client_ca:
            context.verify_mode = ssl.CERT_REQUIRED
            try:
                context.load_verify_locations(self.client_ca)
            except ssl.SSLError:
                raise BadInput(f"{self.client_ca} holds no PEM certificate") from None
        return context


def listen_on(address: str, tls: Tls | None) -> socket.socket:
    """A CompID is no secret, and whoever logs on takes the reports, so another machine must prove who it is."""
    host, port = split_address(address)
    with trying_to(f"listen on {address}"):
        family, *_, place = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        if not ip_address(place[0]).is_loopback and not (tls and tls.client_ca):
            raise BadInput(f"{host} is not loopback, so it needs TLS: give --tls-cert, --tls-key and --tls-client-ca")
        return socket.create_server(place, family=family)
