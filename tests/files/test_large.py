"""Large files, in small: the parts and the thresholds are shrunk, and the answers must not change."""

import gzip
import random

import polars as pl
import pytest
import xlsxwriter

from gateway.client import Period, ReadOptions, needed_quotes, parse_time, read_quotes, read_trades
from gateway.client.offline import review_files, scan_files
from gateway.errors import BadInput
from gateway.files import quotes as quote_files
from gateway.files import tape
from gateway.files.formats import delimited, parquet
from gateway.files.needs import Needs
from gateway.rules.quotes import QuoteBook
from gateway.rules.review import review
from gateway.rules.ruling import Ground
from gateway.rules.terms import ReferenceTime
from gateway.rules.times import MINUTE, SECOND, TIME_MAX, TIME_MIN

SERIES = [f"KLM   300621{right}{strike:05d}000" for right in "CP" for strike in range(40, 55)]
HEADER = "trade_id,exchange,series,time,price,quantity,buyer_capacity,seller_capacity"


@pytest.fixture
def shrunk(monkeypatch):
    def shrink():
        monkeypatch.setattr(delimited, "BLOCK_BYTES", 70_000)
        monkeypatch.setattr(parquet, "_BATCH_ROWS", 1500)
        monkeypatch.setattr(quote_files, "THINNED_ABOVE", 300)
        monkeypatch.setattr(tape, "TRADES_IN_HAND", 10)

    return shrink


def day(folder, start="2025-06-02T14:00:00Z", by_exchange=False, form="csv"):
    """Half an hour of quotes in no order, many of them wide or at one instant, and trades in four of the series."""
    chance, first = random.Random(5), parse_time(start)
    rows = [
        (chance.choice(SERIES), first + chance.randrange(1800) * SECOND, *chance.choice([(0, 0.05), (2, 2.1), (1, 4)]))
        for _ in range(6000)
    ]
    quotes = pl.DataFrame(rows, dict(series=pl.String, time=pl.Int64, bid=pl.Float64, ask=pl.Float64), orient="row")
    if by_exchange:
        quotes = quotes.with_columns(exchange=pl.Series(chance.choices("CNI", (20, 20, 1), k=len(rows))))
    if form == "csv":
        quotes.write_csv(folder / "quotes")
    else:
        quotes.cast({"time": pl.Datetime("ns", "UTC")}).write_parquet(folder / "quotes", row_group_size=1000)
    trades = (
        f"{n},C,{chance.choice(SERIES[3:7])},{first + chance.randrange(1800) * SECOND},{(0.05, 5)[n % 2]},5,C,M\n"
        for n in range(30)
    )
    (folder / "trades").write_text(f"{HEADER}\n{''.join(trades)}")
    return folder / "trades", folder / "quotes", first


@pytest.mark.parametrize(
    ("ground", "start", "by_exchange", "form"),
    [
        (Ground.OBVIOUS, "2025-06-02T14:00:00Z", False, "parquet"),
        (Ground.OBVIOUS, "2025-06-02T14:00:00Z", True, "csv"),
        (Ground.SME, "2025-06-02T14:00:00Z", True, "csv"),
        (Ground.OBVIOUS, "2015-02-02T14:00:00Z", True, "csv"),
        (Ground.NO_BID, "2015-02-02T14:00:00Z", False, "csv"),
    ],
)
def test_the_quotes_that_are_kept_give_the_rulings_that_all_would(tmp_path, shrunk, ground, start, by_exchange, form):
    trades, quotes, first = day(tmp_path, start, by_exchange, form)
    periods = [Period(first, TIME_MAX, (ReferenceTime(first + 7 * MINUTE),))] if ground is Ground.SME else []
    executions, whole = read_trades(trades), read_quotes(quotes)
    expected = review(executions, QuoteBook(whole), ground, periods=periods)
    assert len({ruling.explanation for ruling in expected}) > 2
    shrunk()
    spans = []
    assert review_files(trades, ground, quotes, periods=periods, options=ReadOptions(span=spans.append)) == {
        "in-force": expected
    }
    assert spans[0][1:4] == (whole.time.min(), whole.time.max(), 6000)
    assert len(read_quotes(quotes, needs=Needs.to_judge(executions, ground, periods))) < spans[0].kept < 6000


