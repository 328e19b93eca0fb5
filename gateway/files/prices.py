"""Files of Officials' prices, and filled-in worksheets."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gateway.errors import BadInput
from gateway.files.cells.words import is_nothing
from gateway.files.columns.records import fields_of, records_in
from gateway.files.columns.sheet import Sheet
from gateway.files.formats.headers import Layout
from gateway.files.options import DEFAULTS, ReadOptions
from gateway.rules.checks import InvalidTrade, check_official_market
from gateway.rules.prices import Price
from gateway.rules.ruling import Outcome, Ruling
from gateway.rules.times import Nanos
from gateway.rules.trade import Trade
from gateway.wire.official_prices import Given

_PRICES = ("official_price", "official_bid", "official_ask")
_SUGGESTED = ("suggested_bid", "suggested_ask")
_SHOWN_PRICES = ("price_low", "price_high", "quote_bid", "quote_ask", "last_bid", "last_ask", "next_bid", "next_ask")
_LAYOUT = Layout(
    required=("official_price",),
    optional=(*_PRICES, *_SUGGESTED, "accept", "suggested_basis", "trade_id", "series", "time", "basis"),
    unused=(
        *_SHOWN_PRICES,
        *("trades", "contracts", "seconds_before", "seconds_after", "why", "quotes_before", "quotes_after"),
        *("published", "traded_on", "taken_by"),
    ),
    prices=(*_PRICES, *_SUGGESTED, *_SHOWN_PRICES),
)


class PriceRow(NamedTuple):
    """A price for one trade, or for a series: at one look-up time if `time` is given, and otherwise at any."""

    official_price: Price | None
    trade_id: str = ""
    series: str = ""
    time: Nanos | None = None
    basis: str = ""
    row: int = 0
    # In place of `official_price`.
    official_bid: Price | None = None
    official_ask: Price | None = None
    # What the worksheet showed. It becomes the price only with `accept`.
    suggested_bid: Price | None = None
    suggested_ask: Price | None = None
    suggested_basis: str = ""
    accept: bool = False

    @property
    def suggested(self) -> tuple[Price, Price] | None:
        return (self.suggested_bid or 0, self.suggested_ask) if self.suggested_ask else None

    @property
    def given(self) -> Given:
        return (self.official_bid or 0, self.official_ask or 0) if self.official_price is None else self.official_price

    @property
    def prices(self) -> dict[str, Any]:
        """As a trade has them."""
        return {name: getattr(self, name) for name in _PRICES}


def read_prices(path: Path | str, options: ReadOptions = DEFAULTS) -> list[PriceRow]:
    """Rows with no price and no accepted suggestion are skipped: a worksheet may be filled in a part at a time."""
    sheet = Sheet(path, _LAYOUT, options)
    if any(name in sheet for name in _PRICES[1:]):
        sheet.require(*_PRICES[1:])
    elif "official_price" not in sheet:
        sheet.require(*(_SUGGESTED if "accept" in sheet else _PRICES[:1]))
    if not any(name in sheet for name in ("trade_id", "series", "root")):
        raise BadInput(f"{path}: no column for trade_id or series, to say what each price is for")
    columns = [sheet.texts(name) for name in (*_PRICES, "accept") if name in sheet]
    filled = [np.array([not is_nothing(text) for text in each.values], np.bool_)[each.codes] for each in columns]
    sheet.keep(np.logical_or.reduce(filled))
    rows = records_in(sheet, PriceRow, fields_of(PriceRow), {"row": sheet.rows.tolist()})
    if aimless := [place for place, row in enumerate(rows) if not row.trade_id and not row.series]:
        sheet.fault(aimless, "series" if "series" in sheet else "trade_id", "a price needs a trade_id or a series")
    for place, row in enumerate(rows):
        try:
            rows[place] = row = _accepted(row)
            if row.official_bid is not None or row.official_ask is not None:
                check_official_market(*row.prices.values())
        except InvalidTrade as error:
            sheet.fault([place], error.field, f"it {error.problem}")
    sheet.check()
    return [row for row in rows if row.official_price is not None or row.official_ask is not None]


def _accepted(row: PriceRow) -> PriceRow:
    if row.suggested is None:
        if row.accept and not any(price is not None for price in row.prices.values()):
            raise InvalidTrade("accept", "is true, but the row has no suggestion: give a price, or clear it")
        return row
    bid, ask = row.suggested
    if bid > ask:
        raise InvalidTrade("suggested_bid", "is above suggested_ask")
    if row.accept and row.given != row.suggested and any(price is not None for price in row.prices.values()):
        raise InvalidTrade("accept", "is true, but the row gives another price too: clear one of them")
    if not row.accept and row.given != row.suggested:
        return row
    basis = row.basis or row.suggested_basis or "The suggestion."
    return row._replace(official_bid=bid, official_ask=ask, basis=basis) if row.accept else row._replace(basis=basis)


def with_prices(
    path: Path | str, rulings: Sequence[Ruling], options: ReadOptions = DEFAULTS, provider: bool = False
) -> list[Trade]:
    """The rulings' trades, with the file's price on each that an Official must price. The most specific row wins."""
    rows: dict[tuple[str, str, Nanos | None], PriceRow] = {}
    for row in read_prices(path, options):
        first = rows.setdefault((row.trade_id, row.series, row.time), row)
        if first.prices != row.prices:
            raise BadInput(
                f"{path}, row {row.row}, column official_price: row {first.row} gives another price for this"
            )
    trades = []
    used: dict[int, Trade] = {}
    for ruling in rulings:
        trade = ruling.trade
        if found := _row_for(ruling, rows):
            if used.setdefault(found.row, trade) is not trade and found.trade_id:
                raise BadInput(
                    f"{path}, row {found.row}, column trade_id: several trades have the id {found.trade_id!r}; "
                    "add the series or the look-up time"
                )
            trade = trade._replace(**found.prices, provider_priced=provider)
        trades.append(trade)
    if unused := [row.row for row in rows.values() if row.row not in used]:
        more = f" (and {len(unused) - 1:,} more)" if len(unused) > 1 else ""
        options.warn(f"{path}, row {unused[0]}{more}: no trade needs this price")
    return trades


def _row_for(ruling: Ruling, rows: dict[tuple[str, str, Nanos | None], PriceRow]) -> PriceRow | None:
    if ruling.outcome is not Outcome.NEEDS_PRICE and not ruling.official_priced:
        return None
    keys = product((ruling.trade.trade_id, ""), (ruling.trade.series, ""), (ruling.lookup_time, None))
    return next((rows[key] for key in keys if key in rows), None)
