"""A gateway's memory, and an audit's, with more quotes than would fit it."""

import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from gateway.audit.export import export_ledger
from gateway.client import Desk, Events, Ground
from gateway.engine.home import Home
from gateway.rules.prices import parse_price
from gateway.rules.quotes import Names, QuoteColumns
from gateway.rules.times import MINUTE
from gateway.server.limits import MEMORY_BYTES_MIN, Limits
from gateway.v1 import event_service_pb2 as api
from gateway.v1 import story_pb2
from tests.support import desk
from tests.support.forking import Forked
from tests.support.samples import PERIOD, SERIES, START, big, trade
from tests.support.trial import EXCHANGES, SOAK, Trial, length

BOUND = length(MEMORY_BYTES_MIN, Limits().memory_bytes)
# No requests pile up here, so half of the bound is to spare.
PEAK_MAX = BOUND // 2
SHAPES = length(
    [(1, 2_000_000, 1)],
    [(1, 20_000_000, 1), (1, 20_000_000, 2000), (4, 5_000_000, 2000)],
)
AUDIT = "import sys, pathlib; from gateway.audit.verify import verify_export; verify_export(*sys.argv[1:]); "


def many_quotes(count, series):
    """In no order. Only the last before the period has the bid of 5.00."""
    chance = np.random.default_rng(count)
    names = [SERIES, *(f"ABC   160115C{n:05}000" for n in range(1, series))]
    codes = chance.integers(series, size=count, dtype=np.int32)
    times, bids = chance.integers(START - 30 * MINUTE, START - 1, count), np.full(count, parse_price("5.10"))
    codes[count // 2], times[count // 2], bids[count // 2] = 0, START - 1, parse_price("5.00")
    return QuoteColumns(Names(names, codes), times, bids, np.full(count, parse_price("5.20")))


def peak_of(status):
    return int(re.search(r"VmHWM:\s*(\d+) kB", status)[1]) * 1024


@pytest.mark.parametrize(("exchanges", "count", "series"), SHAPES)
def test_memory_stays_under_its_bound_whatever_is_shared(tmp_path, exchanges, count, series):
    def start(path):
        replace(Home.load(path), limits={"memory_bytes": BOUND}).save()
        return Forked(path)

    with Trial(tmp_path, start=start, exchanges=EXCHANGES[:exchanges]) as trial:
        clients, quotes = [trial.connect(name) for name in trial.exchanges], many_quotes(count, series)
        event = Events(clients[0]).open("A runaway seller")
        for client in clients:
            Events(client).share(event, [big(client.name)], quotes)
        for client in clients:
            Events(client).propose(event, [PERIOD])

        def use(client):
            began = time.monotonic()
            preview = client.read(api.PreviewRulingsRequest(event=event), api.PreviewRulingsResponse)
            waited = time.monotonic() - began
            nearby = api.GetNearbyQuotesRequest(event=event)
            nearby.lookups.add(series=SERIES, time=START)
            Events(client).rule(event)
            story = story_pb2.GetStoryRequest(exchange=client.name, trade_id="BIG")
            told = [quote for step in client.read(story, story_pb2.GetStoryResponse).steps for quote in step.quotes]
            assert told == list(client.read(nearby, api.GetNearbyQuotesResponse).quotes[0].before)
            assert preview.rulings[0].ruling.theoretical_price == told[-1].bid == parse_price("5.00")
            return waited

        with ThreadPoolExecutor() as threads:
            waited = max(threads.map(use, clients))
        own = Desk(clients[0])
        filing = own.file([desk.filed(trade("XCBO", "FILED", minute=20))], Ground.OBVIOUS, quotes).filing
        assert [claim.proposed.theoretical_price for claim, _ in own.preview(filing)] == [parse_price("5.00")]
        peaks = {"gateway": peak_of(Path(f"/proc/{trial.gateways[0].pid}/status").read_text())}

        if SOAK:
            export_ledger(trial.connect("SEC"), tmp_path / "export")
            code = AUDIT + "print(pathlib.Path('/proc/self/status').read_text())"
            command = [sys.executable, "-c", code, tmp_path / "export", trial.home.verifier().vkey]
            peaks["audit"] = peak_of(subprocess.run(command, capture_output=True, text=True, check=True).stdout)
        print(f"\nfigures: first preview in {waited:.0f} s, peak MB", {name: n // 10**6 for name, n in peaks.items()})
        assert max(peaks.values()) < PEAK_MAX
