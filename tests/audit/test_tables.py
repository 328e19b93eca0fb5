"""The expected figures are worked by hand, in tests/support/quarter.py."""

import csv
import stat
from contextlib import chdir
from datetime import date
from decimal import Decimal

import duckdb
import fastexcel
import polars as pl
import pytest

from gateway.audit.errors import AuditFailed
from gateway.audit.tables import write_tables
from gateway.audit.tables.writing import TABLES
from gateway.errors import BadInput
from gateway.files.outputs import typed_tables
from gateway.rules.times import parse_time
from gateway.v1.ruling_pb2 import Ruling
from tests.support import desk
from tests.support.audits import vkey_of
from tests.support.cli import errata, errata_json
from tests.support.dishonest import Operator
from tests.support.manual import blocks, names_in, table_rows
from tests.support.quarter import FORMULA, RICH
from tests.support.samples import UNQUOTED, trade

PAGE = "regulator/tables.md"
ANSWERS = {
    "one firm's quarter": [
        ("C2OX", "nullified", 1, 2000),
        ("XCBO", "adjusted", 2, -270 + 1240),
        ("XCBO", "nullified", 1, -4000),
        ("XCBO", "stands", 1, 0),
    ],
    "who departed": [
        ("C2OX", "official-a", "FAVOUR", "adjusted", "nullified", True, "FIRM1", 4700),
        ("C2OX", "official-a", "PRICED", "adjusted", "nullified", True, "FIRM2", 3700),
        ("XCBO", "official-a", "UNDONE", "adjusted", "adjusted", False, "FIRM1", 200),
    ],
    "late": [
        ("ARCO", "UNASKED", "ruling", 2 * 60 + 3),
        ("ARCO", "UNASKED", "seller told never", 120),
        ("XCBO", "SLOW", "appeal", 10 * 60 + 33),
        ("XCBO", "SLOW", "buyer told late", 45),
    ],
    "Customers": [
        ("ARCO", date(2016, 1, 4), "UNASKED", "own_motion", 10, 2000, None, "FIRM2"),
        ("XCBO", date(2015, 11, 2), "CUST", "obvious", 20, 4000, "FIRM3", None),
    ],
    "by month": [
        ("2015-11", "C2OX", 1, 0, 1, 0, 2000),
        ("2015-11", "XCBO", 3, 1, 1, 270, 4000),
        ("2015-12", "C2OX", 2, 1, 1, 2700, 2000),
        ("2015-12", "XCBO", 2, 2, 0, 1240 + 2700, 0),
        ("2016-01", "ARCO", 1, 0, 1, 0, 2000),
    ],
}


@pytest.fixture(scope="module")
def export(quarter, tmp_path_factory):
    return Operator(quarter).publish(tmp_path_factory.mktemp("export"))


@pytest.fixture(scope="module")
def tables(quarter, export, tmp_path_factory):
    """In every format. Parquet is written a few rows at a time, as a large table is."""
    out = tmp_path_factory.mktemp("tables [1]")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(typed_tables, "_BATCH_ROWS", 4)
        for kind in typed_tables.FORMATS:
            write_tables(export, vkey_of(quarter), out, format=kind)
    return out


def ask(folder, query):
    with chdir(folder), duckdb.connect(config={"autoinstall_known_extensions": False}) as connection:
        return connection.sql(query).fetchall()


@pytest.mark.parametrize("kind", ["parquet", "csv"])
def test_the_manuals_queries_give_the_figures_worked_by_hand(tables, kind):
    queries = [query.replace(".parquet", f".{kind}") for query in blocks(PAGE, "sql")]
    assert dict(zip(ANSWERS, (ask(tables, query) for query in queries), strict=True)) == ANSWERS


@pytest.mark.parametrize("name", TABLES)
def test_every_column_is_documented_and_in_every_format(tables, name):
    documented = names_in(*(row[0] for row in table_rows(PAGE, name)))
    if name in ("rulings", "filings", "appeals", "agreements"):
        documented |= names_in(*(row[0] for row in table_rows(PAGE, "The trade")))
    parquet = pl.read_parquet(tables / f"{name}.parquet", glob=False)
    sheet = fastexcel.read_excel(tables / "tables.xlsx").load_sheet(name)
    with (tables / f"{name}.csv").open(newline="") as file:
        header, *rows = csv.reader(file)

    assert set(header) == documented
    assert header == parquet.columns == [each.name for each in sheet.available_columns()]
    assert len(rows) == parquet.height == sheet.height


