from datetime import date, time

import pytest

from gateway.client.desk import Desk
from gateway.client.facts import Closures, Facts
from gateway.rules import circumstances as c
from gateway.rules.books.calendar import CALENDAR
from gateway.rules.prices import parse_price
from gateway.rules.quotes import Quote, QuoteColumns
from gateway.rules.ruling import Ground
from gateway.rules.times import HOUR, MINUTE, SECOND, parse_time
from gateway.rules.trade import Remedy
from gateway.v1 import facts_pb2 as pb
from gateway.v1.ruling_pb2 import Ruling
from gateway.wire.trades import OUTCOME
from gateway.workflows.facts import circumstances_of
from tests.support.desk import file, filed, review
from tests.support.refusals import refused
from tests.support.samples import SERIES, START, trade

AT = START + MINUTE
NARROW = [c.UnderlyingQuote("XYZ", AT + s * SECOND, parse_price("50"), parse_price("50.10")) for s in (-200, 1)]
WIDE = c.UnderlyingQuote("XYZ", AT, parse_price("45"), parse_price("50.10"))
GROUNDS = [
    (Ground.HALT, {"halts": (c.Halt("XYZ", START, START + HOUR, "XCBO"),)}, "nullified"),
    (Ground.ERRONEOUS_PRINT, {"erroneous_prints": (c.ErroneousPrint("XYZ", "XYZ", AT, AT, AT + MINUTE),)}, "adjusted"),
    (
        Ground.ERRONEOUS_QUOTE,
        {"erroneous_quotes": (c.ErroneousQuote("XYZ", "XYZ", AT, AT),), "underlying_quotes": (*NARROW, WIDE)},
        "adjusted",
    ),
    (Ground.MALFUNCTION, {"malfunctions": (c.Malfunction("XCBO", START, START + HOUR, Remedy.ADJUST),)}, "adjusted"),
]


@pytest.fixture
def facts(market):
    return Facts(market["XCBO"])


def proposed(desk, filing):
    return [OUTCOME.decode(ruling.ruling.outcome) for _, ruling in desk.preview(filing)]


def in_force(market, exchange, at=AT):
    with market.server.gateway.reading() as state:
        return circumstances_of(state, exchange, at, at)


@pytest.mark.parametrize(("ground", "given", "outcome"), GROUNDS)
def test_a_ground_rests_on_the_recorded_facts(market, desk, facts, ground, given, outcome):
    filing = file(market, filed(trade("XCBO")), ground=ground)
    assert proposed(desk, filing) == ["not_reviewable"]
    facts.record(c.Circumstances(**given))
    assert (in_force(market, "XCBO"), in_force(market, "C2OX")) == (c.Circumstances(**given), c.ORDINARY)
    assert (desk.rule(filing), proposed(desk, filing)) == ((1, 0), [outcome])


def test_an_underlying_quote_that_recurs_in_one_instant_is_kept_each_time(market, facts):
    feed = c.Circumstances(underlying_quotes=(WIDE, NARROW[0]._replace(time=AT), WIDE))
    assert [facts.record(feed), facts.record(feed)] == [3, 0]
    assert in_force(market, "XCBO") == feed


def test_stop_orders_and_restricted_series_rest_on_the_trade(market):
    review(market, trade("XCBO", stop_trigger_id="T0", trigger_nullified_at=AT + MINUTE), Ground.STOP_ORDER)
    review(market, trade("XCBO", "T2", restricted_opening=True), Ground.RESTRICTED_SERIES)
    found = [(OUTCOME.decode(each.outcome), each.paragraph) for each in market.records(Ruling)]
    assert found == [("nullified", "(i)"), ("nullified", "Interpretation .03")]


def test_self_help_leaves_out_an_exchanges_quote_until_it_is_retracted(desk, facts):
    bids = {"ARCO": "5.00", "C2OX": "2.00"}
    book = QuoteColumns.of(
        [(SERIES, Quote(START, parse_price(bid), parse_price("5.20"), x)) for x, bid in bids.items()]
    )
    filing = desk.file([filed(trade("XCBO"))], Ground.OBVIOUS, book).filing
    facts.record(c.Circumstances(self_help=(c.SelfHelp("XCBO", "ARCO", START),)))
    assert proposed(desk, filing) == ["stands"]
    facts.retract([each.entry for each in facts.all("self_help")], "Declared in error")
    assert proposed(desk, filing) == ["adjusted"]


