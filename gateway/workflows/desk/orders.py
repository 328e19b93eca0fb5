"""A complex order whose legs stand or fall together is filed, withdrawn and ruled whole."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

from sqlalchemy import Index
from sqlmodel import SQLModel, col, select

from gateway.rules.grounds.complex_orders import busted, legs_are_tied
from gateway.rules.levels import WHOLE_COMPLEX_ORDERS
from gateway.rules.ruling import Ground
from gateway.rules.ruling import Ruling as Finding
from gateway.rules.trade import Trade
from gateway.store.db import copied, int64
from gateway.store.entries import read_records
from gateway.v1.desk_pb2 import ClaimState
from gateway.v1.ruling_pb2 import OUTCOME_NULLIFIED, SOURCE_PANEL, Ruling
from gateway.wire.effects import DETERMINATIONS
from gateway.wire.entries import Recorded
from gateway.wire.trades import GROUND, TRADE, TradeName, name_of, order_of
from gateway.workflows.desk.claims import claims_where, is_open
from gateway.workflows.law import law_of
from gateway.workflows.refusals import NotNow, OverLimit
from gateway.workflows.registry import applies
from gateway.workflows.rulings import standing_entries, standing_rulings
from gateway.workflows.state import State
from gateway.workflows.tables.desk import ClaimRow

# Trades in one order, so that it always fits one command.
LEGS_MAX = 400

_ALL_AT_ONCE = "withdraw any leg that is open, and give every leg in one filing"

OrderName: TypeAlias = tuple[str, str]


class LegRow(SQLModel, table=True):
    """A ruling on a leg that no filing holds."""

    __tablename__ = "recorded_leg"
    __table_args__ = (Index("recorded_leg_by_order", "exchange", "complex_id"),)

    entry: int = int64(primary_key=True)
    exchange: str
    complex_id: str


class Order(NamedTuple):
    """As far as the ledger knows it."""

    legs: dict[TradeName, Trade]
    # Those that are not withdrawn, oldest first.
    claims: list[ClaimState]

    def open_in(self, filing: str) -> list[ClaimState]:
        return [claim for claim in self.claims if claim.filed.filing == filing and is_open(claim)]


def tied_orders(state: State, ground: Ground, trades: Iterable[Trade]) -> dict[OrderName, Order]:
    """Those of these trades whose legs are tied on this ground."""
    law, given = law_of(state), [trade for trade in trades if trade.complex_id]
    if law.level < WHOLE_COMPLEX_ORDERS or not given:
        return {}
    exchange, ids = given[0].exchange, sorted({trade.complex_id for trade in given})
    orders: defaultdict[OrderName, Order] = defaultdict(lambda: Order({}, []))
    rows = select(LegRow.entry).where(LegRow.exchange == exchange, col(LegRow.complex_id).in_(ids))
    known = [each.record.trade for each in read_records(state.db, sorted(state.db.values(rows)), Ruling)]
    claims = claims_where(state, ClaimRow.exchange == exchange, col(ClaimRow.complex_id).in_(ids))
    for claim in (claim for claim in claims if not claim.withdrawn):
        orders[order_of(claim.filed.trade)].claims.append(claim)
        known.append(claim.filed.trade)
    for leg in [*map(TRADE.decode, known), *given]:
        orders[order_of(leg)].legs[name_of(leg)] = leg

    def is_tied(leg: Trade) -> bool:
        against_complex = any(each.against_complex for each in orders[order_of(leg)].legs.values())
        return legs_are_tied(law.rulebook_of(leg).rule, ground, against_complex)

    return {name: orders[name] for name, leg in {order_of(leg): leg for leg in given}.items() if is_tied(leg)}


def after_their_orders(state: State, ground: Ground, found: Sequence[Finding]) -> list[Finding]:
    """A leg that comes after its order was nullified is nullified too."""
    here, paragraphs = {name_of(each.trade) for each in found}, dict[OrderName, str]()
    for name, order in tied_orders(state, ground, (each.trade for each in found)).items():
        for ruling in _decided(state, found[0].trade.exchange, order.legs.keys() - here).values():
            if (ruling.outcome, ruling.ground) == (OUTCOME_NULLIFIED, GROUND.encode(ground)):
                paragraphs[name] = min(ruling.paragraph, paragraphs.get(name, ruling.paragraph))
    return [
        busted(each, paragraphs[order_of(each.trade)], "its order is nullified")
        if order_of(each.trade) in paragraphs and each.ground is ground
        else each
        for each in found
    ]


def require_every_leg(state: State, ground: Ground, trades: Sequence[Trade], filing: str = "") -> None:
    """For trades that are filed, or recorded as ruled. Each other leg must be in the same filing, or be decided."""
    given = set(map(name_of, trades))
    for name, order in tied_orders(state, ground, trades).items():
        legs = list(order.legs.values())
        if len(legs) > LEGS_MAX:
            raise OverLimit("TOO_MANY_LEGS", f"{_spell(name)} has {len(legs):,} trades; the limit is {LEGS_MAX}")
        if len({leg.series for leg in legs}) < 2 and not any(leg.stock_option for leg in legs):
            raise _not_whole(name, "it has a leg in one series only; give every leg, or no complex_id for a lone trade")
        absent = order.legs.keys() - given - {name_of(claim.filed.trade) for claim in order.open_in(filing)}
        if missing := absent - _decided(state, legs[0].exchange, absent).keys():
            where = "".join(f", in {c.filed.filing}" for c in order.claims if name_of(c.filed.trade) == min(missing))
            why = f"its trade {min(missing).trade_id!r} is apart from these{where}; {_ALL_AT_ONCE}"
            raise _not_whole(name, why)


def dismissed_legs(state: State, ground: Ground, new: Sequence[Trade]) -> set[TradeName]:
    """The other legs of these trades' orders whose claims all ended with no determination. They are filed again."""
    found = set()
    for order in tied_orders(state, ground, new).values():
        closed = order.legs.keys() - {name_of(claim.filed.trade) for claim in order.claims if is_open(claim)}
        found |= closed - _decided(state, new[0].exchange, closed).keys()
    return found


