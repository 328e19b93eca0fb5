"""Suggestions against markets that they are not shown."""

import random
from datetime import timedelta
from functools import cache
from statistics import median

import pytest

from gateway.pricing.far import far_from
from gateway.pricing.suggest import Pricer, Suggestion
from gateway.rules.circumstances import ORDINARY, Circumstances, UnderlyingQuote
from gateway.rules.prices import parse_price
from gateway.rules.quotes import Quote, QuoteColumns
from gateway.rules.series import Series, parse_series
from gateway.rules.times import HOUR, MINUTE, SECOND
from tests.pricing.markets import NOW, SHAPES, TODAY, quoted, trial, worths

pytestmark = pytest.mark.filterwarnings("error")

STOCK = SHAPES["dividend"]._replace(dividend=0.0)
CALL = Series("ABC", TODAY + timedelta(45), "C", parse_price("60")).osi
values = cache(lambda name: worths(SHAPES.get(name, STOCK)))


def suggested(rows, series=CALL, facts=ORDINARY):
    return Pricer(QuoteColumns.of(list(rows)), {"ABC"}, facts).suggest([(series, NOW)])[0]


def quote(bid, ask, ago=SECOND, exchange=""):
    return Quote(NOW - ago, parse_price(bid), parse_price(ask), exchange)


def holds(found, worth):
    return found.bid <= worth * 10_000 <= found.ask


def stock_quotes(time=NOW):
    return quoted(STOCK, values("stock"), random.Random(1), time)


@pytest.mark.parametrize(
    ("name", "orderly", "disorderly"),
    [("cheap stock", 0.97, 0.95), ("dividend", 0.95, 0.91), ("index", 0.97, 0.92), ("few strikes", 0.85, 0.75)],
)
def test_suggestions_fall_inside_hidden_markets_of_other_shapes(name, orderly, disorderly):
    for is_disorderly, wanted in enumerate((orderly, disorderly)):
        misses, widths, hidden_count = [], [], 0
        for seed in range(4 if name == "index" else 12):
            shown, hidden = trial(SHAPES[name], values(name), seed, is_disorderly)
            hidden_count += len(hidden)
            for found in Pricer(shown, {"ABC"}).suggest([(series, NOW) for series in hidden]):
                real = hidden[found.series]
                if found.ask is not None:
                    middle, width = (found.bid + found.ask) / 2, real.ask - real.bid
                    misses.append(max(real.bid - middle, middle - real.ask, 0) / max(width, 500))
                    widths.append((found.ask - found.bid) / width)
        assert misses.count(0) >= wanted * hidden_count
        assert sum(miss > 1 for miss in misses) <= 0.015 * hidden_count
        assert 0.8 <= median(widths) <= 1.25


def test_a_series_alone_is_priced_between_its_last_and_next_good_quotes():
    own = [quote("4.00", "4.20", 3 * SECOND), quote("0.01", "9.00"), quote("4.10", "4.30", -SECOND)]
    found = suggested((CALL, each) for each in own)
    assert (found.bid, found.ask) == (parse_price("4.05"), parse_price("4.25"))
    assert (found.last_good, found.standing, found.next_good) == tuple(own)
    assert found.basis == (
        "Worth about $4.15, from 2 of its own quotes. "
        "Its last good quote was $4.00 to $4.20 at 2024-03-05 10:59:57 EST."
    )


@pytest.mark.parametrize(
    "rows",
    [
        [],
        [(CALL, quote("4.00", "4.20", 24 * HOUR))],
        [(CALL, quote("4.00", "4.20", HOUR)), (CALL, quote("0", "0", HOUR - 1))],
        [(CALL, quote("0.01", "9.00"))],
        [(CALL, quote("4.20", "4.00"))],
        [(CALL.replace("60000", "70000"), quote("0.40", "0.50"))],
        [(CALL.replace("C0", "P0"), quote("1.00", "1.10"))],
        [(CALL.replace("ABC ", "ABC1"), quote("4.00", "4.20"))],
    ],
    ids=["none", "yesterday's", "long gone", "wide", "crossed", "one far strike", "the put alone", "another root"],
)
def test_nothing_is_suggested_on_thin_evidence(rows):
    found = suggested(rows)
    assert (found.bid, found.ask) == (None, None)
    assert found.basis.startswith("The evidence is too thin")


