"""What a router does besides following notices: late filings, appeals, stories, and whom it may file for."""

import json

import pytest

from gateway.client import Appeals, Corrections, Desk, FollowUp, Linkage, LinkageFilings, Roster, Rulings, to_file
from gateway.client.desk_queue import desk_queue
from gateway.client.law import Adoptions
from gateway.client.sync import sync
from gateway.errors import BadInput
from gateway.rules.prices import DOLLAR
from gateway.rules.ruling import Ground, Outcome
from gateway.rules.times import HOUR, MINUTE
from gateway.rules.trade import Side
from gateway.v1.ruling_pb2 import DUTY_NOTIFY_BUYER
from gateway.wire.answers import status_of
from gateway.wire.stated import Stated
from tests.linkage.routing import issue, read_json
from tests.support import desk
from tests.support.cli import errata
from tests.support.levels import audited_market
from tests.support.refusals import refused
from tests.support.samples import SERIES, fill_of, quotes, routed


@pytest.fixture
def market(tmp_path):
    with audited_market(tmp_path) as market:
        yield market


def file(market, trade, ground=Ground.OBVIOUS, by="ROUTER1", **wrong):
    """Returns the filing's entry."""
    filings = LinkageFilings(market[by])
    filings.file("XCBO", [fill_of(trade)._replace(**wrong)], ground, routed_from="ARCO")
    return list(filings.all())[-1].linkage_filing


