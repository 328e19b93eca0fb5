import shutil

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from gateway.audit.errors import AuditFailed
from gateway.audit.export import export_ledger
from gateway.audit.rebuild import rebuild_tables
from gateway.audit.verify import Demands, verify_export
from gateway.client.client import Client
from gateway.client.enrolment import make_request
from gateway.client.events import Events
from gateway.client.linkage import Linkage
from gateway.client.receipts import fetch_receipt
from gateway.client.roster import Roster
from gateway.client.witness import Witness, cosigned_checkpoints
from gateway.engine import copies, ledger_key
from gateway.engine.home import NEXT_LEDGER_KEY, Home
from gateway.errors import CheckFailed, Unreachable
from gateway.pki.keys import PASSPHRASE, rewrite_keys
from gateway.server.serving import Server
from gateway.store.log import LedgerKeyRetired
from gateway.v1.ledger_key_pb2 import LedgerKeyRotated
from gateway.wire.entries import PARTICIPANTS
from gateway.wire.receipts import verify_receipt
from ledger.note import Signer
from ledger.rotation import sign_rotation
from tests.support import desk
from tests.support.audits import audit_market, vkey_of
from tests.support.cli import errata, errata_json
from tests.support.dishonest import Operator
from tests.support.market import Market
from tests.support.samples import routed
from tests.support.stores import new_database


def rotate(market):
    market.restart(lambda: ledger_key.rotate_ledger_key(market.home, market.now()))


def stranger(market):
    return Signer(market.home.origin, Ed25519PrivateKey.generate())


def test_clients_witnesses_receipts_and_audits_follow_two_rotations(market, tmp_path):
    witness, export, keys = Witness(market["SEC"]), tmp_path / "export", [market.home.verifier()]
    first = desk.bust(market, routed("XCBO", "BEFORE"))
    witness.cosign()
    old_receipt, kept = fetch_receipt(market["XCBO"], first), market["SEC"].checkpoint()[1]
    export_ledger(market["SEC"], export)

    market.restart(lambda: errata("rotate-ledger-key", market.home.path))
    keys.append(market.home.verifier())
    rotate(market)
    keys.append(market.home.verifier())
    market.enroll("XISX", "exchange")
    second = desk.bust(market, routed("XISX", "AFTER"))

    assert [each.notice.trade_id for each in Linkage(market["ROUTER1"]).notices()] == ["BEFORE", "AFTER"]
    assert witness.cosign().size == cosigned_checkpoints(market["ARCO"])[0].size == market.size
    listed = errata_json("ledger", "keys", "--out", tmp_path / "rotations", env=market.env("C2OX"))
    assert [each["verifier_key"] for each in listed] == [key.vkey for key in keys]
    export_ledger(market["SEC"], export)
    for key in keys:
        assert verify_export(export, key.vkey, Demands({"kept": kept})).entries == market.size
        assert verify_receipt(fetch_receipt(market["XISX"], second), key).signed_by == keys[-1]
    (tmp_path / "old").write_bytes(old_receipt)
    check = ("receipt", "verify", tmp_path / "old", "--key", keys[-1].vkey)
    errata(*check, status=1)
    assert errata_json(*check, "--rotations", tmp_path / "rotations")[0]["key_retired"]
    with pytest.raises(AuditFailed, match="do not lead to or from"):
        verify_export(export, stranger(market).verifier.vkey)


def test_the_auditor_is_told_of_a_rotation(market, tmp_path):
    old, size = vkey_of(market), market.size
    rotate(market)
    export_ledger(market["SEC"], tmp_path / "export")
    new, verify = vkey_of(market), ("audit", "verify", tmp_path / "export", "--key", old)

    assert errata_json(*verify)[0]["ledger_keys"] == [
        {"from_entry": 0, "current": False, "verifier_key": old},
        {"from_entry": size, "current": True, "verifier_key": new},
    ]
    assert f"At entry {size} its key was rotated to {new}\n" in errata(*verify).stdout


def test_an_export_that_stops_short_of_a_rotation_fails_and_says_why(market, tmp_path):
    old, export = vkey_of(market), tmp_path / "export"
    export_ledger(market["SEC"], export)
    rotate(market)
    with pytest.raises(AuditFailed, match="export is from before a rotation"):
        verify_export(export, vkey_of(market))
    with pytest.raises(AuditFailed, match=r"^kept: .* lacks that rotation: it is out of date, cut short or forked"):
        verify_export(export, old, Demands({"kept": market["SEC"].checkpoint()[1]}))


