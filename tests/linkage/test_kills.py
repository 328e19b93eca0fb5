"""Exactly once, while the follower and the gateway are killed."""

import json
import random
import signal
import time
from concurrent.futures import ThreadPoolExecutor

from gateway.client.events import Events
from gateway.client.linkage import Linkage
from tests.linkage.routing import read_json, until
from tests.support import cli
from tests.support.cli import errata
from tests.support.samples import agreed_event, big, routed

ROUNDS = 20
NOTICES_A_ROUND = 500


def test_ten_thousand_notices_arrive_once_and_in_order_through_forty_kills(market, tmp_path, record_property):
    """Each round rules on 500 trades, and kills both processes as that goes on."""
    chance, out, left_by_kills = random.Random(4), tmp_path / "notices.jsonl", []
    names = [[f"{turn}-{number}" for number in range(NOTICES_A_ROUND)] for turn in range(ROUNDS)]
    events = [agreed_event(market, [big("XCBO", f"BIG{ids[0]}"), *(routed("XCBO", n) for n in ids)]) for ids in names]
    out.touch()

    commands = {
        "gateway": ("serve", market.home.path, "--listen", market.address),
        "follower": ("linkage", "sync", "--out", out),
    }
    running = {}

    def start(name):
        running[name] = cli.start(*commands[name], env=market.env("ROUTER1") if name == "follower" else None)

    def kill_gateway(delay):
        time.sleep(delay)
        assert cli.kill(running["gateway"]) == -signal.SIGKILL
        start("gateway")

    def kill_follower(size):
        # Mostly just as it writes, which is when a kill can do harm; a moment by the clock would seldom fall there.
        if chance.random() < 0.7:
            until(lambda: out.stat().st_size > size or not running["follower"].is_alive())
            time.sleep(chance.uniform(0, 0.005))
        else:
            time.sleep(chance.uniform(0, 0.3))
        assert cli.kill(running["follower"]) == -signal.SIGKILL
        place = out.with_suffix(".jsonl.place")
        left_by_kills.append((out.read_bytes(), json.loads(place.read_text())["size"] if place.exists() else 0))
        start("follower")

    def run():
        try:
            start("gateway")
            start("follower")
            with market.connect(market["XCBO"].profile.path, patience=120) as exchange, ThreadPoolExecutor() as pool:
                for event in events:
                    # Waits for the gateway to be up.
                    seen, size = Events(exchange).status(event), out.stat().st_size
                    ruling = pool.submit(Events(exchange).rule, event, seen)
                    restarting = pool.submit(kill_gateway, chance.uniform(0, 0.3))
                    kill_follower(size)
                    restarting.result()
                    ruling.result()
            until(lambda: out.read_bytes().count(b"\n") >= ROUNDS * NOTICES_A_ROUND)
        finally:
            for process in running.values():
                cli.kill(process)

    market.restart(run)
    errata("linkage", "sync", "--out", out, "--once", env=market.env("ROUTER1"))
    written, whole = read_json(out), out.read_bytes()
    with market.connect(market["SEC"].profile.path) as regulator:
        assert [row["notice"] for row in written] == [state.notice.notice for state in Linkage(regulator).notices()]
    assert [row["sequence"] for row in written] == list(range(1, 10_001))
    assert sorted(row["trade_id"] for row in written) == sorted(name for ids in names for name in ids)
    assert all(whole.startswith(content) for content, _ in left_by_kills), "a byte was taken back"
    record_property("kills_between_output_and_place", sum(len(content) > size for content, size in left_by_kills))
