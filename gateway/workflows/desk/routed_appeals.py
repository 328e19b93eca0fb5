"""The side that routed a trade asks for an appeal. The ask is a linkage filing, and the appeal's result answers it."""

from collections.abc import Sequence

from sqlmodel import col, select

from gateway.rules.levels import ROUTED_APPEALS
from gateway.store.db import copied
from gateway.store.entries import read_record, read_records
from gateway.v1 import linkage_filing_pb2 as pb
from gateway.v1.appeal_pb2 import AppealDecided, AppealRequested
from gateway.v1.ground_pb2 import GROUND_OBVIOUS
from gateway.v1.linkage_pb2 import LinkageNotice
from gateway.v1.roster_pb2 import Role
from gateway.v1.ruling_pb2 import Ruling
from gateway.wire.entries import Recorded
from gateway.wire.trades import SIDE
from gateway.workflows.checks import RULINGS_MAX, require_official, storable
from gateway.workflows.desk.linkage_filings import require_named
from gateway.workflows.law import require_level
from gateway.workflows.linkage.answers import (
    ENTRY,
    LinkageFilingRow,
    answer,
    audience_of,
    execution_of,
    is_ask,
    open_asks,
    side_of,
)
from gateway.workflows.linkage.notices import NoticeRow, RecipientRow
from gateway.workflows.refusals import Invalid, NotFound, NotNow, check_count, checking
from gateway.workflows.registry import decides
from gateway.workflows.state import Call, Record, State


@decides(pb.AskForAppealRequest, Role.ROLE_EXCHANGE, Role.ROLE_ROUTER)
def ask_for_appeal(state: State, call: Call, request: pb.AskForAppealRequest) -> list[Record]:
    require_level(state, ROUTED_APPEALS, "asking for an appeal")
    require_official(request.official, request.reason)
    check_count("notices or filings", request.entries, RULINGS_MAX)
    name, asks = call.caller.name, {}
    for entry in sorted(set(request.entries)):
        ask = _of_notice(state, name, entry) or _of_filing(state, name, entry)
        require_named(state, call.caller, ask.routed_from)
        ask.fill.routed_side = ask.fill.routed_side or request.routed_side
        if not ask.fill.routed_side:
            raise Invalid("INVALID_REQUEST", f"notice {entry} does not say which side was routed; give it, with --side")
        with checking():
            SIDE.decode(ask.fill.routed_side)
        ask.MergeFrom(pb.LinkageFiled(filer=name, received_at=call.now, **copied(request, "official reason")))
        # The ruling's own ground could describe the other party, and the first release's client needs one.
        ask.ground = GROUND_OBVIOUS
        if not _is_open(state, ask):
            asks[ask.exchange, ask.routed_from, *execution_of(state, ask.exchange, ask.fill)] = ask
    return [Record(ask, audience_of(ask)) for ask in asks.values()]


def answers_if_upheld(
    state: State, rulings: Sequence[Recorded[Ruling]], decisions: Sequence[AppealDecided]
) -> list[Record]:
    """Any other verdict makes a new ruling, which is the answer."""
    records = []
    asked = open_asks(state, [each.record.trade for each in rulings])
    for (entry, _, _, ruling), decided, asks in zip(rulings, decisions, asked, strict=True):
        for ask in () if decided.HasField("new_ruling") else asks:
            charged = {read_record(state.db, each.appeal, AppealRequested).record.appellant for each in decided.charged}
            fee = decided.fee if side_of(ruling.trade, ask.record) in charged else None
            records.append(answer(ask.entry, ask.record, entry, ruling, fee))
    return records


def _of_notice(state: State, name: str, entry: int) -> pb.LinkageFiled | None:
    own = select(RecipientRow.notice).where(RecipientRow.recipient == name)
    if state.db.value(own.where(col(RecipientRow.notice).in_(storable([entry])))) is None:
        return None
    notice = read_record(state.db, entry, LinkageNotice).record
    later = own.where(RecipientRow.notice == NoticeRow.entry, NoticeRow.revision > notice.revision).where(
        *(getattr(NoticeRow, key) == getattr(notice, key) for key in ("exchange", "trade_id", "trade_date"))
    )
    if revisions := state.db.values(later):
        raise NotNow("RULING_SUPERSEDED", f"notice {max(revisions)} has taken the place of notice {entry}")
    if notice.voids:
        raise NotNow("NOT_APPEALABLE", f"notice {entry} only undoes notices that were sent in error")
    if notice.event:
        raise NotNow("NOT_APPEALABLE", f"notice {entry}: a ruling in a Significant Market Event is final: see (e)(5)")
    fill = pb.RoutedFill(time=notice.executed_at, **copied(notice, "series price quantity routed_side"))
    fill.routed_exec_id = notice.routed_exec_id or notice.trade_id
    return pb.LinkageFiled(fill=fill, appealed_ruling=notice.ruling, **copied(notice, "exchange routed_from"))


def _of_filing(state: State, name: str, entry: int) -> pb.LinkageFiled:
    row = state.db.first(select(LinkageFilingRow).where(ENTRY.in_(storable([entry]))))
    if row is None or name not in (row.filer, row.routed_from):
        raise NotFound("NO_SUCH_NOTICE", f"{entry} is neither a notice to {name} nor one of its linkage filings")
    if row.answer is None or row.declined:
        raise NotNow("NOT_RULED", f"no ruling has answered linkage filing {entry}, so there is nothing to appeal")
    filed = read_record(state.db, entry, pb.LinkageFiled).record
    ruling = read_record(state.db, row.answer, pb.LinkageFilingAnswered).record.ruling
    return pb.LinkageFiled(appealed_ruling=ruling, **copied(filed, "exchange routed_from fill"))


def _is_open(state: State, ask: pb.LinkageFiled) -> bool:
    row, (exec_id, day) = LinkageFilingRow, execution_of(state, ask.exchange, ask.fill)
    same = select(ENTRY).where(row.exchange == ask.exchange, row.exec_id == exec_id, row.trade_date == day)
    waiting = same.where(row.filer == ask.filer, row.routed_from == ask.routed_from, col(row.answer).is_(None))
    return any(is_ask(each.record) for each in read_records(state.db, state.db.values(waiting), pb.LinkageFiled))
