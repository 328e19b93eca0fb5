"""Tables and procedure before 8 May 2015. The grounds are in cases/."""

import random
from datetime import date

import pytest

from gateway.rules.books.provisions import Seat
from gateway.rules.books.rulebook import NoRuleInForce, rulebook_named
from gateway.rules.circumstances import Circumstances, Malfunction, UnderlyingQuote
from gateway.rules.prices import DOLLAR, parse_price
from gateway.rules.procedure.appeals import check_appeal, check_further_appeal
from gateway.rules.procedure.deadlines import determination_deadline
from gateway.rules.procedure.panels import Member, Motion, check_panel, conclude_appeal, decide_appeal
from gateway.rules.procedure.standing import PastRuling, check_supersedes, check_withdrawal, parties_disclosed
from gateway.rules.refusal import NotAllowed
from gateway.rules.review import review
from gateway.rules.ruling import Ground, Outcome
from gateway.rules.times import MINUTE
from gateway.rules.trade import Capacity, Remedy, Side
from tests.rules.making import at, quotes, ruling, trade

CBOE, C2, ARCA, INDEX = "cboe/2014-11-28", "c2/pre-2015", "arca/pre-2015", "cboe-24.16/2007-02-08"
# The two ends of each band.
ENDS = ["0.01 1.9999", "2 5", "5.0001 10", "10.0001 20", "20.0001 50", "50.0001 100", "100.0001 900"]
NOON = at("12:00:00")


def ruled(book, ground="obvious", outcome="adjusted", **changes):
    return ruling("XCBO", ground, outcome, rulebook=book, **changes)


def reason(step, *arguments):
    with pytest.raises(NotAllowed) as caught:
        step(*arguments)
    return f"{caught.value.reason} under {caught.value.paragraph}"


@pytest.mark.parametrize(
    ("books", "table", "amounts"),
    [
        ((CBOE, C2, ARCA), "obvious_minimum", ".25 .40 .50 .80 1 1 1"),
        ((INDEX,), "obvious_minimum", ".125 .20 .25 .40 .50 .50 .50"),
        ((CBOE, ARCA), "catastrophic_minimum", "1 2 3 5 7 10 15"),
        ((CBOE, ARCA), "catastrophic_adjustment", "1 2 3 5 7 10 15"),
        ((C2,), "catastrophic_minimum", "1 2 5 10 10 20 30"),
        ((C2,), "catastrophic_adjustment", "1 2 3 5 5 7 10"),
    ],
)
def test_both_ends_of_every_earlier_band(books, table, amounts):
    for book in books:
        for ends, amount in zip(ENDS, amounts.split(), strict=True):
            found = {getattr(rulebook_named(book).rule, table).at(parse_price(end)) for end in ends.split()}
            assert found == {parse_price(amount)}


def test_an_event_before_the_harmonised_rule_is_refused():
    with pytest.raises(NoRuleInForce, match=f"{CBOE} has no Significant Market Event"):
        review([trade(date(2015, 5, 7))], quotes(), Ground.SME)


@pytest.mark.parametrize("book", [CBOE, C2, ARCA])
def test_an_earlier_panel_hears_a_request_within_thirty_minutes(book):
    appealed = ruled(book, "no_bid", "nullified")
    assert check_appeal(appealed, NOON, NOON + 30 * MINUTE).name == "Obvious Error Panel"
    assert reason(check_appeal, appealed, NOON, NOON + 30 * MINUTE + 1) == "appeal_window_closed under (c)"


def test_a_catastrophic_panel_or_tribunal_decides_first_and_hears_no_appeal():
    seats = [Seat.MARKET_MAKER] * 2 + [Seat.NON_MARKET_MAKER] * 2
    members = [Member(f"member-{n}", seat, f"firm-{n}") for n, seat in enumerate(seats)]
    check_panel(ruled(C2, "catastrophic"), members)
    assert reason(check_panel, ruled(CBOE, "catastrophic"), members) == "panel_composition under (d)(2)"
    assert reason(decide_appeal, ruled(C2, "catastrophic"), members) == "no_panel under (d)(2)"
    assert reason(check_further_appeal, ruled(C2, "catastrophic"), NOON, NOON) == "not_appealable under (c)"


def test_old_arca_charges_for_a_lost_appeal():
    members = [
        Member("official-a", Seat.REGULATORY_OFFICER),
        Member("member-1", Seat.MARKET_MAKER, "firm-1"),
        Member("member-2", Seat.CUSTOMER_BROKER, "firm-2"),
    ]
    fees = [decide_appeal(ruled(ARCA, ground), members).fee for ground in ("obvious", "catastrophic")]
    assert fees == [500 * DOLLAR, 5000 * DOLLAR]
    votes = [member.name for member in members]
    modified = decide_appeal(ruled(ARCA, affected_quantity=3), members, Motion(Outcome.ADJUSTED, 22_000), votes)
    assert (modified.fee, modified.ruling.affected_quantity) == (None, 3)


