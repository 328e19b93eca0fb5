import tomllib
from datetime import date
from importlib.resources import files
from pathlib import Path

import pytest

from gateway.rules.books.rulebook import NoRuleInForce, read_rulebooks, rulebook_for, rulebook_named, rulebooks
from gateway.rules.event_size import WORST_CASE_ADJUSTMENT, size_modified
from gateway.rules.review import review
from gateway.rules.ruling import Ground
from gateway.rules.trade import ClassKind
from tests.rules.making import quotes, trade

CORE = (files("gateway.rules.books") / "rulebooks" / "core.toml").read_text()


def amended(rule):
    version = f'[[version]]\nsince = 2030-01-02\nsource = "A"\nsummary = "B"\nchecked = true\nrule = {{ {rule} }}'
    return read_rulebooks({"core": CORE + version})[-1]


@pytest.mark.parametrize(
    ("exchange", "day", "expected"),
    [
        ("XCBO", "2014-11-28", "cboe/2014-11-28"),
        ("XCBO", "2015-05-07", "cboe/2014-11-28"),
        ("XCBO", "2015-05-08", "cboe/2015-05-08"),
        ("XCBO", "2019-10-07", "cboe/2019-10-07"),
        ("XCBO", "2024-08-26", "cboe/2024-08-26"),
        ("C2OX", "2017-04-16", "c2/2015-05-08"),
        ("C2OX", "2017-04-17", "c2/2017-04-17"),
        ("ARCO", "2017-10-01", "arca/2017-04-17"),
        ("ARCO", "2017-10-02", "arca/2017-10-02"),
        ("XISX", "2022-06-30", "core/2017-10-02"),
        ("XISX", "2022-07-01", "core/2022-07-01"),
    ],
)
def test_the_exchange_and_date_pick_the_version(exchange, day, expected):
    assert rulebook_for(exchange, date.fromisoformat(day)) is rulebook_named(expected)


@pytest.mark.parametrize(
    ("version", "title"),
    [("cboe/2017-10-02", "Cboe Rule 6.25"), ("cboe/2022-07-01", "Cboe Rule 6.5"), ("c2/2019-10-07", "C2 Rule 6.29")],
)
def test_each_version_has_the_rules_number_of_its_day(version, title):
    assert rulebook_named(version).title == title


def test_what_no_version_covers_is_refused():
    with pytest.raises(NoRuleInForce, match="XISX on 2015-05-07"):
        rulebook_for("XISX", date(2015, 5, 7))
    with pytest.raises(NoRuleInForce, match=r"no rulebook 'cboe'; there are .*cboe/2015-05-08"):
        rulebook_named("cboe")


@pytest.mark.parametrize("day", [date(2007, 2, 8), date(2009, 5, 26)])
def test_rule_24_16_needs_the_kind_of_class(day):
    assert rulebook_for("XCBO", day, ClassKind.INDEX).id == "cboe-24.16/2007-02-08"
    for kind in (None, ClassKind.EQUITY):
        with pytest.raises(NoRuleInForce, match="class_kind is one of index, etf, holdrs"):
            rulebook_for("XCBO", day, kind)


@pytest.mark.parametrize(
    ("exchange", "day", "why"),
    [
        ("XCBO", "2007-02-07", "starts on 2007-02-08"),
        ("XCBO", "2009-05-27", "starts on 2014-11-28"),
        ("XCBO", "2014-11-27", "starts on 2014-11-28"),
        ("C2OX", "2015-05-07", "not known when c2/pre-2015 began"),
        ("ARCO", "2015-05-07", "not known when arca/pre-2015 began"),
    ],
)
def test_no_date_is_invented(exchange, day, why):
    with pytest.raises(NoRuleInForce, match=why):
        rulebook_for(exchange, date.fromisoformat(day), ClassKind.INDEX)


def test_amendments_are_marked_as_unchecked():
    for book in rulebooks():
        assert book.checked == ((book.since or date.min) < date(2017, 1, 1))
        assert book.checked != any("not checked against the published text" in each.source for each in book.amendments)


def test_a_new_number_is_a_change_of_data_alone():
    book = amended('obvious_adjustment = [{ value = "$0.50" }]')
    [ruling] = review([trade()], quotes("09:00:00 1.90 2.00"), Ground.OBVIOUS, rulebook=book)
    assert (ruling.rulebook, ruling.adjusted_price) == ("core/2030-01-02", 25_000)


def test_a_new_version_of_an_earlier_rule_is_data_too():
    text = (files("gateway.rules.books") / "rulebooks" / "cboe-24.16.toml").read_text()
    version = '[[version]]\nsince = 2008-01-02\nsource = "A"\nsummary = "B"\nchecked = true\n'
    first, second = read_rulebooks({"x": text + version + 'rule.earlier.fair_value.increment = [{ value = "$0.25" }]'})
    assert (first.until, second.until) == (date(2008, 1, 1), date(2009, 5, 26))
    makers, market = [trade(buyer_capacity="market_maker")], quotes("09:00:00 1.40 1.60")
    prices = [review(makers, market, Ground.OBVIOUS, rulebook=book)[0].adjusted_price for book in (first, second)]
    assert prices == [16_500, 17_500]


def test_the_digest_follows_values_and_not_words():
    assert len({book.digest for book in rulebooks()}) == len({repr(book.rule) for book in rulebooks()})
    assert amended('burst_span = "2 min"').digest == rulebook_named("core/2022-07-01").digest
    assert amended('burst_span = "121 s"').digest != rulebook_named("core/2022-07-01").digest


@pytest.mark.parametrize(
    ("rule", "why"),
    [
        ("burst_trade = 5", r"extra fields found \(burst_trade\)"),
        ("erroneous_width = 1.5", "erroneous_width: 1.5 is not a count or an amount"),
        ('customers_adjusted = "no"', "is not true or false"),
        ('wide_quote = [{ to = "$2", value = "$1" }]', "all but the last"),
        ("wide_quote = [{ to = 2, value = 1 }, { to = 1, value = 1 }, { value = 1 }]", "must rise"),
        ('obvious_adjustment = [{ value = "$0.0001" }]', "finer than"),
        ("extended_hours = { close = 09:15:00 }", "catastrophic_window"),
    ],
)
def test_a_faulty_rulebook_is_refused(rule, why):
    with pytest.raises(ValueError, match=why):
        amended(rule)


@pytest.mark.parametrize("quantity", [1, 50, 51, 250, 251, 1000, 1001])
def test_an_events_worst_case_is_the_rulebooks_largest_adjustment(quantity):
    rule = rulebook_named("core/2022-07-01").rule
    largest = max(rule.obvious_adjustment.values) * rule.size_modifier_percent.at(quantity) // 100
    assert size_modified(WORST_CASE_ADJUSTMENT, quantity) == largest


def test_no_versions_digest_has_changed():
    pinned = tomllib.loads((Path(__file__).parents[1] / "digests.toml").read_text())
    assert {book.id: book.digest.hex() for book in rulebooks()} == pinned
