"""Quote batches: packed columns on the wire, numpy in memory."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gateway.rules.prices import PRICE_MAX
from gateway.rules.quotes import Column, Names, QuoteColumns
from gateway.rules.times import TIME_MAX, TIME_MIN
from gateway.v1 import trade_pb2
from gateway.wire.codec import field_head
from gateway.wire.values import check_mic, check_series, check_text

FIRM_LENGTH_MAX = 64

# Every exchange's batches name the same series, and checking one costs more than decoding all its quotes.
_check_series = lru_cache(maxsize=262_144)(check_series)


def encode_quotes(quotes: QuoteColumns) -> trade_pb2.QuoteBatch:
    # Filling a repeated field costs a Python call a value; parsing packed bytes is ten times quicker.
    if len(quotes) and min(quotes.bid.min(), quotes.ask.min()) < 0:
        raise ValueError("a quote has a negative price")
    batch = trade_pb2.QuoteBatch.FromString(
        _field(trade_pb2.QuoteBatch.TIME_FIELD_NUMBER, quotes.time.astype("<i8").tobytes())
        + _field(trade_pb2.QuoteBatch.BID_FIELD_NUMBER, _varints(quotes.bid))
        + _field(trade_pb2.QuoteBatch.ASK_FIELD_NUMBER, _varints(quotes.ask))
    )
    for name in ("series", "exchange", "bid_firm", "ask_firm"):
        if (names := getattr(quotes, name)) is not None:
            _encode_names(names, getattr(batch, name))
    return batch


def decode_quotes(batch: trade_pb2.QuoteBatch) -> QuoteColumns:
    """Raises ValueError for a batch that is not sound."""
    rows = len(batch.time)
    series = _decode_names("series", batch.series, rows)
    exchange, bid_firm, ask_firm = (
        _decode_names(name, getattr(batch, name), rows) if batch.HasField(name) else None
        for name in ("exchange", "bid_firm", "ask_firm")
    )
    for symbol in series.dictionary:
        _check_series(symbol)
    for mic in filter(None, exchange.dictionary if exchange else ()):
        check_mic("a quote's exchange", mic)
    for firms in filter(None, (bid_firm, ask_firm)):
        if exchange is None:
            raise ValueError("quotes that name firms must name their exchange")
        for firm in filter(None, firms.dictionary):
            check_text("a quote's firm", firm, FIRM_LENGTH_MAX)
    return QuoteColumns(
        series,
        _column("time", batch.time, rows, TIME_MIN, TIME_MAX - 1),
        _column("bid", batch.bid, rows, 0, PRICE_MAX),
        _column("ask", batch.ask, rows, 0, PRICE_MAX),
        exchange,
        bid_firm,
        ask_firm,
    )


def _column(name: str, values: Any, rows: int, low: int, high: int) -> Column:
    column = np.array(values, dtype=np.int64)
    if len(column) != rows:
        raise ValueError(f"there are {rows} times but {len(column)} values of {name}")
    if len(bad := np.flatnonzero((column < low) | (column > high))):
        raise ValueError(f"quote {bad[0] + 1}: {name} {column[bad[0]]} is not within {low} to {high}")
    return column


def _decode_names(name: str, message: trade_pb2.Names, rows: int) -> Names:
    dictionary = list(message.dictionary)
    if len(set(dictionary)) != len(dictionary):
        raise ValueError(f"the dictionary of {name} repeats a name")
    return Names(dictionary, _column(name, message.codes, rows, 0, len(dictionary) - 1).astype(np.int32))


def _encode_names(names: Names, message: trade_pb2.Names) -> None:
    """Only the names that these rows use: a batch is often a slice of a far larger file."""
    used = np.bincount(names.codes, minlength=len(names.dictionary)) > 0
    codes = (np.cumsum(used) - 1)[names.codes]
    message.MergeFromString(_field(trade_pb2.Names.CODES_FIELD_NUMBER, _varints(codes)))
    message.dictionary.extend([names.dictionary[code] for code in np.flatnonzero(used).tolist()])


def _field(number: int, payload: bytes) -> bytes:
    return field_head(number, len(payload)) + payload


def _varints(values: NDArray[np.int64]) -> bytes:
    width = max(1, -(-int(values.max(initial=0)).bit_length() // 7))
    groups = np.empty((len(values), width), dtype=np.uint8)
    needed = np.ones((len(values), width), dtype=np.bool_)
    for place in range(width):
        rest = values >> 7 * place
        groups[:, place] = rest.astype(np.uint8) & 0x7F
        if place:
            needed[:, place] = rest > 0
            groups[:, place - 1] |= needed[:, place].view(np.uint8) << 7
    return groups[needed].tobytes()
