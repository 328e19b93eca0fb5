"""Files of rulings that an exchange made itself: a trades file with each ruling's columns beside its trade."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from gateway.files.columns.records import fields_of, layout_of, records_in
from gateway.files.columns.sheet import Sheet
from gateway.files.options import DEFAULTS, ReadOptions
from gateway.rules.checks import InvalidTrade, check_trade
from gateway.rules.ruling import Outcome
from gateway.rules.trade import Trade, TradeKey
from gateway.wire.stated import Stated


def read_stated(path: Path | str, options: ReadOptions = DEFAULTS) -> list[tuple[Trade, Stated]]:
    trade, stated = layout_of(Trade), layout_of(Stated)
    both: dict[str, Any] = {
        part: [*getattr(trade, part), *getattr(stated, part)] for part in ("required", "optional", "prices")
    }
    sheet = Sheet(path, replace(trade, **both), options)
    sheet.require(*sheet.layout.required)
    rows = list(
        zip(records_in(sheet, Trade, fields_of(Trade)), records_in(sheet, Stated, fields_of(Stated)), strict=True)
    )
    firsts: dict[TradeKey, int] = {}
    for place, (each, ruling) in enumerate(rows):
        try:
            check_trade(each)
        except InvalidTrade as error:
            sheet.fault([place], error.field, str(error))
        if (first := firsts.setdefault(each.key, place)) != place:
            sheet.fault([place], "trade_id", f"row {sheet.rows[first]} rules on this trade already")
        if (ruling.adjusted_price is None) == (ruling.outcome is Outcome.ADJUSTED):
            sheet.fault([place], "outcome", "an adjusted_price goes with the outcome adjusted, and with no other")
    sheet.check()
    return rows
