"""An exchange adopts its own provisions. The values here are made up."""

from dataclasses import replace

import pytest

from gateway.client.appeals import Appeals
from gateway.client.follow_up import FollowUp
from gateway.client.law import Adoptions
from gateway.errors import BadInput
from gateway.files.provisions import read_provisions, starting_file, with_provisions
from gateway.files.trades import write_trades
from gateway.rules.books.documents import write_document
from gateway.rules.books.law import SHIPPED
from gateway.rules.books.rulebook import SHIPPED_RULEBOOKS, rulebook_named
from gateway.rules.circumstances import ORDINARY
from gateway.rules.procedure.panels import Member, decide_appeal
from gateway.rules.quotes import QuoteBook, QuoteColumns
from gateway.rules.review import findings
from gateway.rules.ruling import Ground
from gateway.rules.trade import Side
from gateway.v1 import law_pb2 as pb
from gateway.v1.ruling_pb2 import Ruling
from tests.support.audits import audit_market
from tests.support.cli import errata, errata_json
from tests.support.desk import review
from tests.support.refusals import refused
from tests.support.samples import trade

OWN = """
exchange = "XISX"

[[version]]
since = 2015-06-01
title = "Rule 1"
source = "A made-up filing"

[version.rule]
catastrophic_fee = "$750"

[version.rule.appeals]
window = "20 min"
overnight = { notified_after = 15:30:00, due = 09:30:00 }
seats = [{ seat = "chair", count = 1, exchange_staff = true }, { seat = "member", count = 2 }]
panels = [{ name = "Review Panel", paragraph = "(k)", hears = ["obvious"], fee_if_upheld = "$250" }]
"""
PANEL = [Member("a", "chair"), Member("b", "member", "F1"), Member("c", "member", "F2")]


@pytest.fixture
def own(tmp_path):
    (path := tmp_path / "own.toml").write_text(OWN)
    return path


def test_an_exchange_gets_its_appeals_and_each_ruling_keeps_its_version(market, own):
    appeals, adoptions = Appeals(market["XISX"]), Adoptions(market["XISX"])
    before = review(market, trade("XISX", "BEFORE"))
    (adopted,) = errata_json("rulebook", "adopt", own, env=market.env("XISX"))
    assert adopted["added"] == ["XISX/2015-06-01", "XISX/2017-04-17", "XISX/2017-10-02", "XISX/2022-07-01"]
    assert not adoptions.adopt(own).changed
    first = review(market, trade("XISX", "FIRST"))
    own.write_text(OWN.replace("$250", "$300"))
    assert adoptions.adopt(own).replaced[0].id == "XISX/2015-06-01"
    second = review(market, trade("XISX", "SECOND"))
    assert [r.rulebook for r in market.records(Ruling)] == ["core/2015-05-08", "XISX/2015-06-01", "XISX/2015-06-01.2"]

    with refused(market, "NO_APPEAL_PROCEDURE"):
        appeals.request([before], Side.BUYER)
    for ruling in (first, second):
        appeals.request([ruling], Side.BUYER)
        with refused(market, "PANEL_COMPOSITION", "needs 1 in the chair seat"):
            appeals.decide([ruling], PANEL[1:])
        appeals.decide([ruling], PANEL)
    assert [fee.amount for fee in FollowUp(market["XISX"]).fees()] == [2_500_000, 3_000_000]

    found = {each.kind: each for each in audit_market(market).findings if each.about == ("XISX", "", "")}
    assert "A made-up filing" in found["unshipped_values"].message
    assert "trades from 2015-06-01" in found["back_dated_adoption"].message
    listed = errata_json("rulebook", "exchanges", "--recorded", env=market.env("SEC"))
    assert [each["rulebook"] for each in listed if each["mic"] == "XISX"] == ["XISX/2022-07-01.2"]


def test_an_exchange_adopts_only_its_own(market, own):
    with pytest.raises(BadInput, match="XISX's provisions"):
        Adoptions(market["XCBO"]).adopt(own)
    request = pb.AdoptRulebookRequest(json=write_document(read_provisions(own)))
    with refused(market, "NOT_YOUR_RULEBOOK"):
        market["XCBO"].write(request, pb.AdoptRulebookResponse)
    for text in ("", "[" * 50_000, '{"exchange": "XISX", "version": [1]}'):
        with refused(market, "INVALID_RULEBOOK"):
            market["XISX"].write(pb.AdoptRulebookRequest(json=text), pb.AdoptRulebookResponse)


