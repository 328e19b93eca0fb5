"""A new gateway as `errata serve` runs it, its participants, and an event played on it."""

import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, nullcontext
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import pytest

from gateway.client.client import Client
from gateway.client.events import Events
from gateway.client.linkage import Linkage
from gateway.client.roster import Roster
from gateway.server.setup import create_home
from tests.benchmarks.market import MICS, ROUTERS, generate
from tests.benchmarks.measuring import Size, at_once
from tests.benchmarks.results import Missing
from tests.support.postgresql import Cluster
from tests.support.processes import Serving

REGULATOR = "REGULATOR"
WAIT_SECONDS_MAX = 300

# Clear of the weeks that the benchmarks use.
_WARM_UP_WEEK = -4


class Played(NamedTuple):
    """In seconds, but for the notices, which are ids by router."""

    sharing: float
    agreeing: float
    ruling: float
    notices: dict[str, list[str]]

    @property
    def seconds(self):
        return self.sharing + self.agreeing + self.ruling


class Stage:
    def __init__(self, folder, server, clients, threads):
        self.folder, self.server, self.clients, self.threads = folder, server, clients, threads
        self._last_notice = {}

    def play(self, event, while_ruling=None):
        """Each exchange works in a thread of its own, and each router follows its notices in another."""
        desks = [Events(self.clients[mic]) for mic in event.trades]
        owed = Counter(trade.router for trade in event.all_trades() if trade.router)
        following = {name: self.threads.submit(self._follow, name, count) for name, count in owed.items()}
        name = desks[0].open("One firm is selling far below the market")

        began = time.perf_counter()
        at_once(lambda desk, *data: desk.share(name, *data), desks, event.trades.values(), event.quotes.values())
        shared = time.perf_counter()
        proposal = desks[0].propose(name, [event.period])
        at_once(lambda desk: desk.accept(name, proposal), desks[1:])
        agreed = time.perf_counter()
        with while_ruling or nullcontext():
            ruled = at_once(lambda desk: desk.rule(name).ruled, desks)
            notices = {router: each.result(WAIT_SECONDS_MAX) for router, each in following.items()}
            ended = time.perf_counter()

        assert ruled == [len(trades) for trades in event.trades.values()], f"only {ruled} were ruled"
        return Played(shared - began, agreed - shared, ended - agreed, notices)

    def _follow(self, router, count):
        notices = Linkage(self.clients[router]).follow(self._last_notice.get(router, ""), patience=0)
        ids = [notice.notice for notice in islice(notices, count)]
        self._last_notice[router] = ids[-1]
        return ids


@contextmanager
def staged(exchanges, routers=ROUTERS, database=None):
    """It has had a tiny event already, so that nothing timed includes a handshake or a first import."""
    roles = dict.fromkeys(MICS[:exchanges], "exchange") | dict.fromkeys(routers, "router") | {REGULATOR: "regulator"}
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="errata-bench-")))
        # Before the server, so that after a failure its end frees any thread that still follows it.
        threads = stack.enter_context(ThreadPoolExecutor(len(routers) + 1))
        home = create_home(folder / "home", database=database)
        server = stack.enter_context(Serving(home.path))
        with Client(home.path / "operator", server.address) as operator:
            profiles = {name: Roster(operator).enroll(name, role, folder / name) for name, role in roles.items()}
        clients = {name: stack.enter_context(Client(each, official="official-a")) for name, each in profiles.items()}
        for client in clients.values():
            client.checkpoint()
        stage = Stage(folder, server, clients, threads)
        stage.play(generate(Size(exchanges, exchanges, exchanges * 10), _WARM_UP_WEEK, routers[:1]))
        try:
            yield stage
        except Exception as error:
            # The log goes with the folder.
            error.add_note("\n".join([line for line in server.log.read_text().splitlines() if '"error"' in line][-5:]))
            raise


@contextmanager
def durable_postgresql():
    """The tests' own clusters do without fsync, and with little memory."""
    try:
        cluster = Cluster(fsync="on", shared_buffers="128MB")
    except pytest.skip.Exception as why:
        raise Missing(f"It {why}.") from None
    with cluster:
        yield cluster
