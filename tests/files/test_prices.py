import pytest

from gateway.errors import BadInput
from gateway.files.options import ReadOptions
from gateway.files.outputs.tables import write_csv
from gateway.files.prices import PriceRow, read_prices

SERIES = "XY    250620C00340000"
COLUMNS = [
    *("series", "time", "trades", "contracts", "price_low", "price_high", "why", "quotes_before", "quotes_after"),
    *("published", "official_price", "basis"),
]
ROW = {"series": SERIES, "time": "2025-06-20T13:30:00.123456789Z", "trades": 2, "why": "wide, and just so"}


def test_a_worksheet_is_read_back_without_its_empty_rows(tmp_path):
    warnings = []
    write_csv(tmp_path / "sheet.csv", COLUMNS, [ROW, ROW | {"official_price": "0", "basis": "=model"}])
    rows = read_prices(tmp_path / "sheet.csv", ReadOptions(warn=warnings.append))
    assert rows == [PriceRow(0, "", SERIES, 1750426200123456789, "=model", 3)]
    assert warnings == []


def test_a_worksheet_saved_again_by_a_spreadsheet(saved):
    text = f"{';'.join(COLUMNS)};\r\n{SERIES};{ROW['time']};2;9;1;2,5;wide;;;;1,375;last;\r\n;;;;;;;;;;;;\r\n"
    rows = read_prices(saved(text.encode("utf-8-sig")))
    assert rows == [PriceRow(13_750, "", SERIES, 1750426200123456789, "last", 2)]


def test_an_untouched_worksheet_has_no_prices(tmp_path):
    write_csv(tmp_path / "sheet.csv", COLUMNS, [ROW])
    assert read_prices(tmp_path / "sheet.csv") == []


def test_a_price_must_say_what_it_is_for(saved):
    with pytest.raises(BadInput, match="row 3, column series: a price needs a trade_id or a series"):
        read_prices(saved("trade_id,series,official_price\nT1,,2\n,,3\n"))
