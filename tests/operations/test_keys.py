import pytest

from gateway.client.roster import Roster
from gateway.errors import BadInput
from gateway.pki import certificates, keys
from tests.support.cli import errata
from tests.support.stores import new_home

SECRET = "a passphrase for this test alone"


def test_a_profile_works_with_encrypted_keys_and_only_with_their_passphrase(market, monkeypatch):
    profile = market["XCBO"].profile
    errata("encrypt-keys", profile.path, env={keys.PASSPHRASE: SECRET})
    with pytest.raises(BadInput, match=f"is encrypted: give its passphrase in {keys.PASSPHRASE_FILE}"):
        profile.keys()
    monkeypatch.setenv(keys.PASSPHRASE, "another")
    with pytest.raises(BadInput, match="does not open"):
        keys.rewrite_keys(profile.path, encrypted=False)
    monkeypatch.setenv(keys.PASSPHRASE, SECRET)
    with market.connect(profile) as client:
        assert Roster(client).get().caller == "XCBO"
    keys.rewrite_keys(profile.path, encrypted=False)
    monkeypatch.delenv(keys.PASSPHRASE)
    assert profile.keys().signing.public_key() == market["XCBO"].keys.signing.public_key()


def test_a_weak_passphrase_makes_no_home(tmp_path, monkeypatch):
    monkeypatch.setenv(keys.PASSPHRASE, "errata")
    with pytest.raises(BadInput, match="20 to"):
        new_home(tmp_path / "home")
    assert not (tmp_path / "home").exists()


def test_a_key_that_others_can_read_is_refused(tmp_path):
    home = new_home(tmp_path / "home")
    assert {key.stat().st_mode & 0o777 for key in home.path.rglob("*.key")} == {0o600}
    (home.path / "ledger.key").chmod(0o644)
    with pytest.raises(BadInput, match="chmod 600"):
        home.signer()


def test_a_certificate_near_its_end_is_warned_of_and_renewed(market, monkeypatch, tmp_path):
    with monkeypatch.context() as patch:
        patch.setattr(certificates, "CERTIFICATE_DAYS", 5)
        pem = market.enroll("XISX", "exchange").profile.path / "tls.pem"
    assert "errata renew" in errata("roster", env=market.env("XISX")).stderr
    with pytest.raises(BadInput, match="not issued by this gateway"):
        new_home(tmp_path / "other").authority().renew(certificates.load_certificate(pem))

    errata("renew", market.home.path, pem)

    assert errata("roster", env=market.env("XISX")).stderr == ""
