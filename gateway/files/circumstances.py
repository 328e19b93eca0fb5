"""Halts, erroneous prints and the other facts about the market, a file to each kind."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, get_args, get_type_hints

from gateway.errors import BadInput
from gateway.files.columns.records import fields_of, layout_of, records_in
from gateway.files.columns.sheet import Sheet
from gateway.files.options import DEFAULTS, ReadOptions
from gateway.rules.circumstances import Circumstances

# The record of each kind of file, by the name of its field in Circumstances.
KINDS: dict[str, Any] = {name: get_args(hint)[0] for name, hint in get_type_hints(Circumstances).items()}

_SPANS = (("start", "end"), ("first", "last"))


def read_circumstances(files: Iterable[tuple[str, Path | str]], options: ReadOptions = DEFAULTS) -> Circumstances:
    """Each file comes with its kind, such as "halts"."""
    found: dict[str, tuple[Any, ...]] = {}
    for kind, path in files:
        if kind not in KINDS:
            raise BadInput(f"{kind!r} is not a kind of facts; the kinds are {', '.join(KINDS)}")
        found[kind] = (*found.get(kind, ()), *_read(path, KINDS[kind], options))
    return Circumstances(**found)


def _read(path: Path | str, record: Any, options: ReadOptions) -> list[Any]:
    sheet = Sheet(path, layout_of(record), options)
    sheet.require(*sheet.layout.required)
    facts = records_in(sheet, record, fields_of(record))
    for start, end in _SPANS:
        ends = [(place, getattr(fact, end, None)) for place, fact in enumerate(facts)]
        if backwards := [place for place, time in ends if time is not None and time < getattr(facts[place], start)]:
            sheet.fault(backwards, end, f"it is before {start}")
    sheet.check()
    return facts
