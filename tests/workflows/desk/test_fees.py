"""One fee for a request or an appeal, to a firm that is named."""

from unittest import mock

import pytest

from gateway.client.appeals import Appeals
from gateway.client.desk import Desk
from gateway.client.follow_up import FollowUp
from gateway.rules.prices import parse_price
from gateway.rules.ruling import Ground, Outcome
from gateway.rules.trade import Side
from gateway.v1.ruling_pb2 import Ruling
from gateway.wire.stated import Stated
from tests.support.desk import file, filed, panel, reverse, review
from tests.support.refusals import refused
from tests.support.samples import UNQUOTED, quotes, trade

FEE = parse_price("5000")


def no_error(name, **more):
    return filed(trade("XCBO", name, "4.90", **more))


def fees(market, exchange="XCBO"):
    return [(fee.trade_id, fee.firm, fee.amount) for fee in FollowUp(market[exchange]).fees()]


def catastrophic(market, *trades):
    filing = file(market, *trades, ground=Ground.CATASTROPHIC)
    return filing, [claim.claim for claim in Desk(market["XCBO"]).claims(filing)]


def test_each_firm_is_charged_once_for_a_filing_however_it_is_ruled(market, desk):
    filing, claims = catastrophic(
        market, no_error("A"), no_error("B"), no_error("C"), no_error("D", seller_firm="OTHER")
    )
    assert [state.ruling.fee for _, state in desk.preview(filing)] == [FEE, 0, 0, FEE]
    desk.rule(filing, claims[1:2])
    desk.rule(filing)
    assert fees(market) == [("B", "SELLER-OF-XCBO", FEE), ("D", "OTHER", FEE)]


def test_an_error_that_is_yet_to_be_ruled_spares_the_filing(market, desk):
    filing, claims = catastrophic(market, no_error("A"), filed(trade("XCBO", "ERROR")))
    desk.rule(filing, claims[:1])
    assert [each.fee for each in market.records(Ruling)] == [0]


def test_an_error_that_is_found_later_lifts_the_charge(market, desk):
    filing, claims = catastrophic(market, no_error("A"), no_error("PRICED", series=UNQUOTED))
    assert desk.rule(filing) == (1, 1)
    assert len(fees(market)) == 1
    desk.price(claims[1:], (parse_price("9.00"), parse_price("9.50")), "A model")
    desk.rule(filing)
    ruling = market.records(Ruling)[-1]
    assert (ruling.adjusted_price, fees(market)) == (parse_price("7.50"), [])
    assert ruling.lifts_fee == next(desk.claims(filing)).ruling


def test_a_panel_that_finds_an_error_in_another_trade_lifts_it_too(market, desk):
    filing, _ = catastrophic(market, no_error("A"), no_error("B"))
    desk.rule(filing)
    reverse(market, "XCBO", list(desk.claims(filing))[1].ruling, "6.00")
    assert fees(market) == []


def test_an_exchanges_own_engine_charges_once_too(market, desk):
    for name in "AB":
        desk.record([(no_error(name), Stated(Outcome.STANDS))], Ground.CATASTROPHIC, quotes())
    assert fees(market) == [("A", "SELLER-OF-XCBO", FEE)]
    with refused(market, "CHARGED_ALREADY"):
        desk.record([(no_error("C"), Stated(Outcome.STANDS, fee=FEE))], Ground.CATASTROPHIC)


def test_a_fee_needs_somebody_to_bill(market, desk):
    filing, claims = catastrophic(market, no_error("A", seller_firm=""))
    with refused(market, "NOBODY_TO_BILL", "withdraw the claim and file it again"):
        desk.rule(filing)
    with refused(market, "NOBODY_TO_BILL"):
        desk.record([(trade("XCBO", "B", "4.90"), Stated(Outcome.STANDS, fee=FEE))], Ground.CATASTROPHIC)
    desk.withdraw(claims, "It names no firm")
    review(market, no_error("A"), Ground.CATASTROPHIC)
    assert len(fees(market)) == 1


@pytest.mark.parametrize("rows", [500, 2])
def test_a_lost_appeal_is_charged_once_however_many_trades_it_covers(market, rows):
    appeals, rulings = Appeals(market["ARCO"]), [review(market, trade("ARCO", name)) for name in "ABCD"]
    with mock.patch("gateway.client.desk.ROWS_PER_REQUEST", rows):
        appeals.request(rulings[:3], Side.BUYER)
    appeals.request(rulings[1:2], Side.SELLER)
    appeals.request(rulings[3:], Side.BUYER)
    decided = appeals.decide(rulings[:2], panel("ARCO")) + appeals.decide(rulings[2:], panel("ARCO"))
    assert [each.HasField("fee") for each in decided] == [True, True, False, True]
    assert sorted(fee[:2] for fee in fees(market, "ARCO")) == [
        ("A", "BUYER-OF-ARCO"),
        ("B", "SELLER-OF-ARCO"),
        ("D", "BUYER-OF-ARCO"),
    ]


def test_a_lost_appeal_needs_somebody_to_bill(market):
    appeals, ruling = Appeals(market["ARCO"]), review(market, trade("ARCO", buyer_firm=""))
    appeals.request([ruling], Side.BUYER)
    with refused(market, "NOBODY_TO_BILL"):
        appeals.decide([ruling], panel("ARCO"))
    appeals.decide([ruling], panel("ARCO"), bill="FIRM")
    assert fees(market, "ARCO") == [("T1", "FIRM", parse_price("500"))]
