from contextlib import closing

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from gateway.audit.verify import Demands
from gateway.cli.commands.audit import _demands, _witnesses
from gateway.cli.commands.linkage import OVERDUE_AFTER
from gateway.cli.file_options import key_option
from gateway.errors import BadInput
from gateway.v1.ruling_pb2 import Ruling
from ledger.cosignature import Cosigner
from tests.support.audits import vkey_of
from tests.support.cli import errata, errata_json
from tests.support.dishonest import Operator
from tests.support.market import Market
from tests.support.samples import agreed_event, big, routed, trade

WITNESS, IDLE = (Cosigner(name, Ed25519PrivateKey.generate()) for name in ("witness-a", "witness-b"))


@pytest.fixture(scope="module")
def ruled(tmp_path_factory):
    with closing(Market(tmp_path_factory.mktemp("ruled"))) as market:
        event = agreed_event(market, [big("XCBO"), routed("XCBO"), trade("XCBO", "WRONG")])
        market.events("XCBO").withdraw(event, ["WRONG"], "Shared by mistake \u202eelbisivni")
        market.events("XCBO").rule(event)
        yield market


@pytest.fixture
def export(ruled, tmp_path):
    return Operator(ruled).publish(tmp_path / "export")


def test_a_regulator_exports_and_verifies(ruled, tmp_path):
    (exported,) = errata_json("audit", "export", tmp_path / "export", env=ruled.env("SEC"))
    said = errata("audit", "verify", tmp_path / "export", "--key", vkey_of(ruled)).stdout

    assert exported["size"] == ruled.size
    assert said.startswith(f"Verified {ruled.size} entries of {exported['origin']}.\n  Root: {exported['root']}\n")
    assert "2 rulings and 1 linkage notice" in said
    assert "withdrawn_after_proposal, XCBO, SME-1" in said
    assert r"Shared by mistake \u202eelbisivni" in said


def test_verify_takes_key_files_checkpoints_and_witnesses(ruled, export, tmp_path):
    note = (export / "checkpoint").read_bytes()
    (tmp_path / "cosigned").write_bytes(note + WITNESS.cosign(note, 1_450_000_000))
    (tmp_path / "witness.vkey").write_text(WITNESS.verifier.vkey + "\r\n")
    options = ["--key", ruled.home.path / "ledger.vkey", "--checkpoint", tmp_path / "cosigned"]
    options += ["--witness", tmp_path / "witness.vkey", "--witness", IDLE.verifier.vkey]

    (verified,) = errata_json("audit", "verify", export, *options, "--quorum", 1)
    (failed,) = errata_json("audit", "verify", export, *options, status=1)

    assert (verified["verified"], verified["witnessed"], verified["rulings"]) == (True, ruled.size, 2)
    assert [each["kind"] for each in verified["findings"]] == ["operator_made_keys", "withdrawn_after_proposal"]
    assert failed["error"] == "TOO_FEW_WITNESSES"


def test_a_false_ruling_is_exit_1_and_names_its_entry(ruled, tmp_path):
    operator = Operator(ruled)
    line = operator.find(Ruling)
    line.record.adjusted_price += 100
    done = errata("audit", "verify", operator.publish(tmp_path), "--key", operator.vkey, status=1)
    assert done.stderr.startswith(f"errata: entry {line.index} fails the audit: in this Ruling, adjusted_price is")
    assert not done.stdout


def test_a_missing_export_is_exit_1_and_a_bad_key_exit_2(ruled, export, tmp_path):
    assert "is missing" in errata("audit", "verify", tmp_path / "gone", "--key", vkey_of(ruled), status=1).stderr
    assert "verifier key" in errata("audit", "verify", export, "--key", export / "checkpoint", status=2).stderr


def test_a_report_of_a_day(ruled, export, tmp_path):
    options = ["--key", vkey_of(ruled), "--day", "2015-12-24"]
    assert errata("audit", "report", export, *options, cwd=tmp_path).stdout.endswith("Wrote report.html.\n")
    page = (tmp_path / "report.html").read_text()
    assert "<h1>24 December 2015</h1>" in page
    assert r"Shared by mistake \u202eelbisivni" in page


def test_rebuild(ruled):
    rows = []
    ruled.restart(lambda: rows.extend(errata_json("rebuild", ruled.home.path)))
    assert rows[0]["entries"] == ruled.size
    assert "ruling" in rows[0]["tables"]


def test_options_that_make_no_sense_are_refused(tmp_path):
    (notes := tmp_path / "notes").write_text("Not what was asked for\n")
    for words, attempt in {
        "cannot read": lambda: key_option(str(tmp_path / "gone.vkey")),
        "is not a signed checkpoint": lambda: _demands([notes], None, "30m"),
        "line 1 of the policy": lambda: _witnesses(None, None, notes, 0),
        "but not both": lambda: _witnesses([WITNESS.verifier.vkey], None, notes, 0),
        "name the witnesses": lambda: _witnesses(None, 2, None, 0),
        "cannot require 2 of 1": lambda: _witnesses([WITNESS.verifier.vkey], 2, None, 0),
        "listed twice": lambda: _witnesses([WITNESS.verifier.vkey] * 2, None, None, 0),
    }.items():
        with pytest.raises(BadInput, match=words):
            attempt()


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig"])
def test_a_checkpoint_saved_on_windows_is_read(export, tmp_path, encoding):
    note, kept = (export / "checkpoint").read_bytes(), tmp_path / "kept.txt"
    kept.write_text(note.decode() + "\n", encoding=encoding, newline="\r\n")
    assert _demands([kept], None, "30m").checkpoints == {str(kept): note}


def test_the_command_and_the_function_have_the_same_defaults():
    assert _demands(None, None, OVERDUE_AFTER) == Demands()
