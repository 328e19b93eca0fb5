import csv

from tests.support.cli import errata, errata_json

TRADES = """trade_id,exchange,series,time,price,quantity,buyer_capacity,seller_capacity
GOOD,XCBO,KLM   250620C00050000,2025-06-02T10:00:00.4-04:00,2.60,5,M,M
LATE,XCBO,KLM   250620C00050000,2025-06-02T17:55:00.4-04:00,2.60,5,M,M
"""
QUOTES = "series,time,bid,ask\nKLM   250620C00050000,2025-06-02T09:59:00-04:00,1.90,2.00\n"


def reasons(rows):
    return [[each["reason"] for each in row["warnings"]] for row in rows]


def test_review_and_measure_warn_and_with_strict_refuse(tmp_path):
    (trades := tmp_path / "t.csv").write_text(TRADES)
    (quotes := tmp_path / "q.csv").write_text(QUOTES)
    review, out = ("review", "--trades", trades, "--quotes", quotes, "--ground=obvious"), tmp_path / "out.csv"
    late = ["outside_session", "cut_off_quotes"]
    refusal = errata_json(*review, "--strict", "--out", out, status=2)
    assert [row["error"] for row in refusal] == ["WEAK_EVIDENCE"]
    assert not out.exists()
    both = errata_json(*review, "--rulebook=in-force", "--rulebook=cboe/2015-05-08", "--out", out)
    assert reasons(both) == [[], [], late, late]
    assert [row["warnings"] for row in csv.DictReader(out.read_text().splitlines())][1:3] == ["", ", ".join(late)]
    shown = errata(*review).stdout
    assert "The quote is of 2025-06-02 09:59:00 EDT, 7 hours old" in shown
    assert "Warning: 1 of 2 trades" in shown
    assert reasons(errata_json("measure", "--trades", trades)) == [["outside_session"]]
    assert "outside_session" in errata("measure", "--trades", trades, "--strict", status=2).stderr
