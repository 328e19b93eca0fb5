"""Who hears of a notice, and what they do with it."""

import pytest

from gateway.client.linkage import Linkage
from gateway.rules.times import HOUR, MINUTE
from gateway.v1.linkage_pb2 import LinkageNotice, ListNoticesRequest, ListNoticesResponse, NoticeDisputed
from gateway.views.notices import pending_row, wait_in_words
from tests.linkage.routing import adjust, issue
from tests.support.cli import errata, errata_json
from tests.support.refusals import refused
from tests.support.samples import routed, trade


def pending(market, name, **options):
    return {s.notice.trade_id: list(s.pending_with) for s in Linkage(market[name]).notices(pending=True, **options)}


def test_only_changed_linkage_trades_get_notices_numbered_for_each_recipient(market):
    adjust(
        market,
        [
            routed("XCBO", "A"),
            routed("XCBO", "B", router="ROUTER2"),
            routed("XCBO", "C", router="", routed_from="C2OX"),
            routed("XCBO", "fair", price="5.10"),
            trade("XCBO", "local"),
            routed("ARCO", "D", routed_from="C2OX"),
        ],
    )
    heard = {
        name: [(notice.sequence, notice.trade_id) for notice in Linkage(market[name]).follow(once=True)]
        for name in ("ROUTER1", "ROUTER2", "ARCO", "C2OX", "XCBO")
    }
    assert heard == {
        "ROUTER1": [(1, "A"), (2, "D")],
        "ROUTER2": [(1, "B")],
        "ARCO": [(1, "A"), (2, "B")],
        "C2OX": [(1, "C"), (2, "D")],
        "XCBO": [],
    }
    assert [notice.trade_id for notice in market.records(LinkageNotice, "ROUTER2")] == ["B"]
    for notice in market.records(LinkageNotice):
        assert b"-OF-" not in notice.SerializeToString(), "it names a firm"


def test_each_recipient_completes_for_itself_once(market):
    first, second = issue(market, 2)
    assert Linkage(market["ROUTER1"]).complete([first, first]) == [first]
    assert Linkage(market["ROUTER1"]).complete([first]) == []
    assert pending(market, "ROUTER1") == {"L1": ["ARCO", "ROUTER1"]}
    everyones = {"L0": ["ARCO"], "L1": ["ARCO", "ROUTER1"]}
    assert pending(market, "XCBO", sent=True) == pending(market, "SEC") == pending(market, "ARCO") == everyones
    assert pending(market, "C2OX", sent=True) == pending(market, "ROUTER2") == {}
    assert Linkage(market["ARCO"]).complete([second, first]) == [first, second]
    assert pending(market, "SEC") == {"L1": ["ROUTER1"]}


def test_a_dispute_stays_pending_until_it_is_completed(market):
    (notice,), router = issue(market, 1), Linkage(market["ROUTER1"])

    def seen():
        (state,) = Linkage(market["XCBO"]).notices(sent=True)
        own = state.recipients[1]
        return own.name, own.reason, own.HasField("disputed_at"), own.HasField("completed_at"), state.pending_with

    assert router.dispute([notice], "No such fill") == [notice]
    assert router.dispute([notice], "No such fill") == []
    assert seen() == ("ROUTER1", "No such fill", True, False, ["ARCO", "ROUTER1"])
    assert router.complete([notice]) == [notice]
    assert seen() == ("ROUTER1", "", False, True, ["ARCO"])
    assert router.dispute([notice], "Completed by mistake") == [notice]
    assert seen() == ("ROUTER1", "Completed by mistake", True, False, ["ARCO", "ROUTER1"])
    assert [len(market.records(NoticeDisputed, name)) for name in ("XCBO", "ARCO", "C2OX", "ROUTER2")] == [2, 2, 0, 0]


def test_bad_marks_record_nothing(market):
    (notice,), router = issue(market, 1), Linkage(market["ROUTER1"])
    for name, notices in [("ROUTER2", [notice]), ("XCBO", [notice]), ("ROUTER1", [notice, "x", "9" * 30])]:
        with refused(market, "NO_SUCH_NOTICE"):
            Linkage(market[name]).complete(notices)
        with refused(market, "NO_SUCH_NOTICE"):
            Linkage(market[name]).dispute(notices, "Wrong")
    for reason in (" ", "two\nlines", "x" * 1001):
        with refused(market, "INVALID_REQUEST"):
            router.dispute([notice], reason)
    with refused(market, "WRONG_ROLE"):
        Linkage(market["SEC"]).complete([notice])
    with pytest.raises(TypeError, match="a list"):
        router.complete(notice)


def test_long_disputes_are_paged_by_bytes(market):
    notices = issue(market, 1001)
    for name in ("ROUTER1", "ARCO"):
        assert Linkage(market[name]).dispute(notices, "\u20ac" * 1000) == notices
    assert market["SEC"].read(ListNoticesRequest(), ListNoticesResponse).ByteSize() < 3 * 2**20
    assert [state.notice.notice for state in Linkage(market["SEC"]).notices()] == notices


def test_commands_show_what_is_pending_disputed_and_overdue(market):
    first, second, third = issue(market, 3)
    router, executing = market.env("ROUTER1"), market.env("XCBO")
    assert errata_json("linkage", "complete", first, env=router) == [{"completed": 1, "already_complete": 0}]
    assert "disputed: 1" in errata("linkage", "dispute", second, "--reason", "No such fill", env=router).stdout
    rows = errata_json("linkage", "pending", env=router)
    assert [(row["notice"], row["status"], row["overdue"]) for row in rows] == [
        (second, "disputed", False),
        (third, "pending", False),
    ]
    fixed = {"exchange": "XCBO", "trade_id": "L1", "routed_order_id": "order-L1", "outcome": "adjusted"}
    assert rows[0].items() >= (fixed | {"adjusted_price": "4.70", "old_price": "2.00"}).items()
    shown = errata("linkage", "pending", "--sent", "--disputed", "--overdue-after", "1ms", env=executing).stdout
    assert "more than 1ms" in shown
    assert f"ROUTER1 has disputed notice {second} for" in shown
    assert "order-L2" not in shown
    counts = errata_json("linkage", "status", "--overdue-after", "1ms", env=market.env("SEC"))
    assert [list(row.values())[:4] for row in counts] == [["ARCO", 3, 0, 3], ["ROUTER1", 2, 1, 2]]


def test_overdue_starts_just_past_the_threshold(market):
    issue(market, 1)
    (state,) = Linkage(market["SEC"]).notices()
    rows = [pending_row(state, "SEC", state.issued_at + wait, HOUR) for wait in (-MINUTE, HOUR, HOUR + 1)]
    assert [(row["status"], row["waiting_seconds"]) for row in rows] == [
        ("pending", 0),
        ("pending", 3600),
        ("overdue", 3600),
    ]
    assert [wait_in_words(seconds) for seconds in (0, 310, 93_784)] == ["0s", "5m 10s", "1d 2h"]
