"""A day that uses every write and every record. Whoever adds one adds it here, and the audit's tests then cover it."""

import time
from dataclasses import replace
from unittest import mock

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from gateway.client.appeals import Appeals
from gateway.client.client import entry_of
from gateway.client.clock import Clock
from gateway.client.corrections import Corrections
from gateway.client.desk import Desk
from gateway.client.enrolment import make_request
from gateway.client.follow_up import FollowUp
from gateway.client.law import Adoptions
from gateway.client.linkage import Linkage
from gateway.client.linkage_filings import LinkageFilings
from gateway.client.market_prices import MarketPrices
from gateway.client.prices import Prices
from gateway.client.roster import Roster
from gateway.client.rulings import Rulings
from gateway.client.telling import write_files
from gateway.engine.ledger_key import rotate_ledger_key
from gateway.rules.circumstances import Halt
from gateway.rules.prices import parse_price
from gateway.rules.procedure.panels import Motion
from gateway.rules.ruling import Ground, Outcome
from gateway.rules.times import HOUR, MINUTE
from gateway.rules.trade import Capacity, Side
from gateway.v1 import facts_pb2, follow_up_pb2, ground_pb2, linkage_filing_pb2, ruling_pb2, trade_pb2, witness_pb2
from gateway.v1.event_pb2 import OfficialPrice
from gateway.wire.entries import open_entry
from gateway.wire.facts import encode_fact
from gateway.wire.stated import Stated
from ledger.cosignature import Cosigner
from tests.support import desk
from tests.support.market import Market
from tests.support.samples import PERIOD, SERIES, START, UNQUOTED, big, quotes, routed, trade

# A user's own words, which must stay words wherever they are shown.
MARKUP = '<script>alert(1)</script><img src=x onerror=alert(2)> {{ 7*7 }} & "so" on'


def market_at(folder, now, **options):
    """A market whose ledger was founded at `now`, so that the sample trades are fresh."""
    with mock.patch.object(time, "time_ns", return_value=now):
        market = Market(folder, **options)
    market.ahead = now - time.time_ns()
    return market


def play_everything(market):
    Roster(market["operator"]).set_answer_period(5 * MINUTE)
    _timely_reviews(market)
    _linkage_filings(market)
    _facts(market)
    _event(market)
    _drill_and_false_alarm(market)
    _tardy_reviews(market)
    _mending(market)
    _own_provisions(market)
    _fast_clock(market)
    _keys(market)


def _timely_reviews(market):
    ruling = desk.review(market, desk.filed(routed("XCBO", "PROMPT"), minutes=1))
    router = Linkage(market["ROUTER1"])
    router.complete([each.notice.notice for each in router.notices()])
    done = follow_up_pb2.MarkDoneRequest(duty=ruling_pb2.DUTY_NOTIFY_BUYER, rulings=[ruling])
    market["XCBO"].write(done, follow_up_pb2.MarkDoneResponse)
    Appeals(market["XCBO"]).request([ruling], Side.SELLER)
    Appeals(market["XCBO"]).withdraw([ruling], Side.SELLER, "The firm thought again")
    desk.reverse(market, "XCBO", ruling)
    for name in ("ROUTER1", "ARCO"):
        Linkage(market[name]).complete([each.notice.notice for each in Linkage(market[name]).notices(pending=True)])

    c2 = Desk(market["C2OX"])
    filing = desk.file(market, desk.filed(trade("C2OX", "DEPARTS"), 1), desk.filed(trade("C2OX", "DROPPED"), 1))
    departs, dropped = (each.claim for each in c2.claims(filing))
    c2.withdraw([dropped], "Filed by mistake")
    c2.rule(filing, [departs], Stated(Outcome.NULLIFIED, reason=MARKUP))
    desk.bust(market, trade("C2OX", "UNCHECKED"))
    desk.review(market, desk.filed(trade("XCBO", "CHARGED", price="4.90"), 1), Ground.CATASTROPHIC)


def _linkage_filings(market):
    fill = {"series": SERIES, "time": START, "price": parse_price("2.00"), "quantity": 1}
    request = linkage_filing_pb2.FileLinkageTradesRequest(exchange="XCBO", ground=ground_pb2.GROUND_OBVIOUS)
    request.fills.add(routed_exec_id="exec-unknown", routed_side=trade_pb2.SIDE_SELLER, **fill)
    receipt = market["ARCO"].write(request, linkage_filing_pb2.FileLinkageTradesResponse).receipt
    filed = open_entry(receipt.entry).entry + 1
    decline = linkage_filing_pb2.DeclineLinkageFilingsRequest(linkage_filings=[filed], reason="No such trade")
    market["XCBO"].write(decline, linkage_filing_pb2.DeclineLinkageFilingsResponse)
    request.ClearField("header")
    again = entry_of(market["ARCO"].write(request, linkage_filing_pb2.FileLinkageTradesResponse).receipt) + 1
    LinkageFilings(market["ARCO"]).withdraw([again], "It was another exchange's fill")
    Roster(market["C2OX"]).name_routers(["ROUTER2"])
    *_, reversal = Linkage(market["ROUTER1"]).notices()
    filings = LinkageFilings(market["ROUTER1"])
    filings.appeal([int(reversal.notice.notice)], MARKUP)
    filings.withdraw([each.linkage_filing for each in filings.all(open=True)], "The firm thought again")


def _facts(market):
    halts = [encode_fact("halts", Halt(root, START, START + MINUTE)) for root in ("ABC", "ABD")]
    receipt = market["XCBO"].write(facts_pb2.RecordFactsRequest(facts=halts), facts_pb2.RecordFactsResponse).receipt
    retract = facts_pb2.RetractFactsRequest(facts=[open_entry(receipt.entry).entry + 1], reason="Another class")
    market["XCBO"].write(retract, facts_pb2.RetractFactsResponse)
    closure = facts_pb2.ClosureRecorded(date="2016-01-25", reason="A blizzard")
    market["operator"].write(facts_pb2.RecordClosureRequest(closure=closure), facts_pb2.RecordClosureResponse)


