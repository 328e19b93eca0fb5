from dataclasses import replace

import pytest

from gateway.client.client import omitting
from gateway.client.prices import Prices
from gateway.client.rulings import Rulings
from gateway.errors import BadInput
from gateway.files.prices import PriceRow
from gateway.rules.prices import decimal, parse_price
from gateway.rules.terms import Criteria
from gateway.rules.times import MINUTE
from gateway.rules.trade import Capacity
from gateway.v1 import event_pb2 as pb
from gateway.v1 import event_service_pb2 as api
from gateway.v1.ruling_pb2 import Ruling
from gateway.wire.events import agreed_terms
from gateway.wire.trades import decode_ruling
from gateway.workflows.events import views
from gateway.workflows.events.trades import count_unruled
from tests.support.refusals import refused
from tests.support.samples import PERIOD, START, UNQUOTED, agreed_event, big, quotes, shared_event, trade


def outcomes(states):
    rulings = [decode_ruling(each.ruling) for each in states]
    return {
        r.trade.trade_id: f"{r.outcome} {decimal(r.adjusted_price)}" if r.adjusted_price else r.outcome for r in rulings
    }


def recorded(market, name, event=""):
    return outcomes(Rulings(market[name]).search(event=event))


def price(text, series=UNQUOTED, **more):
    return pb.OfficialPrice(series=series, lookup_time=START, price=parse_price(text), basis="Put-call parity", **more)


def test_each_trade_gets_its_outcome_and_only_determinations_are_recorded(market):
    trades = [
        big("XCBO"),
        trade("XCBO", "SMALL"),
        trade("XCBO", "FAIR", price="5.10"),
        trade("XCBO", "LIMITED", buyer_capacity=Capacity.CUSTOMER, buyer_limit=parse_price("4.69")),
        trade("XCBO", "UNPRICED", series=UNQUOTED),
        trade("XCBO", "AT-THE-END", minute=10),
    ]
    event = agreed_event(market, trades)
    decided = {"BIG": "adjusted 4.10", "SMALL": "adjusted 4.70", "FAIR": "stands", "LIMITED": "nullified"}
    size = market.size
    preview = outcomes(market.events("XCBO").preview(event))
    assert preview == decided | {"UNPRICED": "needs_price", "AT-THE-END": "outside_period"}
    assert market.size == size

    ruled = market.events("XCBO").rule(event)

    assert (ruled.ruled, ruled.needs_price) == (4, 1)
    assert recorded(market, "XCBO", event) == recorded(market, "SEC") == decided
    assert recorded(market, "ARCO") == {}
    first = next(Rulings(market["XCBO"]).search()).ruling
    assert (first.official, first.rulebook, len(first.rulebook_digest)) == ("official-a", "cboe/2015-05-08", 32)
    assert market.events("XCBO").rule(event).ruled == 0


def test_rulings_go_a_page_at_a_time_past_trades_that_wait(market):
    trades = [big("XCBO"), *(trade("XCBO", f"U{n}", series=UNQUOTED) for n in range(1100))]
    trades += [trade("XCBO", f"T{n}") for n in range(1100)]
    event = agreed_event(market, trades)
    ruled = market.events("XCBO").rule(event)
    assert (ruled.ruled, ruled.needs_price, len(market.records(pb.PageRuled))) == (1101, 1100, 3)
    assert len(recorded(market, "XCBO")) == 1101
    assert market.events("XCBO").status(event).unruled == 1100


def test_a_status_counts_an_exchanges_trades_again_only_after_its_own_write(market, monkeypatch):
    event, counted = agreed_event(market, [big("XCBO"), trade("XCBO"), trade("ARCO")]), []
    monkeypatch.setattr(views, "count_unruled", lambda *given: counted.append(given[-1]) or count_unruled(*given))

    def status():
        counted.clear()
        counts = market.events("SEC").status(event).counts
        return {each.exchange: (each.ruled, each.unruled) for each in counts if each.ruled or each.unruled}

    assert status() == status() == {"XCBO": (0, 2), "ARCO": (0, 1)}
    assert counted == []
    market.events("XCBO").rule(event)
    assert (status(), counted) == ({"XCBO": (2, 0), "ARCO": (0, 1)}, ["XCBO"])


def test_nothing_is_ruled_before_agreement_or_in_an_event_that_is_not_significant(market):
    event = shared_event(market, [trade("XCBO")])
    with refused(market, "NO_AGREED_TERMS"):
        market.events("XCBO").rule(event)
    assert outcomes(market.events("XCBO").preview(event, [PERIOD])) == {"T1": "adjusted 4.70"}
    market.events("XCBO").propose(event, [PERIOD])
    with refused(market, "NOT_SIGNIFICANT"):
        market.events("XCBO").rule(event)


def test_a_ruling_is_refused_if_what_the_official_saw_has_changed(market):
    event = shared_event(market, [big("XCBO"), trade("ARCO")])
    cboe, arca = market.events("XCBO"), market.events("ARCO")
    for periods in ([PERIOD], [replace(PERIOD, quotes_from="ARCO")]):
        seen = cboe.status(event)
        arca.accept(event, cboe.propose(event, periods))
    with refused(market, "TERMS_CHANGED"):
        cboe.rule(event, seen)
    seen = cboe.status(event)
    arca.share(event, quotes=quotes("6.00", "6.20"))
    with refused(market, "SHARE_CHANGED", "ARCO's"):
        cboe.rule(event, seen)

    cboe.rule(event)

    assert recorded(market, "XCBO") == {"BIG": "adjusted 5.10"}


