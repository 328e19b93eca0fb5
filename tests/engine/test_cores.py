import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from gateway.client import Events
from gateway.engine import cores
from gateway.engine.cores import ALLOWED, CROWD, Huddle
from tests.support.waiting import eventually


@pytest.mark.parametrize("allowed", [ALLOWED, frozenset([min(ALLOWED)])], ids=["every core", "one core"])
def test_threads_keep_to_one_core_in_a_crowd_and_spread_after_it(monkeypatch, allowed):
    monkeypatch.setattr(cores, "ALLOWED", allowed)
    huddle, before = Huddle(), os.sched_getaffinity(0)
    with ThreadPoolExecutor(1) as other:

        def places():
            return [os.sched_getaffinity(0), other.submit(os.sched_getaffinity, 0).result()]

        huddle.look(CROWD - 1)
        calm = places()
        huddle.look(2 * CROWD)
        crowded = places()
        for _ in range(5):
            huddle.look(2 * CROWD)
        assert calm == places() == [before] * 2
    assert crowded[0] == crowded[1]
    assert len(crowded[0]) == (1 if len(allowed) > 1 else len(before))


def test_only_writes_that_wait_together_count_as_a_crowd(market, monkeypatch):
    gateway, events, go = market.server.gateway, Events(market["XCBO"]), threading.Event()
    assert gateway.crowded == 0
    commit = gateway._writer._commit
    monkeypatch.setattr(gateway._writer, "_commit", lambda group: (go.wait(), commit(group)))
    with ThreadPoolExecutor(5) as threads:
        opened = [threads.submit(events.open, f"Alarm {number}") for number in range(5)]
        try:
            eventually(lambda: gateway._writer.waiting + max(gateway.crowded, 1) == 5)
        finally:
            go.set()
    assert len({each.result() for each in opened}) == 5
    assert gateway.crowded >= 4
