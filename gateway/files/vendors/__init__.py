"""Layouts other than ours, as data: a file here for each vendor, and an exchange's own mapping in the same form."""

import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal, InvalidOperation
from fnmatch import fnmatchcase
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Literal

import cattrs

from gateway.errors import BadInput
from gateway.files.cells.conditions import codes_in
from gateway.files.cells.instants import find_zone
from gateway.files.cells.words import is_nothing, squeezed
from gateway.files.limits import MAPPING_BYTES_MAX
from gateway.files.options import DateOrder

# Among a column's codes, it stands for every number that is not listed.
_OTHER_NUMBERS = "#"
# No price is this high, and hardly a strike.
_DOLLARS_MAX = 100_000
# One table of codes may serve both columns of a pair.
_SHARED_CODES = {
    **dict.fromkeys(("bid_condition", "ask_condition"), "side_condition"),
    **dict.fromkeys(("buyer_capacity", "seller_capacity"), "capacity"),
}


@dataclass(frozen=True)
class Vendor:
    """In each table our word is on the left and theirs on the right. Headings that it omits go by their usual names."""

    name: str
    holds: Literal["trades", "quotes"] = "trades"
    # The headings that tell it from any other. "a|b" is either, and "!a" is one that it never has.
    recognised_by: list[str] = field(default_factory=list)
    # The first of the headings that the file has; for conditions, all of them.
    columns: dict[str, list[str]] = field(default_factory=dict)
    # Routine headings, perhaps with wildcards.
    ignore: list[str] = field(default_factory=list)
    # For a column, by its heading or our name.
    codes: dict[str, dict[str, list[str]]] = field(default_factory=dict)
    # For a column that is absent, or a cell that is empty.
    values: dict[str, str] = field(default_factory=dict)
    # How many of a column's units make a dollar.
    scale: dict[str, int] = field(default_factory=dict)
    # Set where one header comes both scaled and in dollars. A decimal point shows dollars, as does a number below this.
    dollars_below: int = 0
    # What stands for no value in a scaled column.
    nothing: list[str] = field(default_factory=list)
    timezone: str = ""
    date_order: DateOrder | None = None
    clock: Literal["", "milliseconds_of_day", "milliseconds_in_sequence"] = ""
    # It is a feed's, so its trades have no ids.
    tape: bool = False
    # Two rows that are alike, in their ids and sequence numbers too, are one report.
    drops_repeats: bool = False
    # Its quotes are the market at intervals.
    snapshots: bool = False
    # The quote beside each trade may be its venue's own.
    venue_beside: bool = False
    # No specification confirms its condition codes.
    unconfirmed: bool = False

    def lacks(self, headings: Iterable[str]) -> list[str]:
        present = set(map(squeezed, headings))
        found = {each: not present.isdisjoint(map(squeezed, each.split("|"))) for each in self.recognised_by}
        return [each for each, is_there in found.items() if is_there == each.startswith("!")]

    def ignores(self, heading: str) -> bool:
        return any(fnmatchcase(heading.strip().lower(), pattern.lower()) for pattern in self.ignore)

    def translated(self, name: str, heading: str, texts: list[str], floats: bool) -> list[str]:
        """A column's distinct cells, as our own layout would have them."""
        keys = heading, name, _SHARED_CODES.get(name, name)
        if codes := next((self._codes[key] for key in map(squeezed, keys) if key in self._codes), None):
            texts = [_coded(text, codes) for text in texts]
        if name in self.scale:
            texts = self._in_dollars(texts, self.scale[name], floats)
        return [text or self.values[name] for text in texts] if name in self.values else texts

    @cached_property
    def _codes(self) -> dict[str, dict[str, str]]:
        return {
            squeezed(column): {code: ours for ours, codes in table.items() for code in codes}
            for column, table in self.codes.items()
        }

    def _in_dollars(self, texts: list[str], scale: int, floats: bool) -> list[str]:
        # A sentinel may have been through a float.
        nothing = {f"{number:.13e}" for number in map(_number, self.nothing) if number}
        numbers = [_number(text) for text in texts]
        is_scaled = not self.dollars_below or not any(
            number and 0 < number < (_DOLLARS_MAX if floats or "." in text else self.dollars_below)
            for text, number in zip(texts, numbers, strict=True)
        )

        def dollars(text: str, number: Decimal | None) -> str:
            if text in self.nothing or (number and f"{number:.13e}" in nothing):
                return ""
            if not is_scaled or is_nothing(text):
                return text
            # A number with separators must not pass as dollars.
            return f"{text} (to be divided by {scale})" if number is None else f"{number / scale:.12f}"

        return list(map(dollars, texts, numbers))


OURS = Vendor("")


def _number(text: str) -> Decimal | None:
    try:
        number = Decimal(text)
    except InvalidOperation:
        return None
    return number if number.is_finite() and abs(number.adjusted()) < 30 else None


