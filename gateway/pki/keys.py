"""Private keys in files, and the digest by which the roster knows a TLS key."""

import os
from hashlib import sha256
from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ec import SECP256R1, EllipticCurvePrivateKey, generate_private_key
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.asymmetric.types import PublicKeyTypes

from gateway.errors import BadInput, trying_to
from ledger import disk

PASSPHRASE = "ERRATA_KEY_PASSPHRASE"
PASSPHRASE_FILE = "ERRATA_KEY_PASSPHRASE_FILE"
# The format stretches a passphrase very little, so it must be strong by itself.
PASSPHRASE_BYTES = range(20, 1024)

PrivateKey = EllipticCurvePrivateKey | Ed25519PrivateKey


def new_tls_key() -> EllipticCurvePrivateKey:
    # grpcio refuses Ed25519 certificates.
    return generate_private_key(SECP256R1())


def public_der(key: PublicKeyTypes) -> bytes:
    return key.public_bytes(serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo)


def tls_key_digest(key: PublicKeyTypes) -> bytes:
    return sha256(public_der(key)).digest()


def private_pem(key: PrivateKey, secret: bytes | None = None) -> bytes:
    if secret is not None and len(secret) not in PASSPHRASE_BYTES:
        raise BadInput("the passphrase must have 20 to 1,023 characters; make one with: openssl rand -base64 32")
    encryption = serialization.BestAvailableEncryption(secret) if secret else serialization.NoEncryption()
    return key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, encryption)


def passphrase() -> bytes | None:
    if file := os.environ.get(PASSPHRASE_FILE):
        return load_file(Path(file)).rstrip(b"\r\n")
    return os.fsencode(os.environ.get(PASSPHRASE, "")) or None


def save_key(path: Path, key: PrivateKey, secret: bytes | None = None) -> None:
    save_file(path, private_pem(key, secret), mode=0o600)


def rewrite_keys(folder: Path, *, encrypted: bool) -> list[Path]:
    if (secret := passphrase()) is None:
        raise BadInput(f"give the passphrase in {PASSPHRASE_FILE} or {PASSPHRASE}")
    # All are read before any is written, so that a wrong passphrase changes nothing.
    keys = {path: _load_key(path) for path in sorted(folder.glob("*.key"))}
    if not keys:
        raise BadInput(f"{folder} holds no keys")
    for path, key in keys.items():
        save_key(path, key, secret if encrypted else None)
    return list(keys)


def load_tls_key(path: Path) -> EllipticCurvePrivateKey:
    if not isinstance(key := _load_key(path), EllipticCurvePrivateKey):
        raise BadInput(f"{path} does not hold a P-256 private key")
    return key


def load_signing_key(path: Path) -> Ed25519PrivateKey:
    if not isinstance(key := _load_key(path), Ed25519PrivateKey):
        raise BadInput(f"{path} does not hold an Ed25519 private key")
    return key


def _load_key(path: Path) -> PrivateKey:
    pem = load_file(path)
    is_encrypted = b"ENCRYPTED" in pem.lstrip().partition(b"\n")[0]
    secret = passphrase() if is_encrypted else None
    if is_encrypted and not secret:
        raise BadInput(f"{path} is encrypted: give its passphrase in {PASSPHRASE_FILE} or {PASSPHRASE}")
    try:
        key = serialization.load_pem_private_key(pem, secret)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        if is_encrypted:
            raise BadInput(f"the passphrase does not open {path}") from None
        key = None
    if not isinstance(key, PrivateKey):
        raise BadInput(f"{path} does not hold a P-256 or Ed25519 private key")
    # A group may read it, which is how container platforms lend a secret. Windows has no modes.
    if not disk.WINDOWS and path.stat().st_mode & 0o027:
        raise BadInput(f"{path} is open to other users; make it private with: chmod 600 {path}")
    return key


def load_file(path: Path, bytes_max: int = -1) -> bytes:
    with trying_to(f"read {path}"), path.open("rb") as file:
        return file.read(bytes_max)


def save_file(path: Path, content: bytes, mode: int = 0o644) -> None:
    """Durably, and whole or not at all."""
    draft = path.with_name(f".{path.name}.{os.urandom(4).hex()}")
    try:
        with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL | disk.BINARY, mode), "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        disk.replace(draft, path)
        disk.flush(path.parent)
    except OSError as error:
        if draft.exists():
            draft.unlink()
        raise BadInput(f"cannot write {path}: {error.strerror}") from None
