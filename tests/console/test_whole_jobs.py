"""Whole jobs in a real Chromium, with no command line. The fixtures then audit the ledger."""

import json
import zipfile

from playwright.sync_api import expect

from gateway.client import Appeals, Entries, Linkage, Rulings, decimal
from gateway.client.enrolment import make_request
from gateway.demo.market import generate
from gateway.demo.story import DAY
from gateway.files.quotes import write_quotes
from gateway.files.trades import write_trades
from gateway.pki.key_requests import fingerprint, open_request
from gateway.v1.command_pb2 import Command
from gateway.v1.event_pb2 import STAGE_CLOSED
from gateway.v1.roster_pb2 import RevokeRequest
from gateway.wire.methods import method_of
from gateway.wire.official_prices import origin_of
from gateway.wire.trades import OUTCOME
from tests.support.samples import SERIES, trade

TYPED = {
    "by": "seller",
    "received_at": "2015-12-24 10:35",
    "trade_id": "T1",
    "series": SERIES,
    "time": "2015-12-24 10:31:00",
    "price": "2.00",
    "quantity": "10",
    "bid": "5.00",
    "ask": "5.20",
    "buyer_firm": "BUYER",
    "buyer_capacity": "market_maker",
    "seller_firm": "SELLER",
    "seller_capacity": "broker_dealer",
}


def drag(person, start, end):
    """Between two of the plot's own times."""
    plot = person.page.locator("#tape")
    plot.scroll_into_view_if_needed()
    box, times = plot.bounding_box(), [each[11:] for each in plot.get_attribute("data-times").split(",")]
    left, right = (box["x"] + box["width"] * float(plot.get_attribute(f"data-{e}")) / 1000 for e in ("left", "right"))
    first, last = (left + (right - left) * times.index(each) / (len(times) - 1) for each in (start, end))
    person.page.mouse.move(first, box["y"] + 20)
    person.page.mouse.down()
    person.page.mouse.move(last, box["y"] + 20, steps=3)
    person.page.mouse.up()


def test_two_consoles_settle_an_event_and_the_router_completes_it(market, at, tmp_path):
    morning = generate(DAY, 300, modelled=True)
    write_quotes(quotes := tmp_path / "quotes.csv", morning.quotes)
    for name in ("XCBO", "ARCO"):
        trades = [each._replace(quantity=each.quantity * 20) for each in morning.trades[name]]
        write_trades(tmp_path / f"{name}.csv", trades)
    cboe, arca, c2, router = map(at, ("XCBO", "ARCO", "C2OX", "ROUTER1"))

    cboe.follow("Open an event")
    assert "Opened SME-1" in cboe.do("Open", reason="A runaway seller")
    arca.sees("SME-1 is open, and waits for your answer in 14m", "#banners")
    router.sees("SME-1 is open", "#banners")
    c2.follow("Share trades or decline")
    c2.do("Decline")
    for person, name in ((cboe, "XCBO"), (arca, "ARCO")):
        person.follow("Share or decline")
        person.begin("Read the files", trades=tmp_path / f"{name}.csv", quotes=quotes)
        assert "300 trades from 2025-03-17 10:00" in person.shown()
        assert not market.events(name).own_share("SME-1").by_trade_date
        assert "Shared 300 new trades" in person.confirm()
    cboe.sees("shared", "#exchange-ARCO")

    drag(cboe, "10:00:00", "10:05:00")
    early = sum(t.time < morning.start + 300 * 10**9 for name in ("XCBO", "ARCO") for t in morning.trades[name])
    cboe.sees("in your draft period", "#criteria")
    expect(cboe.page.locator("#criteria tr", has_text="Transactions")).to_contain_text(str(early))
    assert "You back P1" in cboe.do("Propose")
    arca.sees("P1 from XCBO", "#proposals")
    arca.do("Reject", reason="It went on after 10:05")
    arca.do("Propose", start="10:00", end="10:20", references="10:00")
    cboe.sees("Rejected by ARCO: It went on after 10:05")
    cboe.sees("of our trades differently", "#proposals")
    assert "P2 is agreed. Determination: a Significant Market Event." in cboe.do("Accept P2")

    cboe.follow("Prices")
    cboe.follow("Anywhere")
    cboe.sees("Neighbouring strikes", "#evidence")
    cboe.page.locator("[data-all=accept]").check()
    cboe.page.locator("td [name=accept]").last.uncheck()
    cboe.page.get_by_label("Price for").last.fill("999")
    cboe.page.get_by_label("Basis for").last.fill("A slip")
    cboe.begin("Set these prices")
    assert "Warning: $999.00 for" in cboe.shown()
    cboe.page.keyboard.press("Escape")
    series = cboe.page.locator("#grid a.series").last.text_content()
    cboe.page.get_by_label("Price for").last.fill(decimal(morning.worth[series]))
    assert "Published 7 prices" in cboe.do("Set these prices")
    arca.follow("Prices")
    arca.do("Adopt published prices")
    for person in (cboe, arca):
        person.begin("Rule on 300 trades")
        assert "300 rulings will be signed" in person.shown()
        assert "Recorded 300 rulings" in person.confirm()
    rulings = list(Rulings(market["SEC"]).search())
    assert len(rulings) == 600
    assert {origin_of(each.ruling) for each in rulings} == {None, "suggestion_taken", "suggestion_changed"}
    c2.sees("all", "#exchange-ARCO")

    cboe.go("/follow-up?event=SME-1")
    cboe.do("Write the notices")
    with cboe.page.expect_navigation():
        names = zipfile.ZipFile(cboe.download()).namelist()
    assert any("RUNAWAY" in name for name in names)
    for label in ("Buyer told", "Seller told", "Tape", "Clearing"):
        cboe.page.get_by_label(label).check()
    cboe.do("Mark as done")
    cboe.sees("Nothing is owed.")

    pending = len(list(Linkage(market["ROUTER1"]).notices(pending=True)))
    router.follow("Carry through and complete")
    router.page.locator("td [name=notices]").first.check()
    router.do("Dispute those ticked", reason="No such fill")
    assert f"Completed {pending - 1} notices" in router.do("Complete all pending")
    expect(router.page.locator("td [name=notices]")).to_have_count(1)
    router.page.locator("td [name=notices]").check()
    router.do("Complete those ticked")
    router.sees("No notice is pending.")

    market.wait(15 * 60 * 10**9)
    cboe.go("/events/SME-1")
    cboe.do("Close the event")
    assert market.events("SEC").status("SME-1").event.stage == STAGE_CLOSED

    regulator = at("SEC")
    regulator.follow("Audit")
    regulator.follow("Audit all")
    regulator.sees("with 600 rulings")
    regulator.begin("Write the report")
    regulator.told()
    assert "Ledger verified" in regulator.download().read_text()


