"""The event commands that the real event and the walk-through do not reach."""

import csv
import re
import subprocess
from dataclasses import replace

from gateway.client.roster import Roster
from gateway.files.trades import write_trades
from gateway.rules.times import HOUR, MINUTE
from gateway.v1.event_pb2 import STAGE_CLOSED
from gateway.views.candidates import compare, comparison_row
from gateway.views.event_warnings import on_opening, on_sharing
from tests.support.cli import errata, errata_json
from tests.support.samples import PERIOD, START, UNQUOTED, agreed_event, big, shared_event, trade

SPAN = ("--start", "2015-12-24 10:30", "--end", "2015-12-24 10:40", "--timezone", "America/New_York")


def test_terms_with_criteria_are_previewed_proposed_rejected_and_concluded(market):
    event = shared_event(market, [big("XCBO"), trade("XCBO"), trade("C2OX"), trade("ARCO")])
    cboe, arca = market.env("XCBO"), market.env("ARCO")
    terms = (*SPAN, "--reference", "2015-12-24 10:30@XYZ", "--nullify", "Not feasible", "--where", "quantity_max=10")
    previewed = errata_json("event", "preview", event, *terms, env=cboe)
    assert [(row["outcome"], row["entry"]) for row in previewed] == [("adjusted", None), ("nullified", None)]
    errata("event", "propose", event, *terms, env=cboe)
    errata("event", "reject", event, "P1", "--reason", "We can adjust", "--official", "desk-2", env=arca)
    market.events("C2OX").accept(event, "P1")
    (refusal,) = errata_json("event", "conclude", event, "P1", env=cboe, status=1)
    assert refusal["error"] == "ANSWER_PERIOD_RUNNING"
    market.wait(15 * MINUTE)
    market.events("XCBO").conclude(event, "P1")

    shown = errata("event", "status", event, env=arca).stdout

    for line in (
        "reference time 2015-12-24 10:30:00 EST, XYZ",
        "quantity max 10",
        "Rejected by ARCO",
        "Dissenting: ARCO",
    ):
        assert line in shown


def test_trades_are_corrected_and_withdrawn_and_the_event_dropped(market, tmp_path):
    event = shared_event(market, [trade("XCBO"), trade("XCBO", "T2")])
    cboe, file = market.env("XCBO"), tmp_path / "trades.csv"
    write_trades(file, [trade("XCBO", quantity=30)])
    assert "share it as a correction" in errata("event", "share", event, "--trades", file, env=cboe, status=1).stderr
    errata("event", "share", event, "--trades", file, "--correct", env=cboe)
    errata("event", "withdraw", event, "T2", "--reason", "Not erroneous", env=cboe)
    (totals,) = errata_json("event", "totals", event, *SPAN, env=market.env("ARCO"))
    assert (totals["contracts"], totals["exchanges"][0]["exchange"]) == (30, "XCBO")
    (printed,) = errata_json("event", "tape", event, env=market.env("ARCO"))
    assert sorted(printed) == ["exchange", "price", "quantity", "series", "time"]
    errata("event", "drop", event, "--reason", "False alarm", env=cboe)
    assert [row["stage"] for row in errata_json("event", "list", env=cboe)] == ["dropped"]


def test_a_worksheet_is_filled_in_published_adopted_and_disagreed_with(market, tmp_path):
    event = agreed_event(market, [big(name, series=UNQUOTED) for name in ("XCBO", "ARCO", "C2OX")])
    sheet = tmp_path / "prices.csv"
    errata("event", "worksheet", event, "--out", sheet, env=market.env("XCBO"))
    with sheet.open(encoding="utf-8-sig") as file:
        (row,) = csv.DictReader(file)

    def fill(price):
        with sheet.open("w") as file:
            csv.writer(file).writerows([row, (row | {"official_price": price, "basis": "Parity"}).values()])

    fill("4.00")
    errata("event", "worksheet", event, "--out", sheet, env=market.env("XCBO"), status=2)
    errata("event", "publish", event, "--prices", sheet, "--official", "desk-1", env=market.env("XCBO"))
    assert errata_json("event", "adopt", event, "XCBO", env=market.env("ARCO"))[0]["adopted"] == 1
    fill("4.50")
    size = market.size
    dry = errata("event", "rule", event, "--prices", sheet, "--dry-run", env=market.env("C2OX"))
    assert "your price is 4.50, and XCBO published 4.00" in dry.stderr
    assert market.size == size
    (ruling,) = errata_json("event", "rule", event, "--official", "desk-2", env=market.env("XCBO"))
    made = [ruling[key] for key in ("adjusted_price", "official", "price_official", "price_basis")]
    assert made == ["3.10", "desk-2", "desk-1", "Parity"]


