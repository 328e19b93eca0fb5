"""A bad morning on a real gateway, from the first alarm to the audit."""

import csv
from collections import Counter
from contextlib import closing
from dataclasses import replace
from decimal import Decimal

from gateway.client import Appeals, Corrections, Desk, FollowUp, Linkage, Motion, Outcome, Prices, Rulings, Watch
from gateway.client.desk_queue import desk_queue
from gateway.client.telling import write_files
from gateway.rules.prices import decimal, parse_price
from gateway.rules.times import HOUR, MINUTE
from gateway.rules.trade import Capacity
from gateway.v1.event_pb2 import OfficialPrice
from gateway.views.news import news_row
from tests.support import desk
from tests.support.audits import vkey_of
from tests.support.busy_day import market_at
from tests.support.cli import errata, errata_json
from tests.support.market import ROLES
from tests.support.samples import PERIOD, START, UNQUOTED, big, quotes, routed

# Every one sold 10 contracts at 2.00 to an order that Arca routed. The quoted series was 5.00 bid.
CBOE = [routed("XCBO", "QUOTED"), routed("XCBO", "PRICED", series=UNQUOTED)]
C2 = [routed("C2OX", "ADOPTED", "ROUTER2", series=UNQUOTED), routed("C2OX", "SEVENTH", "ROUTER2", minute=7)]
PHLX = [routed("XPHL", "UNFINISHED"), routed("XPHL", "APPEALED", minute=12)]
# With a Customer, (c) would nullify it where the event's terms adjust it.
MIAX = [routed("XMIO", "LATE", "ROUTER2"), routed("XMIO", "CLAIMED", "ROUTER2", seller_capacity=Capacity.CUSTOMER)]

RIGHT_BOOKS = {
    "ROUTER1": {"QUOTED": "4.70", "PRICED": "3.70", "UNFINISHED": "4.70", "APPEALED": "2.00"},
    "ROUTER2": {"ADOPTED": "3.70", "SEVENTH": "4.70", "LATE": "4.70", "CLAIMED": "4.70"},
}
DUTIES = ["notify_buyer", "notify_seller", "correct_tape", "update_clearing"]


def moves(market, name):
    return [item.next for item in desk_queue(market[name]) if item.kind not in ("follow_up", "linkage_notice")]


def ruling_on(market, trade):
    (standing,) = Rulings(market[trade.exchange]).search(trade_id=trade.trade_id, standing=True)
    return standing.entry


def books(market, router):
    """Each notice must start from what the router then has."""
    lots = {each.trade_id: ((10, each.price),) for each in CBOE + C2 + PHLX + MIAX if each.router == router}
    for notice in Linkage(market[router]).follow(once=True):
        assert notice.before == lots[notice.trade_id]
        lots[notice.trade_id] = notice.after
    return {name: decimal(price) for name, ((quantity, price),) in lots.items() if quantity == 10}


def agree(market):
    cboe, c2, phlx = map(market.events, ("XCBO", "C2OX", "XPHL"))
    event = cboe.open("A runaway seller")
    claim = desk.file(market, desk.filed(MIAX[1]))
    yesterdays = [each._replace(time=each.time - 24 * HOUR) for each in (big("XCBO"), *CBOE)]
    cboe.share(event, yesterdays, quotes())
    cboe.share(event, [big("XCBO"), *CBOE], replace_trades=True)
    assert cboe.status(event).measure.transactions == 3
    c2.share(event, C2, quotes())
    phlx.share(event, PHLX, quotes())
    market.events("ARCO").decline(event)

    short = c2.propose(event, [replace(PERIOD, end=START + 5 * MINUTE)])
    cboe.reject(event, short, "The seller ran for ten minutes")
    whole = cboe.propose(event, [PERIOD])
    assert moves(market, "XPHL") == [f"accept or reject {short}", f"accept or reject {whole}"]
    phlx.accept(event, whole)
    c2.accept(event, whole)
    market.wait(16 * MINUTE)
    assert moves(market, "XCBO") == [f"conclude {whole}"]
    assert cboe.conclude(event, whole).agreed.silent == ["XISX", "XMIO"]
    return event, whole, claim


