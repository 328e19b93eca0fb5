"""Dated, sourced rulebooks, made from documents: the shipped TOML files, or those that a ledger has recorded.

A document is one line of versions. Each [[version]] gives only the values that it changes. One that `extends` another
takes that one's versions too: all are applied in date order, and on one date its own comes last.

Several documents may share a `name`. A document's `until` is the last day of its last version, and its `classes` narrow
it to some kinds of option class. A version whose start is unknown has no `since`: `undated` names it, and no date
picks it. A document that is filed under a MIC holds that exchange's own provisions, and extends the one it would have.
"""

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cache, cached_property, lru_cache
from itertools import count
from typing import Any

from gateway.rules.books.documents import Document, digest_of, level_1, read_document, shipped_rulebooks, write_document
from gateway.rules.books.provisions import Provisions
from gateway.rules.books.values import build
from gateway.rules.levels import NEWEST
from gateway.rules.sessions import session_date
from gateway.rules.trade import ClassKind, Trade


class NoRuleInForce(ValueError):
    """No rule that we hold covers the case. There is never a fallback."""


@dataclass(frozen=True)
class Amendment:
    source: str
    summary: str
    # False where the values have not been checked against the published text.
    checked: bool
    since: date | None = None
    # Where it gives the rule another number.
    title: str = ""


@dataclass(frozen=True, eq=False)
class Rulebook:
    id: str
    name: str
    title: str
    # Empty for the rulebook of every exchange that has none of its own.
    exchanges: tuple[str, ...]
    # Oldest first; the last is the one that made this version.
    amendments: tuple[Amendment, ...]
    rule: Provisions
    # SHA-256 of `written`, so a reworded source or summary leaves it alone.
    digest: bytes
    # The values of `rule` as the files write them, with their units.
    written: Mapping[str, Any]
    # Its last day. None while it is in force.
    until: date | None = None
    # Empty for every kind of class.
    classes: tuple[ClassKind, ...] = ()

    @property
    def since(self) -> date | None:
        return self.amendments[-1].since

    @property
    def source(self) -> str:
        return self.amendments[-1].source

    @property
    def checked(self) -> bool:
        return all(amendment.checked for amendment in self.amendments)

    @property
    def has_events(self) -> bool:
        return self.rule.earlier is None


@dataclass(frozen=True)
class _Heading:
    name: str
    title: str
    exchanges: tuple[str, ...]
    extends: str = ""
    classes: tuple[ClassKind, ...] = ()
    until: date | None = None
    undated: str = ""


class Rulebooks:
    """The versions in force, and those that they replaced, since a recorded ruling keeps its version."""

    def __init__(self, documents: Mapping[str, Document], replaced: Iterable[Rulebook] = ()) -> None:
        self.documents, self._replaced = documents, {book.id: book for book in replaced}
        self._on = lru_cache(maxsize=4096)(self._find)

    def adopting(self, documents: Mapping[str, Document]) -> "Rulebooks":
        """With these in place of any of the same names. Raises ValueError unless every version can then be read."""
        books = Rulebooks({**self.documents, **documents}, self._by_id.values())
        headings = [_heading(document) for document in books.documents.values()]
        if not any(not each.exchanges and not each.until for each in headings) or not books.versions:
            raise ValueError("no rulebook serves the exchanges that have none of their own")
        return books

    @cached_property
    def versions(self) -> tuple[Rulebook, ...]:
        """Those in force, by name and date."""
        books = [self._unique(book) for key in self.documents for book in _versions(*self._layers(key))]
        if len({book.id for book in books}) < len(books):
            raise ValueError("two versions have one name and date")
        return tuple(sorted(books, key=lambda book: (book.name, book.since or date.min)))

    def of(self, trade: Trade, level: int) -> Rulebook:
        return self._on(trade.exchange, session_date(trade.exchange, trade.time, level), trade.class_kind)

    def on(self, exchange: str, day: date, class_kind: ClassKind | None = None) -> Rulebook:
        return self._on(exchange, day, class_kind)

    def named(self, id: str) -> Rulebook:
        if id not in self._by_id:
            raise NoRuleInForce(f"there is no rulebook {id[:80]!r}; there are {', '.join(b.id for b in self.versions)}")
        return self._by_id[id]

    def versions_not_in(self, other: "Rulebooks") -> list[Rulebook]:
        """Of those in force."""
        theirs = {book.id for book in other.versions}
        return [book for book in self.versions if book.id not in theirs]

    def extended_by(self, exchange: str) -> str:
        """The document to which that exchange's own provisions are added."""
        current = {key: each for key, each in sorted(self.documents.items()) if key != exchange and "until" not in each}
        own = [key for key, each in current.items() if exchange in each["exchanges"]]
        return (own or [key for key, each in current.items() if not each["exchanges"]])[0]

    @cached_property
    def _by_id(self) -> dict[str, Rulebook]:
        return self._replaced | {book.id: book for book in self.versions}

    def _find(self, exchange: str, day: date, class_kind: ClassKind | None) -> Rulebook:
        adopted = [book for book in self.versions if book.name == exchange]
        shipped = [book for book in self.versions if exchange in book.exchanges and book.name != exchange]
        versions = adopted + (shipped or [book for book in self.versions if not book.exchanges])
        possible = [book for book in versions if (book.since or day) <= day <= (book.until or day)]
        for book in possible:
            if book.since is not None and (not book.classes or class_kind in book.classes):
                return book
        raise NoRuleInForce(f"no rulebook covers {exchange} on {day}: {_why_none(versions, possible, day)}")

    def _layers(self, key: str) -> list[str]:
        """The document, after those that it extends. They are text so that they can be a cache's key."""
        keys = [key]
        while base := self.extended_by(key) if keys == [key] and key.isupper() else self._extends(keys[0]):
            if base in keys or base not in self.documents:
                raise ValueError(f"{keys[0]} extends {base!r:.40}, which is missing or extends it in turn")
            keys.insert(0, base)
        return [write_document(self.documents[each]) for each in keys]

    def _extends(self, key: str) -> str:
        return _heading(self.documents[key]).extends

    def _unique(self, book: Rulebook) -> Rulebook:
        """An id never comes to mean other values: they get a number after it."""
        ids = (book.id if number == 1 else f"{book.id}.{number}" for number in count(1))
        id = next(id for id in ids if self._replaced.get(id, book).digest == book.digest)
        return book if id == book.id else replace(book, id=id)