def test_a_series_own_narrow_but_wrong_quote_is_set_aside():
    pricer = Pricer(QuoteColumns.of(list((stock_quotes() | {CALL: quote("1.50", "1.55")}).items())), {"ABC"})
    assert holds(pricer.suggest([(CALL, NOW)])[0], values("stock")[CALL])
    assert [each.series for each in pricer.neighbours(CALL, NOW) if not each.agrees] == [CALL]


def test_when_every_quote_has_gone_the_underlying_carries_the_old_ones_forward():
    old = stock_quotes(NOW - 30 * MINUTE)
    rows = [*old.items(), *((series, quote("0", "0", 30 * MINUTE)) for series in old)]
    stock = [
        UnderlyingQuote("ABC", NOW - ago, parse_price(price), parse_price(price) + 100)
        for ago, price in ((31 * MINUTE, "62"), (SECOND, "63.5"))
    ]
    found = suggested(rows, facts=Circumstances(underlying_quotes=tuple(stock)))
    assert holds(found, worths(STOCK._replace(days=(45,)), 63.5)[CALL])
    assert "the underlying at $63.5" in found.basis
    assert suggested(rows).ask is None


def test_an_expiry_with_no_quotes_is_priced_from_those_on_either_side():
    shape = STOCK._replace(days=(38, 45, 52))
    worth = worths(shape)
    shown = quoted(shape, worth, random.Random(1)).items()
    found = suggested(row for row in shown if row[0][:12] != CALL[:12])
    assert holds(found, worth[CALL])
    assert "the expiries of 2024-04-12 and 2024-04-26" in found.basis


def test_a_put_deep_in_the_money_is_worth_its_exercise_and_a_far_call_has_no_bid():
    put, call = (
        Series("ABC", TODAY + timedelta(318), "P", 850_000).osi,
        Series("ABC", TODAY + timedelta(3), "C", 800_000).osi,
    )
    rows = [row for row in stock_quotes().items() if row[0] not in (put, call)]
    found = suggested(rows, put)
    assert abs((found.bid + found.ask) / 2 - (parse_series(put).strike - parse_price("62"))) < parse_price("0.30")
    found = suggested(rows, call)
    assert found.bid == 0 < found.ask <= parse_price("0.05")


def test_quotes_by_exchange_count_as_their_best_bid_and_offer():
    yesterday = quote("4.19", "4.20", 24 * HOUR, "XISX")
    rows = [yesterday, quote("4.00", "4.30", 2 * SECOND, "XCBO"), quote("3.90", "4.20", exchange="ARCO")]
    assert suggested((CALL, each) for each in rows).standing == quote("4.00", "4.20")


@pytest.mark.parametrize(
    ("market", "standing", "given", "reason"),
    [
        (("4.00", "4.20"), None, "4.62", None),
        (("4.00", "4.20"), None, "4.63", "suggestion"),
        (("4.00", "4.20"), None, "3.59", "suggestion"),
        (("4.00", "4.20"), None, ("4.00", "42.00"), "suggestion"),
        (("0", "0.02"), None, "0.10", None),
        (("0", "0.02"), None, "0.20", "suggestion"),
        (None, ("4.00", "9.00"), "8.00", None),
        (None, ("4.00", "9.00"), "40.00", "quotes"),
        (None, ("4.00", "0"), "6.00", None),
        (None, ("4.00", "0"), "40.00", "quotes"),
        (None, ("4.20", "4.00"), "4.10", None),
        (None, ("0", "0"), "40.00", None),
    ],
)
def test_a_price_is_far_beyond_a_tenth_of_the_nearer_side(market, standing, given, reason):
    bid, ask = map(parse_price, market) if market else (None, None)
    price = parse_price(given) if isinstance(given, str) else tuple(map(parse_price, given))
    far = far_from(Suggestion(CALL, NOW, bid, ask, "", standing and quote(*standing), None, None), price)
    assert (far and far.reason) == (reason and f"price_far_from_{reason}")
