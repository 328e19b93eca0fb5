"""How values are written on a page."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple
from urllib.parse import quote, urlencode

from markupsafe import Markup

from gateway.client.client import Client
from gateway.client.desk_queue import QueueItem
from gateway.rules.prices import DOLLAR, Money, dollars, parse_money
from gateway.rules.times import Nanos, for_people, in_new_york
from gateway.views.view import cell_for_people
from gateway.wording import plain

_FIGURE = re.compile(r"-?\$?[\d,]+(\.\d+)?")
_THOUSANDS = re.compile(r"(?<=\d)(?=(\d{3})+\.)")
_NAMES = ("trade_id", "routed_exec_id", "routed_order_id", "firm", "buyer_firm", "seller_firm", "reference")
_TYPED = (*_NAMES, "reason", "basis", "official", "declined")
_RULINGS = ("entry", "ruling", "new_ruling", "supersedes", "corrects")
_NUMBERED = (*_RULINGS, "claim", "fact", "fee", "notice", "linkage_filing", "appealed_ruling", "rows", "from_entry")
_WORDS = (
    *("outcome", "previous_outcome", "ground", "status", "kind", "owed", "problem", "source", "determination"),
    *("buyer_capacity", "seller_capacity"),
)
_HEADINGS = {"trade_id": "trade", "theoretical_price": "theoretical", "adjusted_price": "adjusted", "entry": "ruling"}
_QUEUES = {"appeal": "/rulings/{}", "filing": "/filings/{}", "linkage_filing": "/routed", "follow_up": "/follow-up"}
_IN_EVENT = {"share trades or decline": "/share", "set prices": "/prices", "replace a price": "/prices#retracted"}


class Cell(NamedTuple):
    text: str
    kind: str
    link: str


def as_text(value: object) -> object:
    """Every value passes through this on its way to a page, and is then escaped."""
    return plain(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def heading(column: str) -> str:
    return _HEADINGS.get(column, column).replace("_", " ").capitalize()


def cell(row: Mapping[str, Any], column: str) -> Cell:
    value = row.get(column)
    text = f"{value:,}" if type(value) is int and column not in _NUMBERED else cell_for_people(column, value)
    if text == "-":
        return Cell("", "", "")
    if column.endswith(("_at", "deadline")):
        return Cell(re.sub(r"\.\d+", "", text), "whole", "")
    if column in _WORDS:
        return Cell(text.replace("_", " "), f"state {value}" if column in ("outcome", "status") else _fit(text), "")
    if column in _RULINGS:
        return Cell(text, "figure", f"/rulings/{value}")
    if column in ("event", "filing"):
        return Cell(text, "whole", f"/{column}s/{quote(text, safe='')}")
    if column in _TYPED or not _FIGURE.fullmatch(text):
        return Cell(text, "series" if column == "series" else _fit(text), "")
    return Cell(_THOUSANDS.sub(",", text), "figure", "")


def _fit(text: str) -> str:
    return "whole" * (len(text) < 40)


def filled(rows: Sequence[Mapping[str, Any]], columns: Sequence[str] | str) -> dict[str, str]:
    """The columns that hold anything, each with the class of its heading."""
    names = columns.split() if isinstance(columns, str) else columns
    firsts = {name: next((shown for row in rows if (shown := cell(row, name)).text), None) for name in names}
    return {name: "figure" * (first.kind == "figure") for name, first in firsts.items() if first}


def signed(amount: Money | str) -> str:
    if isinstance(amount, str):
        amount = parse_money(amount.removeprefix("-")) * (-1 if amount.startswith("-") else 1)
    return "-" * (amount < 0) + dollars(abs(amount))


def whole_dollars(amount: Money | str) -> str:
    """Rounded down, so that a near miss never reads as the threshold."""
    return f"${(parse_money(amount) if isinstance(amount, str) else amount) // DOLLAR:,}"


def typed(time: Nanos) -> str:
    """As it would be typed into a form. Only an offset tells apart the two 01:30s of November."""
    moment = in_new_york(time)
    is_repeated = moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset()
    return for_people(time).rpartition(" ")[0] + f"{moment:%z}" * is_repeated


def address_of(item: QueueItem, reader: Client) -> str:
    """Where a move is made or, for a regulator, seen."""
    role = reader.profile.role
    if mistaken := re.match(r"correct ruling (\d+)", item.next):
        return f"/rulings/{mistaken[1]}?correct=1#after"
    if item.kind == "event" and role != "router":
        tail = next((tail for start, tail in _IN_EVENT.items() if item.next.startswith(start)), "")
        return f"/events/{item.name}{tail * (role == 'exchange')}"
    if item.kind in ("event", "linkage_notice"):
        return "/notices?sent=1" if role == "exchange" and item.next == "settle the dispute" else "/notices"
    if item.kind == "follow_up" and role == "regulator":
        return with_query("/rulings", exchange=item.exchange)
    return _QUEUES.get(item.kind, "/gateway").format(item.name)


def with_query(path: str, **query: object) -> str:
    return f"{path}?{urlencode({name: value for name, value in query.items() if value not in (None, '')})}"
