from datetime import date

import pytest

from gateway.rules.books.provisions import Seat
from gateway.rules.prices import DOLLAR
from gateway.rules.procedure.appeals import decision_due
from gateway.rules.procedure.panels import Member, Motion, check_panel, decide_appeal
from gateway.rules.procedure.standing import PastRuling, check_supersedes, parties_disclosed
from gateway.rules.refusal import NotAllowed
from gateway.rules.ruling import Outcome
from tests.rules.making import at, ruling, summary, trade

SEATS = {
    "XCBO": "staff market_maker market_maker floor_broker floor_broker",
    "C2OX": "market_maker market_maker non_market_maker non_market_maker",
    "ARCO": "regulatory_officer market_maker customer_broker",
}
STAND = Motion(Outcome.STANDS)


def members(seats):
    return [Member(f"member-{number}", Seat(seat), f"FIRM{number}") for number, seat in enumerate(seats.split())]


def decided(appealed, motion, votes):
    panel = members(SEATS[appealed.trade.exchange])
    return decide_appeal(appealed, panel, motion, [member.name for member in panel[:votes]])


@pytest.mark.parametrize("exchange", SEATS)
def test_a_panel_needs_every_seat_and_no_other(exchange):
    appealed, panel = ruling(exchange, "obvious", "adjusted"), members(SEATS[exchange])
    check_panel(appealed, panel)
    wrong = [panel[:place] + panel[place + 1 :] for place in range(len(panel))]
    wrong += [[*panel, Member("extra", seat, "EXTRA")] for seat in Seat if (exchange, seat) != ("XCBO", "staff")]
    wrong += [[*panel[:-1], panel[-1]._replace(**change)] for change in ({"name": "member-0"}, {"firm": ""})]
    for each in wrong:
        with pytest.raises(NotAllowed) as refusal:
            check_panel(appealed, each)
        assert refusal.value.reason == "panel_composition"


@pytest.mark.parametrize("exchange", ["C2OX", "ARCO"])
def test_members_come_from_different_firms(exchange):
    *rest, last = members(SEATS[exchange])
    with pytest.raises(NotAllowed, match="different firms"):
        check_panel(ruling(exchange, "obvious", "adjusted"), [*rest, last._replace(firm="FIRM1")])


@pytest.mark.parametrize("exchange", SEATS)
@pytest.mark.parametrize("change", [{"firm": "SELL"}, {"related_to_party": True}])
def test_no_member_is_related_to_a_party(exchange, change):
    *rest, last = members(SEATS[exchange])
    with pytest.raises(NotAllowed, match="related to a party"):
        check_panel(ruling(exchange, "catastrophic", "adjusted"), [*rest, last._replace(**change)])


@pytest.mark.parametrize(("exchange", "majority"), [("XCBO", 3), ("C2OX", 3), ("ARCO", 2)])
def test_it_takes_a_majority_to_change_a_ruling(exchange, majority):
    appealed = ruling(exchange, "obvious", "adjusted")
    assert decided(appealed, STAND, majority - 1)[:2] == ("upheld", appealed)
    carried = decided(appealed, STAND, majority)
    assert (carried.verdict, carried.fee) == ("overturned", None)
    assert summary(carried.ruling).startswith("stands, TP 2.00, under (k)")


def test_a_second_member_of_cboes_staff_raises_the_majority():
    panel = members(SEATS["XCBO"] + " staff")
    decision = decide_appeal(ruling("XCBO", "obvious", "adjusted"), panel, STAND, [each.name for each in panel[:3]])
    assert decision.verdict == "upheld"


def test_a_panel_may_modify_the_prices():
    decision = decided(ruling("XCBO", "obvious", "adjusted"), Motion(Outcome.ADJUSTED, 33_000, 30_000), 5)
    assert (decision.verdict, summary(decision.ruling)) == ("modified", "adjusted to 3.30, TP 3.00, under (k)")
    assert decision.ruling.official_priced


