"""Rulings that depend on other trades: bursts and complex orders."""

from datetime import date

import pytest

from gateway.rules.books.rulebook import rulebook_named
from gateway.rules.circumstances import Circumstances, ErroneousPrint, InvalidCircumstance, NamedSeries
from gateway.rules.review import review
from gateway.rules.ruling import Ground
from gateway.rules.times import SECOND
from tests.rules.making import DAY, at, quotes, summary, trade

MARKET = quotes("09:00:00 1.90 2.00")
IN_BURST = "adjusted to 2.15, TP 2.00, under (c)(4)(C)"
BUSTED = "nullified, TP 2.00, under (c)(4)(B)"


def filings(count, day=DAY, **facts):
    first = trade(day, buyer_capacity="customer", filed_by="buyer", **facts)
    return [first._replace(trade_id=f"T{number}") for number in range(count)]


def summaries(trades, market=MARKET, ground=Ground.OBVIOUS, **options):
    return [summary(ruling) for ruling in review(trades, market, ground, **options)]


def test_two_hundred_customer_trades_are_a_burst_and_199_are_not():
    assert set(summaries(filings(200))) == {IN_BURST}
    assert set(summaries(filings(199))) == {BUSTED}


@pytest.mark.parametrize(("span", "expected"), [(120 * SECOND, IN_BURST), (120 * SECOND + 1, BUSTED)])
def test_a_bursts_orders_span_two_minutes_or_less(span, expected):
    first, *rest = filings(200)
    assert set(summaries([first._replace(order_received_at=first.time - span), *rest])) == {expected}


@pytest.mark.parametrize(
    ("change", "counts"),
    [
        ({"price": "2.00"}, True),
        ({"seller_capacity": "customer"}, True),
        ({"buyer_firm": "ANOTHER"}, False),
        ({"exchange": "C2OX"}, False),
        ({"filed_by": "seller"}, False),
        ({"filed_by": None}, False),
        ({"filed_at": "10:31:00"}, False),
        ({"luld": True}, False),
    ],
)
def test_what_counts_towards_a_burst(change, counts):
    last = trade(**{"trade_id": "last", "buyer_capacity": "customer", "filed_by": "buyer"} | change)
    *rest, its_own = summaries([*filings(199), last])
    assert set(rest) == {IN_BURST if counts else BUSTED}
    assert its_own != IN_BURST


def test_a_burst_spans_separate_filings_and_counts_each_trade_once():
    trades = filings(200)
    assert summaries(trades[:1], concurrent=trades[1:]) == [IN_BURST]
    assert summaries(trades[:1], concurrent=trades[:199]) == [BUSTED]


def test_a_burst_applies_to_erroneous_prints():
    facts = Circumstances(erroneous_prints=(ErroneousPrint("XYZ", "XYZ", *[at("10:00:00")] * 3),))
    assert set(summaries(filings(200), ground=Ground.ERRONEOUS_PRINT, circumstances=facts)) == {IN_BURST}


def test_from_2022_a_burst_skips_the_limit_test():
    day = date(2022, 7, 1)
    trades, market = filings(200, day, price="1.00", buyer_limit="1.00"), quotes("09:00:00 1.90 2.00", day=day)
    assert set(summaries(trades, market)) == {"adjusted to 1.75, TP 1.90, under (c)(4)(C)"}
    assert set(summaries(trades[1:], market)) == {"nullified, TP 1.90, under (c)(4)(B)"}


def legs(*prices, exchange="ARCO", against_complex=True):
    facts = {"exchange": exchange, "complex_id": "C1", "against_complex": against_complex}
    return [trade(trade_id=f"L{number}", price=price, **facts) for number, price in enumerate(prices)]


def test_arca_busts_every_leg_of_complex_against_complex():
    other_order = legs("2.00")[0]._replace(trade_id="L9", complex_id="C2")
    assert summaries([*legs("2.40", "2.00"), other_order]) == [
        "nullified, TP 2.00, under (c)(5)(A)",
        "nullified, under (c)(5)(A)",
        "stands, under (c)(1)",
    ]
    assert summaries(legs("2.39", "2.00")) == ["stands, TP 2.00, under (c)(1)", "stands, under (c)(1)"]


@pytest.mark.parametrize("facts", [{"against_complex": False}, {"exchange": "XCBO"}])
def test_other_complex_orders_go_leg_by_leg(facts):
    expected = ["adjusted to 2.15, TP 2.00, under (c)(4)(A)", "stands, under (c)(1)"]
    assert summaries(legs("2.40", "2.00", **facts)) == expected


def test_a_sound_leg_waits_for_another_legs_price():
    first, second = legs("2.40", "2.00")
    expected = ["needs_price, under (b)", "needs_price, under (c)(5)(A)"]
    assert summaries([first._replace(singly_listed=True), second]) == expected


def test_a_party_may_name_25_series_and_no_more():
    named = tuple(NamedSeries("XCBO", "BUY", f"XYZ   301220C000{strike}000") for strike in range(50, 76))
    market = quotes("09:00:00 1.90 2.00 XISX BUY BUY")
    book = rulebook_named("cboe/2017-10-02")
    assert summaries([trade()], market, rulebook=book, circumstances=Circumstances(named_series=named[:25])) == [
        "needs_price, under (b)(2)"
    ]
    with pytest.raises(InvalidCircumstance, match="record 26: series is beyond the 25"):
        summaries([trade()], market, rulebook=book, circumstances=Circumstances(named_series=named))


def test_with_no_periods_every_trade_is_in_the_event():
    assert summaries([trade()], ground=Ground.SME) == ["adjusted to 2.15, TP 2.00, under (e)(3)(A)"]


def test_a_ruling_keeps_its_evidence():
    by_quote, by_official = review([trade(), trade(singly_listed=True, official_price="3.00")], MARKET, Ground.OBVIOUS)
    assert (by_quote.lookup_time, by_quote.quote[:3]) == (at("10:00:00"), (at("09:00:00"), 19_000, 20_000))
    assert (by_quote.rulebook, by_quote.official_priced, by_official.official_priced) == (
        "cboe/2015-05-08",
        False,
        True,
    )
