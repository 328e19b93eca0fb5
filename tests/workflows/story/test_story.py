from dataclasses import replace

from gateway.client.follow_up import FollowUp
from gateway.client.linkage import Linkage
from gateway.client.linkage_filings import LinkageFilings
from gateway.client.prices import Prices
from gateway.client.rulings import Rulings
from gateway.rules.prices import parse_price
from gateway.rules.quotes import Quote, QuoteColumns
from gateway.rules.times import HOUR, SECOND
from gateway.rules.trade import Side
from gateway.server.services import story as service
from gateway.v1.appeal_pb2 import PanelMember
from gateway.v1.event_pb2 import Determination, Measure, Member, OfficialPrice, Voted
from gateway.v1.ground_pb2 import Ground
from gateway.v1.ruling_pb2 import Duty, Ruling
from gateway.views.records import describe, fields_of
from gateway.wire.stated import RoutedFill
from tests.support import desk
from tests.support.cli import errata, errata_json
from tests.support.refusals import refused
from tests.support.samples import PERIOD, SERIES, START, UNQUOTED, big, quotes, routed, shared_event, trade


def kinds(steps):
    return [step.recorded.record.DESCRIPTOR.name for step in steps]


def bids(steps):
    return [[quote.bid for quote in step.quotes] for step in steps if step.quotes]


def test_a_trade_in_an_event(market, monkeypatch):
    cboe, arca, rulings = market.events("XCBO"), market.events("ARCO"), Rulings(market["XCBO"])
    trades = [big("XCBO"), routed("XCBO"), trade("XCBO", "U1", series=UNQUOTED), trade("ARCO", "L1")]
    event = shared_event(market, trades)
    cboe.share(event, [routed("XCBO", price="2.10")], correct=True)
    ladder = [(SERIES, Quote(START + n * SECOND, 50_000 + 100 * n, 52_000)) for n in range(-7, 8)]
    arca.share(event, quotes=QuoteColumns.of(ladder), replace_quotes=True)
    for each in (cboe, arca):
        each.propose(event, [replace(PERIOD, quotes_from="ARCO")])
    Prices(market["XCBO"], event).set([OfficialPrice(series=UNQUOTED, lookup_time=START, price=50_000, basis="Model")])
    cboe.rule(event)
    [notice] = Linkage(market["ROUTER1"]).notices()
    Linkage(market["ROUTER1"]).complete([notice.notice.notice])
    FollowUp(market["XCBO"]).done(Duty.DUTY_CORRECT_TAPE, [each.entry for each in rulings.search()])

    steps = rulings.story("L1")
    assert [each for each in kinds(steps) if each not in ("Voted", "Determination")] == [
        *("EventOpened", "BatchUploaded", "ShareSealed", "BatchUploaded", "ShareSealed"),
        *("TermsProposed", "TermsAgreed", "Ruling", "LinkageNotice", "NoticeCompleted", "DutyDone"),
    ]
    assert [step.shared.price for step in steps if step.shared] == [parse_price("2.00"), parse_price("2.10")]
    assert bids(steps) == [[50_000 + 100 * n for n in range(-5, 5)]]
    assert "PriceSet" in kinds(rulings.story("U1"))
    assert "ARCO" not in {step.shared.exchange for step in steps if step.shared}
    assert "Ruling" not in kinds(Rulings(market["ARCO"]).story("L1"))

    text = errata("story", "L1", env=market.env("XCBO")).stdout
    for words in ("Corrects price from 2.00 to 2.10", "the look-up time", "XCBO ruled on its trade L1", "Duty done"):
        assert words in text
    monkeypatch.setattr(service, "STEPS_PER_PAGE", 2)
    assert Rulings(market["SEC"]).story("L1", exchange="XCBO") == steps


def test_a_trade_at_the_desk(market):
    one, rulings = routed("XCBO"), Rulings(market["XCBO"])
    fill = RoutedFill(one.routed_exec_id, one.series, one.time, one.price, one.quantity, Side.BUYER)
    LinkageFilings(market["ARCO"]).file("XCBO", [fill])
    desk.review(market, trade("XCBO", "ANOTHER", minute=5))
    desk.reverse(market, "XCBO", desk.review(market, one))
    steps = rulings.story("L1")
    assert [each for each in kinds(steps) if each != "LinkageFilingAnswered"] == [
        *("LinkageFiled", "FilingOpened", "TradeFiled", "QuotesAttached", "Ruling", "LinkageNotice"),
        *("AppealRequested", "Ruling", "LinkageNotice", "AppealDecided"),
    ]
    assert bids(steps)[0] == [quotes().bid[0]]
    rows = errata_json("story", "L1", "--exchange", "XCBO", env=market.env("SEC"))
    assert [row["entry"] for row in rows] == [step.recorded.entry for step in steps]
    assert rows[2]["record"]["trade"]["price"] == "2.00"


def test_a_no_is_told_as_plainly_as_a_yes():
    vote = Voted(event="SME-1", proposal="P1", member=Member(exchange="ARCO"), official="desk-1", reason="Too short")
    assert describe(vote) == ["ARCO rejected P1 in SME-1, by desk-1.", "  Its reason: Too short"]
    assert fields_of(vote)["accept"] is False
    vote.accept, vote.reason = True, ""
    assert describe(vote) == ["ARCO accepted P1 in SME-1, by desk-1."]
    assert describe(Determination(measure=Measure(contracts=10)))[1] == "  measure: contracts 10, significant no"
    assert fields_of(PanelMember(name="A")) == {"name": "A", "in_favour": False}


def test_a_ruling_that_cites_no_paragraph_names_its_rulebook_alone():
    ruling = Ruling(official="desk-1", ground=Ground.GROUND_OBVIOUS, rulebook="cboe/2022-07-01")
    assert describe(ruling)[2] == "  By desk-1, on the ground obvious, under cboe/2022-07-01."


def test_a_regulator_is_told_to_name_the_exchange(market):
    assert "with --exchange" in errata("story", "T1", env=market.env("SEC"), status=1).stderr


def test_whose_trade_and_which_day(market):
    today = trade("XCBO")
    for each in (today, today._replace(time=today.time - 24 * HOUR)):
        desk.bust(market, each)
    assert kinds(Rulings(market["XCBO"]).story("T1", trade_date="2015-12-23")) == ["Ruling"]
    for reader, wanted, reason in (
        ("XCBO", {}, "AMBIGUOUS_TRADE"),
        ("XCBO", {"trade_date": "2015-12-22"}, "NO_SUCH_TRADE"),
        ("ARCO", {}, "NO_SUCH_TRADE"),
        ("ARCO", {"exchange": "XCBO"}, "NOT_YOUR_TRADES"),
        ("SEC", {}, "INVALID_REQUEST"),
        ("ROUTER1", {"exchange": "XCBO"}, "NOT_YOUR_TRADES"),
    ):
        with refused(market, reason):
            Rulings(market[reader]).story("T1", **wanted)
