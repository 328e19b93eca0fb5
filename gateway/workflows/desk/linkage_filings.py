"""Paragraph (c)(2)(C): the routing exchange or its router files with the executing exchange."""

from functools import partial

from sqlalchemy import or_
from sqlmodel import col, select

from gateway.rules.checks import QUANTITY_MAX
from gateway.rules.levels import WAYS_OUT
from gateway.rules.ruling import Ground
from gateway.rules.text import text_problem
from gateway.store.entries import read_records
from gateway.v1 import linkage_filing_pb2 as pb
from gateway.v1.roster_pb2 import Participant, Role
from gateway.wire.methods import ROWS_MAX
from gateway.wire.trades import SIDE
from gateway.wire.values import check_mic, check_price, check_series
from gateway.workflows.checks import (
    FILED_BY_A_PARTY,
    RULINGS_MAX,
    accept_ground,
    require_official,
    require_past,
    storable,
)
from gateway.workflows.desk.routed_rulings import answers_at_once
from gateway.workflows.law import require_level
from gateway.workflows.linkage.answers import ENTRY, LinkageFilingRow, audience_of, execution_of, filings_of, is_ask
from gateway.workflows.paging import next_token, position_after
from gateway.workflows.refusals import Denied, Invalid, NotFound, NotNow, check_count, checking
from gateway.workflows.registry import answers, decides
from gateway.workflows.roster import participant_named, routers_of
from gateway.workflows.state import Call, Record, State


@decides(pb.FileLinkageTradesRequest, Role.ROLE_EXCHANGE, Role.ROLE_ROUTER)
def file_linkage_trades(state: State, call: Call, request: pb.FileLinkageTradesRequest) -> list[Record]:
    require_official(request.official)
    check_count("fills", request.fills, ROWS_MAX)
    ground, routed_from = accept_ground(request.ground), _routing_exchange(state, call.caller, request)
    if ground not in FILED_BY_A_PARTY or ground is Ground.MUTUAL_AGREEMENT:
        raise Invalid("WRONG_GROUND", f"a linkage trade is not filed on the ground {ground}: see (c)(2)(C)")
    for number, fill in enumerate(request.fills, 1):
        _check_fill(call, f"fill {number}", fill)
    made = filings_of(state, request.exchange, [fill.routed_exec_id for fill in request.fills])
    earlier = (each.record for each in made if not is_ask(each.record))
    mine = (call.caller.name, routed_from, request.ground)
    execution = partial(execution_of, state, request.exchange)
    known = {execution(each.fill): each.fill for each in earlier if (each.filer, each.routed_from, each.ground) == mine}
    new = []
    for fill in request.fills:
        if (first := known.get(execution(fill))) is not None:
            if first != fill:
                raise NotNow("TRADE_CHANGED", f"execution {fill.routed_exec_id!r} was filed with other details")
            continue
        known[execution(fill)] = fill
        filed = pb.LinkageFiled(
            exchange=request.exchange,
            routed_from=routed_from,
            filer=call.caller.name,
            ground=request.ground,
            fill=fill,
            received_at=call.now,
            official=request.official,
        )
        new.append(filed)
    return [Record(filed, audience_of(filed)) for filed in new] + answers_at_once(state, new, call.entry + 1)


@decides(pb.DeclineLinkageFilingsRequest, Role.ROLE_EXCHANGE)
def decline_linkage_filings(state: State, call: Call, request: pb.DeclineLinkageFilingsRequest) -> list[Record]:
    require_official(request.official, request.reason)
    check_count("filings", request.linkage_filings, RULINGS_MAX)
    own = select(LinkageFilingRow).where(LinkageFilingRow.exchange == call.caller.name)
    rows = state.db.rows(own.where(ENTRY.in_(storable(request.linkage_filings))).order_by(ENTRY))
    if unknown := set(request.linkage_filings).difference(row.entry for row in rows):
        raise NotFound("NO_SUCH_FILING", f"no linkage filing {min(unknown)} was made with {call.caller.name}")
    if ruled := [row.entry for row in rows if row.answer is not None and not row.declined]:
        raise NotNow("ALREADY_RULED", f"linkage filing {ruled[0]} was answered with a ruling")
    return [
        Record(pb.LinkageFilingAnswered(linkage_filing=each.entry, declined=request.reason), audience_of(each.record))
        for each in read_records(state.db, [row.entry for row in rows if not row.declined], pb.LinkageFiled)
    ]


