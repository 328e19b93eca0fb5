"""What recipients do with linkage notices: list them, and mark them complete or disputed."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from google.protobuf.message import Message
from sqlalchemy import bindparam, false, update
from sqlmodel import col, select

from gateway.store.entries import read_entries, read_records
from gateway.store.prepared import Prepared
from gateway.v1 import linkage_pb2 as pb
from gateway.v1.roster_pb2 import Participant, Role
from gateway.wire.entries import Recorded, open_entry
from gateway.wire.values import check_reason
from gateway.workflows.linkage.notices import NoticeRow, RecipientRow, audience_of
from gateway.workflows.mends import made_by
from gateway.workflows.paging import PAGE_ROWS, next_token, number_in, position_after, rows_that_fit
from gateway.workflows.refusals import NotFound, check_count, checking
from gateway.workflows.registry import answers, applies, decides
from gateway.workflows.state import Call, Record, State

_NOTICE = col(RecipientRow.notice)
_PENDING = col(RecipientRow.completed) == false()
_MARKS = select(RecipientRow.notice, RecipientRow.recipient, RecipientRow.completed, RecipientRow.mark)
_OWN_MARKS = Prepared(
    _MARKS.where(
        col(RecipientRow.recipient) == bindparam("name"), _NOTICE.in_(bindparam("entries", expanding=True))
    ).order_by(_NOTICE)
)
_MARK = Prepared(
    update(RecipientRow)
    .where(bindparam("entry") == _NOTICE, col(RecipientRow.recipient) == bindparam("name"))
    .values(completed=bindparam("done"), mark=bindparam("marked_by"))
)


@decides(pb.CompleteNoticesRequest, Role.ROLE_EXCHANGE, Role.ROLE_ROUTER)
def complete_notices(state: State, call: Call, request: pb.CompleteNoticesRequest) -> list[Record]:
    name, rows = call.caller.name, _addressed(state, call.caller.name, request.notices)
    found: dict[int, pb.LinkageNotice] = {}
    # A revision takes the place of those before it, so nothing remains to be done about them.
    while pending := [row.notice for row in rows if not row.completed and row.notice not in found]:
        notices = {each.entry: each.record for each in read_records(state.db, pending, pb.LinkageNotice)}
        found |= notices
        rows = _own_rows(state, name, [int(each.supersedes) for each in notices.values() if each.supersedes])
    return [
        Record(pb.NoticeCompleted(notice=str(entry), recipient=name), audience_of(found[entry]))
        for entry in sorted(found)
    ]


@decides(pb.DisputeNoticesRequest, Role.ROLE_EXCHANGE, Role.ROLE_ROUTER)
def dispute_notices(state: State, call: Call, request: pb.DisputeNoticesRequest) -> list[Record]:
    with checking():
        check_reason(request.reason)
    name, rows = call.caller.name, _addressed(state, call.caller.name, request.notices)
    marks = _marks(state, rows)
    changed = [row.notice for row in rows if _recipient_state(row, marks).reason != request.reason]
    return [
        Record(pb.NoticeDisputed(notice=str(entry), recipient=name, reason=request.reason), audience_of(notice))
        for entry, _, _, notice in read_records(state.db, changed, pb.LinkageNotice)
    ]


@applies(pb.NoticeCompleted, pb.NoticeDisputed)
def apply_marks(state: State, entries: Sequence[Recorded[Any]]) -> None:
    done = isinstance(entries[0].record, pb.NoticeCompleted)
    state.db.run_many(
        _MARK,
        [
            {"entry": int(mark.notice), "name": mark.recipient, "done": done, "marked_by": entry}
            for entry, _, _, mark in entries
        ],
    )


@answers(pb.ListNoticesRequest, Role.ROLE_EXCHANGE, Role.ROLE_ROUTER, Role.ROLE_REGULATOR)
def list_notices(state: State, caller: Participant, request: pb.ListNoticesRequest) -> pb.ListNoticesResponse:
    query = select(RecipientRow.notice).where(position_after(request.page_token) < _NOTICE)
    if request.pending:
        query = query.where(_PENDING)
    if caller.role != Role.ROLE_REGULATOR:
        if request.sent:
            query = query.join(NoticeRow, col(NoticeRow.entry) == _NOTICE).where(NoticeRow.exchange == caller.name)
        else:
            query = query.where(RecipientRow.recipient == caller.name)
    entries = state.db.values(query.distinct().order_by(_NOTICE).limit(PAGE_ROWS + 1))
    notices = _notice_states(state, entries[:PAGE_ROWS])
    sent = rows_that_fit([each.ByteSize() for each in notices])
    return pb.ListNoticesResponse(notices=notices[:sent], next_page_token=next_token(entries, sent))


def _notice_states(state: State, entries: Sequence[int]) -> list[pb.NoticeState]:
    rows = state.db.rows(_MARKS.where(_NOTICE.in_(entries)))
    marks, recipients = _marks(state, rows), defaultdict(list)
    for row in sorted(rows, key=lambda row: row.recipient):
        recipients[row.notice].append(_recipient_state(row, marks))
    return [
        pb.NoticeState(
            notice=notice,
            issued_at=made_by(state, entry, time),
            pending_with=[each.name for each in recipients[entry] if not each.HasField("completed_at")],
            recipients=recipients[entry],
        )
        for entry, time, _, notice in read_records(state.db, entries, pb.LinkageNotice)
    ]


def _addressed(state: State, name: str, notices: Sequence[str]) -> Sequence[Any]:
    check_count("notices", notices, PAGE_ROWS)
    entries = {notice: number_in(notice) for notice in notices}
    rows = _own_rows(state, name, [entry for entry in entries.values() if entry is not None])
    own = {row.notice for row in rows}
    for notice, entry in entries.items():
        if entry not in own:
            raise NotFound("NO_SUCH_NOTICE", f"no notice {notice[:40]!r} is addressed to {name}")
    return rows


def _own_rows(state: State, name: str, entries: list[int]) -> Sequence[Any]:
    return state.db.rows(_OWN_MARKS, name=name, entries=entries) if entries else []


def _marks(state: State, rows: Sequence[Any]) -> dict[int, Recorded[Message]]:
    contents = read_entries(state.db, [row.mark for row in rows if row.mark])
    return {mark.entry: mark for mark in map(open_entry, contents)}


def _recipient_state(row: Any, marks: dict[int, Recorded[Message]]) -> pb.RecipientState:
    if (mark := marks.get(row.mark)) is None:
        return pb.RecipientState(name=row.recipient)
    if isinstance(mark.record, pb.NoticeDisputed):
        return pb.RecipientState(name=row.recipient, disputed_at=mark.time, reason=mark.record.reason)
    return pb.RecipientState(name=row.recipient, completed_at=mark.time)
