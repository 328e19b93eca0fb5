import csv
import json
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import polars as pl
import pytest
from typer.testing import CliRunner

from gateway.cli.root import app
from gateway.errors import BadInput
from gateway.files.circumstances import KINDS, read_circumstances
from gateway.files.columns.records import layout_of
from gateway.rules.ruling import Ground
from tests.support.cli import errata, errata_json

CASES = Path(__file__).parents[1] / "cases"
WORKED = ("--trades", CASES / "worked-obvious/trades.csv", "--quotes", CASES / "worked-obvious/quotes.csv")
HEADER = "trade_id,exchange,series,time,price,quantity,buyer_capacity,seller_capacity"
SERIES = "XY250703C00340000"


def comparable(rulings):
    money = ("theoretical_price", "adjusted_price", "fee")
    return [
        (row["exchange"], row["trade_id"], row["outcome"], *(Decimal(row[key]) if row[key] else None for key in money))
        for row in rulings
    ]


def review_here(*arguments):
    """In this process, which saves a second a run."""
    done = CliRunner().invoke(app, ["review", *map(str, arguments), "--json"], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return [json.loads(line) for line in done.stdout.splitlines()]


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def saved(path, *lines):
    path.write_text("\n".join(lines) + "\n")
    return path


@pytest.mark.parametrize("case", sorted(path.parent.name for path in CASES.glob("*/args")))
def test_cases(case):
    folder = CASES / case
    files = "--trades", folder / "trades.csv", "--quotes", folder / "quotes.csv"
    rulings = review_here(*files, *(folder / "args").read_text().split())
    assert comparable(rulings) == comparable(rows_of(folder / "expected.csv"))


def test_a_real_day(shared):
    day = shared / "market-data/goog-2015-12-24"
    files = "--trades", day / "trades.csv", "--quotes", day / "quotes.csv.gz"
    rulings = errata_json("review", *files, "--ground", "obvious")
    assert comparable(rulings) == comparable(rows_of(day / "expected.csv"))


def test_a_vendors_file_as_it_stands(shared):
    command = "review", "--trades", shared / "market-data/spy-2024-06-14/trade_quote.csv", "--ground", "obvious"
    assert "--capacity" in errata(*command, status=2).stderr
    rulings = errata_json(*command, "--capacity", "customer")
    assert [ruling["outcome"] for ruling in rulings] == ["stands"] * 98
    assert len({ruling["exchange"] for ruling in rulings}) == 12
    assert [(Decimal(r["bid"]), Decimal(r["ask"])) for r in rulings] == [
        (Decimal(row["bid"]), Decimal(row["ask"])) for row in rows_of(command[2])
    ]


def test_each_trade_is_judged_by_the_quote_beside_it(tmp_path):
    rows = [
        # Traded, quoted, bid, ask.
        ("10:00:00", "10:00:00", "1.00", "1.10"),
        ("10:00:00", "10:00:00", "2.90", "3.10"),
        ("10:00:05", "10:00:04", "0.50", "2.00"),
        ("11:00:00", "10:59:55", "0.50", "2.00"),
        ("12:00:00", "11:59:50", "0.50", "2.00"),
    ]
    lines = (f"C,{SERIES},2025-06-20,{','.join(row)},3.00,1" for row in rows)
    path = saved(tmp_path / "tq.csv", "exchange,symbol,date,time,quote_time,bid,ask,price,size", *lines)
    rulings = errata_json("review", "--trades", path, "--ground=obvious", "--capacity=market_maker", "--timezone=ET")
    assert [
        (r["trade_id"], r["outcome"], r["adjusted_price"], "not available" in r["explanation"]) for r in rulings
    ] == [
        ("row-2", "adjusted", "1.25", False),
        ("row-3", "stands", None, False),
        ("row-4", "needs_price", None, False),
        ("row-5", "adjusted", "2.15", True),
        ("row-6", "adjusted", "2.15", False),
    ]
    assert rulings[1]["time"] == rulings[1]["lookup_time"] == rulings[1]["quote_time"] == "2025-06-20T14:00:00Z"


def test_deadlines_around_a_closure_and_an_early_close(tmp_path):
    filings = [
        ("2025-01-08 10:00:00", "2025-01-10 08:30:00"),
        ("2025-01-08 10:00:00", "2025-01-10 08:30:01"),
        ("2025-07-03 10:00:00", "2025-07-03 14:00:00"),
        ("2025-07-03 10:00:00", "2025-07-03 14:00:01"),
    ]
    lines = (f"{n},XISX,{SERIES},{traded},9,1,M,M,Y,buyer,{filed}" for n, (traded, filed) in enumerate(filings))
    trades = saved(tmp_path / "trades.csv", HEADER + ",late_close,filed_by,filed_at", *lines)
    files = "--trades", trades, "--quotes", saved(tmp_path / "quotes.csv", "series,time,bid,ask")
    rulings = errata_json("review", *files, "--ground", "catastrophic", "--timezone", "America/New_York")
    assert [ruling["outcome"] for ruling in rulings] == ["needs_price", "untimely"] * 2


def test_officials_prices_and_a_file_of_rulings(tmp_path):
    prices = saved(
        tmp_path / "prices.csv",
        "trade_id,series,official_price",
        ",XYZ150619C00057000,1.00",
        "just-widened-quote-needs-a-price,,3.50",
    )
    done = errata("review", *WORKED, "--ground", "obvious", "--prices", prices, "--out", tmp_path / "out.csv")
    assert "12 trades: 7 adjusted" in done.stdout
    assert "row 2: no trade needs this price" in done.stderr
    (priced,) = (row for row in rows_of(tmp_path / "out.csv") if row["official_priced"] == "true")
    assert (priced["theoretical_price"], priced["adjusted_price"]) == ("3.50", "3.80")


def test_a_warning_comes_once_for_several_rulebooks(tmp_path):
    prices = saved(tmp_path / "prices.csv", "trade_id,official_price", "nobody,1.00")
    versions = "--rulebook=in-force", "--rulebook=core/2022-07-01"
    done = errata("review", *WORKED, "--ground=obvious", "--prices", prices, *versions)
    assert done.stderr == f"warning: {prices}, row 2: no trade needs this price\n"


def test_people_get_a_table_with_explanations():
    shown = errata("review", *WORKED, "--ground", "obvious").stdout
    assert "XCBO half-cents-are-not-rounded: Theoretical Price is $1.00" in shown
    assert shown.endswith("12 trades: 6 adjusted, 2 stands, 2 nullified, 1 needs_price, 1 untimely.\n")


def test_a_ground_that_turns_on_facts(tmp_path):
    lines = (f"{time},XCBO,{SERIES},{time},9,1,M,M" for time in (1750426200123456789, 1750429800))
    halts = saved(tmp_path / "halts.csv", "root,exchange,start,end", "xy,Cboe,1750426200,1750426260")
    trades = saved(tmp_path / "trades.csv", HEADER, *lines)
    during, after = errata_json("review", "--trades", trades, "--ground", "halt", "--facts", f"halts={halts}")
    assert (during["outcome"], during["time"]) == ("nullified", "2025-06-20T13:30:00.123456789Z")
    assert after["outcome"] != "nullified"


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_facts_can_be_read(tmp_path, kind):
    layout = layout_of(KINDS[kind])
    path = saved(tmp_path / "facts.csv", ",".join([*layout.required, *layout.optional]))
    assert getattr(read_circumstances([(kind, path)]), kind) == ()


def test_help_names_every_ground_and_kind_of_facts():
    shown = errata("review", "--help").stdout
    assert [name for name in (*Ground, *KINDS) if name not in shown] == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--ground", "hunch"], "not one of obvious"),
        (["--ground", "halt"], "needs --facts halts=FILE"),
        (["--ground", "sme", "--start", "2015-06-01T14:00Z"], "both --start and --end"),
        (["--ground", "sme", "--reference", "2015-06-01 10:00"], "--reference: '2015-06-01 10:00' has no time zone"),
        (["--ground", "obvious", "--reference", "2015-06-01T14:00Z@XYZ"], "go with --ground sme"),
        (["--ground", "obvious", "--timezone", "Mars"], "--timezone: 'Mars' is not a time zone"),
        (["--ground", "obvious", "--timezone", "EST"], "or a fixed offset; give America/New_York"),
        (["--ground", "sme", "--reference", "06/01/2015 10:00 ET"], "day first: write it as YYYY-MM-DD$"),
    ],
)
def test_bad_usage(arguments, message):
    with pytest.raises(BadInput, match=message):
        review_here(*WORKED, *arguments)


