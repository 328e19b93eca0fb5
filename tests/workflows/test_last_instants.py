"""Each limit on the gateway's clock, at its very nanosecond. A running clock would never land on one."""

from types import SimpleNamespace

import pytest

from gateway.rules.times import HOUR
from gateway.v1 import event_service_pb2 as api
from gateway.workflows.roster import ANSWER_PERIOD
from tests.support import market as markets
from tests.support.refusals import refused
from tests.support.samples import PERIOD, big, quotes


@pytest.fixture(autouse=True)
def stopped_clock(market, monkeypatch):
    now = market.now()
    monkeypatch.setattr(markets, "time", SimpleNamespace(time_ns=lambda: now))


def test_a_request_is_taken_from_an_hour_before_its_expiry_until_that_instant(market):
    def open_expiring_in(nanos):
        header = {"request_id": f"in {nanos}", "expires_at": market.now() + nanos}
        return market["XCBO"].write(api.OpenEventRequest(header=header, reason="An alarm"), api.OpenEventResponse)

    with refused(market, "REQUEST_EXPIRED"):
        open_expiring_in(-1)
    with refused(market, "EXPIRY_TOO_FAR"):
        open_expiring_in(HOUR + 1)
    assert [open_expiring_in(nanos).opened.event for nanos in (0, HOUR)] == ["SME-1", "SME-2"]


def test_an_event_can_be_concluded_and_closed_the_instant_that_the_answer_period_ends(market):
    cboe = market.events("XCBO")
    event = cboe.open("An alarm")
    cboe.share(event, [big("XCBO")], quotes())
    market.events("ARCO").decline(event)
    proposal = cboe.propose(event, [PERIOD])
    market.wait(ANSWER_PERIOD - 1)
    with refused(market, "ANSWER_PERIOD_RUNNING"):
        cboe.conclude(event, proposal)
    market.wait(1)
    assert cboe.conclude(event, proposal).agreed.silent == ["C2OX"]
    cboe.close(event)
    assert cboe.status(event).event.closed.exchange == "XCBO"
