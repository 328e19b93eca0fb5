"""Revoked exchanges, spare events, wrong files and changes of mind: each has a way out."""

from dataclasses import replace

import pytest

from gateway.client.enrolment import make_request
from gateway.client.errors import Refused
from gateway.client.law import Adoptions
from gateway.client.linkage_filings import LinkageFilings
from gateway.client.roster import Roster
from gateway.client.sharing import Shared
from gateway.rules.quotes import Quote, QuoteColumns
from gateway.rules.terms import Criteria
from gateway.rules.times import HOUR, MINUTE
from gateway.rules.trade import Side
from gateway.v1 import event_service_pb2 as api
from gateway.v1.ruling_pb2 import Ruling
from gateway.wire.stated import RoutedFill
from tests.support.audits import audit_market
from tests.support.levels import audited_market
from tests.support.refusals import refused
from tests.support.samples import PERIOD, SERIES, START, UNQUOTED, agreed_event, big, quotes, shared_event, trade

YESTERDAY = START - 24 * HOUR


def desks(market):
    return [market.events(name) for name in ("XCBO", "C2OX", "ARCO")]


def findings(market):
    return {each.kind for each in audit_market(market).findings}


def test_no_event_waits_for_a_revoked_exchange(market):
    (cboe, _, arca), operator = desks(market), Roster(market["operator"])
    split = shared_event(market, [big("XCBO"), trade("ARCO")])
    arca.propose(split, [PERIOD])
    alone = agreed_event(market, [big("XCBO", "ALONE")])
    bound = agreed_event(market, [big("XCBO", "BOUND"), trade("ARCO", "T2")])
    arca.propose(bound, [replace(PERIOD, references=())])
    unanswered = cboe.open("A false alarm")
    operator.revoke("XCBO", "Its keys were stolen")

    agreed = arca.conclude(split, "P1").agreed
    assert (agreed.backers, agreed.revoked, agreed.silent) == (["ARCO"], ["XCBO"], [])
    # Only Cboe's trade makes it significant.
    assert arca.rule(split).ruled == 1
    arca.conclude(bound, "P2")
    assert [each.exchange for each in arca.status(bound).event.positions if each.bound] == ["ARCO"]
    assert arca.drop(unanswered, "Its opener has gone")
    market.wait(15 * MINUTE)
    arca.close(alone)
    assert "agreed_without_revoked" in findings(market)

    operator.replace_keys(make_request("XCBO", "exchange", market.folder / "new"), "It has made new ones")
    assert [list(each.yet_to_vote) for each in arca.status(split).ballots] == [["XCBO"]]


def test_level_1_stays_wedged_until_it_is_upgraded(tmp_path):
    with audited_market(tmp_path, level_1=True) as old:
        cboe = old.events("XCBO")
        event = shared_event(old, [big("XCBO"), trade("ARCO")])
        cboe.propose(event, [PERIOD])
        Roster(old["operator"]).revoke("ARCO", "It has closed")
        old.wait(15 * MINUTE)
        with refused(old, "NO_MAJORITY", "lacks ARCO"):
            cboe.conclude(event, "P1")
        with refused(old, "NAME_TAKEN", "errata upgrade"):
            Roster(old["operator"]).enroll("ARCO", "router", tmp_path / "again")
        for step in (
            lambda: old.events("C2OX").drop(event, "It is stuck"),
            lambda: cboe.withdraw_all(event, "A wrong file"),
            lambda: cboe.share(event, [big("XCBO")], replace_trades=True),
            lambda: LinkageFilings(old["XCBO"]).withdraw([1], "A mistake"),
        ):
            with refused(old, "NEEDS_UPGRADE"):
                step()
        Adoptions(old["operator"]).upgrade()
        assert cboe.conclude(event, "P1").agreed.revoked == ["ARCO"]


def test_a_wrong_enrolment_is_revoked_and_made_again(market):
    operator = Roster(market["operator"])
    for number, (name, role, group) in enumerate(
        [("xisx", "router", ""), ("XISX", "router", ""), ("XISX", "exchange", "Nasdq")]
    ):
        operator.enroll(name, role, market.folder / f"wrong-{number}", parent_group=group)
        with refused(market, "NAME_TAKEN", "revoke it and enrol it again"):
            market.enroll("XISX", "exchange", "Nasdaq")
        operator.revoke(name, "A mistake")
    market.enroll("XISX", "exchange", "Nasdaq")
    with refused(market, "NAME_TAKEN", "in place of xisx"):
        operator.replace_keys(make_request("xisx", "router", market.folder / "new"), "Back again")
    assert market.events("XISX").rule(agreed_event(market, [big("XISX")])).ruled == 1
    assert "operator_replaced_keys" in findings(market)


def test_others_drop_an_event_by_a_majority(market):
    cboe, c2, arca = desks(market)
    first = cboe.open("A runaway seller")
    with refused(market, "NOT_THE_OPENER", "until .* E[SD]T only XCBO"):
        arca.drop(first, "Too soon to say")
    spare = arca.open("The same seller")
    arca.share(spare, [trade("ARCO")])
    assert not cboe.drop(spare, "A spare")
    assert not cboe.drop(spare, "Once more")
    with refused(market, "NOT_THE_OPENER"):
        market["C2OX"].write(api.DropEventRequest(event=spare, reason="Alone"), api.DropEventResponse)
    assert c2.drop(spare, "A spare")
    with refused(market, "NOT_THE_OPENER"):
        arca.drop(first, "The other is the spare")

    closed = agreed_event(market, [big("XCBO"), trade("ARCO")])
    market.wait(15 * MINUTE)
    cboe.close(closed)
    assert [each.drop(closed, "The period is wrong") for each in (cboe, arca)] == [False, True]
    audit_market(market)


