"""What follows a ruling, and what a member is told when it phones."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import takewhile

from gateway.client.appeals import Appeals
from gateway.client.client import Client
from gateway.client.desk import in_requests
from gateway.client.errors import Refused
from gateway.errors import BadInput
from gateway.rules.prices import Money
from gateway.rules.times import TIME_MAX, TIME_MIN, Nanos
from gateway.rules.trade import Side, Trade
from gateway.v1 import follow_up_pb2 as pb
from gateway.v1.ruling_pb2 import DUTY_NOTIFY_BUYER, DUTY_NOTIFY_SELLER, OUTCOME_NULLIFIED, Duty, RulingState
from gateway.wire.effects import DETERMINATIONS, cash_change, duties_of, duty_name, effect_of
from gateway.wire.trades import TRADE, TradeName, name_of


@dataclass
class MemberTrade:
    """One side of a trade. A firm that traded with itself has two."""

    trade: Trade
    side: Side
    # The standing ruling or, failing that, the latest.
    ruling: RulingState | None = None
    # The filings, events and appeals that may yet change it.
    pending_in: list[str] = field(default_factory=list)

    @property
    def net_dollars(self) -> Money:
        """What the ruling pays the firm, against the trade as executed. Negative where the firm pays."""
        return 0 if self.ruling is None else cash_change(self.trade, self.side, effect_of(self.ruling.ruling))

    @property
    def net_contracts(self) -> int:
        """The change in the firm's position."""
        if self.ruling is None or self.ruling.ruling.outcome != OUTCOME_NULLIFIED:
            return 0
        return self.ruling.ruling.affected_quantity * (-1 if self.side is Side.BUYER else 1)


class FollowUp:
    def __init__(self, client: Client) -> None:
        self.client = client

    def owed(self, *, event: str = "") -> Iterator[pb.Owed]:
        """In ledger order, which is the order to carry them out in."""
        for page in self.client.pages(pb.ListOwedRequest(event=event), pb.ListOwedResponse):
            yield from page.owed

    def done(self, duty: Duty.ValueType, rulings: Sequence[int], at: Nanos | None = None) -> int:
        """Returns how many of the rulings still owed it."""
        requests = (pb.MarkDoneRequest(duty=duty, rulings=part, done_at=at) for part in in_requests(rulings))
        return sum(len(self.client.write(request, pb.MarkDoneResponse).done.rulings) for request in requests)

    def mark(
        self,
        duties: Collection[str],
        *,
        through: int | None = None,
        rulings: Collection[int] = (),
        firm: str = "",
        event: str = "",
        at: Nanos | None = None,
    ) -> dict[str, int]:
        """Marks `duties`, such as "correct_tape", done for `rulings`, or for every ruling up to `through`.

        With `firm`, only for its trades and sides. Returns how many rulings owed each duty that any did.
        """
        if (through is None) == (not rulings):
            raise BadInput("give either --through or --ruling, so that no ruling is marked unseen")
        if unknown := set(duties).difference(map(duty_name, Duty.values())):
            raise BadInput(f"there is no duty {min(unknown)!r}")
        chosen, rulings = defaultdict(list), set(rulings)
        wanted, last = {each for each in Duty.values() if duty_name(each) in duties}, max(rulings, default=through or 0)
        for each in takewhile(lambda each: each.ruling.entry <= last, self.owed(event=event)):
            entry, trade = each.ruling.entry, each.ruling.ruling.trade
            sides = {DUTY_NOTIFY_BUYER: [trade.buyer_firm], DUTY_NOTIFY_SELLER: [trade.seller_firm]}
            for duty in wanted.intersection(duties_of(each)) if entry in rulings or not rulings else ():
                if not firm or firm in sides.get(duty, [trade.buyer_firm, trade.seller_firm]):
                    chosen[duty].append(entry)
        return {duty_name(duty): self.done(duty, entries, at) for duty, entries in sorted(chosen.items())}

    def charged(self, firm: str, trades: Sequence[MemberTrade]) -> Money:
        """The firm's fees on the days of these trades."""
        days = {name_of(each.trade).trade_date for each in trades}
        return sum(fee.amount for fee in self.fees(firm) if fee.trade_date in days)

    def fees(self, firm: str = "") -> Iterator[pb.Fee]:
        for page in self.client.pages(pb.ListFeesRequest(firm=firm), pb.ListFeesResponse):
            yield from page.fees

    def statement(
        self, firm: str = "", start: Nanos = TIME_MIN, end: Nanos = TIME_MAX, *, unbilled: bool = False
    ) -> list[pb.Fee]:
        """The fees charged in that time. With them, whatever their time, the refunds due of those billed and lifted."""
        fees = [
            f for f in self.fees(firm) if start <= f.charged_at < end and not (unbilled and f.HasField("billed_at"))
        ]
        try:
            pages = list(self.client.pages(pb.ListFeesRequest(firm=firm, refunds=True), pb.ListFeesResponse))
        except Refused as refusal:
            # A gateway of the first release has billed nothing.
            if refusal.reason != "UNKNOWN_FIELD":
                raise
            return list(self.fees(firm))
        return [*fees, *(refund for page in pages for refund in page.fees)]

    def bill(self, fees: Sequence[int], reference: str) -> int:
        """Marks fees as billed and refunds as made, each by its `entry`. Returns how many were not marked already."""
        requests = (pb.MarkBilledRequest(fees=part, reference=reference) for part in in_requests(fees))
        marked = [self.client.write(request, pb.MarkBilledResponse).billed for request in requests]
        return sum(len(each.fees) + len(each.refunds) for each in marked)

    def trades_of(self, firm: str, day: date | None = None) -> list[MemberTrade]:
        """The firm's trades that are ruled or pending, oldest first."""
        found: dict[tuple[TradeName, Side], MemberTrade] = {}
        appealed = {each.requested.ruling for each in Appeals(self.client).all(open=True)}
        request = pb.ListFirmTradesRequest(firm=firm, trade_date=day.isoformat() if day else "")
        for each in (each for page in self.client.pages(request, pb.ListFirmTradesResponse) for each in page.trades):
            trade = TRADE.decode(each.trade if each.pending_in else each.ruling.ruling.trade)
            for side in (side for side in Side if trade.firm(side) == firm):
                known = found.setdefault((name_of(trade), side), MemberTrade(trade, side))
                _add(known, trade, each)
                if each.ruling.entry in appealed:
                    known.pending_in.append(f"appeal of {each.ruling.entry}")
        return sorted(found.values(), key=lambda each: (each.trade.time, each.trade.trade_id, each.side))


def _add(known: MemberTrade, trade: Trade, news: pb.FirmTrade) -> None:
    """Rulings come oldest first, so the last determination is the one that stands."""
    if news.pending_in:
        known.pending_in += [] if news.pending_in in known.pending_in else [news.pending_in]
    elif (
        known.ruling is None
        or news.ruling.ruling.outcome in DETERMINATIONS
        or known.ruling.ruling.outcome not in DETERMINATIONS
    ):
        known.trade, known.ruling = trade, news.ruling
