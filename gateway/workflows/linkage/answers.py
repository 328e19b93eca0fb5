"""Paragraph (c)(2)(C) at the executing exchange: a linkage filing's time of receipt, and the answer that it is owed."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Index, bindparam, false, update
from sqlmodel import SQLModel, col, select

from gateway.rules.levels import ANSWERS_KEPT_CURRENT, ROUTERS_TIMES_CHECKED
from gateway.rules.ruling import Ground
from gateway.rules.sessions import session_date
from gateway.rules.times import TIME_MIN, Nanos
from gateway.rules.trade import Trade
from gateway.store.db import copied, int64
from gateway.store.entries import read_record, read_records
from gateway.store.prepared import Prepared
from gateway.v1 import linkage_filing_pb2 as pb
from gateway.v1 import trade_pb2
from gateway.v1.ruling_pb2 import SOURCE_PANEL, Ruling
from gateway.wire.effects import DETERMINATIONS, effect_before, effect_of
from gateway.wire.entries import Recorded
from gateway.wire.trades import GROUND, SIDE
from gateway.workflows.law import law_of
from gateway.workflows.registry import applies
from gateway.workflows.state import Record, State


class LinkageFilingRow(SQLModel, table=True):
    __tablename__ = "linkage_filing"
    __table_args__ = (Index("linkage_filing_by_execution", "exchange", "exec_id"),)

    entry: int = int64(primary_key=True)
    exchange: str
    routed_from: str
    filer: str
    exec_id: str
    trade_date: str
    ground: int
    # The ledger index of its latest answer.
    answer: int | None = int64(nullable=True)
    declined: bool


ENTRY = col(LinkageFilingRow.entry)
_Filed = Recorded[pb.LinkageFiled]
_UNDECLINED = Prepared(
    select(ENTRY).where(
        col(LinkageFilingRow.exchange) == bindparam("exchange"),
        col(LinkageFilingRow.exec_id).in_(bindparam("ids", expanding=True)),
        col(LinkageFilingRow.declined) == false(),
    )
)
_ANSWER = (
    update(LinkageFilingRow)
    .where(bindparam("filed") == ENTRY)
    .values(answer=bindparam("answered"), declined=bindparam("is_declined"))
)


def audience_of(filed: pb.LinkageFiled) -> tuple[str, ...]:
    return tuple(dict.fromkeys((filed.exchange, filed.routed_from, filed.filer)))


def filings_of(state: State, exchange: str, exec_ids: Sequence[str]) -> list[_Filed]:
    """Those that are not declined, oldest first."""
    entries = state.db.values(_UNDECLINED, exchange=exchange, ids=list(exec_ids))
    return read_records(state.db, sorted(entries), pb.LinkageFiled)


def is_ask(filed: pb.LinkageFiled) -> bool:
    """For an appeal, and not for a review."""
    return filed.HasField("appealed_ruling")


def open_asks(state: State, trades: Sequence[trade_pb2.Trade]) -> list[list[_Filed]]:
    found = _filings_on(state, trades)
    return [[each for each in on if is_ask(each.record) and _latest(state, each) is None] for on in found]


def is_theirs(ruling: Ruling, filed: pb.LinkageFiled) -> bool:
    """The ruling is on the very claim that was filed, so its fee is the filer's to know."""
    return (ruling.ground, ruling.trade.filed_by) == (filed.ground, side_of(ruling.trade, filed))


def side_of(trade: trade_pb2.Trade, filed: pb.LinkageFiled) -> Any:
    return trade.routed_side or filed.fill.routed_side


def answer(entry: int, filed: pb.LinkageFiled, ruled: int, ruling: Ruling, fee: int | None) -> Record:
    """`entry` and `ruled` are the ledger indexes of the filing and of the ruling."""
    given = pb.LinkageFilingAnswered(linkage_filing=entry, ruling=ruled, effect=effect_of(ruling), fee=fee)
    return Record(given, audience_of(filed))


def with_linkage_filings(state: State, ground: Ground, trades: list[Trade]) -> list[tuple[Trade, int | None]]:
    """Each trade, with the linkage filing that is its earliest notice on this ground, and that filing's facts."""
    found: list[tuple[Trade, int | None]] = []
    checks_times = law_of(state).level >= ROUTERS_TIMES_CHECKED
    for trade, filings in zip(trades, _filings_on(state, trades), strict=True):
        earliest = trade.time if checks_times else TIME_MIN
        same = (each for each in filings if each.record.ground == GROUND.encode(ground) and not is_ask(each.record))
        filed = next((each for each in same if each.record.received_at >= earliest), None)
        found.append((trade, None) if filed is None else _received(trade, filed, earliest))
    return found


