"""What an exchange may adopt for itself: its rule's number, its appeals and fees, and its own grounds."""

from collections.abc import Iterator
from typing import Any

from gateway.rules.books.documents import Document
from gateway.rules.books.provisions import Appeals, Provisions
from gateway.rules.books.rulebook import Rulebooks
from gateway.rules.checks import mic_problem
from gateway.rules.ruling import Ground

# The other values are the harmonised rule's, which is the same at every exchange.
OWN_VALUES = (
    *("citations", "appeals", "catastrophic_fee", "late_filing_relief", "obvious_panel_bars_catastrophic"),
    *("open_outcry_grounds", "credit_option_exclusions", "related_instruments", "related_print_tested"),
    *("settlement_opening", "agreement_details_required", "extended_hours", "complex_agreement_window"),
)
VERSIONS_MAX = 50
PANEL_MEMBERS_MAX = 15

# A bare number would be read as nanoseconds, or as hundredths of a cent.
_UNITS = {"fee": ("$",), "window": (" s", " min", " h")}


def with_own_provisions(books: Rulebooks, given: Document) -> tuple[Rulebooks, str]:
    """The rulebooks with an exchange's file in place of any earlier one, and its MIC. Raises ValueError."""
    exchange, versions = given.get("exchange"), given.get("version")
    if unknown := given.keys() - {"exchange", "version"}:
        raise ValueError(f"{min(unknown)!r:.40} is not a key of an exchange's file, which has exchange and [[version]]")
    if not isinstance(exchange, str) or mic_problem(exchange) or not exchange.isupper():
        raise ValueError('exchange must be the MIC of the exchange whose provisions these are, such as "XISX"')
    if not isinstance(versions, list) or not 0 < len(versions) <= VERSIONS_MAX:
        raise ValueError(f"the file needs from 1 to {VERSIONS_MAX} of [[version]]")
    for number, version in enumerate(versions, 1):
        if problem := next(_faults_of(version), ""):
            raise ValueError(f"version {number}: {problem}")
    if len({str(version["since"]) for version in versions}) < len(versions):
        raise ValueError("two versions have the same since")
    if min(str(version["since"]) for version in versions) < (first := _first_day(books)):
        raise ValueError(f"since must be {first} or later, when the harmonised rule began")
    versions = [{"summary": "The exchange's own provisions.", "checked": True} | version for version in versions]
    document = {"name": exchange, "title": f"{exchange}'s rule", "exchanges": [exchange], "version": versions}
    adopted = books.adopting({exchange: document})
    for book in (book for book in adopted.versions if book.name == exchange):
        if problem := next(_faults_in(book.rule), ""):
            raise ValueError(f"{book.id}: {problem}")
    return adopted, exchange


def _first_day(books: Rulebooks) -> str:
    return str(min(book.since for book in books.versions if book.since and not book.exchanges))


def _faults_of(version: Any) -> Iterator[str]:
    if not isinstance(version, dict) or not isinstance(rule := version.get("rule", {}), dict):
        yield "it must be a table, and so must its rule"
        return
    if "since" not in version:
        yield "since is needed: the first trade date that it covers"
    if not version.get("source"):
        yield "source is needed: the filing or the rule text that these values come from"
    for name in sorted(rule.keys() - set(OWN_VALUES)):
        yield f"{name!r:.40} is not an exchange's own to set; those are {', '.join(OWN_VALUES)}"
    yield from _without_units(rule)


def _without_units(value: Any, name: str = "") -> Iterator[str]:
    if isinstance(value, dict | list):
        for key, each in value.items() if isinstance(value, dict) else ((name, each) for each in value):
            yield from _without_units(each, key)
    elif "fee" in name.split("_") and not str(value).startswith(_UNITS["fee"]):
        yield f'{name!s:.40} needs its unit, as in "$500"'
    elif name.endswith("window") and not str(value).endswith(_UNITS["window"]):
        yield f'{name!s:.40} needs its unit, as in "30 min"'


def _faults_in(rule: Provisions) -> Iterator[str]:
    appeals = rule.appeals or Appeals()
    heard, seats = [each for panel in appeals.panels for each in panel.hears], [each.seat for each in appeals.seats]
    if appeals.panels and not (appeals.window and seats):
        yield "a panel needs appeals.window and appeals.seats"
    if any(not panel.name or not panel.paragraph or panel.first_instance for panel in appeals.panels):
        yield "each panel needs a name and a paragraph, and hears appeals only"
    if len(set(heard)) < len(heard) or {Ground.SME, Ground.MUTUAL_AGREEMENT}.intersection(heard):
        yield "a ground is heard by one panel at most, and sme and mutual_agreement by none"
    if len(set(seats)) < len(seats) or "" in seats or not all(each.count for each in appeals.seats):
        yield "each seat is named once, with a count of 1 or more"
    if sum(each.count for each in appeals.seats) > PANEL_MEMBERS_MAX:
        yield f"a panel has {PANEL_MEMBERS_MAX} members at most"
