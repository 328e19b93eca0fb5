from datetime import date, time

import pytest

from gateway.rules.books.calendar import CALENDAR, OutsideCalendar
from gateway.rules.review import review
from gateway.rules.ruling import Ground
from scripts.generate_calendar import TABLE, table
from tests.rules.making import at, quotes, trade


def test_the_table_matches_the_library():
    assert TABLE.read_text() == table()


@pytest.mark.parametrize(
    ("day", "following"),
    [
        ("2015-07-02", "2015-07-06"),
        ("2012-10-26", "2012-10-31"),
        ("2018-12-04", "2018-12-06"),
        ("2021-12-30", "2021-12-31"),
    ],
)
def test_the_next_trading_day(day, following):
    assert CALENDAR.next_trading_day(date.fromisoformat(day)) == date.fromisoformat(following)


def test_the_close():
    assert CALENDAR.close(date(2015, 12, 23)) == at("2015-12-23T16:00:00")
    assert CALENDAR.close(date(2015, 12, 24)) == at("2015-12-24T13:00:00")
    short = CALENDAR.with_closures(early_closes={date(2015, 12, 23): time(14, 30)})
    assert short.close(date(2015, 12, 23)) == at("2015-12-23T14:30:00")


def test_a_recorded_closure_moves_a_deadline():
    filed = [trade(filed_by="buyer", filed_at="2015-06-03T08:30:00")]
    market, closed = quotes("09:00:00 1.90 2.00"), CALENDAR.with_closures([date(2015, 6, 2)])
    assert review(filed, market, Ground.CATASTROPHIC)[0].outcome == "untimely"
    assert review(filed, market, Ground.CATASTROPHIC, calendar=closed)[0].outcome == "adjusted"


def test_a_years_digest_covers_what_its_trades_can_depend_on():
    closed = CALENDAR.with_closures([date(2016, 1, 4)])
    assert [year for year in range(2014, 2018) if closed.digest(year) != CALENDAR.digest(year)] == [2015, 2016]


def test_a_year_outside_the_table_is_refused():
    with pytest.raises(OutsideCalendar, match="2041-01-01 is outside the market calendar, 2000 to 2040"):
        CALENDAR.next_trading_day(date(2040, 12, 31))
