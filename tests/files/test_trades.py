import gzip
from datetime import datetime
from decimal import Decimal
from enum import StrEnum

import polars as pl
import pytest
import xlsxwriter

from gateway.errors import BadInput
from gateway.files.columns.records import fields_of, read_records, write_records
from gateway.files.options import DateOrder, ReadOptions
from gateway.files.trades import read_trades, write_trades
from gateway.rules.times import parse_time
from gateway.rules.trade import Capacity, Trade

CLEAN = """\
trade_id,exchange,series,time,price,quantity,buyer_capacity,seller_capacity,buyer_limit,buyer_firm,opening
007,XCBO,XY    250620C00340000,2025-06-16T13:30:00.123Z,8.20,1500,customer,market_maker,1234.50,Société,true
8,ARCO,KLM1  250718P00012500,2025-06-16T13:30:01Z,2.30,5,professional,broker_dealer,,,
"""
TRADES = [
    Trade(
        *("007", "XCBO", "XY    250620C00340000", parse_time("2025-06-16T13:30:00.123Z"), 82_000, 1500),
        *(Capacity.CUSTOMER, Capacity.MARKET_MAKER),
        buyer_limit=12_345_000,
        buyer_firm="Société",
        opening=True,
    ),
    Trade(
        *("8", "ARCO", "KLM1  250718P00012500", parse_time("2025-06-16T13:30:01Z"), 23_000, 5),
        *(Capacity.PROFESSIONAL, Capacity.BROKER_DEALER),
    ),
]
HEADER, FIRST, SECOND = CLEAN.splitlines()
NEW_YORK = ReadOptions(timezone="America/New_York")

AS_SAVED = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace(";1500;", ";1.500;"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.encode("cp1252"),
    "carriage returns": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "title and blank rows": f'"Trades, by price"\n\n{HEADER}\n{FIRST}\n,,,,,,,,,,\n\n  \n{SECOND}\n\n',
    "joined files": f"{HEADER}\n{FIRST}\n\ufeff{HEADER}\n{SECOND}",
    "trailing separators": f"{HEADER}\n{FIRST},\n{SECOND},\n",
    "spaces and quotes": CLEAN.replace("1234.50", '"$1,234.50"').replace(",", ", ").replace("$1, ", "$1,"),
    "nulls": CLEAN.replace(",,,", ",N/A,NULL,-"),
    "a desk's own words": """\
Exec ID,Venue,Symbol,Expiration,Strike,Put/Call,Trade Date,Time (ET),Price ($),QTY,Buy Cap,Sell Cap,Buy Limit,Buy Firm,Opening
007,C,xy,6/20/2025,340,Call,20250616,9:30:00.123,$8.20,"1,500",C,M,"$1,234.50",Société,Y
8,NYSE Arca,KLM1,7/18/2025,12.5,P,20250616,09:30:01,2.3,5.0,U,F,,,N
""",  # noqa: E501
}


@pytest.mark.parametrize("form", AS_SAVED)
def test_every_way_of_saving_gives_the_same_trades(saved, form):
    warnings = []
    assert read_trades(saved(AS_SAVED[form]), ReadOptions(warn=warnings.append)) == TRADES
    assert warnings == []


@pytest.mark.parametrize("number", [pl.Float64, pl.Float32, pl.Decimal(18, 6)])
@pytest.mark.parametrize("zone", ["America/Chicago", None])
def test_parquet_with_typed_columns(saved, tmp_path, number, zone):
    time = pl.col("time").str.to_datetime(time_zone="UTC").dt.convert_time_zone(zone or "America/New_York")
    pl.read_csv(saved(CLEAN), infer_schema=False).with_columns(
        pl.col("price", "buyer_limit").cast(number),
        pl.col("quantity").cast(pl.Int32),
        pl.col("exchange").cast(pl.Categorical),
        pl.col("opening") == "true",
        time if zone else time.dt.replace_time_zone(None),
    ).write_parquet(tmp_path / "trades.parquet")
    assert read_trades(tmp_path / "trades.parquet", NEW_YORK) == TRADES


def workbook(path, change=lambda sheet: None):
    with xlsxwriter.Workbook(path, {"default_date_format": "m/d/yy h:mm"}) as book:
        book.add_worksheet("Notes").write(0, 0, "price")
        sheet = book.add_worksheet("Trades")
        sheet.write(1, 1, "Suspect trades")
        sheet.write_row(3, 1, HEADER.split(","))
        sheet.write_row(4, 1, FIRST.split(","))
        sheet.write_row(5, 1, SECOND.split(","))
        sheet.write_row(4, 4, [datetime.fromisoformat("2025-06-16 09:30:00.123"), 8.1 + 0.1, 1500])
        sheet.write_row(5, 4, [datetime.fromisoformat("2025-06-16 09:30:01"), Decimal("2.3"), "5"])
        sheet.write(5, 1, 8)
        sheet.write(4, 11, True)
        change(sheet)
    return path


