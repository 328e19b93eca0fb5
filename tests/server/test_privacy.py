"""No reply or stream shows one exchange's members to another."""

from dataclasses import replace

import pytest

from gateway.client.entries import Entries
from gateway.client.errors import Refused
from gateway.client.prices import Prices
from gateway.rules.quotes import Quote, QuoteColumns
from gateway.rules.times import MINUTE
from gateway.server.routes import ROUTES
from gateway.v1 import event_service_pb2 as api
from gateway.v1 import ledger_service_pb2 as ledger
from gateway.workflows.registry import catalog
from tests.support.samples import PERIOD, SERIES, START, big, routed, shared_event, trade

SECRET = b"-OF-XCBO"


@pytest.fixture
def event(market):
    """Cboe's firms are in its trades, an attachment, the quotes that serve for all, and a linkage trade."""
    event = shared_event(
        market, [big("XCBO"), routed("XCBO"), *(trade("XCBO", f"T{n}") for n in range(500)), big("ARCO")]
    )
    by_exchange = Quote(START - MINUTE // 2, 50_000, 52_000, "XCBO", "BIDDER-OF-XCBO", "OFFERER-OF-XCBO")
    market.events("XCBO").share(event, quotes=QuoteColumns.of([(SERIES, by_exchange)]), replace_quotes=True)
    for name in ("XCBO", "ARCO"):
        market.events(name).propose(event, [replace(PERIOD, quotes_from="XCBO")])
    for name in ("XCBO", "ARCO"):
        market.events(name).rule(event)
        Prices(market[name], event).worksheet()
    return event


def all_that_can_be_read(market, name, event):
    """Every read in the API, with the event's id wherever one is taken, and every entry and attachment by index."""
    requests = [
        api.GetNearbyQuotesRequest(event=event, lookups=[{"series": SERIES, "time": START, "exchange": "XCBO"}]),
        *(ledger.GetReceiptRequest(index=index) for index in range(60)),
        *(ledger.GetAttachmentRequest(index=index) for index in range(60)),
    ]
    for method in (each.method for each in [*catalog().reads.values(), *ROUTES.values()] if not each.method.streams):
        requests.append(method.request())
        for field, value in {"event": event, "exchange": "XCBO", "trade_id": "BIG", "sent": True}.items():
            if field in method.request.DESCRIPTOR.fields_by_name:
                requests.append(method.request(**{field: value}))
    for request in requests:
        try:
            yield market[name].read(request, None).SerializeToString()
        except Refused as refusal:
            yield str(refusal).encode()
    for page in Entries(market[name]).watch():
        yield from (entry.record.SerializeToString() for entry in page.entries)
        if page.caught_up:
            return


def test_firms_reach_their_exchange_and_regulators_and_nobody_else(market, event):
    sees = {
        name: any(SECRET in reply for reply in all_that_can_be_read(market, name, event)) for name in market.clients
    }
    assert [name for name, seen in sees.items() if seen] == ["XCBO", "SEC"]


def test_each_caller_gets_the_kinds_of_entry_meant_for_it(market, event):
    def kinds(name):
        return {entry.record.DESCRIPTOR.name for entry in Entries(market[name]).read()}

    roster = {"LedgerFounded", "Enrolled", "Settings", "LevelRaised", "RulebooksAdopted", "CalendarAdopted"}
    shared = {"EventOpened", "Answered", "TermsProposed", "Voted", "TermsAgreed", "Determination", "RulingsBegun"}
    assert kinds("ROUTER2") == roster | {"EventAnnounced"}
    assert kinds("ROUTER1") == roster | {"EventAnnounced", "LinkageNotice"}
    assert kinds("operator") == roster | {"Command"}
    assert kinds("C2OX") == roster | shared | {"Command"}
    assert [entry.entry for entry in Entries(market["SEC"]).read()] == list(range(market.size))


def test_an_exchange_cannot_learn_who_quoted_by_naming_firms_in_its_own_trades(market):
    """A party's own quote is left out of the market, so a ruling that changed with the name would confirm a guess."""
    guesses = [trade("ARCO", "RIGHT", seller_firm="BIDDER-OF-XCBO"), trade("ARCO", "WRONG")]
    event = shared_event(market, [big("XCBO"), *guesses])
    quotes = QuoteColumns.of([(SERIES, Quote(START - MINUTE, 50_000, 52_000, "ARCO", "BIDDER-OF-XCBO", "OTHER"))])

    def prices_from(exchange):
        market.events(exchange).share(event, quotes=quotes, replace_quotes=True)
        # The sharer looks first, so that the gateway has its quotes in memory with the firms.
        list(market.events(exchange).preview(event, [PERIOD]))
        states = market.events("ARCO").preview(event, [replace(PERIOD, quotes_from=exchange)])
        return {each.ruling.trade.trade_id: each.ruling.theoretical_price for each in states}

    own = prices_from("ARCO")
    assert own["RIGHT"] != own["WRONG"] == 50_000
    assert prices_from("XCBO") == {"RIGHT": 50_000, "WRONG": 50_000}
