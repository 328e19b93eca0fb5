import stat
from datetime import date

import pytest

from gateway.audit.errors import AuditFailed
from gateway.audit.report import write_report
from gateway.errors import BadInput
from gateway.rules.times import SECOND, parse_time
from gateway.v1.ledger_key_pb2 import LedgerKeyRotated
from gateway.v1.roster_pb2 import LedgerFounded
from gateway.v1.ruling_pb2 import Ruling
from gateway.views.axes import time_ticks
from tests.support.audits import vkey_of
from tests.support.busy_day import MARKUP
from tests.support.dishonest import Operator
from tests.support.samples import START, agreed_event, big, trade


@pytest.fixture(scope="module")
def show(browser, tmp_path_factory):
    """Opens a market's report, and checks that the page fetches nothing and runs nothing."""

    def opened(market, **subject):
        folder = tmp_path_factory.mktemp("report")
        write_report(Operator(market).publish(folder / "export"), vkey_of(market), folder / "page.html", **subject)
        page, noise = browser.new_page(viewport={"width": 1100, "height": 800}), []
        for kind in ("request", "dialog", "console", "pageerror"):
            page.on(kind, lambda happening, kind=kind: noise.append(kind))
        page.goto((folder / "page.html").as_uri())
        assert noise == ["request"]
        return page

    return opened


@pytest.fixture(scope="module")
def event_page(show, busy):
    return show(busy, event="SME-1")


@pytest.fixture(scope="module")
def day_page(show, busy):
    return show(busy, day=date(2015, 12, 24))


def texts(page, selector):
    return [" ".join(text.split()) for text in page.locator(selector).all_inner_texts()]


def test_the_criteria_stand_against_their_thresholds(event_page):
    assert texts(event_page, "h1") == ["SME-1 Significant Market Event"]
    assert texts(event_page, ".criterion") == [
        "Worst-Case Adjustment Penalty $36,001,800 120.00% of $30,000,000",
        "Contracts 400,060 80.01% of 500,000",
        "Notional value $80,012,000 80.01% of $100,000,000",
        "Transactions 6 0.06% of 10,000",
    ]
    gauge = event_page.locator(".gauge").nth(1)
    assert gauge.locator("div").bounding_box()["width"] / gauge.bounding_box()["width"] == pytest.approx(0.8, abs=0.01)


def test_the_timeline_tells_the_proposals_and_votes_in_order(event_page):
    turns = texts(event_page, ".timeline div")
    wanted = ["XCBO proposed P1 10:30:00 to 10:40:00", "ARCO rejected P1", "ARCO proposed P2", "C2OX accepted P1"]
    wanted += ["XCBO concluded P1 Backed by C2OX, XCBO. Dissenting: ARCO.", "XCBO closed the event"]
    assert [words for turn in turns for words in wanted if turn.startswith(words)] == wanted


def test_the_period_and_the_reference_time_are_drawn_where_they_fall(event_page):
    period, reference = (event_page.locator(f"svg .{name}").bounding_box() for name in ("period", "reference"))
    ticks = {text: event_page.locator("svg text", has_text=text).last.bounding_box() for text in ("10:32", "10:38")}
    first, last = (box["x"] + box["width"] / 2 for box in ticks.values())
    minute = (last - first) / 6

    def minutes_in(x):
        return (x - first) / minute + 2

    assert minutes_in(period["x"]) == pytest.approx(0, abs=0.05) == minutes_in(reference["x"])
    assert minutes_in(period["x"] + period["width"]) == pytest.approx(10, abs=0.05)
    assert minutes_in(event_page.locator("svg .nullified").bounding_box()["x"]) == pytest.approx(4, abs=0.2)
    assert minutes_in(event_page.locator("svg .unruled").bounding_box()["x"]) == pytest.approx(12, abs=0.2)


