"""Replacing the certificate authority, on real gateways."""

import shutil
from dataclasses import replace
from itertools import count
from pathlib import Path

import pytest

from gateway.client.client import Client
from gateway.client.enrolment import Grant, make_request
from gateway.client.entries import Entries
from gateway.client.roster import Roster
from gateway.engine import authorities
from gateway.engine.authorities import Authorities, begin_rotation, retire, yet_to_move
from gateway.engine.copies import clone_home
from gateway.errors import BadInput, CheckFailed, Unreachable
from gateway.pki import keys
from gateway.pki.certificates import Authority, fingerprints
from gateway.v1 import roster_pb2 as pb
from tests.support.cli import errata, errata_json
from tests.support.stores import new_home
from tests.support.trial import Trial


def caller(market, profile):
    with market.connect(profile, patience=0) as client:
        return Roster(client).get().caller


def test_everyone_moves_over_and_the_old_authority_is_retired(market):
    home, exchange = market.home.path, market["XCBO"].profile.path
    stream = Entries(market["SEC"]).watch(patience=60)
    next(stream)
    left_behind = shutil.copytree(exchange, market.folder / "copy")
    [begun] = errata_json("rotate-authority", home)
    assert begun["yet_to_move"] == sorted(market.clients)
    market.restart()

    [renewed] = errata_json("keys", "renew", env=market.env("XCBO"))
    assert renewed["authorities"] == [begun["authority"], begun["old_authority"]]
    assert caller(market, exchange) == caller(market, left_behind) == "XCBO"
    Roster(market["ARCO"]).rotate_keys()
    for name in ("operator", "SEC", "ROUTER1"):
        Roster(market[name]).renew_certificate()
    Roster(market["operator"]).revoke("ROUTER2", "It has left")
    assert "the new authority: C2OX. " in errata("rotate-authority", home, "--retire", status=1).stderr
    Roster(market["C2OX"]).renew_certificate()

    [ended] = errata_json("rotate-authority", home, "--retire")
    assert ended == {"authority": begun["authority"], "old_authority": None, "yet_to_move": []}
    assert {file.name for file in home.glob("ca.*")} == {"ca.key", "ca.pem", "ca.retired.pem"}
    market.restart()

    # These began with the old files.
    assert [market.events(name).open("Still served") for name in ("XCBO", "ARCO")] == ["SME-1", "SME-2"]
    assert any(page.next_index == market.size for page in stream)
    stream.close()
    with pytest.raises(Unreachable, match="TLS failed"):
        caller(market, left_behind)
    shutil.copy(exchange / "ca.pem", left_behind)
    with pytest.raises(Unreachable, match="authority it has retired"):
        caller(market, left_behind)
    Roster(market["XCBO"]).renew_certificate()
    assert fingerprints((exchange / "ca.pem").read_bytes()) == [begun["authority"]]


def test_those_enrolled_in_the_overlap_have_moved_even_if_the_operator_has_not(market):
    begin_rotation(market.home)
    market.restart()
    made, own = market.enroll("XISX", "exchange").profile, market.folder / "XMIO"
    Roster(market["operator"]).enroll_request(make_request("XMIO", "exchange", own)).save(market.folder / "grant")
    grant = Grant.load(market.folder / "grant")
    grant.accept(own)
    extra = Authority.found(keys.new_tls_key()).pem.decode()
    assert replace(grant, authority=grant.authority + extra).fingerprint != grant.fingerprint
    retire(market.home, force=True)
    market.restart()
    assert (caller(market, made), caller(market, own)) == ("XISX", "XMIO")


