import random
from datetime import date, time

import polars as pl
import pytest

from gateway.errors import BadInput
from gateway.files.cells.instants import read_time
from gateway.files.options import ReadOptions
from gateway.files.quotes import read_quotes, write_quotes
from gateway.rules.quotes import Quote, QuoteBook, QuoteColumns
from gateway.rules.times import NEW_YORK, TIME_MAX

SERIES = "XY    250620C00340000"
NOW = 1750426200123456789
HEADER = "series,time,bid,ask\n"
LOCAL = ReadOptions(timezone="America/New_York")


def quotes_in(columns):
    book = QuoteBook(columns)
    return [book.quote(row) for row in book.rows(SERIES, 0, TIME_MAX)]


def with_times(times):
    return HEADER + "".join(f'{SERIES},"{each}",1,2\n' for each in times)


def test_two_spellings_are_one_series_and_no_bid_stays_none(saved):
    columns = read_quotes(saved(f"{HEADER}XY250620C00340000,{NOW},,0.15\n{SERIES},{NOW},0,0.15\n{SERIES},{NOW},8.2,\n"))
    assert columns.series.dictionary == [SERIES]
    assert quotes_in(columns) == [Quote(NOW, 0, 1500), Quote(NOW, 0, 1500), Quote(NOW, 82_000, 0)]


def test_doubles_and_integer_nanoseconds_in_parquet(tmp_path):
    frame = pl.DataFrame({"series": SERIES, "time": NOW, "bid": [2.3, float("nan"), None], "ask": [8.2, 0.1 + 0.2, 1]})
    frame.write_parquet(tmp_path / "quotes.parquet")
    assert [quote[:3] for quote in quotes_in(read_quotes(tmp_path / "quotes.parquet"))] == [
        (NOW, 23_000, 82_000),
        (NOW, 0, 3_000),
        (NOW, 0, 10_000),
    ]
    frame.with_columns(pl.col("time").cast(pl.Float64)).write_parquet(tmp_path / "quotes.parquet")
    with pytest.raises(BadInput, match=r"row 1, column time: .* has lost digits"):
        read_quotes(tmp_path / "quotes.parquet")


@pytest.mark.parametrize(
    "when", [{"date": date(2025, 6, 20), "time": time(9, 30, 0, 123456)}, {"time": 1750426200.123456}]
)
def test_typed_times_keep_their_fractions(tmp_path, when):
    pl.DataFrame({"series": SERIES, "bid": 1, "ask": 2} | when).write_parquet(tmp_path / "quotes.parquet")
    assert read_quotes(tmp_path / "quotes.parquet", LOCAL).time.tolist() == [1750426200123456000]


def test_firms_that_were_saved_as_floats(saved):
    text = f"series,time,bid,ask,exchange,bid_firm,ask_firm\n{SERIES},{NOW},1,2,C,551.0,\n"
    assert quotes_in(read_quotes(saved(text))) == [Quote(NOW, 10_000, 20_000, "XCBO", "551", "")]


def test_a_row_cut_short_is_not_a_quote_with_no_offer(saved):
    with pytest.raises(BadInput, match="row 3: it ends after 3 of 4 cells, before ask"):
        read_quotes(saved(f"{HEADER}{SERIES},{NOW},1.00,\n{SERIES},{NOW},1.0"))


@pytest.mark.parametrize("name", ["quotes.csv", "quotes.csv.gz"])
@pytest.mark.parametrize(
    "quotes",
    [[], [Quote(NOW, 0, 13_750)], [Quote(NOW, 100, 0, "XCBO", "=a,b", ""), Quote(NOW + 1, 1, 2, "ARCO", "", "M2")]],
)
def test_written_quotes_are_read_back(tmp_path, name, quotes):
    write_quotes(tmp_path / name, QuoteColumns.of([(SERIES, quote) for quote in quotes]))
    assert quotes_in(read_quotes(tmp_path / name)) == quotes


def test_a_column_of_times_is_read_just_as_each_would_be_alone(saved):
    """The quick ways through a column must agree with the full parser, on damaged times too."""
    chance = random.Random(8)
    samples = [
        *("2025-06-20T13:30:00.123456789Z", "2025-06-20T09:30:00.5-04:00", "2025-06-20 09:30:00", "1750426200.25"),
        *("20250620-13:30:00.120", "6/20/2025 1:30:00.25 PM", str(NOW), "1750426200123"),
    ]
    for sample in samples:
        good, bad = {sample: read_time(sample, NEW_YORK)}, set()
        for _ in range(600):
            at = chance.randrange(len(sample) // 2, len(sample) + 1)
            piece = "".join(chance.choices("0123456789.+-: Z", k=chance.randrange(3)))
            text = sample[:at] + piece + sample[at + chance.randrange(3) :]
            try:
                good[text] = read_time(text.strip(), NEW_YORK)
            except ValueError:
                bad.add(text)
        assert read_quotes(saved(with_times(good)), LOCAL).time.tolist() == list(good.values())
        with pytest.raises(BadInput, match=rf"row 3, column time: .*\({len(bad) - 1} more in this column\)"):
            read_quotes(saved(with_times([sample, *sorted(bad)])), LOCAL)
