import pytest

from gateway.cli.file_options import period_option, time_option
from gateway.errors import BadInput
from gateway.rules.times import HOUR, for_people, format_time, parse_time
from gateway.views.view import cell_for_people, times_for_people
from tests.support.cli import errata, errata_json
from tests.support.desk import filed, review
from tests.support.samples import trade


@pytest.mark.parametrize(
    ("utc", "shown"),
    [
        ("2015-12-24T15:30:00.000000025Z", "2015-12-24 10:30:00.000000025 EST"),
        ("2015-08-25T01:00:10.5Z", "2015-08-24 21:00:10.5 EDT"),
    ],
)
def test_a_time_that_is_shown_can_be_pasted_back(utc, shown):
    assert for_people(parse_time(utc)) == cell_for_people("due at", utc) == shown
    assert format_time(time_option("at", shown)) == utc


def test_the_hour_that_november_repeats_is_told_apart():
    first = parse_time("2015-11-01T05:30:00Z")
    assert (for_people(first), for_people(first + HOUR)) == ("2015-11-01 01:30:00 EDT", "2015-11-01 01:30:00 EST")


def test_ids_and_users_input_are_not_taken_for_times():
    utc = "2015-12-24T15:30:00Z"
    assert cell_for_people("trade id", utc) == utc
    assert cell_for_people("values", {"start": utc, "end": None}) == "start 2015-12-24 10:30:00 EST"
    assert times_for_people(f"'{utc}' is not {utc}.") == f"'{utc}' is not 2015-12-24 10:30:00 EST."
    assert times_for_people("2015-13-45T15:30:00Z") == "2015-13-45T15:30:00Z"


def test_a_range_holds_the_whole_of_a_bare_date_and_nothing_else_takes_one():
    day = period_option("2015-11-01", "2015-11-01", None, None)
    assert (format_time(day.start), day.end - day.start) == ("2015-11-01T04:00:00Z", 25 * HOUR)
    assert format_time(time_option("--end", "2015-12-31", "UTC")) == "2016-01-01T00:00:00Z"
    for name, text in (("received-at", "2015-11-01"), ("start", "2015-02-30")):
        with pytest.raises(BadInput, match=f"--{name}"):
            time_option(name, text)


def test_a_story_is_in_new_york_time_but_its_json_and_the_explanation_are_not(market):
    review(market, filed(trade("XCBO"), minutes=16))
    env = market.env("XCBO")
    (ruling,) = errata_json("rulings", "--start", "2015-12-24", "--end", "2015-12-24", env=env)
    assert ruling["time"] == "2015-12-24T15:31:00Z"
    story = errata("story", "T1", env=env).stdout
    assert "at 2015-12-24 10:31:00 EST" in story
    assert "T15:47:00Z" in ruling["explanation"]
    assert "T15:" not in story.replace(ruling["explanation"], "")
