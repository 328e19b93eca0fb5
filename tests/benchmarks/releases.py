"""An event on this checkout and on the first release, by the script that is kept beside the repository."""

import re
import subprocess
import sys

from tests.benchmarks.measuring import ROOT
from tests.benchmarks.results import Line, Missing, Result, Target

RACE = Line("An event of 100,000 trades on four exchanges", "trades/s", Target("at least", 2), "the first release")

SCRIPT = ROOT.parent / "shared/tools/race_release.py"
_TRADES = 100_000


def race(sizes, rounds):
    """The script has its own size and takes its own three turns. It fails if the target is missed."""
    if not SCRIPT.exists():
        raise Missing("It needs ../shared/tools/race_release.py.")
    done = subprocess.run([sys.executable, SCRIPT, str(_TRADES)], capture_output=True, text=True, cwd=ROOT)
    said = re.search(r"([0-9.]+) s, now [0-9.]+ s, ([0-9.]+) times as fast", done.stdout)
    assert said, done.stderr[-2000:]
    released = _TRADES / float(said[1])
    return [Result(RACE, (released * float(said[2]),), (released,), done.stdout.strip())]
