"""A participant's folder: who it is, its keys, the ledger's key, and the last checkpoint that it verified."""

import json
from dataclasses import dataclass
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ec import EllipticCurvePrivateKey
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from gateway.errors import BadInput
from gateway.pki.folders import make_folder
from gateway.pki.keys import (
    load_file,
    load_signing_key,
    load_tls_key,
    new_tls_key,
    save_file,
    save_key,
    tls_key_digest,
)
from gateway.v1.roster_pb2 import Participant, Role
from ledger.errors import Malformed
from ledger.note import Verifier

SETTINGS = "profile.json"
AUTHORITY = "ca.pem"
CERTIFICATE = "tls.pem"
TLS_KEY = "tls.key"
SIGNING_KEY = "signing.key"
CHECKPOINT = "checkpoint"
ROTATIONS = "rotations"
REQUEST = "request.json"

_FIELDS = ("name", "role", "address", "verifier_key", "official")


@dataclass(frozen=True)
class Keys:
    tls: EllipticCurvePrivateKey
    signing: Ed25519PrivateKey

    @staticmethod
    def new() -> "Keys":
        return Keys(new_tls_key(), Ed25519PrivateKey.generate())

    def participant(self, name: str, role: Role.ValueType, parent_group: str = "") -> Participant:
        return Participant(
            name=name,
            role=role,
            parent_group=parent_group,
            signing_key=self.signing.public_key().public_bytes_raw(),
            tls_key_digest=tls_key_digest(self.tls.public_key()),
        )


@dataclass(frozen=True)
class Profile:
    path: Path
    name: str
    role: str
    address: str
    # Pins the ledger: every checkpoint must be signed by this key, or by one that it was rotated to.
    verifier_key: str
    # Who acts, unless a command says otherwise.
    official: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "path", Path(self.path))

    @staticmethod
    def load(path: Path | str) -> "Profile":
        path = Path(path)
        if not (path / SETTINGS).is_file():
            if (path / REQUEST).is_file():
                raise BadInput(f"{path} waits for the operator's grant: complete it with errata keys accept")
            raise BadInput(f"{path} is not a profile: it has no {SETTINGS}. The operator makes one with errata enroll")
        try:
            settings = json.loads(load_file(path / SETTINGS))
            profile = Profile(path, **{field: settings[field] for field in _FIELDS if settings.get(field) is not None})
            if not all(isinstance(getattr(profile, field), str) for field in _FIELDS):
                raise ValueError("every value must be a string")
            Verifier.parse(profile.verifier_key)
        except (ValueError, TypeError, AttributeError, Malformed) as error:
            raise BadInput(f"{path / SETTINGS} is damaged: {error}") from None
        return profile

    @property
    def verifier(self) -> Verifier:
        return Verifier.parse(self.verifier_key)

    def keys(self) -> Keys:
        return Keys(load_tls_key(self.path / TLS_KEY), load_signing_key(self.path / SIGNING_KEY))

    def read(self, name: str) -> bytes:
        return load_file(self.path / name)

    def save(self) -> None:
        settings = {field: getattr(self, field) for field in _FIELDS}
        save_file(self.path / SETTINGS, json.dumps(settings, indent=2).encode() + b"\n")

    def create(self, keys: Keys, certificate: bytes, authority: bytes) -> None:
        make_folder(self.path)
        save_key(self.path / TLS_KEY, keys.tls)
        save_key(self.path / SIGNING_KEY, keys.signing)
        save_file(self.path / CERTIFICATE, certificate)
        save_file(self.path / AUTHORITY, authority)
        self.save()
