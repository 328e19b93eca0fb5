"""A day's audit on a young ledger, and on one ten times as old."""

import json
import os
import shutil
import time
from functools import partial

from gateway.audit.export import export_ledger
from tests.benchmarks.market import generate
from tests.benchmarks.measuring import ERRATA, Size, in_turns, run
from tests.benchmarks.results import Line, Result, Target
from tests.benchmarks.stage import REGULATOR, staged
from tests.support import desk

DAILY = Line(
    "`errata audit daily` of one day, on a ledger ten times as old", "s", Target("at most", 1.25), "the young one"
)


def daily(sizes, rounds):
    """Each day has an event a fifth of the usual size, and a bust at a desk for every hundred of its trades."""
    size = Size(sizes.usual.exchanges, sizes.usual.trades // 5, sizes.usual.quotes // 5)
    young, busts = sizes.audited_events - 1, max(1, size.trades // 100)
    with staged(size.exchanges) as stage:
        regulator, export, state = stage.clients[REGULATOR], stage.folder / "export", stage.folder / "state"
        # A day here lasts a moment, and its parties are never told. So each ruling gives two findings.
        audit = partial(_audit, regulator.profile.verifier_key, "--overdue-after", "0s")
        kept, caught_up = {}, 0
        for day in range(10 * young + 1):
            if day in (young, 10 * young):
                export_ledger(regulator, export)
                caught_up += audit(export=export, state=state)[0]
                kept[day] = shutil.copytree(state, stage.folder / str(day) / "state").parent
            stage.play(event := generate(size, day))
            for number, trade in enumerate(event.all_trades()[:busts]):
                desk.bust(stage.clients, trade._replace(trade_id=f"DESK-{number}", time=event.period.end + 1))
            if day in kept:
                export_ledger(regulator, export)
                shutil.copytree(export, kept[day] / "export")

        def one_day(folder):
            shutil.rmtree(state)
            shutil.copytree(folder / "state", state)
            # Or the audit's own flush would write the whole copy.
            os.sync()
            took, said = audit(export=folder / "export", state=state)
            assert size.trades < said["new_entries"] < said["since"] * 2
            assert size.trades < len(said["findings"]) < 3 * said["new_entries"]
            return took

        old, new = in_turns(rounds, partial(one_day, kept[10 * young]), partial(one_day, kept[young]))
    note = (
        f"The ledgers are {young} and {10 * young} days old. A day has {size}, and {busts} busts. "
        f"Auditing the first {10 * young} days took {caught_up:.1f} s."
    )
    return [Result(DAILY, old, new, note)]


def _audit(key, *options, export, state):
    began = time.perf_counter()
    done = run(ERRATA, "audit", "daily", export, "--key", key, "--state", state, "--json", *options)
    took = time.perf_counter() - began
    assert not done.stderr, done.stderr
    return took, json.loads(done.stdout)