def require_every_claim(state: State, claims: Sequence[ClaimState], verb: str) -> None:
    """For open claims that are withdrawn or ruled. Their orders' other open claims in the filing must be too."""
    named, by_filing = {claim.claim for claim in claims}, defaultdict(list)
    for claim in claims:
        by_filing[claim.filed.filing, claim.filed.ground].append(TRADE.decode(claim.filed.trade))
    for (filing, ground), trades in by_filing.items():
        for name, order in tied_orders(state, GROUND.decode(ground), trades).items():
            if left := [claim.filed.trade.trade_id for claim in order.open_in(filing) if claim.claim not in named]:
                raise _not_whole(name, f"its trade {left[0]!r} is open in {filing}; {verb} every leg together")


def require_one_fate(state: State, rulings: Sequence[Ruling], appealed: Collection[TradeName] | None = None) -> None:
    """`appealed` is given for a step of an appeal, and holds the trades whose appeals are still open."""
    for _, refusal in split_orders(state, rulings, appealed):
        raise refusal


def split_orders(
    state: State, rulings: Sequence[Ruling], appealed: Collection[TradeName] | None = None
) -> Iterator[tuple[OrderName, NotNow]]:
    """Those that would be left with a leg nullified beside one that is not, unless the other may yet follow."""
    decided = {name_of(ruling.trade): ruling for ruling in rulings if ruling.outcome in DETERMINATIONS}
    for ground in sorted({ruling.ground for ruling in decided.values()}):
        trades = [TRADE.decode(r.trade) for r in decided.values() if r.ground == ground and r.trade.complex_id]
        for name, order in tied_orders(state, GROUND.decode(ground), trades).items():
            legs = sorted(leg for leg in order.legs if leg in decided or leg not in (appealed or ()))
            if any(ruling.HasField("correction") for ruling in rulings):
                # A leg that was filed late waits for this very correction, and is ruled next.
                waiting = {name_of(claim.filed.trade) for claim in order.claims if is_open(claim)}
                legs = [leg for leg in legs if leg in decided or leg not in waiting]
            after = _decided(state, trades[0].exchange, legs) | decided
            if appealed is not None and all(each.source != SOURCE_PANEL for leg, each in after.items() if leg in legs):
                # No appeal has changed the order, so a split is one from before this was refused.
                continue
            nullified = [leg for leg in legs if leg in after and after[leg].outcome == OUTCOME_NULLIFIED]
            # A leg that its parties agreed to nullify, say, binds no other.
            binding = [leg for leg in nullified if after[leg].ground == ground]
            if binding and (left := [leg for leg in legs if leg not in nullified]):
                why = f"its trade {binding[0].trade_id!r} would be nullified and {left[0].trade_id!r} would not"
                advice = "rule on every leg together"
                if appealed is not None:
                    advice = "appeal every leg, and decide them alike"
                elif any(ruling.HasField("correction") for ruling in rulings):
                    advice = "name the ruling of every leg"
                elif ruled := [leg for leg in left if leg in after and leg not in decided]:
                    entry = standing_entries(state, trades[0].exchange, ruled)[ruled[0]]
                    advice = f"first nullify the legs that are ruled, such as {entry}, with errata desk correct"
                yield name, _not_whole(name, f"{why}; {advice}")


@applies(Ruling)
def apply_legs(state: State, entries: Sequence[Recorded[Ruling]]) -> None:
    legs = [(entry, r.trade) for entry, _, _, r in entries if not r.event and r.trade.complex_id and not r.filing]
    if legs and law_of(state).level >= WHOLE_COMPLEX_ORDERS:
        state.db.insert(LegRow, [dict(copied(trade, "exchange complex_id"), entry=entry) for entry, trade in legs])


def _decided(state: State, exchange: str, names: Iterable[TradeName]) -> dict[TradeName, Ruling]:
    standing = standing_rulings(state, exchange, names)
    return {name: each.record for name, each in standing.items() if each.record.outcome in DETERMINATIONS}


def _spell(name: OrderName) -> str:
    return f"complex order {name[0]!r} of {name[1]}"


def _not_whole(name: OrderName, why: str) -> NotNow:
    return NotNow("ORDER_NOT_WHOLE", f"the legs of {_spell(name)} stand or fall together, and {why}")
