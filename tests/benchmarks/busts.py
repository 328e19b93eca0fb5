"""How long a nullification takes to reach its router, on an idle gateway and on a busy one."""

import math
import queue
import statistics
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count

from gateway.client.linkage import Linkage
from gateway.v1 import desk_service_pb2 as api
from gateway.v1.ground_pb2 import GROUND_OBVIOUS
from gateway.v1.ruling_pb2 import OUTCOME_NULLIFIED
from gateway.wire.trades import TRADE
from tests.benchmarks.etcd import etcd_clients, require_etcd
from tests.benchmarks.market import MICS, ROUTERS, generate
from tests.benchmarks.measuring import Size, in_turns
from tests.benchmarks.results import Line, Result, Target
from tests.benchmarks.stage import WAIT_SECONDS_MAX, staged

IDLE = Line("A bust reaching its router, median", "ms", Target("at most", 4), "etcd's put-to-watch")
BUSY = Line("A bust during the large event's rulings, p99", "ms", Target("at most", 140))

ROUTER = "BUST-ROUTER"
EVERY_SECONDS = 0.05


class Arrivals:
    """Notes when each name in a stream arrives, until its server ends."""

    def __init__(self, names):
        self._arrived = queue.SimpleQueue()
        self._times = {}
        threading.Thread(target=self._follow, args=(names,), daemon=True).start()

    def time_of(self, name):
        while name not in self._times:
            arrival = self._arrived.get(timeout=WAIT_SECONDS_MAX)
            if isinstance(arrival, Exception):
                raise arrival
            self._times.update(arrival)
        return self._times[name]

    def _follow(self, names):
        try:
            for name in names:
                self._arrived.put({name: time.perf_counter()})
        except Exception as error:
            self._arrived.put(error)


class Busts:
    """An exchange records its own nullification of a routed trade, and the router proves the notice."""

    def __init__(self, stage):
        self._client = stage.clients[MICS[0]]
        self._trade = generate(Size(2, 4, 20), week=1, routers=[ROUTER], routed_every=1).trades[MICS[0]][1]
        self.arrivals = Arrivals(notice.trade_id for notice in Linkage(stage.clients[ROUTER]).follow(patience=0))
        _median_ms(self.send, self.arrivals, ["warm"])

    def request(self, name):
        trade = TRADE.encode(self._trade._replace(trade_id=name, routed_exec_id=name))
        ruling = {"outcome": OUTCOME_NULLIFIED, "reason": "An Obvious Error with a Customer"}
        return api.RecordRulingsRequest(ground=GROUND_OBVIOUS, rulings=[{"trade": trade, "ruling": ruling}])

    def send(self, name):
        self._client.write(self.request(name), api.RecordRulingsResponse)


def idle(sizes, rounds):
    require_etcd()
    numbers = count()
    with staged(2, [*ROUTERS, ROUTER]) as stage, etcd_clients(2) as (putter, watcher):
        busts, watched = Busts(stage), Arrivals(watcher.watch("bust-"))
        value = busts.request("bust-0").SerializeToString()

        def names():
            return [f"bust-{next(numbers)}" for _ in range(sizes.busts)]

        ours, theirs = in_turns(
            rounds,
            lambda: _median_ms(busts.send, busts.arrivals, names()),
            lambda: _median_ms(lambda name: putter.put(name, value), watched, names()),
        )
    return [Result(IDLE, ours, theirs, "Ours runs from before the request is signed until the notice is proved.")]


def busy(sizes, rounds):
    event = generate(sizes.large)

    def delays():
        due = {}
        with staged(sizes.large.exchanges, [*ROUTERS, ROUTER]) as stage:
            busts = Busts(stage)
            stage.play(event, _on_schedule(busts.send, due))
            return sorted((busts.arrivals.time_of(name) - at) * 1000 for name, at in due.items())

    (runs,) = in_turns(rounds, delays)
    every = [delay for run in runs for delay in run]
    note = (
        f"One is due every {EVERY_SECONDS * 1000:.0f} ms, and is timed from then, whatever became of the last. "
        f"Of {len(every):,}, the median took {statistics.median(every):,.0f} ms and the slowest {max(every):,.0f} ms."
    )
    return [Result(BUSY, tuple(run[math.ceil(len(run) * 0.99) - 1] for run in runs), note=note)]


def _median_ms(send, arrivals, names):
    delays = []
    for name in names:
        began = time.perf_counter()
        send(name)
        delays.append(arrivals.time_of(name) - began)
    return statistics.median(delays) * 1000


@contextmanager
def _on_schedule(send, due):
    """A sender that waited for each reply would send least when the gateway is slowest, and so hide its stalls."""
    stop, sends = threading.Event(), []

    def schedule():
        at = time.perf_counter()
        for number in count():
            due[f"bust-{number}"] = at
            sends.append(threads.submit(send, f"bust-{number}"))
            at += EVERY_SECONDS
            if stop.wait(at - time.perf_counter()):
                return

    with ThreadPoolExecutor(32) as threads:
        scheduling = threads.submit(schedule)
        try:
            yield
        finally:
            stop.set()
            scheduling.result()
    for each in sends:
        each.result()
