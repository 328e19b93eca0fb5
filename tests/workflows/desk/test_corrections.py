"""An exchange mends its own rulings, and everything that followed them follows again."""

from gateway.client.appeals import Appeals
from gateway.client.corrections import Corrections
from gateway.client.follow_up import FollowUp
from gateway.client.linkage import Linkage
from gateway.client.prices import Prices
from gateway.client.reconcile import reconcile
from gateway.client.rulings import Rulings
from gateway.files.fills import Fill
from gateway.rules.prices import decimal, parse_price
from gateway.rules.procedure.panels import Motion
from gateway.rules.ruling import Ground, Outcome
from gateway.rules.times import trade_date
from gateway.rules.trade import Capacity, Side
from gateway.v1.correction_pb2 import PriceRetracted
from gateway.v1.event_pb2 import OfficialPrice
from gateway.v1.ruling_pb2 import DUTY_CORRECT_TAPE, DUTY_UPDATE_CLEARING
from gateway.wire.stated import Stated
from gateway.wire.trades import OUTCOME
from gateway.workflows.desk.repricing import RULINGS_REPRICED_AT_ONCE
from tests.support.audits import audit_market
from tests.support.desk import adjust, file, filed, review
from tests.support.refusals import refused
from tests.support.samples import START, UNQUOTED, agreed_event, big, routed, trade

STANDS, NULLIFIED = Stated(Outcome.STANDS), Stated(Outcome.NULLIFIED)


def correct(market, exchange, *rulings, price=None, by="official-b", **more):
    price = parse_price(price) if isinstance(price, str) else price
    return Corrections(market[exchange]).correct(rulings, "Mistyped", by, price=price, **more)


def standing(market, exchange="XCBO"):
    found = (each.ruling for each in Rulings(market[exchange]).search(standing=True))
    return {
        r.trade.trade_id: decimal(r.adjusted_price) if r.adjusted_price else OUTCOME.decode(r.outcome) for r in found
    }


def entry_of(market, trade_id, exchange="XCBO"):
    (found,) = Rulings(market[exchange]).search(trade_id=trade_id, standing=True)
    return found.entry


def heard(market, name):
    return [
        (each.voids, each.new_price and decimal(each.new_price)) for each in Linkage(market[name]).follow(once=True)
    ]


def priced(market, desk, trades, price, ground=Ground.OBVIOUS):
    filing = file(market, *map(filed, trades), ground=ground)
    desk.price(
        [each.claim for each in desk.claims(filing) if each.filed.trade.series[12] == "P"],
        parse_price(price),
        "A model",
    )
    desk.rule(filing)
    return filing


def test_a_published_price_is_mended_in_every_ruling_and_its_adopters_are_told(market):
    unquoted = {"series": UNQUOTED, "price": "50.00"}
    own = [routed("XCBO", **unquoted), *(trade("XCBO", f"U{n}", **unquoted) for n in range(RULINGS_REPRICED_AT_ONCE))]
    event = agreed_event(market, [big("XCBO"), *own, trade("C2OX", **unquoted), trade("ARCO", **unquoted)])
    typed = OfficialPrice(series=UNQUOTED, lookup_time=START, price=parse_price("1060"), basis="A model")
    Prices(market["XCBO"], event).set([typed], publish=True)
    typed.adopted_from = "XCBO"
    for name in ("C2OX", "ARCO"):
        Prices(market[name], event).set([typed])
    for name in ("XCBO", "C2OX"):
        market.events(name).rule(event)
    wrong, size = entry_of(market, "U2"), market.size
    with refused(market, "PRICE_USED", "errata desk correct"):
        Prices(market["XCBO"], event).set([OfficialPrice(series=UNQUOTED, lookup_time=START, price=1, basis="B")])
    with refused(market, "SAME_OFFICIAL"):
        correct(market, "XCBO", wrong, price="106", by="Official-A")
    with refused(market, "NO_SUCH_RULING"):
        correct(market, "C2OX", wrong, price="106")
    with refused(market, "NO_OFFICIAL_PRICE", "from the quotes"):
        correct(market, "XCBO", entry_of(market, "BIG"), price="106")
    assert (len(correct(market, "XCBO", wrong, price="106", dry_run=True).rulings), market.size) == (len(own), size)

    corrected = correct(market, "XCBO", wrong, price="106")
    assert standing(market) == {"BIG": "4.10"} | dict.fromkeys([each.trade_id for each in own], "105.70")
    assert (corrected.retracted.price.price, correct(market, "XCBO", wrong, price="106").rulings) == (typed.price, [])
    assert heard(market, "ROUTER1") == [(False, "1059.70"), (False, "105.70")]
    with refused(market, "RULING_SUPERSEDED", str(entry_of(market, "U2"))):
        correct(market, "XCBO", wrong, price="107")

    told = {each.adopter: each.ruling for each in Corrections(market["SEC"]).retractions()}
    assert told == {"C2OX": entry_of(market, "T1", "C2OX"), "ARCO": 0}
    market.events("ARCO").rule(event)
    assert standing(market, "ARCO") == {}
    Prices(market["ARCO"], event).set(
        [OfficialPrice(series=UNQUOTED, lookup_time=START, price=parse_price("106"), basis="B", adopted_from="XCBO")]
    )
    market.events("ARCO").rule(event)
    correct(market, "C2OX", told["C2OX"], price="106")
    assert standing(market, "ARCO") == standing(market, "C2OX") == {"T1": "105.70"}
    assert not list(Corrections(market["SEC"]).retractions())
    assert PriceRetracted in {type(step.recorded.record) for step in Rulings(market["C2OX"]).story("T1")}
    found = {
        (each.kind, each.about.participant): each.count for each in audit_market(market).findings if each.about.event
    }
    assert found == {
        ("corrected_ruling", "XCBO"): len(own),
        ("corrected_ruling", "C2OX"): 1,
        ("price_retracted", "XCBO"): 1,
    }


