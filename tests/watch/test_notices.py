import csv
import json
from contextlib import closing
from unittest.mock import Mock

import pytest

from gateway.client import telling
from gateway.client.appeals import Appeals
from gateway.client.corrections import Corrections
from gateway.client.follow_up import FollowUp
from gateway.client.telling import under_review, write_files
from gateway.errors import BadInput, CheckFailed, Unreachable
from gateway.files.outputs import drafts
from gateway.rules.prices import parse_price
from gateway.rules.times import MINUTE, SECOND, format_time
from gateway.rules.trade import Capacity, Side
from gateway.v1.firm_notice_pb2 import NoticesSealed, SealNoticesRequest, SealNoticesResponse
from gateway.wire.firm_notices import verify_firm_receipt
from gateway.workflows.desk import follow_up
from ledger.note import Verifier
from ledger.proof import parse_proof
from tests.support.audits import audit_market, vkey_of
from tests.support.busy_day import market_at
from tests.support.cli import errata
from tests.support.desk import filed, panel, review
from tests.support.refusals import refused
from tests.support.samples import START, agreed_event, big, quotes, trade


def rows_of(folder, firm):
    return {row["trade_id"]: row for row in csv.DictReader((folder / f"firms/{firm}.csv").read_text().splitlines())}


def test_a_firm_gets_the_working_and_a_receipt_and_nothing_of_the_other_side(market, tmp_path):
    customer = {"buyer_capacity": Capacity.CUSTOMER, "buyer_limit": parse_price("2.37")}
    trades = [
        big("XCBO"),
        trade("XCBO", "LIMIT", **customer),
        trade("XCBO", "AFTER", minute=11, buyer_firm="ONLY-AFTER"),
    ]
    event = agreed_event(market, [*trades, *(trade("XCBO", f"N{n}", buyer_firm="OTHER") for n in range(500))])
    market.events("XCBO").rule(event)
    written = write_files(market["XCBO"], out := tmp_path / "out", event)
    owed = list(FollowUp(market["XCBO"]).owed())
    assert "$2.37 limit" in owed[1].ruling.ruling.explanation
    assert written.through == owed[-1].ruling.entry

    rows = rows_of(out, "SELLER-OF-XCBO")
    assert rows["N0"]["working"] == (
        "The market at 2015-12-24 10:30:00 EST was $5.00 to $5.20. Theoretical Price is $5.00. $2.00 is $3.00 below "
        "it; the minimum for an error is $0.40. The trade is adjusted to $4.70, which is $0.30 below it, under "
        "(e)(3)(A)."
    )
    assert [rows["LIMIT"][name] for name in ("outcome", "theoretical_price", "appeal_deadline")] == [
        "nullified",
        "5.00",
        "",
    ]
    assert rows["LIMIT"]["appeal"] == "None: a ruling in a Significant Market Event is final: see (e)(5)."
    assert [rows["AFTER"][name] for name in ("outcome", "ruling", "net_dollars")] == ["outside_period", "", ""]
    assert list(rows_of(out, "ONLY-AFTER")) == ["AFTER"]

    receipt, key = out / "receipts/SELLER-OF-XCBO.receipt", Verifier.parse(vkey_of(market))
    pages = [json.loads(line) for line in receipt.read_text().splitlines()]
    entries = [parse_proof(page["proof"].encode()).entry.decode("latin-1") for page in pages]
    sent = "".join([receipt.read_text(), *entries, (out / "firms/SELLER-OF-XCBO.csv").read_text()])
    assert [word for word in ("BUYER-OF", "OTHER", "2.37", "ustomer", "market_maker") if word in sent] == []
    assert [len(each.seals) for each in market.records(NoticesSealed)] == [3, 2]
    shown = errata("receipt", "verify", receipt, "--key", key.vkey).stdout
    assert "sealed 502 notices" in shown
    assert f"(trade N0). Ruling {rows['N0']['ruling']}: adjusted to $4.70, on a Theoretical Price of $5.00." in shown

    others = json.loads((out / "receipts/OTHER.receipt").read_text().splitlines()[0])
    forged = [{"statement": pages[0]["statement"].replace("4.70", "4.71", 1)}, {"salt": others["salt"]}]
    for change in [*forged, {"proof": pages[1]["proof"]}, {"salt": None}, {"statement": "\ud800"}]:
        with pytest.raises(CheckFailed, match="proves nothing"):
            list(verify_firm_receipt([json.dumps(pages[0] | change).encode()], key))
    with refused(market, "NO_SUCH_RULING"):
        market["ARCO"].write(
            SealNoticesRequest(buyers=[int(rows["N0"]["ruling"])], secret=bytes(32)), SealNoticesResponse
        )
    size = market.size
    with pytest.raises(BadInput, match="not empty"):
        write_files(market["XCBO"], out)
    assert (write_files(market["SEC"], tmp_path / "regulator").receipts, market.size) == (None, size)
    audit_market(market)


