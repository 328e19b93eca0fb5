import pytest

from gateway.files.trades import read_trades
from tests.support.cli import errata, errata_json

HEADER = "trade_id,exchange,series,time,price,quantity,buyer_capacity,seller_capacity\n"
TRADES = [
    "fair,XCBO,XY250620C00340000,2025-06-20T14:00:00Z,2.05,1,M,M\n",
    "near,XCBO,XY250620C00340000,2025-06-20T14:00:01Z,2.49,1,M,M\n",
    "high,XCBO,XY250620C00340000,2025-06-20T14:00:02.5Z,2.50,2000,C,M\n",
    "low,ARCO,XY250620C00340000,2025-06-20T14:01:02.5Z,1.00,20,M,M\n",
    "unquoted,ARCO,Z250620C00340000,2025-06-20T14:01:03Z,1.00,3,M,M\n",
    "stray,XISX,XY250620C00340000,2025-06-20T15:00:00Z,9.00,1,M,M\n",
]


@pytest.fixture
def day(tmp_path):
    (tmp_path / "trades.csv").write_text(HEADER + "".join(reversed(TRADES)))
    (tmp_path / "quotes.csv").write_text("series,time,bid,ask\nXY250620C00340000,2025-06-20T13:30:00Z,2.00,2.10\n")
    return "scan", "--trades", tmp_path / "trades.csv", "--quotes", tmp_path / "quotes.csv"


def test_clusters(day):
    event, stray = errata_json(*day)
    assert (event["start"], event["end"]) == ("2025-06-20T14:00:02Z", "2025-06-20T14:01:04Z")
    assert (event["trades"], event["contracts"], event["needs_price"], stray["trades"]) == (3, 2023, 1, 1)
    assert [(each["exchange"], each["trades"]) for each in event["exchanges"]] == [("ARCO", 2), ("XCBO", 1)]
    assert [(each["root"], each["trades"]) for each in event["roots"]] == [("XY", 2), ("Z", 1)]
    assert [cluster["trades"] for cluster in errata_json(*day, "--gap", 59)] == [1, 2, 1]


def test_what_was_never_shared(day, tmp_path):
    (tmp_path / "shared.csv").write_text(HEADER + TRADES[2] + TRADES[3].replace("low", "its-own-id"))
    rows = errata_json(*day, "--list", "--shared", tmp_path / "shared.csv")
    assert [(row["trade_id"], row["finding"], row["shared"]) for row in rows] == [
        ("high", "erroneous_buy", True),
        ("low", "erroneous_sell", True),
        ("unquoted", "needs_price", False),
        ("stray", "erroneous_buy", False),
    ]


def test_the_suspects_of_a_period_are_written_ready_to_share(day, tmp_path):
    period = "--start", "2025-06-20T14:00Z", "--end", "2025-06-20T14:30Z"
    shown = errata(*day, *period, "--out", tmp_path / "suspects.csv").stdout
    assert "Potentially erroneous: 3 of 5 trades." in shown
    assert "--start 2025-06-20T14:00:02Z --end 2025-06-20T14:01:04Z" in shown
    assert "\n10:00:10       0\n" in shown
    assert read_trades(tmp_path / "suspects.csv") == read_trades(tmp_path / "trades.csv")[3:0:-1]


def test_a_quiet_day(shared):
    done = errata("scan", "--trades", shared / "market-data/spy-2024-06-14/trade_quote.csv")
    assert done.stdout == "Potentially erroneous: 0 of 98 trades.\n"
    assert [line.rpartition(": ")[2] for line in done.stderr.splitlines()] == ["read as ThetaData trades"]
