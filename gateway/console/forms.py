"""Reads what was typed into a form, or is in a page's address. Each fault names its field."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date, time
from enum import StrEnum
from pathlib import Path
from time import time_ns
from typing import TypeVar, overload

from werkzeug.datastructures import MultiDict

from gateway.client.profile import Profile
from gateway.console.faults import FieldError, fields_in
from gateway.files.cells.amounts import read_count, read_price
from gateway.files.cells.instants import find_zone, read_time
from gateway.files.cells.symbols import read_root
from gateway.files.cells.words import read_choice
from gateway.files.options import DateOrder, ReadOptions, mapping_in
from gateway.rules.prices import Price
from gateway.rules.times import Nanos, iso_trade_date
from gateway.wire.official_prices import Given

T = TypeVar("T")
E = TypeVar("E", bound=StrEnum)

_CLOCK_ALONE = re.compile(r"\d\d?:\d\d[\d:.]*( ?[A-Za-z]{1,3}){0,2}( ?[+-][\d:]+)?", re.ASCII)


class Form:
    def __init__(self, values: MultiDict[str, str], files: Mapping[str, list[Path]] | None = None) -> None:
        self._values, self._files = values, files or {}
        # What the readers of its files had to say.
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def text(self, name: str) -> str:
        return self._values.get(name, "").strip()

    def texts(self, name: str) -> list[str]:
        return list(dict.fromkeys(self._values.getlist(name)))

    def flag(self, name: str) -> bool:
        return bool(self.text(name))

    def get(self, name: str, read: Callable[[str], T]) -> T | None:
        try:
            return read(text) if (text := self.text(name)) else None
        except ValueError as error:
            raise FieldError(name, str(error).removesuffix(", or give --date-order")) from None

    @overload
    def need(self, name: str) -> str: ...
    @overload
    def need(self, name: str, read: Callable[[str], T]) -> T: ...
    def need(self, name: str, read: Callable[[str], object] = str) -> object:
        if (value := self.get(name, read)) is None:
            raise FieldError(name, "This is needed.")
        return value

    def none_of(self, names: Iterable[str], why: str) -> None:
        """Refuses what was typed and would be ignored."""
        if stray := next(filter(self.flag, names), ""):
            raise FieldError(stray, why)

    def choice(self, name: str, kind: type[E]) -> E:
        return self.need(name, lambda text: read_choice(text, kind))

    def price(self, name: str) -> Price | None:
        return self.get(name, read_price)

    def count(self, name: str) -> int | None:
        return self.get(name, read_quantity)

    def day(self, name: str) -> date | None:
        return self.get(name, read_day)

    def time(self, name: str) -> Nanos | None:
        return self.get(name, self.read_time)

    def read_time(self, text: str) -> Nanos:
        """New York's, unless it says otherwise. A clock time alone is on the form's `day`, or else today."""
        if _CLOCK_ALONE.fullmatch(text):
            text = f"{self.text('day') or iso_trade_date(time_ns())} {text}"
        return read_time(text, find_zone("ET"), needs_seconds=False)

    def entries(self, name: str, what: str = "") -> list[int]:
        """Ledger indexes, ticked or typed. With `what`, there must be one."""
        words = [word for text in self.texts(name) for word in text.replace(",", " ").split()]
        if bad := [word for word in words if not (word.isascii() and word.isdigit() and len(word) <= 18)]:
            raise FieldError(name, f"{bad[0][:40]!r} is not a ledger index.")
        if what and not words:
            raise FieldError(name, f"Choose at least one {what}.")
        return list(dict.fromkeys(map(int, words)))

    def given(self, suffix: str = "") -> Given | None:
        """Theoretical Price: one price, or a bid and an ask."""
        price, bid, ask = (self.price(name + suffix) for name in ("price", "bid", "ask"))
        if bid is None and ask is None:
            return price
        if price is not None or bid is None or ask is None:
            raise FieldError(("price" if price is not None else "bid") + suffix, "Give one price, or a bid and an ask.")
        if bid > ask:
            raise FieldError("bid" + suffix, "The bid is above the ask.")
        return bid, ask

    def files(self, name: str, *, needed: bool = False) -> list[Path]:
        if needed and not self._files.get(name):
            raise FieldError(name, "Choose a file.")
        return self._files.get(name, [])

    def reading(self, profile: Profile) -> ReadOptions:
        options = ReadOptions(warn=self.warnings.append, note=self.notes.append, mapping=mapping_in(profile.path))
        zone = self.get("timezone", lambda text: text if find_zone(text) else None)
        return replace(options, timezone=zone, date_order=self.get("date_order", DateOrder))

    def field_of(self, error: Exception) -> str:
        """The fields that a refusal may be about, the likeliest first. The form need not have them all."""
        if isinstance(error, FieldError):
            return error.field
        message = str(error)
        for name, paths in self._files.items():
            if any(str(path) in message for path in paths):
                return name
        fields = [*self._files, *(name for name in self._values if self.flag(name) or name == "reason")]
        places = {name: re.search(rf"\b{re.escape(name).replace('_', '[_ ]')}\b", message) for name in fields}
        spoken = sorted((found.start(), name) for name, found in places.items() if found)
        return " ".join([*fields_in(error), *(name for _, name in spoken)])

    def as_sent(self, message: str) -> str:
        """With the names that the files had, and not the places where they are kept."""
        for path in (path for paths in self._files.values() for path in paths):
            message = message.replace(str(path), path.name)
        return message


def read_roots(text: str) -> frozenset[str]:
    return frozenset(map(read_root, text.replace(",", " ").split()))


def read_quantity(text: str) -> int:
    if not 0 < (count := read_count(text)) < 2**31:
        raise ValueError(f"{text!r} is not a number from 1 to {2**31 - 1:,}")
    return count


def read_clock(text: str) -> time:
    if not (found := re.fullmatch(r"([01][0-9]|2[0-3]):([0-5][0-9])", text)):
        raise ValueError(f"{text!r} is not a time in New York such as 13:00")
    return time(int(found[1]), int(found[2]))


def read_day(text: str) -> date:
    with suppress(ValueError):
        if 1973 < (day := date.fromisoformat(text)).year < 2099:
            return day
    raise ValueError(f"{text!r} is not a date such as 2025-01-09")
