"""A home's certificate authorities, and the move from one to the next.

While they overlap, a gateway trusts both and shows a certificate from the old one, which every profile knows.
"""

import shutil
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from cryptography import x509

from gateway.engine.home import AUTHORITY, AUTHORITY_KEY, Home
from gateway.errors import BadInput, CheckFailed
from gateway.pki.certificates import Authority, is_issued_by, load_certificate, load_certificates
from gateway.pki.folders import locked, make_folder, move_file, passphrase_of
from gateway.pki.keys import load_file, load_tls_key, new_tls_key, save_file, save_key
from gateway.store.database import Database
from gateway.store.schema import require_current
from gateway.workflows.roster import participants
from gateway.workflows.state import Memo, State

NEXT_KEY = "ca.next.key"
NEXT = "ca.next.pem"
# By these, a participant that missed an overlap is still known.
RETIRED = "ca.retired.pem"
# An empty file for each participant that has called this gateway with a certificate from the next authority.
MOVED = "ca.moved"


@dataclass(frozen=True)
class Authorities:
    path: Path
    serving: Authority
    next: Authority | None = None
    _noted: set[str] = field(default_factory=set)

    @staticmethod
    def load(home: Home) -> "Authorities":
        path = home.path
        if not (path / NEXT).exists():
            return Authorities(path, _pair(path / AUTHORITY_KEY, path / AUTHORITY))
        if (path / NEXT_KEY).exists():
            return Authorities(path, _pair(path / AUTHORITY_KEY, path / AUTHORITY), _pair(path / NEXT_KEY, path / NEXT))
        # A retirement was cut short between its two files.
        return Authorities(path, _pair(path / AUTHORITY_KEY, path / NEXT))

    @property
    def newest(self) -> Authority:
        return self.next or self.serving

    @property
    def pem(self) -> bytes:
        """Those to trust, the newest first."""
        return (self.next.pem if self.next else b"") + self.serving.pem

    def note(self, name: str, issuer: x509.Name) -> None:
        """Of a caller whose certificate TLS has accepted."""
        if self.next and name not in self._noted and issuer == self.next.certificate.subject:
            # Its next call tries again.
            with suppress(BadInput):
                make_folder(self.path / MOVED)
                save_file(self._mark(name), b"")
                self._noted.add(name)

    def has_moved(self, name: str) -> bool:
        return self._mark(name).exists()

    def renew(self, file: Path) -> list[Path]:
        """Replaces a participant's certificate, and the authorities beside it if they change. Returns the files."""
        old, beside = load_certificate(file), file.with_name(AUTHORITY)
        known = x509.load_pem_x509_certificates(self.pem)
        known += load_certificates(self.path / RETIRED) if (self.path / RETIRED).exists() else []
        renewed, files = self.newest.renew(old, known), [file]
        if not is_issued_by(old, self.serving.certificate) or self.next:
            if beside.with_name(AUTHORITY_KEY).exists():
                raise BadInput(f"move {file} out of the gateway's home: it needs a {AUTHORITY} of its own beside it")
            if beside.exists() and not any(each in known for each in load_certificates(beside)):
                raise BadInput(f"{beside} is not this gateway's, and would be replaced; move {file} to another folder")
            # First, since the old certificate works with these too.
            save_file(beside, self.pem)
            files.append(beside)
        save_file(file, renewed)
        return files

    def _mark(self, name: str) -> Path:
        return self.path / MOVED / f"{self.newest.certificate.serial_number:x}.{name}"


def begin_rotation(home: Home) -> Authorities:
    """The certificate is written last, and begins the overlap. A second run finishes the first, or changes nothing."""
    with locked(home.path):
        _finish_retiring(home)
        if not (home.path / NEXT).exists():
            if not (home.path / NEXT_KEY).exists():
                save_key(home.path / NEXT_KEY, new_tls_key(), passphrase_of(home.path / AUTHORITY_KEY))
            save_file(home.path / NEXT, Authority.found(load_tls_key(home.path / NEXT_KEY)).pem)
        return Authorities.load(home)


def yet_to_move(home: Home, authorities: Authorities) -> list[str]:
    with Database(home.database_url, read_only=True) as database, database.reading() as db:
        require_current(db)
        everyone = participants(State(db, Memo()))
    return [each.name for each in everyone if not each.revoked and not authorities.has_moved(each.name)]


def retire(home: Home, *, force: bool = False) -> Authorities:
    """Destroys the old authority's key. The home serves at every step, and a second run finishes the first."""
    with locked(home.path):
        if not (home.path / NEXT).exists():
            raise BadInput(f"{home.path} has no {NEXT}, so there is no authority to retire")
        if (authorities := Authorities.load(home)).next:
            if not force and (left := yet_to_move(home, authorities)):
                raise CheckFailed(
                    f"these have not called this gateway with a certificate from the new authority: {', '.join(left)}. "
                    "Each must run errata keys renew. To shut them out until errata renew lets them in, add --force"
                )
            earlier = load_file(home.path / RETIRED) if (home.path / RETIRED).exists() else b""
            save_file(home.path / RETIRED, earlier.removesuffix(authorities.serving.pem) + authorities.serving.pem)
            move_file(home.path / NEXT_KEY, home.path / AUTHORITY_KEY)
        _finish_retiring(home)
        return Authorities.load(home)


def _finish_retiring(home: Home) -> None:
    if Authorities.load(home).next is None and (home.path / NEXT).exists():
        shutil.rmtree(home.path / MOVED, ignore_errors=True)
        move_file(home.path / NEXT, home.path / AUTHORITY)


def _pair(key: Path, certificate: Path) -> Authority:
    authority = Authority(load_tls_key(key), load_certificate(certificate))
    if authority.key.public_key() != authority.certificate.public_key():
        raise BadInput(f"{key} is not the key of {certificate}: an authority's .key and .pem are copied together")
    return authority
