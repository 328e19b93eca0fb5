"""The acts that no whole job reaches, over plain HTTP. A confirmation must show all that is then recorded."""

import re
from html import unescape

import pytest

from gateway.client import Desk, Prices, Quote, QuoteColumns, Rulings, decimal, parse_price
from gateway.client.events import Events
from gateway.client.facts import Closures, Facts
from gateway.client.linkage_filings import LinkageFilings
from gateway.client.roster import Roster
from gateway.console.forms import Form
from gateway.console.later import Later
from gateway.console.serving import Console
from gateway.console.spelling import typed
from gateway.errors import Unreachable
from gateway.files.quotes import write_quotes
from gateway.files.trades import write_trades
from gateway.rules.ruling import Ground
from gateway.rules.times import MINUTE, SECOND, parse_time
from gateway.wire.official_prices import origin_of
from tests.support import desk
from tests.support.consoles import Fetcher, words
from tests.support.levels import audited_market
from tests.support.samples import SERIES, START, UNQUOTED, agreed_event, big, quotes, trade
from tests.support.waiting import eventually

TERMS = {"day": "2015-12-24", "start": "10:30", "end": "10:40", "references": "10:30"}
LOOKUP = {"series": UNQUOTED, "time": "2015-12-24 10:30", "basis": "A model"}


@pytest.fixture
def saved(tmp_path):
    """Text, trades or, by default, the sample quotes."""

    def save(content=None):
        path = tmp_path / f"file-{len(list(tmp_path.iterdir()))}.csv"
        if isinstance(content, str):
            path.write_text(content)
        else:
            write_trades(path, content) if content else write_quotes(path, quotes())
        return path

    return save


def link(web, page, text):
    return unescape(re.findall(f'href="([^"#]*)[^"]*">{text}', web.settled(page)[2])[0])


@pytest.mark.parametrize("drill", ["", "1"])
def test_an_event_is_mended_concluded_and_widened(market, consoles, saved, drill):
    web = Fetcher(consoles("XCBO"))
    web.do("open_event", reason="A runaway seller", drill=drill)
    (event,) = (each.opened.event for each in market.events("XCBO").all())

    def do(act, **fields):
        return web.do(act, event=event, **fields)

    assert "Significant Market Event: XYZ." in do("announce", roots="xyz")
    assert web.refused("share", event=event, trades=saved("")).endswith("the file is empty")
    do("share", trades=saved([big("XCBO"), *(trade("XCBO", name) for name in "ABC")]), quotes=saved())
    assert "Corrected 1 trade" in do("share", trades=saved([trade("XCBO", "A", "2.10")]), correct=1)
    assert re.search(
        "B of 2015-12-24 .* Withdrew 1", do("withdraw_trades", trade_ids="B", date="2015-12-24", reason="x")
    )
    shown = web.post("/acts/share", {"event": event, "trades": saved([big("XCBO")]), "replace_trades": 1})
    assert "(3 trades) no longer counts" in shown["html"]
    market.events("XCBO").share(event, [trade("XCBO", "A COLLEAGUE'S")])
    assert "(4 trades) no longer counts" in web.post(f"/jobs/{shown['id']}/confirm/1")["html"]
    assert "Took out 3 trades" in web.post(f"/jobs/{shown['id']}/confirm/2")["html"]

    market.events("ARCO").decline(event)
    do("propose", **TERMS)
    market.wait(16 * MINUTE)
    assert "P1 is agreed" in do("conclude", proposal="P1")
    assert "Notice of a Significant Market Event" in do("announce")
    assert web.refused("propose", event=event, nullify="x", price_min=5, price_max=1).startswith("price_min: no trade")
    assert "nullify under (e)(4): quantity max 5" in do("propose", nullify="Too many", quantity_max=5)
    do("propose", **TERMS | {"start": "10:45", "end": "10:50", "references": ""}, further=1)
    assert len(market.events("XCBO").periods(event, "P3")) == 2
    assert re.search("You back P3, which is not agreed.* Recorded 1 ruling", do("rule_event"))
    for address in re.findall(r'href="(/[^"]*)"', web.settled(f"/events/{event}/trades")[2]):
        assert web.get(unescape(address))[0] == 200, address


