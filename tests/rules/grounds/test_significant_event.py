from dataclasses import replace

import pytest

from gateway.rules.books.law import SHIPPED
from gateway.rules.grounds.significant_event import EventReview
from gateway.rules.prices import decimal
from gateway.rules.quotes import Quote, QuoteBook, QuoteColumns
from gateway.rules.terms import Period, ReferenceTime
from gateway.rules.times import MINUTE, SECOND
from tests.support.samples import PERIOD, SERIES, START, trade


def test_one_series_is_priced_anew_at_each_reference_time():
    later = START + 5 * MINUTE
    quotes = [(SERIES, Quote(START - MINUTE, 50_000, 52_000)), (SERIES, Quote(later - MINUTE, 40_000, 42_000))]
    period = Period(START, START + 10 * MINUTE, (ReferenceTime(START), ReferenceTime(later)))
    review = EventReview(QuoteBook(QuoteColumns.of(quotes)), [period])
    rulings = [review.rule(trade("XCBO", minute=minute)) for minute in (1, 6, 2)]
    assert [(each.lookup_time, decimal(each.adjusted_price)) for each in rulings] == [
        (START, "4.70"),
        (later, "3.70"),
        (START, "4.70"),
    ]


def wide_market():
    """Wide for a minute, so its bid is Theoretical Price for an ordinary trade."""
    return EventReview(QuoteBook(QuoteColumns.of([(SERIES, Quote(START - MINUTE, 50_000, 90_000))])), [PERIOD])


@pytest.mark.parametrize(
    ("particular", "price"),
    [({"opening": True}, None), ({"singly_listed": True}, None), ({"opening": True, "official_price": 60_000}, 60_000)],
)
def test_a_trade_that_the_quotes_cannot_price_does_not_borrow_its_neighbours_price(particular, price):
    review = wide_market()
    trades = [trade("XCBO"), trade("XCBO", **particular), trade("XCBO")]
    assert [review.rule(each).theoretical_price for each in trades] == [50_000, price, 50_000]


def test_a_price_found_under_one_version_is_not_used_under_another():
    quotes = [(SERIES, Quote(START - MINUTE, 50_000, 52_000)), (SERIES, Quote(START - SECOND, 50_000, 90_000))]
    review, usual = EventReview(QuoteBook(QuoteColumns.of(quotes)), [PERIOD]), SHIPPED.rulebook_of(trade("XCBO"))
    forgetful = replace(usual, id="forgetful", rule=replace(usual.rule, narrow_lookback=SECOND // 2))
    assert [review.rule(trade("XCBO"), book).theoretical_price for book in (forgetful, usual)] == [50_000, None]
