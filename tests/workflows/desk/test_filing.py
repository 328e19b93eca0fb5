import numpy as np
import pytest

from gateway.client.desk import Desk
from gateway.client.desk_queue import desk_queue
from gateway.client.rulings import Rulings
from gateway.rules.books.calendar import CALENDAR
from gateway.rules.prices import parse_price
from gateway.rules.quotes import Names, QuoteColumns
from gateway.rules.ruling import Ground, Outcome
from gateway.rules.times import MINUTE, SECOND, parse_time
from gateway.rules.trade import Capacity, Side
from gateway.v1 import desk_pb2 as pb
from gateway.v1.ruling_pb2 import Ruling
from gateway.wire.stated import Stated
from gateway.wire.trades import OUTCOME
from tests.support.desk import file, filed, review
from tests.support.refusals import refused
from tests.support.samples import SERIES, START, UNQUOTED, quotes, trade


def outcomes(desk, filing):
    return [OUTCOME.decode(ruling.ruling.outcome) for _, ruling in desk.preview(filing)]


def numbers(desk, filing):
    return [claim.claim for claim in desk.claims(filing)]


def customers(start, stop):
    sales = (trade("XCBO", f"T{n}", seller_capacity=Capacity.CUSTOMER) for n in range(start, stop))
    return [filed(sale) for sale in sales]


def test_a_filing_is_proposed_then_ruled_with_its_time_of_receipt(market, desk):
    received = START + 10 * MINUTE
    filing = desk.file([trade("XCBO")], Ground.OBVIOUS, quotes(), by=Side.SELLER, received_at=received).filing
    ((claim, proposed),) = desk.preview(filing)
    assert (proposed.ruling.adjusted_price, proposed.HasField("entry")) == (parse_price("4.70"), False)
    assert (claim.filed.received_at, claim.filed.receipt_claimed) == (received, True)
    assert not market.records(Ruling)
    assert desk.rule(filing) == (1, 0)
    (ruling,) = market.records(Ruling)
    assert (ruling.adjusted_price, ruling.filing, ruling.claim) == (parse_price("4.70"), filing, claim.claim)
    assert (ruling.trade.filed_at, ruling.claim_entered_at) == (received, claim.entered_at)
    assert ruling.calendar_digest == CALENDAR.digest(2015)


def test_filing_and_ruling_again_change_nothing(market, desk):
    first = desk.file([trade("XCBO")], Ground.OBVIOUS, quotes(), by=Side.SELLER)
    desk.rule(first.filing)
    assert desk.file([trade("XCBO")], Ground.OBVIOUS, quotes(), by=Side.SELLER) == (first.filing, 0)
    assert desk.rule(first.filing) == (0, 0)
    assert [len(market.records(kind)) for kind in (pb.TradeFiled, pb.QuotesStored, Ruling)] == [1, 1, 1]


def test_a_changed_trade_is_refused_until_its_claim_is_withdrawn(market, desk):
    filing = file(market, filed(trade("XCBO")))
    with refused(market, "TRADE_CHANGED", "another quantity"):
        file(market, filed(trade("XCBO", quantity=11)))
    assert desk.withdraw(numbers(desk, filing), "Mistyped") == 1
    assert desk.rule(filing) == (0, 0)
    assert file(market, filed(trade("XCBO", quantity=11))) != filing


def test_bad_filings_are_refused_by_name(market, desk):
    sale = filed(trade("XCBO"))
    for reason, trades, ground in [
        ("NOT_YOUR_TRADE", [filed(trade("ARCO"))], Ground.OBVIOUS),
        ("INVALID_TRADE", [trade("XCBO")], Ground.OBVIOUS),
        ("REPEATED_TRADE", [sale, sale], Ground.OBVIOUS),
        ("TIME_IN_FUTURE", [sale._replace(filed_at=market.now() + MINUTE)], Ground.OBVIOUS),
        ("NO_RULE_IN_FORCE", [sale._replace(time=parse_time("1999-01-04T15:00:00Z"))], Ground.OBVIOUS),
        ("GROUND_NEEDS_EVENT", [sale], Ground.SME),
    ]:
        with refused(market, reason):
            desk.file(trades, ground)