def test_a_price_is_published_retracted_and_corrected(market, consoles, saved):
    event = agreed_event(market, [big("XCBO"), *(trade(name, series=UNQUOTED) for name in ("XCBO", "ARCO"))])
    cboe, arca, named = Fetcher(consoles("XCBO")), Fetcher(consoles("ARCO")), {"event": event}
    assert "You now price: XYZ" in arca.do("take_roots", **named, how="take")
    assert "XYZ is ARCO's" in cboe.do("take_roots", **named, how="take_over", root="XYZ")
    cboe.do("write_prices", **named, proposal="P1")
    assert UNQUOTED in cboe.get(cboe.file)[2]
    sheet = saved(f"series,official_price,basis\n{UNQUOTED},4.00,A model\n")
    assert "No other exchange sees them" in cboe.do("read_prices", **named, prices=sheet)
    stale = cboe.post("/acts/set_one_price", named | LOOKUP | {"price": "9"})
    assert "Published 1 price" in cboe.do("publish_prices", **named)
    assert "You retract 1 published price" in cboe.post(f"/jobs/{stale['id']}/confirm/1")["html"]
    assert "4.00 XCBO" in arca.do("adopt_prices", **named)
    assert "4.50 4.00 A model" in (said := cboe.do("set_one_price", **named, **LOOKUP, price="4.50"))
    assert "No trade needs" not in said
    mistimed = cboe.post("/acts/set_one_price", named | LOOKUP | {"time": "2015-12-24 10:03", "price": "4.50"})
    assert "No trade needs a price" in mistimed["html"]
    assert 'value="4.50"' in arca.settled(link(arca, link(arca, "/", "Replace a price"), "Replace it"))[2]

    arca.do("adopt_prices", **named)
    for name in ("XCBO", "ARCO"):
        Prices(market[name], event).rule()
    (wrong,), (adopted,) = (Rulings(market[name]).search(trade_id="T1") for name in ("XCBO", "ARCO"))
    said = cboe.do("correct_rulings", rulings=wrong.entry, price="5", reason="A slip", confirmed_by="day-desk")
    assert "Confirmed by day-desk. What went wrong: A slip" in said
    assert link(arca, "/", "Correct ruling") == f"/rulings/{adopted.entry}?correct=1"
    assert "price=5.00" in link(arca, f"/events/{event}/prices", "Correct the rulings")

    regulator = Fetcher(consoles("SEC"))
    assert "Table Lines rulings 4 " in regulator.do("tables", format="csv")


def test_the_desks_other_steps(market, consoles, saved):
    web, own = Fetcher(consoles("XCBO")), Desk(market["XCBO"])
    trades = [desk.filed(trade("XCBO", "LATE"), 60), desk.filed(trade("XCBO", "GONE"))]
    named = {"filing": own.file(trades, Ground.OBVIOUS).filing, "reason": "By telephone"}
    assert "Attached 1 quote" in web.do("attach_quotes", **named, quotes=saved())
    assert re.search("For 1 trade.* LATE ", web.do("take_step", **named, step="extend"))
    web.do("take_step", **named, step="withdraw", claims=list(own.claims())[1].claim)
    market.events("XCBO").share(event := market.events("XCBO").open("A scare"), [trade("XCBO", "LATE")])
    assert "Recorded for 1 trade" in web.do("take_step", **named, step="override")
    assert f"{event} is dropped" in web.do("drop_event", event=event, reason="A false alarm")
    assert "1 trade: 1 adjusted" in web.do("rule_filing", **named)

    appeal = {"rulings": next(Rulings(market["XCBO"]).search()).entry, "by": "buyer", "reason": "A stale quote"}
    assert "Its grounds: A stale quote" in web.do("request_appeal", **appeal)
    assert "Withdrew 1 appeal" in web.do("withdraw_appeal", **appeal)
    said = web.do("end_appeal", **appeal, outcome="adjusted", adjusted_price="4.50", theoretical_price="4.80")
    assert "adjusted to $4.50, on a Theoretical Price of $4.80" in said
    assert decimal(next(Rulings(market["XCBO"]).search(standing=True)).ruling.adjusted_price) == "4.50"
    mend = {"rulings": desk.review(market, trade("XCBO", "SLIP")), "reason": "A slip", "confirmed_by": "day-desk"}
    assert "Corrected the outcome of 1 ruling" in web.do("correct_rulings", **mend, outcome="nullified")

    heading, row = saved([trade("XCBO", "OWN")]).read_text().splitlines()
    said = web.do("record_rulings", ground="obvious", rulings=saved(f"{heading},outcome\n{row},nullified\n"))
    assert re.search("On the ground obvious.* Recorded 1 of 1", said)
    assert web.refused("file_trades", ground="obvious", trades=saved([trade("XCBO")]), bid="5").startswith("bid: ")
    desk.review(market, trade("XCBO", "FAIR", "4.90"), Ground.CATASTROPHIC)
    web.do("write_fees")
    assert ",5000.00," in web.get(web.file)[2]

    assert web.refused("record_facts", kind="halts", file=saved("root,start\n")) == "file: There are no facts in it."
    web.do("record_facts", kind="halts", file=saved("root,start\nXYZ,2015-12-24T16:00:00Z\n"))
    (fact,) = Facts(market["XCBO"]).all()
    web.do("retract_facts", facts=fact.entry, reason="The wrong day")
    assert not list(Facts(market["XCBO"]).all())
    for address in ("/members?date=x", "/fees?start=x", "/rulings?event=x", "/story?date=x"):
        assert re.search('value="x"[^>]*><span class="fault">', web.get(address)[2]), address