def test_a_halt_is_ended_by_recording_its_end_and_is_not_reopened(market, facts):
    begun, ended = (c.Circumstances(halts=(c.Halt("XYZ", START, end),)) for end in (None, START + MINUTE))
    assert (facts.record(begun), in_force(market, "XCBO", AT + 100 * HOUR)) == (1, begun)
    assert [facts.record(each) for each in (ended, ended, begun)] == [1, 0, 0]
    assert (in_force(market, "XCBO"), in_force(market, "XCBO", AT + 100 * HOUR)) == (ended, c.ORDINARY)


def test_a_claim_that_lacked_its_facts_can_be_filed_again(market, facts):
    review(market, trade("XCBO"), Ground.HALT)
    facts.record(c.Circumstances(halts=(c.Halt("XYZ", START),)))
    review(market, trade("XCBO"), Ground.HALT)
    assert [OUTCOME.decode(each.outcome) for each in market.records(Ruling)] == ["not_reviewable", "nullified"]


def test_bad_facts_are_refused(market, facts):
    with refused(market, "INVALID_FACT", "end is before start"):
        facts.record(c.Circumstances(halts=(c.Halt("XYZ", START, START - 1),)))
    with refused(market, "NOT_YOUR_FACT"):
        facts.record(c.Circumstances(halts=(c.Halt("XYZ", START, exchange="ARCO"),)))
    for fact, why in [
        (pb.Fact(kind="rumours"), "not a kind"),
        (pb.Fact(kind="halts"), "root is required"),
        (pb.Fact(kind="halts", values=[pb.FactValue(name="root", number=1)]), "root needs a text"),
    ]:
        with refused(market, "INVALID_REQUEST", why):
            market["XCBO"].write(pb.RecordFactsRequest(facts=[fact]), pb.RecordFactsResponse)
    facts.record(c.Circumstances(halts=(c.Halt("XYZ", START),)))
    assert not list(Facts(market["ARCO"]).all())
    with refused(market, "NO_SUCH_FACT"):
        Facts(market["ARCO"]).retract([next(facts.all()).entry], "Not mine")


def test_a_recorded_closure_moves_a_deadline_and_the_calendars_digest(market):
    closures, monday, desk = Closures(market["operator"]), date(2015, 12, 28), Desk(market["XCBO"])
    on_tuesday = filed(trade("XCBO"))._replace(filed_at=parse_time("2015-12-29T13:00:00Z"))
    filing = file(market, on_tuesday, ground=Ground.CATASTROPHIC)
    closures.record(monday, "A storm")
    closures.cancel(monday, "It passed")
    assert proposed(desk, filing) == ["untimely"]
    closures.record(monday, "A storm after all")
    desk.rule(filing)
    (ruling,) = market.records(Ruling)
    assert (OUTCOME.decode(ruling.outcome), ruling.calendar_digest) == (
        "adjusted",
        CALENDAR.with_closures([monday]).digest(2015),
    )
    assert [each.reason for each in Closures(market["ROUTER1"]).all()] == ["A storm after all"]


def test_only_the_operator_closes_the_market_and_only_on_a_trading_day(market):
    closures = Closures(market["operator"])
    for reason, act in [
        ("WRONG_ROLE", lambda: Closures(market["XCBO"]).record(date(2015, 12, 28), "A storm")),
        ("NOT_A_TRADING_DAY", lambda: closures.record(date(2015, 12, 25), "A storm")),
        ("NO_RULE_IN_FORCE", lambda: closures.record(date(2090, 1, 3), "A storm")),
        ("INVALID_REQUEST", lambda: closures.record(date(2015, 12, 28), "A storm", time(16))),
        ("NO_SUCH_CLOSURE", lambda: closures.cancel(date(2015, 12, 28), "A mistake")),
    ]:
        with refused(market, reason):
            act()
