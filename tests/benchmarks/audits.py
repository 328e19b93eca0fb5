"""A regulator's audit: its time against the event's, and its memory as the ledger grows."""

import json
import os
import sys
import time
from typing import NamedTuple

from gateway.audit.export import export_ledger
from tests.benchmarks.market import generate
from tests.benchmarks.measuring import ERRATA, in_turns, peak_megabytes, process_status, run, seconds
from tests.benchmarks.results import Line, Result, Target, amount
from tests.benchmarks.stage import REGULATOR, staged

TIME = Line("`errata audit verify` of the usual event", "s", Target("at most", 1.5), "the event itself")
MEMORY = Line("Its peak memory after three events", "MB", Target("at most", 1.25), "one event")
REPORT = Line("`errata audit report` on the large event", "s", None, "`errata audit verify`")

# The errata command, which reports its own memory as it ends.
_ERRATA = """
import atexit, sys
atexit.register(lambda: print(open("/proc/self/status").read(), file=sys.stderr))
from gateway.cli.main import main
main()
"""


class Audited(NamedTuple):
    event: float
    exporting: float
    verifying: float
    megabytes: float


def audit(sizes, rounds):
    process_status(os.getpid())
    events = [generate(sizes.usual, week) for week in range(sizes.audited_events)]
    (runs,) = in_turns(rounds - 1, lambda: _on_new_gateway(events[:1])[0])
    first, grown = _on_new_gateway(events[:1], events[1:])
    event, exporting, verifying, megabytes = zip(*runs, first, strict=True)
    note = f"The export before it took {amount(exporting, 's')}."
    return [
        Result(TIME, verifying, event, note),
        Result(MEMORY, (grown.megabytes,), megabytes, f"The ledger holds {len(events)} usual events."),
    ]


def report(sizes, rounds):
    event = generate(sizes.large)
    with staged(len(event.trades)) as stage:
        stage.play(event)
        regulator, export, page = stage.clients[REGULATOR], stage.folder / "export", stage.folder / "report.html"
        export_ledger(regulator, export)
        given = export, "--key", regulator.profile.verifier_key
        ours, verifying = in_turns(
            rounds,
            lambda: seconds(run, ERRATA, "audit", "report", *given, "--out", page),
            lambda: seconds(run, ERRATA, "audit", "verify", *given),
        )
        assert f"{sizes.large.trades:,}" in page.read_text()
        note = f"The page covers {sizes.large.trades:,} rulings in {page.stat().st_size / 1000:,.0f} kB."
    return [Result(REPORT, ours, verifying, note)]


def _on_new_gateway(*stretches):
    """Audits the whole ledger after each stretch of events."""
    with staged(len(stretches[0][0].trades)) as stage:
        audits, trades = [], 0
        for events in stretches:
            played = sum(stage.play(event).seconds for event in events)
            trades += sum(len(event.all_trades()) for event in events)
            audits.append(Audited(played, *_audit(stage, trades)))
        return audits


def _audit(stage, trades):
    regulator, export = stage.clients[REGULATOR], stage.folder / "export"
    exporting = seconds(export_ledger, regulator, export)
    began = time.perf_counter()
    done = run(
        sys.executable, "-c", _ERRATA, "audit", "verify", export, "--key", regulator.profile.verifier_key, "--json"
    )
    verifying = time.perf_counter() - began
    assert json.loads(done.stdout)["rulings"] >= trades
    return exporting, verifying, peak_megabytes(done.stderr.decode())