def test_routed_filings_and_a_revoked_router(market, consoles, saved):
    web, router = Fetcher(consoles("XCBO")), Fetcher(consoles("ROUTER1"))
    rows = "".join(f"{name},{SERIES},2015-12-24T15:31:00Z,2,10,buyer\n" for name in ("E1", "E2"))
    fills = saved(f"routed_exec_id,series,time,price,quantity,routed_side\n{rows}")
    given = {"exchange": "xcbo", "ground": "obvious", "fills": fills}
    assert router.refused("file_routed", **given) == "routed_from: This is needed."
    given["routed_from"] = "arco"
    assert router.refused("file_routed", **given, origin_filed_at="10:35").startswith("origin_filed_at: ")
    assert re.search("routed from ARCO.* has received 2 fills", router.do("file_routed", **given))
    first, second = (each.linkage_filing for each in LinkageFilings(market["XCBO"]).all())
    assert "Withdrew 1 filing" in router.do("end_routed", filings=first, reason="A slip")
    assert "Declined 1 filing" in web.do("end_routed", filings=second, reason="No such trade", declines=1)
    web.do("name_routers", routers=["ROUTER2"])
    assert "Now: ROUTER2." in web.get("/routed")[2]

    Roster(market["operator"]).revoke("ROUTER1", "It has left")
    eventually(lambda: "cannot use the gateway : the operator has revoked ROUTER1" in words(router.get("/")[2]))
    assert "is lost" not in router.get("/")[2]


def test_the_operator_upgrades_and_records_a_closure(tmp_path):
    with audited_market(tmp_path, level_1=True) as market, Console(market["operator"], "127.0.0.1:0") as console:
        web, closure = Fetcher(console), {"date": "2027-03-03", "reason": "A storm"}
        assert web.refused("record_closure", **closure, closes_at="13:00Z").startswith("closes_at: ")
        web.do("record_closure", **closure, closes_at="13:00")
        assert [each.closes_at for each in Closures(market["XCBO"]).all()] == ["13:00"]
        assert "The ledger is at level 2" in web.do("upgrade")


def test_a_failure_after_the_write_does_not_pass_for_a_refusal(market, consoles, monkeypatch):
    event, web = market.events("ARCO").open("A scare"), Fetcher(consoles("XCBO"))
    shown = web.post("/acts/decline", {"event": event})

    def lost(*_):
        raise Unreachable("cannot reach the gateway")

    with monkeypatch.context() as patch:
        patch.setattr(Events, "status", lost)
        assert "may have been recorded" in web.post(f"/jobs/{shown['id']}/confirm/1")["fault"]


def test_a_read_that_fails_leaves_the_grid_for_what_is_typed_in_it(market, consoles, monkeypatch):
    event = agreed_event(market, [big("XCBO"), trade("XCBO", series=UNQUOTED)])
    web, grid = Fetcher(consoles("XCBO")), f"/events/{event}/prices"
    assert 'name="price:' in web.settled(grid)[2]

    def fail(*_, **__):
        raise Unreachable("the line is down")

    monkeypatch.setattr(Prices, "lines", fail)
    Prices(market["XCBO"], event).market.take(["XYZ"])
    page = eventually(lambda: "line is down" in (html := web.get(grid)[2]) and html)
    assert 'name="price:' in page


def test_two_tabs_with_different_drafts_do_not_take_turns():
    later, reads = Later(lambda: None), []
    for draft in "ABAB":
        assert later.get("key", draft, lambda draft=draft: reads.append(draft) or draft, 60, keeps=2).current == draft
    assert reads == ["A", "B"]


@pytest.mark.parametrize("hour", ["04", "05", "06", "07"])
def test_the_plots_times_read_back_on_the_day_that_the_clocks_go_back(hour):
    time = parse_time(f"2025-11-02T{hour}:30:00.5Z")
    assert Form({"day": "2025-11-02"}).read_time(typed(time).removeprefix("2025-11-02 ")) == time


def test_a_suggestion_is_accepted_on_a_filing(market, consoles):
    # Its quotes are sound on either side of a crossed one, which leaves the price to an Official.
    sound = [Quote(START + MINUTE + n * SECOND, parse_price("5.00"), parse_price("5.20")) for n in (-2, 1)]
    crossed = Quote(START + MINUTE - SECOND, parse_price("5.30"), parse_price("5.10"))
    book = QuoteColumns.of([(SERIES, each) for each in (*sound, crossed)])
    filing = Desk(market["XCBO"]).file([desk.filed(trade("XCBO"))], Ground.OBVIOUS, book).filing
    web = Fetcher(consoles("XCBO"))
    form = eventually(
        lambda: re.search('<form id="price_claims[^>]*>((?!</form>).)*>Accept ', web.get(f"/filings/{filing}")[2], re.S)
    )
    web.do(
        "price_claims", **{name: unescape(value) for name, value in re.findall('name="(.*?)" value="(.*?)"', form[0])}
    )
    web.do("rule_filing", filing=filing)
    (ruled,) = Rulings(market["XCBO"]).search()
    assert (origin_of(ruled.ruling), decimal(ruled.ruling.theoretical_price)) == ("suggestion_taken", "5.00")
