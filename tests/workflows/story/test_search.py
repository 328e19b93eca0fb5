import csv

import pytest

from gateway.client.rulings import Rulings
from gateway.errors import BadInput
from gateway.rules.ruling import Ground
from gateway.rules.times import MINUTE
from gateway.v1 import ruling_service_pb2 as pb
from tests.support import desk
from tests.support.cli import errata, errata_json
from tests.support.market import Market
from tests.support.refusals import refused
from tests.support.samples import START, agreed_event, big, trade

OTHER = "ABC   160115P00010000"


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    roles = {"XCBO": "exchange", "ARCO": "exchange", "SEC": "regulator", "ROUTER1": "router"}
    market = Market(tmp_path_factory.mktemp("search"), roles)
    event = agreed_event(market, [big("XCBO"), trade("XCBO", "FAIR", "5.10", minute=2), trade("ARCO", "A1", minute=3)])
    for name in ("XCBO", "ARCO"):
        market.events(name).rule(event)
    desk.bust(market, trade("XCBO", "BUST", minute=30, series=OTHER, seller_firm="=F1"))
    desk.reverse(market, "ARCO", desk.review(market, trade("ARCO", "A2", minute=40, buyer_firm="=F1")))
    market.event = event
    yield market
    market.close()


def found(market, reader="SEC", **wanted):
    return " ".join(each.ruling.trade.trade_id for each in Rulings(market[reader]).search(**wanted))


@pytest.mark.parametrize(
    ("wanted", "expected"),
    [
        ({}, "BIG FAIR A1 BUST A2 A2"),
        ({"page_size": 1}, "BIG FAIR A1 BUST A2 A2"),
        ({"exchange": "ARCO"}, "A1 A2 A2"),
        ({"series": "ABC160115P00010000"}, "BUST"),
        ({"root": "ABC"}, "BUST"),
        ({"root": "AB"}, ""),
        ({"firm": "=F1"}, "BUST A2 A2"),
        ({"firm": "%"}, ""),
        ({"trade_id": "A2", "standing": True}, "A2"),
        ({"start": START + 2 * MINUTE, "end": START + 30 * MINUTE}, "FAIR A1"),
        ({"outcomes": ["nullified", "stands"], "page_size": 2}, "FAIR BUST A2"),
        ({"grounds": [Ground.OBVIOUS], "outcomes": ["adjusted"]}, "A2"),
    ],
)
def test_each_filter(market, wanted, expected):
    assert found(market, **wanted) == expected


def test_an_exchange_learns_nothing_of_anothers_trades(market):
    assert found(market, event=market.event) == "BIG FAIR A1"
    assert found(market, "XCBO", event=market.event) == "BIG FAIR"
    assert found(market, "XCBO", firm="=F1") == "BUST"
    # Not even a page token shows that there is more.
    for wanted in ({"firm": "BUYER-OF-ARCO"}, {"trade_id": "A2"}):
        request = pb.ListRulingsRequest(page_size=1, **wanted)
        assert market["XCBO"].read(request, pb.ListRulingsResponse) == pb.ListRulingsResponse()
    for exchange in ("ARCO", "NONE"):
        with refused(market, "NOT_YOUR_TRADES"):
            found(market, "XCBO", exchange=exchange)
    for reader in ("ROUTER1", "operator"):
        with refused(market, "WRONG_ROLE"):
            found(market, reader)


def test_a_filter_that_could_match_nothing_is_refused(market):
    for wanted in ({"series": "XYZ"}, {"root": "x y"}, {"firm": "a\0"}, {"start": START, "end": START}):
        with refused(market, "INVALID_REQUEST"):
            found(market, **wanted)
    with pytest.raises(BadInput, match="choose from adjusted, nullified"):
        found(market, outcomes=["busted"])


def test_the_command_pages_and_writes_csv(market, tmp_path):
    env = market.env("SEC")
    first = errata("rulings", "--exchange", "arco", "--limit", 1, env=env)
    assert "A1" in first.stdout
    rest = errata_json("rulings", "--exchange", "ARCO", "--after", first.stderr.split()[-1], env=env)
    assert [row["trade_id"] for row in rest] == ["A2", "A2"]
    wanted = (
        "--root",
        "abc",
        "--outcome",
        "nullified",
        "--start",
        "2015-12-24 11:00",
        "--timezone",
        "America/New_York",
    )
    errata("rulings", *wanted, "--out", tmp_path / "out.csv", env=env)
    [row] = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert (row["trade_id"], row["seller_firm"]) == ("BUST", "'=F1")
    assert rest[0].keys() - row.keys() == {"departure"}
