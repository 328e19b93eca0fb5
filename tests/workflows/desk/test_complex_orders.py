"""The gateway keeps a complex order whole."""

from unittest import mock

from gateway.client.appeals import Appeals
from gateway.client.corrections import Corrections
from gateway.client.facts import Facts
from gateway.client.follow_up import FollowUp
from gateway.rules.circumstances import Circumstances, Halt
from gateway.rules.prices import parse_price
from gateway.rules.procedure.panels import Motion
from gateway.rules.quotes import Quote, QuoteColumns
from gateway.rules.ruling import Ground, Outcome
from gateway.rules.times import parse_time
from gateway.rules.trade import Capacity, Side
from gateway.v1.desk_service_pb2 import FileTradesRequest, FileTradesResponse, RuleFilingRequest, RuleFilingResponse
from gateway.v1.ground_pb2 import GROUND_OBVIOUS
from gateway.v1.ruling_pb2 import OUTCOME_NULLIFIED, Ruling
from gateway.wire.stated import Stated
from gateway.wire.trades import TRADE
from tests.support.cli import errata, errata_json
from tests.support.desk import filed, panel
from tests.support.refusals import refused
from tests.support.samples import trade

TIME = parse_time("2018-03-14T15:00:00Z")
SERIES = [f"XYZ   181221C0005{n}000" for n in range(3)]
QUOTES = QuoteColumns.of([(each, Quote(TIME - 1, parse_price("5.00"), parse_price("5.20"))) for each in SERIES])


def order(name="C", count=2, **more):
    """The first leg is an error whose adjustment passes its Customer's limit, which busts them all."""
    legs = [
        filed(trade("XCBO", f"{name}{n}", "5.10", series=SERIES[n], time=TIME, complex_id=name, **more))
        for n in range(count)
    ]
    error = {"price": parse_price("2.00"), "buyer_capacity": Capacity.CUSTOMER, "buyer_limit": parse_price("2.00")}
    return [legs[0]._replace(**error), *legs[1:]]


def file(desk, legs):
    filing = desk.file(legs, Ground.OBVIOUS, QUOTES).filing
    return filing, [claim.claim for claim in desk.claims(filing)]


def busted(market):
    return sorted(each.trade.trade_id for each in market.records(Ruling) if each.outcome == OUTCOME_NULLIFIED)


def test_no_leg_is_filed_withdrawn_or_ruled_alone(market, desk):
    legs = order(count=3)
    with refused(market, "ORDER_NOT_WHOLE", "one series only"):
        file(desk, legs[:1])
    filing, claims = file(desk, legs[:2])
    with refused(market, "ORDER_NOT_WHOLE", f"'C0' is apart from these, in {filing}"):
        file(desk, legs[2:])
    with refused(market, "ORDER_NOT_WHOLE", "withdraw every leg"):
        desk.withdraw(claims[1:], "A mistake")
    with refused(market, "ORDER_NOT_WHOLE", "rule every leg"):
        desk.rule(filing, claims[:1])
    with refused(market, "ORDER_NOT_WHOLE", "'C0' would be nullified and 'C1' would not"):
        desk.rule(filing, claims[:1], Stated(Outcome.NULLIFIED))
    desk.withdraw(claims, "A leg is missing")
    desk.rule(file(desk, legs)[0])
    assert busted(market) == ["C0", "C1", "C2"]


def test_a_leg_that_was_forgotten_follows_the_others(market, desk):
    legs = order(count=3)
    desk.rule(file(desk, legs[:2])[0])
    filing, claims = file(desk, legs[2:])
    with refused(market, "ORDER_NOT_WHOLE"):
        desk.rule(filing, claims, Stated(Outcome.STANDS, reason="It looks fair"))
    desk.rule(filing)
    assert busted(market) == ["C0", "C1", "C2"]


def test_an_exchanges_own_engine_is_held_to_it(market, desk):
    first, second = order()
    for rulings in ([(first, Outcome.NULLIFIED)], [(first, Outcome.NULLIFIED), (second, Outcome.STANDS)]):
        with refused(market, "ORDER_NOT_WHOLE"):
            desk.record([(leg, Stated(outcome)) for leg, outcome in rulings], Ground.OBVIOUS)
    assert len(desk.record([(leg, Stated(Outcome.NULLIFIED)) for leg in (first, second)], Ground.OBVIOUS)) == 2


