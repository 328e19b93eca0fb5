"""Finds rulings by the execution id that a router knows, and answers the filings on trades that are ruled already."""

from collections.abc import Iterable, Sequence

from sqlmodel import Field, SQLModel, col, select

from gateway.rules.levels import ANSWERS_KEPT_CURRENT
from gateway.rules.refusal import NotAllowed
from gateway.rules.ruling import Outcome
from gateway.rules.times import HOUR
from gateway.store.db import in_parts, int64
from gateway.store.entries import read_records
from gateway.v1.linkage_filing_pb2 import LinkageFiled
from gateway.v1.ruling_pb2 import Ruling
from gateway.wire.effects import DETERMINATIONS
from gateway.wire.entries import Recorded
from gateway.wire.trades import GROUND, decode_ruling, name_of
from gateway.workflows.desk.fees import FeeRow
from gateway.workflows.desk.history import History, histories
from gateway.workflows.law import law_of, level_began
from gateway.workflows.linkage.answers import answer, execution_of, is_theirs
from gateway.workflows.registry import applies
from gateway.workflows.rulings import STANDING, RulingRow
from gateway.workflows.series_index import series_rulings
from gateway.workflows.state import Record, State

_DAY = 24 * HOUR


class RoutedRulingRow(SQLModel, table=True):
    """Each ruling on a linkage trade, since the level that needs them."""

    __tablename__ = "routed_ruling"

    exchange: str = Field(primary_key=True)
    exec_id: str = Field(primary_key=True)
    entry: int = int64(primary_key=True)


@applies(Ruling)
def apply_routed(state: State, entries: Sequence[Recorded[Ruling]]) -> None:
    if law_of(state).level >= ANSWERS_KEPT_CURRENT:
        routed = ((entry, trade) for entry, _, _, ruling in entries if (trade := ruling.trade).routed_from)
        rows = [dict(exchange=t.exchange, exec_id=t.routed_exec_id or t.trade_id, entry=entry) for entry, t in routed]
        state.db.insert(RoutedRulingRow, rows)


def rulings_on(state: State, exchange: str, exec_ids: Iterable[str]) -> list[int]:
    query = select(RoutedRulingRow.entry).where(RoutedRulingRow.exchange == exchange)
    parts = in_parts(sorted(exec_ids))
    return [entry for part in parts for entry in state.db.values(query.where(col(RoutedRulingRow.exec_id).in_(part)))]


def answers_at_once(state: State, filings: Sequence[LinkageFiled], first_entry: int) -> list[Record]:
    """`filings` are all with one exchange, and are to take the indexes from `first_entry`."""
    if not filings or law_of(state).level < ANSWERS_KEPT_CURRENT:
        return []
    exchange, found = filings[0].exchange, {}
    entries = {*rulings_on(state, exchange, {each.fill.routed_exec_id for each in filings}), *_older(state, filings)}
    wanted = {(each.routed_from, *execution_of(state, exchange, each.fill)) for each in filings}
    for _, _, _, ruling in read_records(state.db, sorted(entries), Ruling):
        if (key := (ruling.trade.routed_from, *execution_of(state, exchange, ruling.trade))) in wanted:
            found[key] = name_of(ruling.trade)
    past, records = histories(state, exchange, found.values()), []
    for entry, filed in enumerate(filings, first_entry):
        name = found.get(key := (filed.routed_from, *execution_of(state, exchange, filed.fill)))
        if name is None or (standing := past[name].standing) is None:
            continue
        ruling, trade = standing.record, standing.record.trade
        # A correction may have changed the routing since.
        routed = key == (trade.routed_from, *execution_of(state, exchange, trade))
        if routed and filed.filer in (trade.routed_from, trade.router) and _is_final(state, past[name], ruling, filed):
            owed = state.db.value(select(FeeRow.entry).where(FeeRow.entry == standing.entry)) is not None
            fee = ruling.fee if owed and is_theirs(ruling, filed) else None
            records.append(answer(entry, filed, standing.entry, ruling, fee))
    return records


def _older(state: State, filings: Sequence[LinkageFiled]) -> Iterable[int]:
    """The rulings from before the upgrade that could be on these fills."""
    own, upgraded = RulingRow.exchange == filings[0].exchange, level_began(state, ANSWERS_KEPT_CURRENT)
    filed: dict[int, set[str]] = {}
    for each in filings:
        filed.setdefault(each.fill.time // _DAY * _DAY, set()).add(each.fill.series)
    for day, series in filed.items():
        near = col(RulingRow.executed_at).between(day - _DAY, day + 2 * _DAY)
        yield from (row.entry for row in series_rulings(state, sorted(series), STANDING, own, near, before=upgraded))


def _is_final(state: State, history: History, standing: Ruling, filed: LinkageFiled) -> bool:
    """Not if a review on the filing's ground could still nullify the trade: that claim is owed a hearing."""
    if standing.outcome not in DETERMINATIONS:
        return False
    try:
        later = decode_ruling(standing)._replace(ground=GROUND.decode(filed.ground), outcome=Outcome.NULLIFIED)
        history.check(later, law_of(state))
    except NotAllowed:
        return True
    return False
