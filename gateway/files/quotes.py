"""Files of quotes, read and written a column at a time."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from gateway.errors import BadInput
from gateway.files.cells.words import guarded, is_nothing, read_exchange, read_text, squeezed
from gateway.files.columns.coded import Coded
from gateway.files.columns.header import Header
from gateway.files.columns.markets import UNKNOWN_CONDITION, market_columns
from gateway.files.columns.markets import price_column as price_column
from gateway.files.columns.parts import sheets
from gateway.files.columns.series import series_column
from gateway.files.columns.sheet import Sheet
from gateway.files.columns.times import time_column
from gateway.files.doubts import Doubt, Reason, Span
from gateway.files.formats.headers import Layout
from gateway.files.limits import QUOTES_MAX
from gateway.files.needs import Needs
from gateway.files.options import DEFAULTS, Files, ReadOptions, named
from gateway.files.outputs.tables import replacing
from gateway.rules.prices import decimal
from gateway.rules.quotes import Column, Names, QuoteColumns

# What feeds say of a quote that the rule does not ask.
FEED_COLUMNS = ("bid_size", "ask_size", "bid_exchange", "ask_exchange")
# Thinning takes time, and up to this many take little memory: or as many for each 16,000 trades.
THINNED_ABOVE = 1_000_000

_FIRMS = ("bid_firm", "ask_firm")
_LAYOUT = Layout(
    required=("series", "time", "bid", "ask"),
    optional=("exchange", *_FIRMS, "condition", "bid_condition", "ask_condition", "side"),
    unused=FEED_COLUMNS,
    prices=("bid", "ask"),
    kind="quotes",
    declared=("status", "feed_flags", "quote_order", "beside_trade"),
)
# Stands for the exchange of the national best, in a feed that has each venue's own quotes too.
_NATIONAL = "OPRA"
# Databento's flag for a gap.
_GAP = 4


def read_quotes(path: Files, options: ReadOptions = DEFAULTS, needs: Needs | None = None) -> QuoteColumns:
    """All of them, or those that a job `needs`."""
    return gathered(quote_parts(path, options, needs), named(path), options, needs)


def quote_parts(files: Files, options: ReadOptions, needs: Needs | None) -> Iterator[QuoteColumns]:
    """In the files' order, for `gathered`."""
    ends: list[int] = []
    rows = kept = 0
    header = None
    # Until there are too many to spare, it is not known which will be kept.
    waiting: list[QuoteColumns] = []
    for sheet in sheets(files, _LAYOUT, options, needs):
        if sheet.header is not header:
            header, of_trades = sheet.header, _begin(sheet)
        rows += len(sheet) + sheet.skipped
        if not of_trades and "beside_trade" in sheet:
            sheet.keep(~_is_beside_trade(sheet))
        quotes = _quotes(sheet, of_trades)
        if len(quotes):
            ends = [min([*ends, int(quotes.time.min())]), max([*ends, int(quotes.time.max())])]
        waiting.append(quotes)
        while waiting and (not needs or rows > needs.spare):
            quotes = _wanted(waiting.pop(0), needs) if needs else waiting.pop(0)
            kept += len(quotes)
            yield quotes
    kept += sum(map(len, waiting))
    while waiting:
        yield waiting.pop(0)
    options.span(Span(named(files), min(ends, default=None), max(ends, default=None), rows, kept))


