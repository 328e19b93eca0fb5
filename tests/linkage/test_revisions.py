"""Notices from every source, their revisions, and the fills that they leave."""

from decimal import Decimal

import pytest

from gateway.client.corrections import Corrections
from gateway.client.linkage import Linkage
from gateway.client.sync import lines_of, sync
from gateway.rules.prices import decimal, parse_price
from gateway.rules.ruling import Ground
from gateway.rules.trade import Remedy, Side
from gateway.v1.linkage_pb2 import NoticeCompleted
from tests.linkage.routing import adjust, read_fix, read_json
from tests.support import desk
from tests.support.cli import errata, errata_json
from tests.support.samples import SERIES, routed

FIX = {"fix4.2": "FIX.4.2", "fix4.4": "FIX.4.4"}
ACTIONS = {"FIX.4.2": (20, {"0": "new", "1": "cancel", "2": "correct"})}
ACTIONS["FIX.4.4"] = (150, {"F": "new", "H": "cancel", "G": "correct"})


def agree(market, trade, price=None, quantity=None):
    terms = desk.filed(trade)._replace(
        agreed_remedy=Remedy.NULLIFY if price is None else Remedy.ADJUST,
        agreed_price=price and parse_price(price),
        agreed_quantity=quantity,
        agreed_reason="Keyed wrongly",
        buyer_broker="broker-a",
        seller_broker="broker-b",
        buyer_confirmed=True,
        seller_confirmed=True,
    )
    return desk.review(market, terms, Ground.MUTUAL_AGREEMENT)


def heard(market):
    return list(Linkage(market["ROUTER1"]).follow(once=True))


def synced(market, tmp_path, form):
    sync(market["ROUTER1"], tmp_path / form, form, once=True)
    return read_json(tmp_path / form) if form == "jsonl" else read_fix((tmp_path / form).read_bytes(), FIX[form])


def book_json(book, rows):
    """`book` maps an execution's id to its lots."""
    for row in rows:
        before, after = ([(lot["quantity"], lot["price"]) for lot in row[key]] for key in ("before", "after"))
        assert book[row["routed_exec_id"]] == before
        book[row["routed_exec_id"]] = after


def book_fix(book, reports):
    """As a FIX engine does: a cancel or a correction must name a live ExecID, and no ExecID comes twice."""
    assert [report[34] for report in reports] == [str(number + 1) for number in range(len(reports))]
    assert len({report[17] for report in reports}) == len(reports)
    for report in reports:
        tag, actions = ACTIONS[report[8]]
        action, lot = actions[report[tag]], (int(report[32]), report[31])
        if action != "new":
            old = book.pop(report[19])
        if action == "cancel":
            assert old == [lot]
        else:
            book[report[17]] = [lot]


def test_every_source_of_a_ruling_gives_a_notice(market):
    event = adjust(market, [routed("XCBO", "event")])
    desk.review(market, routed("XCBO", "review", minute=11))
    recorded = desk.bust(market, routed("XCBO", "recorded", minute=11))
    agree(market, routed("XCBO", "agreed"), "5.10")
    desk.reverse(market, "XCBO", recorded)
    assert [(n.trade_id, n.revision, n.outcome, n.old_price, n.new_price, n.event) for n in heard(market)] == [
        ("event", 1, "adjusted", 20_000, 47_000, event),
        ("review", 1, "adjusted", 20_000, 47_000, ""),
        ("recorded", 1, "nullified", 20_000, None, ""),
        ("agreed", 1, "adjusted", 20_000, 51_000, ""),
        ("recorded", 2, "stands", None, 20_000, ""),
    ]


def test_a_trade_that_stood_gets_its_first_notice_on_appeal(market):
    stood = desk.review(market, routed("XCBO", price="4.90"))
    assert heard(market) == []
    desk.reverse(market, "XCBO", stood, price="5.00")
    assert [(n.revision, n.supersedes, n.before, n.after) for n in heard(market)] == [
        (1, "", ((10, 49_000),), ((10, 50_000),))
    ]


def test_completing_a_reversal_settles_the_disputed_bust_first(market):
    router, ruling = Linkage(market["ROUTER1"]), desk.bust(market, routed("XCBO"))
    router.dispute([heard(market)[0].notice], "The price was fair")
    desk.reverse(market, "XCBO", ruling)
    bust, reversal = heard(market)
    assert reversal.supersedes == bust.notice
    router.complete([reversal.notice])
    assert [each.notice for each in market.records(NoticeCompleted)] == [bust.notice, reversal.notice]
    assert list(router.notices(pending=True)) == []
    assert len(list(Linkage(market["ARCO"]).notices(pending=True))) == 2