def test_files_written_in_pieces_are_the_same_and_a_failure_leaves_none(market, tmp_path, monkeypatch):
    trades = [big("XCBO"), *(trade("XCBO", f"N{n}", buyer_firm=f"FIRM{n % 3}") for n in range(9))]
    market.events("XCBO").rule(agreed_event(market, trades))

    def tables(name):
        written = write_files(market["XCBO"], out := tmp_path / name)
        assert sorted(each for each in out.rglob("*") if each.is_file()) == sorted([*written.files, *written.receipts])
        return {path.relative_to(out): (rows, path.read_bytes()) for path, rows in written.files.items()}

    whole = tables("whole")
    monkeypatch.setattr(follow_up, "PAGE_ROWS", 3)
    monkeypatch.setattr(drafts, "HELD_CHARACTERS_MAX", 500)
    assert tables("pieces") == whole
    pages = verify_firm_receipt(
        (tmp_path / "pieces/receipts/SELLER-OF-XCBO.receipt").read_bytes().splitlines(), Verifier.parse(vkey_of(market))
    )
    assert [len(notices) for _, notices in pages] == [3, 3, 3, 1]

    monkeypatch.setattr(telling, "fetch_receipt", Mock(side_effect=[b"", b"", Unreachable("the gateway is away")]))
    with pytest.raises(Unreachable):
        tables("failed")
    assert list((tmp_path / "failed").iterdir()) == []


def test_a_notice_gives_the_deadline_that_the_gateway_then_keeps(tmp_path):
    with closing(market_at(tmp_path, START + 3 * MINUTE)) as market:
        cboe, ruling = market["XCBO"], review(market, filed(trade("XCBO"), 1))
        told = (market.now() // SECOND + 1) * SECOND
        market.wait(SECOND)
        with market.connect(cboe.profile.path) as stopped:
            stopped.clock = lambda: told
            write_files(stopped, tmp_path / "first")
        FollowUp(cboe).mark(["notify_buyer", "notify_seller"], rulings=[ruling], at=told)
        (appeal,) = Appeals(cboe).request([ruling], Side.BUYER)
        row = rows_of(tmp_path / "first", "BUYER-OF-XCBO")["T1"]
        assert row["appeal_deadline"] == format_time(appeal.deadline)
        assert row["appeal"].startswith("To the Obvious Error Panel, under (k)")
        Appeals(cboe).decide([ruling], panel("XCBO"))
        write_files(cboe, tmp_path / "second")
        assert rows_of(tmp_path / "second", "BUYER-OF-XCBO")["T1"]["appeal"].startswith("Under (m), by 2015-12-28 ")
        wrong = review(market, filed(trade("XCBO", "MISNAMED", buyer_firm="WRONG"), 1))
        Corrections(cboe).correct([wrong], "A Customer's order", "official-b", details={"buyer_firm": "RIGHT"})
        write_files(cboe, third := tmp_path / "third")
        assert rows_of(third, "WRONG")["MISNAMED"]["working"].startswith(f"Ruling {wrong} is void")
        assert rows_of(third, "RIGHT")["MISNAMED"]["working"].startswith("This corrects a mistake")
        receipt = (third / "receipts/RIGHT.receipt").read_bytes()
        ((_, (notice,)),) = verify_firm_receipt([receipt], Verifier.parse(vkey_of(market)))
        assert (notice["firm"], notice["correction"]) == ("RIGHT", "corrects")
        assert "Customer" not in receipt.decode() + (third / "firms/RIGHT.csv").read_text()


def test_an_early_notice_names_every_exchanges_roots_and_no_member(market):
    event = market.events("XCBO").open("BUYER-OF-XCBO ran away")
    with pytest.raises(BadInput, match="name the roots"):
        under_review(market["XCBO"], event)
    market.events("ARCO").share(event, [trade("ARCO")], quotes())
    notice = errata("followup", "notice", event, "--under-review", "--root", "abc", env=market.env("XCBO")).stdout
    assert "\nABC, XYZ.\n" in notice
    assert "OF-" not in notice
