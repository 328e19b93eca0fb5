"""Any flat NamedTuple, to and from a file whose columns are its fields."""

import ast
import inspect
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from enum import StrEnum
from functools import cache
from itertools import repeat
from pathlib import Path
from types import NoneType
from typing import Any, NamedTuple, TypeVar, get_args, get_type_hints

from gateway.files.cells.amounts import read_count, read_price, read_signed_price
from gateway.files.cells.dates import read_date
from gateway.files.cells.symbols import read_root
from gateway.files.cells.words import is_nothing, read_choice, read_exchange, read_flag, read_id, read_text
from gateway.files.columns.series import series_column
from gateway.files.columns.sheet import Sheet
from gateway.files.columns.times import time_column
from gateway.files.formats.headers import Layout
from gateway.files.options import DEFAULTS, ReadOptions
from gateway.files.outputs.tables import write_csv
from gateway.rules.prices import decimal
from gateway.rules.times import format_time

Record = TypeVar("Record", bound=NamedTuple)

# Fields of text whose name says more than their type.
_KINDS_BY_NAME = {
    "exchange": "exchange",
    "routed_from": "exchange",
    "against": "exchange",
    "series": "series",
    "root": "root",
}
# The gateway sets it.
_NO_COLUMN = ("next_day",)


class Field(NamedTuple):
    name: str
    # The annotation as written, such as "Price", or a kind of text, such as "exchange".
    kind: str
    type: Any
    required: bool
    # What an empty cell means, unless the field is required.
    default: Any


@cache
def fields_of(record: type[NamedTuple]) -> tuple[Field, ...]:
    # Price and Nanos are both int at run time: only the source tells them apart.
    definition = ast.parse(textwrap.dedent(inspect.getsource(record))).body[0]
    written = {
        ast.unparse(line.target): ast.unparse(line.annotation).removesuffix(" | None")
        for line in ast.iter_child_nodes(definition)
        if isinstance(line, ast.AnnAssign)
    }
    fields = []
    for name, hint in get_type_hints(record).items():
        types = get_args(hint) or (hint,)
        kind = _text_kind(name) if written[name] == "str" else written[name]
        required = name not in record._field_defaults and NoneType not in types
        fields.append(Field(name, kind, types[0], required, record._field_defaults.get(name)))
    return tuple(fields)


def layout_of(record: type[NamedTuple]) -> Layout:
    fields = [field for field in fields_of(record) if field.name not in _NO_COLUMN]
    return Layout(
        required=[field.name for field in fields if field.required],
        optional=[field.name for field in fields if not field.required],
        prices=[field.name for field in fields if field.kind in ("Price", "Money")],
    )


def read_records(path: Path | str, record: type[Record], options: ReadOptions = DEFAULTS) -> list[Record]:
    sheet = Sheet(path, layout_of(record), options)
    sheet.require(*sheet.layout.required)
    return records_in(sheet, record, fields_of(record))


def records_in(
    sheet: Sheet, record: type[Record], fields: Sequence[Field], given: Mapping[str, list[Any]] | None = None
) -> list[Record]:
    """`given` holds the values of fields that the caller has read in its own way."""
    given = given or {}
    columns = [given[field.name] if field.name in given else values_of(sheet, field) for field in fields]
    sheet.check()
    return list(map(record._make, zip(*columns, strict=True)))


def values_of(sheet: Sheet, field: Field) -> Iterable[Any]:
    if field.kind == "series":
        return series_column(sheet, field.required).to_list()
    if field.name not in sheet:
        # Most of a trade's fields are absent, and a list for each would be most of the memory.
        return repeat(field.default, len(sheet))
    if field.kind == "Nanos":
        return [time or field.default for time in time_column(sheet, field.name, field.required).tolist()]
    read, is_text = _reader(sheet, field), field.kind in ("str", "id")

    def cell(text: str) -> Any:
        if field.required:
            return read(text) if not is_text else read(text) or _refuse(text)
        if is_text:
            return read(text) or field.default
        return field.default if is_nothing(text) else read(text)

    is_label = field.kind == "id" or field.name.endswith("firm")
    return sheet.parse(field.name, cell, None, sheet.labels(field.name) if is_label else None).to_list()


def write_records(path: Path | str, record: type[Record], records: Iterable[Record]) -> None:
    """Leaves out the optional columns that no record uses."""
    rows = list(records)
    used = [
        (place, field.name, _WRITERS.get(field.kind))
        for place, field in enumerate(fields_of(record))
        if field.required or (field.name not in _NO_COLUMN and any(row[place] != field.default for row in rows))
    ]
    cells = (
        {name: write(row[place]) if write and row[place] is not None else row[place] for place, name, write in used}
        for row in rows
    )
    write_csv(path, [name for _, name, _ in used], cells)


_WRITERS: dict[str, Callable[[int], str]] = {"Price": decimal, "Money": decimal, "Nanos": format_time}


def _text_kind(name: str) -> str:
    if name.endswith("_id"):
        return "id"
    return "exchange" if name.endswith("_exchange") else _KINDS_BY_NAME.get(name, "str")


def _refuse(text: str) -> str:
    raise ValueError(f"{text!r} stands for no value, and one is needed")


def _reader(sheet: Sheet, field: Field) -> Callable[[str], Any]:
    if issubclass(field.type, StrEnum):
        return lambda text: read_choice(text, field.type)
    if field.type is date:
        order = sheet.date_order(field.name, sheet.texts(field.name).values)
        return lambda text: read_date(text, order)
    # The net price of a complex order is negative where it is a credit.
    price = read_signed_price if "net" in field.name.split("_") else read_price
    readers: dict[str, Callable[[str], Any]] = {
        "str": read_text,
        "id": read_id,
        "root": read_root,
        "exchange": lambda text: read_exchange(text, sheet.warn),
        "bool": read_flag,
        "int": lambda text: read_count(text, sheet.mark),
        "Price": lambda text: price(text, sheet.mark),
        "Money": lambda text: price(text, sheet.mark),
    }
    return readers[field.kind]