SPELLINGS = {
    "unpadded": {"series": pl.col("series").str.replace("   ", "")},
    "mixed": {"series": pl.when(pl.col("time") % 7 == 0).then(pl.col("series").str.to_lowercase()).otherwise("series")},
    "short": {"series": pl.col("series").str.replace(r"KLM   (.{7})000(..)000", ".KLM${1}${2}")},
    "coded": {"series": pl.col("series").cast(pl.Categorical)},
    "parts": {
        **{"series": pl.lit("KLM"), "expiry": pl.date(2030, 6, 21), "right": pl.col("series").str.slice(12, 1)},
        "strike": pl.col("series").str.slice(13, 5).cast(pl.Float64),
    },
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_needed_series_is_found_however_it_is_spelt(tmp_path, shrunk, spelling):
    path = day(tmp_path)[1]
    quotes = pl.read_csv(path)
    expected = quotes.filter(pl.col("series").is_in(SERIES[3:5]))["time"].to_list()
    shrunk()
    for write in (pl.DataFrame.write_csv, pl.DataFrame.write_parquet):
        write(quotes.with_columns(**SPELLINGS[spelling]), path)
        assert read_quotes(path, needs=Needs(SERIES[3:5])).time.tolist() == expected


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_fault_far_into_a_file_is_placed(tmp_path, shrunk, saved, encoding):
    text = day(tmp_path)[1].read_text()
    shrunk()
    for row, cause in (("KLM?,1748872800,1,2", "series"), (f"{SERIES[0]},1748872800,x,2", "bid")):
        with pytest.raises(BadInput, match=f"row 6002, column {cause}"):
            read_quotes(saved(f"{text}{row}\n{text}".encode(encoding)), needs=Needs(SERIES[:1]))


def test_a_part_does_not_end_inside_quotation_marks(shrunk, saved):
    shrunk()
    rows = "".join(f'{SERIES[0]},{1748872800 + n},1,2,"a\nb\nc"\n' for n in range(4000))
    assert len(read_quotes(saved(f"series,time,bid,ask,remark\n{rows}"))) == 4000


def test_a_scan_in_piles_finds_what_a_scan_in_hand_does(tmp_path, shrunk):
    trades, quotes, _ = day(tmp_path)
    lines = trades.read_text().splitlines()
    trades.write_text("\n".join([f"{lines[0]},status,ref id", *(f"{each},," for each in lines[1:]), "x,,,,,,,,bust,3"]))
    warnings = []
    options, period = ReadOptions(warn=warnings.append), Period(TIME_MIN, TIME_MAX)
    scanned, suspects, _ = scan_files(trades, quotes, period, options=options)
    assert scanned == 29
    assert suspects
    shrunk()
    assert scan_files(trades, quotes, period, options=options)[:2] == (scanned, suspects)
    assert warnings == []


def test_a_huge_share_keeps_every_exchanges_series_and_says_what_it_left(tmp_path, market, shrunk, monkeypatch):
    trades, quotes, _ = day(tmp_path)
    own, notes = read_trades(trades), []
    ours, theirs = market.events("XCBO"), market.events("ARCO")
    event = ours.open("A runaway seller")
    theirs.share(event, [own[0]._replace(exchange="ARCO", series=SERIES[20])])
    shrunk()
    assert len(needed_quotes.quotes_to_share(ours, event, own, quotes)) == 6000
    monkeypatch.setattr(needed_quotes, "SHARED_WHOLE", 3000)
    kept = needed_quotes.quotes_to_share(ours, event, own, quotes, ReadOptions(note=notes.append))
    assert set(kept.series.dictionary) == {*SERIES[3:7], SERIES[20]}
    assert len(kept) == pl.read_csv(quotes)["series"].is_in(list(kept.series.dictionary)).sum()
    assert f"{6000 - len(kept):,} of its 6,000 quotes are left out" in notes[0]


@pytest.mark.parametrize(
    ("body", "cause"),
    [(b"\n" * 30_000_000, "more than 2,000,000 blank rows"), (b"x" * 20_000_000, "a line of more")],
    ids=["blank lines", "one line"],
)
def test_text_past_a_limit(saved, body, cause):
    with pytest.raises(BadInput, match=cause):
        read_trades(saved(gzip.compress(f"{HEADER}\n".encode() + body, 1)))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda sheet: sheet.write("XFD1048576", 1), "it reaches to XFD1048576"),
        (lambda sheet: sheet.write_formula("J2", "=1+1"), "cell J2: its formula has no saved value"),
        (lambda sheet: sheet.merge_range("J2:J3", 2.5), "cell J2:J3: these cells are merged"),
    ],
)
def test_a_workbook_that_would_mislead_or_exhaust(tmp_path, change, cause):
    with xlsxwriter.Workbook(tmp_path / "trades.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row("B1", [*HEADER.split(","), "seller_limit"])
        for row in (1, 2):
            sheet.write_row(row, 1, [row, "C", SERIES[0], 1748872800.124, 2.6, 5, "C", "C"])
        change(sheet)
    with pytest.raises(BadInput, match=cause):
        read_trades(tmp_path / "trades.xlsx")
