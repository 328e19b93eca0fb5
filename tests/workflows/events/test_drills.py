import pytest

from gateway.client.prices import Prices
from gateway.rules.circumstances import NamedSeries
from gateway.rules.quotes import Quote, QuoteColumns
from gateway.rules.terms import Period
from gateway.rules.times import MINUTE, parse_time
from gateway.v1.drill_pb2 import DrillRuling
from gateway.v1.event_pb2 import OfficialPrice
from gateway.v1.facts_pb2 import RecordFactsRequest, RecordFactsResponse
from gateway.v1.ruling_pb2 import OUTCOME_ADJUSTED, Ruling
from gateway.wire.events import is_drill
from gateway.wire.facts import encode_fact
from tests.support.cli import errata, errata_json
from tests.support.refusals import refused
from tests.support.samples import PERIOD, SERIES, START, UNQUOTED, agreed_event, big, quotes, routed, trade


def drill(market, trades, rulebook="", period=PERIOD, market_quotes=None):
    cboe = market.events("XCBO")
    event = cboe.open("A rehearsal", drill=True, rulebook=rulebook)
    cboe.share(event, trades, market_quotes or quotes())
    for name, client in market.clients.items():
        if name != "XCBO" and client.profile.role == "exchange":
            market.events(name).decline(event)
    cboe.propose(event, [period])
    return event


def test_a_drill_binds_no_trade_and_reaches_no_router(market):
    trades, cboe = [big("XCBO"), routed("XCBO")], market.events("XCBO")
    event, size = drill(market, trades), market.size

    assert (is_drill(event), cboe.rule(event).ruled) == (True, 2)

    # The command, RulingsBegun, the two rulings and PageRuled: no notice.
    assert market.size == size + 5
    assert (len(market.records(DrillRuling)), market.records(Ruling)) == (2, [])
    assert market.records(DrillRuling, "ARCO") == market.records(DrillRuling, "ROUTER1") == []
    for state in cboe.preview(event):
        assert (state.HasField("entry"), state.standing) == (True, False)
        assert state.ruling.explanation.startswith("DRILL")
    assert (cboe.status(event).unruled, cboe.rule(event).ruled) == (0, 0)
    real = agreed_event(market, trades)
    assert (is_drill(real), cboe.status(real).unruled, cboe.rule(real).ruled) == (False, 2, 2)


def test_neither_real_rulings_nor_another_drills_stop_a_drill(market):
    cboe = market.events("XCBO")
    cboe.rule(agreed_event(market, [big("XCBO")]))
    assert [cboe.rule(drill(market, [big("XCBO")])).ruled for _ in range(2)] == [1, 1]
    assert len(market.records(Ruling)) == 1


@pytest.mark.parametrize(("pinned", "used"), [("core/2015-05-08", "core/2015-05-08"), ("", "cboe/2024-08-26")])
def test_a_drill_takes_trades_from_before_the_rule(market, pinned, used):
    then = parse_time("2013-08-20T13:31:00Z")
    old = QuoteColumns.of([(SERIES, Quote(then - MINUTE, 50_000, 52_000))])
    event = drill(market, [big("XCBO", time=then)], pinned, Period(then, then + MINUTE), old)
    market.events("XCBO").rule(event)
    [state] = market.events("XCBO").preview(event)
    assert (state.ruling.rulebook, state.ruling.outcome) == (used, OUTCOME_ADJUSTED)


@pytest.mark.parametrize(("day", "why"), [("2015-05-07", "no Significant Market Event"), ("2013-08-20", "no rulebook")])
def test_a_real_event_refuses_a_date_with_no_events(market, day, why):
    event = market.events("XCBO").open("A runaway seller")
    with refused(market, "NO_RULE_IN_FORCE", f"{why}.*a drill takes trades of any date"):
        market.events("XCBO").share(event, [trade("XCBO", time=parse_time(f"{day}T15:00:00Z"))])


@pytest.mark.parametrize(
    ("practice", "rulebook", "reason"),
    [
        (False, "core/2022-07-01", "NOT_A_DRILL"),
        (True, "c2/pre-2015", "NO_RULE_IN_FORCE"),
        (True, "x", "NO_RULE_IN_FORCE"),
    ],
)
def test_only_a_drill_pins_a_rulebook_and_only_one_with_events(market, practice, rulebook, reason):
    with refused(market, reason):
        market.events("XCBO").open("A rehearsal", drill=practice, rulebook=rulebook)


def test_a_drill_does_not_answer_to_a_real_events_name(market):
    assert market.events("XCBO").open("A rehearsal", drill=True) == "DRILL-1"
    assert market.events("XCBO").open("A runaway seller") == "SME-2"
    for name in ("SME-1", "DRILL-2", "1"):
        with refused(market, "NO_SUCH_EVENT"):
            market.events("XCBO").decline(name)


def test_what_a_drill_has_ruled_cannot_change(market):
    event = drill(market, [big("XCBO", series=UNQUOTED)], "cboe/2017-10-02")
    cboe, prices = market.events("XCBO"), Prices(market["XCBO"], event)
    price = OfficialPrice(series=UNQUOTED, lookup_time=START, price=50_000, basis="A model", provider_priced=True)
    prices.set([price])
    cboe.rule(event)
    assert "the provider set Theoretical Price" in next(cboe.preview(event)).ruling.explanation
    price.price += 100
    with refused(market, "PRICE_USED"):
        prices.set([price])
    with refused(market, "ALREADY_RULED"):
        cboe.withdraw(event, ["BIG"], "A mistake")


def test_an_event_leaves_out_away_quotes_in_the_series_that_a_party_names(market):
    own = Quote(START - MINUTE, 50_000, 52_000, "XISX", "SELLER-OF-XCBO")
    by_exchange = QuoteColumns.of([(SERIES, own), (SERIES, Quote(START - MINUTE, 49_000, 52_000, "XCBO"))])
    event = drill(market, [big("XCBO")], "cboe/2017-10-02", market_quotes=by_exchange)
    assert next(market.events("XCBO").preview(event)).ruling.theoretical_price == 50_000
    fact = encode_fact("named_series", NamedSeries("XCBO", "SELLER-OF-XCBO", SERIES))
    market["XCBO"].write(RecordFactsRequest(facts=[fact]), RecordFactsResponse)
    assert next(market.events("XCBO").preview(event)).ruling.theoretical_price == 49_000


def test_the_commands_mark_a_drill(market):
    env = market.env("XCBO")
    event = drill(market, [big("XCBO")])
    assert f"{event} is a drill: its rulings bind no trade" in errata("event", "rule", event, env=env).stdout
    [row] = errata_json("event", "preview", event, env=env)
    assert (row["event"], row["outcome"], row["standing"]) == ("DRILL-1", "adjusted", False)
    [opened] = errata_json("event", "open", "--reason", "Again", "--drill", "--rulebook", "core/2022-07-01", env=env)
    assert (opened["event"], opened["drill"], opened["rulebook"]) == ("DRILL-2", True, "core/2022-07-01")


def test_a_ledger_with_a_drill_passes_its_audit(market, tmp_path):
    market.events("XCBO").rule(drill(market, [big("XCBO"), routed("XCBO")]))
    errata("audit", "export", tmp_path / "export", env=market.env("SEC"))
    errata("audit", "verify", tmp_path / "export", "--key", next(tmp_path.rglob("ledger.vkey")).read_text().strip())
