"""What candidate terms would do: to the market's totals, and to the caller's own trades and firms."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypedDict

from gateway.client.events import Events
from gateway.errors import ErrataError
from gateway.rules.event_size import Measure
from gateway.rules.prices import Money, Price, decimal, dollars
from gateway.rules.ruling import Outcome
from gateway.rules.terms import Period
from gateway.rules.trade import Trade
from gateway.v1.ruling_pb2 import RulingState
from gateway.views.rulings import MEASURE, MeasureRow
from gateway.views.terms import PERIOD, PeriodRow
from gateway.views.view import Amount
from gateway.wire.trades import TradeName, decode_ruling, name_of
from gateway.wording import counted


class Fate(NamedTuple):
    outcome: Outcome
    adjusted_price: Price | None
    # The cash that goes to the buyer from the seller.
    to_buyer: Money

    def __str__(self) -> str:
        return self.outcome + ("" if self.adjusted_price is None else f" to {decimal(self.adjusted_price)}")


class Candidate(NamedTuple):
    name: str
    periods: Sequence[Period]
    # Of every exchange's trades inside the periods.
    market: Measure
    own: dict[TradeName, tuple[Trade, Fate]]


class TallyRow(TypedDict):
    trades: int
    contracts: int
    # What an adjustment moves, whichever way. For any other outcome, the trades' premium.
    dollars: Amount


class CandidateRow(TypedDict):
    candidate: str
    periods: list[PeriodRow]
    market: MeasureRow
    adjusted: TallyRow
    nullified: TallyRow
    waiting: TallyRow
    unchanged: TallyRow
    outside_period: TallyRow


class DifferingTradeRow(TypedDict):
    trade_id: str
    trade_date: str
    series: str
    price: Amount
    quantity: int
    buyer_firm: str | None
    seller_firm: str | None
    # Each of these is by candidate.
    outcome: dict[str, str]
    adjusted_price: dict[str, Amount | None]


class DifferingFirmRow(TypedDict):
    firm: str
    trades: int
    # By candidate, the cash that the differing trades move to the firm: negative if it pays.
    dollars: dict[str, Amount]


class ComparisonRow(TypedDict):
    candidates: list[CandidateRow]
    trades: list[DifferingTradeRow]
    firms: list[DifferingFirmRow]


TALLIES = ("adjusted", "nullified", "waiting", "unchanged", "outside_period")
_TALLY_OF = {
    Outcome.ADJUSTED: "adjusted",
    Outcome.NULLIFIED: "nullified",
    Outcome.NEEDS_PRICE: "waiting",
    Outcome.OUTSIDE_PERIOD: "outside_period",
}


def candidate(
    events: Events, event: str, name: str, periods: Sequence[Period], preview: Iterable[RulingState]
) -> Candidate:
    own = {}
    for state in preview:
        ruling = decode_ruling(state.ruling)
        trade, changed = ruling.trade, ruling.outcome in (Outcome.ADJUSTED, Outcome.NULLIFIED)
        back = (trade.price - (ruling.adjusted_price or 0)) * ruling.affected_quantity * trade.multiplier
        own[name_of(state.ruling.trade)] = trade, Fate(ruling.outcome, ruling.adjusted_price, back * changed)
    return Candidate(name, periods, sum(events.covered(event, periods).values(), Measure()), own)


def compare(events: Events, event: str, proposals: Sequence[str], given: Sequence[Period] = ()) -> list[Candidate]:
    """With no proposal named, all that can still be accepted. `given` are terms that nobody has proposed."""
    names = dict.fromkeys(proposals or [each.proposal for each in events.status(event).ballots])
    terms = {name: events.periods(event, name) for name in names} | ({"given": tuple(given)} if given else {})
    if not terms:
        raise ErrataError(f"{event} has no proposal that can be accepted; name one, or give --start and --end")
    return [candidate(events, event, name, each, events.preview(event, each)) for name, each in terms.items()]


def differing(candidates: Sequence[Candidate]) -> Iterator[tuple[Trade, TradeName, dict[str, Fate]]]:
    """The caller's trades whose outcome or price depends on the candidate."""
    for name, (trade, _) in candidates[0].own.items():
        fates = {each.name: each.own[name][1] for each in candidates if name in each.own}
        if len(fates) == len(candidates) and len(set(fates.values())) > 1:
            yield trade, name, fates


def candidate_row(each: Candidate) -> CandidateRow:
    sums = {name: Counter[str]() for name in TALLIES}
    for trade, fate in each.own.values():
        money = abs(fate.to_buyer) or trade.price * trade.quantity * trade.multiplier
        sums[_TALLY_OF.get(fate.outcome, "unchanged")].update(trades=1, contracts=trade.quantity, money=money)
    adjusted, nullified, waiting, unchanged, outside = (
        TallyRow(trades=total["trades"], contracts=total["contracts"], dollars=decimal(total["money"]))
        for total in sums.values()
    )
    return CandidateRow(
        candidate=each.name,
        periods=list(map(PERIOD, each.periods)),
        market=MEASURE(each.market),
        adjusted=adjusted,
        nullified=nullified,
        waiting=waiting,
        unchanged=unchanged,
        outside_period=outside,
    )


def comparison_row(candidates: Sequence[Candidate]) -> ComparisonRow:
    trades, counts, cash = [], Counter[str](), Counter[tuple[str, str]]()
    for trade, name, fates in differing(candidates):
        prices = {key: None if f.adjusted_price is None else decimal(f.adjusted_price) for key, f in fates.items()}
        trades.append(
            DifferingTradeRow(
                trade_id=name.trade_id,
                trade_date=name.trade_date,
                series=trade.series,
                price=decimal(trade.price),
                quantity=trade.quantity,
                buyer_firm=trade.buyer_firm or None,
                seller_firm=trade.seller_firm or None,
                outcome={key: fate.outcome for key, fate in fates.items()},
                adjusted_price=prices,
            )
        )
        counts.update({trade.buyer_firm, trade.seller_firm} - {""})
        for key, fate in fates.items():
            cash[trade.buyer_firm, key] += fate.to_buyer
            cash[trade.seller_firm, key] -= fate.to_buyer
    firms = [
        DifferingFirmRow(firm=firm, trades=count, dollars={c.name: decimal(cash[firm, c.name]) for c in candidates})
        for firm, count in sorted(counts.items(), key=lambda item: (-item[1], item[0]))
    ]
    return ComparisonRow(candidates=list(map(candidate_row, candidates)), trades=trades, firms=firms)


def coverage(covered: Mapping[str, Measure], shared: int) -> str:
    total = sum(covered.values(), Measure())
    each = ", ".join(f"{name} {measure.transactions:,}" for name, measure in covered.items())
    return (
        f"It covers {total.transactions:,} of {counted(shared, 'shared trade')}{f' ({each})' if each else ''}, "
        f"worth {dollars(total.notional)}. Their totals {'meet' if total.significant else 'fall short of'} (e)(1)."
    )
