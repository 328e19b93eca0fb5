"""Theoretical Prices that Officials set in an event. One covers a series at a look-up time."""

from collections.abc import Iterable, Sequence
from copy import copy
from typing import Any, NamedTuple

from sqlalchemy import bindparam, delete, or_, update
from sqlmodel import col, select

from gateway.rules.levels import THEORETICAL_BID_AND_ASK
from gateway.rules.times import format_time
from gateway.store.db import copied, in_parts
from gateway.store.prepared import Prepared
from gateway.v1 import event_pb2 as pb
from gateway.v1 import event_service_pb2 as api
from gateway.v1.drill_pb2 import DrillRuling
from gateway.v1.roster_pb2 import Participant, Role
from gateway.v1.ruling_pb2 import Ruling
from gateway.wire.entries import EXCHANGES, Recorded
from gateway.wire.methods import ROWS_MAX
from gateway.wire.official_prices import midpoint, price_in_words, same_price
from gateway.wire.values import check_price, check_series, check_text, check_time
from gateway.workflows.events.change import EventChange, load_event
from gateway.workflows.law import require_level
from gateway.workflows.paging import PAGE_ROWS, next_token, position_after
from gateway.workflows.refusals import Invalid, NotNow, check_count, checking
from gateway.workflows.registry import answers, applies, decides
from gateway.workflows.state import Call, Record, State
from gateway.workflows.tables.events import PriceRow

BASIS_LENGTH_MAX = 300

_ENTRY = col(PriceRow.entry)
_OF_SERIES = Prepared(
    select(PriceRow).where(
        col(PriceRow.event) == bindparam("event"),
        col(PriceRow.exchange) == bindparam("exchange"),
        col(PriceRow.series).in_(bindparam("series", expanding=True)),
    )
)


class Lookup(NamedTuple):
    series: str
    time: int

    def __str__(self) -> str:
        return f"{self.series} at {format_time(self.time)}"


def prices_of(state: State, event_id: str, exchange: str, series: Iterable[str]) -> dict[Lookup, Any]:
    """Rows of PriceRow."""
    parts = in_parts(sorted(set(series)))
    rows = (row for part in parts for row in state.db.rows(_OF_SERIES, event=event_id, exchange=exchange, series=part))
    return {Lookup(row.series, row.lookup_time): row for row in rows}


def accept_prices(state: State, prices: Sequence[pb.OfficialPrice]) -> dict[Lookup, pb.OfficialPrice]:
    accepted: dict[Lookup, pb.OfficialPrice] = {}
    for number, price in enumerate(prices, 1):
        with checking(f"price {number}"):
            check_series(price.series)
            check_time("the look-up time", price.lookup_time)
            if price.HasField("market"):
                require_level(state, THEORETICAL_BID_AND_ASK, "Theoretical Price as a bid and an ask")
                price = copy(price)
                price.price = midpoint(price.market)
            check_price("the price", price.price)
            check_text("the basis", price.basis, BASIS_LENGTH_MAX)
        lookup = Lookup(price.series, price.lookup_time)
        if not same_price(accepted.setdefault(lookup, price), price):
            raise Invalid("CONFLICTING_PRICES", f"there are two prices for {lookup}")
    return accepted


@decides(api.SetPricesRequest, Role.ROLE_EXCHANGE, bulk=True)
def set_prices(state: State, call: Call, request: api.SetPricesRequest) -> list[Record]:
    change = EventChange(state, call, request.event, request.official)
    check_count("prices", request.prices, ROWS_MAX)
    prices = accept_prices(state, request.prices)
    _check_adopted(change, prices)
    own = prices_of(state, change.id, change.exchange, (lookup.series for lookup in prices))
    records = []
    for lookup, price in prices.items():
        record = pb.PriceSet(
            event=change.id, exchange=change.exchange, official=request.official, price=price, published=request.publish
        )
        if (row := own.get(lookup)) is not None:
            earlier = pb.PriceSet.FromString(row.content)
            same_source = row.used or earlier.price.provider_priced == price.provider_priced
            if same_price(earlier.price, price) and same_source and (earlier.published or not request.publish):
                continue
            if not same_price(earlier.price, price) and row.used:
                why = f"a ruling has used {price_in_words(earlier.price)} for {lookup}, so that price cannot change"
                raise NotNow("PRICE_USED", why)
            # Others may be about to adopt the old one.
            record.published |= earlier.published
        records.append(Record(record, (EXCHANGES if record.published else change.exchange,)))
    return records


@applies(pb.PriceSet)
def apply_prices(state: State, entries: Sequence[Recorded[pb.PriceSet]]) -> None:
    first = entries[0].record
    own = prices_of(state, first.event, first.exchange, (entry.record.price.series for entry in entries))
    rows, replaced = [], []
    for entry, _, _, record in entries:
        lookup = Lookup(record.price.series, record.price.lookup_time)
        earlier = own.get(lookup)
        replaced += [earlier.entry] if earlier else []
        row = copied(record, "event exchange published") | copied(record.price, "series lookup_time")
        rows.append(dict(row, entry=entry, used=bool(earlier and earlier.used), content=record.SerializeToString()))
    state.db.run(delete(PriceRow).where(_ENTRY.in_(replaced)))
    state.db.insert(PriceRow, rows)


@applies(Ruling, DrillRuling)
def apply_prices_used(state: State, entries: Sequence[Recorded[Any]]) -> None:
    rulings = (each.record.ruling if isinstance(each.record, DrillRuling) else each.record for each in entries)
    if used := {ruling.price_source.entry for ruling in rulings if ruling.HasField("price_source")} - {0}:
        state.db.run(update(PriceRow).where(_ENTRY.in_(used)).values(used=True))


@answers(api.ListPricesRequest, Role.ROLE_EXCHANGE, Role.ROLE_REGULATOR)
def list_prices(state: State, caller: Participant, request: api.ListPricesRequest) -> api.ListPricesResponse:
    load_event(state, request.event)
    query = select(_ENTRY, PriceRow.content).where(PriceRow.event == request.event)
    if caller.role != Role.ROLE_REGULATOR:
        query = query.where(or_(col(PriceRow.published), col(PriceRow.exchange) == caller.name))
    rows = state.db.rows(query.where(position_after(request.page_token) < _ENTRY).order_by(_ENTRY).limit(PAGE_ROWS + 1))
    prices = [pb.PriceSet.FromString(row.content) for row in rows[:PAGE_ROWS]]
    return api.ListPricesResponse(prices=prices, next_page_token=next_token([row.entry for row in rows], len(prices)))


def _check_adopted(change: EventChange, prices: dict[Lookup, pb.OfficialPrice]) -> None:
    for source in sorted({price.adopted_from for price in prices.values()} - {""}):
        adopted = {lookup: price for lookup, price in prices.items() if price.adopted_from == source}
        theirs = prices_of(change.state, change.id, source, (lookup.series for lookup in adopted))
        for lookup, price in adopted.items():
            row = theirs.get(lookup)
            if not (row and row.published and same_price(pb.PriceSet.FromString(row.content).price, price)):
                why = f"{source[:40]} has not published {price_in_words(price)} for {lookup}"
                raise NotNow("NOT_PUBLISHED", why)
