"""Rulebooks and calendars as a ledger records them: the tables of their TOML files, as JSON."""

import hashlib
import json
import tomllib
from datetime import date, time
from functools import cache
from importlib.resources import files
from typing import Any, TypeAlias

Document: TypeAlias = dict[str, Any]


def read_document(toml: str) -> Document:
    """Dates and times of day become text. Raises ValueError."""
    document: Document = json.loads(json.dumps(tomllib.loads(toml), default=_as_text))
    return document


def write_document(document: Document) -> str:
    return json.dumps(document, separators=(",", ":"))


def digest_of(document: Document) -> bytes:
    """Of what is written and no more, so that no default or new field can move it."""
    return hashlib.sha256(json.dumps(document, sort_keys=True, separators=(",", ":")).encode()).digest()


def shipped_rulebooks() -> dict[str, Document]:
    """By file name, without its suffix."""
    paths = [path for path in (files(__package__) / "rulebooks").iterdir() if path.name.endswith(".toml")]
    return dict(sorted((path.name.removesuffix(".toml"), read_document(path.read_text("utf-8"))) for path in paths))


def shipped_calendar() -> Document:
    table = read_document(_text("calendar.toml"))
    # The holidays' names decide nothing.
    return table | {"closed": list(table["closed"])}


def ever_shipped() -> set[bytes]:
    """The digest of each document that this release or an earlier one proposes."""
    lines = (line.partition("#")[0].strip() for line in _text("shipped.txt").splitlines())
    return {bytes.fromhex(line) for line in lines if line}


@cache
def level_1() -> Document:
    """The first release's rulebooks and calendar, and the digests that it gave to its versions."""
    frozen: Document = json.loads(_text("level-1.json"))
    return frozen


def _text(name: str) -> str:
    return (files(__package__) / name).read_text("utf-8")


def _as_text(value: date | time) -> str:
    return value.isoformat().removesuffix(":00") if isinstance(value, time) else value.isoformat()