def test_outcomes_dollars_and_linkage_add_up(event_page):
    # XCBO: 400,000 from 2.00 to 4.10, 10 to 4.70 and 10 to 3.70; 10 nullified. C2: 20 to 4.70 and 10 to 3.95.
    assert texts(event_page, "#outcomes tbody tr, #outcomes tfoot tr") == [
        "ARCO 0 0 0 1 $0.00 $0.00",
        "C2OX 2 0 0 0 $7,350.00 $0.00",
        "XCBO 3 1 0 0 $84,004,400.00 $2,000.00",
        "All 5 1 0 1 $84,011,750.00 $2,000.00",
    ]
    assert texts(event_page, "#linkage tbody tr") == ["ARCO 2 0 0 2 0", "ROUTER1 1 1 0 0 0", "ROUTER2 1 0 0 0 1"]


def test_the_page_holds_its_findings_and_its_checkpoint(event_page, day_page, busy):
    in_event, in_day = ("|".join(texts(page, ".finding h3")) for page in (event_page, day_page))
    assert "Concluded over dissent XCBO · SME-1" in in_event
    assert "Operator made keys" in in_event
    assert all("Operator replaced keys ROUTER2" in each for each in (in_event, in_day))
    assert "Departure" not in in_event
    assert "Departure C2OX · 2015-12-24" in in_day
    assert event_page.locator("#checkpoint pre").first.text_content().encode() == Operator(busy).honest_checkpoint


def test_the_page_shows_each_key_that_the_ledger_has_had(event_page, busy):
    operator = Operator(busy)
    assert texts(event_page, ".seal")[0].endswith("1 rotation of its key")
    assert texts(event_page, "#checkpoint .key") == [
        f"From entry 0: {operator.find(LedgerFounded).record.verifier_key}",
        f"From entry {operator.find(LedgerKeyRotated).index}: {vkey_of(busy)}",
    ]


def test_a_day_has_every_ground_and_each_event_but_no_drill(day_page):
    assert texts(day_page, "h2.event") == ["SME-1 Significant Market Event", "SME-2 Dropped"]
    # The event's rulings, and the desk's: one adjusted from 2.00 to 4.70, two nullified and four that stand.
    assert texts(day_page, "#outcomes tfoot tr") == ["All 6 3 4 1 $84,014,450.00 $6,000.00"]


def test_users_text_stays_text(day_page):
    assert day_page.locator("script, img, summary span i:not([class])").count() == 0
    assert texts(day_page, "article .lede")[0] == MARKUP
    assert sum(MARKUP in text for text in texts(day_page, ".finding")) == 4
    assert "<i>BIG</i>" in texts(day_page, "summary")[0]


def test_a_ruling_opens_to_show_its_working(event_page):
    working = event_page.locator("details p").first
    assert not working.is_visible()
    event_page.locator("summary").first.click()
    assert "$4.10" in working.inner_text()


def test_the_page_fits_a_phone(day_page):
    day_page.set_viewport_size({"width": 380, "height": 700})
    assert day_page.evaluate("document.documentElement.scrollWidth") <= 380


def test_a_day_with_nothing_says_so(show, busy):
    assert texts(show(busy, day=date(2016, 3, 1)), "#trades p") == ["No trade was shared or ruled."]


