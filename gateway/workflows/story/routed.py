"""A fill's story for the side that routed it. It starts from that side's own records, so it can reveal no more."""

from google.protobuf.message import Message
from sqlmodel import col, select

from gateway.store.entries import read_entries, read_records
from gateway.v1.linkage_filing_pb2 import LinkageFiled
from gateway.v1.linkage_pb2 import LinkageNotice
from gateway.wire.entries import Recorded, open_entry
from gateway.workflows.desk.routed_rulings import rulings_on
from gateway.workflows.linkage.answers import ENTRY, LinkageFilingRow, execution_of
from gateway.workflows.linkage.notices import NoticeRow, RecipientRow
from gateway.workflows.rulings import RulingRow
from gateway.workflows.state import State
from gateway.workflows.story import subjects


def own_records(state: State, name: str, exchange: str, known_as: str) -> dict[str, list[int]]:
    """By trade date, the notices to `name` and the filings by or for it. `known_as` is either id of the fill."""
    ruled = select(RulingRow.trade_id).where(col(RulingRow.entry).in_(rulings_on(state, exchange, [known_as])))
    told = select(NoticeRow.entry).where(
        NoticeRow.exchange == exchange,
        col(NoticeRow.trade_id).in_(sorted({known_as, *state.db.values(ruled)})),
        RecipientRow.notice == NoticeRow.entry,
        RecipientRow.recipient == name,
    )
    notices = read_records(state.db, state.db.values(told), LinkageNotice)
    notices = [each for each in notices if each.record.routed_exec_id == known_as] or [
        each for each in notices if each.record.trade_id == known_as
    ]
    ids = {known_as} if not notices else {each.record.routed_exec_id or each.record.trade_id for each in notices}
    row = LinkageFilingRow
    made = select(ENTRY).where(row.exchange == exchange, col(row.exec_id).in_(sorted(ids)))
    filings = state.db.values(made.where((col(row.filer) == name) | (col(row.routed_from) == name)))
    days: dict[str, list[int]] = {}
    for entry, _, _, notice in notices:
        days.setdefault(notice.trade_date, []).append(entry)
    for entry, _, _, filed in read_records(state.db, filings, LinkageFiled):
        days.setdefault(execution_of(state, exchange, filed.fill)[1], []).append(entry)
    return days


def with_what_followed(state: State, name: str, entries: list[int]) -> list[Recorded[Message]]:
    """The answers, completions and disputes."""
    indexes = sorted({*entries, *subjects.entries_about(state, map(subjects.of_entry, entries))})
    return [each for each in map(open_entry, read_entries(state.db, indexes)) if name in each.audience]