@pytest.mark.parametrize(("book", "ground", "paragraph"), [(CBOE, "catastrophic", "(e)"), (INDEX, "obvious", "(d)")])
def test_cboes_further_appeal_ran_to_the_next_close(book, ground, paragraph):
    appealed, close = ruled(book, ground), at("2015-06-02T16:00:00")
    check_further_appeal(appealed, NOON, close)
    assert reason(check_further_appeal, appealed, NOON, close + 1) == f"appeal_window_closed under {paragraph}"
    assert reason(check_appeal, appealed, NOON, NOON).startswith("no_panel")
    assert conclude_appeal(appealed, Motion(Outcome.STANDS), "As decided").ruling.paragraph == paragraph


@pytest.mark.parametrize(
    ("book", "paragraph", "minutes"),
    [(CBOE, "(a)(1)(i)", 10), (CBOE, "(a)(1)(iii)", 15), (C2, "(b)(2)(B)", 30), (ARCA, "(d)(3)(B)", 30)],
)
def test_the_parties_have_minutes_to_agree_other_terms(book, paragraph, minutes):
    history = [PastRuling(ruled(book, paragraph=paragraph), notified_at=NOON)]

    def agreed(time):
        return ruled(book, "mutual_agreement", "nullified", trade=trade(filed_by="buyer", filed_at=time))

    check_supersedes(history, agreed(NOON + minutes * MINUTE))
    late = agreed(NOON + minutes * MINUTE + 1)
    assert reason(check_supersedes, history, late) == f"agreement_window_closed under {paragraph}"


def test_an_earlier_panels_decision_bars_catastrophic_relief():
    history, later = [PastRuling(ruled(ARCA, outcome="stands"), by_panel=True)], ruled(ARCA, "catastrophic")
    assert reason(check_supersedes, history, later) == "panel_has_decided under (d)(3)(A)"
    check_supersedes([history[0]._replace(by_panel=False)], later)


@pytest.mark.parametrize("book", [CBOE, ARCA, INDEX])
def test_a_withdrawal_needed_both_parties(book):
    rule = rulebook_named(book).rule
    check_withdrawal(rule, list(Side))
    assert reason(check_withdrawal, rule, [Side.BUYER]) == "withdrawal_not_agreed under (b)(2)"


def test_officials_had_an_hour_to_decide_or_until_the_morning():
    def due(book, time):
        deadline = determination_deadline(trade(time=time), rulebook_named(book).rule, at("15:40:00"))
        return deadline and deadline.time

    assert due(CBOE, "15:30:01") == due(INDEX, "15:30:00") == at("16:40:00")
    assert due(INDEX, "15:30:01") == at("2015-06-02T10:30:00")
    assert due(C2, "15:30:00") is None


def test_old_c2_and_arca_disclose_the_parties():
    assert [parties_disclosed(ruled(book)) for book in (CBOE, C2, ARCA)] == [
        None,
        "Interpretation .01",
        "Commentary .03",
    ]


@pytest.mark.parametrize("book", [CBOE, C2, ARCA, INDEX])
def test_every_earlier_ruling_is_coherent(book):
    pick, adjusted = random.Random(2007).choice, 0
    prices = ["0.05", "0.10", "1.95", "2.00", "3.05", "7.00", "40.00"]
    facts = Circumstances(
        malfunctions=(Malfunction("XCBO", at("09:00:00"), NOON, Remedy.ADJUST),),
        underlying_quotes=(UnderlyingQuote("XYZ", at("09:00:00"), 53 * DOLLAR, 54 * DOLLAR),),
    )
    for _ in range(3000):
        market = quotes(*(f"{time} {pick(['0', *prices])} {pick(['0', *prices])}" for time in ("09:00:00", "10:00:01")))
        executed = trade(
            price=pick(prices),
            buyer_capacity=pick(list(Capacity)),
            opening=pick([True, False]),
            official_price=pick([None, None, 0, 20_000]),
            quote_size=pick([None, 1, 100]),
            filed_by="buyer",
            filed_at=pick([None, "11:00:00"]),
        )
        ground = pick([each for each in Ground if each is not Ground.SME])
        [found] = review([executed], market, ground, rulebook=rulebook_named(book), circumstances=facts)
        assert found.paragraph
        assert (found.outcome in (Outcome.ADJUSTED, Outcome.NULLIFIED)) == (0 < found.affected_quantity <= 10)
        assert (found.outcome is Outcome.ADJUSTED) == (found.adjusted_price is not None)
        if found.adjusted_price is not None:
            adjusted += 1
            assert 0 < found.adjusted_price != executed.price
            if found.theoretical_price is not None:
                assert (found.adjusted_price - executed.price) * (found.theoretical_price - executed.price) > 0
    assert adjusted > 20
