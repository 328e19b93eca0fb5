"""A view makes a typed row of its source, ready for JSON, CSV or a table."""

import re
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from operator import attrgetter
from types import NoneType
from typing import Annotated, Any, Generic, TypeVar, cast, get_args, get_origin, get_type_hints

from gateway.rules.prices import decimal
from gateway.rules.times import for_people, format_time, iso_trade_date, parse_time

S = TypeVar("S")
R = TypeVar("R", bound=Mapping[str, Any])
Get = Callable[[Any], Any]

# Text that is spelt from a number: of $0.0001, or of nanoseconds.
Amount = Annotated[str, lru_cache(maxsize=65_536)(decimal)]
Time = Annotated[str, format_time]
Day = Annotated[str, iso_trade_date]
# A day that its source has as text already.
SpeltDay = Annotated[str, str]

# As `format_time` spells one. In quotation marks, it is a user's input being shown back.
_UTC = re.compile(r"(?<![\w'\"/-])\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,9})?Z(?![\w/-])", re.ASCII)


class View(Generic[S, R]):
    """`row` is a TypedDict, which names each column and gives its type.

    A column's value is the attribute of the same name, on the source or else on the first of `parts` that has one.
    `others` give a path or a function for any other column, and `extends` makes the columns that `row` inherits.
    Where a column may be None, so is empty text, or a message's field that is not set. `table` is what people see.
    """

    def __init__(
        self,
        row: type[R],
        /,
        *parts: str,
        extends: Callable[[S], Mapping[str, Any]] = lambda _: {},
        table: str = "",
        **others: str | Callable[[S], object],
    ) -> None:
        self._types, self._parts = get_type_hints(row, include_extras=True), parts
        self._extends, self._others = extends, others
        self._plan: dict[str, tuple[Get, Get | None]] | None = None
        self.columns = tuple(self._types)
        self.table = tuple(table.split()) or self.columns

    def __call__(self, source: S) -> R:
        row = dict(self._extends(source))
        for name, (get, spell) in self.plan(source).items():
            value = get(source)
            row[name] = value if spell is None or value is None else spell(value)
        return cast(R, row)

    def plan(self, sample: S) -> dict[str, tuple[Get, Get | None]]:
        """How to get each of its own columns from sources like `sample`, and how to spell it."""
        if self._plan is None:
            inherited = self._extends(sample).keys() - self._others.keys()
            self._plan = {name: self._column(name, sample) for name in self.columns if name not in inherited}
        return self._plan

    def _column(self, name: str, sample: S) -> tuple[Get, Get | None]:
        declared = self._types[name]
        optional = NoneType in get_args(declared)
        kind = get_args(declared)[0] if optional else declared
        spell = get_args(kind)[1] if get_origin(kind) is Annotated else list if get_origin(kind) is list else None
        if callable(given := self._others.get(name)):
            return given, spell
        for path in [given] if given else [name, *(f"{part}.{name}" for part in self._parts)]:
            above, _, last = path.rpartition(".")
            holder: Get = attrgetter(above) if above else lambda source: source
            if hasattr(holder(sample), "DESCRIPTOR") and last in holder(sample).DESCRIPTOR.fields_by_name:
                return partial(_field, holder, holder(sample).DESCRIPTOR.fields_by_name[last], optional), spell
            if hasattr(holder(sample), last):
                return partial(_text, attrgetter(path)) if optional and kind is str else attrgetter(path), spell
        raise TypeError(f"{type(sample).__name__} has nothing for the column {name}")


def kinds_of(row: type) -> dict[str, str]:
    """What each column holds, for a file whose columns have types."""
    named: dict[object, str] = {Amount: "amount", Time: "time", Day: "day", SpeltDay: "day"}
    hints = get_type_hints(row, include_extras=True)
    kinds = {name: get_args(hint)[0] if NoneType in get_args(hint) else hint for name, hint in hints.items()}
    return {name: named.get(kind) or kind.__name__ for name, kind in kinds.items()}


def cell_for_people(column: str, value: object) -> str:
    """A row's value as a table shows it, with times in New York's. An id is never taken for a time."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, dict):
        value = [f"{name} {_spelt(name, each)}" for name, each in value.items() if each is not None]
    if isinstance(value, list):
        return ", ".join(_spelt(column, each) for each in value) or "-"
    return "-" if value is None or value == "" else _spelt(column, value)


def times_for_people(message: str) -> str:
    """Errata's own message, with each of its times in New York's. Not for a ruling's explanation, which is quoted."""
    return _UTC.sub(_in_new_york, message)


def _spelt(column: str, value: object) -> str:
    text = str(value)
    is_time = text.endswith("Z") and not column.endswith(("id", "trade")) and _UTC.fullmatch(text)
    return times_for_people(text) if is_time else text


def _in_new_york(match: re.Match[str]) -> str:
    try:
        return for_people(parse_time(match[0]))
    except ValueError:
        return match[0]


def enum_name(field: Any, value: int) -> str | int:
    """Such as "needs_price". A value from a newer gateway stays a number."""
    names = field.enum_type.values_by_number
    return (
        names[value].name.removeprefix(names[0].name.removesuffix("UNSPECIFIED")).lower() if value in names else value
    )


def _field(holder: Get, field: Any, optional: bool, source: object) -> Any:
    value = getattr(message := holder(source), field.name)
    if optional and not (message.HasField(field.name) if field.has_presence else value):
        return None
    return enum_name(field, value) if field.enum_type else value


def _text(get: Get, source: object) -> Any:
    return get(source) or None