def gathered(parts: Iterable[QuoteColumns], name: str, options: ReadOptions, needs: Needs | None) -> QuoteColumns:
    held: list[QuoteColumns] = []
    count, most = 0, THINNED_ABOVE * max(1, len(needs.trades or ()) // 16_000 if needs else 0)
    for part in parts:
        held.append(part)
        count += len(part)
        if needs and needs.trades and count > most:
            for place, each in enumerate(held):
                held[place] = needs.thinned(_wanted(each, needs))
            held = [needs.thinned(QuoteColumns.joined(held))]
            count = len(held[0])
            most = max(most, 2 * count)
        if count > QUOTES_MAX:
            raise BadInput(f"{name}: more than {QUOTES_MAX:,} of its quotes would be held; split the job by series")
    quotes = held.pop() if len(held) == 1 else QuoteColumns.joined(held)
    held.clear()
    return _one_kind_each(quotes, name, options)


def _begin(sheet: Sheet) -> bool:
    """Doubts what a file's first rows show. True if it has only the quotes that stood before trades."""
    sheet.require(*_LAYOUT.required)
    of_trades = bool("beside_trade" in sheet and len(sheet) and _is_beside_trade(sheet).all())
    if sheet.vendor.snapshots or of_trades:
        when = "before each trade" if of_trades else "at the end of each interval"
        sheet.header.doubt(Reason.SNAPSHOT_QUOTES, f"The quotes show the market only {when}, and not each change.")
    if of_trades and "exchange" in sheet:
        sheet.header.doubt(Reason.VENUE_QUOTES, "Each quote may be its trade's venue's own, and not the national best.")
    return of_trades


def _is_beside_trade(sheet: Sheet) -> NDArray[np.bool_]:
    return sheet.texts("beside_trade").where(lambda text: text == "true")


def _quotes(sheet: Sheet, of_trades: bool) -> QuoteColumns:
    time, series = time_column(sheet, "time", required=True), series_column(sheet, required=True)
    bid, ask, unknown = market_columns(sheet)
    quotes = QuoteColumns(_names(series), time - 1 if of_trades else time, bid, ask)
    exchange = None if of_trades else _exchanges(sheet)
    sheet.check()
    header = sheet.header
    header.doubt(
        Reason.UNKNOWN_CONDITION, UNKNOWN_CONDITION, series=Coded(series.values, series.codes[unknown]).to_list()
    )
    if (
        "feed_flags" in sheet
        and sheet.texts("feed_flags").where(lambda text: text.isdecimal() and int(text) & _GAP).any()
    ):
        header.doubt(Reason.FEED_GAP, "The vendor marks a gap in its feed, so some quotes may be missing.")
    if any(sheet.texts("side").values) and (bid | ask).any() and not ((bid > 0) & (ask > 0)).any():
        header.doubt(Reason.ONE_SIDED_QUOTES, "Each row gives one side, and was taken to say that the other is empty.")
    if exchange and any(exchange.values):
        bid_firm, ask_firm = (_names(sheet.parse(name, read_text, "", sheet.labels(name))) for name in _FIRMS)
        quotes = replace(quotes, exchange=_names(exchange), bid_firm=bid_firm, ask_firm=ask_firm)
    elif any(sheet.texts("bid_firm").values + sheet.texts("ask_firm").values):
        sheet.warn("bid_firm and ask_firm are ignored, as no quote names its exchange")
    if "quote_order" in sheet:
        order = sheet.column("quote_order").cast(pl.String).cast(pl.Int64, strict=False).fill_null(0)
        return quotes.take(np.argsort(order.to_numpy(), kind="stable"))
    return quotes


def _exchanges(sheet: Sheet) -> Coded[str] | None:
    def read(text: str) -> str:
        if squeezed(text) in ("opra", "nbbo"):
            return _NATIONAL
        return "" if is_nothing(text) else text if text == "XXXX" else read_exchange(text, sheet.warn)

    if "exchange" not in sheet:
        return None
    if _is_national(sheet.header):
        sheet.header.note(f"its quotes are the national best, so column {sheet.headings['exchange']!r} is ignored")
        return None
    return sheet.parse("exchange", read, "")


def _is_national(header: Header) -> bool:
    return squeezed(header.headings["bid"]).startswith("nbb") or header.spans_exchanges


def _wanted(quotes: QuoteColumns, needs: Needs) -> QuoteColumns:
    return of_series(quotes, np.array([needs.wants(name) for name in quotes.series.dictionary], np.bool_))


def of_series(quotes: QuoteColumns, is_wanted: NDArray[np.bool_]) -> QuoteColumns:
    """`is_wanted` has a flag for each series in the dictionary."""
    names = quotes.series.dictionary
    if is_wanted.all():
        return quotes
    kept = quotes.take(np.flatnonzero(is_wanted[quotes.series.codes]))
    codes = (np.cumsum(is_wanted, dtype=np.int32) - 1)[kept.series.codes]
    return replace(kept, series=Names([names[code] for code in np.flatnonzero(is_wanted).tolist()], codes))


def _one_kind_each(quotes: QuoteColumns, name: str, options: ReadOptions) -> QuoteColumns:
    """Where a series has the national best, the venues' own quotes beside it are left out."""
    if quotes.exchange is None:
        return quotes
    series, venues = quotes.series, quotes.exchange.dictionary
    if _NATIONAL not in venues:
        if len(venues) == 1:
            message = f"The quotes are those of {venues[0]} alone, and were taken for the national best."
            options.raise_doubt(Doubt(Reason.VENUE_QUOTES, message, name))
        return quotes
    is_national = quotes.exchange.codes == venues.index(_NATIONAL)
    has_national = np.bincount(series.codes[is_national], minlength=len(series.dictionary)) > 0
    kept = is_national | ~has_national[series.codes]
    if is_national[kept].all():
        return replace(quotes, exchange=None, bid_firm=None, ask_firm=None).take(np.flatnonzero(kept))
    lacking = frozenset(series.dictionary[code] for code in np.unique(series.codes[~is_national & kept]).tolist())
    message = "The series has venues' own quotes but no national best, so the best of those was taken."
    options.raise_doubt(Doubt(Reason.VENUE_QUOTES, message, name, series=lacking))
    blanked = _names(Coded(["" if each == _NATIONAL else each for each in venues], quotes.exchange.codes))
    return replace(quotes, exchange=blanked).take(np.flatnonzero(kept))


def write_quotes(path: Path | str, columns: QuoteColumns) -> None:
    cells = {
        "series": _spelt(columns.series, str),
        "time": pl.Series(columns.time).cast(pl.Datetime("ns")).dt.strftime("%Y-%m-%dT%H:%M:%S%.fZ"),
        "bid": _decimals(columns.bid),
        "ask": _decimals(columns.ask),
    }
    for name in ("exchange", *_FIRMS):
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
