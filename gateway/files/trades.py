"""Files of trades, with or without the quote beside each."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gateway.errors import BadInput
from gateway.files.cells.words import read_exchange, squeezed
from gateway.files.columns.records import fields_of, layout_of, records_in, write_records
from gateway.files.columns.sheet import Sheet
from gateway.files.columns.times import NO_TIME, time_column
from gateway.files.formats.headers import Layout
from gateway.files.options import DEFAULTS, ReadOptions
from gateway.files.quotes import FEED_COLUMNS, price_column
from gateway.rules.checks import InvalidTrade, check_trade
from gateway.rules.quotes import Quote
from gateway.rules.trade import Trade, TradeKey

_CAPACITIES = ("buyer_capacity", "seller_capacity")
_VENDOR_COLUMNS = ("sequence", "condition", *(f"ext_condition{number}" for number in range(1, 5)), *FEED_COLUMNS)
# ThetaData's numbers for the exchanges whose options markets its table names beyond doubt.
_THETADATA_EXCHANGES = {
    **{"1": "XNDQ", "4": "AMXO", "5": "XCBO", "6": "XISX", "7": "ARCO", "9": "XPHL", "11": "XBOX", "22": "MCRY"},
    **{"31": "GMNI", "42": "C2OX", "43": "XMIO", "46": "EMLD", "47": "XBXO", "60": "BATO", "65": "EDGO"},
    **{"68": "IEXO", "69": "MPRL", "73": "MXOP"},
}


def read_trades(path: Path | str, options: ReadOptions = DEFAULTS) -> list[Trade]:
    return _trades(Sheet(path, _layout(), options))


def read_quoted_trades(path: Path | str, options: ReadOptions = DEFAULTS) -> tuple[list[Trade], list[Quote]]:
    """Each trade, and the quote that stood just before it. A quote with no time of its own takes its trade's."""
    sheet = Sheet(path, _layout(), options)
    if not _is_quoted(sheet):
        raise BadInput(f"{path}: it has no bid and ask beside each trade, so give --quotes")
    bids, asks = price_column(sheet, "bid").tolist(), price_column(sheet, "ask").tolist()
    quoted = time_column(sheet, "quote_time", required=False)
    trades = _trades(sheet)
    traded = np.array([trade.time for trade in trades], np.int64)
    if (quoted > traded).any():
        sheet.fault(np.flatnonzero(quoted > traded), "quote_time", "the quote is later than its trade")
    sheet.check()
    return trades, list(map(Quote, np.where(quoted == NO_TIME, traded, quoted).tolist(), bids, asks))


def write_trades(path: Path | str, trades: Iterable[Trade]) -> None:
    write_records(path, Trade, trades)


def _layout() -> Layout:
    own = layout_of(Trade)
    return replace(
        own,
        optional=[*own.optional, "bid", "ask", "quote_time"],
        unused=_VENDOR_COLUMNS,
        prices=[*own.prices, "bid", "ask"],
    )


def _is_quoted(sheet: Sheet) -> bool:
    return "bid" in sheet and "ask" in sheet


def _trades(sheet: Sheet) -> list[Trade]:
    given = _from_vendor(sheet) if _is_quoted(sheet) else {}
    sheet.require(*(name for name in sheet.layout.required if name not in given and name not in _CAPACITIES))
    fields = list(fields_of(Trade))
    if capacity := sheet.options.capacity:
        fields = [f._replace(required=False, default=capacity) if f.name in _CAPACITIES else f for f in fields]
    elif missing := [name for name in _CAPACITIES if name not in sheet]:
        raise BadInput(
            f"{sheet.path}: no column for {', '.join(missing)}; "
            "errata review can assume a capacity, as with --capacity market_maker"
        )
    trades = records_in(sheet, Trade, fields, given)
    _check(sheet, trades)
    return trades


def _from_vendor(sheet: Sheet) -> dict[str, list[Any]]:
    """The tape has no ids, and a vendor may number the exchanges in its own way."""
    given: dict[str, list[Any]] = {}
    if "trade_id" not in sheet:
        given["trade_id"] = [f"row-{row}" for row in sheet.rows.tolist()]
    stamps = [squeezed(sheet.headings.get(name, "")) for name in ("time", "quote_time")]
    if stamps == ["tradetimestamp", "quotetimestamp"] and "exchange" in sheet:
        given["exchange"] = sheet.parse(
            "exchange",
            lambda text: _THETADATA_EXCHANGES.get(text.removesuffix(".0")) or read_exchange(text, sheet.warn),
            "",
        ).to_list()
    return given


def _check(sheet: Sheet, trades: list[Trade]) -> None:
    firsts: dict[TradeKey, int] = {}
    for place, trade in enumerate(trades):
        try:
            check_trade(trade)
        except InvalidTrade as error:
            sheet.fault([place], error.field, f"it {error.problem}" if error.problem[0].isalpha() else error.problem)
        if (first := firsts.setdefault(trade.key, place)) != place:
            cause = f"{trade.exchange} already has a trade {trade.trade_id!r} that day, in row {sheet.rows[first]}"
            sheet.fault([place], "trade_id", cause)
    sheet.check()
