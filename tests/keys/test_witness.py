import shutil
import threading

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from gateway.audit.errors import AuditFailed
from gateway.audit.export import export_ledger
from gateway.audit.history import Witnesses
from gateway.audit.rebuild import rebuild_tables
from gateway.audit.verify import Demands, verify_export
from gateway.client import witness as witness_module
from gateway.client.errors import Forked
from gateway.client.events import Events
from gateway.client.witness import Witness, cosigned_checkpoints
from gateway.errors import BadInput
from gateway.pki.keys import load_signing_key
from gateway.store import cosignatures
from gateway.v1 import witness_pb2 as pb
from ledger.checkpoint import Checkpoint, open_checkpoint, sign_checkpoint
from ledger.cosignature import Cosigner, WitnessVerifier
from ledger.policy import Policy
from tests.support.cli import errata, errata_json
from tests.support.market import Market
from tests.support.refusals import refused
from tests.support.stores import STORE

ROLES = {"XCBO": "exchange", "ARCO": "exchange", "SEC": "regulator", "ROUTER1": "router"}


@pytest.fixture
def market(tmp_path, request):
    market = Market(tmp_path, ROLES, store=getattr(request, "param", STORE))
    yield market
    market.close()


def sizes(market, size_max=None):
    return {each.witness: each.size for each in cosigned_checkpoints(market["SEC"], size_max)}


def test_an_auditor_demands_k_of_n_though_each_cosigned_another_size(market, tmp_path):
    witnesses, seen = [Witness(market[name]) for name in ("XCBO", "ARCO", "SEC")], []
    for witness in witnesses:
        seen.append(witness.cosign().size)
    export_ledger(market["SEC"], tmp_path / "export")
    market.events("XCBO").open("After the export")
    assert witnesses[2].cosign().size == market.size
    kept = {each.witness: each.note for each in cosigned_checkpoints(market["SEC"], seen[2])}
    keys = [WitnessVerifier.parse(each.verifier_key) for each in witnesses]

    def verify(k, unwitnessed):
        demands = Demands(kept, Witnesses(Policy.k_of_n((), keys, k), unwitnessed))
        return verify_export(tmp_path / "export", market["SEC"].profile.verifier_key, demands).witnessed

    assert (verify(1, 0), verify(2, 2)) == (seen[2], seen[1])
    with pytest.raises(AuditFailed, match="cosigned only"):
        verify(3, 2)


def test_the_commands(market, tmp_path):
    [row] = errata_json("witness", "--once", env=market.env("XCBO"))
    export_ledger(market["SEC"], tmp_path / "export")
    fetch = ("ledger", "cosigned", "--out", tmp_path / "cosigned", "--export", tmp_path / "export")
    [fetched] = errata_json(*fetch, env=market.env("SEC"))
    assert (fetched["size"], fetched["verifier_key"]) == (row["size"], row["verifier_key"])
    demand = ("--key", market.home.path / "ledger.vkey", "--witness", row["verifier_key"])
    [verified] = errata_json("audit", "verify", tmp_path / "export", *demand, "--checkpoint", fetched["file"])
    assert verified["witnessed"] == market.size
    assert (market["XCBO"].profile.path / "witness/checkpoint").read_text() == fetched["checkpoint"]
    assert "exchange or a regulator" in errata("witness", "--once", env=market.env("ROUTER1"), status=2).stderr


def test_cosignatures_are_no_entries_are_bounded_and_outlive_a_rebuild(market, monkeypatch):
    monkeypatch.setattr(cosignatures, "KEPT_PER_WITNESS", 2)
    witness, seen = Witness(market["SEC"]), []
    for _ in range(3):
        market.events("XCBO").open("One more")
        seen.append(witness.cosign().size)
    assert witness.cosign().size == market.size == seen[-1]
    market.restart(lambda: rebuild_tables(market.home))
    assert [sizes(market, size) for size in seen] == [{}, {"SEC": seen[1]}, {"SEC": seen[2]}]


