from dataclasses import replace

import pytest

from gateway.errors import BadInput
from gateway.rules.terms import Period, ReferenceTime
from gateway.rules.times import MINUTE
from gateway.v1 import event_pb2 as pb
from gateway.v1 import event_service_pb2 as api
from gateway.wire.events import position_of
from gateway.wire.terms import encode_terms, terms_digest
from tests.support.market import Market
from tests.support.refusals import refused
from tests.support.samples import PERIOD, START, agreed_event, big, quotes, shared_event, trade

LONGER = replace(PERIOD, end=START + 17 * MINUTE)
LATER = Period(START + 20 * MINUTE, START + 30 * MINUTE)
ANSWER_PERIOD = 15 * MINUTE


def state(market, event):
    return market.events("SEC").status(event).event


def bound(market, event):
    return [each.exchange for each in state(market, event).positions if each.bound]


@pytest.fixture
def five(tmp_path):
    """Five exchanges, of which Cboe and C2 have one owner."""
    roles = dict.fromkeys(("XCBO", "C2OX", "ARCO", "XISX", "XPHL"), "exchange") | {"SEC": "regulator"}
    market = Market(tmp_path, roles, groups={"XCBO": "Cboe", "C2OX": "Cboe"})
    yield market
    market.close()


def test_competing_proposals_end_when_every_affected_exchange_backs_one(market):
    event = shared_event(market, [big("XCBO"), trade("ARCO", minute=12)])
    first, second = market.events("XCBO").propose(event, [PERIOD]), market.events("ARCO").propose(event, [LONGER])
    market.events("ARCO").reject(event, first, "It leaves out our trades")
    assert not state(market, event).HasField("agreement")
    assert state(market, event).proposals[0].rejections[0].reason == "It leaves out our trades"

    response = market.events("XCBO").accept(event, second)

    assert (response.agreed.proposal, response.agreed.backers) == (second, ["ARCO", "XCBO"])
    assert (response.determination.measure.significant, response.determination.measure.transactions) == (True, 2)
    assert bound(market, event) == ["ARCO", "XCBO"]


def test_the_same_terms_proposed_again_are_the_same_proposal(market):
    event = shared_event(market, [big("XCBO"), trade("ARCO")])
    ids = [market.events(name).propose(event, [PERIOD]) for name in ("XCBO", "XCBO", "ARCO")]
    assert ids == ["P1"] * 3
    assert len(market.records(pb.Voted)) == 2
    assert state(market, event).agreement.proposal == "P1"


@pytest.mark.parametrize("last_step", ["decline", "withdraw", "share"])
def test_agreement_is_tested_after_each_answer_and_withdrawal(market, last_step):
    cboe, arca = market.events("XCBO"), market.events("ARCO")
    event = cboe.open("A runaway seller")
    cboe.share(event, [big("XCBO")], quotes())
    market.events("C2OX").decline(event)
    proposal = cboe.propose(event, [PERIOD])
    if last_step == "withdraw":
        arca.share(event, [trade("ARCO")], quotes())
    if last_step == "share":
        arca.accept(event, proposal)
    assert not state(market, event).HasField("agreement")

    {
        "decline": lambda: arca.decline(event),
        "withdraw": lambda: arca.withdraw(event, ["T1"], "Shared by mistake"),
        "share": lambda: arca.share(event, [trade("ARCO"), trade("ARCO", "T2", minute=11)], quotes()),
    }[last_step]()

    assert state(market, event).determination.measure.transactions == (2 if last_step == "share" else 1)


def test_the_determination_is_recorded_again_when_a_seal_or_withdrawal_turns_it(market):
    event = agreed_event(market, [trade("XCBO")])
    arca = market.events("ARCO")
    arca.share(event, [big("ARCO", "OUTSIDE", minute=10), trade("ARCO")], quotes())
    arca.share(event, [big("ARCO")])
    arca.withdraw(event, ["BIG"], "Not erroneous after all")
    assert [each.measure.significant for each in market.records(pb.Determination)] == [False, True, False]


