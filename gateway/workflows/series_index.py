"""Finds rulings by their series.

They are indexed by series within each stretch of the ledger. Indexed by series alone, every page of an event's rulings
would rewrite a leaf for each of its series. This way it rewrites only the newest stretch, and a search asks each one.
"""

from typing import Any

from sqlalchemy import Index, and_, func, literal_column, true
from sqlmodel import col, select

from gateway.store.db import in_parts
from gateway.store.prepared import Prepared
from gateway.workflows.rulings import RulingRow
from gateway.workflows.state import State

STRETCH_BITS = 13

_ENTRY = col(RulingRow.entry)
# With a parameter for the number, neither database would see that it is the index's expression.
_STRETCH = _ENTRY.bitwise_rshift(literal_column(str(STRETCH_BITS)))
_NEWEST = Prepared(select(func.max(_ENTRY)))

Index("ruling_by_stretch", _STRETCH, col(RulingRow.series), _ENTRY)


def series_rulings(
    state: State,
    series: list[str],
    *conditions: Any,
    after: int = -1,
    before: int | None = None,
    most: int | None = None,
) -> list[Any]:
    """The `entry` and `standing` of each that meets the conditions, in the ledger's order."""
    if before is None:
        before = (state.db.value(_NEWEST) or 0) + 1
    # As one term, the conditions cannot tempt SQLite to an index that holds all of an exchange's rulings.
    fits = and_(after < _ENTRY, before > _ENTRY, *conditions).is_(true())
    query = select(RulingRow.entry, RulingRow.standing).where(col(RulingRow.series).in_(series), fits)
    rows: list[Any] = []
    for part in in_parts(range(max(after, 0) >> STRETCH_BITS, (before >> STRETCH_BITS) + 1)):
        rows += state.db.rows(query.where(_STRETCH.in_(part)).order_by(_STRETCH, _ENTRY).limit(most))
        if most is not None and len(rows) >= most:
            break
    return rows[:most]
