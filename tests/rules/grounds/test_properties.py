from dataclasses import replace
from datetime import date

from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.rules.books.rulebook import rulebooks
from gateway.rules.circumstances import Circumstances, ErroneousPrint, Malfunction, SelfHelp
from gateway.rules.grounds.significant_event import rule_in_event
from gateway.rules.procedure.standing import PastRuling, check_supersedes, standing_ruling
from gateway.rules.quotes import Quote
from gateway.rules.refusal import NotAllowed
from gateway.rules.review import review
from gateway.rules.ruling import CHANGES, Ground, Outcome
from gateway.rules.terms import Period, ReferenceTime
from gateway.rules.times import SECOND
from gateway.rules.trade import Capacity, Remedy
from tests.rules.loading import book
from tests.rules.making import SERIES, at, ruling, trade

NOW = at("10:00:00")
USUAL = trade()
PERIOD = Period(NOW - 60 * SECOND, NOW + 60 * SECOND, (ReferenceTime(NOW - 3 * SECOND),))
FACTS = Circumstances(
    erroneous_prints=(ErroneousPrint("XYZ", "XYZ", PERIOD.start, PERIOD.end, PERIOD.end),),
    malfunctions=(Malfunction("XCBO", PERIOD.start, PERIOD.end, Remedy.ADJUST),),
    self_help=(SelfHelp("XCBO", "ARCO", NOW),),
)

prices = st.integers(1, 120).map(lambda nickels: nickels * 500)
times = st.integers(-20, 2).map(lambda seconds: NOW + seconds * SECOND)
grounds = st.sampled_from(["obvious", "catastrophic", "sme", "own_motion", "erroneous_print", "malfunction"]).map(
    Ground
)
books = st.sampled_from([each for each in rulebooks() if each.since in (date(2015, 5, 8), date(2022, 7, 1))])
trades = st.lists(
    st.builds(
        USUAL._replace,
        time=times.map(lambda time: time + 12 * SECOND),
        price=prices,
        quantity=st.sampled_from([1, 51, 251, 1001]),
        buyer_capacity=st.sampled_from(Capacity),
        seller_capacity=st.sampled_from(Capacity),
        buyer_limit=st.none() | prices,
        seller_limit=st.none() | prices,
        official_price=st.none() | prices,
        binary_settlement=st.none() | prices,
    ),
    min_size=3,
    max_size=6,
).map(lambda made: [each._replace(trade_id=f"T{number}") for number, each in enumerate(made)])


def quote_rows(*exchanges):
    """No exchange quotes twice at one instant: there, the order of rows is meant to matter."""
    firms = st.sampled_from(["", "SELL"])
    quote = st.builds(
        lambda time, bid, width, *names: Quote(time, bid, bid + width, *names),
        times,
        prices,
        st.sampled_from([0, 500, 15_000]),
        st.sampled_from(exchanges),
        firms,
        firms,
    )
    unique = st.lists(quote, min_size=1, max_size=6, unique_by=lambda each: (each.time, each.exchange))
    return unique.map(lambda made: [(SERIES, each) for each in made])


markets = quote_rows("") | quote_rows("XCBO", "ARCO", "XISX")


def ruled(executed, rows, ground, rulebook):
    return review(executed, book(rows), ground, periods=[PERIOD], rulebook=rulebook, circumstances=FACTS)


@settings(max_examples=200)
@given(trades, markets, grounds, books)
def test_an_adjustment_never_leaves_the_erring_side_worse_off(executed, rows, ground, rulebook):
    for each in ruled(executed, rows, ground, rulebook):
        assert (each.adjusted_price is not None) == (each.outcome is Outcome.ADJUSTED)
        assert each.affected_quantity == (each.trade.quantity if each.outcome in CHANGES else 0)
        if each.adjusted_price is None:
            continue
        if each.trade.price > each.theoretical_price:
            assert 0 < each.adjusted_price < each.trade.price
        else:
            assert each.trade.price < each.adjusted_price <= each.theoretical_price


@given(trades, markets, grounds, books, st.randoms())
def test_the_order_of_rows_changes_nothing(executed, rows, ground, rulebook, random):
    shuffled = ruled(random.sample(executed, len(executed)), random.sample(rows, len(rows)), ground, rulebook)
    assert set(shuffled) == set(ruled(executed, rows, ground, rulebook))


@given(trades, quote_rows(""))
def test_a_trade_in_an_event_is_ruled_as_it_would_be_alone(executed, rows):
    shared = book(rows)
    for each in executed:
        assert rule_in_event(each, shared, [PERIOD]) == rule_in_event(each, book(rows), [PERIOD])


@given(trades, quote_rows(""))
def test_one_exchanges_quotes_rule_as_the_national_best_would(executed, rows):
    named = [(series, Quote(*quote[:3], "XISX")) for series, quote in rows]
    for periods in ([PERIOD], [replace(PERIOD, references=())]):
        assert review(executed, book(named), Ground.SME, periods=periods) == review(
            executed, book(rows), Ground.SME, periods=periods
        )


@given(st.lists(st.tuples(st.sampled_from(Ground), st.sampled_from(Outcome)), max_size=12))
def test_only_an_agreement_undoes_a_remedy_and_no_ground_rules_twice(attempts):
    history = []
    for ground, outcome in attempts:
        before, later = standing_ruling(history), ruling("XCBO", ground, outcome)
        try:
            check_supersedes(history, later)
        except NotAllowed:
            continue
        history.append(PastRuling(later))
        if before and before.ruling.outcome in CHANGES and ground is not Ground.MUTUAL_AGREEMENT:
            assert (before.ruling.outcome, outcome) == (Outcome.ADJUSTED, Outcome.NULLIFIED)
    decided = [each.ruling.ground for each in history if standing_ruling([each])]
    assert all(decided.count(ground) == 1 for ground in decided if ground is not Ground.MUTUAL_AGREEMENT)
