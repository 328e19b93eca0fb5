"""Files of trades, with or without the quote beside each."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gateway.errors import BadInput
from gateway.files.cells.amounts import read_signed_price
from gateway.files.cells.conditions import CANCELS, Condition, read_conditions
from gateway.files.cells.words import is_nothing, read_choice, read_exchange, read_flag, read_id
from gateway.files.columns.header import Header
from gateway.files.columns.markets import UNKNOWN_CONDITION, market_columns
from gateway.files.columns.parts import sheets
from gateway.files.columns.records import fields_of, layout_of, records_in, write_records
from gateway.files.columns.sheet import Sheet
from gateway.files.columns.times import NO_TIME, time_column
from gateway.files.doubts import Reason
from gateway.files.formats.headers import Layout
from gateway.files.limits import ROWS_MAX
from gateway.files.options import DEFAULTS, Files, ReadOptions, named
from gateway.files.quotes import FEED_COLUMNS
from gateway.files.reports import NO_EXCHANGE, Report, Settlement, is_whole
from gateway.rules.checks import InvalidTrade, check_trade
from gateway.rules.quotes import Quote
from gateway.rules.trade import Side, Trade

_CAPACITIES = ("buyer_capacity", "seller_capacity")
_OF_REPORTS = ("condition", "status", "cancelled", "refers_to")
_OF_QUOTES = ("bid", "ask", "quote_time", "bid_condition", "ask_condition")
# The flag of a trade that each condition sets.
_FLAGS = {
    Condition.FLOOR: "open_outcry",
    Condition.REOPENING: "opening",
    Condition.EXTENDED_HOURS: "extended_hours",
}

Conditions = NDArray[np.int32]


def read_trades(path: Files, options: ReadOptions = DEFAULTS) -> list[Trade]:
    """Those that stand, once the files' cancels and corrections are applied."""
    return [report.trade for report in _standing(path, options, quoted=False)]


def read_quoted_trades(path: Files, options: ReadOptions = DEFAULTS) -> tuple[list[Trade], list[Quote]]:
    """Each trade, and the quote that stood just before it. A quote with no time of its own takes its trade's."""
    reports = _standing(path, options, quoted=True)
    return [report.trade for report in reports], [report.quote for report in reports if report.quote]


def has_quotes(path: Files, options: ReadOptions = DEFAULTS) -> bool:
    """Whether the first file has a bid and an ask beside each trade."""
    sheet = next(sheets(path, _layout(), options))
    return "bid" in sheet and "ask" in sheet


def write_trades(path: Path | str, trades: Iterable[Trade]) -> None:
    write_records(path, Trade, trades)


def report_parts(files: Files, options: ReadOptions, quoted: bool, headers: list[Header]) -> Iterator[list[Report]]:
    """In the files' order, for a Settlement. Each file's header is added to `headers`."""
    for sheet in sheets(files, _layout(), options):
        if not headers or sheet.header is not headers[-1]:
            headers.append(sheet.header)
            _require_columns(sheet, quoted)
        conditions = _conditions(sheet)
        is_amendment = conditions & int(CANCELS | Condition.CANCELLED | Condition.CORRECTION) != 0
        is_report = is_amendment | (conditions & int(Condition.NOT_A_TRADE) == 0)
        if not is_report.all():
            sheet.header.note("rows that report no trade are skipped")
        kinds, codes = np.unique(conditions, return_inverse=True)
        whole = np.array([is_whole(kind) for kind in kinds.tolist()], np.bool_)[codes]
        rows = is_report & whole
        reports = _reports(sheet.only(rows), conditions[rows], len(headers) - 1, quoted, whole=True)
        if not whole.all():
            reports += _reports(sheet.only(~whole), conditions[~whole], len(headers) - 1, quoted=False, whole=False)
        yield reports


def _standing(files: Files, options: ReadOptions, quoted: bool) -> list[Report]:
    headers: list[Header] = []
    reports: list[Report] = []
    for part in report_parts(files, options, quoted, headers):
        reports += part
        if len(reports) > ROWS_MAX:
            raise BadInput(f"{named(files)}: it has more than {ROWS_MAX:,} trades; pick the suspects with errata scan")
    settlement = Settlement(headers)
    reports = settlement.standing(reports)
    settlement.finish()
    return reports


def _layout() -> Layout:
    own = layout_of(Trade)
    return replace(
        own,
        optional=[*own.optional, *_OF_QUOTES, *_OF_REPORTS],
        unused=("sequence", *FEED_COLUMNS),
        prices=[*own.prices, "bid", "ask"],
        kind="trades",
        declared=("sequence", "side", "limit"),
    )


def _require_columns(sheet: Sheet, quoted: bool) -> None:
    has_quotes = "bid" in sheet and "ask" in sheet
    if quoted and not has_quotes:
        raise BadInput(f"{sheet.path}: it has no bid and ask beside each trade, so give --quotes")
    # The tape has no ids.
    spared = [*_CAPACITIES, *(["trade_id"] if has_quotes or sheet.vendor.tape else [])]
    sheet.require(*(name for name in sheet.layout.required if name not in spared))
    if not sheet.options.capacity and (missing := [name for name in _CAPACITIES if name not in sheet]):
        raise BadInput(
            f"{sheet.path}: no column for {', '.join(missing)}; "
            "errata review can assume a capacity, as with --capacity market_maker"
        )
    if quoted and sheet.vendor.venue_beside:
        message = "The quote beside the trade may be its venue's own, and not the national best."
        sheet.header.doubt(Reason.VENUE_QUOTES, message)


