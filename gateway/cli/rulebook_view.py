"""Rulebook versions, as rows for scripts and as text for people."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

from gateway.cli.output import say, table, warn
from gateway.rules.books.rulebook import Rulebook, checked_ids

if TYPE_CHECKING:
    from gateway.client.law import Change

UNCHECKED = "it rests on an amendment that has not been checked against the published text"


def warn_if_unchecked(versions: Iterable[str]) -> None:
    for version in sorted(set(versions) - checked_ids()):
        warn(f"rulebook {version}: {UNCHECKED}")


def version_row(book: Rulebook) -> dict[str, Any]:
    return {
        "rulebook": book.id,
        "title": book.title,
        "since": book.since and book.since.isoformat(),
        "until": book.until and book.until.isoformat(),
        "exchanges": list(book.exchanges),
        "classes": list(book.classes),
        "events": book.has_events,
        "checked": book.checked,
        "digest": book.digest.hex(),
        "amendments": [vars(each) | {"since": each.since and each.since.isoformat()} for each in book.amendments],
    }


def change_row(change: "Change", dry_run: bool) -> dict[str, Any]:
    return {
        "level": change.after.level,
        "level_before": change.before.level,
        "added": [book.id for book in change.added],
        "replaced": [book.id for book in change.replaced],
        "calendar_changed": change.after.calendar != change.before.calendar,
        "changed": change.changed,
        "dry_run": dry_run,
    }


def values_of(book: Rulebook) -> dict[str, Any]:
    """By dotted name. Amounts keep their units."""
    return dict(_flattened(book.written, ""))


def differences(first: Rulebook, second: Rulebook) -> list[dict[str, Any]]:
    """A value is None where that version has no such provision."""
    old, new = values_of(first), values_of(second)
    return [
        {"value": name, "first": old.get(name), "second": new.get(name)}
        for name in old | new
        if old.get(name) != new.get(name)
    ]


def lines_of(name: str, *values: Any) -> Iterator[tuple[str, ...]]:
    """One value, under one or more versions, as rows of a table."""
    for number, cells in enumerate(zip_longest(*map(_lines, values), fillvalue=" ")):
        yield (" " if number else name, *cells)


def show_version(book: Rulebook) -> None:
    start = f"from {book.since}" if book.since else "from an unknown date"
    end = f"to {book.until}" if book.until else "with no end"
    where = ", ".join(book.exchanges) or "every exchange with no rulebook of its own"
    classes = f", for {', '.join(book.classes)} options" if book.classes else ""
    say(f"{book.id}: {book.title}", f"Applies on {where}{classes}, {start} {end}.")
    if book.since is None:
        say("No date picks it: name it with --rulebook.")
    if not book.checked:
        say(f"Unconfirmed: {UNCHECKED}.")
    for each in book.amendments:
        say("", f"{each.since or 'Undated'}: {each.summary}", f"  Source: {each.source}")
    say("", "Times of day are New York's.", "")
    table(("value", "setting"), (line for item in values_of(book).items() for line in lines_of(*item)))
    say("", f"Digest: {book.digest.hex()}")


def _flattened(values: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _lines(value: Any) -> list[str]:
    if not isinstance(value, list):
        return [_word(value)]
    if any(isinstance(item, dict) and "value" in item for item in value):
        return list(_bands(value))
    return [line for item in value for line in _item_lines(item)] or ["-"]


def _item_lines(item: Any) -> list[str]:
    if not isinstance(item, dict):
        return [_word(item)]
    first, *rest = item.items()
    return [_word(first[1]), *(f"  {name}: {line}" for name, value in rest for line in _lines(value))]


def _bands(bands: list[dict[str, Any]]) -> Iterator[str]:
    low = ""
    for band in bands:
        top = f"below {band['below']}" if "below" in band else f"to {band['to']}" if "to" in band else ""
        yield f"{f'{low} {top}'.strip() or 'any'}: {band['value']}"
        low = f"from {band['below']}" if "below" in band else f"above {band.get('to')}"


def _word(value: Any) -> str:
    return "-" if value is None else "yes" if value is True else "no" if value is False else str(value)
