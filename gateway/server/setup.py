"""Makes a new gateway's home."""

import os
import socket
import time
from collections.abc import Sequence
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from gateway.client.profile import Keys, Profile
from gateway.engine import home as names
from gateway.engine.founding import found
from gateway.engine.home import Home
from gateway.errors import BadInput, CheckFailed
from gateway.pki.certificates import Authority
from gateway.pki.keys import new_tls_key, passphrase, save_file, save_key
from gateway.rules.times import Nanos
from gateway.v1.roster_pb2 import Role, Settings
from gateway.wire.addresses import DEFAULT_ADDRESS, list_addresses, split_address
from gateway.workflows.refusals import Invalid
from gateway.workflows.roster import ANSWER_PERIOD, check_settings
from ledger.errors import Malformed
from ledger.note import Signer

ORIGIN_BYTES_MAX = 128


def create_home(
    path: Path,
    *,
    origin: str | None = None,
    database: str | None = None,
    address: str = DEFAULT_ADDRESS,
    hosts: Sequence[str] = (),
    answer_period: Nanos = ANSWER_PERIOD,
) -> Home:
    """`address` is where participants will find the gateways, this one first. A failure leaves nothing behind."""
    addresses = list_addresses(address)
    host, port = split_address(addresses[0])
    hosts = [*(split_address(each)[0] for each in addresses), *hosts]
    local = host in ("127.0.0.1", "localhost", "::1")
    every_host = tuple(dict.fromkeys([*hosts, "localhost", "127.0.0.1", "::1", socket.gethostname()]))
    # A request's signature holds the origin, so no two ledgers may share one.
    origin = f"errata/{os.urandom(8).hex()}" if origin is None else origin
    home = Home(path, origin, addresses[0] if local else f"[::]:{port}", every_host, database)
    settings, key = Settings(answer_period=answer_period), Ed25519PrivateKey.generate()
    _check(home, key, settings)
    with names.new_folder(path):
        _fill(home, key, address, settings)
    return home


def _check(home: Home, key: Ed25519PrivateKey, settings: Settings) -> None:
    if len(home.origin.encode(errors="replace")) > ORIGIN_BYTES_MAX or not home.origin.isprintable():
        raise BadInput(f"the origin must be at most {ORIGIN_BYTES_MAX} bytes of plain text")
    if not all(host.isascii() for host in home.hosts):
        raise BadInput("a host's name must be given in ASCII")
    try:
        Signer(home.origin, key)
        check_settings(settings)
    except Malformed as error:
        raise BadInput(f"the origin is the name of the ledger's key, and {error}") from None
    except Invalid as error:
        raise BadInput(str(error)) from None


def _fill(home: Home, key: Ed25519PrivateKey, address: str, settings: Settings) -> None:
    authority, keys = Authority.found(new_tls_key()), Keys.new()
    save_key(home.path / names.LEDGER_KEY, key, passphrase())
    save_key(home.path / names.AUTHORITY_KEY, authority.key, passphrase())
    save_file(home.path / names.AUTHORITY, authority.pem)
    vkey = home.signer().verifier.vkey
    save_file(home.path / names.VERIFIER_KEY, f"{vkey}\n".encode())
    operator = Profile(home.path / names.OPERATOR, "operator", "operator", address, vkey)
    operator.create(keys, authority.issue_to_participant(operator.name, keys.tls.public_key()), authority.pem)
    try:
        log = home.open_log()
    except CheckFailed:
        raise BadInput("the database already holds another ledger") from None
    try:
        found(log, keys.participant(operator.name, Role.ROLE_OPERATOR), settings, time.time_ns(), keys.signing)
    finally:
        log.database.close()
    home.save()