def test_each_kind_of_failure_has_its_exit_status(market, tmp_path):
    cboe = market.env("XCBO")
    assert "ERRATA_PROFILE" in errata("event", "list", status=2).stderr
    assert "not a profile" in errata("event", "list", "--profile", tmp_path, status=2).stderr
    errata("event", "share", "SME-1", "--trades", tmp_path / "absent.csv", env=cboe, status=2)
    market.restart(lambda: errata("event", "list", env=cboe, status=3))


def test_a_desk_is_told_what_its_steps_mean(market, tmp_path):
    def run(*arguments):
        return errata("event", *arguments, env=market.env("XCBO"), stdin=subprocess.DEVNULL)

    Roster(market["operator"]).set_answer_period(1)
    cboe, arca = market.events("XCBO"), market.events("ARCO")
    own = [trade("XCBO"), trade("XCBO", "LATE", minute=12), trade("XCBO", "U", series=UNQUOTED)]
    event = shared_event(market, [*own, big("ARCO")])
    spare = arca.open("The same seller")
    assert [each["reason"] for each in on_opening(arca, spare)] == ["another_event"]
    cboe.share(spare, [*own, trade("XCBO", "OLD", time=START - 24 * HOUR)])
    assert [each["reason"] for each in on_sharing(cboe, spare, 1, False)] == [
        "earlier_trades_count",
        "shared_in_two_events",
    ]
    write_trades(file := tmp_path / "trades.csv", own[:1])
    assert (
        "Took out 3 trades.\nYou now have 1 trade" in run("share", spare, "--trades", file, "--replace-trades").stdout
    )
    assert cboe.drop(spare, "A spare")
    assert not list(on_sharing(cboe, event, 3, True))

    wrong = run(
        "propose",
        event,
        "--start",
        "2015-12-24T10:30:00Z",
        "--end",
        "2015-12-24T10:40:00Z",
        "--reference",
        "2015-12-24T10:30:00Z@XZY",
    )
    assert "05:30:00 EST to 2015-12-24 05:40:00 EST" in wrong.stdout
    assert "It covers 0 of 4 shared trades" in wrong.stdout
    assert re.search(r"no shared trade is in the period.*\n.*nobody has shared a trade in XZY", wrong.stderr)
    short, long = cboe.propose(event, [PERIOD]), arca.propose(event, [replace(PERIOD, end=START + 13 * MINUTE)])
    compared = comparison_row(compare(cboe, event, []))
    assert [each["adjusted"]["dollars"] for each in compared["candidates"]] == ["2700.00", "5400.00"]
    assert [each["outcome"] for each in compared["trades"]] == [{short: "outside_period", long: "adjusted"}]
    assert compared["firms"][0] == {"firm": "BUYER-OF-XCBO", "trades": 1, "dollars": {short: "0.00", long: "-2700.00"}}
    shown = run("compare", event, short, long).stdout
    assert "-$2,700.00" in shown
    assert "OF-ARCO" not in shown

    arca.accept(event, short)
    cboe.rule(event)
    arca.share(event, [trade("ARCO")], replace_trades=True)
    assert "nullify under (e)(4): every trade" in run("propose", event, "--nullify", "No price can be had").stdout
    shown = run("status", event).stdout
    for line in ("totals fall short of (e)(1). That does not change the determination", "Yet to vote on P4: ARCO"):
        assert line in shown
    assert "Not a Significant" not in shown
    assert re.search(
        r"still to rule: ARCO \(1 trade\), XCBO \(1 trade\).*\n.*closing ends P4", run("close", event).stderr
    )
    assert cboe.status(event).event.stage == STAGE_CLOSED
