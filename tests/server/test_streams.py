from itertools import islice, product

import pytest

from gateway.client.entries import Entries
from gateway.client.roster import Roster
from gateway.engine import feed
from gateway.server.limits import Limits
from gateway.server.services import ledger
from gateway.v1.event_pb2 import EventOpened
from gateway.v1.ledger_service_pb2 import EntryFilter
from gateway.v1.ruling_pb2 import Ruling
from tests.support.refusals import refused
from tests.support.samples import agreed_event, big, trade


def test_a_watcher_misses_nothing_across_a_restart(market):
    pages = Entries(market["ARCO"]).watch(kinds=[EventOpened])
    opened = (entry.record.event for page in pages for entry in page.entries)
    market.events("XCBO").open("First")
    assert next(opened) == "SME-1"
    market.events("XCBO").open("Second")
    market.restart()
    market.events("XCBO").open("Third")
    assert list(islice(opened, 2)) == ["SME-2", "SME-3"]
    pages.close()


def test_a_quiet_stream_sends_heartbeats(market, monkeypatch):
    monkeypatch.setattr(ledger, "HEARTBEAT_SECONDS", 0.01)
    pages = Entries(market["ROUTER1"]).watch(market.size)
    assert [(page.entries, page.caught_up) for page in islice(pages, 3)] == [([], True)] * 3
    pages.close()


def test_reading_resumes_from_any_index_inside_a_long_run(market):
    event = agreed_event(market, [big("XCBO"), *(trade("XCBO", f"T{n}") for n in range(1300))])
    market.events("XCBO").rule(event)
    everything = [entry.entry for entry in Entries(market["XCBO"]).read(kinds=[Ruling])]
    assert len(everything) == 1301
    for name in ("XCBO", "SEC"):
        assert [entry.entry for entry in Entries(market[name]).read(everything[7], [Ruling])] == everything[7:]


def test_one_callers_streams_are_capped_and_leave_others_alone(market):
    held = [Entries(market["ROUTER1"]).watch(market.size) for _ in range(Limits.streams)]
    for pages in held:
        next(pages)
    with refused(market, "TOO_MANY_STREAMS"):
        next(Entries(market["ROUTER1"]).watch(patience=0))
    held.append(Entries(market["ROUTER2"]).watch())
    assert next(held[-1]).entries
    for pages in held:
        pages.close()


@pytest.mark.parametrize("beyond", [1, 2**40])
def test_a_stream_cannot_start_beyond_the_ledger(market, beyond):
    with refused(market, "BEYOND_THE_LEDGER"):
        next(Entries(market["ROUTER1"]).watch(market.size + beyond))


def test_the_newest_entries_are_the_same_from_memory_as_from_the_database(market, monkeypatch):
    monkeypatch.setattr("gateway.store.log.NEWEST_ENTRIES", 12)
    market.events("XCBO").rule(agreed_event(market, [big("XCBO"), trade("ARCO")]))
    log, starts = market.server.gateway.log, range(market.size - 14, market.size + 1)
    if not log.database.is_shared:
        assert [log.newest_from(start) is not None for start in starts] == [False] * 2 + [True] * 13
    filters = [EntryFilter(with_proofs=True), EntryFilter(record_types=[Ruling.DESCRIPTOR.full_name])]
    asked = list(product(Roster(market["SEC"]).get().participants, starts, filters))
    remembered = [feed.entry_page(log, *each) for each in asked]
    monkeypatch.setattr(log, "newest_from", lambda _: None)
    assert remembered == [feed.entry_page(log, *each) for each in asked]
