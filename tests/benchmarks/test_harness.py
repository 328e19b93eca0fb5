import shutil
import subprocess
import sys
from importlib.util import find_spec

import pytest

from tests.benchmarks import market, releases
from tests.benchmarks.__main__ import main
from tests.benchmarks.catalog import BENCHMARKS, LONG, Benchmark
from tests.benchmarks.measuring import QUICK, ROOT, cost, in_turns
from tests.benchmarks.results import Line, Result, Target, table
from tests.support.postgresql import binaries


def lacking():
    """The benchmarks that need something that this machine does not have."""
    names = set() if shutil.which("etcd") else {"writes", "bust"}
    names |= set() if find_spec("pymerkle") else {"pymerkle"}
    names |= set() if sys.platform == "linux" else {"million", "desk", "audit", "stream", "opra"}
    try:
        binaries()
    except pytest.skip.Exception:
        names |= {"postgresql", "copy"}
    return names


def test_the_harness_reports_every_line_that_can_be_measured():
    # The race has no tiny size.
    tiny = {name: each for name, each in BENCHMARKS.items() if name != "release"}
    command = [sys.executable, "-m", "tests.benchmarks", "--quick", *tiny]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, timeout=900)
    assert done.returncode == 0, done.stderr[-4000:]
    rows = [line[2:-2].split(" | ") for line in done.stdout.splitlines() if line.startswith("|")][2:]
    lines, absent = [(name, line) for name, each in tiny.items() for line in each.lines], lacking()
    for (name, line), (work, measured, baseline, ratio, _) in zip(lines, rows, strict=True):
        assert work == line.work
        assert (measured == "not measured") == (name in absent), work
        if name not in absent:
            assert f" {line.unit}" in measured
            assert (f" {line.unit}" in baseline) == bool(ratio) == bool(line.against)


def test_the_manual_has_the_rows_that_a_plain_run_prints(monkeypatch, capsys):
    monkeypatch.setattr(Benchmark, "run", lambda self, *_: list(map(Result, self.lines)))
    monkeypatch.setattr(sys, "argv", ["benchmarks"])
    assert main() == 0
    rows = [line[2:].split(" | ") for line in capsys.readouterr().out.splitlines() if line.startswith("|")][2:]
    table_in_manual = (ROOT / "docs/contributor/performance.md").read_text().partition("| Work |")[2].split("\n\n")[0]
    assert [row[0] for row in rows] == [line[2:].split(" | ")[0] for line in table_in_manual.splitlines()[2:]]
    assert {row[1] for row in rows} == {"not measured", *(f"not run: `{name}`" for name in LONG)}


def test_a_race_that_is_lost_is_a_missed_target(monkeypatch, tmp_path):
    monkeypatch.setattr(releases, "SCRIPT", script := tmp_path / "race.py")
    script.write_text("print('100,000 trades: ed4c08b 20.0 s, now 10.5 s, 1.90 times as fast (wanted 2.0)'); exit(1)")
    row = "| 9,500 trades/s | 5,000 trades/s for the first release | 1.90 | at least 2, **missed** |"
    assert row in table(BENCHMARKS["release"].run(QUICK))


def test_a_missing_baseline_is_not_measured(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    results = BENCHMARKS["writes"].run(QUICK)
    assert "| not measured |  |  | at least 0.3 |" in table(results)
    assert "It needs etcd" in results[0].note


@pytest.mark.parametrize(
    ("target", "against", "row"),
    [
        (Target("at most", 3), "another", "2.00 s for another | 3.00 | at most 3"),
        (Target("at most", 2.9), "another", "2.00 s for another | 3.00 | at most 2.9, **missed**"),
        (Target("at least", 3), "another", "2.00 s for another | 3.00 | at least 3"),
        (Target("at least", 3.1), "another", "2.00 s for another | 3.00 | at least 3.1, **missed**"),
        (Target("under", 6.1), "", " |  | under 6.1 s"),
        (Target("under", 6), "", " |  | under 6 s, **missed**"),
    ],
)
def test_the_median_is_held_to_the_target(target, against, row):
    result = Result(Line("Work", "s", target, against), (50, 5, 6), (2,) if against else ())
    assert f"| Work | 6.00 s | {row} |" in table([result])


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_peak_memory_counts_children_that_look_alike():
    hold = "import os, time; os.fork(); os.fork(); kept = b'x' * 50_000_000; time.sleep(2)"
    assert 200 < cost(sys.executable, "-c", hold).megabytes < 300


def test_contestants_take_turns_to_go_first():
    ticks = iter(range(6))
    assert in_turns(3, ticks.__next__, ticks.__next__) == [(0, 3, 4), (1, 2, 5)]


def test_an_event_has_the_size_that_is_asked_for():
    event = market.generate(QUICK.large)
    assert (len(event.trades), len(event.all_trades()), sum(map(len, event.quotes.values()))) == QUICK.large