def test_a_backup_and_a_rebuild_keep_the_rotation(market, tmp_path):
    (tmp_path / "kept").write_bytes(market["SEC"].checkpoint()[1])
    copies.back_up(market.home, tmp_path / "stale")
    rotate(market)
    market.restart(lambda: rebuild_tables(market.home))
    copies.back_up(market.home, tmp_path / "fresh")
    checkpoints = [tmp_path / "kept", market.home.path / "checkpoint"]
    for name in ("stale", "fresh"):
        copies.restore(tmp_path / name, tmp_path / f"{name}-home")

    assert copies.resume(Home.load(tmp_path / "fresh-home"), checkpoints).size == market.size
    with pytest.raises(CheckFailed):
        copies.resume(Home.load(tmp_path / "stale-home"), checkpoints)


@pytest.mark.parametrize("step", ["commands.apply", "ledger_key.save_file", "ledger_key.move_file"])
def test_cut_short_at_any_step_the_home_serves_and_a_second_run_finishes(market, monkeypatch, step):
    def crash(*_):
        raise KeyboardInterrupt

    def cut_short():
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
            patch.setattr(f"gateway.engine.{step}", crash)
            ledger_key.rotate_ledger_key(market.home, market.now())

    old = vkey_of(market)
    market.restart(cut_short)
    market.events("XCBO").open("Between the two runs")
    rotate(market)

    assert audit_market(market).records["LedgerKeyRotated"] == 1
    assert old != vkey_of(market) == market.home.signer().verifier.vkey
    assert not (market.home.path / NEXT_LEDGER_KEY).exists()


def test_the_new_key_is_encrypted_if_the_old_one_was(market, monkeypatch):
    monkeypatch.setenv(PASSPHRASE, "a passphrase that is long enough")
    rewrite_keys(market.home.path, encrypted=True)
    rotate(market)
    assert b"ENCRYPTED" in (market.home.path / "ledger.key").read_bytes()


def test_a_gateway_with_the_old_key_signs_nothing_until_it_is_given_the_new_one(tmp_path):
    market = Market(tmp_path, database=new_database("postgresql"))
    try:
        other = copies.clone_home(market.home, tmp_path / "other")
        with Server(other, "127.0.0.1:0") as stale:
            rotate(market)
            size, profile = market.size, market["XCBO"].profile
            with Client(profile, stale.address, patience=0) as client, pytest.raises(Unreachable, match="new key"):
                Events(client).open("Refused")
            with Client(profile, f"{stale.address},{market.address}") as client:
                assert Events(client).open("Taken by the next gateway") == "SME-1"
            assert market.size == size + 3
        with pytest.raises(LedgerKeyRetired, match=r"copy ledger\.key"):
            other.open_log()
        for name in ("ledger.key", "ledger.vkey"):
            shutil.copy(market.home.path / name, other.path)
        with Server(other, "127.0.0.1:0") as mended, Client(profile, mended.address) as client:
            assert Events(client).open("Mended") == "SME-2"
        audit_market(market)
    finally:
        market.close()


def test_the_audit_names_a_false_rotation(market, tmp_path):
    old, new, size = market.home.signer(), stranger(market), market.size
    good = sign_rotation(old, new, size).decode()
    cases = {
        "the old key signs on": (good, old, [PARTICIPANTS], "BAD_ROTATION"),
        "one signature": (good[: good.rindex("\n", 0, -1) + 1], new, [PARTICIPANTS], "BAD_ROTATION"),
        "another place": (sign_rotation(old, new, size - 1).decode(), new, [PARTICIPANTS], "BAD_ROTATION"),
        "another old key": (sign_rotation(stranger(market), new, size).decode(), new, [PARTICIPANTS], "BAD_CHECKPOINT"),
        "hidden": (good, new, ["XCBO"], "WRONG_AUDIENCE"),
    }
    for name, (note, signer, audience, reason) in cases.items():
        operator = Operator(market)
        operator.append(LedgerKeyRotated(rotation=note), audience)
        operator.signer = signer
        with pytest.raises(AuditFailed) as failure:
            verify_export(operator.publish(tmp_path / name), old.verifier.vkey)
        assert failure.value.reason == reason, name


def test_keys_that_a_participant_made_are_no_finding(tmp_path):
    market = Market(tmp_path, {})
    try:
        Roster(market["operator"]).enroll_request(make_request("XISX", "exchange", tmp_path / "ise"))
        assert audit_market(market).findings == []
    finally:
        market.close()