def _coded(text: str, codes: Mapping[str, str]) -> str:
    def one(code: str) -> str:
        bare = code.removesuffix(".0")
        return codes.get(bare, codes.get(_OTHER_NUMBERS, code) if bare.isdigit() else code)

    return codes[text] if text in codes else ",".join(map(one, codes_in(text)))


def recognise(path: str, headings: Sequence[str], kind: str, own: Sequence[Vendor]) -> Vendor:
    """`own` are the layouts of the exchange's mapping, which come first."""
    matching = [vendor for vendor in (*own, *shipped()) if not vendor.lacks(headings)]
    found = next((vendor for vendor in matching if vendor.holds == kind), OURS)
    for vendor in own if found not in own else ():
        # Read by the usual names, it would lose its scale and its codes in silence.
        if vendor.holds == kind and 2 * len(lacks := vendor.lacks(headings)) < len(vendor.recognised_by):
            raise BadInput(f"{path}: it looks like {vendor.name}, but has no column {', '.join(map(repr, lacks))}")
    if found is OURS and (other := next((vendor for vendor in matching if vendor.tape), None)):
        raise BadInput(f"{path}: it is {other.name}, which is not a file of {kind}")
    return found


@cache
def shipped() -> list[Vendor]:
    return [_vendor(table) for table in _shipped_tables()]


def read_mapping(path: Path | str, names: Sequence[str]) -> list[Vendor]:
    """`names` are those that our columns have."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAPPING_BYTES_MAX + 1)
        if len(data) > MAPPING_BYTES_MAX:
            raise ValueError(f"it is larger than {MAPPING_BYTES_MAX:,} bytes")
        return [_own({"name": f"the layout in {path}"} | each, names) for each in _tables(data.decode("utf-8-sig"))]
    except OSError as error:
        raise BadInput(f"{path}: cannot read it: {error.strerror}") from None
    except cattrs.BaseValidationError as error:
        raise BadInput(f"{path}: {'; '.join(cattrs.transform_error(error, 'mapping'))}") from None
    except (ValueError, TypeError, RecursionError) as error:
        raise BadInput(f"{path}: it is not a mapping: {error}") from None


def _own(table: dict[str, Any], names: Sequence[str]) -> Vendor:
    if like := table.pop("like", None):
        known = {each["name"]: each for each in _shipped_tables()}
        if like not in known:
            raise ValueError(f"like must be one of {', '.join(map(repr, known))}")
        table = _merged(known[like], table)
    vendor = _vendor(table)
    if unknown := [name for name in (*vendor.columns, *vendor.values, *vendor.scale) if name not in names]:
        raise ValueError(f"{unknown[0]!r} is not one of Errata's columns, whose names go on the left")
    headings = [heading for each in vendor.columns.values() for heading in each]
    if unknown := [each for each in vendor.codes if each not in (*names, *headings, *_SHARED_CODES.values())]:
        raise ValueError(f"there are codes for {unknown[0]!r}, which is not a column")
    if any(scale < 1 for scale in vendor.scale.values()):
        raise ValueError("a scale is how many units make a dollar, such as 10000")
    if vendor.timezone:
        find_zone(vendor.timezone)
    # Our own headings would match the files that Errata writes.
    telling = vendor.recognised_by or ["|".join(each) for name, each in vendor.columns.items() if each != [name]]
    if not telling:
        raise ValueError("it needs [columns] or recognised_by, to tell which files it is for")
    quoted = "bid" in vendor.columns and "price" not in vendor.columns
    return _vendor({"holds": "quotes" if quoted else "trades"} | table | {"recognised_by": telling})


@cache
def _shipped_tables() -> list[dict[str, Any]]:
    return [each for path in sorted(Path(__file__).parent.glob("*.toml")) for each in _tables(path.read_text("utf-8"))]


def _tables(text: str) -> list[dict[str, Any]]:
    """What stands outside the [[layout]] tables is true of each."""
    common = tomllib.loads(text)
    layouts = common.pop("layout", [{}])
    return [_merged(common, dict(layout)) for layout in layouts]


def _merged(common: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    tables = (key for key in own if isinstance(own[key], dict) and isinstance(common.get(key), dict))
    return common | own | {key: common[key] | own[key] for key in tables}


def _vendor(table: dict[str, Any]) -> Vendor:
    return _converter().structure(table, Vendor)


@cache
def _converter() -> cattrs.Converter:
    def exact(value: Any, kind: type) -> Any:
        if type(value) is not kind:
            raise ValueError(value)
        return value

    converter = cattrs.Converter(forbid_extra_keys=True)
    converter.register_structure_hook(int, exact)
    converter.register_structure_hook(bool, exact)
    converter.register_structure_hook_func(
        lambda kind: kind == list[str], lambda value, _: list(map(str, value if isinstance(value, list) else [value]))
    )
    return converter