def test_the_gateway_keeps_only_true_cosignatures_of_its_own_history(market):
    witness, cboe = Witness(market["XCBO"]), market["XCBO"]
    size = witness.cosign().size
    own = Cosigner("XCBO", load_signing_key(witness.folder / "witness.key"))
    note = cboe.checkpoint()[1]
    others = [sign_checkpoint(Checkpoint(cboe.origin, n, bytes(32)), market.home.signer()) for n in (size, 10**6)]
    now = market.now() // 10**9
    for bad in (
        b"",
        note,
        note + Cosigner("XCBO", Ed25519PrivateKey.generate()).cosign(note, now),
        note + own.cosign(others[0], now),
        note + own.cosign(note, 2**62),
        *(other + own.cosign(other, now) for other in others),
    ):
        with refused(market, "BAD_COSIGNATURE"):
            cboe.read(pb.AddCosignatureRequest(checkpoint=bad), pb.AddCosignatureResponse)
    good = pb.AddCosignatureRequest(checkpoint=note + own.cosign(note, now))
    for name, reason in (("ARCO", "NOT_A_WITNESS"), ("ROUTER1", "WRONG_ROLE")):
        with refused(market, reason):
            market[name].read(good, pb.AddCosignatureResponse)
    with refused(market, "INVALID_REQUEST"):
        market["ARCO"].write(pb.SetWitnessKeyRequest(verifier_key=witness.verifier_key), pb.SetWitnessKeyResponse)
    assert sizes(market) == {"XCBO": size}


def test_it_cosigns_nothing_that_it_could_not_store_and_never_forgets(market, monkeypatch):
    witness = Witness(market["SEC"])
    size = witness.cosign().size
    market.events("XCBO").open("One more")

    def full(*_):
        raise BadInput("the disk is full")

    with monkeypatch.context() as patch:
        patch.setattr(witness_module, "save_file", full)
        with pytest.raises(BadInput, match="full"):
            witness.cosign()
    assert sizes(market) == {"SEC": size}
    (witness.folder / "checkpoint").unlink()
    with pytest.raises(BadInput, match="is lost"):
        Witness(market["SEC"]).cosign()
    with pytest.raises(BadInput, match="new folder"):
        Witness(market["SEC"], market["SEC"].profile.path)


def test_it_outlasts_a_gateway_that_is_away(market):
    away, back, warnings = threading.Event(), threading.Event(), []

    def warn(text):
        warnings.append(text)
        back.set()

    def stay_away():
        away.set()
        assert back.wait(60)

    def restart():
        market.restart(stay_away)
        market.events("XCBO").open("After the restart")

    with market.connect(market["SEC"].profile, patience=0) as client:
        following = Witness(client).follow(0.05, warn=warn)
        size = next(following).size
        restarting = threading.Thread(target=restart)
        restarting.start()
        assert away.wait(60)
        assert next(following).size == size + 3
        restarting.join()
    assert [text.rpartition(" ")[2] for text in warnings] == ["again", "again"]


# It copies the database as a file.
@pytest.mark.parametrize("market", ["sqlite"], indirect=True)
@pytest.mark.parametrize(("rewritten", "forgetful"), [(0, False), (1, True), (2, True), (2, False)])
def test_shown_two_histories_it_stops_for_good_and_keeps_both(market, tmp_path, rewritten, forgetful):
    home, profile = market.home.path, market["SEC"].profile
    Witness(market["SEC"]).cosign()

    def put_back(copy):
        shutil.rmtree(home)
        shutil.copytree(tmp_path / copy, home)

    market.restart(lambda: shutil.copytree(home, tmp_path / "early"))
    market.events("XCBO").open("The first history")
    first = Witness(market["SEC"]).cosign()
    market["SEC"].trust.save()
    market.restart(lambda: (shutil.copytree(home, tmp_path / "true"), put_back("early")))
    with market.connect(shutil.copytree(market["ARCO"].profile.path, tmp_path / "arco")) as arco:
        for _ in range(rewritten):
            Events(arco).open("The second history")
    if forgetful:
        # The witness's own state must be enough.
        (profile.path / "checkpoint").unlink()
    with market.connect(profile) as client, pytest.raises(Forked, match="two histories"):
        Witness(client).cosign()
    kept = [(profile.path / "witness" / name).read_bytes() for name in ("fork.first", "fork.second")]
    one, other = (open_checkpoint(note, profile.verifier) for note in kept)
    assert (one, other.size) == (first, market.size)
    assert one.root != other.root
    market.restart(lambda: put_back("true"))
    with pytest.raises(Forked, match="stopped for good"):
        next(Witness(market["SEC"]).follow())
