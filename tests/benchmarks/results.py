"""What a benchmark reports, and the table that shows it."""

import operator
import os
import platform
import sqlite3
import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple


class Missing(Exception):
    """A program or package that a benchmark needs is not installed."""


class Target(NamedTuple):
    """Bounds the ratio to the baseline or, where there is no baseline, the figure itself."""

    words: str
    bound: float

    def is_met_by(self, value):
        compare = {"at most": operator.le, "at least": operator.ge, "under": operator.lt}[self.words]
        return compare(value, self.bound)


class Line(NamedTuple):
    work: str
    unit: str
    target: Target | None
    # What it is measured against, in a few words. Empty where the target is absolute.
    against: str = ""


class Result(NamedTuple):
    """With no figures it was not measured, and the note says why."""

    line: Line
    # One for each round.
    figures: tuple[float, ...] = ()
    baselines: tuple[float, ...] = ()
    note: str = ""
    # What the table says where there are no figures.
    absent: str = "not measured"

    @property
    def value(self):
        """What the target bounds."""
        figure = statistics.median(self.figures)
        return figure / statistics.median(self.baselines) if self.line.against else figure

    @property
    def is_missed(self):
        return bool(self.figures and self.line.target and not self.line.target.is_met_by(self.value))


def table(results):
    """As the manual has it."""
    rows = [("Work", "Measured", "Against", "Ratio", "Target"), ("---",) * 5, *map(_row, results)]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def details(result):
    """The spread of the rounds and the note, for whoever runs it."""
    line = result.line
    against = f", against {amount(result.baselines, line.unit)}" if result.baselines else ""
    return f"  {line.work}: {amount(result.figures, line.unit)}{against}. {result.note}".rstrip()


def amount(figures, unit):
    """The median, and the range if there were several rounds."""
    if not figures:
        return "-"
    spread = f" ({_number(min(figures))} to {_number(max(figures))})" if len(figures) > 1 else ""
    return f"{_number(statistics.median(figures))} {unit}{spread}"


def hardware():
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9
    uncached = " (writing no bytecode)" if sys.dont_write_bytecode else ""
    return (
        f"{_processor()}, {cores} cores, {memory:.0f} GB; a 4 kB write and fsync takes {_fsync_ms():.2f} ms."
        f"\n{platform.system()}, Python {platform.python_version()}{uncached}, "
        f"SQLite {sqlite3.sqlite_version}. Load average at the start: {os.getloadavg()[0]:.1f}."
    )


def _row(result):
    line, measured, against, ratio = result.line, result.absent, "", ""
    if result.figures:
        measured = amount([statistics.median(result.figures)], line.unit)
    if result.baselines:
        against = f"{amount([statistics.median(result.baselines)], line.unit)} for {line.against}"
        ratio = _number(result.value)
    target = (
        f"{line.target.words} {line.target.bound:,g}{'' if line.against else f' {line.unit}'}" if line.target else ""
    )
    return line.work, measured, against, ratio, target + ", **missed**" * result.is_missed


def _number(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"


def _processor():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    return next((line.partition(": ")[2] for line in lines if line.startswith("model name")), platform.machine())


def _fsync_ms():
    took = []
    with tempfile.TemporaryFile(buffering=0) as file:
        for _ in range(51):
            began = time.perf_counter()
            file.write(bytes(4096))
            os.fsync(file.fileno())
            took.append(time.perf_counter() - began)
    return statistics.median(took) * 1000
