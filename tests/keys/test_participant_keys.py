import json
import shutil
import threading
from dataclasses import replace

import pytest

from gateway.audit.export import export_ledger
from gateway.audit.verify import verify_export
from gateway.client.enrolment import Grant, load_request, make_request
from gateway.client.entries import Entries
from gateway.client.errors import Refused
from gateway.client.events import Events
from gateway.client.plumbing import next_keys
from gateway.client.profile import Keys
from gateway.client.roster import Roster
from gateway.errors import BadInput, CheckFailed
from gateway.pki.key_requests import sign_request
from gateway.pki.keys import PASSPHRASE, rewrite_keys
from gateway.v1 import roster_pb2 as pb
from gateway.v1.event_pb2 import EventOpened
from tests.support.cli import errata, errata_json
from tests.support.market import Market
from tests.support.refusals import refused


@pytest.fixture
def market(tmp_path):
    market = Market(tmp_path, {"XCBO": "exchange", "ARCO": "exchange", "SEC": "regulator"})
    yield market
    market.close()


def request_for(keys, name="XCBO", role=pb.ROLE_EXCHANGE):
    return sign_request(name, role, keys.signing, keys.tls)


def rotate_to(client, request):
    return client.write(pb.RotateKeysRequest(request=request), pb.RotateKeysResponse)


def audit(market):
    export_ledger(market["SEC"], market.folder / "export")
    return verify_export(market.folder / "export", market["SEC"].profile.verifier_key)


def test_the_commands_enrol_rotate_renew_revoke_and_replace(market, tmp_path):
    operator, folder, grant = market.env("operator"), tmp_path / "ise", tmp_path / "grant.json"
    own = {"ERRATA_PROFILE": str(folder)}
    [asked] = errata_json("keys", "request", "XISX", "--role", "exchange", "--out", folder)
    enroll = ("enroll", "XISX", "--role", "exchange", "--request", asked["request"], "--out", grant, "--fingerprint")
    assert "not the file that was sent" in errata(*enroll, "0000", env=operator, status=1).stderr
    [granted] = errata_json(*enroll, asked["fingerprint"].upper(), env=operator)
    assert "PRIVATE" not in grant.read_text() + (folder / "request.json").read_text()
    errata("keys", "accept", grant, "--fingerprint", granted["gateway_fingerprint"], env=own)
    [rotated] = errata_json("keys", "rotate", env=own)
    before = (folder / "tls.pem").read_bytes()
    errata("keys", "renew", env=own)
    assert (folder / "tls.pem").read_bytes() != before
    [listed] = [row for row in errata_json("roster", env=own) if row["name"] == "XISX"]
    assert listed["fingerprint"] == rotated["fingerprint"] != asked["fingerprint"]
    errata("revoke", "XISX", "--reason", "A stolen laptop", env=operator)
    make_request("XISX", "exchange", tmp_path / "again")
    again = ("--request", tmp_path / "again/request.json", "--out", grant, "--reason", "New keys")
    errata("keys", "replace", "XISX", *again, env=operator)
    with market.connect(Grant.load(grant).accept(tmp_path / "again")) as client:
        Events(client).open("Back again")
    assert [each.HasField("request") for each in market.records(pb.Enrolled)] == [False] * 4 + [True]
    assert [each.replaced for each in market.records(pb.KeysChanged)] == [False, True]
    assert audit(market).entries == market.size


def test_a_request_must_be_signed_by_both_keys_for_that_name_and_role(market):
    keys, other = Keys.new(), request_for(Keys.new(), "XISX")
    good = request_for(keys, "XISX")
    for change in ({"signing_proof": other.signing_proof}, {"tls_proof": other.tls_proof}, {"name": "XBOX"}):
        bad = pb.KeyRequest(**{field.name: value for field, value in good.ListFields()} | change)
        participant = keys.participant(bad.name, pb.ROLE_EXCHANGE)
        with refused(market, "INVALID_REQUEST", "not signed"):
            market["operator"].write(pb.EnrollRequest(participant=participant, request=bad), pb.EnrollResponse)
    participant = keys.participant("XISX", pb.ROLE_REGULATOR)
    with refused(market, "INVALID_REQUEST", "another name, role or key"):
        market["operator"].write(pb.EnrollRequest(participant=participant, request=good), pb.EnrollResponse)
    for request in (good, request_for(keys, role=pb.ROLE_REGULATOR)):
        with refused(market, "INVALID_REQUEST", "must be for XCBO"):
            rotate_to(market["XCBO"], request)


def test_a_grant_fits_only_its_own_request_and_a_request_keeps_its_keys(market, tmp_path):
    request = make_request("XISX", "exchange", tmp_path / "one")
    assert make_request("XISX", "exchange", tmp_path / "one") == request
    make_request("XISX", "exchange", tmp_path / "two")
    grant = Roster(market["operator"]).enroll_request(request)
    with pytest.raises(CheckFailed, match="another name, role or key"):
        grant.accept(tmp_path / "two")
    with pytest.raises(BadInput, match="holds a profile"):
        make_request("XCBO", "exchange", market["XCBO"].profile.path)
    replace(grant, authority=grant.certificate).save(tmp_path / "grant")
    with pytest.raises(BadInput, match="not a grant"):
        Grant.load(tmp_path / "grant")


