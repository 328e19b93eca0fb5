from gateway.rules.grounds.significant_event import EventReview
from gateway.rules.prices import decimal
from gateway.rules.quotes import Quote, QuoteBook, QuoteColumns
from gateway.rules.terms import Period, ReferenceTime
from gateway.rules.times import MINUTE
from tests.support.samples import SERIES, START, trade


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
