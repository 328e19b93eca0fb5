"""Joining with keys that never leave the participant: its request file, and the operator's grant file."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import InvalidSignature
from google.protobuf import json_format

from gateway.client import profile as names
from gateway.client.profile import REQUEST, Keys, Profile
from gateway.errors import BadInput, CheckFailed
from gateway.pki.folders import make_folder
from gateway.pki.key_requests import fingerprint, open_request, short_digest, sign_request
from gateway.pki.keys import load_file, load_signing_key, load_tls_key, passphrase, save_file, save_key, tls_key_digest
from gateway.v1.roster_pb2 import KeyRequest
from gateway.wire.addresses import list_addresses
from gateway.wire.roles import role_name, role_named
from gateway.wire.values import check_mic, check_name
from ledger.errors import Malformed
from ledger.note import Verifier

_FILE_BYTES_MAX = 65_536
_OWN_FILES = {names.SIGNING_KEY, names.TLS_KEY, REQUEST}


@dataclass(frozen=True)
class Grant:
    """All that a participant needs besides its own keys. None of it is secret."""

    name: str
    role: str
    address: str
    verifier_key: str
    certificate: str
    authority: str

    @property
    def fingerprint(self) -> str:
        """Of the ledger's key and every certificate authority that the profile will pin."""
        authorities = x509.load_pem_x509_certificates(self.authority.encode())
        keys = "".join(f"{tls_key_digest(each.public_key()).hex()}\n" for each in authorities)
        return short_digest(f"errata/gateway/v1\n{self.verifier_key}\n{keys}".encode())

    @staticmethod
    def load(path: Path | str) -> "Grant":
        try:
            grant = Grant(**json.loads(_read(path)))
            if not all(isinstance(value, str) for value in asdict(grant).values()):
                raise ValueError("every value must be a string")
            Verifier.parse(grant.verifier_key)
            list_addresses(grant.address)
            grant._certificate().verify_directly_issued_by(x509.load_pem_x509_certificates(grant.authority.encode())[0])
        except InvalidSignature:
            raise BadInput(f"{path} is not a grant: its authority did not issue its certificate") from None
        except (ValueError, TypeError, RecursionError, Malformed) as error:
            raise BadInput(f"{path} is not a grant from errata enroll: {error}") from None
        return grant

    def save(self, path: Path | str) -> None:
        save_file(Path(path), json.dumps(asdict(self), indent=2).encode() + b"\n")

    def accept(self, folder: Path | str, *, official: str = "") -> Profile:
        """Completes the profile that `make_request` began in `folder`."""
        folder = Path(folder)
        if not (folder / REQUEST).is_file():
            raise BadInput(f"{folder} holds no request; name the folder that errata keys request made")
        asked = open_request(load_request(folder / REQUEST))
        ours = (asked.name, role_name(asked.role), tls_key_digest(load_tls_key(folder / names.TLS_KEY).public_key()))
        if (self.name, self.role, tls_key_digest(self._certificate().public_key())) != ours:
            raise CheckFailed(f"the grant is for another name, role or key than those in {folder}")
        profile = Profile(folder, self.name, self.role, self.address, self.verifier_key, official)
        if (folder / names.SETTINGS).exists() and Profile.load(folder).verifier_key != self.verifier_key:
            raise BadInput(f"{folder} is a profile already, and pins another ledger's key")
        save_file(folder / names.CERTIFICATE, self.certificate.encode())
        save_file(folder / names.AUTHORITY, self.authority.encode())
        profile.save()
        return profile

    def _certificate(self) -> x509.Certificate:
        return x509.load_pem_x509_certificate(self.certificate.encode())


def make_request(name: str, role: str, folder: Path | str) -> KeyRequest:
    """Makes keys in `folder`, and `request.json` there for the operator. Called again, it keeps the same keys."""
    try:
        check_mic("an exchange's name", name) if role == "exchange" else check_name("the name", name)
        wanted = role_named(role)
    except ValueError as error:
        raise BadInput(str(error)) from None
    make_folder(folder := Path(folder))
    there = {each.name for each in folder.glob("[!.]*")}
    if there - _OWN_FILES:
        raise BadInput(f"{folder} holds a profile or other files; name a new folder")
    if REQUEST in there:
        earlier = load_request(folder / REQUEST)
        if (earlier.name, earlier.role) != (name, wanted):
            raise BadInput(f"{folder} holds the request of {earlier.name}, as {role_name(earlier.role)}")
        return earlier
    new = Keys.new()
    for file, key in ((names.SIGNING_KEY, new.signing), (names.TLS_KEY, new.tls)):
        if file not in there:
            save_key(folder / file, key, passphrase())
    keys = load_signing_key(folder / names.SIGNING_KEY), load_tls_key(folder / names.TLS_KEY)
    request = sign_request(name, wanted, *keys)
    save_file(folder / REQUEST, json_format.MessageToJson(request, preserving_proto_field_name=True).encode() + b"\n")
    return request


def load_request(path: Path | str) -> KeyRequest:
    """A request file whose two signatures hold."""
    try:
        request = json_format.Parse(_read(path), KeyRequest())
        open_request(request)
    except (ValueError, json_format.ParseError) as error:
        raise BadInput(f"{path} is not a request from errata keys request: {error}") from None
    return request


def check_request(path: Path | str, name: str, role: str | None, expected: str | None, out: Path | str) -> KeyRequest:
    """Loads a request, and checks it and the place for its grant, `out`, before anything is recorded."""
    request, out = load_request(path), Path(out)
    if request.name != name or role not in (None, role_name(request.role)):
        raise BadInput(f"{path} is the request of {request.name}, as {role_name(request.role)}")
    compare_fingerprint(path, fingerprint(open_request(request)), expected)
    if not out.parent.is_dir():
        raise BadInput(f"cannot write {out}: there is no folder {out.parent}")
    try:
        if out.exists():
            Grant.load(out)
    except BadInput:
        raise BadInput(f"{out} exists, and is not a grant; name a new file") from None
    return request


def compare_fingerprint(path: Path | str, found: str, expected: str | None) -> None:
    if expected is not None and "".join(filter(str.isalnum, expected.lower())) != found.replace("-", ""):
        raise CheckFailed(f"the fingerprint of {path} is {found}, not {expected}: it is not the file that was sent")


def _read(path: Path | str) -> str:
    content = load_file(Path(path), _FILE_BYTES_MAX + 1)
    if len(content) > _FILE_BYTES_MAX:
        raise ValueError("it is too large")
    return content.decode(json.detect_encoding(content))