def test_one_order_in_five_executions_leaves_the_fills_right(market, tmp_path):
    executions = [(1, 10, "2.00"), (2, 20, "2.05"), (3, 30, "2.10"), (4, 40, "2.15"), (5, 50, "2.20")]
    trades = [routed("XCBO", f"L{n}", routed_order_id="O1", quantity=q, price=p) for n, q, p in executions]
    desk.bust(market, trades[0])
    reversed_later = desk.bust(market, trades[1])
    desk.adjust(market, trades[2], "4.70")
    for form in ("jsonl", *FIX):
        synced(market, tmp_path, form)
    desk.reverse(market, "XCBO", reversed_later)

    def as_executed():
        return {trade.routed_exec_id: [(trade.quantity, decimal(trade.price))] for trade in trades}

    def fills_file(book):
        rows = [f"XCBO,2015-12-24,O1,{name},{q},{p}\n" for name, lots in book.items() for q, p in lots]
        (tmp_path / "fills.csv").write_text("exchange,trade_date,order_id,exec_id,quantity,price\n" + "".join(rows))
        return tmp_path / "fills.csv"

    stale = errata_json("linkage", "reconcile", fills_file(as_executed()), env=market.env("ROUTER1"), status=1)
    assert [(row["routed_exec_id"], row["problem"]) for row in stale] == [
        ("exec-L1", "not_applied"),
        ("exec-L3", "not_applied"),
    ]
    for form in ("jsonl", *FIX):
        book = as_executed()
        (book_json if form == "jsonl" else book_fix)(book, synced(market, tmp_path, form))
        standing = sorted(lot for lots in book.values() for lot in lots)
        assert standing == [(20, "2.05"), (30, "4.70"), (40, "2.15"), (50, "2.20")]
        done = errata("linkage", "reconcile", fills_file(book), env=market.env("ROUTER1"))
        assert "3 checked, 0 in disagreement" in done.stderr


@pytest.mark.parametrize("form", FIX)
def test_fix_follows_a_fill_through_partial_changes(market, tmp_path, form):
    trade = routed("XCBO")
    steps = [
        ({"quantity": 3}, {"2.00": 7}),
        ({"quantity": 4, "price": "5.10"}, {"2.00": 6, "5.10": 4}),
        ({"quantity": 5, "price": "5.15"}, {"2.00": 5, "5.15": 5}),
        ({"price": "5.05"}, {"5.05": 10}),
        ({}, {}),
    ]
    for terms, expected in steps:
        agree(market, trade, **terms)
        reports, book = synced(market, tmp_path, form), {"exec-L1": [(10, "2.00")]}
        book_fix(book, reports)
        assert {price: quantity for ((quantity, price),) in book.values()} == expected
        cost = sum(Decimal(price) * quantity for price, quantity in expected.items())
        assert int(reports[-1][14]) == sum(expected.values())
        assert Decimal(reports[-1][6]) * int(reports[-1][14]) == cost
    assert [notice.old_price for notice in heard(market)] == [20_000, None, 51_000, 51_500, 50_500]


def test_a_bust_in_each_version_of_fix(market, tmp_path):
    desk.bust(market, routed("XCBO")._replace(routed_side=Side.SELLER))
    notice = heard(market)[0].notice
    both = {35: "8", 49: "ERRATA", 56: "ROUTER1", 34: "1", 17: f"ERRATA-{notice}-1", 19: "exec-L1"}
    both |= {37: "order-L1", 11: "order-L1", 54: "2", 32: "10", 31: "2.00", 30: "XCBO", 75: "20151224"}
    both |= {38: "10", 39: "4", 14: "0", 151: "0", 6: "0", 58: f"notice {notice} revision 1 nullified"}
    both |= {55: "XYZ", 48: SERIES, 22: "8", 167: "OPT", 200: "201601", 202: "50.00", 231: "100"}
    own = {"fix4.2": {20: "1", 150: "2", 205: "15", 201: "1"}, "fix4.4": {150: "H", 541: "20160115", 461: "OCXXXX"}}
    for form in FIX:
        (report,) = synced(market, tmp_path, form)
        assert {tag: report[tag] for tag in report.keys() - {8, 9, 10, 52, 60}} == both | own[form]


def test_fix_for_a_trade_whose_exchange_gave_no_ids(market, tmp_path):
    desk.bust(market, routed("XCBO", routed_order_id="", routed_exec_id="")._replace(routed_side=None))
    (report,) = synced(market, tmp_path, "fix4.4")
    assert (report[19], report[37], report[54], report.get(11)) == ("L1", "NONE", "7", None)


def test_in_fix_the_notice_after_a_void_names_the_execution_that_the_void_restored(market):
    """Naming the first again would cancel what is cancelled already, and leave the restored fill standing."""
    corrections, ruling = Corrections(market["XCBO"]), desk.bust(market, routed("XCBO"))
    for details in ({"routed_order_id": "another"}, {"router": "ROUTER2"}):
        ruling = corrections.correct([ruling], "A slip", "official-b", details=details).rulings[-1].entry
    for name, kinds in (("ARCO", "HFHFH"), ("ROUTER1", "HFHF"), ("ROUTER2", "H")):
        notices = list(Linkage(market[name]).follow(once=True))
        reports = read_fix(b"\n".join(lines_of(notices, "fix4.4", name, 0)), "FIX.4.4")
        assert "".join(each[150] for each in reports) == kinds
        assert [each[58].endswith("voids") for each in reports] == [kind == "F" for kind in kinds]
        book_fix(book := {"exec-L1": [(10, "2.00")]}, reports)
        assert len(book) == kinds.endswith("F")
