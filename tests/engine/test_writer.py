from concurrent.futures import ThreadPoolExecutor

import pytest

from gateway.client.entries import Entries
from gateway.client.errors import InDoubt, Refused
from gateway.client.events import Events
from gateway.client.roster import Roster
from gateway.engine.writer import Writer
from gateway.rules.times import MINUTE
from gateway.v1 import event_service_pb2 as api
from gateway.v1.event_pb2 import EventOpened
from gateway.workflows.registry import catalog


def open_all(market, reasons):
    def attempt(reason):
        try:
            return Events(market["XCBO"]).open(reason)
        except Refused as refusal:
            return refusal.reason
        except InDoubt as error:
            return "FAILED" if "the gateway failed" in str(error) else error

    with ThreadPoolExecutor(len(reasons)) as pool:
        return list(pool.map(attempt, reasons))


def test_each_command_sees_those_before_it_and_a_refusal_spares_its_neighbours(market):
    results = open_all(market, ["Sound", ""] * 12)
    assert sorted(results[::2]) == sorted(f"SME-{n}" for n in range(1, 13))
    assert results[1::2] == ["INVALID_REQUEST"] * 12


def test_a_fault_in_applying_one_command_records_none_of_it_and_spares_the_others(market, monkeypatch):
    def faulty(state, entries):
        if entries[0].record.reason == "Faulty":
            raise ZeroDivisionError

    with monkeypatch.context() as patch:
        patch.setitem(catalog().appliers, EventOpened, [*catalog().appliers[EventOpened], faulty])
        results = open_all(market, ["Sound", "Faulty"] * 6)
    assert results[1::2] == ["FAILED"] * 6
    assert [(each.event, each.reason) for each in market.records(EventOpened)] == [
        (f"SME-{n}", "Sound") for n in range(1, 7)
    ]


def test_the_same_request_from_many_threads_at_once_is_recorded_once(market):
    def send(_):
        request = api.OpenEventRequest(header=header, reason="A runaway seller")
        return market["XCBO"].write(request, api.OpenEventResponse).opened.event

    header = {"request_id": "once", "expires_at": market.now() + MINUTE}
    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(send, range(16))) == {"SME-1"}
    assert len(market.records(EventOpened)) == 1


@pytest.mark.parametrize("restart", [False, True])
def test_time_never_runs_backwards(market, restart):
    market.events("XCBO").open("First")
    market.wait(-5 * MINUTE)
    if restart:
        market.restart()
    market.events("XCBO").open("Second")
    first, second = Entries(market["SEC"]).read(kinds=[EventOpened])
    assert second.time == first.time


def test_a_caller_that_is_revoked_while_its_request_waits_is_refused(market, monkeypatch):
    submit = Writer.submit

    def overtaken(writer, command):
        if command.caller.name == "XCBO":
            Roster(market["operator"]).revoke("XCBO", "Its keys were stolen")
        return submit(writer, command)

    monkeypatch.setattr(Writer, "submit", overtaken)
    assert open_all(market, ["Admitted before the revocation"]) == ["KEY_CHANGED"]
    assert market.records(EventOpened) == []