def test_workbook_with_typed_cells(tmp_path):
    assert read_trades(workbook(tmp_path / "trades.xlsx"), NEW_YORK) == TRADES


def test_a_workbook_whose_archive_is_damaged(tmp_path, saved):
    data = bytearray(workbook(tmp_path / "trades.xlsx").read_bytes())
    # The version of zip that the first member needs.
    data[data.index(b"PK\x01\x02") + 6] = 99
    with pytest.raises(BadInput, match="cannot be read as an xlsx workbook"):
        read_trades(saved(bytes(data)), NEW_YORK)


def test_workbook_faults_are_placed_as_the_spreadsheet_shows_them(tmp_path):
    with pytest.raises(BadInput, match=r"row 6, column price: '1\.00005' is finer"):
        read_trades(workbook(tmp_path / "a.xlsx", lambda sheet: sheet.write(5, 5, 1.00005)), NEW_YORK)
    failed = workbook(tmp_path / "b.xlsx", lambda sheet: sheet.write_formula(4, 9, "=NA()", None, "#N/A"))
    with pytest.raises(BadInput, match="sheet Trades, cell J5: it holds an error"):
        read_trades(failed, NEW_YORK)
    with pytest.raises(BadInput, match="cell E5: its number has more than the 15 digits"):
        read_trades(workbook(tmp_path / "c.xlsx", lambda sheet: sheet.write(4, 4, 1750426200123456789)), NEW_YORK)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("2.30", "1.00005"), "row 3, column price: '1.00005' is finer than $0.0001"),
        ("Title\n\n" + CLEAN.replace("\n8,", "\n\n8,").replace("2.30", ""), "row 6, column price: it is empty"),
        (CLEAN.replace(":01Z", ":01"), "row 3, column time: '2025-06-16T13:30:01' has no time zone"),
        (CLEAN.replace(",5,", ",0,"), "row 3, column quantity: it must be a whole number from 1"),
        (CLEAN.replace("ARCO", "Narnia"), "row 3, column exchange: 'Narnia' is not an options exchange"),
        (CLEAN.replace("\n8,", "\n1.23457E+11,"), "row 3, column trade_id: '1.23457E+11' has lost digits"),
        (CLEAN + FIRST, "row 4, column trade_id: XCBO already has a trade '007' that day, in row 2"),
        (CLEAN.replace("1234.50", "1,234.50"), "row 2: 12 cells under 11 headings"),
        (CLEAN.replace("Société", '"Société'), "row 2: a quotation mark"),
        (CLEAN[: CLEAN.index("2.30") + 2], "row 3: it ends after 5 of 11 cells, before quantity"),
        (CLEAN.replace("quantity", "lots"), "no column for quantity"),
        (CLEAN.replace("buyer_limit", "Price"), "columns 'price' and 'Price' could each be price"),
        (AS_SAVED["a desk's own words"].replace("12.5", "0.0004"), "row 3, column Strike: a strike of 0.0004 is finer"),
        (AS_SAVED["a desk's own words"].replace("Put/Call", "Kind"), "no column for right"),
        (FIRST, "found no header row"),
        ("", "the file is empty"),
        (gzip.compress(CLEAN.encode())[:-20], "cut short"),
        (b"PAR1 and no more", "Parquet data is damaged"),
        (b"PK\x03\x04 and no more", "cannot be read as an xlsx workbook"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "it is not CSV, TSV, Parquet or a workbook"),
        (CLEAN.replace("ARCO", "AR\0CO"), "row 3: it holds a NUL byte"),
        (CLEAN.replace("\n8,", "\n9007199254740992.0,"), "row 3, column trade_id: '9007199254740992.0' has lost"),
        (CLEAN.replace("2025-06-16T13:30:01Z", "13:30:01"), "row 3, column time: '13:30:01' is a time of day with no"),
    ],
)
def test_a_fault_is_named_with_its_place(saved, content, message):
    path = saved(content)
    with pytest.raises(BadInput) as refusal:
        read_trades(path)
    assert str(refusal.value).startswith(str(path))
    assert message in str(refusal.value)