def test_offline_commands_take_the_same_file(own, tmp_path):
    write_trades(
        trades := tmp_path / "trades.csv", [trade("XISX", official_price=20_000), trade("XMIO", official_price=20_000)]
    )
    (quotes := tmp_path / "quotes.csv").write_text("series,time,bid,ask\n")
    rows = errata_json("review", "--trades", trades, "--quotes", quotes, "--ground", "catastrophic", "--rulebook", own)
    assert [(row["rulebook"], row["fee"]) for row in rows] == [("XISX/2015-06-01", "750.00"), ("core/2015-05-08", None)]
    assert "XISX/2022-07-01: Rule 1" in errata("rulebook", "show", own).stdout


def test_a_fee_of_nothing_is_no_fee(own):
    own.write_text(OWN.replace("$750", "$0").replace("$250", "$0"))
    law = replace(SHIPPED, books=with_provisions(SHIPPED_RULEBOOKS, own)[0])
    claim, quotes = [trade("XISX", official_price=20_000)], QuoteBook(QuoteColumns.of([]))
    failed, appealed = (
        findings(claim, quotes, each, law, ORDINARY)[0] for each in (Ground.CATASTROPHIC, Ground.OBVIOUS)
    )
    assert (failed.outcome, failed.fee, "charges" in failed.explanation) == ("stands", None, False)
    assert decide_appeal(appealed, PANEL, law=law).fee is None


@pytest.mark.parametrize("exchange", ["XCBO", "ARCO", "XISX"])
def test_show_gives_a_file_that_needs_only_its_source(tmp_path, exchange):
    path = tmp_path / "start.toml"
    (shipped,) = errata_json("rulebook", "show", exchange)
    errata("rulebook", "show", exchange, "--out", path)
    with pytest.raises(BadInput, match="source is needed"):
        with_provisions(SHIPPED_RULEBOOKS, path)
    path.write_text(path.read_text().replace('source = ""', 'source = "A"'))
    books, _ = with_provisions(SHIPPED_RULEBOOKS, path)
    assert books.versions_not_in(SHIPPED_RULEBOOKS)[0].rule == rulebook_named(shipped["rulebook"]).rule


def test_the_file_to_start_from_holds_all_that_was_adopted(own):
    own.write_text(OWN + OWN.partition("\n\n")[2].replace("2015-06-01", "2020-01-02"))
    books, _ = with_provisions(SHIPPED_RULEBOOKS, own)
    own.write_text(starting_file(books, books.versions[0], "XISX", None))
    assert with_provisions(SHIPPED_RULEBOOKS, own)[0].documents == books.documents


@pytest.mark.parametrize(
    ("old", "new", "why"),
    [
        ('"$750"', "750", "catastrophic_fee needs its unit"),
        ('"20 min"', "20", "window needs its unit"),
        ('"20 min"', '"20 minutes"', "window needs its unit"),
        ('"20 min"', '"0 min"', "a panel needs appeals.window"),
        ("catastrophic_fee", "customer_window", "'customer_window' is not an exchange's own to set"),
        ("window =", "windo =", r"extra fields found \(windo\)"),
        ('["obvious"]', '["obvius"]', "obvius"),
        ('["obvious"]', '["sme"]', "sme and mutual_agreement by none"),
        ("count = 2", "count = 20", "15 members at most"),
        ('"chair"', '"member"', "each seat is named once"),
        ("2015-06-01", "2015-05-07", "2015-05-08 or later"),
        ("2015-06-01", '"June"', "is not a date"),
        ("15:30:00", "15:30:01", "in whole minutes"),
        ("Review Panel", "Review\\u202e", "control or invisible"),
        ('"XISX"', '"ISE"', "must be the MIC"),
        ("[[version]]", "[[version]", "not a TOML file"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(own, old, new, why):
    own.write_text(OWN.replace(old, new))
    with pytest.raises(BadInput, match=why):
        with_provisions(SHIPPED_RULEBOOKS, own)
