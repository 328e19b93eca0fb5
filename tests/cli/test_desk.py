"""Each of the desk's commands, once. They run in this process, since starting each would take a second."""

import csv
import json

import pytest
from typer.testing import CliRunner

from gateway.cli.root import app
from gateway.client import Desk, Events, Prices, Quote, QuoteColumns, Rulings, parse_price
from gateway.client.claims import OpenClaims
from gateway.errors import BadInput
from gateway.files.columns.records import write_records
from gateway.files.quotes import write_quotes
from gateway.files.trades import write_trades
from gateway.rules.ruling import Ground
from gateway.rules.times import SECOND
from gateway.v1.event_pb2 import OfficialPrice
from gateway.wire.stated import RoutedFill
from tests.support.cli import errata
from tests.support.desk import filed, panel
from tests.support.samples import (
    PERIOD,
    SERIES,
    START,
    UNQUOTED,
    agreed_event,
    big,
    quotes,
    routed,
    shared_event,
    trade,
)

RECEIVED = ("--by", "seller", "--received-at", "2015-12-24T10:40:00-05:00")
CALL = (
    *("series=XYZ 160115C00050000", "time=2015-12-24 10:31:00 ET", "price=2.00", "quantity=10", "seller_firm=FIRM-1"),
    *("buyer_capacity=market_maker", "seller_capacity=broker_dealer", "--by=seller"),
    "--received-at=2015-12-24 10:35 ET",
)
WHY = ("--reason", "Mistyped", "--confirmed-by", "official-b")
HEAD = "trade_id,exchange,series,time,price,quantity,buyer_capacity,seller_capacity,bid,ask\n"


