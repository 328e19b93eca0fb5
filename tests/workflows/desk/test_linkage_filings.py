import pytest

from gateway.client.desk_queue import desk_queue
from gateway.client.entries import Entries
from gateway.client.linkage_filings import LinkageFilings
from gateway.rules.prices import parse_price
from gateway.rules.quotes import Quote, QuoteColumns
from gateway.rules.ruling import Ground
from gateway.rules.times import HOUR, MINUTE
from gateway.v1.ruling_pb2 import OUTCOME_ADJUSTED, OUTCOME_NULLIFIED, OUTCOME_STANDS, OUTCOME_UNTIMELY
from gateway.wire.law import LAW_RECORDS
from gateway.wire.stated import RoutedFill
from tests.support.desk import bust, file, reverse
from tests.support.refusals import refused
from tests.support.samples import SERIES, routed


def purchase(market, minutes_ago, **more):
    return routed("XCBO", price="8.00", **more)._replace(time=market.now() - minutes_ago * MINUTE)


def fill_of(trade, origin_minutes=None):
    origin = None if origin_minutes is None else trade.time + origin_minutes * MINUTE
    return RoutedFill(
        trade.routed_exec_id, trade.series, trade.time, trade.price, trade.quantity, trade.routed_side, origin
    )


def answers(market, name):
    return [each.answer.effect.outcome for each in LinkageFilings(market[name]).all()]


@pytest.mark.parametrize(
    ("filer", "minutes", "origin", "outcome"),
    [
        ("ARCO", 29, 15, OUTCOME_ADJUSTED),
        ("ROUTER1", 29, 15, OUTCOME_ADJUSTED),
        ("ARCO", 29, 16, OUTCOME_UNTIMELY),
        ("ARCO", 31, 15, OUTCOME_UNTIMELY),
    ],
)
def test_the_gateways_clock_is_the_time_of_receipt(market, desk, filer, minutes, origin, outcome):
    trade = purchase(market, minutes)
    (made,) = LinkageFilings(market[filer]).file("XCBO", [fill_of(trade, origin)], routed_from="ARCO")
    assert [(item.kind, item.name) for item in desk_queue(market["XCBO"])] == [("linkage_filing", filer)]
    market.wait(HOUR)
    book = QuoteColumns.of([(SERIES, Quote(trade.time - 1, parse_price("5.00"), parse_price("5.20")))])
    filing = desk.file([trade], Ground.OBVIOUS, book).filing
    (claim,) = desk.claims(filing)
    assert (claim.filed.received_at, claim.filed.receipt_claimed) == (made.received_at, False)
    assert [item.kind for item in desk_queue(market["XCBO"])] == ["filing"]
    desk.rule(filing)
    assert answers(market, filer) == answers(market, "ARCO") == [outcome]
    assert answers(market, "C2OX") == answers(market, "ROUTER2") == []
    # The rulebooks, which everyone may read, cite every paragraph.
    records = [each.record for each in Entries(market[filer]).read() if not isinstance(each.record, LAW_RECORDS)]
    seen = b"".join(each.SerializeToString() for each in records)
    assert b"exec-L1" in seen
    assert b"SELLER-OF" not in seen
    assert b"(c)(" not in seen


def test_a_recorded_ruling_answers_and_an_appeal_answers_again(market, desk):
    trade, filings = purchase(market, 1), LinkageFilings(market["ARCO"])
    assert [len(filings.file("XCBO", [fill_of(trade)])) for _ in range(2)] == [1, 0]
    ruling = bust(market, trade)
    assert answers(market, "ARCO") == [OUTCOME_NULLIFIED]
    assert desk.rule(file(market, trade)) == (1, 0)
    assert answers(market, "ARCO") == [OUTCOME_NULLIFIED], "a dismissal is no new answer"
    reverse(market, "XCBO", ruling)
    assert answers(market, "ARCO") == [OUTCOME_STANDS]
    with refused(market, "ALREADY_RULED"):
        LinkageFilings(market["XCBO"]).decline([next(filings.all()).linkage_filing], "No such trade")


def test_a_router_learns_nothing_of_a_trade_that_it_did_not_route(market):
    trade, stranger = purchase(market, 1), LinkageFilings(market["ROUTER2"])
    stranger.file("XCBO", [fill_of(trade)], routed_from="ARCO")
    bust(market, trade)
    (waiting,) = stranger.all(open=True)
    with refused(market, "NO_SUCH_FILING"):
        LinkageFilings(market["ARCO"]).decline([waiting.linkage_filing], "Not mine to decline")
    LinkageFilings(market["XCBO"]).decline([waiting.linkage_filing], "No such execution of yours")
    assert [each.answer.declined for each in stranger.all()] == ["No such execution of yours"]


def test_bad_linkage_filings_are_refused(market):
    fill, arca = fill_of(purchase(market, 1)), LinkageFilings(market["ARCO"])
    for reason, act in [
        ("NO_SUCH_EXCHANGE", lambda: arca.file("XPHL", [fill])),
        ("INVALID_REQUEST", lambda: arca.file("ARCO", [fill])),
        ("INVALID_REQUEST", lambda: LinkageFilings(market["ROUTER1"]).file("XCBO", [fill])),
        ("NOT_YOUR_TRADE", lambda: arca.file("XCBO", [fill], routed_from="C2OX")),
        ("WRONG_GROUND", lambda: arca.file("XCBO", [fill], Ground.OWN_MOTION)),
        ("TIME_IN_FUTURE", lambda: arca.file("XCBO", [fill._replace(time=market.now() + HOUR)])),
    ]:
        with refused(market, reason):
            act()