def test_a_filings_price_is_mended_and_its_fee_follows(market, desk):
    fees, trades = FollowUp(market["XCBO"]), [trade("XCBO", name, series=UNQUOTED) for name in "AB"]
    filing = priced(market, desk, trades, "2.10", Ground.CATASTROPHIC)
    priced(market, desk, [trade("XCBO", "OTHER", series=UNQUOTED)], "2.10")
    fees.bill([fee.entry for fee in fees.fees()], "Invoice 1")

    def statement():
        return [(decimal(fee.amount), fee.HasField("billed_at")) for fee in fees.statement()]

    correct(market, "XCBO", entry_of(market, "B"), price="2.20")
    assert statement() == [("5000.00", True)]
    correct(market, "XCBO", entry_of(market, "B"), price=(parse_price("21"), parse_price("22")))
    assert (standing(market), statement()) == ({"A": "18.50", "B": "18.50", "OTHER": "stands"}, [("-5000.00", False)])
    assert all(ruling.standing for _, ruling in desk.preview(filing))
    assert (fees.bill([fees.statement()[0].entry], "Credit 1"), statement()) == (1, [])
    correct(market, "XCBO", entry_of(market, "A"), outcome=NULLIFIED)
    chosen = entry_of(market, "A")
    assert (correct(market, "XCBO", entry_of(market, "B"), price="2.10").left, statement()) == ([chosen], [])
    correct(market, "XCBO", chosen, outcome=STANDS)
    assert statement() == [("5000.00", False)]
    correct(market, "XCBO", entry_of(market, "A"), outcome=Stated(Outcome.STANDS, fee=0))
    assert statement() == []


def test_the_wrong_router_hears_that_its_notice_is_void_and_the_right_one_hears(market):
    fill = routed("XCBO")
    wrong = review(market, fill)
    for _ in range(2):
        correct(market, "XCBO", wrong, details={"router": "ROUTER2"})
    assert heard(market, "ROUTER1") == [(False, "4.70"), (True, "2.00")]
    assert heard(market, "ROUTER2") == [(False, "4.70")]
    assert not {DUTY_CORRECT_TAPE, DUTY_UPDATE_CLEARING} & set(list(FollowUp(market["XCBO"]).owed())[-1].duties)
    correct(market, "XCBO", entry_of(market, "L1"), outcome=NULLIFIED)
    assert (len(heard(market, "ROUTER1")), heard(market, "ROUTER2")[1:]) == (2, [(False, None)])
    assert [voids for voids, _ in heard(market, "ARCO")] == [False, True, False, False]
    other = Fill("XCBO", trade_date(START), 1, 1, trade_id="ANOTHER")
    for name in ("ROUTER1", "ROUTER2", "ARCO"):
        assert not reconcile([other], Linkage(market[name]).follow(once=True)).disagreements