def test_a_page_or_a_request_never_parts_an_order(market, desk):
    legs = [leg for legs in zip(*(order(name) for name in "ABC"), strict=True) for leg in legs]
    with mock.patch("gateway.client.desk.ROWS_PER_REQUEST", 3):
        small, _ = file(desk, legs)
    assert desk.rule(small) == (6, 0)
    others = [filed(trade("XCBO", f"T{n}", "5.10", series=SERIES[0], time=TIME)) for n in range(1000)]
    request = FileTradesRequest(
        ground=GROUND_OBVIOUS,
        trades=map(TRADE.encode, [order()[0]._replace(trade_id="X", complex_id="D"), *others[:998], order("D")[1]]),
    )
    filing = market["XCBO"].write(request, FileTradesResponse).opened.filing
    market["XCBO"].write(
        FileTradesRequest(filing=filing, ground=GROUND_OBVIOUS, trades=[TRADE.encode(order("D", 3)[2])]),
        FileTradesResponse,
    )
    desk.attach_quotes(filing, QUOTES)
    market["XCBO"].write(RuleFilingRequest(filing=filing), RuleFilingResponse)
    assert busted(market)[6:] == ["D1", "D2", "X"]
    desk.rule(filing)
    assert list(desk.claims(open=True)) == []


def test_every_leg_waits_while_one_waits_for_an_event(market, desk):
    legs = order()
    market.events("XCBO").share(market.events("XCBO").open("A runaway seller"), legs[1:])
    assert desk.rule(file(desk, legs)[0]) == (0, 2)


def test_a_halt_in_one_leg_busts_them_all(market, desk):
    Facts(market["XCBO"]).record(Circumstances(halts=(Halt("XYZ", TIME, None, "XCBO", SERIES[2]),)))
    desk.rule(file(desk, order(count=3)[1:])[0])
    assert [(each.outcome, each.paragraph) for each in market.records(Ruling)] == [
        (OUTCOME_NULLIFIED, "Complex (a)"),
        (OUTCOME_NULLIFIED, "(f)"),
    ]


def test_an_appeal_leaves_the_order_whole(market, desk):
    filing, _ = file(desk, order())
    desk.rule(filing)
    first, second = (claim.ruling for claim in desk.claims(filing))
    appeals, members = Appeals(market["XCBO"]), panel("XCBO")
    stands = members, Motion(Outcome.STANDS), [member.name for member in members]
    appeals.request([first], Side.BUYER)
    with refused(market, "ORDER_NOT_WHOLE"):
        appeals.decide([first], *stands)
    appeals.request([second], Side.BUYER)
    appeals.decide([first], *stands)
    with refused(market, "ORDER_NOT_WHOLE"):
        appeals.decide([second], members)
    with refused(market, "ORDER_NOT_WHOLE"):
        appeals.withdraw([second], Side.BUYER, "It has what it wanted")
    assert appeals.decide([second], *stands)[0].new_ruling


def test_a_stock_leg_is_one_duty_for_the_order(market, desk, tmp_path):
    desk.rule(file(desk, order(stock_option=True))[0])
    first, second = errata_json("followup", "owed", env=market.env("XCBO"))
    assert [each["owed"].count("nullify_stock_leg") for each in (first, second)] == [1, 0]
    advice = errata("followup", "files", "--out", tmp_path / "out", env=market.env("XCBO")).stdout
    errata(*advice.splitlines()[-1].partition("errata ")[2].split(), env=market.env("XCBO"))
    assert [list(each.later_duties) for each in FollowUp(market["XCBO"]).owed()] == [[], []]


def test_a_forgotten_leg_that_busts_its_order_waits_for_a_correction_and_holds_up_nothing(market, desk):
    error, *fair = order(count=3)
    first, _ = file(desk, fair)
    desk.rule(first)
    filing, claims = file(desk, [error, filed(trade("XCBO", "ALONE", series=SERIES[0], time=TIME))])
    assert desk.rule(filing) == (1, 1)
    with refused(market, "ORDER_NOT_WHOLE", "errata desk correct"):
        desk.rule(filing, claims[:1])
    stood = [claim.ruling for claim in desk.claims(first)]
    Corrections(market["XCBO"]).correct(stood, "A leg was missed", "official-b", outcome=Stated(Outcome.NULLIFIED))
    assert (desk.rule(filing), busted(market)) == ((1, 0), ["C0", "C1", "C2"])


def test_legs_that_were_dismissed_are_filed_again_with_one_that_was_forgotten(market, desk):
    error, *fair = order(count=3)
    late = [filed(leg, minutes=20) for leg in fair]
    desk.rule(file(desk, late)[0])
    desk.rule(file(desk, [error, *late])[0])
    assert busted(market) == ["C0", "C1", "C2"]
