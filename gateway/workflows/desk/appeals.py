"""Paragraphs (k) to (m): a party asks for review of a ruling, and where its request stands."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any

from sqlalchemy import Index, bindparam, false, true, update
from sqlmodel import SQLModel, col, select

from gateway.rules.books.law import Law
from gateway.rules.levels import DATES_IN_ORDER
from gateway.rules.procedure import appeals as rule
from gateway.rules.times import Nanos, format_time, new_york_time, trade_date
from gateway.store.db import copied, int64
from gateway.store.entries import read_records
from gateway.v1 import appeal_pb2 as pb
from gateway.v1.roster_pb2 import Participant, Role
from gateway.v1.ruling_pb2 import SOURCE_PANEL, SOURCE_STATED_AND_CHECKED, SOURCE_STATED_UNCHECKED, Ruling
from gateway.v1.trade_pb2 import Side
from gateway.wire.effects import CHANGES, DETERMINATIONS
from gateway.wire.entries import Recorded
from gateway.wire.trades import SIDE, TradeName, decode_ruling, name_of
from gateway.wire.values import check_reason
from gateway.workflows.checks import (
    READERS,
    RULINGS_MAX,
    by_the_rule,
    require_official,
    require_past,
    storable,
    visible_to,
)
from gateway.workflows.closures import calendar_of
from gateway.workflows.desk.orders import require_one_fate
from gateway.workflows.law import law_of
from gateway.workflows.linkage.answers import open_asks, side_of
from gateway.workflows.mends import made_from
from gateway.workflows.paging import PAGE_ROWS, next_token, position_after, rows_that_fit
from gateway.workflows.refusals import Invalid, NotFound, NotNow, check_count, checking
from gateway.workflows.registry import answers, applies, decides
from gateway.workflows.rulings import RulingRow, standing_rulings
from gateway.workflows.state import Call, Record, State


class AppealRow(SQLModel, table=True):
    __tablename__ = "appeal"
    __table_args__ = (Index("appeal_by_ruling", "ruling"), Index("appeal_by_exchange", "exchange", "entry"))

    entry: int = int64(primary_key=True)
    exchange: str
    ruling: int = int64()
    appellant: int
    further: bool
    withdrawn: bool
    # The ledger index of the AppealDecided record.
    decision: int | None = int64(nullable=True)


_ENTRY = col(AppealRow.entry)
_NOT_WITHDRAWN = col(AppealRow.withdrawn) == false()
_UNDECIDED = col(AppealRow.decision).is_(None)
_FURTHER = col(AppealRow.further) == true()
_OPEN = (_NOT_WITHDRAWN, _UNDECIDED)
BEFORE_A_PANEL = (*_OPEN, col(AppealRow.further) == false())
BEYOND_THE_PANELS = (*_OPEN, _FURTHER)


def own_rulings(state: State, call: Call, entries: Sequence[int]) -> list[tuple[Any, Recorded[Ruling]]]:
    """Each with its row, in ledger order."""
    check_count("rulings", entries, RULINGS_MAX)
    entry = col(RulingRow.entry)
    query = select(RulingRow).where(RulingRow.exchange == call.caller.name, entry.in_(storable(entries)))
    rows = state.db.rows(query.order_by(entry))
    if unknown := set(entries).difference(row.entry for row in rows):
        raise NotFound("NO_SUCH_RULING", f"{call.caller.name} has no ruling {min(unknown)}")
    return list(zip(rows, read_records(state.db, [row.entry for row in rows], Ruling), strict=True))


def appeals_of(state: State, rulings: Sequence[int], *conditions: Any) -> Sequence[Any]:
    query = select(AppealRow).where(col(AppealRow.ruling).in_(storable(rulings)), *conditions)
    return state.db.rows(query.order_by(_ENTRY))


def require_changeable(ruling: Recorded[Ruling], standing: Recorded[Ruling] | None) -> None:
    """A later review that left the trade as executed takes away nobody's appeal. Any other later ruling does."""
    if standing is None or standing.entry == ruling.entry or standing.record.outcome not in DETERMINATIONS:
        return
    if standing.record.outcome in CHANGES or standing.record.event or ruling.record.outcome in CHANGES:
        why = f"ruling {standing.entry} now stands on the trade, and not {ruling.entry}"
        raise NotNow("RULING_SUPERSEDED", f"{why}; withdraw any appeal of {ruling.entry}, and name {standing.entry}")


