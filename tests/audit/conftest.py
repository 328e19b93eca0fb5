from dataclasses import replace

import pytest

from gateway.client.linkage import Linkage
from gateway.rules.prices import parse_price
from gateway.rules.quotes import Quote, QuoteColumns
from gateway.rules.times import MINUTE
from tests.support.busy_day import market_at, play_everything
from tests.support.dishonest import Operator
from tests.support.market import Market
from tests.support.quarter import play_quarter
from tests.support.samples import PERIOD, SERIES, START, big, routed, trade


def many_quotes(bid):
    """Too many for an entry, so they become an attachment."""
    quote = Quote(START - MINUTE, parse_price(bid), parse_price("5.20"))
    return QuoteColumns.of([(SERIES, quote._replace(time=quote.time - n)) for n in range(2500)])


@pytest.fixture(scope="package")
def settled(tmp_path_factory):
    """A market in which ARCO rejected P1, XCBO came round to P2, both ruled, and a router completed its notice."""
    market = Market(tmp_path_factory.mktemp("settled"))
    cboe, arca = market.events("XCBO"), market.events("ARCO")
    event = cboe.open("A runaway seller")
    cboe.share(event, [big("XCBO"), routed("XCBO")], many_quotes("5.00"))
    arca.share(event, [trade("ARCO", f"T{n}", minute=12) for n in range(3)], many_quotes("4.90"))
    market.events("C2OX").decline(event)
    arca.reject(event, cboe.propose(event, [PERIOD]), "It leaves out our trades")
    cboe.accept(event, arca.propose(event, [replace(PERIOD, end=START + 17 * MINUTE)]))
    cboe.rule(event)
    arca.rule(event)
    router = Linkage(market["ROUTER1"])
    router.complete([each.notice.notice for each in router.notices()])
    yield market
    market.close()


@pytest.fixture(scope="package")
def busy(tmp_path_factory):
    """A market that has made every kind of entry."""
    market = market_at(tmp_path_factory.mktemp("busy"), START + 3 * MINUTE)
    # The day ends with a rotation of this key.
    market.first_signer = market.home.signer()
    play_everything(market)
    yield market
    market.close()


@pytest.fixture(scope="package")
def quarter(tmp_path_factory):
    market = play_quarter(tmp_path_factory.mktemp("quarter"))
    yield market
    market.close()


@pytest.fixture
def operator(settled):
    return Operator(settled)
