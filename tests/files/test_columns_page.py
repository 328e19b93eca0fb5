"""docs/official/columns.md lists the code's columns, and no others. The desk's walk-through checks the corrections."""

import pytest

from gateway.client.prices import WORKSHEET_COLUMNS
from gateway.files import fills, prices, quotes, trades
from gateway.files.circumstances import KINDS
from gateway.files.columns.records import layout_of
from gateway.files.formats import headers
from gateway.views.recorded import FLAT_COLUMNS
from gateway.views.rulings import RULING, WARNED_COLUMNS
from gateway.wire.stated import RoutedFill, Stated
from tests.support.manual import names_in, table_rows

PAGE = "official/columns.md"


def every(layout):
    return {*layout.required, *layout.optional, *layout.unused}


COLUMNS = {
    "Trades": lambda: every(trades._layout()),
    "Quotes": lambda: every(quotes._LAYOUT),
    "Prices": lambda: {*every(prices._LAYOUT), *WORKSHEET_COLUMNS},
    "Your own rulings": lambda: every(layout_of(Stated)),
    "Routed fills": lambda: every(layout_of(RoutedFill)),
    "A router's fills": lambda: every(fills._LAYOUT),
    "Rulings": lambda: set(WARNED_COLUMNS),
    "Recorded rulings": lambda: set(FLAT_COLUMNS) - set(RULING.columns),
}


@pytest.mark.parametrize("heading", COLUMNS)
def test_a_files_columns_are_listed(heading):
    assert names_in(*(row[0] for row in table_rows(PAGE, heading))) == COLUMNS[heading]()


def test_each_kind_of_facts_is_listed_with_its_columns():
    listed = {row[0].strip("`"): (names_in(row[1]), names_in(row[2])) for row in table_rows(PAGE, "Facts")}
    layouts = {kind: layout_of(record) for kind, record in KINDS.items()}
    assert listed == {kind: (set(each.required), set(each.optional)) for kind, each in layouts.items()}


def test_the_other_names_are_listed():
    listed = {name.strip("`"): set(others.split(", ")) for name, others in table_rows(PAGE, "Other names")}
    for name in [name for name in listed if name.startswith("buyer_")]:
        listed[name] = {other.replace("buy", word) for other in listed[name] for word in ("buy", "buyer", "buy side")}
        listed[name.replace("buy", "sell")] = {other.replace("buy", "sell") for other in listed[name]}
    assert listed == {name: set(others.split(", ")) for name, others in headers._OTHER_NAMES.items()}
