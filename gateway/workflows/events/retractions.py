"""The retracted prices that an exchange adopted, and has yet to act on."""

from sqlmodel import col, select

from gateway.store.entries import read_records
from gateway.v1 import correction_pb2 as pb
from gateway.v1.roster_pb2 import Participant
from gateway.workflows.checks import READERS, visible_to
from gateway.workflows.events.prices import Lookup, ruling_with_price
from gateway.workflows.paging import next_token, position_after
from gateway.workflows.registry import answers
from gateway.workflows.state import State
from gateway.workflows.tables.events import PriceRow

_RETRACTIONS_PER_PAGE = 200
_ENTRY = col(PriceRow.entry)


@answers(pb.ListRetractionsRequest, *READERS)
def list_retractions(
    state: State, caller: Participant, request: pb.ListRetractionsRequest
) -> pb.ListRetractionsResponse:
    query = select(PriceRow).where(
        col(PriceRow.retracted).is_not(None),
        visible_to(caller, PriceRow.exchange),
        position_after(request.page_token) < _ENTRY,
    )
    rows = state.db.rows(query.order_by(_ENTRY).limit(_RETRACTIONS_PER_PAGE + 1))
    page = rows[:_RETRACTIONS_PER_PAGE]
    response = pb.ListRetractionsResponse(next_page_token=next_token([row.entry for row in rows], len(page)))
    records = read_records(state.db, [row.retracted for row in page], pb.PriceRetracted)
    for row, (entry, time, _, retracted) in zip(page, records, strict=True):
        lookup = Lookup(row.series, row.lookup_time)
        ruling = ruling_with_price(state, row.event, row.exchange, lookup) if row.used else None
        response.retractions.add(
            entry=entry, retracted_at=time, retracted=retracted, adopter=row.exchange, ruling=ruling
        )
    return response