@decides(pb.WithdrawLinkageFilingsRequest, Role.ROLE_EXCHANGE, Role.ROLE_ROUTER)
def withdraw_linkage_filings(state: State, call: Call, request: pb.WithdrawLinkageFilingsRequest) -> list[Record]:
    require_level(state, WAYS_OUT, "withdrawing a linkage filing")
    require_official(request.official, request.reason)
    check_count("filings", request.linkage_filings, RULINGS_MAX)
    name, table = call.caller.name, LinkageFilingRow
    own = select(table).where(or_(col(table.filer) == name, col(table.routed_from) == name))
    rows = state.db.rows(own.where(ENTRY.in_(storable(request.linkage_filings))).order_by(ENTRY))
    if unknown := set(request.linkage_filings).difference(row.entry for row in rows):
        raise NotFound("NO_SUCH_FILING", f"no linkage filing {min(unknown)} was made by or for {name}")
    if ruled := [row.entry for row in rows if row.answer is not None and not row.declined]:
        raise NotNow("ALREADY_RULED", f"linkage filing {ruled[0]} was answered with a ruling")
    answer = partial(pb.LinkageFilingAnswered, declined=f"Withdrawn by {name}: {request.reason}", withdrawn_by=name)
    return [
        Record(answer(linkage_filing=each.entry), audience_of(each.record))
        for each in read_records(state.db, [row.entry for row in rows if not row.declined], pb.LinkageFiled)
    ]


@answers(pb.ListLinkageFilingsRequest, Role.ROLE_EXCHANGE, Role.ROLE_ROUTER, Role.ROLE_REGULATOR)
def list_linkage_filings(
    state: State, caller: Participant, request: pb.ListLinkageFilingsRequest
) -> pb.ListLinkageFilingsResponse:
    row = LinkageFilingRow
    query = select(ENTRY, row.answer).where(position_after(request.page_token) < ENTRY)
    if caller.role != Role.ROLE_REGULATOR:
        query = query.where(or_(*(col(name) == caller.name for name in (row.exchange, row.routed_from, row.filer))))
    if request.open:
        query = query.where(col(row.answer).is_(None))
    rows = state.db.rows(query.order_by(ENTRY).limit(RULINGS_MAX + 1))
    page = rows[:RULINGS_MAX]
    given = read_records(state.db, [each.answer for each in page if each.answer], pb.LinkageFilingAnswered)
    answered = {each.record.linkage_filing: each.record for each in given}
    response = pb.ListLinkageFilingsResponse(next_page_token=next_token([each.entry for each in rows], len(page)))
    for entry, _, _, filed in read_records(state.db, [each.entry for each in page], pb.LinkageFiled):
        response.filings.add(linkage_filing=entry, filed=filed, answer=answered.get(entry))
    return response


def _routing_exchange(state: State, caller: Participant, request: pb.FileLinkageTradesRequest) -> str:
    is_router = caller.role == Role.ROLE_ROUTER
    routed_from = request.routed_from if is_router else request.routed_from or caller.name
    with checking():
        check_mic("the executing exchange", request.exchange)
        check_mic("the routing exchange", routed_from)
    if not is_router and routed_from != caller.name:
        raise Denied("NOT_YOUR_TRADE", f"{caller.name} can file only the trades that it routed")
    if routed_from == request.exchange:
        raise Invalid("INVALID_REQUEST", "the routing exchange is the executing exchange itself")
    executing = participant_named(state, request.exchange)
    if executing is None or executing.role != Role.ROLE_EXCHANGE:
        raise NotFound("NO_SUCH_EXCHANGE", f"{request.exchange} is not enrolled, so file with it directly")
    require_named(state, caller, routed_from)
    return routed_from


def require_named(state: State, caller: Participant, routed_from: str) -> None:
    named = routers_of(state, routed_from)
    if caller.name != routed_from and not named.any_router and caller.name not in named.routers:
        why = f"{routed_from} has not named {caller.name} as one of its routers; it can, with errata routed routers"
        raise Denied("NOT_ITS_ROUTER", why)


def _check_fill(call: Call, where: str, fill: pb.RoutedFill) -> None:
    with checking(where):
        if problem := text_problem(fill.routed_exec_id) or ("" if fill.routed_exec_id else "is required"):
            raise ValueError(f"routed_exec_id {problem}")
        check_series(fill.series)
        check_price("the price", fill.price)
        SIDE.decode(fill.routed_side)
        if not 1 <= fill.quantity <= QUANTITY_MAX:
            raise ValueError(f"the quantity must be from 1 to {QUANTITY_MAX:,}")
        if fill.HasField("origin_filed_at") and fill.origin_filed_at < fill.time:
            raise ValueError("origin_filed_at is before the trade")
    require_past(call, f"the time of {where}", fill.time)
    if fill.HasField("origin_filed_at"):
        require_past(call, f"origin_filed_at of {where}", fill.origin_filed_at)
