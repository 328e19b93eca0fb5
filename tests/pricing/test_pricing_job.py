"""Officials price an event, and a filing, from worksheets with suggestions."""

import csv
import os
import random
from datetime import timedelta

import pytest

from gateway.audit.verify import verify_export
from gateway.client.claims import OpenClaims
from gateway.client.desk import Desk
from gateway.client.filing_prices import filing_worksheet
from gateway.client.market_prices import MarketPrices
from gateway.client.offline import review_files
from gateway.client.prices import Prices
from gateway.client.worksheets import write_worksheet
from gateway.errors import BadInput
from gateway.files.prices import read_prices
from gateway.files.quotes import write_quotes
from gateway.files.trades import write_trades
from gateway.rules.prices import parse_price
from gateway.rules.quotes import Quote, QuoteColumns
from gateway.rules.ruling import Ground
from gateway.rules.series import Series
from gateway.rules.terms import Period, ReferenceTime
from gateway.rules.times import MINUTE, SECOND
from gateway.rules.trade import Side
from gateway.store.shelf import Shelf
from gateway.v1.event_pb2 import OfficialPrice
from gateway.v1.ruling_pb2 import Ruling
from gateway.wire.official_prices import origin_of
from gateway.workflows.pricing import needs, quotes
from tests.pricing.markets import NOW, SHAPES, TODAY, quoted, worths
from tests.support.audits import ledger_of, vkey_of, write_export
from tests.support.cli import errata, errata_json
from tests.support.levels import audited_market
from tests.support.refusals import refused
from tests.support.samples import SIGNIFICANT, trade

SEVEN = ("XCBO", "C2OX", "ARCO", "XISX", "XPHL", "XBOX", "BATO")
PERIOD = Period(NOW, NOW + 10 * MINUTE, (ReferenceTime(NOW),))
SHAPE = SHAPES["dividend"]._replace(days=(45,))
WORTH = worths(SHAPE) | worths(SHAPE, root="DEF")


def call(strike, root="ABC"):
    return Series(root, TODAY + timedelta(45), "C", strike * 10_000).osi


# These lose their bids just before the reference time.
WIDE = (call(50), call(55), call(60), call(55, "DEF"))
_GOOD = quoted(SHAPE, WORTH, random.Random(1), NOW - 2 * SECOND)
QUOTES = QuoteColumns.of([*_GOOD.items(), *((series, Quote(NOW - SECOND, 100, 300_000)) for series in WIDE)])


def sale(exchange, series, **more):
    return trade(exchange, series.replace(" ", ""), "0.05", series=series, **{"time": NOW + MINUTE} | more)


def proposed(market, trades):
    event, names = market.events("XCBO").open("A runaway seller"), {each.exchange for each in trades}
    for name in names:
        market.events(name).share(event, [each for each in trades if each.exchange == name], QUOTES)
    market.events("XCBO").propose(event, [PERIOD])
    return event


