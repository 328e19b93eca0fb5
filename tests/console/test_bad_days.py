"""The double click, the stale page, the wrong file and the lost gateway."""

import os
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from html import unescape

import pytest
from playwright.sync_api import expect

from gateway.client import Desk, InDoubt, Linkage, Prices, Refused, Rulings, parse_price
from gateway.client.client import Client
from gateway.console import paging
from gateway.files.trades import write_trades
from gateway.v1.command_pb2 import RequestHeader
from gateway.v1.event_pb2 import OfficialPrice
from gateway.v1.linkage_pb2 import CompleteNoticesRequest, CompleteNoticesResponse
from tests.support import desk
from tests.support.busy_day import MARKUP
from tests.support.consoles import Fetcher
from tests.support.levels import audited_market
from tests.support.samples import PERIOD, START, UNQUOTED, agreed_event, big, quotes, routed, shared_event, trade

OPENING = "/acts/open_event", {"reason": "A runaway seller"}


def confirm(web, shown, showing=1):
    return web.post(f"/jobs/{shown['id']}/confirm/{showing}")


def test_a_confirmation_acts_once_however_often_it_is_sent(market, consoles):
    web = Fetcher(consoles("XCBO"))
    shown, cancelled = web.post(*OPENING), web.post(*OPENING)
    web.get(f"/jobs/{cancelled['id']}/cancel", "POST")
    assert confirm(web, cancelled)["state"] == "refused"
    assert not list(market.events("XCBO").all())
    with ThreadPoolExecutor(8) as pool:
        assert {step["state"] for step in pool.map(lambda _: confirm(web, shown), range(8))} == {"done"}
    assert confirm(web, shown)["go"] == "/events/SME-1"
    assert len(list(market.events("XCBO").all())) == 1


def test_a_ruling_is_never_made_on_other_terms_than_those_shown(market, consoles):
    event = agreed_event(market, [big("XCBO"), trade("XCBO", series=UNQUOTED)])
    web, prices = Fetcher(consoles("XCBO")), Prices(market["XCBO"], event)

    def price(amount):
        prices.set([OfficialPrice(series=UNQUOTED, lookup_time=START, price=parse_price(amount), basis="A model")])

    price("5.00")
    shown = web.post("/acts/rule_event", {"event": event})
    changes = [
        lambda: price("6.00"),
        lambda: market.events("XCBO").share(event, [trade("XCBO", "MORE")]),
        lambda: market.events("XCBO").share(event, quotes=quotes("7.00", "7.20"), replace_quotes=True),
    ]
    for showing, change in enumerate(changes, 1):
        change()
        again = confirm(web, shown, showing)
        assert (again["state"], "this changed after you were shown it" in again["html"]) == ("shown", True)
        # The second half of a double click names the showing that is gone.
        assert confirm(web, shown, showing)["state"] == "shown"
        assert not list(Rulings(market["XCBO"]).search())
    market.events("ARCO").share(event, [trade("ARCO")], quotes())
    assert "Recorded 3 rulings" in confirm(web, shown, 4)["html"]


def test_a_filing_that_a_colleague_has_changed_is_shown_again(market, consoles):
    filing, web = desk.file(market, desk.filed(trade("XCBO"))), Fetcher(consoles("XCBO"))
    shown = web.post("/acts/rule_filing", {"filing": filing})
    assert "4.70" in shown["html"]
    Desk(market["XCBO"]).attach_quotes(filing, quotes("6.00", "6.20"), replace=True)
    assert "5.70" in confirm(web, shown)["html"]
    Desk(market["XCBO"]).rule(filing)
    assert confirm(web, shown, 2)["fault"] == f"No claim in {filing} is open."


def test_an_act_whose_answer_is_lost_is_recorded_once(market, consoles, monkeypatch):
    web, write = Fetcher(consoles("XCBO")), Client.write

    def unanswered(client, request, response):
        write(client, request, response)
        raise InDoubt("no answer", request)

    shown = web.post(*OPENING)
    with monkeypatch.context() as patch:
        patch.setattr(Client, "write", unanswered)
        assert "may have been recorded" in confirm(web, shown)["html"]
    assert "recorded, once" in confirm(web, shown, 2)["html"]
    assert len(list(market.events("XCBO").all())) == 1


def test_a_level_1_ledger_takes_the_consoles_acts_but_no_name_in_a_header(tmp_path):
    with audited_market(tmp_path, level_1=True) as market:
        desk.bust(market, routed("XCBO"))
        (notice,) = (each.notice.notice for each in Linkage(market["ROUTER1"]).notices())
        header = RequestHeader(official="night-desk")
        with pytest.raises(Refused, match="NEEDS_UPGRADE"):
            market["ROUTER1"].write(CompleteNoticesRequest(header=header, notices=[notice]), CompleteNoticesResponse)
        assert Linkage(market["ROUTER1"].acting_as("night-desk")).complete([notice]) == [notice]