def answers(market, name="ROUTER1"):
    return [(status_of(each.answer), each.answer.fee // DOLLAR) for each in LinkageFilings(market[name]).all()]


def notices(market, name="ROUTER1", **which):
    return [each.notice.notice for each in Linkage(market[name]).notices(**which)]


def moves(market):
    return [item.next for item in desk_queue(market["XCBO"]) if item.kind in ("linkage_filing", "appeal")]


def test_a_filing_on_a_ruled_trade_is_answered_unless_it_could_change_the_ruling(market):
    busted, fair = routed("XCBO", "BUSTED"), routed("XCBO", "FAIR", price="5.10")
    desk.bust(market, busted)
    desk.review(market, fair)
    file(market, busted)
    file(market, fair)
    assert (answers(market), moves(market)) == ([("nullified", 0), ("stands", 0)], [])
    file(market, fair, Ground.CATASTROPHIC)
    file(market, busted, by="ROUTER2")
    file(market, busted._replace(time=busted.time - 24 * HOUR), Ground.CATASTROPHIC)
    assert answers(market)[2:] == [("open", 0)] * 2
    assert answers(market, "ROUTER2") == [("open", 0)]


def test_a_filing_is_answered_by_the_routing_as_corrected(market):
    ruling = desk.bust(market, trade := routed("XCBO"))
    Corrections(market["XCBO"]).correct([ruling], "A slip", "official-b", details={"router": "ROUTER2"})
    for name in ("ROUTER1", "ROUTER2"):
        file(market, trade, by=name)
    assert (answers(market), answers(market, "ROUTER2")) == ([("open", 0)], [("nullified", 0)])


def test_level_1_is_as_it_was_and_its_rulings_answer_after_the_upgrade(tmp_path):
    with audited_market(tmp_path, level_1=True) as old:
        desk.bust(old, trade := routed("XCBO"))
        file(old, trade)
        with refused(old, "NEEDS_UPGRADE"):
            Roster(old["ARCO"]).name_routers(["ROUTER1"])
        with refused(old, "NEEDS_UPGRADE"):
            LinkageFilings(old["ROUTER1"]).appeal([int(notices(old)[0])], "It should stand")
        file(old, mistimed := routed("XCBO", "L2"), time=trade.time - MINUTE, origin_filed_at=trade.time - 1)
        with refused(old, "INVALID_TRADE"):
            desk.file(old, desk.filed(mistimed, by=Side.BUYER))
        Adoptions(old["operator"]).upgrade()
        desk.file(old, desk.filed(mistimed, by=Side.BUYER))
        file(old, trade, by="ARCO")
        assert answers(old, "ARCO") == [("open", 0), ("open", 0), ("nullified", 0)]


def test_a_fee_is_told_only_to_the_side_that_owes_it_and_only_while_it_does(market):
    def rule(name, by, price="5.10"):
        trade = routed("XCBO", name, price=price)
        stated = Stated(Outcome.STANDS if price == "5.10" else Outcome.NULLIFIED, reason="As found")
        Desk(market["XCBO"]).record([(desk.filed(trade, by=by), stated)], Ground.CATASTROPHIC, quotes())
        return trade

    file(market, rule("THEIRS", Side.SELLER), Ground.CATASTROPHIC)
    file(market, ours := rule("OURS", Side.BUYER), Ground.CATASTROPHIC)
    assert answers(market) == [("stands", 0), ("stands", 5000)]
    rule("AN-ERROR", Side.BUYER, price="20.00")
    file(market, ours, Ground.CATASTROPHIC, by="ARCO")
    assert [fee.trade_id for fee in FollowUp(market["XCBO"]).fees()] == ["THEIRS"]
    assert answers(market, "ARCO") == [("stands", 0)] * 3


def test_times_from_before_the_trade_do_not_fail_the_exchanges_filing(market):
    own, now = Desk(market["XCBO"]), market.now()
    early, origin = (routed("XCBO", name)._replace(time=now + MINUTE) for name in ("EARLY", "ORIGIN"))
    file(market, early, time=now)
    market.wait(2 * MINUTE)
    filed = file(market, origin, time=now, origin_filed_at=now + 1)
    claims = list(own.claims(own.file([early, origin], Ground.OBVIOUS, by=Side.BUYER).filing))
    assert [(each.filed.linkage_filing, each.filed.trade.origin_filed_at) for each in claims] == [(0, 0), (filed, 0)]


def test_an_exchange_names_its_routers(market):
    def routers(*words):
        return errata("routed", "routers", *words, env=market.env("ARCO")).stdout

    trade, roster = routed("XCBO"), Roster(market["ARCO"])
    assert routers("ROUTER1") == "ARCO: ROUTER1\nAny router may file for the other exchanges.\n"
    file(market, trade)
    with refused(market, "NOT_ITS_ROUTER", "ARCO has not named ROUTER2"):
        file(market, trade, by="ROUTER2")
    LinkageFilings(market["ROUTER2"]).file("XCBO", [fill_of(trade)], routed_from="C2OX")
    for wrong in ("RTRR", "XCBO"):
        with refused(market, "NO_SUCH_ROUTER", wrong):
            roster.name_routers(["ROUTER1", wrong])
    roster.name_routers([])
    assert Roster(market["ROUTER2"]).routers() == {"ARCO": []}
    with refused(market, "NOT_ITS_ROUTER"):
        file(market, trade, Ground.CATASTROPHIC)
    file(market, trade, by="ARCO")
    roster.name_routers(None)
    file(market, trade, by="ROUTER2")


def test_routing_that_nobody_will_read_is_warned_of(market, tmp_path):
    Roster(market["ARCO"]).name_routers(["ROUTER1"])
    market.enroll("GONE", "router")
    Roster(market["operator"]).revoke("GONE", "It has closed")
    routes = ["ARCO,ROUTER1", "ARCO,RTRR", "XPHL,ROUTER1", "ARCO,ROUTER2", "ARCO,GONE", "C2OX,ROUTER2", ","]
    head = "trade_id,exchange,series,time,price,quantity,buyer_capacity,seller_capacity,outcome,routed_from,router"
    row = f"XCBO,{SERIES},2015-12-24T15:31:00Z,2.00,10,customer,customer,nullified"
    (path := tmp_path / "trades.csv").write_text("\n".join([head, *(f"T{n},{row},{r}" for n, r in enumerate(routes))]))
    warnings = to_file(Desk(market["XCBO"]), Ground.OBVIOUS, path).warnings
    assert [[each["reason"] for each in warnings.on(place)] for place in range(7)] == [
        *([], ["unknown_router"], ["unknown_routed_from"], ["unnamed_router"], ["unknown_router"], [], [])
    ]
    recorded = errata("desk", "record", "--rulings", path, "--ground", "obvious", env=market.env("XCBO"))
    assert "1 of 7 trades: The router RTRR is not enrolled, so nobody will read" in recorded.stderr


def test_an_ask_for_an_appeal_is_timed_by_the_gateway_and_answered_by_the_result(market):
    filings, appeals = LinkageFilings(market["ROUTER1"]), Appeals(market["XCBO"])
    rulings = [desk.review(market, routed("XCBO", name)) for name in ("UPHELD", "REVERSED", "DECLINED")]
    FollowUp(market["XCBO"]).done(DUTY_NOTIFY_BUYER, rulings)
    told = errata("routed", "appeal", *notices(market), "--reason", "It was fair", "--json", env=market.env("ROUTER1"))
    assert json.loads(told.stdout)["asked"] == 3
    assert filings.appeal([int(notices(market)[0])], "Again") == []
    assert moves(market) == ["request the appeal or decline"]
    market.wait(5 * 24 * HOUR)
    asks = list(filings.all())
    (requested,) = appeals.request(rulings[:1], Side.BUYER)
    assert (requested.received_at, requested.reason) == (asks[0].filed.received_at, "It was fair")
    LinkageFilings(market["XCBO"]).decline([asks[2].linkage_filing], "The firm has dropped it")
    with refused(market, "APPEAL_WINDOW_CLOSED"):
        appeals.request(rulings[2:], Side.BUYER)
    desk.reverse(market, "XCBO", rulings[1])
    assert moves(market) == [f"convene the {requested.panel}"]
    appeals.decide(rulings[:1], desk.panel("XCBO"))
    assert answers(market) == [("adjusted", 0), ("stands", 0), ("declined", 0)]


def test_a_lost_appeal_tells_its_fee_and_an_ask_is_no_filing(market):
    trade = routed("ARCO", routed_from="XCBO", price="5.10")
    ruling, filings = desk.review(market, trade), LinkageFilings(market["XCBO"])
    filings.file("ARCO", [fill_of(trade)])
    filings.appeal([next(filings.all()).linkage_filing], "It was an error")
    Appeals(market["ARCO"]).request([ruling], Side.BUYER)
    Appeals(market["ARCO"]).decide([ruling], desk.panel("ARCO"))
    assert answers(market, "XCBO") == [("stands", 0), ("stands", 500)]
    desk.bust(market, other := routed("XCBO"))
    LinkageFilings(market["ROUTER1"]).appeal([int(notices(market)[-1])], "It should stand")
    file(market, other)
    assert answers(market) == [("open", 0), ("nullified", 0)]


def test_what_cannot_be_appealed_is_refused(market):
    filings = LinkageFilings(market["ROUTER1"])
    desk.reverse(market, "XCBO", desk.review(market, routed("XCBO")))
    desk.bust(market, routed("XCBO", "NO-SIDE")._replace(routed_side=None))
    superseded, _, no_side, in_event = map(int, issue(market, 1, "E"))
    for reason, name, entry in (
        ("RULING_SUPERSEDED", "ROUTER1", superseded),
        ("INVALID_REQUEST", "ROUTER1", no_side),
        ("NOT_APPEALABLE", "ROUTER1", in_event),
        ("NOT_RULED", "ROUTER1", unanswered := file(market, routed("XCBO", "UNRULED"))),
        *(("NO_SUCH_NOTICE", "ROUTER2", entry) for entry in (no_side, unanswered, 0, 2**64 - 1)),
        ("NO_SUCH_NOTICE", "XCBO", unanswered),
    ):
        with refused(market, reason):
            LinkageFilings(market[name]).appeal([entry], "It should stand")
    assert len(filings.appeal([no_side], "It should stand", Side.SELLER)) == 1


def test_a_routers_story_has_only_what_it_was_told(market):
    file(market, trade := routed("XCBO"))
    ruling = desk.review(market, trade)
    FollowUp(market["XCBO"]).done(DUTY_NOTIFY_BUYER, [ruling, desk.bust(market, routed("XCBO", "L2"))])
    Linkage(market["ARCO"]).complete(notices(market))
    desk.review(market, routed("XCBO", "FAIR", price="5.10"))
    for name, known_as in (("ROUTER1", "L1"), ("ROUTER1", "exec-L1"), ("ARCO", "L1")):
        steps = Rulings(market[name]).story(known_as, exchange="XCBO")
        kinds = [step.recorded.record.DESCRIPTOR.name for step in steps]
        assert kinds == ["LinkageFiled", "LinkageNotice", "LinkageFilingAnswered", "NoticeCompleted"]
        assert not any(step.quotes or step.shared for step in steps)
    # A trade that exists is refused just as one that does not.
    for name, known_as in (("ROUTER2", "L1"), ("ROUTER2", "exec-L1"), ("ROUTER1", "FAIR"), ("ROUTER1", "NONE")):
        with refused(market, "NOT_YOUR_TRADES", f"{name} has no notice of XCBO's trade '{known_as}'"):
            Rulings(market[name]).story(known_as, exchange="XCBO")
    told = errata("story", "exec-L1", "--exchange", "XCBO", env=market.env("ROUTER1")).stdout
    assert "adjusted to $4.70" in told
    assert "-OF-XCBO" not in told


def test_answers_come_in_the_stream_each_once(market, tmp_path):
    out, router = tmp_path / "news.jsonl", market["ROUTER1"]

    def catch_up():
        sync(router, out, answers=True, once=True)
        return [(row.get("status") or row["outcome"], row["routed_exec_id"], "answer" in row) for row in read_json(out)]

    first, second = file(market, routed("XCBO", "L1")), routed("XCBO", "L2")
    file(market, second)
    LinkageFilings(market["XCBO"]).decline([first], "No such trade")
    assert catch_up() == catch_up() == [("declined", "exec-L1", True)]
    ruling = desk.review(market, second)
    assert catch_up()[1:] == [("adjusted", "exec-L2", False), ("adjusted", "exec-L2", True)]
    desk.reverse(market, "XCBO", ruling)
    assert catch_up()[3:] == [("stands", "exec-L2", False), ("stands", "exec-L2", True)]
    out.with_name("news.jsonl.place").unlink()
    assert len(catch_up()) == 5
    assert errata("linkage", "sync", "--answers", "--once", env=market.env("ROUTER1")).stdout == out.read_text()
    assert len(list(Linkage(router).follow(once=True))) == 2
    assert list(Linkage(market["XCBO"]).news(once=True)) == []
    with pytest.raises(BadInput, match="--answers goes with --format jsonl"):
        sync(router, tmp_path / "news.fix", "fix4.4", answers=True)


def test_complete_through_leaves_disputes_and_refuses_a_mistyped_number(market):
    linkage, ids = Linkage(market["ROUTER1"]), issue(market, 5)
    linkage.dispute([ids[1]], "We have no such fill")
    with refused(market, "NO_SUCH_NOTICE"):
        linkage.complete_through(ids[3] + "0")
    done = errata("linkage", "complete", "--through", ids[3], env=market.env("ROUTER1"))
    assert done.stdout == "Notices completed: 3.\n"
    assert linkage.complete_through(ids[3]) == []
    assert (notices(market, pending=True), notices(market, "ARCO", pending=True)) == ([ids[1], ids[4]], ids)