def test_a_client_that_takes_no_authority_is_not_counted_as_moved_and_is_let_in_by_hand(market):
    now, client = begin_rotation(market.home), market["XCBO"]
    market.restart()
    request = pb.RenewCertificateRequest(tls_key=keys.public_der(client.keys.tls.public_key()))
    (client.profile.path / "tls.pem").write_bytes(client.read(request, pb.RenewCertificateResponse).certificate)
    assert caller(market, client.profile) in yet_to_move(market.home, now)
    retire(market.home, force=True)
    begin_rotation(market.home)
    now = retire(market.home, force=True)
    market.restart()

    with pytest.raises(BadInput, match="out of the gateway's home"):
        now.renew(Path(shutil.copy(client.profile.path / "tls.pem", market.home.path)))
    other = new_home(market.folder / "other").path / "operator"
    with pytest.raises(BadInput, match="would be replaced"):
        now.renew(Path(shutil.copy(client.profile.path / "tls.pem", other)))
    assert "ca.pem as well" in errata("renew", market.home.path, client.profile.path / "tls.pem").stdout
    assert caller(market, client.profile) == "XCBO"


def crashing_after(allowed):
    """In place of Path.replace, by which each file is changed."""
    changes, real = count(), Path.replace

    def change(source, target):
        if target.name.startswith(("ca.", "tls.")) and next(changes) == allowed:
            raise KeyboardInterrupt
        return real(source, target)

    return change


def test_a_crash_at_any_step_leaves_a_home_that_serves_and_a_profile_that_works(market, monkeypatch):
    profile = market["XCBO"].profile
    steps = [
        (market.home.path, lambda: begin_rotation(market.home), 2),
        (profile.path, lambda: Roster(market.connect(profile)).renew_certificate(), 2),
        (market.home.path, lambda: retire(market.home, force=True), 3),
    ]
    for folder, action, changes in steps:
        files = {file: file.read_bytes() for file in (*folder.glob("ca.*[ym]"), *folder.glob("tls.pem"))}
        for allowed in range(changes):
            for file in folder.glob("ca.*[ym]"):
                file.unlink()
            for file, content in files.items():
                keys.save_file(file, content, 0o600)
            with monkeypatch.context() as patch:
                patch.setattr(Path, "replace", crashing_after(allowed))
                with pytest.raises(KeyboardInterrupt):
                    action()
            market.restart()
            assert caller(market, profile) == "XCBO"
            action()
        market.restart()
        assert caller(market, profile) == "XCBO"
    assert fingerprints(profile.read("ca.pem"))[:1] == fingerprints(Authorities.load(market.home).pem)


def test_clones_move_one_at_a_time_while_writes_go_on(tmp_path):
    with Trial(tmp_path, "postgresql", gateways=2, exchanges=("XCBO", "ARCO")) as trial, trial.under_load():

        def restart():
            for gateway in trial.gateways:
                gateway.stop()
                gateway.start()
                trial.await_writes(4)

        first, second = trial.homes
        begun = begin_rotation(first)
        shutil.copy(first.path / authorities.NEXT, second.path)
        with pytest.raises(BadInput, match="copied together"):
            retire(second, force=True)
        shutil.copy(first.path / authorities.NEXT_KEY, second.path)
        assert Authorities.load(clone_home(first, tmp_path / "third")).pem == begun.pem
        restart()
        with pytest.raises(CheckFailed, match="ARCO, ROUTER1, SEC, XCBO, operator"):
            retire(second)
        for name in ("XCBO", "ARCO", "ROUTER1", "SEC", "home/operator"):
            Roster(trial.connect(name)).renew_certificate()
        assert retire(first).pem == retire(second).pem == begun.next.pem
        restart()
        with Client(tmp_path / "ROUTER1", trial.gateways[1].address) as client:
            assert Roster(client).get().caller == "ROUTER1"


def test_the_new_key_is_encrypted_if_the_old_one_is(tmp_path, monkeypatch):
    monkeypatch.setenv(keys.PASSPHRASE, "a passphrase for this test alone")
    home = new_home(tmp_path / "home")
    with pytest.raises(BadInput, match="no authority to retire"):
        retire(home)
    assert begin_rotation(home).pem == begin_rotation(home).pem
    assert b"ENCRYPTED" in (home.path / authorities.NEXT_KEY).read_bytes()