def _event(market):
    """SME-1. Cboe and C2 conclude over Arca's dissent, and their Officials set different prices."""
    cboe, c2, arca = (market.events(name) for name in ("XCBO", "C2OX", "ARCO"))
    market.wait(10 * MINUTE)
    event = cboe.open(MARKUP)
    customer = {"buyer_capacity": Capacity.CUSTOMER, "buyer_limit": parse_price("2.00")}
    linked = [routed("XCBO", "SLOW"), routed("XCBO", "DISPUTED", "ROUTER2", minute=4, **customer)]
    own = [big("XCBO", "<i>BIG</i>"), trade("XCBO", "EARLY"), trade("XCBO", "LATE"), *linked]
    cboe.share(event, [*own, trade("XCBO", "U", series=UNQUOTED)], quotes())
    cboe.withdraw(event, ["EARLY"], "Before any proposal")
    c2.share(event, [trade("C2OX", "U", series=UNQUOTED), trade("C2OX", "Q", minute=6)], quotes())
    arca.share(event, [trade("ARCO", minute=12)], quotes())
    proposal = cboe.propose(event, [PERIOD])
    arca.reject(event, proposal, MARKUP)
    arca.propose(event, [replace(PERIOD, end=START + 13 * MINUTE)])
    cboe.withdraw(event, ["LATE"], "After a proposal")
    c2.share(event, [trade("C2OX", "Q", minute=6, quantity=20)], quotes(ask="5.25"), correct=True, replace_quotes=True)
    c2.accept(event, proposal)
    market.wait(6 * MINUTE)
    cboe.conclude(event, proposal)
    MarketPrices(market["XCBO"], event).take()
    for name, price in (("XCBO", "4.00"), ("C2OX", "4.50")):
        set_at = OfficialPrice(series=UNQUOTED, lookup_time=START, price=parse_price(price), basis="A model")
        Prices(market[name], event).set([set_at], publish=True)
    cboe.rule(event)
    cboe.close(event)
    c2.rule(event)
    write_files(market["XCBO"], market.folder / "owed", event)
    router = Linkage(market["ROUTER2"])
    router.dispute([each.notice.notice for each in router.notices()], MARKUP)
    market.wait(HOUR)
    Linkage(market["ROUTER1"]).complete([each.notice.notice for each in Linkage(market["ROUTER1"]).notices()])


def _drill_and_false_alarm(market):
    cboe = market.events("XCBO")
    market.events("ARCO").drop(cboe.open("A false alarm"), "Nothing was wrong")
    drill = cboe.open("Practice", drill=True)
    cboe.share(drill, [big("XCBO", "PRACTICE")], quotes())
    for name in ("C2OX", "ARCO"):
        market.events(name).decline(drill)
    cboe.propose(drill, [PERIOD])
    cboe.rule(drill)


def _tardy_reviews(market):
    market.wait(7 * 24 * HOUR)
    ruling = desk.review(market, trade("XCBO", "TARDY", minute=11))
    Appeals(market["XCBO"]).request([ruling], Side.BUYER)
    unasked = trade("ARCO", "UNASKED", own_motion_at=START + HOUR)
    Desk(market["ARCO"]).rule(desk.file(market, unasked, ground=Ground.OWN_MOTION))
    market.wait(7 * 24 * HOUR)
    Appeals(market["XCBO"]).decide([ruling], desk.panel("XCBO"))
    Appeals(market["XCBO"]).request([ruling], Side.BUYER, further=True)
    Appeals(market["XCBO"]).conclude([ruling], "Decision 16-001")


def _mending(market):
    (priced,) = Rulings(market["C2OX"]).search(event="SME-1", trade_id="U")
    Corrections(market["C2OX"]).correct([priced.entry], MARKUP, "official-b", price=parse_price("4.25"))
    (unasked,) = Rulings(market["ARCO"]).search(trade_id="UNASKED")
    Appeals(market["ARCO"]).record([unasked.entry], MARKUP, Motion(Outcome.STANDS))
    fees = FollowUp(market["XCBO"])
    fees.bill([fee.entry for fee in fees.fees()], "Invoice 1")


def _own_provisions(market):
    path = market.folder / "arca.toml"
    path.write_text(
        'exchange = "ARCO"\n[[version]]\nsince = 2040-01-02\nsource = "A filing"\nrule.catastrophic_fee = "$1"'
    )
    Adoptions(market["ARCO"]).adopt(path)
    leg = trade("ARCO", "LEG", price="5.10", complex_id="C")
    Desk(market["ARCO"]).record([(leg, Stated(Outcome.STANDS))], Ground.OBVIOUS, quotes())


def _fast_clock(market):
    market.wait(30 * 24 * HOUR)
    Roster(market["operator"]).set_answer_period(6 * MINUTE)
    market.wait(-30 * 24 * HOUR)
    Clock(market["operator"]).mend(MARKUP)


def _keys(market):
    witness = Cosigner("SEC", Ed25519PrivateKey.generate()).verifier.vkey
    market["SEC"].write(witness_pb2.SetWitnessKeyRequest(verifier_key=witness), witness_pb2.SetWitnessKeyResponse)
    Roster(market["ROUTER1"]).rotate_keys()
    operator = Roster(market["operator"])
    operator.revoke("ROUTER2", "Its keys were lost")
    operator.replace_keys(make_request("ROUTER2", "router", market.folder / "new-keys"), "It has made new ones")
    market.restart(lambda: rotate_ledger_key(market.home, market.now()))
