from contextlib import closing

import pytest

from gateway.client.appeals import Appeals
from gateway.client.desk_queue import desk_queue
from gateway.client.follow_up import FollowUp
from gateway.client.rulings import Rulings
from gateway.rules.prices import parse_price
from gateway.rules.procedure.panels import Motion
from gateway.rules.ruling import Ground, Outcome
from gateway.rules.times import HOUR, MINUTE, parse_time
from gateway.rules.trade import Side
from gateway.v1 import appeal_pb2 as pb
from gateway.v1.linkage_pb2 import LinkageNotice
from gateway.v1.ruling_pb2 import OUTCOME_ADJUSTED, OUTCOME_NULLIFIED, OUTCOME_STANDS, SOURCE_PANEL, Duty, Ruling
from tests.support.audits import audit_market
from tests.support.busy_day import market_at
from tests.support.desk import agreed, bust, filed, panel, reverse, review
from tests.support.refusals import refused
from tests.support.samples import START, agreed_event, big, routed, trade
from tests.support.stores import drop_database

NOTIFIED = START + HOUR
EVERYONE = [member.name for member in panel("XCBO")]


@pytest.fixture
def market(tmp_path):
    """Its rulings are made soon after the sample trades."""
    with closing(market_at(tmp_path, START + 50 * MINUTE)) as market:
        yield market
        audit_market(market)
    drop_database(market.home.database)


@pytest.fixture
def appeals(market):
    return Appeals(market["XCBO"])


def notified(market, exchange, ruling, at=NOTIFIED):
    market.wait(max(0, at + HOUR - market.now()))
    for duty in (Duty.DUTY_NOTIFY_BUYER, Duty.DUTY_NOTIFY_SELLER):
        FollowUp(market[exchange]).done(duty, [ruling], at)
    return ruling


def fees(market, exchange):
    return [(fee.firm, fee.amount, fee.paragraph) for fee in FollowUp(market[exchange]).fees()]


def test_a_panel_overturns_a_bust_and_the_router_hears(market):
    first = bust(market, routed("XCBO"))
    second = reverse(market, "XCBO", first)
    assert [(each.entry, each.standing) for each in Rulings(market["XCBO"]).search()] == [
        (first, False),
        (second, True),
    ]
    assert market.records(Ruling)[-1].source == SOURCE_PANEL
    assert [(n.revision, n.outcome) for n in market.records(LinkageNotice)] == [
        (1, OUTCOME_NULLIFIED),
        (2, OUTCOME_STANDS),
    ]


def test_the_thirty_minutes_run_from_the_recorded_notification(market, appeals):
    ruling = notified(market, "XCBO", review(market, trade("XCBO")))
    with refused(market, "APPEAL_WINDOW_CLOSED", r"see \(k\)"):
        appeals.request([ruling], Side.BUYER, received_at=NOTIFIED + 30 * MINUTE + 1)
    (requested,) = appeals.request([ruling], Side.BUYER, received_at=NOTIFIED + 30 * MINUTE)
    assert (requested.deadline, requested.panel) == (NOTIFIED + 30 * MINUTE, "Obvious Error Panel")
    assert appeals.request([ruling], Side.BUYER) == []
    first = desk_queue(market["XCBO"])[0]
    assert (first.name, first.due_at) == (str(ruling), parse_time("2015-12-25T05:00:00Z") - 1)


@pytest.mark.parametrize(("votes", "verdict"), [(2, pb.VERDICT_UPHELD), (3, pb.VERDICT_MODIFIED)])
def test_it_takes_a_majority_and_a_panel_decides_once(market, appeals, votes, verdict):
    ruling = review(market, trade("XCBO"))
    appeals.request([ruling], Side.BUYER)
    (decided,) = appeals.decide(
        [ruling], panel("XCBO"), Motion(Outcome.ADJUSTED, parse_price("4.50")), EVERYONE[:votes]
    )
    assert (decided.verdict, [member.in_favour for member in decided.members].count(True)) == (verdict, votes)
    assert decided.due_at == next(appeals.all()).requested.decision_due_at > 0
    with refused(market, "NO_SUCH_APPEAL"):
        appeals.decide([ruling], panel("XCBO"))
    with refused(market, "PANEL_HAS_DECIDED", r"\(m\)"):
        appeals.request([decided.new_ruling or ruling], Side.SELLER)
    assert appeals.request([decided.new_ruling or ruling], Side.SELLER, further=True)[0].paragraph == "(m)"