def test_paging_gives_each_row_once(market, consoles, monkeypatch):
    monkeypatch.setattr(paging, "ROWS", 370)
    event, web = agreed_event(market, [trade("XCBO", f"T{n}") for n in range(1110)]), Fetcher(consoles("XCBO"))
    seen, address = [], [f"/events/{event}/trades"]
    while address:
        text = web.get(unescape(address[0]))[2]
        seen.append(re.findall(r">T(\d+)<", text))
        address = re.findall('href="([^"]*)">Next', text)
    assert [len(page) for page in seen] == [370] * 3
    assert sorted(int(n) for page in seen for n in page) == list(range(1110))


def test_a_refusal_is_beside_its_field_and_the_input_outlasts_it_and_the_news(market, at, tmp_path):
    event, person = market.events("ARCO").open(MARKUP), at("XCBO")
    person.follow("Share or decline")
    (wrong := tmp_path / "holiday plans.csv").write_text("where,when\nthe coast,June\n")
    assert person.refused("Read the files", "trades", trades=wrong).startswith("holiday_plans.csv")
    wrong.write_text("where,when,why\nthe hills,July,mended\n")
    os.utime(wrong, (0, 0))
    assert "has changed since you chose it" in person.refused("Read the files", "trades")
    write_trades(theirs := tmp_path / "theirs.csv", [trade("ARCO")])
    assert "trades of ARCO" in person.refused("Read the files", "trades", trades=theirs)
    write_trades(ours := tmp_path / "ours.csv", [big("XCBO", MARKUP[:60], buyer_firm="<b>bold</b>")])
    ours.write_text(ours.read_text().replace(":00Z", ":00").replace("15:31", "10:31"))
    assert "has no time zone" in person.refused("Read the files", "trades", trades=ours)
    person.begin("Read the files", timezone="America/New_York")
    assert "<b>bold</b>" in person.shown()
    person.page.reload()
    assert not market.events("XCBO").own_share(event).by_trade_date

    market.events("XCBO").share(event, [big("XCBO")], quotes())
    person.follow("Room")
    person.sees(MARKUP)
    assert "after the start" in person.refused("Propose", "end", start="10:30", end="10:20")
    person.page.get_by_label("Why it should be dropped").fill("Half a thou")
    market.events("ARCO").share(event, [trade("ARCO")], quotes())
    market.events("ARCO").propose(event, [PERIOD])
    person.sees("P1 from ARCO")
    person.page.keyboard.type("ght")
    expect(person.page.get_by_label("Why it should be dropped")).to_have_value("Half a thought")
    expect(person.page.get_by_label("Period starts")).to_have_value("10:30")

    person.page.get_by_role("button", name="Accept P1").focus()
    person.page.keyboard.press("Enter")
    person.shown()
    expect(person.dialog.get_by_role("button", name="Confirm")).to_be_enabled()
    for key in ("Tab", "Tab", "Enter"):
        person.page.keyboard.press(key)
    assert "You back P1" in person.told()


def test_the_news_takes_away_neither_a_typed_price_nor_a_refusal(market, at):
    event, person = shared_event(market, [big("XCBO", series=UNQUOTED), trade("ARCO")]), at("XCBO")
    market.events("ARCO").propose(event, [PERIOD])
    person.go(f"/events/{event}/prices")
    person.page.get_by_label("Price for").fill("1.23")
    market.events("ARCO").propose(event, [replace(PERIOD, end=PERIOD.end + 1)])
    person.sees("Prices needed under P2")
    expect(person.page.get_by_label("Price for")).to_have_value("1.23")
    refusal = person.refused("Set these prices", f"basis:XYZ160115P00050000-{START}")
    price = OfficialPrice(series=UNQUOTED, lookup_time=START, price=parse_price("5"), basis="A colleague's")
    Prices(market["XCBO"], event).set([price])
    person.sees(refusal, "#said")


def test_a_lost_gateway_shows_as_lost_and_every_tab_catches_up(market, at, consoles):
    event, person = shared_event(market, [big("XCBO"), trade("ARCO")]), at(console := consoles("XCBO"))
    # More than the six connections that a browser allows to one host.
    tabs = [person.context.new_page() for _ in range(6)]
    for page in (*tabs, person.page):
        page.goto(f"{person.base}/events/{event}")

    def while_stopped():
        person.sees("The gateway is lost", "#banners")
        person.sees("ARCO", "#positions")
        tabs[0].reload()
        expect(tabs[0].locator("main")).to_contain_text("will show itself when the gateway is back")
        assert "Cannot reach the gateway" in person.refused("Propose", None, start="10:30", end="10:40")

    market.restart(while_stopped)
    market.events("ARCO").propose(event, [PERIOD])
    for page in (person.page, tabs[0], tabs[-1]):
        expect(page.locator("main")).to_contain_text("P1 from ARCO")
        expect(page.locator("#lost")).to_have_count(0)
    console.close()
    person.sees("The console does not answer", "#cut-off")