def test_a_ruling_names_the_official_who_made_it(market, desk):
    filing = file(market, filed(trade("XCBO")))
    desk.client.official = "official-b"
    desk.rule(filing)
    assert [each.official for each in market.records(pb.TradeFiled) + market.records(Ruling)] == [
        "official-a",
        "official-b",
    ]


def test_another_exchange_sees_and_touches_nothing(market, desk):
    filing, arca = file(market, filed(trade("XCBO"))), Desk(market["ARCO"])
    assert not list(arca.claims())
    assert not market.records(pb.TradeFiled, "ARCO")
    assert len(list(Desk(market["SEC"]).preview(filing))) == 1
    for reason, act in [
        ("NO_SUCH_FILING", lambda: arca.rule(filing)),
        ("NO_SUCH_FILING", lambda: list(arca.preview(filing))),
        ("NO_SUCH_CLAIM", lambda: arca.withdraw(numbers(desk, filing), "Not mine")),
        ("NO_SUCH_CLAIM", lambda: arca.withdraw([2**64 - 1], "No such")),
    ]:
        with refused(market, reason):
            act()


def test_a_trade_with_no_quote_waits_for_an_officials_price(market, desk):
    filing = file(market, filed(trade("XCBO", series=UNQUOTED)), filed(trade("XCBO", "T2")))
    assert desk.rule(filing) == (1, 1)
    assert [(item.next, item.trades) for item in desk_queue(market["XCBO"]) if item.name] == [("set a price", 1)]
    unpriced = numbers(desk, filing)[:1]
    with refused(market, "NEEDS_PRICE", r"\(b\)\(2\)"):
        desk.rule(filing, unpriced)
    with refused(market, "INVALID_REQUEST", "a basis is required"):
        desk.price(unpriced, parse_price("3.00"), "")
    assert [desk.price(unpriced, parse_price("3.00"), "Put-call parity") for _ in range(2)] == [1, 0]
    assert desk.rule(filing) == (1, 0)
    ruling = market.records(Ruling)[-1]
    assert (ruling.adjusted_price, ruling.price_source.basis) == (parse_price("2.70"), "Put-call parity")
    with refused(market, "CLAIM_CLOSED"):
        desk.price(unpriced, parse_price("4.00"), "Second thoughts")


def test_an_official_who_departs_gives_a_reason(market, desk):
    filing = file(market, filed(trade("XCBO")))
    with refused(market, "DEPARTURE_NEEDS_REASON", r"adjusted to \$4.70"):
        desk.rule(filing, numbers(desk, filing), Stated(Outcome.NULLIFIED))
    desk.rule(filing, numbers(desk, filing), Stated(Outcome.NULLIFIED, reason="The seller was a Customer"))
    (ruling,) = market.records(Ruling)
    assert (OUTCOME.decode(ruling.outcome), ruling.departure.reason) == ("nullified", "The seller was a Customer")
    assert ruling.departure.computed.adjusted_price == parse_price("4.70")
    assert not list(desk.claims(open=True))


def test_a_late_filing_blocks_nothing(market):
    late = review(market, filed(trade("XCBO"), minutes=16))
    later = review(market, filed(trade("XCBO"), minutes=60), Ground.CATASTROPHIC)
    found = [
        (each.entry, OUTCOME.decode(each.ruling.outcome), each.standing) for each in Rulings(market["SEC"]).search()
    ]
    assert found == [(late, "untimely", False), (later, "adjusted", True)]


