import shutil
import subprocess
import sys
from importlib.util import find_spec

import pytest

from tests.benchmarks import market
from tests.benchmarks.catalog import BENCHMARKS
from tests.benchmarks.measuring import QUICK, ROOT, in_turns
from tests.benchmarks.results import Line, Result, Target, markdown
from tests.support.postgresql import binaries


def lacking():
    """The benchmarks that need something that this machine does not have."""
    names = set() if shutil.which("etcd") else {"writes", "bust"}
    names |= set() if find_spec("pymerkle") else {"pymerkle"}
    names |= set() if sys.platform == "linux" else {"large", "million", "audit", "stream", "opra"}
    try:
        binaries()
    except pytest.skip.Exception:
        names.add("postgresql")
    return names


def test_the_harness_reports_every_line_that_can_be_measured():
    command = [sys.executable, "-m", "tests.benchmarks", "--quick", *BENCHMARKS]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, timeout=900)
    assert done.returncode == 0, done.stderr[-4000:]
    rows = [line.strip("| ").split(" | ") for line in done.stdout.splitlines() if line.startswith("|")][2:]
    lines, absent = [(name, line) for name, each in BENCHMARKS.items() for line in each.lines], lacking()
    for (name, line), (work, measured, baseline, ratio, _, verdict) in zip(lines, rows, strict=True):
        assert work == line.work
        assert (verdict == "not measured") == (name in absent), work
        if name not in absent:
            assert f" {line.unit}" in measured
            assert (f" {line.unit}" in baseline) == (ratio != "-") == bool(line.against)


def test_a_missing_baseline_is_not_measured(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    table = markdown(BENCHMARKS["writes"].run(QUICK))
    assert "| - | - | - | at least 0.35 times | not measured |" in table
    assert "It needs etcd" in table


@pytest.mark.parametrize(
    ("target", "against", "row"),
    [
        (Target("at most", 3), "another.", "2.00 s | 3.00 | at most 3 times | met"),
        (Target("at most", 2.9), "another.", "2.00 s | 3.00 | at most 2.9 times | **missed**"),
        (Target("at least", 3), "another.", "2.00 s | 3.00 | at least 3 times | met"),
        (Target("at least", 3.1), "another.", "2.00 s | 3.00 | at least 3.1 times | **missed**"),
        (Target("under", 6.1), "", "- | - | under 6.1 s | met"),
        (Target("under", 6), "", "- | - | under 6 s | **missed**"),
    ],
)
def test_the_median_is_held_to_the_target(target, against, row):
    result = Result(Line("Work", "s", target, against), (50, 5, 6), (2,) if against else ())
    assert f"| Work | 6.00 s (5.00 to 50.0) | {row} |" in markdown([result])


def test_contestants_take_turns_to_go_first():
    ticks = iter(range(6))
    assert in_turns(3, ticks.__next__, ticks.__next__) == [(0, 3, 4), (1, 2, 5)]


def test_an_event_has_the_size_that_is_asked_for():
    event = market.generate(QUICK.large)
    assert (len(event.trades), len(event.all_trades()), sum(map(len, event.quotes.values()))) == QUICK.large
