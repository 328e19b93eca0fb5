"""A column of times. Nearly every one differs, so each is split into its second, which is shared, and a fraction."""

import re
from collections.abc import Callable
from datetime import UTC, tzinfo

import numpy as np
import polars as pl
from numpy.typing import NDArray

from gateway.errors import BadInput
from gateway.files.cells.instants import EPOCH_UNITS, find_zone, read_time
from gateway.files.cells.words import is_nothing
from gateway.files.columns.coded import coded
from gateway.files.columns.sheet import Sheet
from gateway.files.doubts import Reason
from gateway.files.formats.headers import zone_in
from gateway.rules.times import SECOND, TIME_MAX, TIME_MIN

# Stands for an empty cell, and for one not read yet: no accepted time is this early.
NO_TIME = 0

_UNITS = {"ms": 1_000_000, "us": 1_000, "ns": 1}
_SHAPE = re.compile(r"(?P<second>[^:]*[0-9]:[0-9]{2}:[0-9]{2}|[0-9]{10})(?:\.[0-9]+)?(?P<zone>[ A-Za-z+-].*|)")
_SHAPES_MAX = 6
_FIX = re.compile(r"[0-9]{8}-[0-9:.]+")
_COMPACT = r"^([0-9]{8})[T;-]([0-9]{2})([0-9]{2})([0-9]{2})\b"
_SCALES = 10 ** np.arange(9, -1, -1, dtype=np.int64)

Times = NDArray[np.int64]


def time_column(sheet: Sheet, name: str, required: bool) -> Times:
    if name not in sheet:
        return np.zeros(len(sheet), np.int64)
    column = sheet.column(name)
    if isinstance(column.dtype, pl.Datetime) and column.dtype.time_zone:
        return _stamps(sheet, name, column, _UNITS[column.dtype.time_unit], required)
    if column.dtype.is_integer() and not sheet.vendor.clock and _are_nanoseconds(column):
        return _stamps(sheet, name, column.cast(pl.Int64), 1, required)
    texts = _as_text(sheet, name)
    first, order = texts.first(ignore_nulls=True), sheet.date_order(name, _dates_in(texts))
    zone = _zone(sheet, name, _lacks_zone(str(first)))

    def read(text: str) -> int:
        return NO_TIME if not required and is_nothing(text) else read_time(text, zone, order)

    if zone not in (None, UTC) and _FIX.fullmatch(str(first)):
        sheet.warn(f"column {sheet.headings[name]} is in FIX form, and so is read as UTC, not as {zone}")
    times = _epochs(texts) if str(first).isdigit() else _by_shape(texts, read)
    # Whatever the quick ways did not settle, with every fault, goes through the one full parser.
    rest = np.flatnonzero(times == NO_TIME)
    parsed = sheet.parse(name, read, NO_TIME, coded(texts.gather(rest)), rest)
    times[rest] = np.array(parsed.values, np.int64)[parsed.codes]
    if sheet.vendor.clock == "milliseconds_in_sequence" and name == "time" and "sequence" in sheet:
        sequence = sheet.column("sequence").cast(pl.String).str.extract(r"^\s*([0-9]{1,3}):")
        times += np.where(times % SECOND, 0, sequence.cast(pl.Int64).fill_null(0).to_numpy() * _UNITS["ms"])
    return times


def _are_nanoseconds(column: pl.Series) -> bool:
    return bool(column.cast(pl.Int64, strict=False).is_between(10**18, TIME_MAX).sum() == column.count())


def _lacks_zone(text: str) -> bool:
    return bool(re.search(r":[0-9]{2}(?:[.,][0-9]+)?(?: ?[AP]M)?$", text.strip())) and not _FIX.fullmatch(text)


def _zone(sheet: Sheet, name: str, matters: bool) -> tzinfo | None:
    """The heading's, or else the one given for this file, the layout's, and the one given for all files."""
    options, kind = sheet.options, sheet.layout.kind
    own = {"trades": options.trades_timezone, "quotes": options.quotes_timezone}.get(kind)
    known = "UTC" if name in sheet.header.in_utc else sheet.vendor.timezone
    try:
        if heading := zone_in(sheet.headings[name]):
            return find_zone(heading)
        given = own or options.timezone
        if matters and known and given and find_zone(given) != find_zone(known):
            whose = "a Parquet INT96 column" if name in sheet.header.in_utc else sheet.vendor.name
            verdict = (
                f"but they were read in {own}, as --{kind}-timezone says"
                if own
                else f"so they were not read in {given}; if they have been converted, give --{kind}-timezone"
            )
            sheet.header.doubt(Reason.OPTION_CONTRADICTS_LAYOUT, f"Times in {whose} are in {known}, {verdict}.")
        return find_zone(named) if (named := own or known or given) else None
    except ValueError as error:
        raise BadInput(f"--timezone: {error}") from None


