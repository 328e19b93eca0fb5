"""Theoretical Prices that Officials set in an event. One covers a series at a look-up time."""

from collections.abc import Iterable, Sequence
from copy import copy
from typing import Any, NamedTuple

from sqlalchemy import bindparam, delete, or_, update
from sqlmodel import col, select

from gateway.rules.levels import CORRECTIONS, PRICING_TOGETHER, THEORETICAL_BID_AND_ASK
from gateway.rules.times import for_people
from gateway.store.db import copied, in_parts
from gateway.store.entries import read_records
from gateway.store.prepared import Prepared
from gateway.v1 import event_pb2 as pb
from gateway.v1 import event_service_pb2 as api
from gateway.v1.correction_pb2 import PriceRetracted
from gateway.v1.drill_pb2 import DrillRuling
from gateway.v1.roster_pb2 import Participant, Role
from gateway.v1.ruling_pb2 import Ruling
from gateway.wire.entries import EXCHANGES, Recorded
from gateway.wire.methods import ROWS_MAX
from gateway.wire.official_prices import midpoint, price_in_words, same_price
from gateway.wire.values import check_price, check_series, check_text, check_time
from gateway.workflows.events.change import EventChange, load_event
from gateway.workflows.law import law_of, require_level
from gateway.workflows.paging import PAGE_ROWS, next_token, position_after
from gateway.workflows.refusals import Invalid, NotNow, check_count, checking
from gateway.workflows.registry import answers, applies, decides
from gateway.workflows.rulings import STANDING, RulingRow
from gateway.workflows.series_index import series_rulings
from gateway.workflows.state import Call, Record, State
from gateway.workflows.tables.events import PriceRow

BASIS_LENGTH_MAX = 300

_ENTRY = col(PriceRow.entry)
_IN_FORCE = col(PriceRow.retracted).is_(None)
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
        return f"{self.series} at {for_people(self.time)}"


def prices_of(state: State, event_id: str, exchange: str, series: Iterable[str]) -> dict[Lookup, Any]:
    """Rows of PriceRow that a ruling may use."""
    rows = price_rows(state, event_id, exchange, series)
    return {lookup: row for lookup, row in rows.items() if row.retracted is None}


def price_rows(state: State, event_id: str, exchange: str, series: Iterable[str]) -> dict[Lookup, Any]:
    """With the adopted prices that have been retracted."""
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
            if price.HasField("suggested"):
                require_level(state, PRICING_TOGETHER, "Recording a suggestion")
                midpoint(price.suggested)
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
    own = price_rows(state, change.id, change.exchange, (lookup.series for lookup in prices))
    records, retractions = [], []
    for lookup, price in prices.items():
        record = pb.PriceSet(
            event=change.id, exchange=change.exchange, official=request.official, price=price, published=request.publish
        )
        if (row := own.get(lookup)) is not None:
            earlier = pb.PriceSet.FromString(row.content)
            same_source = row.used or earlier.price.provider_priced == price.provider_priced
            is_known = same_source and (earlier.published or not request.publish) and row.retracted is None
            if same_price(earlier.price, price) and is_known:
                continue
            if not same_price(earlier.price, price) and row.used:
                raise _price_used(change, earlier.price, lookup)
            retractions += replace_price(state, earlier, record)
        records.append(price_record(record))
    return records + retractions


def price_record(record: pb.PriceSet) -> Record:
    return Record(record, (EXCHANGES if record.published else record.exchange,))


def replace_price(state: State, earlier: pb.PriceSet, later: pb.PriceSet) -> list[Record]:
    """Others may have adopted a published price, so the later is published too. Returns any retraction."""
    later.published |= earlier.published
    if not earlier.published or same_price(earlier.price, later.price) or law_of(state).level < CORRECTIONS:
        return []
    retracted = PriceRetracted(price=earlier.price, replacement=later.price, **copied(later, "event exchange official"))
    return [Record(retracted, (EXCHANGES,))]


def ruling_with_price(state: State, event_id: str, exchange: str, lookup: Lookup) -> int | None:
    """The ledger index of a standing ruling that used an Official's price for this look-up."""
    rows = series_rulings(state, [lookup.series], STANDING, RulingRow.exchange == exchange, RulingRow.event == event_id)
    for part in in_parts([row.entry for row in rows]):
        for entry, _, _, ruling in read_records(state.db, part, Ruling):
            if ruling.HasField("price_source") and ruling.lookup_time == lookup.time:
                return entry
    return None


