"""A router's own file of fills."""

from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from gateway.errors import BadInput
from gateway.files.cells.words import squeezed
from gateway.files.columns.records import fields_of, records_in, values_of
from gateway.files.columns.sheet import Sheet
from gateway.files.columns.times import time_column
from gateway.files.formats.headers import Layout
from gateway.files.options import DEFAULTS, ReadOptions
from gateway.rules.prices import Price
from gateway.rules.sessions import session_date
from gateway.rules.text import is_plain
from gateway.rules.trade import Side

# In a router's books, the execution id is the one that it was sent, and not the exchange's id for the trade.
_ROUTERS_NAMES = {
    "routed_exec_id": ("execid", "executionid", "fillid"),
    "routed_order_id": ("orderid", "clordid"),
    "routed_side": ("side", "buysell"),
    "quantity": ("fillqty", "lastshares"),
    "busted": ("nullified",),
}


class Fill(NamedTuple):
    """A fill, or the part of one that stands at one price."""

    exchange: str
    trade_date: date
    price: Price
    quantity: int
    routed_exec_id: str = ""
    trade_id: str = ""
    routed_order_id: str = ""
    routed_side: Side | None = None
    series: str = ""
    busted: bool = False
    row: int = 0


class _FillsLayout(Layout):
    def name_of(self, heading: str) -> str | None:
        own = (name for name, others in _ROUTERS_NAMES.items() if squeezed(heading) in others)
        return next(own, None) or super().name_of(heading)


_LAYOUT = _FillsLayout(
    required=("exchange", "price", "quantity"),
    optional=("trade_date", "time", *(name for name in Fill._field_defaults if name != "row")),
    prices=("price",),
)


def read_fills(path: Path | str, options: ReadOptions = DEFAULTS) -> list[Fill]:
    sheet = Sheet(path, _LAYOUT, options)
    sheet.require(*_LAYOUT.required)
    ids = [name for name in ("routed_exec_id", "trade_id") if name in sheet]
    if not ids:
        raise BadInput(f"{path}: no column for exec_id or trade_id, to say which execution each fill is")
    given: dict[str, list[Any]] = {"row": sheet.rows.tolist()}
    fields = list(fields_of(Fill))
    if "trade_date" not in sheet:
        if "time" in sheet:
            given["exchange"] = list(values_of(sheet, fields[0]))
            times = time_column(sheet, "time", required=True).tolist()
            given["trade_date"] = list(map(session_date, given["exchange"], times))
        elif "date" in sheet:
            fields = [field._replace(name="date") if field.name == "trade_date" else field for field in fields]
        else:
            raise BadInput(f"{path}: no column for trade_date or time; exchanges reuse their ids from day to day")
    fills = records_in(sheet, Fill, fields, given)
    if unnamed := [place for place, fill in enumerate(fills) if not fill.routed_exec_id and not fill.trade_id]:
        sheet.fault(unnamed, ids[0], "a fill needs an exec_id or a trade_id")
    # No id in the ledger has one, so the fill would match no notice, and a bust of it would pass unseen.
    for name in ids:
        if hidden := [place for place, fill in enumerate(fills) if not is_plain(getattr(fill, name))]:
            sheet.fault(hidden, name, "it holds a control or invisible character")
    sheet.check()
    return fills