def test_a_panel_may_give_relief_for_a_late_filing():
    late = ruling("C2OX", "obvious", "untimely", theoretical_price=None)
    decision = decided(late, Motion(Outcome.ADJUSTED, 21_500, 20_000), 3)
    assert (decision.verdict, summary(decision.ruling)) == ("overturned", "adjusted to 2.15, TP 2.00, under (k)")


def test_the_catastrophic_charge_falls_away_when_the_panel_finds_an_error():
    failed = ruling("XCBO", "catastrophic", "stands", fee=5000 * DOLLAR)
    assert decided(failed, None, 0).ruling.fee == 5000 * DOLLAR
    assert summary(decided(failed, Motion(Outcome.NULLIFIED), 3).ruling) == "nullified, TP 2.00, under (l)"


@pytest.mark.parametrize(
    ("exchange", "ground", "fee"),
    [("ARCO", "obvious", 500 * DOLLAR), ("ARCO", "catastrophic", 5000 * DOLLAR), ("XCBO", "catastrophic", None)],
)
def test_only_arca_charges_for_a_lost_appeal(exchange, ground, fee):
    assert decided(ruling(exchange, ground, "stands"), None, 0).fee == fee


@pytest.mark.parametrize(
    ("motion", "why"),
    [
        (Motion(Outcome.ADJUSTED, 50_000), r"no better for the erring side.*Interpretation \.02"),
        (Motion(Outcome.ADJUSTED, 21_500), "changes nothing"),
        (Motion(Outcome.ADJUSTED, 0), "above zero"),
        (Motion(Outcome.ADJUSTED), "adjusted price goes with"),
        (Motion(Outcome.STANDS, 30_000), "adjusted price goes with"),
        (Motion(Outcome.UNTIMELY), "may adjust a trade"),
        (None, "need a motion"),
    ],
)
def test_an_impossible_motion_is_refused(motion, why):
    with pytest.raises(NotAllowed, match=why):
        decided(ruling("XCBO", "obvious", "adjusted"), motion, 5)


def test_only_members_vote_and_each_once():
    appealed, panel = ruling("ARCO", "obvious", "adjusted"), members(SEATS["ARCO"])
    assert decide_appeal(appealed, panel, STAND, ["member-0"] * 3).verdict == "upheld"
    with pytest.raises(NotAllowed, match="'desk-1' is not on the panel"):
        decide_appeal(appealed, panel, STAND, ["member-0", "desk-1"])


def test_cboes_panel_decides_on_the_trading_day_of_the_request():
    appealed = ruling("XCBO", "obvious", "adjusted")
    assert decision_due(appealed, at("11:00:00")) == date(2015, 6, 1)
    assert decision_due(appealed, at("2015-06-06T11:00:00")) == date(2015, 6, 8)
    assert decision_due(ruling("ARCO", "obvious", "adjusted"), at("11:00:00")) is None


def test_arca_discloses_the_parties_when_it_acts_on_an_error():
    assert parties_disclosed(ruling("ARCO", "catastrophic", "adjusted")) == "Commentary .02"
    for other in ("ARCO obvious stands", "ARCO sme adjusted", "XCBO obvious adjusted"):
        assert parties_disclosed(ruling(*other.split())) is None


def test_the_parties_to_a_busted_complex_order_have_thirty_minutes_to_agree_a_price():
    history = [PastRuling(ruling("ARCO", "obvious", "nullified", paragraph="(c)(5)(A)"), notified_at=at("11:00:00"))]

    def agreement(time):
        return ruling("ARCO", "mutual_agreement", "adjusted", trade=trade(exchange="ARCO", filed_at=time))

    check_supersedes(history, agreement("11:30:00"))
    with pytest.raises(NotAllowed, match="had 30 minutes"):
        check_supersedes(history, agreement("11:30:01"))


def test_an_agreement_on_part_of_a_trade_cannot_undo_a_ruling_on_the_rest():
    part = ruling("XCBO", "mutual_agreement", "nullified", affected_quantity=4)
    check_supersedes([PastRuling(ruling("XCBO", "obvious", "stands"))], part)
    with pytest.raises(NotAllowed, match="must cover the 10 contracts already adjusted"):
        check_supersedes([PastRuling(ruling("XCBO", "obvious", "adjusted"))], part)