@pytest.mark.parametrize("content", [b"", b"[]", b"{}", b"null", b"\xff\xfe\x00", b"[" * 5000, b" " * 70_000])
def test_other_files_are_neither_requests_nor_grants(tmp_path, content):
    (tmp_path / "file").write_bytes(content)
    for load in (load_request, Grant.load):
        with pytest.raises(BadInput, match="is not a"):
            load(tmp_path / "file")


def test_a_request_survives_a_windows_editor(tmp_path):
    request = make_request("R1", "router", tmp_path / "new")
    text = json.dumps(json.loads((tmp_path / "new/request.json").read_text()), indent=1).replace("\n", "\r\n")
    for encoding in ("utf-8-sig", "utf-16"):
        (tmp_path / "sent").write_bytes(text.encode(encoding))
        assert load_request(tmp_path / "sent") == request


def test_no_old_key_comes_back_and_old_entries_still_verify(market, tmp_path):
    cboe, operator = market["XCBO"], Roster(market["operator"])
    old, copy = cboe.keys, shutil.copytree(cboe.profile.path, tmp_path / "copy")
    Events(cboe).open("With the old key")
    Roster(cboe).rotate_keys()
    Events(cboe).open("With the new key")
    with market.connect(copy) as stale, refused(market, "KEY_RETIRED"):
        Events(stale).open("With the old key again")
    for keys in (old, replace(Keys.new(), signing=old.signing), replace(Keys.new(), tls=old.tls), market["ARCO"].keys):
        with refused(market, "KEY_TAKEN"):
            rotate_to(cboe, request_for(keys))
    with refused(market, "KEY_TAKEN"):
        operator.replace_keys(request_for(old), "Lost")
    with refused(market, "KEY_TAKEN"):
        operator.enroll_request(request_for(old, "XISX"))
    operator.rotate_keys()
    assert audit(market).records["KeysChanged"] == 2


class Crash(BaseException):
    pass


def test_a_rotation_cut_short_at_any_step_leaves_a_profile_that_works(market, monkeypatch):
    path, steps = market["XCBO"].profile.path, 0

    def crashing(real):
        def step(*arguments, **options):
            nonlocal left
            if (left := left - 1) < 0:
                raise Crash
            return real(*arguments, **options)

        return step

    while True:
        left = steps
        with market.connect(path) as client, monkeypatch.context() as patch:
            for owner, name in (
                (next_keys, "save_key"),
                (next_keys, "save_file"),
                (next_keys, "move_file"),
                (client, "write"),
            ):
                patch.setattr(owner, name, crashing(getattr(owner, name)))
            try:
                Roster(client).rotate_keys()
                break
            except Crash:
                steps += 1
        with market.connect(path) as client:
            Events(client).open(f"After a crash at step {steps}")
            # So that the next round starts with nothing staged.
            Roster(client).rotate_keys()
    assert steps == 8
    assert not list(path.glob("*.next.*"))


def test_rotated_keys_stay_encrypted(market, monkeypatch):
    monkeypatch.setenv(PASSPHRASE, "a passphrase that is long enough")
    path = market["XCBO"].profile.path
    rewrite_keys(path, encrypted=True)
    Roster(market["XCBO"]).rotate_keys()
    assert [b"ENCRYPTED" in file.read_bytes() for file in path.glob("*.key")] == [True, True]


def test_a_follower_goes_on_when_another_process_rotates_its_keys(market):
    pages = Entries(market["XCBO"]).watch(market.size, [EventOpened], patience=10)
    next(pages)
    with market.connect(market["XCBO"].profile.path) as other:
        Roster(other).rotate_keys()
        Events(other).open("After the rotation")
    assert next(entry for page in pages for entry in page.entries).record.reason == "After the rotation"
    pages.close()


def test_revoking_ends_streams_and_new_events_do_not_wait(market):
    operator, pages, sent = Roster(market["operator"]), Entries(market["ARCO"]).watch(market.size), []
    next(pages)
    revoking = threading.Thread(target=operator.revoke, args=("ARCO", "Left the market"))
    revoking.start()
    with pytest.raises(Refused, match="REVOKED"):
        sent.extend(entry for page in pages for entry in page.entries)
    revoking.join()
    assert {type(entry.record) for entry in sent} <= {pb.Revoked}
    with refused(market, "REVOKED"):
        Roster(market["ARCO"]).rotate_keys()
    with refused(market, "KEY_TAKEN"):
        operator.replace_keys(request_for(market["ARCO"].keys, "ARCO"), "The same keys")
    market.events("XCBO").open("Without ARCO")
    assert [each.exchange for each in market.records(EventOpened)[0].enrolled] == ["XCBO"]
    operator.revoke("ARCO", "Again")
    assert len(market.records(pb.Revoked)) == 1
    for who, name, reason in (
        ("XCBO", "SEC", "WRONG_ROLE"),
        ("operator", "operator", "IS_THE_OPERATOR"),
        ("operator", "XISX", "NO_SUCH_PARTICIPANT"),
    ):
        with refused(market, reason):
            Roster(market[who]).revoke(name, "No reason")