@pytest.fixture
def run(market, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_quotes("quotes.csv", quotes())

    def run(*arguments, who="XCBO"):
        """What the command printed or, with --json, its rows."""
        done = CliRunner().invoke(app, list(map(str, arguments)), env=market.env(who), catch_exceptions=False)
        assert done.exit_code == 0, done.output
        print("$ errata", *arguments, "\n" + done.output)
        lines = [line for line in done.stdout.splitlines() if "[info " not in line]
        return list(map(json.loads, lines)) if "--json" in arguments else "\n".join(lines)

    return run


def file(run, trades, *options, ground="obvious"):
    write_trades("trades.csv", trades)
    return run("desk", "file", "--trades", "trades.csv", "--ground", ground, *options, "--json")[0]["filing"]


def test_from_a_phone_call_to_a_lost_appeal(run, tmp_path):
    write_trades("day.csv", [trade("XCBO"), trade("XCBO", "T2", series=UNQUOTED), trade("XCBO", "T3")])
    only = ("--trade", "T1", "--trade", "T2")
    said = run("desk", "file", "--trades", "day.csv", *only, "--quotes", "quotes.csv", "--ground", "obvious", *RECEIVED)
    assert "1 to rule; 1 to set a price" in said
    filing = run("desk", "queue", "--json")[0]["name"]
    run("desk", "show", filing, "--worksheet", "prices.csv")
    worksheet = tmp_path / "prices.csv"
    worksheet.write_text(worksheet.read_text().replace("Z,,,", "Z,3.00,Put-call parity,"))
    for _ in range(2):
        run("desk", "show", filing, "--worksheet", "prices.csv")
    assert "Put-call parity" not in worksheet.read_text()
    (worksheet,) = tmp_path.glob("earlier-*-prices.csv")
    assert run("desk", "price", filing, "--prices", worksheet, "--json")[0]["changed"] == 1
    assert "2.80" in run("desk", "price", filing, "--trade", "T2", "--price", "3.10", "--basis", "A later quote")
    assert "departed" in run(
        "desk", "rule", filing, "--trade", "T1", "--outcome", "nullified", "--reason", "A Customer"
    )
    first, second = run("desk", "rule", filing, "--json")
    assert (first["departure"]["computed_price"], second["price_basis"]) == ("4.70", "A later quote")
    assert "receives $1,200.00 net" in run("desk", "firm", "BUYER-OF-XCBO", "--date", "2015-12-24")

    assert "notify_buyer, notify_seller, correct_tape" in run("followup", "owed")
    assert f"--through {second['entry']}" in run("followup", "files", "--out", "out")
    assert (tmp_path / "out/clearing.csv").read_text().count("\n") == 3
    marked = run("followup", "done", "notified", "--through", second["entry"], "--firm", "BUYER-OF-XCBO", "--json")
    assert marked == [{"notify_buyer": 2, "notify_seller": 0}]
    run("followup", "done", "notified", "tape", "clearing", "--through", second["entry"])
    assert run("desk", "queue") == "Nothing is open."

    run("appeal", "request", first["entry"], second["entry"], "--by", "buyer")
    assert "convene the Obvious Error Panel" in run("desk", "queue")
    assert f"appeal of {first['entry']}" in run("desk", "firm", "SELLER-OF-XCBO")
    run("appeal", "withdraw", second["entry"], "--by", "buyer", "--reason", "Sent in error")
    members = [f"--member={each.name}:{each.seat}:{each.firm}" for each in panel("XCBO")]
    assert "2 of 5" in run(
        "appeal", "decide", first["entry"], *members, "--outcome", "stands", "--for=member-0", "--for=member-1"
    )
    assert [row["status"] for row in run("appeal", "list", "--json")] == ["upheld", "withdrawn"]
    run("appeal", "request", first["entry"], "--by", "buyer", "--further")
    said = run("appeal", "conclude", first["entry"], "--outcome", "stands", "--reason", "Decision 16-001")
    assert "The appeal under (m) overturned the ruling. The trade stands. Reason: Decision 16-001" in said


def test_waiting_late_and_withdrawn_claims(market, run):
    shared_event(market, [trade("XCBO")])
    filing = file(run, [filed(trade("XCBO")), filed(trade("XCBO", "LATE"), 20), filed(trade("XCBO", "GONE"))])
    assert "1 to wait for SME-1" in run("desk", "attach", filing, "--quotes", "quotes.csv")
    assert "3 pending" in run("desk", "firm", "BUYER-OF-XCBO")
    for step in (["override"], ["extend"], ["withdraw", "--trade", "GONE"]):
        assert run("desk", *step, filing, "--reason", "As asked", "--json")[0]["changed"] == 1
    assert [row["outcome"] for row in run("desk", "rule", filing, "--json")] == ["adjusted", "adjusted"]
    with pytest.raises(BadInput, match="has no trade 'GONE'"):
        run("desk", "rule", filing, "--trade", "GONE")


def test_one_leg_cannot_be_filed_alone_where_the_legs_fall_together(run):
    def file_one(exchange):
        write_trades("day.csv", [filed(trade(exchange, leg, complex_id="C", against_complex=True)) for leg in "AB"])
        return run("desk", "file", "--trades", "day.csv", "--trade", "A", "--ground", "obvious", who=exchange)

    assert "Filed 1 trade" in file_one("XCBO")
    with pytest.raises(BadInput, match="'A' and 'B' are legs of one complex order"):
        file_one("ARCO")


def test_a_self_trade_filed_with_no_quotes(run):
    write_trades("day.csv", [filed(trade("XCBO", buyer_firm="SELF", seller_firm="SELF"))])
    assert "errata desk attach F-" in run("desk", "file", "--trades", "day.csv", "--ground", "obvious")
    assert "SELF: 1 trade, 1 pending" in run("desk", "firm", "SELF")


def test_a_mutual_agreement(run):
    write_trades("trades.csv", [trade("XCBO")])
    terms = (
        "--adjust-to",
        "5.25",
        "--quantity",
        4,
        "--reason",
        "A trade-through",
        "--buyer-broker=a",
        "--seller-broker=b",
    )
    filing = run("desk", "agree", "--trades", "trades.csv", "--quotes", "quotes.csv", *terms, *RECEIVED, "--json")[0][
        "filing"
    ]
    assert "1 to confirm with the seller" in run("desk", "confirm", filing, "--by", "buyer", "--how", "By email")
    run("desk", "confirm", filing, "--by", "seller", "--how", "By email")
    run("desk", "permit", filing, "--reason", "The book allowed it")
    assert [(row["adjusted_price"], row["affected_quantity"]) for row in run("desk", "rule", filing, "--json")] == [
        ("5.25", 4)
    ]


def test_recording_an_engines_rulings(market, run, tmp_path):
    head = "trade_id,exchange,series,time,price,quantity,buyer_capacity,seller_capacity,seller_firm,filed_by,"
    head += "outcome,adjusted_price,reason\n"
    row = f"{{}},XCBO,{SERIES},2015-12-24T15:31:00Z,{{}},10,market_maker,broker_dealer,FIRM,seller,{{}}\n"
    rulings, command = (
        tmp_path / "rulings.csv",
        ("desk", "record", "--rulings", "rulings.csv", "--quotes", "quotes.csv"),
    )
    rulings.write_text(head + row.format("A", "2.00", "adjusted,,"))
    with pytest.raises(BadInput, match="row 2, column outcome"):
        run(*command, "--ground", "catastrophic")
    rulings.write_text(head + row.format("A", "4.50", "stands,,") + row.format("B", "2.00", "nullified,,"))
    refusal = errata(*command, "--ground", "catastrophic", status=1, env=market.env("XCBO"))
    assert "trade 'B': the evidence gives adjusted to $4.00 under (d)(3)" in refusal.stderr
    rulings.write_text(rulings.read_text().replace("nullified,,", "nullified,,A limit that we lost"))
    assert "Recorded 2 of 2: 1 departure, 0 with no evidence" in run(*command, "--ground", "catastrophic")
    assert [row["amount"] for row in run("desk", "fees", "--json")] == ["5000.00"]


def test_facts_and_closures(run, tmp_path):
    (tmp_path / "halts.csv").write_text("root,start\nXYZ,2015-12-24T15:30:00Z\n")
    assert run("facts", "record", "halts", "halts.csv") == "Recorded 1 new fact."
    assert run("desk", "show", file(run, [trade("XCBO")], ground="halt"), "--json")[0]["outcome"] == "nullified"
    assert "root XYZ, start 2015-12-24 10:30:00 EST" in run("facts", "list")
    run("facts", "retract", run("facts", "list", "halts", "--json")[0]["fact"], "--reason", "Another class")
    assert run("facts", "list") == "No facts."
    run("closure", "record", "2015-12-28", "--closes-at", "13:00", "--reason", "A storm", who="operator")
    assert run("closure", "list", "--json") == [{"date": "2015-12-28", "closes_at": "13:00", "reason": "A storm"}]
    run("closure", "cancel", "2015-12-28", "--reason", "It passed", who="operator")
    assert run("closure", "list", "--json") == []


def test_a_router_files_and_hears_the_answer(run):
    sale = routed("XCBO")
    fill = RoutedFill(sale.routed_exec_id, sale.series, sale.time, sale.price, sale.quantity, sale.routed_side)
    write_records("fills.csv", RoutedFill, [fill, fill._replace(routed_exec_id="unknown")])
    assert "XCBO received 2 trades" in run(
        "routed", "file", "XCBO", "--fills", "fills.csv", "--routed-from", "ARCO", who="ROUTER1"
    )
    run("desk", "rule", file(run, [sale]))
    run(
        "routed", "decline", run("routed", "list", "--open", "--json")[0]["linkage_filing"], "--reason", "No such trade"
    )
    assert [row["status"] for row in run("routed", "list", "--json", who="ROUTER1")] == ["untimely", "declined"]


def test_a_public_notice_gives_the_terms_and_no_member(market, run, tmp_path):
    run("followup", "notice", agreed_event(market, [big("XCBO"), trade("ARCO")]), "--out", "notice.txt")
    notice = (tmp_path / "notice.txt").read_text()
    assert "Review period 2015-12-24 10:30:00 EST to 2015-12-24 10:40:00 EST" in notice
    assert "ARCO, XCBO" in notice
    assert "OF-XCBO" not in notice


def test_a_call_is_filed_mispriced_billed_corrected_and_appealed(run, tmp_path):
    with pytest.raises(BadInput, match="also needs trade_id="):
        run("desk", "file", "--ground=obvious", *CALL)
    said = run("desk", "file", "--ground=obvious", "trade_id=T1", "bid=5.00", "ask=5.20", *CALL)
    assert "4.70" in said
    assert "The deadline to file: 2015-12-24 10:46:00 EST" in said

    (filed,) = run("desk", "file", "--ground=catastrophic", "trade_id=T2", *CALL, "--json")
    assert filed["filing_deadline"] == "2015-12-28T13:30:00Z"
    run("desk", "price", filed["filing"], "--price=2.10", "--basis=A model")
    (ruled,) = run("desk", "rule", filed["filing"], "--json")
    (fee,) = run("desk", "fees", "--start=2015-12-24", "--json")
    assert run("desk", "fees", "--end=2015-12-24", "--json") == []
    run("desk", "billed", fee["fee"], "--reference=Invoice 7")
    run("desk", "fees", "--out=fees.csv")
    with (tmp_path / "fees.csv").open(encoding="utf-8-sig") as file:
        assert [(row["amount"], row["status"]) for row in csv.DictReader(file)] == [("5000.00", "billed")]

    said = run("desk", "correct", ruled["entry"], "--theoretical-price=21", *WHY, "--dry-run")
    assert "Nothing was recorded" in said
    said = run("desk", "correct", ruled["entry"], "--theoretical-price=21", *WHY)
    assert "no appeal, and the rule does not provide for it" in said
    assert [row["to_bill"] for row in run("desk", "fees", "--totals", "--json")] == ["-5000.00"]
    (right,) = run("desk", "show", filed["filing"], "--json")
    assert (right["adjusted_price"], right["corrects"]) == ("18.50", ruled["entry"])
    with pytest.raises(BadInput, match="did you mean buyer_firm"):
        run("desk", "correct", right["entry"], "--set=buyerfirm=FIRM-2", *WHY)
    _, named = run("desk", "correct", right["entry"], "--set=buyer_firm=FIRM-2", *WHY, "--json")
    said = run("appeal", "record", named["entry"], "--outcome=stands", "--reason=The board")
    assert "overturned" in said
    said = run("story", "T2")
    assert "confirmed by official-b" in said


def test_a_file_has_its_quotes_beside_it_and_a_halt_is_swept(run, tmp_path):
    row = "T{0},XCBO,XYZ   160115C00050000,2015-12-24T15:3{0}:00Z,2.00,10,market_maker,broker_dealer,{0}.00,{0}.20\n"
    (tmp_path / "calls.csv").write_text(HEAD + "".join(map(row.format, (4, 5, 6))))
    (filed,) = run(
        "desk",
        "file",
        "--trades=calls.csv",
        "--ground=obvious",
        *CALL[-2:-1],
        "--received-at=2015-12-24 10:40 ET",
        "--json",
    )
    assert [row["adjusted_price"] for row in run("desk", "show", filed["filing"], "--json")] == ["3.70", "4.70", "5.70"]
    with pytest.raises(BadInput, match="errata facts record halts"):
        run("desk", "file", "--trades=calls.csv", "--ground=halt")
    (tmp_path / "halts.csv").write_text("root,start,end\nXYZ,2015-12-24T15:34:30Z,2015-12-24T15:35:30Z\n")
    run("facts", "record", "halts", "halts.csv")
    (swept,) = run("desk", "file", "--trades=calls.csv", "--ground=halt", "--json")
    assert (swept["filed"], swept["outside_halts"]) == (1, 2)


@pytest.mark.parametrize("route", ["filing", "event"])
def test_a_correction_that_is_itself_mistyped_draws_a_warning(market, route):
    sound = [Quote(START + n * SECOND, parse_price("5.00"), parse_price("5.20")) for n in (-2, 1, 58, 61)]
    crossed = [Quote(START + n * SECOND, parse_price("5.30"), parse_price("5.10")) for n in (-1, 59)]
    book, own = QuoteColumns.of([(UNQUOTED, each) for each in (*sound, *crossed)]), trade("XCBO", series=UNQUOTED)
    if route == "filing":
        filing = Desk(market["XCBO"]).file([filed(own)], Ground.OBVIOUS, book).filing
        OpenClaims(Desk(market["XCBO"]), filing).price(parse_price("50"), "A model")
        Desk(market["XCBO"]).rule(filing)
    else:
        events = Events(market["XCBO"])
        events.share(event := shared_event(market, [big("ARCO")]), [own], book)
        for name in ("ARCO", "XCBO"):
            market.events(name).propose(event, [PERIOD])
        prices = Prices(market["XCBO"], event)
        prices.set([OfficialPrice(series=UNQUOTED, lookup_time=START, price=parse_price("50"), basis="A model")])
        prices.rule()
    (wrong,) = Rulings(market["XCBO"]).search()

    def said(price):
        arguments = ["desk", "correct", str(wrong.entry), f"--theoretical-price={price}", *WHY, "--dry-run"]
        return CliRunner().invoke(app, arguments, env=market.env("XCBO"), catch_exceptions=False).output

    assert "is far from the suggestion" in said(500)
    assert "is far from" not in said(5)