def test_the_formats_hold_the_same_values_and_text_stays_text(tables):
    parquet = pl.read_parquet(tables / "rulings.parquet", glob=False)
    sheet = pl.read_excel(tables / "tables.xlsx", sheet_name="rulings")
    text = pl.read_csv(tables / "rulings.csv", infer_schema=False, glob=False)

    assert parquet["buyer_dollars"][0] == Decimal("-270.0000") == sheet["buyer_dollars"][0]
    assert (text["buyer_dollars"][0], text["seller_dollars"][0], text["multiplier"][0]) == ("-270.00", "270.00", "10")
    assert parquet["trade_id"][0] == sheet["trade_id"][0] == "007"
    assert parquet["trade_date"][0] == sheet["trade_date"][0] == date(2015, 11, 2)
    assert parquet["recorded_at"].cast(pl.Int64).to_list() == list(map(parse_time, text["recorded_at"]))
    reasons = [each["departure_reason"].drop_nulls().to_list() for each in (parquet, sheet, text)]
    assert reasons == [[FORMULA, RICH], [FORMULA, RICH], [f"'{FORMULA}", RICH]]


@pytest.mark.parametrize(
    ("query", "rows"),
    [
        (
            "buyer_firm, outcome, voids, standing, buyer_dollars, buyer_dollars_over_computed FROM 'rulings.parquet'"
            " WHERE trade_id = 'MISNAMED'",
            [
                ("FIRM1", "adjusted", False, False, -2700, 0),
                ("FIRM1", "stands", True, False, 0, None),
                ("FIRM3", "adjusted", False, True, -2700, 0),
            ],
        ),
        ("status, count(*) FROM 'filings.parquet' GROUP BY 1 ORDER BY 1", [("open", 1), ("ruled", 9)]),
        (
            "trade_id, agreed_remedy, agreed_price::TEXT, seller_confirmed, status, seller_dollars"
            " FROM 'agreements.parquet'",
            [
                ("AGREED", "adjust", "5.1000", True, "ruled", 1240),
                ("UNCONFIRMED", "nullify", None, False, "open", None),
            ],
        ),
        (
            "a.trade_id, firm, verdict, votes_for, votes, r.outcome"
            " FROM 'appeals.parquet' a LEFT JOIN 'rulings.parquet' r ON r.entry = a.new_ruling ORDER BY a.entry",
            [("UNDONE", "FIRM2", "overturned", 5, 5, "stands"), ("SLOW", "FIRM2", "upheld", 0, 5, None)],
        ),
        (
            "upheld, side, status FROM 'notifications.parquet' WHERE trade_id = 'SLOW'",
            [
                (False, "buyer", "late"),
                (False, "seller", "notified"),
                (True, "buyer", "notified"),
                (True, "seller", "notified"),
            ],
        ),
        (
            "trade_id, recipient, outcome, status FROM 'notices.parquet'",
            [("CUST", "ARCO", "nullified", "overdue"), ("CUST", "ROUTER1", "nullified", "overdue")],
        ),
        (
            "routed_exec_id, ground, reason, status FROM 'linkage_filings.parquet'",
            [("exec-UNKNOWN", "obvious", None, "open"), ("exec-CUST", None, "The firm objects", "open")],
        ),
        (
            "p.trade_id, p.price, basis, r.outcome FROM 'prices.parquet' p"
            " JOIN 'rulings.parquet' r ON r.price_entry = p.entry ORDER BY r.entry",
            [("PRICED", 4, "A model", "adjusted"), ("PRICED", 4, "A model", "nullified")],
        ),
        (
            "kind, participant, trade_id, firm FROM 'findings.parquet' WHERE kind SIMILAR TO '(party|link|late).*'",
            [
                ("party_notified_late", "XCBO", "SLOW", "FIRM2"),
                ("late_appeal_decision", "XCBO", "SLOW", None),
                ("linkage_filing_unanswered", "XCBO", None, None),
                ("late_ruling", "ARCO", "UNASKED", None),
                ("party_never_notified", "ARCO", "UNASKED", "FIRM2"),
            ],
        ),
    ],
)
def test_each_table_says_what_happened(tables, query, rows):
    assert ask(tables, f"SELECT {query}") == rows