def require_made_by(state: State, ruling: Recorded[Ruling], what: str, time: Nanos) -> None:
    """One that is recorded afterwards, from the exchange's own engine, was made at a time that we do not know."""
    afterwards = (
        ruling.record.source in (SOURCE_STATED_AND_CHECKED, SOURCE_STATED_UNCHECKED) and not ruling.record.filing
    )
    made_at = made_from(state, ruling.entry, ruling.time)
    if time < made_at and not afterwards and law_of(state).level >= DATES_IN_ORDER:
        why = f"{what}, {format_time(time)}, is before ruling {ruling.entry} was made, at {format_time(made_at)}"
        raise Invalid("BEFORE_THE_RULING", why)


def under_appeal(state: State, exchange: str, but: Collection[int]) -> set[TradeName]:
    """The trades with an open appeal, but for those appeals."""
    query = select(_ENTRY, RulingRow.trade_id, RulingRow.trade_date).where(
        AppealRow.exchange == exchange, AppealRow.ruling == RulingRow.entry, *_OPEN
    )
    return {TradeName(trade_id, day) for entry, trade_id, day in state.db.rows(query) if entry not in but}


@decides(pb.RequestAppealRequest, Role.ROLE_EXCHANGE)
def request_appeal(state: State, call: Call, request: pb.RequestAppealRequest) -> list[Record]:
    require_official(request.official)
    with checking():
        SIDE.decode(request.appellant)
        if request.reason:
            check_reason(request.reason)
    received_at = request.received_at if request.HasField("received_at") else call.now
    require_past(call, "the time of receipt", received_at)
    rulings, law = own_rulings(state, call, request.rulings), replace(law_of(state), calendar=calendar_of(state))
    same = (AppealRow.appellant == request.appellant, AppealRow.further == request.further, *_OPEN)
    known = {row.ruling for row in appeals_of(state, request.rulings, *same)}
    concluded = {row.ruling for row in appeals_of(state, request.rulings, _FURTHER, ~_UNDECIDED)}
    standing = standing_rulings(state, call.caller.name, (name_of(each.record.trade) for _, each in rulings))
    records = []
    new = [each for each in rulings if each[0].entry not in known]
    for (row, ruling), asks in zip(new, open_asks(state, [each.record.trade for _, each in new]), strict=True):
        theirs = (each for each in asks if side_of(ruling.record.trade, each.record) == request.appellant)
        ask = next((each for each in theirs if each.record.received_at <= received_at), None)
        with by_the_rule(f"ruling {row.entry}"):
            if row.entry in concluded or (ruling.record.source == SOURCE_PANEL and not row.by_panel):
                paragraph = rule.further_appeal(decode_ruling(ruling.record), law)
                raise NotNow("RULING_IS_FINAL", f"ruling {row.entry}: the last appeal is decided: see {paragraph}")
            requested = _requested(row, ruling.record, request, ask.record.received_at if ask else received_at, law)
        if ask:
            requested.linkage_filing, requested.reason = ask.entry, request.reason or ask.record.reason
        require_made_by(state, ruling, "the time of receipt", received_at)
        require_changeable(ruling, standing.get(name_of(ruling.record.trade)))
        records.append(Record(requested, (call.caller.name,)))
    return records


@decides(pb.WithdrawAppealRequest, Role.ROLE_EXCHANGE)
def withdraw_appeal(state: State, call: Call, request: pb.WithdrawAppealRequest) -> list[Record]:
    require_official(request.official, request.reason)
    rulings = own_rulings(state, call, request.rulings)
    rows = appeals_of(state, request.rulings, AppealRow.appellant == request.appellant, *_OPEN)
    if unknown := set(request.rulings).difference(row.ruling for row in rows):
        raise NotFound("NO_SUCH_APPEAL", f"that party has no open appeal of ruling {min(unknown)}")
    if legs := [each.record for row, each in rulings if row.standing and each.record.trade.complex_id]:
        appealed = under_appeal(state, call.caller.name, but={row.entry for row in rows})
        require_one_fate(state, [leg for leg in legs if name_of(leg.trade) not in appealed], appealed)
    who = {"official": request.official, "reason": request.reason}
    return [Record(pb.AppealWithdrawn(ruling=row.ruling, appeal=row.entry, **who), (row.exchange,)) for row in rows]


