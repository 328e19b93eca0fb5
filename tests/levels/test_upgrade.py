"""The level only rises, by the operator's command, and no operator can hide or fake that."""

from copy import deepcopy
from unittest import mock

import pytest
from google.protobuf.any_pb2 import Any

from gateway.audit.errors import AuditFailed
from gateway.audit.verify import verify_export
from gateway.cli.commands.ledger import _show
from gateway.client.desk import Desk
from gateway.client.entries import Entries
from gateway.client.law import Adoptions
from gateway.errors import CheckFailed, Unreachable
from gateway.rules.books.documents import shipped_calendar, write_document
from gateway.rules.ruling import Ground
from gateway.rules.times import HOUR, MINUTE, parse_time
from gateway.rules.trade import Side
from gateway.v1 import law_pb2 as pb
from gateway.v1.linkage_pb2 import LinkageNotice
from gateway.v1.ruling_pb2 import OUTCOME_ADJUSTED, OUTCOME_UNTIMELY, Ruling
from gateway.views.records import describe
from gateway.wire import entries
from gateway.wire.entries import Recorded
from gateway.wire.law import shipped_upgrade
from gateway.wire.trades import name_of
from tests.support.audits import audit_market
from tests.support.cli import errata, errata_json
from tests.support.desk import bust, file, filed, review
from tests.support.dishonest import Operator
from tests.support.refusals import refused
from tests.support.samples import START, routed, trade
from tests.support.waiting import eventually

EVENING = parse_time("2025-06-02T21:00:00-04:00")


def resting_side_late(market, trade_id):
    """Level 1 gives it the routed side's extension."""
    review(market, filed(routed("XCBO", trade_id, origin_filed_at=START + 5 * MINUTE), 25, Side.SELLER))
    return market.records(Ruling)[-1].outcome


def failure(operator, folder):
    with pytest.raises(AuditFailed) as caught:
        verify_export(operator.publish(folder), operator.vkey)
    return caught.value


def test_a_ledger_decides_as_the_release_did_until_it_is_upgraded(old):
    assert resting_side_late(old, "BEFORE") == OUTCOME_ADJUSTED
    assert "It is at level 1, so it lacks" in audit_market(old).decided_at
    size = old.size
    (plan,) = errata_json("upgrade", "--dry-run", env=old.env("operator"))
    assert (plan["level_before"], plan["level"], old.size) == (1, 2, size)
    assert "cboe/2024-08-26" in plan["added"]
    assert "The level rises from 1 to 2." in errata("upgrade", env=old.env("operator")).stdout
    assert resting_side_late(old, "AFTER") == OUTCOME_UNTIMELY
    assert not Adoptions(old["operator"]).upgrade().changed
    assert len(old.records(pb.RulebooksAdopted)) == 1
    verified = audit_market(old)
    assert verified.levels == {1: 0, 2: size + 1}
    assert not {"unshipped_values", "back_dated_adoption"} & {each.kind for each in verified.findings}


def test_what_needs_the_upgrade_says_so(old, tmp_path):
    with refused(old, "NEEDS_UPGRADE", "must run errata upgrade"):
        file(old, filed(trade("XCBO", official_bid=1, official_ask=2)))
    (claim,) = Desk(old["XCBO"]).claims(file(old, filed(trade("XCBO"))))
    with refused(old, "NEEDS_UPGRADE"):
        Desk(old["XCBO"]).price([claim.claim], (1, 2), "A model")
    (path := tmp_path / "own.toml").write_text('exchange = "XISX"\n[[version]]\nsince = 2024-01-02\nsource = "A"')
    with refused(old, "NEEDS_UPGRADE"):
        Adoptions(old["XISX"]).adopt(path)
    with pytest.raises(CheckFailed, match="errata upgrade"):
        Adoptions(old["XISX"]).adopt(path, dry_run=True)


@pytest.mark.parametrize(
    ("caller", "request_", "reason"),
    [
        ("operator", {"level": 1}, "LEVEL_ONLY_RISES"),
        ("operator", {"level": 3}, "LEVEL_UNKNOWN"),
        ("XCBO", {"level": 2}, "WRONG_ROLE"),
        ("operator", {"level": 2, "calendar_json": "[]"}, "INVALID_RULEBOOK"),
        ("operator", {"level": 2, "rulebooks": [{"name": "core", "json": "{}"}]}, "INVALID_RULEBOOK"),
        ("operator", {"level": 2, "rulebooks": [{"name": "XISX", "json": "{}"}]}, "INVALID_RULEBOOK"),
    ],
)
def test_a_bad_upgrade_is_refused(market, caller, request_, reason):
    with refused(market, reason):
        market[caller].write(pb.UpgradeRequest(**request_), pb.UpgradeResponse)


def test_the_operators_own_values_are_findings(market):
    request = shipped_upgrade()
    core = next(each for each in request.rulebooks if each.name == "core")
    core.json = core.json.replace('"customer_window":"30 min"', '"customer_window":"31 min"')
    request.calendar_json = write_document(shipped_calendar() | {"closed": []})
    market["operator"].write(request, pb.UpgradeResponse)
    review(market, trade("XCBO"))
    assert market.records(Ruling)[-1].rulebook == "cboe/2015-05-08.2"
    found = {each.kind: each.count for each in audit_market(market).findings if each.about.participant == "operator"}
    assert found == {"unshipped_values": 2, "back_dated_adoption": 1}
    Adoptions(market["operator"]).upgrade()
    review(market, trade("XCBO", "T2"))
    assert market.records(Ruling)[-1].rulebook == "cboe/2015-05-08"