SHIPPED_RULEBOOKS = Rulebooks(shipped_rulebooks())


def rulebooks() -> tuple[Rulebook, ...]:
    return SHIPPED_RULEBOOKS.versions


def rulebook_of(trade: Trade) -> Rulebook:
    return SHIPPED_RULEBOOKS.of(trade, NEWEST)


def rulebook_for(exchange: str, day: date, class_kind: ClassKind | None = None) -> Rulebook:
    return SHIPPED_RULEBOOKS.on(exchange, day, class_kind)


def rulebook_named(id: str) -> Rulebook:
    return SHIPPED_RULEBOOKS.named(id)


@cache
def checked_ids() -> frozenset[str]:
    """The versions whose published text we have read. We have read none that an exchange adopted."""
    return frozenset(book.id for book in rulebooks() if book.checked)


def unchecked_ids() -> frozenset[str]:
    """The shipped versions that rest on an amendment whose published text we have not read."""
    return frozenset(book.id for book in rulebooks() if not book.checked)


def no_events(rulebook_id: str) -> NoRuleInForce:
    return NoRuleInForce(f"rulebook {rulebook_id} has no Significant Market Event, which came with the harmonised rule")


def read_rulebooks(texts: Mapping[str, str]) -> tuple[Rulebook, ...]:
    """The versions in some TOML files, given by file name without its suffix."""
    return Rulebooks({name: read_document(text) for name, text in texts.items()}).versions


def _why_none(versions: list[Rulebook], possible: list[Rulebook], day: date) -> str:
    for book in possible:
        if book.since is None:
            return f"it is not known when {book.id} began, so it applies only if you name it"
        return f"{book.id} covers only trades whose class_kind is one of {', '.join(book.classes)}"
    later = [book.since for book in versions if book.since is not None and book.since > day]
    return f"the next version that we hold starts on {min(later)}" if later else "its last version has ended"


def _heading(document: Document) -> _Heading:
    return build(_Heading, {key: value for key, value in document.items() if key != "version"}, "the rulebook")


def _changes(document: Document) -> Iterator[tuple[Amendment, Document]]:
    versions = document.get("version")
    if not (isinstance(versions, list) and versions and all(isinstance(each, dict) for each in versions)):
        raise ValueError("a rulebook needs at least one [[version]]")
    for number, change in enumerate(versions, 1):
        if not isinstance(values := change.get("rule", {}), dict):
            raise ValueError(f"version {number}: rule must be a table")
        yield build(Amendment, {key: change[key] for key in change if key != "rule"}, f"version {number}"), values


@lru_cache(maxsize=1024)
def _versions(*layers: str) -> tuple[Rulebook, ...]:
    documents = [json.loads(layer) for layer in layers]
    heading, own = _heading(documents[-1]), [each for each, _ in _changes(documents[-1])]
    changes = [change for document in documents for change in _changes(document)]
    starts = sorted({each.since for each, _ in changes}, key=lambda since: since or date.min)
    ends = [*(since and since - timedelta(days=1) for since in starts[1:]), heading.until]
    values: Document = {}
    amendments: list[Amendment] = []
    books = []
    for since, until in zip(starts, ends, strict=True):
        for amendment, changed in (change for change in changes if change[0].since == since):
            amendments.append(amendment)
            values = _overlay(values, changed.items())
        if not (titles := [each.title for each in amendments if each in own]):
            continue
        id, digest = f"{heading.name}/{since or heading.undated}", digest_of(values).hex()
        book = Rulebook(
            id=id,
            name=heading.name,
            title=next(filter(None, reversed(titles)), heading.title),
            exchanges=heading.exchanges,
            amendments=tuple(amendments),
            rule=build(Provisions, values, id),
            # The first release hashed its values in another way, and its digests are in ledgers.
            digest=bytes.fromhex(level_1()["digests"].get(digest, digest)),
            written=values,
            until=until,
            classes=heading.classes,
        )
        books.append(book)
    return tuple(books)


def _overlay(values: dict[str, Any], changes: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    return values | {
        key: _overlay(values[key], value.items()) if type(value) is type(values.get(key)) is dict else value
        for key, value in changes
    }
