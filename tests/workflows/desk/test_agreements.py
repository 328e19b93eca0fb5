from gateway.client.desk_queue import desk_queue
from gateway.rules.prices import parse_price
from gateway.rules.ruling import Ground
from gateway.rules.times import parse_time
from gateway.rules.trade import Side
from gateway.v1.linkage_pb2 import LinkageNotice
from gateway.v1.ruling_pb2 import OUTCOME_NULLIFIED, OUTCOME_UNTIMELY, Ruling
from tests.support.desk import agreed, file, review
from tests.support.refusals import refused
from tests.support.samples import routed, trade


def agree(market, desk, agreement):
    filing = file(market, agreement, ground=Ground.MUTUAL_AGREEMENT)
    return filing, [claim.claim for claim in desk.claims(filing)]


def next_step(market):
    return next(item.next for item in desk_queue(market["XCBO"]) if item.kind == "filing")


def test_part_of_a_trade_is_nullified_once_both_parties_confirm(market, desk):
    filing, claims = agree(market, desk, agreed(routed("XCBO"), agreed_quantity=4))
    desk.confirm(claims, Side.SELLER, "By email")
    assert (desk.rule(filing), next_step(market)) == ((0, 1), "confirm with the buyer")
    desk.confirm(claims, Side.BUYER, "By telephone")
    assert desk.rule(filing) == (1, 0)
    (notice,) = market.records(LinkageNotice)
    assert (notice.outcome, notice.affected_quantity) == (OUTCOME_NULLIFIED, 4)


def test_a_self_trade_is_confirmed_once(market, desk):
    filing, claims = agree(market, desk, agreed(trade("XCBO", buyer_firm="SAME", seller_firm="SAME")))
    desk.confirm(claims, Side.SELLER, "By email")
    assert desk.rule(filing) == (1, 0)


def test_a_price_through_the_offer_needs_an_officials_finding(market, desk):
    filing, claims = agree(market, desk, agreed(trade("XCBO"), "5.25", buyer_confirmed=True, seller_confirmed=True))
    assert next_step(market) == "judge the agreed price"
    with refused(market, "AGREEMENT_WAITS", "outside the market"):
        desk.rule(filing, claims)
    desk.permit(claims, "The book had no offer below 5.30")
    desk.rule(filing)
    assert [each.adjusted_price for each in market.records(Ruling)] == [parse_price("5.25")]


def test_cboe_needs_the_circulars_details(market, desk):
    with refused(market, "AGREEMENT_INCOMPLETE", r"lacks seller_broker\."):
        agree(market, desk, agreed(trade("XCBO"), "5.10", seller_broker="", agreed_reason=""))


def test_an_agreement_at_the_cut_off_is_untimely(market, desk):
    filing, _ = agree(market, desk, agreed(trade("XCBO"), filed_at=parse_time("2015-12-28T13:30:00Z")))
    desk.rule(filing)
    assert [each.outcome for each in market.records(Ruling)] == [OUTCOME_UNTIMELY]


def test_an_agreement_supersedes_a_ruling_and_revises_the_notice(market, desk):
    first = review(market, routed("XCBO"))
    review(market, agreed(routed("XCBO"), "5.10", buyer_confirmed=True, seller_confirmed=True), Ground.MUTUAL_AGREEMENT)
    assert market.records(Ruling)[-1].supersedes == first
    notices = [(each.revision, each.adjusted_price) for each in market.records(LinkageNotice)]
    assert notices == [(1, parse_price("4.70")), (2, parse_price("5.10"))]


def test_an_agreement_that_leaves_out_the_routing_is_refused(market, desk):
    review(market, routed("XCBO"))
    with refused(market, "TRADE_CHANGED", "routed_from"):
        agree(market, desk, agreed(trade("XCBO", "L1")))


def test_only_an_agreement_is_confirmed(market, desk):
    filing = file(market, agreed(trade("XCBO")))
    with refused(market, "WRONG_GROUND"):
        desk.confirm([claim.claim for claim in desk.claims(filing)], Side.BUYER, "By email")


def test_one_confirmation_is_one_firms(market, desk):
    trades = agreed(trade("XCBO", "A")), agreed(trade("XCBO", "B", buyer_firm="OTHER"))
    claims = [claim.claim for claim in desk.claims(file(market, *trades, ground=Ground.MUTUAL_AGREEMENT))]
    with refused(market, "SEVERAL_FIRMS"):
        desk.confirm(claims, Side.BUYER, "By telephone")
    assert desk.confirm(claims, Side.SELLER, "By telephone") == 2
