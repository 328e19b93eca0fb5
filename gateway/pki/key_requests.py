"""A participant's signed statement of its own public keys, and the fingerprints that people compare."""

from hashlib import sha256

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.ec import (
    ECDSA,
    SECP256R1,
    EllipticCurvePrivateKey,
    EllipticCurvePublicKey,
)
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import load_der_public_key

from gateway.pki.keys import public_der, tls_key_digest
from gateway.v1.roster_pb2 import KeyRequest, Participant, Role
from gateway.wire.roles import role_name
from gateway.wire.values import check_name
from ledger.note import verifies


def sign_request(
    name: str, role: Role.ValueType, signing: Ed25519PrivateKey, tls: EllipticCurvePrivateKey
) -> KeyRequest:
    keys = signing.public_key().public_bytes_raw(), public_der(tls.public_key())
    request = KeyRequest(name=name, role=role, signing_key=keys[0], tls_key=keys[1])
    signed = _signed(_claimed(request))
    request.signing_proof, request.tls_proof = signing.sign(signed), tls.sign(signed, ECDSA(SHA256()))
    return request


def open_request(request: KeyRequest, parent_group: str = "") -> Participant:
    """Who it asks to be. Raises ValueError unless both keys signed it."""
    participant = _claimed(request, parent_group)
    signed = _signed(participant)
    if not verifies(request.signing_key, request.signing_proof, signed):
        raise ValueError("the request is not signed by the signing key that it names")
    try:
        read_tls_key(request.tls_key).verify(request.tls_proof, signed, ECDSA(SHA256()))
    except InvalidSignature:
        raise ValueError("the request is not signed by the TLS key that it names") from None
    return participant


def read_tls_key(der: bytes) -> EllipticCurvePublicKey:
    try:
        key = load_der_public_key(der)
    except (ValueError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, EllipticCurvePublicKey) or not isinstance(key.curve, SECP256R1):
        raise ValueError("the TLS key must be a P-256 public key, as DER SubjectPublicKeyInfo")
    return key


def fingerprint(participant: Participant) -> str:
    """Of its name, its role and both keys."""
    return short_digest(_signed(participant))


def short_digest(content: bytes) -> str:
    """128 bits, in groups that can be read over the telephone."""
    return sha256(content).digest()[:16].hex("-", 2)


def _claimed(request: KeyRequest, parent_group: str = "") -> Participant:
    check_name("the name", request.name)
    if not request.role or request.role not in Role.values():
        raise ValueError("the request names no role")
    return Participant(
        name=request.name,
        role=request.role,
        parent_group=parent_group,
        signing_key=request.signing_key,
        tls_key_digest=tls_key_digest(read_tls_key(request.tls_key)),
    )


def _signed(who: Participant) -> bytes:
    lines = ("errata/keys/v1", who.name, role_name(who.role), who.signing_key.hex(), who.tls_key_digest.hex())
    return "".join(f"{line}\n" for line in lines).encode()
