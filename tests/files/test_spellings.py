"""Single cells: prices, counts, times, symbols and exchanges."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.files.cells.amounts import Mark, read_count, read_price
from gateway.files.cells.instants import read_time
from gateway.files.cells.symbols import read_series
from gateway.files.cells.words import guarded, read_choice, read_text
from gateway.rules.books.exchanges import EXCHANGES, find_exchange
from gateway.rules.prices import PRICE_MAX
from gateway.rules.series import Series, parse_series
from gateway.rules.times import NEW_YORK, SECOND, TIME_MAX, TIME_MIN, format_time
from gateway.rules.trade import Capacity


@pytest.mark.parametrize(
    ("text", "mark", "price"),
    [
        ("8.20", Mark.UNSEEN, 82_000),
        ("$1,234.50", Mark.POINT, 12_345_000),
        ("1.234,50", Mark.COMMA, 12_345_000),
        ("1 234,5 USD", Mark.COMMA, 12_345_000),
        (".05", Mark.POINT, 500),
        ("2.300000", Mark.POINT, 23_000),
        ("5e-04", Mark.POINT, 5),
        ("1.375", Mark.UNSEEN, 13_750),
        ("1,375", Mark.COMMA, 13_750),
        ("1,375", Mark.POINT, 13_750_000),
        ("0,375", Mark.UNSEEN, 3_750),
    ],
)
def test_prices(text, mark, price):
    assert read_price(text, mark) == price


@pytest.mark.parametrize(
    ("text", "mark", "cause"),
    [
        ("1.00005", Mark.POINT, "finer than"),
        ("1,375", Mark.UNSEEN, "could be 1375 or 1.375"),
        ("1.375", Mark.COMMA, "could be"),
        ("1.375", Mark.DOUBTFUL, "could be"),
        ("-1", Mark.POINT, "negative"),
        ("(1.00)", Mark.POINT, "negative"),
        ("€2", Mark.POINT, "not a price"),
        ("1,23,4", Mark.POINT, "not a price"),
        ("1e99", Mark.POINT, "not an amount"),
    ],
)
def test_prices_refused(text, mark, cause):
    with pytest.raises(ValueError, match=cause):
        read_price(text, mark)


def test_counts():
    assert [read_count(text) for text in ("1,000", "10.0", "1e3")] == [1000, 10, 1000]
    assert read_count("1.000", Mark.COMMA) == 1000
    for text in ("1.5", "-1", "ten"):
        with pytest.raises(ValueError, match="whole number"):
            read_count(text)


@pytest.mark.parametrize(
    ("text", "utc"),
    [
        ("1750426200123456789", "2025-06-20T13:30:00.123456789Z"),
        ("1750426200123456", "2025-06-20T13:30:00.123456Z"),
        ("1750426200123", "2025-06-20T13:30:00.123Z"),
        ("1750426200.123456789", "2025-06-20T13:30:00.123456789Z"),
        ("20250620-13:30:00.123", "2025-06-20T13:30:00.123Z"),
        ("20250620T133000Z", "2025-06-20T13:30:00Z"),
        ("2025-06-20 09:30:00,5-0400", "2025-06-20T13:30:00.5Z"),
        ("2025-06-20 08:30:00 CT", "2025-06-20T13:30:00Z"),
        ("2025-01-15 10:00:00", "2025-01-15T15:00:00Z"),
        ("2025-07-15 10:00:00", "2025-07-15T14:00:00Z"),
        ("6/20/2025 12:30:00 PM", "2025-06-20T16:30:00Z"),
        ("20-Jun-2025 1:30:00 pm", "2025-06-20T17:30:00Z"),
    ],
)
def test_times_with_new_york_as_the_local_zone(text, utc):
    assert format_time(read_time(text, NEW_YORK)) == utc


@pytest.mark.parametrize(
    ("text", "zone", "cause"),
    [
        ("2025-01-15 10:00:00", None, "no time zone"),
        ("2025-11-02 01:30:00", NEW_YORK, "clocks change"),
        ("2025-03-09 02:30:00", NEW_YORK, "clocks change"),
        ("2025-07-15 10:00:00 EST", None, "EDT was in force"),
        ("06/05/2025 10:00:00", NEW_YORK, "month first or day first"),
        ("6/20/2025 10:00", NEW_YORK, "no seconds"),
        ("1.75043E+18", None, "lost digits"),
        ("2025-06-20T13:30:00.1234567891Z", None, "finer than a nanosecond"),
        ("2025-06-20T13:30:60Z", None, "not a time"),
        ("9999-06-20T13:30:00Z", None, "outside the years"),
        ("45828.5625", NEW_YORK, "not a date and time"),
    ],
)
def test_times_refused(text, zone, cause):
    with pytest.raises(ValueError, match=cause):
        read_time(text, zone)


@pytest.mark.parametrize(
    ("text", "osi"),
    [
        ("O:KLM1250620C00003000", "KLM1  250620C00003000"),
        (".WXYZ2251017P12.5", "WXYZ2 251017P00012500"),
        ("xy250620c00340000", "XY    250620C00340000"),
        ("XY 250620C00340000", "XY    250620C00340000"),
        ("-SPY240621C500", "SPY   240621C00500000"),
        ("SPY 2024-06-21 500 Call", "SPY   240621C00500000"),
        ("SPY 21JUN24 500 C", "SPY   240621C00500000"),
        ("SPY Jun 21 2024 $500.00 Put", "SPY   240621P00500000"),
        ("SPY Jun21'24 500 Put", "SPY   240621P00500000"),
        ("SPY US 06/21/24 C500 Equity", "SPY   240621C00500000"),
    ],
)
def test_symbols(text, osi):
    assert read_series(text) == osi


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (".XY250620C0.0004", "finer than"),
        ("XY250620C0034000", "eight digits"),
        ("XY20250620C340", "four-digit year"),
        ("XY20250620C00340000", "four-digit year"),
        ("XY250231C00340000", "real expiry"),
        ("XY250620C00000000", "strike of zero"),
        ("XY", "not an option symbol"),
    ],
)
def test_symbols_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        read_series(text)


def test_every_spelling_of_an_exchange_names_that_one():
    assert len({exchange.mic for exchange in EXCHANGES}) == len({exchange.opra for exchange in EXCHANGES}) == 20
    for exchange in EXCHANGES:
        for spelling in (exchange.mic, exchange.opra, exchange.name, *exchange.other_names):
            assert find_exchange(spelling.lower()) == exchange
    assert find_exchange("Cboe C2 Options Exchange, Inc.").mic == "C2OX"
    assert find_exchange("NYSE") is None


def test_agency_does_not_say_who_the_client_is():
    assert read_choice("Broker-Dealer", Capacity) is Capacity.BROKER_DEALER
    with pytest.raises(ValueError, match="not one of customer"):
        read_choice("A", Capacity)


@given(st.integers(0, PRICE_MAX))
def test_any_price_is_read_back_exactly(price):
    whole, fraction = divmod(price, 10_000)
    assert read_price(f"${whole:,}.{fraction:04d}", Mark.POINT) == price
    assert read_price(f"{whole:_},{fraction:04d}".replace("_", "."), Mark.COMMA) == price


@given(st.integers(10**18, TIME_MAX - 1), st.integers(-12 * 60, 14 * 60))
def test_any_time_is_read_back_exactly(nanos, offset):
    seconds, fraction = divmod(nanos, SECOND)
    local = datetime.fromtimestamp(seconds, timezone(timedelta(minutes=offset)))
    fix = f"{local.astimezone(UTC):%Y%m%d-%H:%M:%S}.{fraction:09d}"
    for text in (str(nanos), f"{seconds}.{fraction:09d}", f"{local:%Y-%m-%d %H:%M:%S}.{fraction:09d}{local:%z}", fix):
        assert read_time(text, NEW_YORK) == nanos


@given(
    st.from_regex(r"[A-Z]{1,5}[0-9]?", fullmatch=True),
    st.dates(date(2000, 1, 1), date(2099, 12, 31)),
    st.sampled_from("CP"),
    st.integers(1, 99_999_999),
)
def test_any_series_is_read_back_exactly(root, expiry, right, thousandths):
    osi = Series(root, expiry, right, thousandths * 10).osi
    strike = f"{thousandths // 1000}.{thousandths % 1000:03d}".rstrip("0").rstrip(".")
    short, spelt = f".{root}{expiry:%y%m%d}{right}{strike}", f"{root} {expiry} {strike} {right}"
    assert {read_series(text) for text in (osi, "O:" + osi.replace(" ", ""), short, spelt)} == {osi}


@st.composite
def damaged(draw, *samples):
    text = draw(st.sampled_from(samples))
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(text)))
        piece = draw(st.text("0123456789.,:-+/ eETZCP$\0\n\u0663é", max_size=4))
        text = text[:at] + piece + text[at + draw(st.integers(0, 3)) :]
    return text


@settings(max_examples=400)
@given(
    damaged("$1,234.50", "2,5", "1e-4"),
    damaged("2025-06-20T13:30:00.5-04:00", "20250620-13:30:00", "1750426200123", "6/20/25 1:30:00 PM America/Chicago"),
    damaged("O:KLM1250620C00003000", ".WXYZ2251017P12.5", "SPY Jun 21 2024 500 Put"),
)
def test_damaged_text_gives_a_value_in_range_or_a_value_error(price, time, symbol):
    with suppress(ValueError):
        assert 0 <= read_price(price) <= PRICE_MAX
    with suppress(ValueError):
        assert TIME_MIN <= read_time(time, NEW_YORK) < TIME_MAX
    try:
        osi = read_series(symbol)
    except ValueError:
        return
    assert parse_series(osi).osi == osi


@given(st.lists(st.sampled_from([*"'=+-@ \t1a\"", "NULL"]), max_size=5).map("".join))
def test_guarded_text_is_no_formula_and_comes_back(text):
    assert not re.match(r"\s*[=+@]|\s*-(?!\d+$)", guarded(text))
    assert read_text(guarded(text)) == text
