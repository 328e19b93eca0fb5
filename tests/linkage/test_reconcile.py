"""A router's file of fills, against its notices."""

import pytest

from gateway.client.linkage import Linkage
from gateway.client.reconcile import reconcile
from gateway.errors import BadInput
from gateway.files.fills import read_fills
from gateway.rules.times import parse_time
from gateway.rules.trade import Capacity
from tests.linkage.routing import adjust, issue
from tests.support.cli import errata, errata_json
from tests.support.desk import bust
from tests.support.samples import routed

FILLS = """\
Exec ID,Exchange,Trade Date,Order ID,Symbol,Side,Qty,Price
exec-L0,XCBO,2015-12-24,order-L0,XYZ160115C00050000,buy,4,4.70
exec-L0,XCBO,2015-12-24,order-L0,XYZ160115C00050000,buy,6,4.70
exec-L1,XCBO,2015-12-24,order-L1,XYZ160115C00050000,buy,10,2.00
exec-L2,XCBO,2015-12-24,order-L2,XYZ160115C00050000,buy,10,4.71
exec-L3,XCBO,2015-12-23,order-L3,XYZ160115C00050000,buy,10,4.70
exec-L4,XCBO,2015-12-24,order-L4,XYZ160115P00050000,buy,10,4.70
exec-L5,XCBO,2015-12-24,order-L5,XYZ160115C00050000,sell,10,4.70
exec-L6,XCBO,2015-12-24,order-L0,XYZ160115C00050000,buy,10,4.70
exec-L1,C2OX,2015-12-24,order-77,XYZ160115C00050000,buy,10,2.00
"""


@pytest.fixture
def fills(tmp_path):
    def read(text):
        (tmp_path / "fills.csv").write_text(text)
        return read_fills(tmp_path / "fills.csv")

    return read


def test_the_command_lists_each_kind_of_disagreement(market, tmp_path):
    issue(market, 7)
    (path := tmp_path / "fills.csv").write_text(FILLS)
    rows = errata_json("linkage", "reconcile", path, env=market.env("ROUTER1"), status=1)
    assert [(row["trade_id"], row["problem"], row["rows"]) for row in rows] == [
        ("L1", "not_applied", [4]),
        ("L2", "differs", [5]),
        ("L3", "missing", []),
        ("L4", "other_series", [7]),
        ("L5", "other_side", [8]),
        ("L6", "other_order", [9]),
    ]
    assert (rows[1]["in_file"][0]["price"], rows[1]["in_ledger"][0]["price"]) == ("4.71", "4.70")
    done = errata("linkage", "reconcile", path, env=market.env("ROUTER1"), status=1)
    assert "10 at 2.00  10 at 4.70" in done.stdout
    assert "7 checked, 6 in disagreement, 0 on dates that the file lacks. Rows with no notice: 2" in done.stderr


def test_a_bust_that_is_still_booked_is_found_however_its_id_was_kept(market, fills):
    customer = {"buyer_capacity": Capacity.CUSTOMER, "buyer_limit": 20_000}
    adjust(market, [routed("XCBO", "T7", routed_exec_id="0042", **customer)])
    notices = list(Linkage(market["ROUTER1"]).follow(once=True))
    assert notices[0].after == ()

    def problems(columns, cells):
        booked = fills(f"exchange,price,{columns}\nXCBO,2.00,{cells}\n")
        return [each.problem for each in reconcile(booked, notices).disagreements]

    for name in ("exec_id", "trade_id"):
        for value in ("0042", "42", "T7", "t7"):
            assert problems(f"quantity,date,{name}", f"10,2015-12-24,{value}") == ["not_applied"]
    # Still the 24th in New York.
    assert problems("quantity,time,exec_id", "10,2015-12-25T01:00:00Z,0042") == ["not_applied"]
    assert problems("quantity,date,exec_id", "0,2015-12-24,0042") == []
    assert problems("quantity,date,exec_id,busted", "10,2015-12-24,0042,yes") == []
    assert problems("quantity,date,exec_id", "10,2015-12-24,43") == []
    assert reconcile(fills("exchange,price,qty,date,exec_id\nXCBO,2,10,2015-12-23,0042\n"), notices) == ([], 0, 1, 1)


def test_an_exec_id_that_two_trades_share_needs_a_trade_id(market, fills):
    issue(market, 2, routed_exec_id="same")
    booked = fills("exchange,price,qty,date,exec_id\nXCBO,4.70,10,2015-12-24,same\n")
    with pytest.raises(BadInput, match="row 2: several trades"):
        reconcile(booked, Linkage(market["ROUTER1"]).follow(once=True))


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("exchange,price,qty,date\nXCBO,2,1,2015-12-24\n", "no column for exec_id or trade_id"),
        ("exchange,price,qty,exec_id\nXCBO,2,1,E\n", "no column for trade_date or time"),
        ("exchange,price,qty,date,exec_id\nXCBO,2,1,2015-12-24,\n", "row 2, column exec_id: a fill needs"),
        ("exchange,price,qty,date,exec_id\nXCBO,2,1,2015-12-24,E\u200b1\n", "row 2, column exec_id: .* invisible"),
        ("exchange,price,qty,date,exec_id\nXCBO,two,1,2015-12-24,E\n", "row 2, column price"),
    ],
)
def test_a_file_that_cannot_be_matched_is_refused(fills, text, error):
    with pytest.raises(BadInput, match=error):
        fills(text)


@pytest.mark.parametrize(
    ("column", "when"), [("time", "2025-06-03T01:00:00Z"), ("date", "2025-06-03"), ("date", "2025-06-02")]
)
def test_a_bust_of_cboes_evening_is_found_by_either_date(market, fills, column, when):
    bust(market, routed("XCBO", time=parse_time("2025-06-03T01:00:00Z")))
    (notice,) = Linkage(market["ROUTER1"]).follow(once=True)
    booked = fills(f"exec_id,exchange,{column},quantity,price\nexec-L1,XCBO,{when},10,2.00\n")
    assert [each.problem for each in reconcile(booked, [notice]).disagreements] == ["not_applied"]
