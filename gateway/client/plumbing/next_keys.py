"""A profile's next keys, from before the ledger names them until they take the place of the old ones.

They are staged beside the old ones, the certificate last. Once the gateway accepts them, renaming that certificate
commits the change, and whoever next opens the profile can finish it. So a crash leaves a whole set that works.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import astuple
from pathlib import Path

from gateway.client import profile as names
from gateway.client.profile import Keys, Profile
from gateway.pki.folders import locked, move_file, passphrase_of
from gateway.pki.keys import load_signing_key, load_tls_key, save_file, save_key

_NEXT = {names.SIGNING_KEY: "signing.next.key", names.TLS_KEY: "tls.next.key", names.CERTIFICATE: "tls.next.pem"}
_ACCEPTED = "tls.accepted.pem"


class Staged(Profile):
    """The profile as it will be."""

    def keys(self) -> Keys:
        return Keys(
            load_tls_key(self.path / _NEXT[names.TLS_KEY]), load_signing_key(self.path / _NEXT[names.SIGNING_KEY])
        )

    def read(self, name: str) -> bytes:
        return super().read(_NEXT.get(name, name))


@contextmanager
def holding_keys(profile: Profile) -> Iterator[None]:
    """No other process changes the profile's keys meanwhile. Call the rest of this module within it."""
    with locked(profile.path):
        _finish(profile.path)
        yield


def staged(profile: Profile) -> Staged | None:
    return Staged(*astuple(profile)) if (profile.path / _NEXT[names.CERTIFICATE]).exists() else None


def stage(profile: Profile, keys: Keys, certificate: bytes) -> Keys:
    """Keys that are staged already are kept instead: a request that names them may yet be recorded."""
    if earlier := staged(profile):
        return earlier.keys()
    secret = passphrase_of(profile.path / names.SIGNING_KEY)
    save_key(profile.path / _NEXT[names.SIGNING_KEY], keys.signing, secret)
    save_key(profile.path / _NEXT[names.TLS_KEY], keys.tls, secret)
    save_file(profile.path / _NEXT[names.CERTIFICATE], certificate)
    return keys


def promote(profile: Profile) -> None:
    move_file(profile.path / _NEXT[names.CERTIFICATE], profile.path / _ACCEPTED)
    _finish(profile.path)


def _finish(path: Path) -> None:
    if (path / _ACCEPTED).exists():
        for name in (names.SIGNING_KEY, names.TLS_KEY):
            if (path / _NEXT[name]).exists():
                move_file(path / _NEXT[name], path / name)
        move_file(path / _ACCEPTED, path / names.CERTIFICATE)