def test_after_the_first_ruling_the_determination_is_final(market):
    event = agreed_event(market, [trade("XCBO"), big("ARCO")])
    market.events("XCBO").rule(event)
    market.events("ARCO").withdraw(event, ["BIG"], "Not erroneous after all")
    assert [each.measure.significant for each in market.records(pb.Determination)] == [True]


def test_only_an_affected_exchange_proposes(market):
    event = shared_event(market, [big("XCBO")])
    with refused(market, "NOT_AFFECTED"):
        market.events("ARCO").propose(event, [PERIOD])
    with refused(market, "NO_QUOTES"):
        market.events("XCBO").propose(event, [replace(PERIOD, quotes_from="ARCO")])


@pytest.mark.parametrize(
    ("periods", "cause"),
    [
        ([], "need a review period"),
        ([Period(START, START)], "must end after it starts"),
        ([PERIOD, LONGER], "overlap"),
        ([replace(PERIOD, references=(ReferenceTime(PERIOD.end),))], "comes after every trade"),
        ([replace(PERIOD, references=(ReferenceTime(START, frozenset({"x y"})),))], "not an option root"),
        ([Period(1, 2)], "not UTC nanoseconds"),
    ],
)
def test_unsound_terms_are_refused_by_the_client_and_the_gateway(market, periods, cause):
    event = shared_event(market, [big("XCBO")])
    with pytest.raises(BadInput, match=cause):
        market.events("XCBO").propose(event, periods)
    with refused(market, "INVALID_REQUEST", cause):
        market["XCBO"].write(
            api.ProposeTermsRequest(event=event, terms=encode_terms(periods)), api.ProposeTermsResponse
        )


def test_a_vote_holds_the_terms_and_names_the_vote_before(market):
    event = shared_event(market, [big("XCBO"), trade("ARCO"), trade("C2OX")])
    first = market.events("XCBO").propose(event, [PERIOD])
    held_back = api.VoteRequest(event=event, proposal=first, accept=True, terms_digest=terms_digest([PERIOD]))
    market.events("ARCO").propose(event, [LONGER])
    with refused(market, "VOTE_OUT_OF_DATE"):
        market["ARCO"].write(held_back, api.VoteResponse)
    other_terms = api.VoteRequest(event=event, proposal=first, accept=True, terms_digest=terms_digest([LONGER]))
    with refused(market, "WRONG_TERMS_DIGEST"):
        market["C2OX"].write(other_terms, api.VoteResponse)
    with refused(market, "INVALID_REQUEST", "a reason is required"):
        market.events("C2OX").reject(event, first, " ")


def test_agreement_stands_when_votes_move_and_replacing_it_takes_all_who_are_bound(market):
    event = agreed_event(market, [big("XCBO"), trade("ARCO"), trade("C2OX")])
    market.events("ARCO").reject(event, "P1", "Second thoughts")
    longer = market.events("XCBO").propose(event, [LONGER])
    market.events("C2OX").accept(event, longer)
    market.wait(ANSWER_PERIOD)
    assert (state(market, event).agreement.proposal, len(bound(market, event))) == ("P1", 3)
    with refused(market, "BOUND_EXCHANGES_DISAGREE", "ARCO"):
        market.events("XCBO").conclude(event, longer)

    assert market.events("ARCO").accept(event, longer).agreed.proposal == longer


def test_after_a_ruling_terms_can_only_gain_a_period(market):
    event = agreed_event(market, [big("XCBO"), trade("XCBO", "LATE", minute=25), trade("ARCO")])
    cboe = market.events("XCBO")
    earlier = market.events("ARCO").propose(event, [LONGER])
    assert cboe.rule(event).ruled == 1
    with refused(market, "RULINGS_BEGUN"):
        cboe.accept(event, earlier)
    with refused(market, "RULINGS_BEGUN"):
        cboe.propose(event, [LATER])

    market.events("ARCO").accept(event, cboe.propose(event, [PERIOD, LATER]))

    assert cboe.rule(event).ruled == 1
    assert cboe.status(event).measure.transactions == 3
    assert len(market.records(pb.Determination)) == 1


