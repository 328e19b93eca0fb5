import pytest

from gateway.rules.books.rulebook import rulebooks
from tests.support.cli import errata, errata_json

SERIES = "XYZ301220C00050000"


@pytest.fixture
def review(tmp_path):
    """A Customer buys 100 contracts at 5.00 in a market of 1.90 to 2.00."""

    def arguments(day, exchange="XCBO"):
        (tmp_path / "t.csv").write_text(
            "trade_id,exchange,series,time,price,quantity,buyer_capacity,seller_capacity,class_kind\n"
            f"T1,{exchange},{SERIES},{day}T15:00:00Z,5.00,100,customer,market_maker,etf\n"
        )
        (tmp_path / "q.csv").write_text(
            f"series,time,bid,ask\n{SERIES},{day}T14:59:00Z,1.90,2.00\n{SERIES},{day}T15:00:01Z,1.95,2.05\n"
        )
        return "review", "--trades", tmp_path / "t.csv", "--quotes", tmp_path / "q.csv", "--ground", "obvious"

    return arguments


def test_list_gives_every_version_and_invents_no_date():
    rows = {row["rulebook"]: row for row in errata_json("rulebook", "list")}
    assert list(rows) == [book.id for book in rulebooks()]
    assert [rows["c2/pre-2015"][key] for key in ("since", "until", "events")] == [None, "2015-05-07", False]


def test_show_prints_the_tables_and_says_what_is_unchecked():
    shown = errata("rulebook", "show", "cboe/2022-07-01").stdout
    assert "above $5.00 to $10.00: $0.50" in shown
    assert "Unconfirmed: it rests on an amendment that has not been checked" in shown
    [row] = errata_json("rulebook", "show", "cboe/2014-11-28")
    assert (row["checked"], row["values"]["earlier.expiry_cutoff"]) == (True, "17:00")
    assert "there are arca/pre-2015" in errata("rulebook", "show", "cobe", status=2).stderr
    assert errata("rulebook", "show", "cboe").stdout.startswith("cboe/2024-08-26: ")


def test_diff_gives_only_what_changed():
    assert errata_json("rulebook", "diff", "core/2017-10-02", "core/2022-07-01") == [
        {"value": "customers_adjusted", "first": False, "second": True},
        {"value": "opening_lookahead", "first": None, "second": "10 s"},
    ]


def test_the_exchanges_are_listed_with_todays_rulebook():
    rows = {row["mic"]: (row["opra"], row["rulebook"]) for row in errata_json("rulebook", "exchanges")}
    assert (len(rows), rows["ARCO"], rows["XISX"]) == (20, ("N", "arca/2022-07-01"), ("I", "core/2022-07-01"))


def test_review_sets_versions_side_by_side(review):
    versions = [f"--rulebook={name}" for name in ("in-force", "cboe/2014-11-28", "cboe/2022-07-01")]
    rows = errata_json(*review("2007-03-20"), *versions)
    assert [(row["rulebook"], row["adjusted_price"], row["rulebook_checked"]) for row in rows] == [
        ("cboe-24.16/2007-02-08", "2.05", True),
        ("cboe/2014-11-28", None, True),
        ("cboe/2022-07-01", "2.30", False),
    ]
    shown = errata(*review("2007-03-20"), *versions).stdout
    assert "adjusted to 2.05  nullified        adjusted to 2.30" in shown
    assert "Not checked against the published text: the amendments in cboe/2022-07-01." in shown


def test_a_version_with_no_start_must_be_named(review):
    assert "not known when c2/pre-2015 began" in errata(*review("2015-03-02", "C2OX"), status=2).stderr
    [row] = errata_json(*review("2015-03-02", "C2OX"), "--rulebook", "c2/pre-2015")
    assert (row["outcome"], row["paragraph"]) == ("nullified", "(b)(2)(B)")


def test_review_records_that_prices_are_the_providers(review, tmp_path):
    arguments = review("2018-03-02")
    (tmp_path / "q.csv").write_text(f"series,time,bid,ask\n{SERIES},2018-03-02T14:59:00Z,2.10,2.00\n")
    (tmp_path / "p.csv").write_text("trade_id,official_price\nT1,2.00\n")
    [row] = errata_json(*arguments, "--prices", tmp_path / "p.csv", "--provider")
    assert "the provider set Theoretical Price at $2.00" in row["explanation"]