def test_the_page_does_not_grow_with_the_rulings(show, market):
    trades = [trade("XCBO", f"T{n}", time=START + n * SECOND // 4) for n in range(2000)]
    market.events("XCBO").rule(agreed_event(market, [big("XCBO"), *trades]))
    page = show(market)
    assert texts(page, ".legend span")[0] == "Adjusted 2,001"
    assert "rotation" not in page.content()
    assert page.locator("*").count() < 700


@pytest.mark.parametrize("event", ["SME-9", "DRILL-3"])
def test_an_event_that_is_not_there_is_refused(busy, tmp_path, event):
    with pytest.raises(BadInput, match="its latest is SME-2"):
        write_report(Operator(busy).publish(tmp_path / "export"), vkey_of(busy), tmp_path / "page.html", event=event)


def test_a_page_is_private_and_none_is_written_for_a_ledger_that_fails(operator, tmp_path):
    write_report(operator.publish(tmp_path / "honest"), operator.vkey, tmp_path / "honest.html")
    operator.find(Ruling).record.adjusted_price += 100
    with pytest.raises(AuditFailed):
        write_report(operator.publish(tmp_path / "false"), operator.vkey, tmp_path / "false.html")
    assert [(path.name, stat.S_IMODE(path.stat().st_mode)) for path in tmp_path.glob("*.html")] == [
        ("honest.html", 0o600)
    ]


def test_a_quarter_has_its_appeals_agreements_and_corrections(show, quarter):
    page = show(quarter, start=date(2015, 10, 1), end=date(2015, 12, 31))
    assert texts(page, "h1") == ["1 October 2015 to 31 December 2015"]
    assert texts(page, "#outcomes tfoot tr") == ["All 4 3 1 0 $6,910.00 $8,000.00"]
    assert texts(page, ".counts") == ["1 overturned, 1 upheld.", "1 adjusted, 1 open.", "1 adjusted, 1 nullified."]
    assert "Upheld, with 0 of 5 for a change 10 h 33 min late" in texts(page, "#appeals tbody tr")[1]
    assert "Adjust 4 to $5.10 A trade-through Adjusted $1,240.00 to the seller" in texts(page, "#agreements tr")[1]
    assert "Buyer firm, in ruling" in texts(page, "#corrections tr")[1]
    assert "due, at 2015-12-01 23:59:59.999999999 EST" in page.inner_text("#findings")
    assert "UNASKED" not in page.content()
    assert "Corrected ruling C2OX · 2015-12" in texts(page, ".finding h3")


def test_a_firms_report_has_its_own_trades_and_its_net(show, quarter):
    page = show(quarter, firm="FIRM1", end=date(2015, 12, 31))
    assert texts(page, "h1") == ["FIRM1 Up to 31 December 2015"]
    assert texts(page, "#net dd")[0] == "-$1,030"
    assert texts(page, "#outcomes tfoot tr") == ["All 2 2 1 0 $1,510.00 $6,000.00"]
    assert texts(page, ".counts") == ["1 overturned.", "1 adjusted."]
    assert not any(other in page.content() for other in ("SLOW", "PRICED", "UNCONFIRMED"))
    # The seller was never told, but FIRM1 bought.
    whole = show(quarter, firm="FIRM1").inner_text("#findings")
    assert ("Late ruling" in whole, "never notified" in whole) == (True, False)


def test_an_exchanges_report_leaves_out_the_others(show, quarter):
    page = show(quarter, exchange="C2OX")
    assert texts(page, "#outcomes tbody tr") == ["C2OX 1 2 0 0 $2,700.00 $4,000.00"]
    assert [text.split(" C2OX")[0] for text in texts(page, ".finding h3")] == [
        *("Operator made keys", "Departure", "Corrected ruling")
    ]


def test_a_firm_in_an_event(show, busy):
    ruled, unruled = (show(busy, event="SME-1", firm=f"BUYER-OF-{name}") for name in ("C2OX", "ARCO"))
    assert texts(ruled, "#outcomes tfoot tr") == ["All 2 0 0 0 $7,350.00 $0.00"]
    assert texts(ruled, ".counts") == ["1 adjusted."]
    assert texts(unruled, "#outcomes tfoot tr") == ["All 0 0 0 1 $0.00 $0.00"]


@pytest.mark.parametrize(
    ("scope", "words"),
    [
        ({"firm": "buyer-of-xcbo"}, "no trade in the ledger names the firm"),
        ({"exchange": "ROUTER1"}, "has no exchange"),
        ({"start": date(2016, 1, 2), "end": date(2016, 1, 1)}, "after its end"),
        ({"event": "SME-1", "end": date(2016, 1, 1)}, "not both"),
        ({"day": date(2016, 1, 1), "end": date(2016, 1, 1)}, "not both"),
    ],
)
def test_a_slip_is_refused_and_gives_no_clean_report(operator, tmp_path, scope, words):
    with pytest.raises(BadInput, match=words):
        write_report(operator.publish(tmp_path / "export"), operator.vkey, tmp_path / "page.html", **scope)


def test_days_are_labelled_rightly_after_the_clocks_go_back():
    ticks = time_ticks(parse_time("2015-10-30T09:00:00-04:00"), parse_time("2015-11-04T09:00:00-05:00"))
    assert [label[-2:] for _, label in ticks] == ["31", "01", "02", "03", "04"]