def test_no_old_fault_comes_back_by_tampering_with_the_level(old, tmp_path):
    Adoptions(old["operator"]).upgrade()
    resting_side_late(old, "AFTER")
    honest = Operator(old)

    def tampered():
        operator = Operator(old)
        return operator, operator.find(pb.LevelRaised)

    operator, raised = tampered()
    raised.record.level = 1
    assert failure(operator, tmp_path / "lowered").reason == "WRONG_RECORD"

    operator, raised = tampered()
    del operator.lines[raised.index]
    operator.cover_tracks()
    assert failure(operator, tmp_path / "omitted").reason == "MISSING_RECORD"

    operator, raised = tampered()
    step = operator.step_of(raised)
    operator.lines = [line for line in operator.lines if line not in step] + step
    for line in step:
        line.time = honest.lines[-1].time
    operator.cover_tracks()
    assert failure(operator, tmp_path / "later").reason in ("WRONG_RECORD", "SHOULD_BE_REFUSED")

    operator, raised = tampered()
    operator.append(deepcopy(raised.record), raised.audience).record.level = 1
    assert failure(operator, tmp_path / "uncommanded").reason == "UNFOUNDED_RECORD"

    operator, raised = tampered()
    operator.append(operator.signed("operator", old["operator"].keys.signing, pb.UpgradeRequest(level=1)), ["operator"])
    operator.append(pb.LevelRaised(level=1), raised.audience)
    operator.cover_tracks()
    assert "LEVEL_ONLY_RISES" in str(failure(operator, tmp_path / "commanded"))


@pytest.mark.parametrize(
    ("signer", "asked", "reason"),
    [("operator", 3, "VERIFIER_TOO_OLD"), ("operator", 2, "UNFOUNDED_RECORD"), ("XCBO", 3, "FORGED_REQUEST")],
)
def test_a_level_beyond_the_verifier_is_not_tampering(market, tmp_path, signer, asked, reason):
    operator = Operator(market)
    operator.append(
        operator.signed("operator", market[signer].keys.signing, pb.UpgradeRequest(level=asked)), ["operator"]
    )
    operator.append(pb.LevelRaised(level=3), ["@participants"])
    operator.append(Any(), ["@participants"])
    operator.cover_tracks()
    found = failure(operator, tmp_path / "export")
    assert found.reason == reason
    assert str(found).startswith("upgrade Errata") == (reason == "VERIFIER_TOO_OLD")


def test_a_gateway_that_does_not_know_the_level_takes_no_writes(market):
    size = market.size
    older, client = mock.patch("gateway.workflows.law.NEWEST", 1), market.connect(market["XCBO"].profile, patience=0)
    with older, client, pytest.raises(Unreachable, match="the ledger is at level 2"):
        Desk(client).file([filed(trade("XCBO"))], Ground.OBVIOUS)
    with mock.patch("gateway.engine.follower.NEWEST", 1):
        eventually(lambda: market.server.gateway.trouble == "LEVEL_UNKNOWN")
    assert market.size == size


def test_a_client_proves_a_record_that_it_cannot_open(market, capsys):
    def older(url, known=entries.record_type):
        return known("/gateway.v1.FromTheFuture" if "LevelRaised" in url else url)

    with mock.patch.object(entries, "record_type", older):
        (unopened,) = (each.record for each in Entries(market["ROUTER1"]).read() if isinstance(each.record, Any))
    assert describe(unopened) == ["A record of the type LevelRaised, which a newer Errata can read."]
    for as_json in (True, False):
        _show(Recorded(9, START, (), Any(type_url="/gateway.v1.FromTheFuture", value=b"\x08")), as_json)
        assert "FromTheFuture" in capsys.readouterr().out


def test_an_evening_trade_keeps_the_name_that_it_was_recorded_by(old):
    def evening(trade_id, hours=0):
        return routed("XCBO", trade_id, time=EVENING + hours * HOUR)

    first, event = bust(old, evening("RULED"), 1), old.events("XCBO").open("A runaway seller")
    file(old, filed(evening("FILED")))
    old.events("XCBO").share(event, [evening("SHARED")])
    bust(old, evening("REUSED", -10))
    Adoptions(old["operator"]).upgrade()

    with refused(old, "ALREADY_RULED"):
        bust(old, evening("RULED"))
    for name in ("FILED", "SHARED", "REUSED", "NEW"):
        bust(old, evening(name))
    days = [name_of(ruling.trade).trade_date for ruling in old.records(Ruling)]
    assert days == ["2025-06-02"] * 4 + ["2025-06-03"] * 2
    assert [notice.trade_date for notice in old.records(LinkageNotice)] == days
    assert old.records(LinkageNotice)[0].ruling == first
    assert list(Desk(old["XCBO"]).claims(open=True)) == []
    with refused(old, "TRADE_CHANGED"):
        bust(old, evening("NEW", 4))