def rule_and_close_early(market, event, proposal, claim):
    mistyped = OfficialPrice(series=UNQUOTED, lookup_time=START, price=parse_price("40.00"), basis="A model")
    Prices(market["XCBO"], event).set([mistyped], publish=True)
    market.events("XCBO").rule(event)
    market.events("C2OX").rule(event)
    assert moves(market, "C2OX") == ["set prices"]
    assert Prices(market["C2OX"], event).adopt("XCBO") == 1
    market.events("C2OX").rule(event)
    assert books(market, "ROUTER1")["PRICED"] == books(market, "ROUTER2")["ADOPTED"] == "39.70"

    market.events("XCBO").close(event)
    assert moves(market, "XPHL") == ["rule"]
    market.events("XPHL").rule(event)
    miax = market.events("XMIO")
    miax.share(event, MIAX[:1], quotes())
    miax.accept(event, proposal)
    miax.rule(event)
    Desk(market["XMIO"]).rule(claim)


def mend(market):
    right = {"reason": "40.00 was typed for 4.00", "confirmed_by": "official-b", "price": parse_price("4.00")}
    Corrections(market["XCBO"]).correct([ruling_on(market, CBOE[1])], **right)
    adopted = ruling_on(market, C2[0])
    assert moves(market, "C2OX") == [f"correct ruling {adopted}, which used a price that XCBO retracted"]
    Corrections(market["C2OX"]).correct([adopted], **right)

    ruling = desk.review(market, PHLX[1])
    assert books(market, "ROUTER1")["APPEALED"] == "4.70"
    Appeals(market["XPHL"]).record([ruling], "The exchange's review council, today", Motion(Outcome.STANDS))


def carry_out(market, folder):
    """Returns what clearing moves to each trade's buyer, all told."""
    cleared = Counter()
    for name in ("XCBO", "C2OX", "XPHL", "XMIO"):
        through = write_files(market[name], folder / name).through
        for row in csv.DictReader((folder / name / "clearing.csv").read_text().splitlines()):
            cleared[row["trade_id"]] += Decimal(row["seller_pays_buyer"])
        FollowUp(market[name]).mark(DUTIES, through=through)
    for linkage in (Linkage(market[name]) for name in ("ROUTER1", "ROUTER2", "ARCO")):
        linkage.complete([each.notice.notice for each in linkage.notices(pending=True)])
    return cleared


def test_the_morning_ends_with_the_books_right_and_the_corrections_reported(tmp_path):
    roles = ROLES | dict.fromkeys(("XPHL", "XMIO", "XISX"), "exchange")
    with closing(market_at(tmp_path, START + 13 * MINUTE, roles=roles)) as market:
        start = market.size
        rule_and_close_early(market, *agree(market))
        mend(market)
        cleared = carry_out(market, tmp_path / "owed")

        assert {router: books(market, router) for router in RIGHT_BOOKS} == RIGHT_BOOKS
        for name, price in (RIGHT_BOOKS["ROUTER1"] | RIGHT_BOOKS["ROUTER2"]).items():
            assert cleared[name] == (2 - Decimal(price)) * 1000, name
        assert [(item.exchange, item.next) for item in desk_queue(market["SEC"])] == [
            ("XISX", "share trades or decline")
        ]
        heard = [news_row(news, "C2OX")["message"] for news in Watch(market["C2OX"]).follow(start, once=True)]
        assert any(line.startswith("XCBO retracted its published $40.00") for line in heard)
        assert any(line.startswith("C2OX corrected") and "adjusted to $3.70" in line for line in heard)

        errata("audit", "export", tmp_path / "export", env=market.env("SEC"))
        (audit,) = errata_json("audit", "verify", tmp_path / "export", "--key", vkey_of(market))
    corrections = [str(finding) for finding in audit["findings"] if "correct" in finding["kind"]]
    for finding, trade_id in zip(corrections, ("PRICED", "ADOPTED"), strict=True):
        assert all(words in finding for words in (trade_id, "official-b", "40.00 was typed for 4.00"))
