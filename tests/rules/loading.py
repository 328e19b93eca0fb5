"""Trades, quotes and circumstances from text, with none of the product's file readers."""

import csv
import gzip
from enum import StrEnum

from gateway.rules import trade as trade_module
from gateway.rules.circumstances import InstrumentKind
from gateway.rules.prices import parse_price
from gateway.rules.quotes import Quote, QuoteBook, QuoteColumns
from gateway.rules.series import parse_series
from gateway.rules.times import parse_time

ENUMS: dict[str, type[StrEnum]] = {
    "buyer_capacity": trade_module.Capacity,
    "seller_capacity": trade_module.Capacity,
    "filed_by": trade_module.Side,
    "routed_side": trade_module.Side,
    "agreed_remedy": trade_module.Remedy,
    "complex_side": trade_module.Side,
    "class_kind": trade_module.ClassKind,
    "remedy": trade_module.Remedy,
    "kind": InstrumentKind,
}


def value(name, text, read_time=parse_time):
    if not isinstance(text, str):
        return text
    if name in ENUMS:
        return ENUMS[name](text)
    if name == "series":
        return parse_series(text).osi
    if name in ("time", "start", "end", "first", "last") or name.endswith(("_at", "_until")):
        return read_time(text)
    if name in ("bid", "ask", "binary_settlement", "fee", "permitted_width", "increment") or name.endswith(
        ("price", "_bid", "_ask", "_limit", "price_min", "price_max")
    ):
        return parse_price(text)
    if name in ("quantity", "multiplier"):
        return int(text)
    return {"true": True, "false": False}.get(text, text)


def rows(path):
    with gzip.open(path, "rt", newline="") if path.suffix == ".gz" else path.open(newline="") as file:
        return list(csv.DictReader(file))


def read_trades(path):
    return [trade_module.Trade(**{name: value(name, text) for name, text in row.items() if text}) for row in rows(path)]


def read_quotes(path):
    return book(
        (value("series", row["series"]), Quote(parse_time(row["time"]), *(parse_price(row[s] or "0") for s in SIDES)))
        for row in rows(path)
    )


def book(quotes):
    return QuoteBook(QuoteColumns.of(list(quotes)))


SIDES = ("bid", "ask")
