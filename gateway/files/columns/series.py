"""A column of series, from symbols or from root, expiry, strike and right."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gateway.files.cells.amounts import read_price
from gateway.files.cells.symbols import checked_strike, is_root, read_expiry, read_right, read_root, read_series
from gateway.files.cells.words import is_nothing, squeezed
from gateway.files.columns.coded import Coded
from gateway.files.columns.sheet import Sheet
from gateway.rules.series import Series, parse_series

_PARTS = ("expiry", "strike", "right")


def series_column(sheet: Sheet, required: bool) -> Coded[str]:
    """Padded OSI symbols, of which two may be the same."""
    symbols = sheet.texts("series").values
    given = [part for part in _PARTS if part in sheet]
    # Vendors call the root "symbol".
    if given and ("series" not in sheet or any(map(is_root, symbols))):
        sheet.require(*_PARTS)
        return _from_parts(sheet, _root_column(sheet), required)
    order = sheet.date_order(
        "series", (word for text in symbols if "/" in text or "-" in text for word in text.split()[1:])
    )
    series = sheet.parse(
        "series", lambda text: "" if not required and is_nothing(text) else read_series(text, order), ""
    )
    if len(given) == len(_PARTS):
        _compare(sheet, series)
    else:
        for part in given:
            sheet.warn(f"column {sheet.headings[part]!r} is ignored")
    return series


def _root_column(sheet: Sheet) -> str:
    """A class may have several roots, as SPX has SPXW, so a symbol outranks it."""
    return "root" if "root" in sheet and not ("series" in sheet and _is_class(sheet)) else "series"


def _is_class(sheet: Sheet) -> bool:
    return squeezed(sheet.headings["root"]) == "class"


def _parts(sheet: Sheet, required: bool) -> dict[str, Coded[Any]]:
    order = sheet.date_order("expiry", sheet.texts("expiry").values)
    readers: dict[str, Callable[[str], Any]] = {
        "expiry": lambda text: read_expiry(text, order),
        "right": read_right,
        "strike": lambda text: checked_strike(read_price(text, sheet.mark)),
    }
    return {name: _part(sheet, name, read, required) for name, read in readers.items()}


def _part(sheet: Sheet, name: str, read: Callable[[str], Any], required: bool) -> Coded[Any]:
    return sheet.parse(name, lambda text: None if not required and is_nothing(text) else read(text), None)


def _combined(columns: list[Coded[Any]]) -> Coded[tuple[Any, ...]]:
    codes = np.zeros(len(columns[0].codes), np.int64)
    for column in columns:
        if codes.max(initial=0) >> 31:
            codes = np.unique(codes, return_inverse=True)[1]
        codes = codes * len(column.values) + column.codes
    _, firsts, codes = np.unique(codes, return_index=True, return_inverse=True)
    values = list(zip(*(Coded(column.values, column.codes[firsts]).to_list() for column in columns), strict=True))
    return Coded(values, codes.astype(np.int32))


def _from_parts(sheet: Sheet, root: str, required: bool) -> Coded[str]:
    parts = _combined([_part(sheet, root, read_root, required), *_parts(sheet, required).values()])
    sheet.check()
    # A cancel that names its trade may give the root alone.
    partial = [code for code, each in enumerate(parts.values) if any(each) and not all(each)]
    if partial and not sheet.layout.kind:
        sheet.fault(np.flatnonzero(np.isin(parts.codes, partial)), root, "a series needs all four of its parts")
    return Coded([Series(*each).osi if all(each) else "" for each in parts.values], parts.codes)


def _compare(sheet: Sheet, series: Coded[str]) -> None:
    """A file that gives a series twice must agree with itself."""
    parts = _parts(sheet, required=False)
    if "root" in sheet and not _is_class(sheet):
        parts["root"] = _part(sheet, "root", read_root, required=False)
    for name, part in parts.items():
        pairs = _combined([series, part])
        wrong = [
            code
            for code, (symbol, value) in enumerate(pairs.values)
            if symbol and value and getattr(parse_series(symbol), name) != value
        ]
        if wrong:
            places = np.flatnonzero(np.isin(pairs.codes, wrong))
            sheet.fault(places, name, f"it is not the {name} of {pairs.values[pairs.codes[places[0]]][0]}")
