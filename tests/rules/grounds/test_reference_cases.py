"""The rule against model-labelled rulings made by two other programs, on generated cases and on real quotes."""

import pytest

from gateway.rules.checks import check_trade
from gateway.rules.prices import parse_money
from gateway.rules.review import review
from gateway.rules.ruling import Ground
from gateway.rules.terms import Period, ReferenceTime
from gateway.rules.times import parse_time
from tests.rules.loading import read_quotes, read_trades, rows

FOLDERS = [
    *(f"{ground}-{year}" for ground in ("obvious", "catastrophic", "burst") for year in (2015, 2022)),
    *("sme-2015", "worked-obvious", "worked-catastrophic", "worked-sme"),
]
MONEY = ("theoretical_price", "adjusted_price", "fee")


def compare(trades, quotes, args, expected):
    options = list(zip(args.split()[::2], args.split()[1::2], strict=True))
    given = dict(options)
    references = tuple(ReferenceTime(parse_time(text)) for name, text in options if name == "--reference")
    periods = [Period(parse_time(given["--start"]), parse_time(given["--end"]), references)] if references else []
    for trade in trades:
        check_trade(trade)
    rulings = review(trades, quotes, Ground(given["--ground"]), periods=periods)
    assert {
        (r.trade.exchange, r.trade.trade_id): (r.outcome, *(getattr(r, name) for name in MONEY)) for r in rulings
    } == {
        (row["exchange"], row["trade_id"]): (row["outcome"], *(parse_money(row[n]) if row[n] else None for n in MONEY))
        for row in rows(expected)
    }


@pytest.mark.parametrize("name", FOLDERS)
def test_generated_cases(shared, name):
    folder = shared / "cases" / name
    trades, quotes = read_trades(folder / "trades.csv"), read_quotes(folder / "quotes.csv")
    compare(trades, quotes, (folder / "args").read_text(), folder / "expected.csv")


def test_real_quotes(shared):
    day = shared / "market-data" / "goog-2015-12-24"
    quotes = read_quotes(day / "quotes.csv.gz")
    compare(read_trades(day / "trades.csv"), quotes, "--ground obvious", day / "expected.csv")
    event = [trade for mic in ("ARCO", "C2OX", "XCBO", "XISX") for trade in read_trades(day / "event" / f"{mic}.csv")]
    terms = "--ground sme --start 2015-12-24T15:30:00Z --end 2015-12-24T15:47:00Z --reference 2015-12-24T15:30:00Z"
    compare(event, quotes, terms, day / "event" / "expected.csv")