def test_faults_in_several_columns_come_together(saved):
    with pytest.raises(BadInput, match=r"row 2, column opening.*\n.*row 3, column price"):
        read_trades(saved(CLEAN.replace("2.30", "cheap").replace("true", "maybe")))


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN.replace("buyer_limit", "buyer_limt"), "column 'buyer_limt' is unknown and ignored; is it buyer_limit?"),
        (CLEAN.replace("ARCO", "XNEW"), "'XNEW' is not a known options exchange"),
        (CLEAN.replace("opening", "Type"), "column 'Type' is ignored"),
        (CLEAN.replace("2025-06-16T13:30:00.123Z", "20250616-13:30:00"), "read as UTC, not as America/New_York"),
        (CLEAN.replace(",,,", ""), "row 3: it ends after 8 of 11 cells"),
    ],
)
def test_warnings(saved, content, warning):
    warnings = []
    assert len(read_trades(saved(content), ReadOptions("America/New_York", warnings.append))) == 2
    assert len(warnings) == 1
    assert warning in warnings[0]


def test_the_order_of_day_and_month_comes_from_the_column_or_the_user(saved):
    doubtful = AS_SAVED["a desk's own words"].replace("7/18/2025", "7/3/2025")
    assert read_trades(saved(doubtful))[1].series == "KLM1  250703P00012500"
    path = saved(doubtful.replace("6/20/2025", "6/7/2026"))
    with pytest.raises(BadInput, match="month first or day first"):
        read_trades(path)
    assert read_trades(path, ReadOptions(date_order=DateOrder.DMY))[0].series == "XY    260706C00340000"


def test_a_series_given_twice_must_agree(saved):
    content = f"{HEADER},expiry,strike,right\n{FIRST},2025-06-20,340,C\n"
    assert read_trades(saved(content)) == TRADES[:1]
    with pytest.raises(BadInput, match="row 2, column strike: it is not the strike of XY"):
        read_trades(saved(content.replace(",340,", ",34,")))


def test_a_root_must_agree_with_the_symbol_but_a_class_need_not(saved):
    content = f"{HEADER},root,expiry,strike,right\n{FIRST},X,2025-06-20,340,C\n"
    with pytest.raises(BadInput, match="row 2, column root: it is not the root of XY"):
        read_trades(saved(content))
    assert read_trades(saved(content.replace(",X,", ",xy,"))) == TRADES[:1]
    assert read_trades(saved(content.replace("root", "Class"))) == TRADES[:1]


@pytest.mark.parametrize("heading", ["Time (UTC)", "Time [UTC]", "time-utc", "TimeUTC", "time_gmt"])
def test_a_heading_names_its_zone_with_any_punctuation(saved, heading):
    assert read_trades(saved(CLEAN.replace("time", heading).replace("Z,", ",")), NEW_YORK) == TRADES


def test_ids_and_firms_that_were_saved_as_floats(saved):
    content, warnings = CLEAN.replace("\n007,", "\n70.0,").replace("Société", "551.0"), []
    trades = read_trades(saved(content.replace("\n8,", "\n8.0,")), ReadOptions(warn=warnings.append))
    assert [(trade.trade_id, trade.buyer_firm) for trade in trades] == [("70", "551"), ("8", "")]
    assert "column trade_id was saved as floats; 70.0 is read as 70" in warnings[0]
    assert [trade.trade_id for trade in read_trades(saved(content.replace("\n8,", "\n70.1,")))] == ["70.0", "70.1"]


@pytest.mark.parametrize(
    "trades",
    [TRADES, [], [TRADES[0]._replace(trade_id="=1+1", buyer_firm="NULL")], [TRADES[0]._replace(trade_id="7.0")]],
)
def test_written_trades_are_read_back(tmp_path, trades):
    write_trades(tmp_path / "trades.csv.gz", trades)
    assert read_trades(tmp_path / "trades.csv.gz") == trades


def test_every_field_of_a_trade_survives_a_file(tmp_path):
    samples = {
        **{"str": "a, b", "id": "0042", "exchange": "XISX", "series": TRADES[0].series},
        **{"bool": True, "int": 7, "Price": 13_750, "Nanos": 1750426200123456789},
    }
    full = Trade._make(
        list(field.type)[-1] if issubclass(field.type, StrEnum) else samples[field.kind] for field in fields_of(Trade)
    )._replace(next_day=False)
    write_records(tmp_path / "full.csv", Trade, [full])
    assert read_records(tmp_path / "full.csv", Trade) == [full]
    assert ",2025-06-20T13:30:00.123456789Z,1.375,7," in (tmp_path / "full.csv").read_text()
