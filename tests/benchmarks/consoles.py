"""The console's pages in a large event, while it works out the proposals and after the ruling."""

import json
import subprocess
import time
from contextlib import contextmanager
from dataclasses import replace
from types import SimpleNamespace

from gateway.client import Events, Rulings
from gateway.console.spelling import typed, with_query
from gateway.rules.times import MINUTE
from tests.benchmarks.market import MICS, ROUTERS, generate
from tests.benchmarks.measuring import ERRATA, Size
from tests.benchmarks.results import Line, Result, Target
from tests.benchmarks.stage import REGULATOR, staged

SLOWEST = Line("The console's slowest page, 200,000 trades", "s", Target("under", 1))
SUMMARY = Line("Its summary of 100,000 rulings, to confirm", "s", None)


def pages(sizes, _):
    event, took = generate(Size(2, sizes.large.trades, sizes.large.trades)), {}
    own, period = event.trades[MICS[0]][0], event.period

    def visit(web, stage, *addresses):
        for address in addresses * 3:
            began = time.perf_counter()
            assert web.get(address)[0] == 200, address
            took[f"{address} {stage}"] = max(took.get(f"{address} {stage}", 0), time.perf_counter() - began)

    with staged(2) as stage, _console(stage, MICS[0]) as web:
        desks = [Events(stage.clients[mic]) for mic in MICS[:2]]
        room = f"/events/{(name := desks[0].open('One firm is selling far below the market'))}"
        for desk, mic in zip(desks, MICS, strict=False):
            desk.share(name, event.trades[mic], event.quotes[mic])
        agreed = desks[0].propose(name, [period])
        desks[1].propose(name, [replace(period, end=period.end - MINUTE)])
        draft = with_query(room, start=typed(period.start), end=typed(period.start + 2 * MINUTE))
        in_event = "/", room, draft, f"{room}/trades?proposal=P1", f"{room}/trades?proposal=tape", f"{room}/prices"
        visit(web, "before agreement", *in_event, f"/members?firm={own.buyer_firm}")
        desks[1].accept(name, agreed)
        web.settled(room, seconds=600)

        began, shown = time.perf_counter(), web.post("/acts/rule_event", {"event": name})
        summary = time.perf_counter() - began
        web.get(f"/jobs/{shown['id']}/confirm/1", "POST")
        visit(web, "while ruling", "/", room, "/rulings", "/follow-up")
        desks[1].rule(name)
        assert web.post(f"/jobs/{shown['id']}/confirm/1")["state"] == "done"

        entry = next(Rulings(desks[0].client).search(event=name)).entry
        found = (
            f"/rulings?event={name}",
            f"/rulings?firm={own.buyer_firm}",
            "/rulings?outcome=untimely",
            f"/rulings/{entry}",
        )
        desk = "/follow-up", f"/follow-up?event={name}", f"/members?firm={own.buyer_firm}", "/fees", "/notices?sent=1"
        visit(web, "afterwards", *in_event, *found, *desk)
        for role, addresses in {ROUTERS[0]: ("/", "/notices"), REGULATOR: ("/", room, "/notices", *found)}.items():
            with _console(stage, role) as other:
                visit(other, f"for {role}", *addresses)
    worst = sorted(took, key=took.get, reverse=True)
    note = f"Of {len(took)} pages: " + "; ".join(f"{each} {took[each]:.2f} s" for each in worst[:8])
    return [Result(SLOWEST, (took[worst[0]],), note=note), Result(SUMMARY, (summary,))]


@contextmanager
def _console(stage, name):
    from tests.support.consoles import Fetcher

    where = "--profile", stage.folder / name, "--address", stage.server.address, "--listen=127.0.0.1:0"
    with subprocess.Popen([ERRATA, "console", *where, "--official=a", "--json"], stdout=subprocess.PIPE) as process:
        try:
            yield Fetcher(SimpleNamespace(**json.loads(process.stdout.readline())))
        finally:
            process.terminate()
