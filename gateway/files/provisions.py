"""An exchange's file of its own provisions."""

import os
from datetime import date, time
from pathlib import Path
from typing import Any

import tomli_w

from gateway.errors import BadInput
from gateway.rules.books.documents import Document, read_document
from gateway.rules.books.exchanges import find_exchange
from gateway.rules.books.own_provisions import OWN_VALUES, with_own_provisions
from gateway.rules.books.rulebook import NoRuleInForce, Rulebook, Rulebooks
from gateway.rules.checks import MIC

_BYTES_MAX = 200_000
_HEAD = """\
# An exchange's own provisions, for: errata rulebook adopt FILE
# Each [[version]] gives what changes from its date. The file replaces any that the exchange adopted before.
# Times of day are New York's. Amounts carry their units: "$500", "30 min".

"""
_SHAPE = """
# What else a version can give. Take each value from the exchange's own rule: these only show the form.
#
# Under [version.rule] above:
# catastrophic_fee = "$0"
# late_filing_relief = false
#
# Under [version.rule.citations] above, where a paragraph gives the exchange that ground:
# malfunction = "(x)"
# restricted_series = "(x)"
#
# [version.rule.appeals]
# window = "0 min"
# overnight = { notified_after = 00:00:00, due = 00:00:00 }
# decided_same_day = false
# further_appeal = "(x)"
# different_firms = false
# seats = [{ seat = "any name", count = 0, or_more = false, exchange_staff = false }]
# panels = [{ name = "Any name", paragraph = "(x)", hears = ["obvious", "catastrophic"], fee_if_upheld = "$0" }]
"""


def read_provisions(path: Path | str) -> Document:
    try:
        with Path(path).open("rb") as file:
            content = file.read(_BYTES_MAX + 1)
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror}") from None
    if len(content) > _BYTES_MAX:
        raise BadInput(f"{path} is too large for a rulebook: the limit is {_BYTES_MAX:,} bytes")
    try:
        return read_document(content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise BadInput(f"{path} is not a TOML file in UTF-8: {error}") from None


def with_provisions(books: Rulebooks, path: Path | str) -> tuple[Rulebooks, str]:
    """The rulebooks as they would be with the file adopted, and the MIC of its exchange."""
    try:
        return with_own_provisions(books, read_provisions(path))
    except ValueError as error:
        raise BadInput(f"{path}: {error}") from None


def is_file_name(name: str) -> bool:
    return name.lower().endswith(".toml") or os.path.isfile(name)  # noqa: PTH113  (Path raises on a name too long.)


def version_named(books: Rulebooks, name: str) -> tuple[Rulebooks, Rulebook, str]:
    """By its id, or the latest of an exchange or of a file. With the rulebooks that hold it, and its exchange."""
    if is_file_name(name):
        books, name = with_provisions(books, name)
    try:
        name = known.mic if (known := find_exchange(name)) else name
        if MIC.fullmatch(name) and (known or name in books.documents):
            return books, books.on(name, date.max), name
        book = books.named(name)
    except NoRuleInForce as error:
        raise BadInput(str(error)) from None
    return books, book, next(iter(book.exchanges), "")


def starting_file(books: Rulebooks, book: Rulebook, exchange: str, since: date) -> str:
    """All that the exchange has adopted, or else a version from `since` with the provisions of `book`."""
    if adopted := books.documents.get(exchange):
        versions = [{key: each[key] for key in each if key != "checked"} for each in adopted["version"]]
    else:
        own = {name: book.written[name] for name in OWN_VALUES if name in book.written}
        versions = [{"since": since, "title": "", "source": "", "rule": own}]
    chunks = [
        f"[[version]]\n{tomli_w.dumps({'version': _typed(each)}).removeprefix('[version]').lstrip()}"
        for each in versions
    ]
    return "\n".join([_HEAD + tomli_w.dumps({"exchange": exchange}), *chunks]) + _SHAPE


def _typed(value: Any, name: str = "") -> Any:
    if isinstance(value, dict):
        return {key: _typed(each, key) for key, each in value.items()}
    if name == "since":
        return date.fromisoformat(str(value))
    return time.fromisoformat(value) if name in ("close", "notified_after", "due") else value
