"""Enrolment, keys and settings."""

import shutil
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path

from gateway.client import certificates
from gateway.client import profile as names
from gateway.client.client import Client
from gateway.client.enrolment import Grant
from gateway.client.errors import Refused
from gateway.client.plumbing import next_keys
from gateway.client.profile import Keys, Profile
from gateway.errors import BadInput, CheckFailed
from gateway.pki.certificates import expiry_of
from gateway.pki.key_requests import open_request, sign_request
from gateway.pki.keys import public_der, save_file
from gateway.rules.times import Nanos
from gateway.v1 import roster_pb2 as pb
from gateway.wire.roles import role_name, role_named


class Roster:
    def __init__(self, client: Client) -> None:
        self.client = client

    def get(self) -> pb.GetRosterResponse:
        return self.client.read(pb.GetRosterRequest(), pb.GetRosterResponse)

    def name_routers(self, routers: Iterable[str] | None) -> None:
        """Only these may file in the caller's name from now on. None lets any router."""
        if isinstance(routers, str):
            raise TypeError("give a list of routers: a string would be taken a letter at a time")
        self.client.write(pb.NameRoutersRequest(routers=routers, any_router=routers is None), pb.NameRoutersResponse)

    def routers(self) -> dict[str, list[str]]:
        """Of each exchange that has named them. Any router may file for the others."""
        return {each.exchange: list(each.routers) for each in self.get().routers}

    def set_answer_period(self, answer_period: Nanos) -> None:
        settings = self.get().settings
        settings.answer_period = answer_period
        self.client.write(pb.ChangeSettingsRequest(settings=settings), pb.ChangeSettingsResponse)

    def enroll(self, name: str, role: str, out: Path | str, *, parent_group: str = "", official: str = "") -> Profile:
        """Makes the participant's keys and profile. If it was cut short, the same call finishes it."""
        profile = Profile(Path(out), name, role, self.client.connection.address, self._ledger_key(), official)
        resumed = self._is_begun(profile)
        if not resumed:
            # The keys are on disk before the ledger names them, so a crash cannot lose them.
            keys = Keys.new()
            profile.create(keys, *certificates.issue(self.client, name, public_der(keys.tls.public_key())))
        participant = profile.keys().participant(name, role_named(role), parent_group)
        try:
            self.client.write(pb.EnrollRequest(participant=participant), pb.EnrollResponse)
        except Refused:
            if not resumed:
                shutil.rmtree(out)
            raise
        return profile

    def enroll_request(self, request: pb.KeyRequest, *, parent_group: str = "") -> Grant:
        """Enrols keys that the participant made. The same call again gives another copy of the grant."""
        participant, grant = _requested(request, parent_group), self._grant(request)
        self.client.write(pb.EnrollRequest(participant=participant, request=request), pb.EnrollResponse)
        return grant

    def replace_keys(self, request: pb.KeyRequest, reason: str) -> Grant:
        """For a participant that has lost its keys, or was revoked."""
        grant = self._grant(request)
        self.client.write(pb.ReplaceKeysRequest(request=request, reason=reason), pb.ReplaceKeysResponse)
        return grant

    def revoke(self, name: str, reason: str) -> None:
        self.client.write(pb.RevokeRequest(name=name, reason=reason), pb.RevokeResponse)

    def rotate_keys(self) -> pb.Participant:
        """Changes the caller's own two keys. If it is cut short the profile still works, and nothing is lost."""
        profile, keys = self.client.profile, Keys.new()
        certificate = certificates.renew(self.client, keys)
        with next_keys.holding_keys(profile):
            keys = next_keys.stage(profile, keys, certificate)
        request = sign_request(profile.name, role_named(profile.role), keys.signing, keys.tls)
        self.client.write(pb.RotateKeysRequest(request=request), pb.RotateKeysResponse)
        # The old keys are refused now, which makes the client try the staged ones and keep them.
        own = next((each for each in self.get().participants if each.name == profile.name), None)
        if own is None or self.client.keys.signing.public_key().public_bytes_raw() != own.signing_key:
            raise CheckFailed("the gateway recorded the new keys, but its roster does not have them")
        return own

    def renew_certificate(self) -> datetime:
        """For the caller's present key. Returns when the new one expires."""
        # First, so that a rotation which was cut short is finished.
        self.get()
        profile, keys = self.client.profile, self.client.keys
        certificate = certificates.renew(self.client, keys)
        with next_keys.holding_keys(profile):
            if profile.keys().tls.public_key() != keys.tls.public_key():
                raise BadInput(f"the keys in {profile.path} have just been rotated, which renews the certificate too")
            save_file(profile.path / names.CERTIFICATE, certificate)
        certificates.show_to_gateways(self.client)
        return expiry_of(certificate)

    def _grant(self, request: pb.KeyRequest) -> Grant:
        client, role = self.client, role_name(_requested(request).role)
        pems = certificates.issue(client, request.name, request.tls_key)
        return Grant(request.name, role, client.connection.address, self._ledger_key(), *map(bytes.decode, pems))

    def _ledger_key(self) -> str:
        """The current one, so that a new profile never relies on a key that has been retired."""
        self.client.checkpoint()
        return self.client.trust.chain.current.vkey

    def _is_begun(self, profile: Profile) -> bool:
        out = profile.path
        if not out.exists() or (out.is_dir() and not any(out.iterdir())):
            return False
        if (out / names.SETTINGS).is_file():
            there = Profile.load(out)
            if (there.name, there.role, there.verifier.name) == (profile.name, profile.role, profile.verifier.name):
                return True
        raise BadInput(f"{out} exists, and is neither an empty folder nor {profile.name}'s profile")


def recipients_in(roster: pb.GetRosterResponse) -> set[str]:
    """Those who can read a linkage notice."""
    roles = (pb.ROLE_EXCHANGE, pb.ROLE_ROUTER)
    return {each.name for each in roster.participants if each.role in roles and not each.revoked}


def _requested(request: pb.KeyRequest, parent_group: str = "") -> pb.Participant:
    try:
        return open_request(request, parent_group)
    except ValueError as error:
        raise BadInput(str(error)) from None