def _clock_of(milliseconds: pl.Series) -> pl.Series:
    number = milliseconds.str.strip_chars().str.strip_suffix(".0").cast(pl.Int64, strict=False)
    within = pl.when(number.is_between(0, 86_399_999)).then(number)
    clock = (within * _UNITS["ms"]).cast(pl.Time).dt.strftime("%H:%M:%S%.3f")
    return pl.select(clock.fill_null(pl.lit(milliseconds))).to_series()


def _as_text(sheet: Sheet, name: str) -> pl.Series:
    texts = sheet.column(name).cast(pl.String)
    if sheet.vendor.clock == "milliseconds_of_day" and name in ("time", "quote_time"):
        texts = _clock_of(texts)
    if re.match(_COMPACT, str(texts.first(ignore_nulls=True))):
        # With colons, a column can be read by its shape.
        texts = texts.str.replace(_COMPACT, "${1}T${2}:${3}:${4}")
    if name not in ("time", "quote_time") or "date" not in sheet:
        return texts
    days = sheet.column("date").cast(pl.String).str.strip_chars().str.replace(r"[T ]00:00:00(\.0+)?$", "")
    # A workbook keeps a time of day as a time on its day zero.
    clock = texts.str.strip_chars().str.replace(r"^1899-12-3[01] ", "")
    joined = pl.when(clock.str.contains(r"^\d\d?:\d\d") & days.is_not_null()).then(days + " " + clock)
    return pl.select(joined.otherwise(texts)).to_series()


def _dates_in(texts: pl.Series) -> list[str]:
    if not re.match(r"\s*[0-9]{1,2}[-/]", str(texts.first(ignore_nulls=True))):
        return []
    return coded(texts.str.strip_chars().str.slice(0, 10)).values


def _stamps(sheet: Sheet, name: str, column: pl.Series, unit: int, required: bool) -> Times:
    numbers = column.to_physical().fill_null(0).to_numpy()
    absent = column.is_null().to_numpy()
    outside = ~absent & ((numbers < TIME_MIN // unit) | (numbers >= TIME_MAX // unit))
    if outside.any():
        sheet.fault(np.flatnonzero(outside), name, "it is outside the years 1973 to 2099")
    if required and absent.any():
        sheet.fault(np.flatnonzero(absent), name, "it is empty")
    return np.where(outside, NO_TIME, numbers * unit)


def _epochs(texts: pl.Series) -> Times:
    numbers = texts.cast(pl.Int64, strict=False).fill_null(0).to_numpy()
    lengths = texts.str.len_bytes().fill_null(0).to_numpy()
    times = np.zeros(len(texts), np.int64)
    for digits, unit in EPOCH_UNITS.items():
        fits = (lengths == digits) & (numbers >= 10 ** (digits - 1)) & (numbers < TIME_MAX // unit)
        times[fits] = numbers[fits] * unit
    return times


def _by_shape(texts: pl.Series, read: Callable[[str], int]) -> Times:
    """Settles the rows that are laid out like the first, then those like the first that is left, and so on."""
    times = np.zeros(len(texts), np.int64)
    rest = np.flatnonzero(texts.is_not_null().to_numpy())
    for _ in range(_SHAPES_MAX):
        shape = _SHAPE.fullmatch(texts[int(rest[0])]) if len(rest) else None
        if shape is None:
            break
        if len(rest) == len(texts):
            found = times = _of_shape(texts, len(shape["second"]), shape["zone"], read)
        else:
            found = times[rest] = _of_shape(texts.gather(rest), len(shape["second"]), shape["zone"], read)
        rest = rest[found == NO_TIME]
    return times


def _of_shape(texts: pl.Series, width: int, zone: str, read: Callable[[str], int]) -> Times:
    """Times that are `width` characters up to the second, then perhaps a point and digits, then `zone`."""
    text, tail = pl.col("text"), pl.col("tail")
    digits = tail.str.len_bytes().cast(pl.Int32) - 1
    fraction = tail.str.slice(1).cast(pl.UInt32, strict=False)
    decimal = (tail >= ".0") & (tail < ".:") & (digits <= 9) & fraction.is_not_null()
    parts = (
        pl.LazyFrame({"text": texts})
        .select(
            second=text.str.head(width),
            tail=text.str.slice(width).str.strip_suffix(zone),
            zoned=text.str.ends_with(zone),
        )
        .select(
            "second", fits=pl.col("zoned") & (decimal | (digits < 0)), fraction=fraction.fill_null(0), digits=digits
        )
        .collect(engine="streaming")
    )

    def second(text: str) -> int:
        shape = _SHAPE.fullmatch(text + zone)
        try:
            return read(text + zone) if shape and shape["second"] == text else NO_TIME
        except ValueError:
            return NO_TIME

    runs = parts["second"].rle().struct.unnest()
    keys = coded(runs["value"])
    times = np.array([second(text) for text in keys.values], np.int64)[keys.codes].repeat(runs["len"].to_numpy())
    fits = parts["fits"].to_numpy() & (times != NO_TIME)
    times += parts["fraction"].to_numpy() * _SCALES.take(parts["digits"].to_numpy(), mode="clip")
    times[~fits] = NO_TIME
    return times
