"""Files of quotes, read and written a column at a time."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from gateway.files.cells.amounts import read_price
from gateway.files.cells.words import guarded, is_nothing, read_exchange, read_text
from gateway.files.columns.series import series_column
from gateway.files.columns.sheet import Coded, Sheet
from gateway.files.columns.times import time_column
from gateway.files.doubts import Span
from gateway.files.formats.headers import Layout
from gateway.files.options import DEFAULTS, ReadOptions
from gateway.files.outputs.tables import replacing
from gateway.rules.prices import decimal
from gateway.rules.quotes import Column, Names, QuoteColumns

# What feeds say of a quote that the rule does not ask.
FEED_COLUMNS = ("bid_size", "ask_size", "bid_exchange", "ask_exchange", "bid_condition", "ask_condition")

_FIRMS = ("bid_firm", "ask_firm")
_LAYOUT = Layout(
    required=("series", "time", "bid", "ask"),
    optional=("exchange", *_FIRMS),
    unused=FEED_COLUMNS,
    prices=("bid", "ask"),
)


def read_quotes(path: Path | str, options: ReadOptions = DEFAULTS) -> QuoteColumns:
    sheet = Sheet(path, _LAYOUT, options)
    sheet.require(*_LAYOUT.required)
    time = time_column(sheet, "time", required=True)
    bid, ask = price_column(sheet, "bid"), price_column(sheet, "ask")
    quotes = QuoteColumns(_names(series_column(sheet, required=True)), time, bid, ask)
    exchange = sheet.parse("exchange", lambda text: "" if is_nothing(text) else read_exchange(text, sheet.warn), "")
    sheet.check()
    first, last = (int(time.min()), int(time.max())) if len(time) else (None, None)
    options.span(Span(str(path), first, last, len(time), len(time)))
    if not any(exchange.values):
        if any(sheet.texts("bid_firm").values + sheet.texts("ask_firm").values):
            sheet.warn("bid_firm and ask_firm are ignored, as no quote names its exchange")
        return quotes
    bid_firm, ask_firm = (_names(sheet.parse(name, read_text, "", sheet.labels(name))) for name in _FIRMS)
    return replace(quotes, exchange=_names(exchange), bid_firm=bid_firm, ask_firm=ask_firm)


def price_column(sheet: Sheet, name: str) -> Column:
    """One side of the quotes, with 0 where there is none."""
    prices = sheet.parse(name, lambda text: 0 if is_nothing(text) else read_price(text, sheet.mark), 0)
    return np.array(prices.values, np.int64)[prices.codes]


def write_quotes(path: Path | str, columns: QuoteColumns) -> None:
    cells = {
        "series": _spelt(columns.series, str),
        "time": pl.Series(columns.time).cast(pl.Datetime("ns")).dt.strftime("%Y-%m-%dT%H:%M:%S%.fZ"),
        "bid": _decimals(columns.bid),
        "ask": _decimals(columns.ask),
    }
    for name in _LAYOUT.optional:
        if (names := getattr(columns, name)) is not None:
            cells[name] = _spelt(names, guarded)
    with replacing(Path(path)) as file:
        for number, part in enumerate(list(pl.DataFrame(cells).iter_slices(500_000)) or [pl.DataFrame(cells)]):
            file.write(part.write_csv(include_header=number == 0).encode())


def _names(column: Coded[str]) -> Names:
    """Two spellings of one name become one entry, and the order does not depend on the spelling."""
    dictionary = sorted(set(column.values))
    places = {name: place for place, name in enumerate(dictionary)}
    return Names(dictionary, np.array([places[name] for name in column.values], np.int32)[column.codes])


def _spelt(names: Names, spell: Callable[[str], str]) -> pl.Series:
    return pl.Series([spell(name) or None for name in names.dictionary], dtype=pl.String).gather(names.codes)


def _decimals(prices: Column) -> pl.Series:
    distinct, codes = np.unique(prices, return_inverse=True)
    return pl.Series([decimal(price) if price else None for price in distinct.tolist()], dtype=pl.String).gather(codes)
