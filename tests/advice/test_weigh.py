"""Each kind of weak evidence draws its warning, and its nearest sound neighbour draws none."""

import inspect
import random
import re
from pathlib import Path

import numpy as np
import pytest

from gateway.advice.columns import Lookups, Prints
from gateway.advice.feed import _extremes
from gateway.advice.weigh import Scales
from gateway.client import (
    Capacity,
    Ground,
    Period,
    Quote,
    QuoteColumns,
    ReferenceTime,
    Trade,
    parse_price,
    parse_time,
    routing,
)
from gateway.client.offline import review_files
from gateway.demo.market import generate
from gateway.demo.story import DAY
from gateway.files.doubts import Doubt, Reason, Span
from gateway.files.options import DEFAULTS
from gateway.rules.evidence import Evidence
from gateway.rules.quotes import QuoteBook
from gateway.rules.review import review
from gateway.rules.times import MINUTE, SECOND
from tests.support.cli import errata
from tests.support.manual import names_in, table_rows

KLM, SPX = "KLM   250620C00050000", "SPXW  250620C06000000"
ROOT = Path(__file__).parents[2]


def at(clock):
    return parse_time(f"{clock if 'T' in clock else '2025-06-02T' + clock}-04:00")


def trade(clock="10:00:00.482913", price="2.60", series=KLM, exchange="XCBO", trade_id="T", **more):
    both = Capacity.MARKET_MAKER
    return Trade(trade_id, exchange, series, at(clock), parse_price(price), 5, both, both, **more)


def quote(clock, bid="1.90", ask="2.00", series=KLM, exchange=""):
    return series, Quote(at(clock), parse_price(bid), parse_price(ask), exchange)


GOOD = [quote("09:59:51.137204"), quote("09:59:58.902117"), quote("10:00:02.650991")]


def weighed(trades, quotes, scales=None, ground=Ground.OBVIOUS, periods=()):
    book = QuoteBook(QuoteColumns.of(quotes))
    rulings = Evidence(trades, book).judged(lambda own, book: review(own, book, ground, periods=periods))
    return (scales or Scales()).rulings(rulings, book)


def reasons(warnings):
    return [" ".join(each["reason"] for each in warnings.on(place)) for place in range(warnings.trades)]


def every(step, count=6, first="09:58:00", jitter=0):
    series, sample = quote(first)
    return [(series, sample._replace(time=sample.time + n * step + n % 3 * jitter)) for n in range(count)]


