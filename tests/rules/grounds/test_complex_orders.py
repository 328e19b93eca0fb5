"""The provisions of April 2017. They follow summaries, and have not been checked against the published text."""

from datetime import date

import pytest

from gateway.rules.checks import check_trade
from gateway.rules.review import review
from gateway.rules.ruling import Ground
from tests.rules.making import SERIES, quotes, summary, trade

DAY = date(2017, 4, 17)
HIGHER = "XYZ   301220C00055000"
ADJUSTED = ["adjusted to 2.15, TP 2.00, under Complex (a)", "stands, under (c)(1)"]
BUSTED = ["nullified, TP 2.00, under Complex (a)", "nullified, under Complex (a)"]


def spread(first="3.00", second="1.00", *, other="0.90 1.00", ground=Ground.OBVIOUS, day=DAY, sold=10, **facts):
    """A Customer buys a call quoted 1.90 to 2.00 and sells a higher one, so the spread is quoted 0.90 to 1.10."""
    facts = {"complex_id": "C1"} | facts
    bought = {"buyer_capacity": "customer", "complex_side": "buyer"} | facts
    written = {"seller_capacity": "customer", "complex_side": "seller", "quantity": sold} | facts
    legs = [trade(day, price=first, **bought), trade(day, trade_id="T2", series=HIGHER, price=second, **written)]
    for leg in legs:
        check_trade(leg)
    others = [f"{HIGHER.replace(' ', '')} 09:00:00 {other}"] if other else []
    return review(legs, quotes("09:00:00 1.90 2.00", series=SERIES, day=day, others=others), ground)


def ruled(*prices, **facts):
    return [summary(leg) for leg in spread(*prices, **facts)]


def test_from_april_2017_a_customers_leg_is_adjusted():
    assert ruled() == ADJUSTED
    assert ruled(day=date(2017, 4, 13)) == ["nullified, TP 2.00, under (c)(4)(B)", "stands, under (c)(1)"]


def test_a_customers_limit_on_one_leg_busts_them_all():
    assert ruled(seller_capacity="customer", seller_limit="2.15") == ADJUSTED
    assert ruled(seller_capacity="customer", seller_limit="2.16") == BUSTED


def test_a_customers_net_limit_busts_every_leg():
    # Bought too cheaply: 1.75 less 1.00 is a debit of 0.75.
    assert ruled("1.00", net_limit="0.75")[0] == "adjusted to 1.75, TP 1.90, under Complex (a)"
    assert ruled("1.00", net_limit="0.74") == ["nullified, TP 1.90, under Complex (a)", BUSTED[1]]


def test_a_net_credit_is_weighted_by_the_ratio():
    assert ruled("1.00", sold=20, net_limit=-2500)[0].startswith("adjusted")
    assert ruled("1.00", sold=20, net_limit=-2600)[0].startswith("nullified")


def test_only_a_customers_net_limit_counts():
    firms = {"buyer_capacity": "professional", "seller_capacity": "professional"}
    assert ruled("1.00", net_limit="0.10", **firms)[0].startswith("adjusted")


def test_no_leg_is_decided_while_another_needs_a_price():
    assert ruled(other="") == ["needs_price, under Complex (a)", "needs_price, under (b)(2)"]


@pytest.mark.parametrize(
    ("second", "other", "outcome"),
    [
        ("1.00", "0.90 1.00", "nullified"),
        # The net price is 0.25 above the spread's offer, then 0.24.
        ("1.05", "0.90 1.00", "nullified"),
        ("1.06", "0.90 1.00", "stands"),
        # The net price is within the spread market, which is 0.75 wide, then 0.74.
        ("1.55", "0.90 1.55", "nullified"),
        ("1.54", "0.90 1.54", "stands"),
    ],
)
def test_complex_against_complex_needs_a_wide_or_missed_spread_market(second, other, outcome):
    assert [leg.outcome for leg in spread("2.40", second, other=other, against_complex=True)] == [outcome] * 2


def test_complex_against_complex_needs_an_erroneous_leg():
    assert [leg.outcome for leg in spread("2.39", "0.70", against_complex=True)] == ["stands"] * 2


def test_from_2022_either_orders_net_limit_counts():
    facts = {"day": date(2022, 7, 1), "against_complex": True, "seller_capacity": "customer"}
    assert [leg.outcome for leg in spread(contra_net_limit=-11_500, **facts)] == ["adjusted", "stands"]
    assert [leg.outcome for leg in spread(contra_net_limit=-11_600, **facts)] == ["nullified"] * 2


def test_a_spread_that_cannot_be_worked_out_is_not_ruled():
    assert set(ruled(against_complex=True, complex_side=None)) == {"not_reviewable, under Complex (b)"}
    alone = trade(DAY, complex_id="C1", against_complex=True, complex_side="buyer")
    [ruling] = review([alone], quotes("09:00:00 1.90 2.00", day=DAY), Ground.OBVIOUS)
    assert "every leg must be reviewed together" in ruling.explanation


def test_a_catastrophic_claim_on_an_order_is_charged_once_at_most():
    assert ruled("3.50", ground=Ground.CATASTROPHIC) == [
        "adjusted to 3.00, TP 2.00, under Complex (a)",
        "stands, under (d)(1)",
    ]
    assert [leg.fee for leg in spread("2.99", ground=Ground.CATASTROPHIC)] == [50_000_000, None]


def test_an_order_that_stands_by_its_spread_is_not_charged_if_a_leg_is_a_catastrophic_error():
    legs = spread("3.10", "7.00", other="5.90 6.00", against_complex=True, ground=Ground.CATASTROPHIC)
    assert [(leg.outcome, leg.paragraph, leg.fee) for leg in legs] == [
        ("stands", "Complex (b)", None),
        ("stands", "(d)(1)", None),
    ]


def test_busting_a_stock_option_order_flags_its_stock_leg():
    kept, _ = spread("1.00", stock_option=True, against_complex=True, net_limit="0.75")
    busted, _ = spread("1.00", stock_option=True, against_complex=True, net_limit="0.74")
    assert summary(kept) == "adjusted to 1.75, TP 1.90, under Complex (c)"
    assert summary(busted) == "nullified, TP 1.90, under Complex (c)"
    assert "stock leg nullified" in busted.explanation