def answers_for(state: State, rulings: Sequence[tuple[int, Ruling]]) -> list[Record]:
    """`rulings` come with their ledger indexes."""
    routed = [(entry, ruling) for entry, ruling in rulings if ruling.trade.routed_from]
    found, records = _filings_on(state, [ruling.trade for _, ruling in routed]), []
    lifted = {ruling.lifts_fee for _, ruling in rulings if ruling.HasField("lifts_fee")}
    for (entry, ruling), filings in zip(routed, found, strict=True):
        for filed in (each for each in filings if _is_answered_by(state, each, ruling)):
            owes = ruling.HasField("fee") and entry not in lifted and not is_ask(filed.record)
            fee = ruling.fee if owes and is_theirs(ruling, filed.record) else None
            records.append(answer(filed.entry, filed.record, entry, ruling, fee))
    if not lifted or law_of(state).level < ANSWERS_KEPT_CURRENT:
        return records
    answered = {each.record.linkage_filing for each in records}  # type: ignore[attr-defined]
    return records + _without_fees(state, sorted(lifted.difference(entry for entry, _ in rulings)), answered)


@applies(pb.LinkageFiled)
def apply_filed(state: State, entries: Sequence[_Filed]) -> None:
    rows = []
    for entry, _, _, filed in entries:
        exec_id, day = execution_of(state, filed.exchange, filed.fill)
        row = dict(copied(filed, "exchange routed_from filer ground"), entry=entry, exec_id=exec_id, trade_date=day)
        rows.append(dict(row, answer=None, declined=False))
    state.db.insert(LinkageFilingRow, rows)


@applies(pb.LinkageFilingAnswered)
def apply_answered(state: State, entries: Sequence[Recorded[pb.LinkageFilingAnswered]]) -> None:
    rows = [
        {"filed": a.linkage_filing, "answered": entry, "is_declined": bool(a.declined)} for entry, _, _, a in entries
    ]
    state.db.run_many(_ANSWER, rows)


def execution_of(state: State, exchange: str, fill: pb.RoutedFill | Trade | trade_pb2.Trade) -> tuple[str, str]:
    exec_id = fill.routed_exec_id or getattr(fill, "trade_id", "")
    return exec_id, session_date(exchange, fill.time, law_of(state).level).isoformat()


def _filings_on(state: State, trades: Sequence[Trade] | Sequence[trade_pb2.Trade]) -> list[list[_Filed]]:
    """A filing counts only if the trade names its filer, so nobody learns of a trade that it did not route."""
    ids = sorted({trade.routed_exec_id or trade.trade_id for trade in trades if trade.routed_from})
    by_execution = defaultdict(list)
    for filed in filings_of(state, trades[0].exchange, ids) if ids else ():
        by_execution[filed.record.routed_from, *execution_of(state, filed.record.exchange, filed.record.fill)].append(
            filed
        )

    def on(trade: Trade | trade_pb2.Trade) -> list[_Filed]:
        key = trade.routed_from, *execution_of(state, trade.exchange, trade)
        return [each for each in by_execution.get(key, ()) if each.record.filer in (trade.routed_from, trade.router)]

    return [on(trade) if by_execution else [] for trade in trades]


def _is_answered_by(state: State, filed: _Filed, ruling: Ruling) -> bool:
    determines = ruling.outcome in DETERMINATIONS
    if is_ask(filed.record):
        moot = determines and effect_of(ruling) != effect_before(ruling)
        return (moot or ruling.source == SOURCE_PANEL) and _latest(state, filed) is None
    # A dismissal must not take the place of the ruling that stands.
    return determines or (is_theirs(ruling, filed.record) and _latest(state, filed) is None)


def _without_fees(state: State, lifted: list[int], answered: set[int]) -> list[Record]:
    """New answers for the filings that were last told of these rulings' fees, but for those just `answered`."""
    rulings, records = read_records(state.db, lifted, Ruling), []
    for ruling, filings in zip(rulings, _filings_on(state, [each.record.trade for each in rulings]), strict=True):
        for filed in (each for each in filings if each.entry not in answered and not is_ask(each.record)):
            if (last := _latest(state, filed)) is not None and last.ruling == ruling.entry and last.fee:
                records.append(answer(filed.entry, filed.record, ruling.entry, ruling.record, None))
    return records


def _latest(state: State, filed: _Filed) -> pb.LinkageFilingAnswered | None:
    entry = state.db.value(select(LinkageFilingRow.answer).where(LinkageFilingRow.entry == filed.entry))
    return None if entry is None else read_record(state.db, entry, pb.LinkageFilingAnswered).record


def _received(trade: Trade, filed: _Filed, earliest: Nanos) -> tuple[Trade, int | None]:
    fill, received_at = filed.record.fill, filed.record.received_at
    side = trade.routed_side or SIDE.decode(fill.routed_side)
    if trade.filed_by not in (None, side):
        return trade, None
    if trade.origin_filed_at is None and fill.HasField("origin_filed_at") and fill.origin_filed_at >= earliest:
        trade = trade._replace(origin_filed_at=fill.origin_filed_at)
    if trade.filed_at is not None and trade.filed_at < received_at:
        return trade, None
    return trade._replace(filed_at=received_at, filed_by=side), filed.entry