def test_a_filing_goes_through_appeal_and_is_corrected(market, at):
    desk = at("XCBO")
    desk.page.locator("#who summary").click()
    desk.begin("Change", official="night-desk")
    desk.told()
    desk.follow("File a trade")
    routing = {"routed_from": "ARCO", "router": "ROUTER1", "routed_side": "buyer", "routed_exec_id": "E1"}
    assert "Filed 1 trade" in desk.do("File", **TYPED, **routing)
    desk.sees("Adjusted to $4.70")
    desk.sees("trade 2.00", "figure")
    desk.do("Rule as proposed")
    desk.page.locator("h2").get_by_role("link", name="ruling").click()
    desk.do("Mark as told")

    router = at("ROUTER1")
    router.follow("Notices")
    router.page.locator("td [name=notices]").check()
    router.do("Ask, for those ticked", reason="The quote was stale")
    desk.go("/")
    desk.follow("Request the appeal or decline")
    desk.follow("Take it up")
    desk.do("Record the appeal")

    assert "needs 2 in the" in desk.refused("Record the decision", "name:0", **{"name:0": "member-0"})
    seats = desk.page.locator("#decide_appeals tbody tr").filter(has_not_text="if any").all()
    for number, seat in enumerate(seats):
        for field in seat.get_by_role("textbox").all():
            field.fill(f"member-{number}")
        seat.get_by_label("voted for the motion").set_checked(number < 3)
    desk.begin("Record the decision", outcome="nullified")
    assert "3 of 5 members voted to change it. The trade is nullified." in desk.shown()
    desk.confirm()
    desk.sees("Nullified", ".verdict")
    (appeal,) = Appeals(market["XCBO"]).all()
    assert (appeal.requested.official, appeal.decided.official) == ("night-desk", "night-desk")
    router.sees("nullified")

    desk.begin("Correct", details="seller_firm=OTHER", reason="A slip", confirmed_by="day-desk")
    assert "This would correct the seller firm of 1 ruling" in desk.shown()
    desk.confirm()
    desk.go("/members?firm=OTHER")
    desk.sees("OTHER: 1 trade, 0 pending. So far it pays $2,000.00 net")