def test_an_events_prices_and_every_other_kind_of_entry(busy, tmp_path):
    write_tables(Operator(busy).publish(tmp_path / "export"), vkey_of(busy), tmp_path, format="parquet")
    assert ask(tmp_path, "SELECT exchange, event, price, retracted FROM 'prices.parquet'") == [
        ("XCBO", "SME-1", 4, False),
        ("C2OX", "SME-1", 4.5, True),
        ("C2OX", "SME-1", 4.25, False),
    ]
    assert ask(tmp_path, "SELECT exchange, routers FROM 'routers.parquet'") == [("C2OX", "ROUTER2")]
    assert ask(tmp_path, "SELECT trade_id, verdict FROM 'appeals.parquet' WHERE heard_outside NOTNULL") == [
        ("UNASKED", "overturned")
    ]
    assert ask(tmp_path, "SELECT count(*) FROM 'rulings.parquet' WHERE trade_id = 'PRACTICE'") == [(0,)]


def test_a_price_that_came_with_its_trade_and_an_unchecked_bust_of_part(market, tmp_path):
    desk.review(market, trade("XCBO", "PRICED", series=UNQUOTED, official_bid=40_000, official_ask=42_000))
    desk.bust(market, trade("XCBO", "PART"), quantity=3)
    write_tables(Operator(market).publish(tmp_path / "export"), vkey_of(market), tmp_path, format="parquet")

    assert ask(tmp_path, "SELECT trade_id, price, bid, ask * 10 FROM 'prices.parquet'") == [("PRICED", 4, 4, 42)]
    unchecked = "SELECT buyer_dollars, buyer_dollars_over_computed FROM 'rulings.parquet' WHERE trade_id = 'PART'"
    assert ask(tmp_path, unchecked) == [(600, None)]


def test_a_failure_leaves_the_earlier_tables_as_they_were(quarter, export, tmp_path, monkeypatch):
    out, operator = tmp_path / "out", Operator(quarter)
    write_tables(export, operator.vkey, out)
    before = {path: path.read_bytes() for path in out.iterdir()}
    operator.find(Ruling).record.adjusted_price += 100

    with pytest.raises(AuditFailed):
        write_tables(operator.publish(tmp_path / "false"), operator.vkey, out)
    monkeypatch.setattr(typed_tables, "SHEET_ROWS_MAX", 20)
    with pytest.raises(BadInput, match="a sheet holds 19 rows, and notifications has more"):
        write_tables(export, operator.vkey, out, format="xlsx")

    assert {path: path.read_bytes() for path in out.iterdir()} == before
    assert {stat.S_IMODE(path.stat().st_mode) for path in before} == {0o600}
    assert before[out / "verified.checkpoint"] == operator.honest_checkpoint


def test_the_command_and_its_bad_options(quarter, export, tmp_path):
    command = "audit", "tables", export, "--key", vkey_of(quarter), "--out"
    (written,) = errata_json(*command, tmp_path / "out")
    assert (written["rows"]["rulings"], written["files"][0]) == (13, str(tmp_path / "out" / "rulings.csv"))
    assert "csv, parquet, xlsx" in errata(*command, tmp_path, "--format", "xls", status=2).stderr
    assert "name a folder" in errata(*command, export / "checkpoint", status=2).stderr


def test_errata_rulings_gives_the_multiplier(quarter, tmp_path):
    env = quarter.env("SEC")
    errata("rulings", "--limit", 2, "--out", tmp_path / "found.csv", env=env)
    assert pl.read_csv(tmp_path / "found.csv")["multiplier"].to_list() == [10, 100]
    assert "multiplier" in errata("rulings", "--trade", "007", env=env).stdout