def test_a_wrong_firm_or_quantity_is_undone_for_clearing_and_made_again(market):
    follow_up, wrong = FollowUp(market["XCBO"]), adjust(market, routed("XCBO"))
    with refused(market, "OUTCOME_NEEDED", "quantity"):
        correct(market, "XCBO", wrong, details={"quantity": 20})
    with refused(market, "ANOTHER_TRADE"):
        correct(market, "XCBO", wrong, details={"trade_id": "L2"})
    with refused(market, "CHANGES_NOTHING"):
        correct(market, "XCBO", wrong, outcome=Stated(Outcome.ADJUSTED, parse_price("4.70")))
    correct(market, "XCBO", wrong, details={"seller_firm": "RIGHT"})
    correct(
        market,
        "XCBO",
        entry_of(market, "L1"),
        details={"quantity": 20},
        outcome=Stated(Outcome.ADJUSTED, parse_price("4.70")),
    )
    owed = [(each.ruling.ruling, set(each.duties)) for each in follow_up.owed()]
    assert [(r.trade.seller_firm, r.affected_quantity, DUTY_CORRECT_TAPE in duties) for r, duties in owed] == [
        ("SELLER-OF-XCBO", 10, True),
        ("SELLER-OF-XCBO", 0, False),
        ("RIGHT", 10, False),
        ("RIGHT", 0, True),
        ("RIGHT", 20, True),
    ]
    assert all(DUTY_UPDATE_CLEARING in duties for _, duties in owed)
    net = {firm: decimal(follow_up.trades_of(firm)[0].net_dollars) for firm in ("SELLER-OF-XCBO", "RIGHT")}
    assert net == {"SELLER-OF-XCBO": "0.00", "RIGHT": "5400.00"}
    assert heard(market, "ROUTER1") == [(False, "4.70"), (True, "2.00"), (False, "4.70")]


def test_a_complex_order_stays_whole(market, desk):
    legs = {
        "complex_id": "C",
        "time": START + 365 * 2 * 86_400 * 10**9 + 3 * 86_400 * 10**9,
        "complex_side": Side.BUYER,
    }
    legs |= {"buyer_capacity": Capacity.CUSTOMER}
    first = trade("XCBO", "A", series="XYZ   180119P00050000", buyer_limit=parse_price("6.00"), **legs)
    second = trade("XCBO", "B", series="XYZ   180119C00050000", official_price=parse_price("2.00"), **legs)
    priced(market, desk, [first, second], "50")
    assert standing(market) == {"A": "nullified", "B": "nullified"}
    with refused(market, "ORDER_NOT_WHOLE"):
        correct(market, "XCBO", entry_of(market, "B"), outcome=STANDS)
    correct(market, "XCBO", entry_of(market, "A"), price="5")
    assert standing(market) == {"A": "4.70", "B": "stands"}
    correct(market, "XCBO", entry_of(market, "A"), entry_of(market, "B"), outcome=NULLIFIED)
    assert standing(market) == {"A": "nullified", "B": "nullified"}


def test_an_appeal_heard_outside_is_recorded_at_any_exchange(market):
    appeals, stands = Appeals(market.enroll("XPHL", "exchange")), Motion(Outcome.STANDS)
    ruling = adjust(market, routed("XPHL"))
    (upheld,) = appeals.record([ruling], "The panel", Motion(Outcome.ADJUSTED, parse_price("4.70")))
    (modified,) = appeals.record([ruling], "The board", result := Motion(Outcome.ADJUSTED, parse_price("4.00")))
    assert (upheld.new_ruling, appeals.record([ruling], "The board", result)) == (0, [])
    appeals.record([modified.new_ruling], "The Commission", stands)
    assert heard(market, "ROUTER1") == [(False, "4.70"), (False, "4.00"), (False, "2.00")]

    cboe, ruling = Appeals(market["XCBO"]), review(market, trade("XCBO"))
    cboe.request([ruling], Side.BUYER)
    cboe.record([ruling], "The panel", stands)
    assert (standing(market), list(cboe.all(open=True))) == ({"T1": "stands"}, [])
    market.events("XCBO").rule(agreed_event(market, [big("XCBO")]))
    with refused(market, "NOT_APPEALABLE", "is final"):
        cboe.record([entry_of(market, "BIG")], "The panel", stands)