def test_parquet_that_would_abort_its_reader(tmp_path):
    path = tmp_path / "quotes.parquet"
    pl.read_csv(WORKED[3]).write_parquet(path)
    # Each page's header now says that it holds -1 values, not 15.
    path.write_bytes(path.read_bytes().replace(b"\x2c\x15\x1e", b"\x2c\x15\x01"))
    (line,) = errata("review", *WORKED[:3], path, "--ground", "obvious", status=2).stderr.splitlines()
    assert line.startswith(f"errata: {path}: the Parquet data is damaged")


def test_the_output_may_not_replace_an_input(tmp_path):
    trades = saved(tmp_path / "trades.csv", HEADER)
    errata("review", "--trades", trades, *WORKED[2:], "--ground", "obvious", "--out", trades, status=2)
    assert trades.read_text() == HEADER + "\n"


def test_a_date_before_every_rulebook(tmp_path):
    trades = saved(tmp_path / "trades.csv", HEADER, f"1,XISX,{SERIES},2002-01-02T15:00:00Z,9,1,M,M")
    assert (
        "no rulebook covers" in errata("review", "--trades", trades, *WORKED[2:], "--ground=obvious", status=2).stderr
    )


def test_measure(tmp_path):
    lines = (f"{minute},XCBO,{SERIES},2025-06-20T14:0{minute}:00Z,2.30,200000,M,M" for minute in range(3))
    trades = saved(tmp_path / "trades.csv", HEADER, *lines)
    (totals,) = errata_json("measure", "--trades", trades, "--start=2025-06-20T14:00Z", "--end=2025-06-20T14:02Z")
    del totals["explanation"]
    assert totals == {
        **{"penalty": "36000000.00", "contracts": 400_000, "notional": "92000000.00", "transactions": 2},
        **{"significant": True, "warnings": []},
    }
    assert "180.00%" in errata("measure", "--trades", trades).stdout


def test_the_commands_load_nothing_heavy_until_they_run():
    modules = "gateway.cli.commands.review, gateway.cli.commands.scan"
    code = f"import sys, {modules}; print({{'numpy', 'polars'}} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_a_long_table_counts_the_trades_that_lack_their_history(tmp_path):
    lines = (f"C,{SERIES},2025-06-20,10:{n:02}:05,10:{n:02}:04,0.50,2.00,3.00,1" for n in range(21))
    path = saved(tmp_path / "tq.csv", "exchange,symbol,date,time,quote_time,bid,ask,price,size", *lines)
    shown = errata("review", "--trades", path, "--ground=obvious", "--capacity=market_maker", "--timezone=ET").stdout
    assert "Warning: 21 of 21 trades: The quote was wide" in shown
