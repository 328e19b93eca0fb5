"""Many callers, each making small writes one after another."""

from gateway.client.linkage import Linkage
from tests.benchmarks.etcd import etcd_clients, require_etcd
from tests.benchmarks.market import generate
from tests.benchmarks.measuring import Size, at_once, in_turns, seconds
from tests.benchmarks.results import Line, Result, Target
from tests.benchmarks.stage import staged

# About the two entries that a completion adds.
VALUE_BYTES = 400

WRITES = Line("Single signed writes by 32 callers", "writes/s", Target("at least", 0.3), "etcd's puts")


def single_writes(sizes, rounds):
    release, each = require_etcd(), sizes.writes // sizes.callers
    routers = [f"ROUTER{number}" for number in range(1, sizes.callers + 1)]
    with staged(2, routers) as stage, etcd_clients(sizes.callers) as putters:
        event = generate(Size(2, sizes.writes * rounds + 2 * sizes.callers, 2000), routers=routers, routed_every=1)
        pending = stage.play(event).notices
        keys = [list(pending[router]) for router in routers]

        def complete(router):
            linkage = Linkage(stage.clients[router])
            for _ in range(each):
                assert linkage.complete([pending[router].pop()])

        def put(putter, own):
            for _ in range(each):
                putter.put(own.pop(), bytes(VALUE_BYTES))

        ours, theirs = in_turns(
            rounds,
            lambda: sizes.writes / seconds(at_once, complete, routers),
            lambda: sizes.writes / seconds(at_once, put, putters, keys),
        )
    note = (
        f"Each router completes one notice at a time and checks the receipt. etcd {release}, {VALUE_BYTES} bytes a put."
    )
    return [Result(WRITES, ours, theirs, note)]
