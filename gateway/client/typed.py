"""A trade's details as somebody types them, such as from a telephone call: COLUMN=VALUE, with a file's columns."""

from collections.abc import Callable, Iterable, Sequence
from difflib import get_close_matches
from enum import StrEnum
from typing import Any

from gateway.errors import BadInput
from gateway.files.cells.amounts import read_count, read_signed_price
from gateway.files.cells.instants import find_zone, read_time
from gateway.files.cells.symbols import read_series
from gateway.files.cells.words import read_choice, read_exchange, read_flag
from gateway.files.columns.records import Field, fields_of, layout_of
from gateway.files.options import DEFAULTS, ReadOptions
from gateway.rules.checks import InvalidTrade, check_trade
from gateway.rules.evidence import momentary_quotes
from gateway.rules.quotes import Quote, QuoteColumns
from gateway.rules.trade import Trade

_MARKET = [Field(name, "Price", int, False, None) for name in ("bid", "ask")]


def typed_details(pairs: Iterable[str], options: ReadOptions = DEFAULTS, more: Iterable[Field] = ()) -> dict[str, Any]:
    """Fields of Trade. With nothing after the equals sign, the column is empty."""
    layout, details = layout_of(Trade), {}
    fields = {each.name: each for each in fields_of(Trade) if each.name in (*layout.required, *layout.optional)}
    fields |= {each.name: each for each in more}
    for pair in pairs:
        name, equals, text = (part.strip() for part in pair.partition("="))
        if not equals:
            raise BadInput(f"{pair!r} is not COLUMN=VALUE, such as router=ROUTER2")
        if (field := fields.get(name.lower().replace("-", "_"))) is None:
            close = "".join(f"; did you mean {each}?" for each in get_close_matches(name, fields, 1))
            raise BadInput(f"a trade has no column {name!r}{close}")
        if field.name in details:
            raise BadInput(f"{field.name} is given twice")
        try:
            details[field.name] = _reader(field, options)(text) if text or field.required else field.default
        except ValueError as error:
            raise BadInput(f"{field.name}: {error}") from None
    return details


def typed_trade(
    exchange: str, pairs: Iterable[str], options: ReadOptions = DEFAULTS
) -> tuple[Trade, QuoteColumns | None]:
    """With the market just before it, if `bid` and `ask` are given."""
    details: dict[str, Any] = {"exchange": exchange} | typed_details(pairs, options, _MARKET)
    market = [details.pop(each.name) or 0 for each in _MARKET if each.name in details]
    if missing := [name for name in layout_of(Trade).required if name not in details]:
        raise BadInput(f"the trade also needs {' '.join(f'{name}=...' for name in missing)}")
    if len(market) == 1 or min(market, default=0) < 0:
        raise BadInput("give both bid and ask, or neither; 0 is a side that was not quoted")
    trade = Trade(**details)
    try:
        check_trade(trade._replace(filed_at=trade.filed_at if trade.filed_by else None))
    except InvalidTrade as error:
        raise BadInput(str(error)) from None
    return trade, quotes_at([trade], [Quote(trade.time, market[0], market[1])], options) if market else None


def quotes_at(trades: Sequence[Trade], quotes: Sequence[Quote], options: ReadOptions = DEFAULTS) -> QuoteColumns:
    """For a filing, from the market just before each trade. Each stands for one nanosecond: no more is known of it."""
    times, book = momentary_quotes(trades, quotes)
    if clash := [trade.trade_id for trade, time in zip(trades, times, strict=True) if time != trade.time]:
        why = f"trade {clash[0]!r} has the time and series of another, but not its bid and ask"
        raise BadInput(f"{why}; give --quotes, or file each by itself with --trade")
    options.warn(
        "only the bid and ask beside each trade are known, so (b)(3) cannot see whether a wide quote had been narrow. "
        "For the whole history: errata desk attach FILING --quotes FILE --replace"
    )
    return book.columns


def _reader(field: Field, options: ReadOptions) -> Callable[[str], Any]:
    if issubclass(field.type, StrEnum):
        return lambda text: read_choice(text, field.type)
    zone = find_zone(options.timezone) if options.timezone else None
    readers: dict[str, Callable[[str], Any]] = {
        "Price": read_signed_price,
        "Nanos": lambda text: read_time(text, zone, options.date_order),
        "int": read_count,
        "bool": read_flag,
        "series": lambda text: read_series(text, options.date_order),
        "exchange": lambda text: read_exchange(text, options.warn),
    }
    return readers.get(field.kind, str)