def test_a_panel_must_be_properly_made_up(market, appeals):
    ruling, members = review(market, trade("XCBO")), panel("XCBO")
    appeals.request([ruling], Side.BUYER)
    with refused(market, "PANEL_COMPOSITION", r"see \(k\)"):
        appeals.decide([ruling], members[:-1])
    with refused(market, "PANEL_MEMBER_RELATED"):
        appeals.decide([ruling], [*members[:-1], members[-1]._replace(firm="BUYER-OF-XCBO")])
    with refused(market, "NO_SUCH_RULING"):
        Appeals(market["C2OX"]).decide([ruling], panel("C2OX"))


def test_arca_charges_each_appellant_that_loses_and_is_final(market):
    arca, ruling = Appeals(market["ARCO"]), review(market, trade("ARCO"))
    arca.request([ruling], Side.SELLER)
    arca.withdraw([ruling], Side.SELLER, "Sent in error")
    for side in Side:
        arca.request([ruling], side)
    arca.decide([ruling], panel("ARCO"))
    assert fees(market, "ARCO") == [(f"{side}-OF-ARCO", parse_price("500"), "(k)(1)") for side in ("BUYER", "SELLER")]
    assert fees(market, "XCBO") == []
    with refused(market, "NOT_APPEALABLE", r"\(k\)"):
        arca.request([ruling], Side.BUYER, further=True)


def test_a_panel_that_finds_the_error_lifts_the_charge(market):
    ruling = review(market, trade("XCBO", price="4.50"), Ground.CATASTROPHIC)
    assert fees(market, "XCBO") == [("SELLER-OF-XCBO", parse_price("5000"), "(d)(1)")]
    reverse(market, "XCBO", ruling, "6.00")
    assert fees(market, "XCBO") == []


def test_a_panel_gives_relief_for_a_late_filing_at_cboe_alone(market):
    relief = reverse(market, "XCBO", review(market, filed(trade("XCBO"), minutes=16)), "4.70")
    (standing,) = (each for each in Rulings(market["XCBO"]).search() if each.standing)
    assert (standing.entry, standing.ruling.outcome) == (relief, OUTCOME_ADJUSTED)
    late = review(market, filed(trade("ARCO"), minutes=16))
    with refused(market, "NO_PANEL", "cannot excuse a late filing"):
        Appeals(market["ARCO"]).request([late], Side.SELLER)


def test_an_obvious_error_panels_decision_bars_catastrophic_relief(market, appeals):
    sale = trade("XCBO", price="5.00")
    ruling = review(market, sale)
    appeals.request([ruling], Side.SELLER)
    appeals.decide([ruling], panel("XCBO"))
    review(market, sale, Ground.CATASTROPHIC)
    barred = market.records(Ruling)[-1]
    assert (barred.barred, barred.paragraph, fees(market, "XCBO")) == ("PANEL_HAS_DECIDED", "(d)(2)", [])


def test_what_cannot_be_appealed_is_refused_with_its_paragraph(market, appeals):
    market.wait(HOUR)
    unasked = review(market, trade("XCBO", own_motion_at=NOTIFIED), Ground.OWN_MOTION)
    market.events("XCBO").rule(event := agreed_event(market, [big("XCBO")]))
    in_event = next(Rulings(market["XCBO"]).search(event=event)).entry
    confirmed = agreed(trade("XCBO", "T2"), buyer_confirmed=True, seller_confirmed=True)
    for ruling, reason, paragraph in [
        (in_event, "NOT_APPEALABLE", r"\(e\)\(5\)"),
        (unasked, "NO_PANEL", r"\(c\)\(3\)"),
        (review(market, confirmed, Ground.MUTUAL_AGREEMENT), "NOT_APPEALABLE", "Preamble"),
    ]:
        with refused(market, reason, paragraph):
            appeals.request([ruling], Side.BUYER)


def test_a_further_appeal_is_timely_until_the_next_days_close(market, appeals):
    ruling, close = notified(market, "XCBO", review(market, trade("XCBO"))), parse_time("2015-12-28T21:00:00Z")
    market.wait(7 * 24 * HOUR)
    with refused(market, "APPEAL_WINDOW_CLOSED", r"\(m\)"):
        appeals.request([ruling], Side.BUYER, received_at=close + 1, further=True)
    assert appeals.request([ruling], Side.BUYER, received_at=close, further=True)[0].deadline == close
    assert "record the result under (m)" in [item.next for item in desk_queue(market["XCBO"])]
    with refused(market, "NO_SUCH_APPEAL"):
        appeals.decide([ruling], panel("XCBO"))