def test_the_desk_prices_departs_agrees_halts_and_bills(market, at, tmp_path):
    desk = at("XCBO")

    def file(trade_id, page="/desk/file", **more):
        desk.go(page)
        desk.do("File", **TYPED | {"trade_id": trade_id} | more)

    def outcome(trade_id):
        (found,) = Rulings(market["XCBO"]).search(trade_id=trade_id)
        return OUTCOME.decode(found.ruling.outcome), decimal(found.ruling.adjusted_price)

    file("UNQUOTED", bid="", ask="")
    desk.do("Set the price", price="4.00", basis="The model")
    desk.sees("Adjusted to $3.70")
    desk.do("Depart", outcome="adjusted", adjusted_price="3.50", reason="Both sides asked for it")
    assert outcome("UNQUOTED") == ("adjusted", "3.50")

    file("AGREED", "/desk/agree", agreed_remedy="nullify", buyer_broker="broker-a", seller_broker="broker-b")
    assert "First: confirm with the" in desk.refused("Rule as proposed", None)
    for side in ("buyer", "seller"):
        desk.do("Record the step", step=side, reason="By telephone")
    desk.do("Rule as proposed")
    assert outcome("AGREED")[0] == "nullified"

    file("FAIR", ground="catastrophic", price="4.90")
    desk.do("Rule as proposed")
    desk.follow("Fees")
    desk.page.locator("td [name=fees]").check()
    desk.do("Mark as billed", reference="INV-1")
    desk.sees("INV-1")

    desk.follow("Halts")
    desk.do("Record$", root="XYZ", start="2015-12-24 10:32", end="2015-12-24 10:34")
    write_trades(day := tmp_path / "day.csv", [trade("XCBO", "BEFORE"), trade("XCBO", "INSIDE", minute=3)])
    desk.follow("on the ground halt")
    desk.begin("File", trades=day)
    assert "It leaves out 1 trade that no recorded halt covers" in desk.shown()
    desk.confirm()
    desk.do("Rule as proposed")
    assert outcome("INSIDE")[0] == "nullified"

    desk.go("/rulings?outcome=nullified")
    desk.begin("Download all as CSV")
    desk.told()
    assert len(desk.download().read_text().splitlines()) == 3


def test_a_router_files_and_reconciles(market, at, tmp_path):
    router, desk = at("ROUTER1"), at("XCBO")
    router.follow("Routed")
    typed = {name: TYPED[name] for name in ("series", "time", "price", "quantity")}
    router.do("File", exchange="xcbo", routed_from="ARCO", routed_exec_id="E1", routed_side="seller", **typed)
    desk.follow("File or decline")
    desk.follow("Take it up")
    rest = {name: TYPED[name] for name in ("trade_id", "bid", "ask", "buyer_capacity", "seller_capacity")}
    desk.do("File", **rest)
    desk.do("Depart", outcome="nullified", reason="Late, but plainly wrong")
    router.sees("nullified")

    (fills := tmp_path / "fills.csv").write_text(
        "exchange,trade_date,routed_exec_id,price,quantity\nXCBO,2015-12-24,E1,2,10\n"
    )
    router.follow("Notices")
    router.begin("Reconcile", fills=fills)
    assert "In disagreement with the ledger: 1 trade" in router.told()
    assert "not_applied" in router.download().read_text()
    router.main.get_by_role("link", name="Story").click()
    router.sees("XCBO gave ARCO and ROUTER1 notice")


def test_the_operator_enrols_and_revokes_in_an_officials_name(market, at, tmp_path):
    asked = make_request("XISX", "exchange", tmp_path / "XISX")
    operator, request = at("operator"), tmp_path / "XISX" / "request.json"
    operator.follow("Gateway")
    assert "it is not the file that was sent" in operator.refused(
        "Enrol", "fingerprint", request=request, fingerprint="0"
    )
    operator.do("Enrol", fingerprint=fingerprint(open_request(asked)))
    assert json.loads(operator.download().read_text())["name"] == "XISX"
    operator.do("Revoke", name="ROUTER2", reason="It has left")
    assert "5 min" in operator.do("Change the period", minutes="5")
    expect(operator.page.locator("#roster tr:has(td:text-is('ROUTER2'))")).to_contain_text("yes")
    command = [each.record for each in Entries(market["SEC"]).read(kinds=[Command])][-2]
    assert command.method == method_of(RevokeRequest).path
    assert RevokeRequest.FromString(command.request).header.official == "official-a"