def test_trades_that_meet_the_agreed_criteria_are_nullified_with_no_price_test(market):
    criteria = Criteria("Too many to price by the open", quantity_max=10, start=START + 2 * MINUTE)
    trades = [big("XCBO", minute=2), trade("XCBO", "EARLY"), trade("XCBO", "FAIR", price="5.10", minute=2)]
    event = agreed_event(market, trades, [replace(PERIOD, nullify=criteria)])
    market.events("XCBO").rule(event)
    assert recorded(market, "XCBO") == {"BIG": "adjusted 4.10", "EARLY": "adjusted 4.70", "FAIR": "nullified"}


def test_a_trade_in_two_events_keeps_its_first_ruling(market):
    first = agreed_event(market, [big("XCBO")])
    second = agreed_event(market, [big("XCBO"), trade("XCBO")], [replace(PERIOD, nullify=Criteria("Not feasible"))])
    market.events("XCBO").rule(first)
    assert market.events("XCBO").rule(second).ruled == 1
    assert outcomes(market.events("XCBO").preview(second)) == {"BIG": "adjusted 4.10", "T1": "nullified"}


def test_one_price_covers_a_series_and_records_who_set_it_and_why(market):
    waiting = [trade("XCBO", f"U{n}", series=UNQUOTED, minute=n) for n in (1, 2)]
    event = agreed_event(market, [big("XCBO"), *waiting])
    prices = Prices(market["XCBO"], event)
    (row,) = prices.worksheet()
    assert (row["series"], row["time"], row["trades"], row["contracts"]) == (UNQUOTED, "2015-12-24T15:30:00Z", 2, 20)
    assert outcomes(market.events("XCBO").preview(event, prices=[price("9.00")]))["U1"] == "adjusted 8.70"
    assert [prices.set([price(text)]) for text in ("3.50", "4.00", "4.00")] == [1, 1, 0]

    market.events("XCBO").rule(event)

    assert recorded(market, "XCBO") == {"BIG": "adjusted 4.10", "U1": "adjusted 3.70", "U2": "adjusted 3.70"}
    source = list(Rulings(market["XCBO"]).search())[-1].ruling.price_source
    assert (source.official, source.basis) == ("official-a", "Put-call parity")
    assert prices.publish() == 1
    with refused(market, "PRICE_USED"):
        prices.set([price("4.05")])


def test_a_set_price_outranks_one_that_came_with_the_trade(market):
    event = agreed_event(market, [big("XCBO", series=UNQUOTED, official_price=parse_price("6.00"))])
    assert outcomes(market.events("XCBO").preview(event)) == {"BIG": "adjusted 5.10"}
    Prices(market["XCBO"], event).set([price("7.00")])
    assert outcomes(market.events("XCBO").preview(event)) == {"BIG": "adjusted 6.10"}


def test_prices_are_private_until_published_and_can_then_be_adopted_or_disagreed_with(market):
    event = agreed_event(market, [big(name, series=UNQUOTED) for name in ("XCBO", "ARCO", "C2OX")])
    cboe, arca, c2 = (Prices(market[name], event) for name in ("XCBO", "ARCO", "C2OX"))
    cboe.set([price("4.00")])
    assert (list(arca.known()), arca.adopt("XCBO")) == ([], 0)
    with refused(market, "NOT_PUBLISHED"):
        arca.set([price("4.00", adopted_from="XCBO")])

    cboe.publish()

    assert arca.worksheet()[0]["published"] == "XCBO 4.00"
    assert arca.adopt("XCBO") == 1
    assert outcomes(market.events("ARCO").preview(event)) == {"BIG": "adjusted 3.10"}
    (differs,) = c2.disagreements(market.events("C2OX").preview(event, prices=[price("4.50")]))
    assert (differs.own, differs.exchange, differs.theirs) == (45_000, "XCBO", 40_000)
    assert arca.disagreements(market.events("ARCO").preview(event)) == []


def test_a_files_rows_are_matched_by_trade_or_series_and_must_agree(market):
    event = agreed_event(market, [big("XCBO"), *(trade("XCBO", name, series=UNQUOTED) for name in ("U1", "U2"))])
    prices, warnings = Prices(market["XCBO"], event), []
    rows = [PriceRow(1, series=UNQUOTED, row=2), PriceRow(2, "U1", row=3), PriceRow(3, "BIG", row=4)]

    (matched,) = prices.match(rows, warnings.append)

    assert (matched.series, matched.lookup_time, matched.price) == (UNQUOTED, START, 2)
    assert warnings[0].endswith("row 4")
    with pytest.raises(BadInput, match="rows 3 and 5"):
        prices.match([*rows, PriceRow(4, "U2", row=5)], warnings.append)


def test_a_page_comes_back_with_its_rulings_unless_the_caller_omits_them(market):
    event = agreed_event(market, [big("XCBO"), trade("XCBO")])
    state = market.events("XCBO").status(event).event
    shares = [{"exchange": each.exchange, "revision": each.revision} for each in state.positions]
    request = api.RuleTradesRequest(event=event, terms_digest=agreed_terms(state).terms_digest, shares=shares)
    with omitting("rulings"):
        brief = market["XCBO"].write(request, api.RuleTradesResponse)
    retried = market["XCBO"].write(request, api.RuleTradesResponse)
    assert (brief.page.ruled, len(brief.rulings)) == (2, 0)
    assert (retried.page, list(retried.rulings)) == (brief.page, market.records(Ruling))