def test_a_further_appeal_overturns_a_panel_and_is_final(market, appeals):
    panels = reverse(market, "XCBO", bust(market, routed("XCBO")))
    with refused(market, "NO_SUCH_APPEAL"):
        appeals.conclude([panels], "Decision 16-001", Motion(Outcome.NULLIFIED))
    appeals.request([panels], Side.SELLER, further=True)
    (decided,) = appeals.conclude([panels], "Decision 16-001", Motion(Outcome.NULLIFIED))
    (standing,) = (each for each in Rulings(market["XCBO"]).search() if each.standing)
    assert (decided.verdict, decided.new_ruling) == (pb.VERDICT_OVERTURNED, standing.entry)
    assert (standing.ruling.paragraph, Duty.DUTY_CORRECT_TAPE in standing.ruling.duties) == ("(m)", True)
    assert [(n.revision, n.outcome) for n in market.records(LinkageNotice)][2:] == [(3, OUTCOME_NULLIFIED)]
    assert not list(appeals.all(open=True))
    for further in (False, True):
        with refused(market, "RULING_IS_FINAL", r"\(m\)"):
            appeals.request([standing.entry], Side.BUYER, further=further)


def test_a_further_appeal_waits_for_the_panel_and_may_uphold(market, appeals):
    ruling = review(market, trade("XCBO"))
    appeals.request([ruling], Side.BUYER)
    appeals.request([ruling], Side.SELLER, further=True)
    with refused(market, "PANEL_HAS_NOT_DECIDED"):
        appeals.conclude([ruling], "Decision 16-002")
    appeals.decide([ruling], panel("XCBO"))
    notified(market, "XCBO", ruling)
    assert appeals.conclude([ruling], "Decision 16-002")[0].verdict == pb.VERDICT_UPHELD
    assert [each.decided.panel for each in appeals.all()] == ["Obvious Error Panel", ""]
    assert Duty.DUTY_NOTIFY_SELLER in next(FollowUp(market["XCBO"]).owed()).duties
    with refused(market, "RULING_IS_FINAL"):
        appeals.request([ruling], Side.BUYER, further=True)


def test_a_further_appeal_is_no_panel_and_leaves_catastrophic_relief_open(market, appeals):
    ruling = review(market, trade("XCBO"))
    appeals.request([ruling], Side.BUYER, further=True)
    appeals.conclude([ruling], "Decision 16-003", Motion(Outcome.STANDS))
    review(market, trade("XCBO"), Ground.CATASTROPHIC)
    assert market.records(Ruling)[-1].outcome == OUTCOME_ADJUSTED


def test_a_panel_cannot_undo_an_agreement_made_while_it_waited(market, appeals):
    ruling = review(market, trade("XCBO"))
    appeals.request([ruling], Side.BUYER)
    review(market, agreed(trade("XCBO"), buyer_confirmed=True, seller_confirmed=True), Ground.MUTUAL_AGREEMENT)
    with refused(market, "RULING_SUPERSEDED"):
        appeals.decide([ruling], panel("XCBO"), Motion(Outcome.STANDS), EVERYONE)
    appeals.withdraw([ruling], Side.BUYER, "Settled")
    assert not list(appeals.all(open=True))


def test_nothing_is_dated_before_the_ruling_that_it_follows(market, appeals):
    ruling = review(market, trade("XCBO"))
    made_at = next(Rulings(market["XCBO"]).search()).recorded_at
    with refused(market, "BEFORE_THE_RULING"):
        FollowUp(market["XCBO"]).done(Duty.DUTY_NOTIFY_BUYER, [ruling], made_at - 1)
    with refused(market, "BEFORE_THE_RULING"):
        appeals.request([ruling], Side.BUYER, received_at=made_at - 1)
    notified(market, "XCBO", ruling, made_at)
    appeals.request([ruling], Side.BUYER, received_at=made_at)
    appeals.decide([ruling], panel("XCBO"))
    with refused(market, "BEFORE_THE_RULING", "was upheld"):
        FollowUp(market["XCBO"]).done(Duty.DUTY_NOTIFY_BUYER, [ruling], made_at)


def test_for_a_ruling_recorded_afterwards_that_is_a_finding(market, appeals):
    ruling = notified(market, "XCBO", bust(market, trade("XCBO")), START + 2 * MINUTE)
    appeals.request([ruling], Side.BUYER, received_at=START + 3 * MINUTE)
    assert [each.count for each in audit_market(market).findings if each.kind == "dated_before_ruling"] == [3]