def test_cboe_may_extend_the_time_to_file_and_arca_may_not(market, desk):
    filing = file(market, filed(trade("XCBO"), minutes=16), filed(trade("XCBO", "T2"), minutes=15))
    late, timely = numbers(desk, filing)
    with refused(market, "NOT_LATE"):
        desk.extend([timely], "A power cut")
    desk.extend([late], "A power cut")
    assert outcomes(desk, filing) == ["adjusted", "adjusted"]
    arca, theirs = Desk(market["ARCO"]), file(market, filed(trade("ARCO"), minutes=16))
    with refused(market, "NO_EXTENSION", r"\(c\)\(2\)\(B\)"):
        arca.extend(numbers(arca, theirs), "A power cut")


def test_one_ruling_settles_both_parties_filings(market, desk):
    buyers = file(market, filed(trade("XCBO"), by=Side.BUYER))
    ruling = review(market, trade("XCBO"))
    assert [claim.ruling for claim in desk.claims(buyers)] == [ruling]


def test_own_motion_falls_due_next_morning_and_gives_no_second_relief(market, desk):
    cutoff = parse_time("2015-12-28T13:30:00Z")
    review(market, trade("XCBO", "RULED", price="5.00"))
    acted = [
        trade("XCBO", name, own_motion_at=at) for name, at in (("A", cutoff), ("B", cutoff + 1), ("RULED", cutoff))
    ]
    filing = file(
        market, *acted[:2], acted[2]._replace(price=parse_price("5.00")), trade("XCBO"), ground=Ground.OWN_MOTION
    )
    assert (desk_queue(market["XCBO"])[0].name, desk_queue(market["XCBO"])[0].due_at) == (filing, cutoff)
    with refused(market, "NO_SECOND_RELIEF", r"\(c\)\(3\)"):
        desk.rule(filing, numbers(desk, filing)[2:3])
    desk.rule(filing)
    assert outcomes(desk, filing) == ["adjusted", "untimely", "not_reviewable", "untimely"]
    assert [(each.due_at, each.barred) for each in market.records(Ruling)[3:]] == [
        (cutoff, "NO_SECOND_RELIEF"),
        (cutoff, ""),
    ]


def test_a_later_review_must_name_the_same_execution(market, desk):
    review(market, trade("XCBO", price="5.00"))
    with refused(market, "TRADE_CHANGED", "another price"):
        file(market, filed(trade("XCBO")), ground=Ground.CATASTROPHIC)


@pytest.mark.parametrize(("total", "outcome"), [(199, "nullified"), (200, "adjusted")])
def test_a_burst_spans_separate_filings_even_once_one_is_ruled(market, desk, total, outcome):
    first, second = file(market, *customers(0, 150)), file(market, *customers(150, total))
    desk.rule(first)
    desk.rule(second)
    assert [OUTCOME.decode(each.outcome) for each in market.records(Ruling)] == [outcome] * total


def test_trades_that_were_never_under_review_together_are_no_burst(market, desk):
    desk.rule(file(market, *customers(0, 150)))
    assert set(outcomes(desk, file(market, *customers(150, 200)))) == {"nullified"}


def test_a_large_filing_takes_many_commands_and_only_the_quotes_it_needs(market, desk):
    count = 300_000
    times = START - SECOND * 60 + np.arange(count, dtype=np.int64)
    series = Names([SERIES, UNQUOTED], (np.arange(count) % 2).astype(np.int32))
    day = QuoteColumns(series, times, np.full(count, parse_price("5.00")), np.full(count, parse_price("5.20")))
    filing = desk.file([filed(trade("XCBO", f"T{n}")) for n in range(1100)], Ground.OBVIOUS, day).filing
    assert desk.rule(filing) == (1100, 0)
    assert [each.quotes for each in market.records(pb.QuotesStored)] == [100_000, 50_000]
    assert [each.ruled for each in market.records(pb.FilingRuled)] == [1000, 100]
    assert {each.adjusted_price for each in market.records(Ruling)} == {parse_price("4.70")}