@applies(pb.PriceSet)
def apply_prices(state: State, entries: Sequence[Recorded[pb.PriceSet]]) -> None:
    first = entries[0].record
    own = price_rows(state, first.event, first.exchange, (entry.record.price.series for entry in entries))
    rows, replaced = [], []
    for entry, _, _, record in entries:
        lookup = Lookup(record.price.series, record.price.lookup_time)
        earlier = own.get(lookup)
        replaced += [earlier.entry] if earlier else []
        row = copied(record, "event exchange published") | copied(record.price, "series lookup_time")
        row.update(entry=entry, used=bool(earlier and earlier.used), retracted=None)
        rows.append(dict(row, content=record.SerializeToString()))
    state.db.run(delete(PriceRow).where(_ENTRY.in_(replaced)))
    state.db.insert(PriceRow, rows)


@applies(PriceRetracted)
def apply_retracted(state: State, entries: Sequence[Recorded[PriceRetracted]]) -> None:
    first = entries[0].record
    latest = {Lookup(each.record.price.series, each.record.price.lookup_time): each for each in entries}
    series = col(PriceRow.series).in_(sorted({lookup.series for lookup in latest}))
    marks = []
    for row in state.db.rows(select(PriceRow).where(PriceRow.event == first.event, series)):
        price, retraction = pb.PriceSet.FromString(row.content).price, latest.get(Lookup(row.series, row.lookup_time))
        if retraction is not None and price.adopted_from == first.exchange:
            is_restored = same_price(price, retraction.record.replacement)
            marks.append({"adopted": row.entry, "mark": None if is_restored else retraction.entry})
    state.db.run_many(update(PriceRow).where(bindparam("adopted") == _ENTRY).values(retracted=bindparam("mark")), marks)


@applies(Ruling, DrillRuling)
def apply_prices_used(state: State, entries: Sequence[Recorded[Any]]) -> None:
    rulings = (each.record.ruling if isinstance(each.record, DrillRuling) else each.record for each in entries)
    if used := {ruling.price_source.entry for ruling in rulings if ruling.HasField("price_source")} - {0}:
        state.db.run(update(PriceRow).where(_ENTRY.in_(used)).values(used=True))


@answers(api.ListPricesRequest, Role.ROLE_EXCHANGE, Role.ROLE_REGULATOR)
def list_prices(state: State, caller: Participant, request: api.ListPricesRequest) -> api.ListPricesResponse:
    load_event(state, request.event)
    query = select(_ENTRY, PriceRow.content).where(PriceRow.event == request.event, _IN_FORCE)
    if caller.role != Role.ROLE_REGULATOR:
        query = query.where(or_(col(PriceRow.published), col(PriceRow.exchange) == caller.name))
    rows = state.db.rows(query.where(position_after(request.page_token) < _ENTRY).order_by(_ENTRY).limit(PAGE_ROWS + 1))
    prices = [pb.PriceSet.FromString(row.content) for row in rows[:PAGE_ROWS]]
    return api.ListPricesResponse(prices=prices, next_page_token=next_token([row.entry for row in rows], len(prices)))


def _price_used(change: EventChange, price: pb.OfficialPrice, lookup: Lookup) -> NotNow:
    why = f"a ruling has used {price_in_words(price)} for {lookup}, so that price cannot change"
    ruling = ruling_with_price(change.state, change.id, change.exchange, lookup)
    if ruling is not None and law_of(change.state).level >= CORRECTIONS:
        why += f" here. If it was a mistake: errata desk correct {ruling} --theoretical-price PRICE"
    return NotNow("PRICE_USED", why)


def _check_adopted(change: EventChange, prices: dict[Lookup, pb.OfficialPrice]) -> None:
    for source in sorted({price.adopted_from for price in prices.values()} - {""}):
        adopted = {lookup: price for lookup, price in prices.items() if price.adopted_from == source}
        theirs = prices_of(change.state, change.id, source, (lookup.series for lookup in adopted))
        for lookup, price in adopted.items():
            row = theirs.get(lookup)
            if not (row and row.published and same_price(pb.PriceSet.FromString(row.content).price, price)):
                why = f"{source[:40]} has not published {price_in_words(price)} for {lookup}"
                raise NotNow("NOT_PUBLISHED", why)