MOVED = ("2.50", "2.60")
QUOTES = {
    "ticks": (trade(), GOOD, ""),
    "snapshots": (trade("10:00:30.482913"), every(MINUTE), "snapshot_quotes"),
    "snapshots of a trade that stands": (trade("10:00:30.482913", "2.00"), every(MINUTE), "snapshot_quotes"),
    "polled snapshots": (trade("10:00:30.4829"), every(MINUTE, 9, "09:57:07.3", SECOND // 50), "snapshot_quotes"),
    "snapshots each second": (trade(), every(SECOND, 9, "09:59:55"), "snapshot_quotes"),
    "just after a snapshot": (trade("10:00:00.002913"), every(MINUTE), ""),
    "sides by turns": (trade(), [quote("09:59:58.1", ask="0"), quote("09:59:59.3", bid="0")], "one_sided_quotes"),
    "no bid": (trade(), [quote("09:59:58.1", "0", "0.10"), quote("09:59:59.3", "0", "0.05")], ""),
    "cut off": (trade("10:20:00.482913"), GOOD, "cut_off_quotes"),
    "cut off, with a later day": (trade("10:20:00.4"), [*GOOD, quote("2025-06-03T10:00:00.7")], "cut_off_quotes"),
    "quiet, while others move": (trade("10:20:00.482913"), [*GOOD, quote("10:21:00.7", series=SPX)], ""),
    "begin late": (trade("09:45:00.482913"), GOOD, "cut_off_quotes"),
    "stale": (trade("14:20:00.482913"), [*GOOD, quote("15:00:00.7", series=SPX)], "stale_quote"),
    "a day late": (trade("2025-06-03T10:00:00.482913"), GOOD, "quotes_of_another_day"),
    "a day early": (trade("2025-05-30T10:00:00.482913"), GOOD, "quotes_of_another_day"),
    "a day missing": (trade("2025-06-03T10:00:00.4"), [*GOOD, quote("2025-06-04T10:00:00")], "quotes_of_another_day"),
    "through midnight": (trade("2025-06-03T00:00:02.4", series=SPX), [quote("23:59:58.1", series=SPX)], ""),
    "trade in seconds": (trade("10:00:00"), [*GOOD, quote("10:00:00.214", *MOVED)], "coarse_times"),
    "trade in seconds, stands": (trade("10:00:00", "2.00"), [*GOOD, quote("10:00:00.214", *MOVED)], "coarse_times"),
    "trade in seconds, still market": (trade("10:00:00"), [*GOOD, quote("10:00:00.214")], ""),
    "trade in seconds, other side moves": (trade("10:00:00"), [*GOOD, quote("10:00:00.214", "1.95")], ""),
    "trade in seconds, moves later": (trade("10:00:00"), [*GOOD, quote("10:00:01.000001", *MOVED)], ""),
    "trade in milliseconds": (trade("10:00:00.482"), [*GOOD, quote("10:00:00.482400", *MOVED)], "coarse_times"),
    "quotes in seconds": (trade(), [quote("09:59:47"), quote("10:00:00", *MOVED)], "coarse_times"),
    "fine times": (trade(), [*GOOD, quote("10:00:00.482914", *MOVED)], ""),
    "trade in cents": (trade(price="260"), GOOD, "price_scale"),
    "cheap trade in cents": (trade(price="5"), [quote("09:59:58.1", "0", "0.05")], "price_scale"),
    "quotes in cents": (trade(), [quote("09:59:58.1", "190", "200")], "price_scale"),
    "divided twice": (trade(price="0.026"), GOOD, "price_scale"),
    "both scaled": (trade(price="26000"), [quote("09:59:58.1", "19000", "20000")], "price_scale"),
    "a sale at a penny": (trade(price="0.01"), GOOD, ""),
    "ten times the market": (trade(price="20"), GOOD, ""),
}


@pytest.mark.parametrize("name", QUOTES)
def test_a_trade_against_its_quotes(name):
    execution, quotes, expected = QUOTES[name]
    assert reasons(weighed([execution], quotes)) == [expected]
    assert reasons(Scales().unruled([execution], QuoteColumns.of(quotes), own_time=True)) == [expected]


TRADES = [
    (trade("09:30:00"), ""),
    (trade("09:29:59"), "outside_session"),
    (trade("16:15:00.2"), ""),
    (trade("16:16:00"), "outside_session"),
    (trade("2025-05-31T10:00:00"), "outside_session"),
    (trade("2025-05-26T10:00:00"), "outside_session"),
    (trade("2024-07-03T14:00:00"), "outside_session"),
    (trade("06:00:00"), "outside_session"),
    (trade("08:00:00", extended_hours=True), ""),
    (trade("06:00:00", series=SPX), ""),
    (trade("06:00:00", series=SPX, exchange="ARCO"), "outside_session"),
    (trade("16:45:00", series=SPX), ""),
    (trade("18:00:00", series=SPX), "outside_session"),
    (trade("2025-06-01T20:15:00", series=SPX), ""),
    (trade("2025-05-30T20:15:00", series=SPX), "outside_session"),
    (trade("2025-05-26T11:00:00", series=SPX), ""),
    (trade("2025-06-20T15:59:00"), ""),
    (trade("2025-06-23T10:00:00"), "after_expiry"),
    (trade("21:00:00", series="SPXW  250602C06000000"), "after_expiry"),
    (trade("2025-09-06T10:00:00"), "outside_session after_expiry"),
    (trade(series="NANOS 250620C00590000"), "odd_multiplier"),
    (trade(series="NANOS 250620C00590000", multiplier=1), ""),
    (trade(series="SPY7  250620C00590000"), "odd_multiplier"),
    (trade(series="KLM   250620P00050000", price="260"), "price_scale"),
]


@pytest.mark.parametrize(("execution", "expected"), TRADES)
def test_a_trade_alone(execution, expected):
    assert reasons(Scales().totals([execution])) == [expected]


def test_a_whole_file_can_show_what_no_row_does():
    def file(price):
        return [trade(f"10:00:{n:02}.5", price(n), trade_id=str(n)) for n in range(12)]

    good = file(lambda n: f"2.{n + 10}")
    assert not Scales().totals([*good, *(each._replace(trade_id=f"twin {each.trade_id}") for each in good[:3])])
    doubled = [*good, *(each._replace(trade_id=f"again {each.trade_id}") for each in good)]
    assert set(reasons(Scales().totals(doubled))) == {"repeated_rows"}

    def unnamed(trades):
        return Scales().totals([each._replace(trade_id=f"row-{row}") for row, each in enumerate(trades)])

    assert not unnamed([good[0], *good])
    assert unnamed([*good[:7], *good[5:]]).findings[0].places == [5, 6, 7, 8]
    assert reasons(unnamed([good[0], *good[:2]])) == ["repeated_rows", "repeated_rows", ""]
    assert set(reasons(Scales().totals(file(lambda n: str(210 + n))))) == {"price_scale"}
    minutes = [trade(f"10:0{n}:00", trade_id=str(n)) for n in range(5)]
    assert reasons(weighed(minutes, [*GOOD, quote("10:04:41.3", *MOVED)])) == ["", "", "", "", "coarse_times"]


def test_a_reference_time_is_exact_and_a_period_keeps_out_other_trades():
    period = Period(at("10:00:00"), at("10:10:00"), (ReferenceTime(at("10:00:00")),))
    quotes = [*GOOD, quote("10:00:00.214", *MOVED)]
    assert not weighed([trade("10:05:00")], quotes, ground=Ground.SME, periods=[period])
    outside = [trade("11:00:00", series="NANOS 250620C00590000"), trade("06:00:00")]
    assert reasons(Scales().totals(outside, period)) == ["", "outside_session"]


def test_readers_doubts_fall_on_the_trades_that_they_bear_on():
    late, floor, other = trade(trade_id="L"), trade(trade_id="F", open_outcry=True), trade(series=SPX)
    options = (scales := Scales()).listening(DEFAULTS)
    for doubt in 2 * [
        Doubt(Reason.LATE_REPORT, "Late.", "t.csv", trades=frozenset([late.key])),
        Doubt(Reason.SNAPSHOT_QUOTES, "Snapshots.", "q.csv", series=frozenset([KLM])),
        Doubt(Reason.UNMATCHED_CANCEL, "A cancel.", "t.csv"),
    ]:
        options.raise_doubt(doubt)
    trades = [late, floor, other]
    expected = ["late_report snapshot_quotes unmatched_cancel", "unmatched_cancel", "unmatched_cancel"]
    assert reasons(weighed(trades, every(MINUTE), scales)) == expected
    assert [each["reason"] for each in scales.totals(trades).summed()] == ["unmatched_cancel"]
    assert scales.totals([]).summed() == [{"reason": "unmatched_cancel", "message": "A cancel."}]


def test_quotes_that_a_reader_left_out_are_not_taken_for_cut_off():
    options = (scales := Scales()).listening(DEFAULTS)
    options.span(Span("q.csv", at("09:30:00"), at("16:00:00"), 1_000_000, 3))
    assert not weighed([trade("10:20:00.482913")], GOOD, scales)
    options = (scales := Scales()).listening(DEFAULTS)
    options.span(Span("q.csv", at("09:30:00"), at("10:17:00"), 1_000_000, 3))
    assert reasons(weighed([trade("10:20:00.482913")], GOOD, scales)) == ["cut_off_quotes"]
    assert reasons(weighed([trade()], [], Scales([Span("q.csv", None, None, 9, 0)]))) == ["quotes_of_another_day"]


def test_the_summary_gives_the_quotes_time_and_age():
    (line,) = weighed([trade(), trade("10:30:00.5", trade_id="A1")], GOOD).lines()
    assert line.startswith("1 of 2 trades: The day's quotes end")
    assert line.endswith("10:00:02.650991 EDT, 29 minutes old at the look-up. (cut_off_quotes)")


def test_the_vector_searches_agree_with_plain_ones():
    chance, morning = random.Random(1), generate(DAY, 200)
    book, trades = QuoteBook(morning.quotes), morning.trades["XCBO"]
    found = Lookups.before(Prints(trades), book).quote_time.tolist()
    assert found == [(book.last(each.series, each.time) or Quote(0, 0, 0)).time for each in trades]
    values = np.array([chance.randrange(99) for _ in range(30)])
    ranges = [(first, chance.randrange(first, 30) + 1) for first in chance.sample(range(30), 30)]
    least, greatest = _extremes(values, *np.array(ranges).T)
    assert list(zip(least, greatest, strict=True)) == [(min(values[a:b]), max(values[a:b])) for a, b in ranges]


def test_the_demo_and_the_worked_cases_draw_none():
    morning = generate(DAY)
    book, period = QuoteBook(morning.quotes), Period(morning.start, 2**62, (ReferenceTime(morning.start),))
    for trades in morning.trades.values():
        assert not Scales().unruled(trades, morning.quotes, own_time=False)
        assert not Scales().rulings(review(trades, book, Ground.SME, periods=[period]), book)
    folders = [each.parent for each in (ROOT / "tests" / "cases").glob("*/args")]
    assert len(folders) >= 10
    for folder in folders:
        files = "--trades", folder / "trades.csv", "--quotes", folder / "quotes.csv"
        errata("review", *files, *(folder / "args").read_text().split(), "--strict")


def test_of_googs_real_trades_only_the_false_adjustments_are_doubted(shared):
    """Its quotes are as they stood at the end of each minute, which is why those twelve look like errors."""
    folder, start = shared / "market-data" / "goog-2015-12-24", parse_time("2015-12-24T15:30:00Z")
    (rulings,) = review_files(folder / "trades.csv", Ground.OBVIOUS, folder / "quotes.csv.gz").values()
    assert reasons(rulings.warnings) == ["snapshot_quotes" * (each.outcome == "adjusted") for each in rulings]
    periods = [Period(start, start + 17 * MINUTE, (ReferenceTime(start),))]
    (event,) = review_files(folder / "event/XCBO.csv", Ground.SME, folder / "quotes.csv.gz", periods=periods).values()
    assert not event.warnings


def test_the_manual_lists_each_reason():
    source = "".join(each.read_text() for each in (ROOT / "gateway" / "advice").glob("*.py"))
    listed = names_in(*(row[0] for row in table_rows("official/warnings.md", "Reasons")))
    far = re.findall(r'"(price_far_\w+)"', (ROOT / "gateway" / "pricing" / "far.py").read_text())
    source += inspect.getsource(routing)
    assert listed == {*Reason, *far, *re.findall(r'reason="(\w+)"', source)}
