"""Options shared by the commands that read files or take times."""

import gc
import os
import re
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from enum import StrEnum
from functools import cache
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from gateway.cli.output import warn
from gateway.errors import BadInput
from gateway.files.options import DateOrder, ReadOptions
from gateway.rules.terms import Period, ReferenceTime
from gateway.rules.times import TIME_MAX, TIME_MIN, Nanos
from gateway.rules.trade import Capacity

_FILE_BYTES_MAX = 1_000_000
# The options that bound a range, and how many days after a bare date's first midnight each one falls.
_RANGE_ENDS = {"start": 0, "from": 0, "since": 0, "end": 1, "to": 1, "until": 1}

E = TypeVar("E", bound=StrEnum)

Trades = Annotated[Path, typer.Option("--trades", metavar="FILE", help="Trades: CSV, TSV, Parquet or xlsx.")]
Quotes = Annotated[Path, typer.Option("--quotes", metavar="FILE", help="Quotes: CSV, TSV, Parquet or xlsx.")]
Timezone = Annotated[
    str | None,
    typer.Option(
        "--timezone", metavar="ZONE", help="The zone of times that carry none, such as America/New_York or UTC."
    ),
]
Dates = Annotated[
    DateOrder | None, typer.Option("--date-order", help="Whether 06/05/2015 has its month or its day first.")
]
Provider = Annotated[bool, typer.Option("--provider", help="The prices are the third-party provider's, uncorrected.")]
Start = Annotated[str | None, typer.Option("--start", metavar="TIME", help="The period's first instant, or first day.")]
End = Annotated[
    str | None, typer.Option("--end", metavar="TIME", help="The first instant after the period, or its last day.")
]
References = Annotated[
    list[str] | None,
    typer.Option(
        "--reference", metavar="TIME[@ROOT,ROOT]", help="A time at which to take Theoretical Price. Repeatable."
    ),
]


def read_options(
    timezone: str | None, date_order: DateOrder | None = None, capacity: Capacity | None = None
) -> ReadOptions:
    check_zone(timezone)
    # Each warning once, though a file is read again for each rulebook.
    return ReadOptions(timezone=timezone, warn=cache(warn), date_order=date_order, capacity=capacity)


def _reading(timezone: Timezone = None, date_order: Dates = None) -> ReadOptions:
    return read_options(timezone, date_order)


Reading = Annotated[ReadOptions, _reading]


def choice(name: str, text: str, kind: type[E]) -> E:
    try:
        return kind(text.lower().replace("-", "_"))
    except ValueError:
        raise BadInput(f"--{name}: {text!r} is not one of {', '.join(kind)}") from None


def time_option(name: str, text: str, timezone: str | None = None) -> Nanos:
    """`name` is the option's, with or without its dashes. A range holds the whole of a bare date at either end."""
    from gateway.files.cells.instants import find_zone, read_time

    check_zone(timezone)
    name, text = name.removeprefix("--"), text.strip()
    try:
        if name in _RANGE_ENDS and re.fullmatch(r"(19|20)\d\d-\d\d-\d\d", text, re.ASCII):
            text, timezone = f"{date.fromisoformat(text) + timedelta(_RANGE_ENDS[name])} 00:00", timezone or "ET"
        return read_time(text, find_zone(timezone) if timezone else None, needs_seconds=False)
    except ValueError as error:
        # That option is about files, and few commands have it.
        cause = str(error).removesuffix(", or give --date-order")
        raise BadInput(f"--{name}: {cause}") from None


def optional_time(name: str, text: str | None, timezone: str | None) -> Nanos | None:
    return None if text is None else time_option(name, text, timezone)


def reference_option(text: str, timezone: str | None = None) -> ReferenceTime:
    """TIME for the whole market, or TIME@ROOT,ROOT."""
    from gateway.files.cells.symbols import read_root

    time, at, roots = text.partition("@")
    try:
        named = frozenset(read_root(root.strip()) for root in roots.split(",")) if at else frozenset[str]()
    except ValueError as error:
        raise BadInput(f"--reference: {error}") from None
    return ReferenceTime(time_option("reference", time, timezone), named)


def period_option(start: str | None, end: str | None, references: list[str] | None, timezone: str | None) -> Period:
    """With no start and no end, it holds every trade."""
    if (start is None) != (end is None):
        raise BadInput("give both --start and --end, or neither")
    first = TIME_MIN if start is None else time_option("start", start, timezone)
    after = TIME_MAX if end is None else time_option("end", end, timezone)
    if after <= first:
        raise BadInput("--end must be after --start")
    times = tuple(reference_option(text, timezone) for text in references or ())
    if any(reference.time >= after for reference in times):
        raise BadInput("--reference must be before --end, or it applies to no trade")
    return Period(first, after, times)


def key_option(given: str) -> str:
    # A key's base64 may hold slashes, so only its shape tells it from a path.
    is_key = given.count("+") >= 2 and not os.path.lexists(given)
    return given if is_key else read_signed_text(Path(given))


def read_signed_text(path: Path) -> str:
    """Undoes what Windows and mail do to text. That can only mend a signed file, never forge one."""
    from gateway.pki.keys import load_file

    content = load_file(path, _FILE_BYTES_MAX)
    encoding = "utf-16" if content.startswith((BOM_UTF16_LE, BOM_UTF16_BE)) else "utf-8-sig"
    return content.decode(encoding, errors="replace").replace("\r\n", "\n").rstrip() + "\n"


def refuse_overwriting(out: Path | None, *inputs: Path | None) -> None:
    read = [path.resolve() for path in inputs if path is not None]
    if out is not None and out.resolve() in read:
        raise BadInput(f"--out: {out} is one of the files being read; choose another name")
    if out is not None and any(folder in read for folder in out.resolve().parents):
        raise BadInput(f"--out: {out} is in a folder being read; choose another place")


@contextmanager
def no_cycle_collection() -> Iterator[None]:
    """Trades and rulings hold no cycles, and searching a day's worth for some takes seconds."""
    gc.disable()
    try:
        yield
    finally:
        # Or the next allocation would start that search.
        gc.freeze()
        gc.enable()


def check_zone(timezone: str | None, name: str = "timezone") -> None:
    from gateway.files.cells.instants import find_zone

    if timezone and timezone.upper() in ("EST", "EDT", "CST", "CDT"):
        raise BadInput(
            f"--{name}: {timezone} could be local time all year or a fixed offset; "
            f"give {find_zone(timezone)}, or the offset, such as -05:00"
        )
    try:
        if timezone:
            find_zone(timezone)
    except ValueError as error:
        raise BadInput(f"--{name}: {error}") from None