def test_a_wrong_file_is_replaced_in_one_step(market):
    cboe, _, arca = desks(market)
    event = shared_event(market, [trade("XCBO", name, time=YESTERDAY) for name in "ABC"] + [big("ARCO")])
    arca.propose(event, [PERIOD])
    right = [trade("XCBO", name) for name in "AB"]
    with pytest.raises(Refused, match=r"--replace-trades.*NOTHING_TO_CORRECT"):
        cboe.share(event, right, correct=True)
    assert cboe.share(event, right, replace_trades=True) == Shared(trades_added=2, trades_removed=3)
    # Had Cboe been without trades for a moment, Arca's terms would have been agreed without it.
    assert not cboe.status(event).event.HasField("agreement")
    assert cboe.share(event, right, replace_trades=True) == Shared()
    right = [trade("XCBO", "A", price="2.10"), trade("XCBO", "U", series=UNQUOTED)]
    assert cboe.share(event, right, replace_trades=True) == Shared(1, 1, 0, 1)
    assert cboe.status(event).measure.transactions == len(list(cboe.prints(event))) == 3

    cboe.accept(event, "P1")
    assert cboe.rule(event).ruled == 1
    with pytest.raises(Refused, match=r"'A'.*ALREADY_RULED"):
        cboe.share(event, right[1:], replace_trades=True)
    cboe.share(event, [trade("XCBO", f"N{n}") for n in range(1000)])
    assert [cboe.withdraw_all(event, "They are sound") for _ in range(2)] == [1001, 0]
    assert cboe.status(event).measure.transactions == 2
    audit_market(market)


def test_the_rest_is_nullified_after_rulings_have_begun(market):
    cboe, c2, arca = desks(market)
    waiting = [trade(mic, "U", series=UNQUOTED) for mic in ("XCBO", "ARCO")]
    event = agreed_event(market, [big("XCBO"), trade("C2OX"), *waiting])
    for each in (cboe, c2):
        each.rule(event)
    some = cboe.nullifying(event, Criteria("No price can be had", price_max=50_000))
    with refused(market, "RULINGS_BEGUN"):
        cboe.propose(event, [replace(some[0], end=PERIOD.end + 1)])
    proposal = cboe.propose(event, some)
    market.wait(15 * MINUTE)
    # C2 has finished and gone home, so only Arca must agree.
    with refused(market, "BOUND_EXCHANGES_DISAGREE", "them: ARCO "):
        cboe.conclude(event, proposal)
    arca.accept(event, proposal)
    assert cboe.conclude(event, proposal).agreed.after_rulings
    assert [each.rule(event).ruled for each in (cboe, arca)] == [1, 1]
    assert [each.paragraph for each in market.records(Ruling)] == ["(e)(3)(A)"] * 2 + ["(e)(4)"] * 2
    for fewer in ([PERIOD], cboe.nullifying(event, Criteria("Fewer", price_max=49_999))):
        with refused(market, "RULINGS_BEGUN"):
            cboe.propose(event, fewer)
    cboe.propose(event, cboe.nullifying(event, Criteria("All of them")))
    audit_market(market)


@pytest.mark.parametrize("drill", [False, True])
def test_quotes_that_others_ruled_on_are_fixed(market, drill):
    cboe, c2, arca = desks(market)
    event = cboe.open("A runaway seller", drill=drill)
    cboe.share(event, [big("XCBO")], quotes(bid="4.00"))
    arca.share(event, [trade("ARCO"), trade("ARCO", "U", series=UNQUOTED)])
    c2.decline(event)
    for each in (cboe, arca):
        each.propose(event, [replace(PERIOD, quotes_from="XCBO")])
    cboe.rule(event)
    cboe.share(event, quotes=quotes(), replace_quotes=True)
    assert arca.rule(event).ruled == 1

    def quoted(series, time, **more):
        return QuoteColumns.of([(series, Quote(time, 30_000, 31_000, **more))])

    for more, replacing in (
        (quotes(bid="5.10"), True),
        (quoted(SERIES, START - 1), False),
        (quoted(UNQUOTED, START - 1, exchange="XCBO"), False),
    ):
        with pytest.raises(Refused, match="QUOTES_USED"):
            cboe.share(event, quotes=more, replace_quotes=replacing)
    assert cboe.share(event, [big("XCBO")], quotes(), replace_quotes=True) == Shared()
    cboe.share(event, quotes=quoted(SERIES, START + HOUR))
    cboe.share(event, quotes=quoted(UNQUOTED, START - 1))
    assert arca.rule(event).ruled == 1
    audit_market(market)


def test_a_linkage_filing_is_withdrawn_by_the_side_that_made_it(market):
    router, fill = LinkageFilings(market["ROUTER1"]), RoutedFill("exec-1", SERIES, START, 20_000, 10, Side.BUYER)
    router.file("XCBO", [fill], routed_from="ARCO")
    (filing,) = (each.linkage_filing for each in router.all())
    for stranger in ("XCBO", "ROUTER2"):
        with refused(market, "NO_SUCH_FILING"):
            LinkageFilings(market[stranger]).withdraw([filing], "Not ours")
    router.withdraw([filing], "The quantity is wrong")
    router.file("XCBO", [fill._replace(quantity=1)], routed_from="ARCO")
    Roster(market["operator"]).revoke("XCBO", "It has closed")
    LinkageFilings(market["ARCO"]).withdraw([each.linkage_filing for each in router.all()], "Nobody will answer")
    assert [each.answer.withdrawn_by for each in router.all()] == ["ROUTER1", "ARCO"]
    audit_market(market)