def _conditions(sheet: Sheet) -> Conditions:
    def of_flag(text: str) -> Condition:
        return Condition.CANCELLED if not is_nothing(text) and read_flag(text) else Condition.REGULAR

    def of_condition(text: str) -> Condition:
        found = read_conditions(text, "trades")
        return found | Condition.UNKNOWN if found and sheet.vendor.unconfirmed else found

    readers = {
        **dict.fromkeys(sheet.all_named("condition"), of_condition),
        **dict.fromkeys(sheet.all_named("status"), lambda text: read_conditions(text, "trades", opra=False)),
        **dict.fromkeys(sheet.all_named("cancelled"), of_flag),
    }
    # Without a strike, a column headed Type is not a series' right.
    if "right" in sheet and "strike" not in sheet:
        readers["right"] = lambda text: read_conditions(text, "trades", opra=False) & ~Condition.UNKNOWN
    conditions = np.zeros(len(sheet), np.int32)
    for name, read in readers.items():
        found = sheet.parse(name, read, Condition.REGULAR)
        conditions |= np.array(found.values, np.int32)[found.codes]
    sheet.check()
    return conditions


def _reports(sheet: Sheet, conditions: Conditions, file: int, quoted: bool, whole: bool) -> list[Report]:
    """Unless they must be `whole`, any cell may be empty."""
    if not len(sheet):
        return []
    fields, given = list(fields_of(Trade)), dict[str, list[Any]]()
    if not whole:
        fields = [field._replace(required=False) for field in fields]
    if capacity := sheet.options.capacity:
        fields = [f._replace(required=False, default=capacity) if f.name in _CAPACITIES else f for f in fields]
    if "trade_id" not in sheet:
        prefix = f"file-{file + 1}-row" if file else "row"
        given["trade_id"] = [f"{prefix}-{row}" for row in sheet.rows.tolist()]
    if whole and NO_EXCHANGE in sheet.texts("exchange").values:
        given["exchange"] = sheet.parse(
            "exchange", lambda text: text if text == NO_EXCHANGE else read_exchange(text, sheet.warn), ""
        ).to_list()
    trades = records_in(sheet, Trade, fields, given)
    if whole:
        _add_flags_and_limits(sheet, trades, conditions)
        _check(sheet, trades)
    quotes: Iterable[Quote | None] = _quotes_beside(sheet, trades) if quoted else repeat(None)
    refers_to = sheet.parse("refers_to", read_id, "", sheet.labels("refers_to")).to_list()
    sheet.check()
    columns = sheet.rows.tolist(), conditions.tolist(), sheet.texts("sequence").to_list(), refers_to, quotes
    return list(map(Report._make, zip(trades, repeat(file), *columns, strict=False)))


def _add_flags_and_limits(sheet: Sheet, trades: list[Trade], conditions: Conditions) -> None:
    for condition, flag in _FLAGS.items():
        for place in np.flatnonzero(conditions & int(condition)).tolist():
            trades[place] = trades[place]._replace(**dict[str, Any]({flag: True}))
    # Those that are tied to their other legs are judged with them.
    tied = [place for place in np.flatnonzero(conditions & int(Condition.COMPLEX)) if trades[place].complex_id]
    if "limit" in sheet and "side" in sheet:
        limits = sheet.parse("limit", lambda text: 0 if is_nothing(text) else read_signed_price(text, sheet.mark), 0)
        sides = sheet.parse("side", lambda text: None if is_nothing(text) else read_choice(text, Side), None)
        for place, (limit, side) in enumerate(zip(limits.to_list(), sides.to_list(), strict=True)):
            # A leg's report bears its order's net price.
            if side and limit > 0 and not conditions[place] & int(Condition.COMPLEX):
                trades[place] = trades[place]._replace(**dict[str, Any]({f"{side}_limit": limit}))
    conditions[tied] &= ~int(Condition.COMPLEX)


def _quotes_beside(sheet: Sheet, trades: list[Trade]) -> list[Quote]:
    bids, asks, unknown = market_columns(sheet)
    quoted = time_column(sheet, "quote_time", required=False)
    traded = np.array([trade.time for trade in trades], np.int64)
    if (quoted > traded).any():
        sheet.fault(np.flatnonzero(quoted > traded), "quote_time", "the quote is later than its trade")
    sheet.header.doubt(Reason.UNKNOWN_CONDITION, UNKNOWN_CONDITION, [trades[at].key for at in np.flatnonzero(unknown)])
    return list(map(Quote, np.where(quoted == NO_TIME, traded, quoted).tolist(), bids.tolist(), asks.tolist()))


def _check(sheet: Sheet, trades: list[Trade]) -> None:
    for place, trade in enumerate(trades):
        try:
            check_trade(trade)
        except InvalidTrade as error:
            sheet.fault([place], error.field, f"it {error.problem}" if error.problem[0].isalpha() else error.problem)
    sheet.check()
