"""How a document's values become typed ones. An amount carries its unit: "$0.25", "30 min", "250%"."""

import re
from bisect import bisect_left
from dataclasses import dataclass
from datetime import date, time
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar

from gateway.rules.prices import parse_price
from gateway.rules.text import REASON_MAX, text_problem
from gateway.rules.times import HOUR, MINUTE, SECOND

if TYPE_CHECKING:
    from cattrs import Converter

T = TypeVar("T")

_UNITS = {" s": SECOND, " min": MINUTE, " h": HOUR, "%": 1}
_AMOUNT = re.compile(r"([0-9]{1,4})( s| min| h|%)")
_COUNT_MAX = 1_000_000


@dataclass(frozen=True)
class Table:
    """A value for each band of prices or sizes. Each band holds its top, and the last has none."""

    tops: tuple[int, ...]
    values: tuple[int, ...]

    def at(self, key: int) -> int:
        return self.values[bisect_left(self.tops, key)]


def build(kind: type[T], value: Any, where: str) -> T:
    """`value` as the type `kind`. A misspelt or missing key is a ValueError, never a default."""
    # Most commands read no rulebook.
    from cattrs import BaseValidationError, transform_error

    try:
        return _converter().structure(value, kind)
    except BaseValidationError as error:
        cause, _, path = transform_error(error, where, _cause)[0].rpartition(" @ ")
        raise ValueError(f"{path}: {cause}") from None
    except (TypeError, AttributeError):
        raise ValueError(f"{where}: it must be a table") from None


@cache
def _converter() -> "Converter":
    from cattrs import Converter

    converter = Converter(forbid_extra_keys=True)
    for kind, hook in {int: _amount, Table: read_table, bool: _flag, date: _day, time: _clock}.items():
        converter.register_structure_hook(kind, lambda value, _, hook=hook: hook(value))  # type: ignore[misc]
    # This serves the enums too.
    converter.register_structure_hook(str, lambda value, kind: kind(_text(value)))
    return converter


def _cause(error: BaseException, kind: type | None) -> str:
    from cattrs.v import format_exception

    return str(error) if type(error) is ValueError else format_exception(error, kind)


def read_table(bands: list[dict[str, Any]]) -> Table:
    keys = [sorted(band) for band in bands]
    if keys[-1:] != [["value"]] or any(each not in (["below", "value"], ["to", "value"]) for each in keys[:-1]):
        raise ValueError("each band has a value, and all but the last have either 'below' or 'to'")
    # Prices are whole numbers, so "below $2.00" is "to $1.9999".
    tops = [_amount(band["to"]) if "to" in band else _amount(band["below"]) - 1 for band in bands[:-1]]
    if tops != sorted(set(tops)):
        raise ValueError("the bands must rise")
    return Table(tuple(tops), tuple(_amount(band["value"]) for band in bands))


def _amount(value: Any) -> int:
    if type(value) is int and 0 <= value <= _COUNT_MAX:
        return value
    if isinstance(value, str) and value.startswith("$"):
        return parse_price(value[1:])
    if isinstance(value, str) and (match := _AMOUNT.fullmatch(value)):
        return int(match[1]) * _UNITS[match[2]]
    raise ValueError(f'{value!r:.40} is not a count or an amount such as "$0.25", "30 min" or "250%"')


def _flag(value: Any) -> bool:
    if type(value) is not bool:
        raise ValueError(f"{value!r:.40} is not true or false")
    return value


def _text(value: Any) -> str:
    if problem := text_problem(value, REASON_MAX) if isinstance(value, str) else "is not text":
        raise ValueError(f"{value!r:.40} {problem}")
    return str(value)


def _day(value: Any) -> date:
    if not re.fullmatch(r"20[0-9]{2}-[0-9]{2}-[0-9]{2}", str(value)):
        raise ValueError(f"{value!r:.40} is not a date such as 2024-01-02")
    return date.fromisoformat(str(value))


def _clock(value: Any) -> time:
    if not re.fullmatch(r"[0-9]{2}:[0-9]{2}", str(value)):
        raise ValueError(f"{value!r:.40} is not a time of day in whole minutes, such as 15:30:00")
    return time.fromisoformat(value)
