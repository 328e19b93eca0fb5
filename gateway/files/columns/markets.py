"""Columns of bids and asks, without those that were halted or not firm."""

from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from gateway.files.cells.amounts import Mark, read_price
from gateway.files.cells.conditions import Condition, read_conditions
from gateway.files.cells.words import is_nothing
from gateway.files.columns.sheet import Sheet
from gateway.rules.quotes import Column

UNKNOWN_CONDITION = "A quote has a condition that Errata does not know, and was taken as firm."

_SIDES = {"bid": Condition.BID_NOT_FIRM, "ask": Condition.ASK_NOT_FIRM}


def market_columns(sheet: Sheet) -> tuple[Column, Column, NDArray[np.bool_]]:
    """The bids and the asks, with 0 where there is none; and the rows whose conditions are not known."""
    of_both = [*sheet.all_named("condition"), *sheet.all_named("status")] if sheet.layout.kind == "quotes" else []
    conditions = np.zeros(len(sheet), np.int32)
    for name in (*of_both, *(f"{side}_condition" for side in _SIDES if f"{side}_condition" in sheet)):
        found = sheet.parse(name, partial(read_conditions, kind="quotes"), Condition.REGULAR)
        own = Condition.BID_NOT_FIRM | Condition.ASK_NOT_FIRM if name in of_both else _SIDES[name[:3]]
        meant = [each | own if each & Condition.NOT_FIRM else each for each in found.values]
        conditions |= np.array(meant, np.int32)[found.codes]
    bid, ask = (price_column(sheet, side) for side in _SIDES)
    for prices, not_firm in zip((bid, ask), _SIDES.values(), strict=True):
        if (is_void := conditions & int(not_firm | Condition.HALTED) != 0).any():
            sheet.header.note("quotes that were halted or not firm are no market")
            prices[is_void] = 0
    return bid, ask, conditions & int(Condition.UNKNOWN) != 0


def price_column(sheet: Sheet, name: str) -> Column:
    """One side of the quotes, with 0 where there is none."""
    prices = sheet.parse(name, partial(_read_side, sheet.mark), 0)
    return np.array(prices.values, np.int64)[prices.codes]


@lru_cache(maxsize=65_536)
def _read_side(mark: Mark, text: str) -> int:
    return 0 if is_nothing(text) else read_price(text, mark)