@applies(pb.AppealRequested)
def apply_requested(state: State, entries: Sequence[Recorded[pb.AppealRequested]]) -> None:
    rows = [dict(copied(a, "exchange ruling appellant"), entry=n, further=not a.panel) for n, _, _, a in entries]
    state.db.insert(AppealRow, [dict(row, withdrawn=False, decision=None) for row in rows])


@applies(pb.AppealWithdrawn)
def apply_withdrawn(state: State, entries: Sequence[Recorded[pb.AppealWithdrawn]]) -> None:
    state.db.run(update(AppealRow).where(_ENTRY.in_([each.record.appeal for each in entries])).values(withdrawn=True))


@applies(pb.AppealDecided)
def apply_decided(state: State, entries: Sequence[Recorded[pb.AppealDecided]]) -> None:
    named = (col(AppealRow.ruling) == bindparam("heard"), col(AppealRow.further) == bindparam("beyond"))
    heard = update(AppealRow).where(*named, *_OPEN)
    rows = [
        {"heard": each.ruling, "beyond": beyond, "decided": entry}
        for entry, _, _, each in entries
        for beyond in ((False, True) if each.heard_outside else (not each.panel,))
    ]
    state.db.run_many(heard.values(decision=bindparam("decided")), rows)


@answers(pb.ListAppealsRequest, *READERS)
def list_appeals(state: State, caller: Participant, request: pb.ListAppealsRequest) -> pb.ListAppealsResponse:
    query = select(AppealRow).where(visible_to(caller, AppealRow.exchange), position_after(request.page_token) < _ENTRY)
    rows = state.db.rows(query.where(*(_OPEN if request.open else ())).order_by(_ENTRY).limit(PAGE_ROWS + 1))
    entries = [row.entry for row in rows]
    decisions = read_records(state.db, [row.decision for row in rows if row.decision], pb.AppealDecided)
    decided = {each.entry: each.record for each in decisions}
    appeals = [
        pb.AppealState(
            appeal=row.entry, requested=each.record, decided=decided.get(row.decision), withdrawn=row.withdrawn
        )
        for row, each in zip(rows, read_records(state.db, entries, pb.AppealRequested), strict=True)
    ]
    sent = rows_that_fit([appeal.ByteSize() for appeal in appeals])
    return pb.ListAppealsResponse(appeals=appeals[:sent], next_page_token=next_token(entries, sent))


def _requested(
    row: Any, message: Ruling, request: pb.RequestAppealRequest, received_at: int, law: Law
) -> pb.AppealRequested:
    ruling, by_buyer = decode_ruling(message), request.appellant == Side.SIDE_BUYER
    calendar = law.calendar
    if received_at < ruling.trade.time:
        raise Invalid("INVALID_REQUEST", f"the time of receipt, {format_time(received_at)}, is before the trade")
    notified_at = row.buyer_notified_at if by_buyer else row.seller_notified_at
    since = notified_at or received_at
    requested = pb.AppealRequested(
        ruling=row.entry,
        exchange=row.exchange,
        trade_id=row.trade_id,
        appellant=request.appellant,
        firm=row.buyer_firm if by_buyer else row.seller_firm,
        official=request.official,
        reason=request.reason,
        received_at=received_at,
        notified_at=notified_at,
        calendar_digest=calendar.digest(trade_date(since).year),
    )
    if request.further:
        rule.check_further_appeal(ruling, since, received_at, calendar, law)
        deadline = rule.further_appeal_deadline(ruling, since, calendar, law)
    else:
        if row.by_panel:
            further = rule.procedure_for(ruling, law).further_appeal
            why = f"it may be appealed under {further}" if further else f"see {rule.panel_for(ruling, law).paragraph}"
            raise NotNow("PANEL_HAS_DECIDED", f"a panel has decided on ruling {row.entry}: {why}")
        requested.panel = rule.check_appeal(ruling, since, received_at, calendar, law).name
        deadline = rule.appeal_deadline(ruling, since, calendar, law)
        if (day := rule.decision_due(ruling, received_at, calendar, law)) is not None:
            requested.decision_due_at = new_york_time(day + timedelta(days=1)) - 1
    requested.paragraph = deadline.paragraph
    if notified_at is not None:
        requested.deadline = deadline.time
    return requested