def test_a_majority_concludes_after_the_answer_period_and_the_others_are_named(five):
    cboe = five.events("XCBO")
    event = cboe.open("A runaway seller")
    for name in ("XCBO", "C2OX", "ARCO", "XISX"):
        five.events(name).share(event, [big(name)], quotes())
    proposal = cboe.propose(event, [PERIOD])
    five.events("C2OX").accept(event, proposal)
    five.events("ARCO").accept(event, proposal)
    five.events("XISX").reject(event, proposal, "Too short")
    five.wait(ANSWER_PERIOD - MINUTE)
    with refused(five, "ANSWER_PERIOD_RUNNING"):
        cboe.conclude(event, proposal)
    five.wait(MINUTE)
    with refused(five, "NOT_A_BACKER"):
        five.events("XISX").conclude(event, proposal)

    agreed = cboe.conclude(event, proposal).agreed

    assert (agreed.concluded_by, agreed.silent, agreed.dissenters) == ("XCBO", ["XPHL"], ["XISX"])
    with refused(five, "NOT_BOUND"):
        five.events("XISX").rule(event)
    five.events("XISX").accept(event, proposal)
    assert five.events("XISX").rule(event).ruled == 1
    assert not cboe.conclude(event, proposal).HasField("agreed")


@pytest.mark.parametrize(
    ("sharers", "backers", "cause"),
    [
        (["XCBO", "ARCO"], ["XCBO", "ARCO"], "2 of 5 exchanges have answered"),
        (["XCBO", "ARCO", "XISX", "XPHL"], ["XCBO", "ARCO"], "2 of 4 affected exchanges back it"),
        (["XCBO", "C2OX", "ARCO"], ["XCBO", "C2OX"], "1 of 2 parent groups back it"),
    ],
)
def test_half_is_not_a_majority(five, sharers, backers, cause):
    event = five.events("XCBO").open("A runaway seller")
    for name in sharers:
        five.events(name).share(event, [big(name)], quotes())
    for name in backers:
        five.events(name).propose(event, [PERIOD])
    five.wait(ANSWER_PERIOD)
    with refused(five, "NO_MAJORITY", cause):
        five.events("XCBO").conclude(event, "P1")


def test_an_exchange_that_enrols_after_the_opening_can_take_part_but_is_not_waited_for(market):
    event = shared_event(market, [big("XCBO")])
    market.enroll("XISX", "exchange")
    market.events("XCBO").propose(event, [PERIOD])
    assert state(market, event).agreement.proposal == "P1"
    market.events("XISX").share(event, [trade("XISX")], quotes())
    market.events("XISX").accept(event, "P1")
    assert position_of(state(market, event), "XISX").bound


def test_closing_names_those_with_unruled_trades_who_can_still_rule(market):
    event = agreed_event(market, [big("XCBO"), trade("ARCO")])
    cboe = market.events("XCBO")
    cboe.rule(event)
    with refused(market, "ANSWER_PERIOD_RUNNING"):
        cboe.close(event)
    market.wait(ANSWER_PERIOD)
    with refused(market, "NOT_BOUND"):
        market.events("C2OX").close(event)

    cboe.close(event)
    cboe.close(event)

    assert [each.unruled for each in market.records(pb.EventClosed)] == [["ARCO"]]
    assert market.events("ARCO").rule(event).ruled == 1
    late = market.events("C2OX")
    late.share(event, [trade("C2OX")], quotes())
    late.accept(event, "P1")
    assert late.rule(event).ruled == 1
    with refused(market, "EVENT_CLOSED"):
        cboe.propose(event, [PERIOD, LATER])


def test_only_the_opener_drops_an_event_and_only_before_a_ruling(market):
    ruled, unruled = agreed_event(market, [big("XCBO")]), agreed_event(market, [big("ARCO")])
    cboe = market.events("XCBO")
    cboe.rule(ruled)
    with refused(market, "RULINGS_BEGUN"):
        cboe.drop(ruled, "False alarm")
    with refused(market, "NOT_THE_OPENER"):
        market.events("ARCO").drop(unruled, "False alarm")

    cboe.drop(unruled, "False alarm")

    assert [each.stage for each in cboe.all()] == [pb.STAGE_OPEN, pb.STAGE_DROPPED]
    with refused(market, "EVENT_DROPPED"):
        market.events("ARCO").rule(unruled)
