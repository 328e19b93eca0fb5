from dataclasses import replace

from gateway.client.desk_queue import desk_queue
from gateway.client.entries import Entries
from gateway.client.follow_up import FollowUp
from gateway.client.linkage import Linkage
from gateway.client.prices import Prices
from gateway.rules.prices import parse_price
from gateway.rules.times import MINUTE
from gateway.v1.backlog_pb2 import EventAnnounced
from gateway.v1.event_pb2 import OfficialPrice
from gateway.v1.roster_pb2 import Enrolled, LedgerFounded, Settings
from gateway.wire.law import LAW_RECORDS
from tests.support.desk import bust
from tests.support.samples import PERIOD, START, UNQUOTED, agreed_event, big, quotes, routed, trade


def moves(market, name, kind="event"):
    return [(item.next, item.trades) for item in desk_queue(market[name]) if item.kind == kind]


def test_each_step_of_an_event_is_someones_move(market):
    cboe, c2, arca = map(market.events, ("XCBO", "C2OX", "ARCO"))
    event = cboe.open("A runaway seller")
    (first,) = desk_queue(market["ARCO"])
    assert (first.name, first.next, first.due_at) == (event, "share trades or decline", first.since + 15 * MINUTE)
    assert sorted(item.exchange for item in desk_queue(market["SEC"])) == ["ARCO", "C2OX", "XCBO"]

    cboe.share(event, [big("XCBO"), trade("XCBO", "U", series=UNQUOTED)], quotes())
    c2.share(event, [trade("C2OX")], quotes())
    assert moves(market, "XCBO") == [("propose terms", 2)]
    c2.propose(event, [replace(PERIOD, end=START + 5 * MINUTE)])
    assert moves(market, "XCBO") == [("accept or reject P1", 2)]
    cboe.reject(event, "P1", "Too short")
    cboe.propose(event, [PERIOD])
    market.wait(16 * MINUTE)
    # Neither has a majority, so neither is told to conclude.
    assert (moves(market, "XCBO"), moves(market, "C2OX")) == ([("wait for agreement", 0)], [("accept or reject P2", 1)])
    c2.accept(event, "P2")
    assert moves(market, "XCBO") == [("conclude P2", 2)]
    cboe.conclude(event, "P2")
    assert moves(market, "XCBO") == [("rule", 2)]
    cboe.rule(event)
    assert moves(market, "XCBO") == [("set prices", 1)]
    Prices(market["XCBO"], event).set(
        [OfficialPrice(series=UNQUOTED, lookup_time=START, price=parse_price("4"), basis="B")]
    )
    assert moves(market, "XCBO") == [("rule", 1)]
    cboe.rule(event)
    assert moves(market, "XCBO") == [("wait for the close", 0)]
    c2.rule(event)
    assert moves(market, "XCBO") == [("close", 0)]
    cboe.close(event)
    assert (moves(market, "XCBO"), moves(market, "ARCO")) == ([], [("share trades or decline", 0)])
    arca.share(event, [trade("ARCO")], quotes())
    assert moves(market, "ARCO") == [("accept or reject P2", 1)]

    spare = cboe.open("A false alarm")
    for each in (cboe, c2, arca):
        each.decline(spare)
    assert (moves(market, "XCBO"), moves(market, "C2OX")) == ([("drop", 0)], [])


def test_duties_and_notices_are_counted_and_never_fetched(market, monkeypatch):
    rulings = [bust(market, routed("XCBO", name)) for name in "ABC"]
    FollowUp(market["XCBO"]).mark(["correct_tape"], rulings=rulings[:2])
    router = Linkage(market["ROUTER1"])
    done, disputed, _ = (each.notice.notice for each in router.notices())
    router.complete([done])
    router.dispute([disputed], "No such fill")
    monkeypatch.delattr(FollowUp, "owed")
    monkeypatch.delattr(Linkage, "notices")
    owed = {"notify buyer": 3, "notify seller": 3, "update clearing": 3, "correct tape": 1}
    assert dict(moves(market, "XCBO", "follow_up")) == dict(moves(market, "SEC", "follow_up")) == owed
    assert moves(market, "ARCO", "follow_up") == []
    assert moves(market, "XCBO", "linkage_notice") == [("settle the dispute", 1)]
    assert moves(market, "ARCO", "linkage_notice") == [("carry through and complete", 3)]
    assert moves(market, "ROUTER1", "linkage_notice") == [("settle the dispute", 1), ("carry through and complete", 1)]
    assert [desk_queue(market[name]) for name in ("ROUTER2", "C2OX", "operator")] == [[], [], []]


def test_a_router_learns_that_an_event_is_open_and_its_period_and_nothing_else(market):
    cboe = market.events("XCBO")
    cboe.drop(cboe.open("Practice", drill=True), "Over")
    cboe.open("More practice", drill=True)
    event = agreed_event(market, [big("XCBO")])
    waiting = "wait for notices of trades from 2015-12-24 10:30:00 EST to 2015-12-24 10:40:00 EST"
    assert [(item.name, item.next) for item in desk_queue(market["ROUTER2"])] == [(event, waiting)]
    market.wait(16 * MINUTE)
    cboe.close(event)
    everyones = (LedgerFounded, Enrolled, Settings, *LAW_RECORDS)
    told = [each.record for each in Entries(market["ROUTER2"]).read() if not isinstance(each.record, everyones)]
    period = [{"start": PERIOD.start, "end": PERIOD.end}]
    assert told == [
        EventAnnounced(event=event, open=True),
        EventAnnounced(event=event, open=True, periods=period),
        EventAnnounced(event=event, periods=period),
    ]
    assert desk_queue(market["ROUTER2"]) == market.records(EventAnnounced, "operator") == []
