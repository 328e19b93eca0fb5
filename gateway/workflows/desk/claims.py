"""Filings and their claims: how each record moves them, and what a claim waits for."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from sqlalchemy import bindparam, or_, update
from sqlmodel import col, select

from gateway.rules.procedure.standing import MANDATORY
from gateway.rules.times import MINUTE
from gateway.store.db import copied, in_parts
from gateway.store.prepared import Prepared
from gateway.v1 import desk_pb2 as pb
from gateway.v1.event_pb2 import Stage
from gateway.v1.ground_pb2 import Ground
from gateway.v1.roster_pb2 import Participant
from gateway.v1.ruling_pb2 import PriceSource, Ruling
from gateway.v1.trade_pb2 import Capacity, Side, Trade
from gateway.wire.effects import DETERMINATIONS
from gateway.wire.entries import Recorded
from gateway.wire.events import is_drill
from gateway.wire.official_prices import price_fields, suggestion_fields
from gateway.wire.trades import GROUND, TradeName, name_of, trade_columns
from gateway.workflows.checks import storable, visible_to
from gateway.workflows.events.change import load_event
from gateway.workflows.events.trades import NO_STANDING_RULING
from gateway.workflows.paging import number_in
from gateway.workflows.refusals import NotFound
from gateway.workflows.registry import applies
from gateway.workflows.state import State
from gateway.workflows.tables.desk import ClaimRow, FilingRow
from gateway.workflows.tables.events import LIVE, SharedTradeRow

PREFIX = "F-"
# Wider than any rulebook's span of a burst, which the rule then applies exactly.
_BURST_REACH = 10 * MINUTE
# A ruling on these grounds can follow an event's, so the event's ruling releases the claim and does not settle it.
OUTLIVE_AN_EVENT = (*map(GROUND.encode, MANDATORY), Ground.GROUND_MUTUAL_AGREEMENT)


ENTRY = col(ClaimRow.entry)
OPEN = col(ClaimRow.closed).is_(None)
_ANY_OPEN = Prepared(select(ENTRY).where(OPEN, col(ClaimRow.exchange) == bindparam("exchange")).limit(1))
_SAVE = Prepared(
    update(ClaimRow).where(bindparam("claim") == ENTRY).values(closed=bindparam("closer"), content=bindparam("state"))
)


class Filing(NamedTuple):
    id: str
    entry: int
    exchange: str
    ground: Ground.ValueType
    batch_ids: list[str]


def load_filing(state: State, caller: Participant, filing_id: str) -> Filing:
    named = select(FilingRow).where(
        FilingRow.entry == entry_of_filing(filing_id), visible_to(caller, FilingRow.exchange)
    )
    row = state.db.first(named)
    if row is None:
        raise NotFound("NO_SUCH_FILING", f"{caller.name} has no filing {filing_id[:40]!r}")
    batch_ids = list(pb.QuotesAttached.FromString(row.quotes).batch_ids)
    return Filing(filing_id, row.entry, row.exchange, row.ground, batch_ids)


def in_filing(filing: Filing) -> Any:
    return col(ClaimRow.filing) == filing.entry


def claims_where(state: State, *conditions: Any, limit: int | None = None) -> list[pb.ClaimState]:
    query = select(ClaimRow.content).where(*conditions).order_by(ENTRY).limit(limit)
    return [pb.ClaimState.FromString(content) for content in state.db.values(query)]


def claims_named(state: State, exchange: str, numbers: Sequence[int]) -> dict[int, pb.ClaimState]:
    found = claims_where(state, ClaimRow.exchange == exchange, ENTRY.in_(storable(numbers)))
    claims = {claim.claim: claim for claim in found}
    if unknown := set(numbers).difference(claims):
        raise NotFound("NO_SUCH_CLAIM", f"{exchange} has no claim {min(unknown)}")
    return claims


def claims_on(state: State, exchange: str, names: Iterable[TradeName], *conditions: Any) -> list[pb.ClaimState]:
    wanted = set(names)
    return [
        claim
        for ids in in_parts(sorted({name.trade_id for name in wanted}))
        for claim in claims_where(state, ClaimRow.exchange == exchange, col(ClaimRow.trade_id).in_(ids), *conditions)
        if name_of(claim.filed.trade) in wanted
    ]


def is_open(claim: pb.ClaimState) -> bool:
    return not claim.withdrawn and not claim.HasField("ruling")


def mark_waiting(state: State, claims: Sequence[pb.ClaimState]) -> None:
    """Sets `waits_for` on each open claim whose trade an open event may yet rule."""
    waiting = [claim for claim in claims if is_open(claim) and not claim.overridden]
    shared = SharedTradeRow
    query = select(shared.exchange, shared.trade_id, shared.trade_date, shared.event).where(
        LIVE,
        NO_STANDING_RULING,
        col(shared.exchange).in_(sorted({claim.filed.trade.exchange for claim in waiting})),
        col(shared.trade_id).in_(sorted({claim.filed.trade.trade_id for claim in waiting})),
    )
    rows = sorted(tuple(row) for row in state.db.rows(query) if not is_drill(row.event))
    open_events = {each for each in {row[3] for row in rows} if load_event(state, each).stage == Stage.STAGE_OPEN}
    events = {row[:3]: row[3] for row in rows if row[3] in open_events}
    for claim in waiting:
        claim.waits_for = events.get((claim.filed.trade.exchange, *name_of(claim.filed.trade)), "")


def customer_firm(trade: Trade) -> str:
    capacity, firm = {
        Side.SIDE_BUYER: (trade.buyer_capacity, trade.buyer_firm),
        Side.SIDE_SELLER: (trade.seller_capacity, trade.seller_firm),
    }.get(trade.filed_by, (None, ""))
    return firm if capacity == Capacity.CAPACITY_CUSTOMER else ""


def ordered_at(trade: Trade) -> int:
    return trade.order_received_at or trade.time


def take_step(claim: pb.ClaimState, entry: int, taken: pb.StepTaken) -> None:
    step, trade = taken.step, claim.filed.trade
    match kind := step.WhichOneof("step"):
        case "price" | "provider_price":
            for name, value in price_fields(getattr(step, kind), step, kind == "provider_price").items():
                trade.ClearField(name) if value is None else setattr(trade, name, value)  # type: ignore[arg-type]
            claim.price_source.CopyFrom(PriceSource(official=taken.official, basis=step.reason, entry=entry))
            claim.price_source.MergeFrom(PriceSource(**suggestion_fields(step)))
        case "extend":
            trade.late_filing_excused = True
        case "override":
            claim.overridden = True
        case "confirm":
            trade.buyer_confirmed |= step.confirm == Side.SIDE_BUYER
            trade.seller_confirmed |= step.confirm == Side.SIDE_SELLER
        case "permit":
            trade.agreed_price_permitted = True
        case "withdraw":
            claim.withdrawn = True


@applies(pb.FilingOpened)
def apply_opened(state: State, entries: Sequence[Recorded[pb.FilingOpened]]) -> None:
    rows = [dict(copied(each.record, "exchange ground"), entry=each.entry, quotes=b"") for each in entries]
    state.db.insert(FilingRow, rows)


@applies(pb.QuotesAttached)
def apply_attached(state: State, entries: Sequence[Recorded[pb.QuotesAttached]]) -> None:
    for _, _, _, attached in entries:
        named = update(FilingRow).where(col(FilingRow.entry) == entry_of_filing(attached.filing))
        state.db.run(named.values(quotes=attached.SerializeToString()))


@applies(pb.TradeFiled)
def apply_filed(state: State, entries: Sequence[Recorded[pb.TradeFiled]]) -> None:
    rows = []
    for entry, time, _, filed in entries:
        trade, content = filed.trade, pb.ClaimState(claim=entry, entered_at=time, filed=filed).SerializeToString()
        row = trade_columns(trade) | copied(trade, "complex_id buyer_firm seller_firm")
        row.update(entry=entry, filing=entry_of_filing(filed.filing), ground=filed.ground, closed=None, content=content)
        rows.append(dict(row, customer_firm=customer_firm(trade), ordered_at=ordered_at(trade)))
    state.db.insert(ClaimRow, rows)


@applies(pb.StepTaken)
def apply_steps(state: State, entries: Sequence[Recorded[pb.StepTaken]]) -> None:
    claims = {each.claim: each for each in claims_where(state, ENTRY.in_([e.record.step.claim for e in entries]))}
    closers = {}
    for entry, _, _, taken in entries:
        take_step(claims[taken.step.claim], entry, taken)
        closers[taken.step.claim] = entry if taken.step.withdraw else None
    _save(state, claims.values(), closers)


@applies(Ruling)
def apply_corrected(state: State, entries: Sequence[Recorded[Ruling]]) -> None:
    """A claim shows the ruling that should have settled it."""
    right = {r.correction.corrects: (n, r) for n, _, _, r in entries if r.HasField("correction")}
    if not right:
        return
    names = [name_of(ruling.trade) for _, ruling in right.values()]
    claims = [each for each in claims_on(state, entries[0].record.trade.exchange, names) if each.ruling in right]
    for claim in claims:
        claim.ruling, claim.outcome = right[claim.ruling][0], right[claim.ruling][1].outcome
    rows = [{"claim": claim.claim, "state": claim.SerializeToString()} for claim in claims]
    state.db.run_many(update(ClaimRow).where(bindparam("claim") == ENTRY).values(content=bindparam("state")), rows)


@applies(Ruling)
def apply_settled(state: State, entries: Sequence[Recorded[Ruling]]) -> None:
    exchange = entries[0].record.trade.exchange
    if state.db.first(_ANY_OPEN, exchange=exchange) is None:
        return
    rulings = {name_of(each.record.trade): each for each in entries}
    settled = []
    for claim in claims_on(state, exchange, rulings, OPEN):
        entry, _, _, ruling = rulings[name_of(claim.filed.trade)]
        if _settles(ruling, claim):
            claim.ruling, claim.outcome = entry, ruling.outcome
            settled.append(claim)
    _save(state, settled, {claim.claim: claim.ruling for claim in settled})


def concurrent_with(state: State, filing: Filing, trades: Sequence[Trade]) -> list[pb.ClaimState]:
    """The claims that could make a burst of these trades: those that were open at some time since the filing was."""
    if not (firms := sorted(set(map(customer_firm, trades)) - {""})):
        return []
    times = list(map(ordered_at, trades))
    return claims_where(
        state,
        ClaimRow.exchange == filing.exchange,
        ClaimRow.ground == filing.ground,
        col(ClaimRow.customer_firm).in_(firms),
        col(ClaimRow.ordered_at).between(min(times) - _BURST_REACH, max(times) + _BURST_REACH),
        or_(OPEN, col(ClaimRow.closed) > filing.entry),
    )


def _settles(ruling: Ruling, claim: pb.ClaimState) -> bool:
    if ruling.claim == claim.claim:
        return True
    ground = claim.filed.ground
    if ruling.outcome not in DETERMINATIONS or ground == Ground.GROUND_MUTUAL_AGREEMENT:
        return False
    return ground not in OUTLIVE_AN_EVENT if ruling.event else ground == ruling.ground


def _save(state: State, claims: Iterable[pb.ClaimState], closers: dict[int, Any]) -> None:
    rows = [{"claim": each.claim, "closer": closers[each.claim], "state": each.SerializeToString()} for each in claims]
    state.db.run_many(_SAVE, rows)


def entry_of_filing(filing_id: str) -> int | None:
    return number_in(filing_id.removeprefix(PREFIX)) if filing_id.startswith(PREFIX) else None