def rows_in(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def fill(path, *changes, rest=None):
    rows = rows_in(path)
    changes += (rest or {},) * (len(rows) - len(changes))
    with path.open("w") as file:
        csv.writer(file).writerows([rows[0], *((row | new).values() for row, new in zip(rows, changes, strict=True))])


def findings(market):
    export = write_export(market.folder / "export", *ledger_of(market))
    return [each for each in verify_export(export, vkey_of(market)).findings if "price" in each.kind]


def test_one_exchange_prices_for_seven_before_terms_are_agreed_and_all_rule_alike(market, tmp_path, monkeypatch):
    monkeypatch.setattr(needs, "PRINTS_PER_PAGE", 4)
    monkeypatch.setattr(quotes, "QUOTES_PER_PAGE", 30)
    for name in SEVEN[3:]:
        market.enroll(name, "exchange")
    trades = [sale(name, series) for name in SEVEN[1:] for series in WIDE]
    trades += [sale("XCBO", call(60), quantity=SIGNIFICANT), sale("XCBO", call(45))]
    event, sheet, cboe = proposed(market, trades), tmp_path / "prices.csv", market.env("XCBO")

    with pytest.raises(Exception, match="name a proposal to price from after SME-1: P1"):
        Prices(market["XCBO"], event).lines(all_exchanges=True)
    said = errata("event", "worksheet", event, "P1", "--all-exchanges", "--out", sheet, env=cboe).stdout
    assert f"errata event publish {event} --prices {sheet}" in said
    assert "event rule" not in said
    rows = rows_in(sheet)
    assert [(row["series"], row["trades"]) for row in rows] == [(WIDE[n], "7" if n == 2 else "6") for n in (2, 0, 1, 3)]
    for row in rows:
        assert float(row["suggested_bid"]) < WORTH[row["series"]] < float(row["suggested_ask"])
        assert (row["quote_ask"], parse_price(row["last_bid"])) == ("30.00", _GOOD[row["series"]].bid)
    assert Prices(market["XCBO"], event).read(sheet) == []

    fill(sheet, {"official_price": "3.00", "basis": "Our model"}, rest={"accept": "TRUE"})
    done = errata("event", "publish", event, "--prices", sheet, env=cboe)
    assert (done.stdout, done.stderr) == ("Prices published: 4.\n", "")
    for name in SEVEN[1:]:
        market.events(name).accept(event, "P1")
    for name in SEVEN:
        assert not Prices(market[name], event).adopt_all().disputed
        assert market.events(name).rule(event).needs_price == 0

    rulings = market.records(Ruling)
    assert len(rulings) == len(trades)
    assert {(each.trade.series, each.theoretical_price, origin_of(each)) for each in rulings} == {
        (call(45), _GOOD[call(45)].bid, None),
        (call(60), parse_price("3.00"), "suggestion_changed"),
        *((row["series"], parse_price(row["suggested_bid"]), "suggestion_taken") for row in rows[1:]),
    }
    assert findings(market) == []


def test_roots_are_divided_and_private_fields_show_only_on_an_exchanges_own_worksheet(market, monkeypatch):
    # As a large book is, these are kept on disk and sent in several pages.
    monkeypatch.setattr(Shelf, "_index", lambda *_: None)
    monkeypatch.setattr(quotes, "QUOTES_PER_PAGE", 7)
    private = sale("ARCO", call(80), opening=True)
    trades = [sale(name, series) for name in ("XCBO", "C2OX") for series in WIDE]
    event = proposed(market, [*trades, private, sale("ARCO", call(55, "DEF"))])
    cboe, c2, arca = (MarketPrices(market[name], event) for name in ("XCBO", "C2OX", "ARCO"))

    assert [cboe.take((), "P1"), cboe.take((), "P1"), c2.take((), "P1"), arca.take((), "P1")] == [
        ["ABC"],
        ["ABC"],
        ["DEF"],
        [],
    ]
    with refused(market, "ROOT_TAKEN"):
        arca.take(["DEF"], "P1")
    with refused(market, "ROOT_TAKEN"):
        arca.release(["DEF"])
    with pytest.raises(BadInput, match="no trade in GHI needs a price"):
        arca.take(["GHI"], "P1")
    assert (arca.take(["DEF"], "P1", take_over=True), c2.own_roots()) == (["DEF"], [])

    desk = Prices(market["ARCO"], event)
    assert {line.need.lookup.series for line in desk.lines("P1", all_exchanges=True)} == set(WIDE)
    assert {line.need.lookup.series for line in desk.lines("P1")} == {private.series, call(55, "DEF")}
    (line,) = desk.lines("P1", all_exchanges=True, mine=True)
    assert (line.taken_by, line.need.traded_on) == ("ARCO", ("ARCO", "C2OX", "XCBO"))
    plot = line.plot()
    assert [each.ask for each in plot.quotes] == [_GOOD[call(55, "DEF")].ask, 300_000]
    assert len(line.pricer.book) == len(QUOTES.time) // 2 - 1
    assert {call(50, "DEF"), call(60, "DEF")} < {each.series for each in plot.neighbours}

    Prices(market["XCBO"], event).set(
        [OfficialPrice(series=call(50), lookup_time=NOW, price=1, basis="A")], publish=True
    )
    assert arca.release() == []
    assert errata_json("event", "pricing", event, "P1", env=market.env("C2OX")) == [
        {"exchange": "XCBO", "needed": 3, "published": 1, "disputed": 0, "waiting": 2, "roots": ["ABC"]},
        {"exchange": None, "needed": 1, "published": 0, "disputed": 0, "waiting": 1, "roots": ["DEF"]},
    ]


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
def test_ten_times_the_bid_is_questioned_stops_adopt_all_and_is_reported_by_the_audit(market, tmp_path):
    names, sheet = ("XCBO", "C2OX", "ARCO"), tmp_path / "prices.csv"
    event = proposed(market, [sale(name, series, quantity=SIGNIFICANT) for name in names for series in WIDE[:2]])
    for name in names[1:]:
        market.events(name).accept(event, "P1")
    cboe, c2 = market.env("XCBO"), Prices(market["C2OX"], event)
    write_worksheet(sheet, c2.lines())
    fill(sheet, rest={"accept": "true"})
    c2.set(c2.read(sheet), publish=True)
    fill(sheet, {"accept": "", "official_price": "121.00"})

    size = market.size
    dry = errata_json("event", "rule", event, "--prices", sheet, "--dry-run", env=cboe)
    far = [[each["reason"] for each in row["warnings"] if "far" in each["reason"]] for row in dry]
    assert far == [["price_far_from_suggestion"], []]
    keyboard, terminal = os.openpty()
    os.write(keyboard, b"\ny\n")
    asked = errata("event", "publish", event, "--prices", sheet, env=cboe, stdin=terminal, status=1).stderr
    assert f"$121.00 for {call(50)} at 2024-03-05 11:00:00 EST is far from the suggestion" in asked
    assert market.size == size
    errata("event", "publish", event, "--prices", sheet, env=cboe, stdin=terminal)
    os.close(keyboard), os.close(terminal)

    (adopted,) = errata_json("event", "adopt", event, "--all", env=market.env("ARCO"), status=1)
    assert (adopted["adopted"], {each["exchange"] for each in adopted["disputed"]}) == (1, {"XCBO", "C2OX"})
    assert market.events("ARCO").rule(event).needs_price == 1
    heard = []
    Prices(market["ARCO"], event).adopt("XCBO", heed=heard.extend)
    assert [each.given for each in heard] == [parse_price("121")]
    market.events("XCBO").rule(event)
    (found,) = findings(market)
    assert (found.kind, found.about.participant, found.count) == ("price_far_from_market", "XCBO", 1)


def test_desks_take_a_suggestion_or_the_providers_price_and_the_audit_compares_them(market, tmp_path):
    sheet, file, heard = tmp_path / "prices.csv", tmp_path / "quotes.csv", []
    write_quotes(file, QUOTES)
    for late, name in enumerate(("XCBO", "ARCO")):
        desk = Desk(market[name])
        filing = desk.file(
            [sale(name, call(55), time=NOW + late)], Ground.OBVIOUS, QUOTES, by=Side.SELLER, received_at=NOW + MINUTE
        ).filing
        assert "own quotes." in filing_worksheet(desk, filing)[0].suggestion.basis
        if name == "XCBO":
            errata("desk", "show", filing, "--worksheet", sheet, "--quotes", file, env=market.env(name))
            fill(sheet, {"accept": "true"})
            with pytest.raises(BadInput, match="not the provider's price"):
                OpenClaims(desk, filing).price_from(sheet, provider=True)
            OpenClaims(desk, filing).price_from(sheet, heed=heard.extend)
        else:
            OpenClaims(desk, filing).price(parse_price("0.70"), "By phone", provider=True, heed=heard.extend)
        desk.rule(filing)

    taken, provided = market.records(Ruling)
    assert (origin_of(taken), origin_of(provided)) == ("suggestion_taken", "provider")
    assert "put-call parity" in taken.price_source.basis
    assert [each.given for each in heard] == [parse_price("0.70")]
    assert {(each.kind, each.about.participant) for each in findings(market)} == {
        ("desk_prices_differ", ""),
        ("price_far_from_market", "ARCO"),
    }


def test_suggest_writes_a_worksheet_that_review_uses_only_where_it_is_accepted(tmp_path):
    trades, file, sheet = (tmp_path / name for name in ("trades.csv", "quotes.csv", "prices.csv"))
    write_trades(trades, [sale("XCBO", series) for series in (*WIDE[:2], call(55, "NEW"))])
    write_quotes(file, QUOTES)
    files = ("--trades", trades, "--quotes", file, "--reference", "2024-03-05T16:00:00Z")

    rows = errata_json("suggest", *files, "--out", sheet)

    assert [row["suggested_ask"] is None for row in rows] == [False, False, True]
    fill(sheet, {"accept": "true"}, {"accept": "false"})
    rulings = errata_json("review", *files, "--ground", "sme", "--prices", sheet)
    assert [row["theoretical_price"] for row in rulings] == [rows[0]["suggested_bid"], None, None]
    fill(sheet, {}, {"official_price": "72.00"})
    (reviewed,) = review_files(trades, Ground.SME, file, periods=[PERIOD], prices=sheet).values()
    far = [
        (each.caution["reason"], each.places) for each in reviewed.warnings.findings if "far" in each.caution["reason"]
    ]
    assert far == [("price_far_from_suggestion", [1])]
    fill(sheet, {"official_price": "1.00"}, {}, {"accept": "true"})
    with pytest.raises(BadInput, match=r"(?s)gives another price too.*has no suggestion"):
        read_prices(sheet)


def test_a_worksheet_still_prices_an_event_before_the_upgrade(tmp_path):
    with audited_market(tmp_path, level_1=True) as old:
        event, sheet = proposed(old, [sale("XCBO", WIDE[0], quantity=SIGNIFICANT)]), tmp_path / "prices.csv"
        for name in old.clients.keys() & {*SEVEN[1:]}:
            old.events(name).decline(event)
        with refused(old, "NEEDS_UPGRADE"):
            MarketPrices(old["XCBO"], event).take()
        errata("event", "worksheet", event, "--out", sheet, env=old.env("XCBO"))
        fill(sheet, {"accept": "true"})
        assert (
            "errata upgrade" in errata("event", "rule", event, "--prices", sheet, env=old.env("XCBO"), status=1).stderr
        )
        (row,) = rows_in(sheet)
        fill(sheet, {"accept": "", "official_price": row["suggested_bid"], "basis": "As suggested"})
        errata("event", "rule", event, "--prices", sheet, env=old.env("XCBO"))
        (ruling,) = old.records(Ruling)
        assert (ruling.theoretical_price, origin_of(ruling)) == (parse_price(row["suggested_bid"]), "official")
