"""Searches recorded rulings."""

from collections.abc import Iterator

from sqlalchemy import ColumnElement, Index
from sqlmodel import col, select

from gateway.rules.series import ROOT, parse_series
from gateway.rules.text import is_plain
from gateway.store.entries import read_entries
from gateway.v1 import ruling_service_pb2 as pb
from gateway.v1.ground_pb2 import Ground
from gateway.v1.roster_pb2 import Participant, Role
from gateway.v1.ruling_pb2 import Outcome, Ruling
from gateway.wire.entries import open_entry_as
from gateway.workflows.events.change import load_event
from gateway.workflows.paging import PAGE_ROWS, next_token, position_after, rows_that_fit
from gateway.workflows.refusals import Denied, checking
from gateway.workflows.registry import answers
from gateway.workflows.rulings import STANDING, RulingRow, ruling_state
from gateway.workflows.series_index import series_rulings
from gateway.workflows.state import State

# Each index slows every ruling. The other filters go along one, or along the key, once for all of a search's pages.
Index("ruling_by_event", col(RulingRow.event), col(RulingRow.entry))


def exchange_for(caller: Participant, asked: str) -> str:
    """Whose trades a search may cover; empty for everyone's. A refusal depends on nothing that is recorded."""
    if caller.role == Role.ROLE_REGULATOR:
        return asked
    if asked not in ("", caller.name):
        raise Denied("NOT_YOUR_TRADES", f"{caller.name} may search its own trades only")
    return caller.name


@answers(pb.ListRulingsRequest, Role.ROLE_EXCHANGE, Role.ROLE_REGULATOR)
def list_rulings(state: State, caller: Participant, request: pb.ListRulingsRequest) -> pb.ListRulingsResponse:
    entry, after = col(RulingRow.entry), position_after(request.page_token)
    with checking():
        conditions = list(_conditions(request, exchange_for(caller, request.exchange)))
        series = request.series and parse_series(request.series).osi
    if request.event:
        conditions.append(col(RulingRow.event) == load_event(state, request.event).opened.event)
    size = min(request.page_size or PAGE_ROWS, PAGE_ROWS)
    query = select(RulingRow.entry, RulingRow.standing).where(entry > after, *conditions).order_by(entry)
    rows = (
        series_rulings(state, [series], *conditions, after=after, most=size + 1)
        if series
        else state.db.rows(query.limit(size + 1))
    )
    indexes = [row.entry for row in rows]
    contents = read_entries(state.db, indexes[:size])
    sent = rows_that_fit([len(content) for content in contents])
    response = pb.ListRulingsResponse(next_page_token=next_token(indexes, sent))
    for row, content in zip(rows[:sent], contents, strict=False):
        response.rulings.add(**ruling_state(open_entry_as(content, Ruling), row.standing))
    return response


def _conditions(request: pb.ListRulingsRequest, exchange: str) -> Iterator[ColumnElement[bool]]:
    if not is_plain(exchange + request.firm + request.trade_id):
        raise ValueError("an exchange, a firm and a trade id are plain text")
    if request.root and not ROOT.fullmatch(request.root):
        raise ValueError("a root is one to six capital letters or digits")
    if not (set(request.outcomes) <= set(Outcome.values()[1:]) and set(request.grounds) <= set(Ground.values()[1:])):
        raise ValueError("an outcome or a ground is not one that this gateway knows")
    if request.HasField("start") and request.HasField("end") and request.start >= request.end:
        raise ValueError("the start must be before the end")
    for column, value in (
        (RulingRow.exchange, exchange),
        (RulingRow.root, request.root),
        (RulingRow.trade_id, request.trade_id),
    ):
        if value:
            yield col(column) == value
    if request.firm:
        yield (col(RulingRow.buyer_firm) == request.firm) | (col(RulingRow.seller_firm) == request.firm)
    if request.HasField("start"):
        yield col(RulingRow.executed_at) >= request.start
    if request.HasField("end"):
        yield col(RulingRow.executed_at) < request.end
    if request.outcomes:
        yield col(RulingRow.outcome).in_(sorted(set(request.outcomes)))
    if request.grounds:
        yield col(RulingRow.ground).in_(sorted(set(request.grounds)))
    if request.standing:
        yield STANDING
