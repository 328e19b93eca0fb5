"""One trade under review on one ground, with all that its ruling may depend on."""

from dataclasses import dataclass
from typing import NamedTuple

from gateway.rules.books.calendar import Calendar
from gateway.rules.books.provisions import Provisions
from gateway.rules.circumstances import Circumstances
from gateway.rules.levels import NEWEST
from gateway.rules.prices import Money, Price
from gateway.rules.quotes import Quote, QuoteBook
from gateway.rules.ruling import CHANGES, Ground, Outcome, Ruling
from gateway.rules.sessions import session_start
from gateway.rules.times import Nanos
from gateway.rules.trade import Trade, TradeKey


class Theoretical(NamedTuple):
    """What paragraph (b) found. There is no price where the trade is inside the market, or one is yet to be set."""

    price: Price | None
    paragraph: str
    # Whole sentences that say where the price came from.
    working: str
    lookup_time: Nanos
    quote: Quote | None
    by_official: bool = False
    needs_price: bool = False


@dataclass(slots=True)
class Case:
    trade: Trade
    ground: Ground
    rulebook: str
    rule: Provisions
    quotes: QuoteBook
    calendar: Calendar
    circumstances: Circumstances
    level: int = NEWEST

    @property
    def key(self) -> TradeKey:
        return self.trade.key_at(self.level)

    def quoted_since(self, time: Nanos) -> Nanos:
        """Quotes from before this are of an earlier trading day than `time`."""
        return session_start(self.trade.exchange, time, self.level)

    def unpriced(self, outcome: Outcome, paragraph: str, explanation: str) -> Ruling:
        """A ruling for which no price was looked at."""
        affected = self.trade.quantity if outcome is Outcome.NULLIFIED else 0
        return Ruling(self.trade, self.ground, outcome, paragraph, explanation, self.rulebook, affected)

    def priced(
        self,
        theoretical: Theoretical,
        outcome: Outcome,
        paragraph: str,
        working: str,
        adjusted_price: Price | None = None,
        fee: Money | None = None,
    ) -> Ruling:
        price, _, basis, lookup_time, quote, by_official, needs_price = theoretical
        fields = (
            self.trade,
            self.ground,
            outcome,
            paragraph,
            f"{basis} {working}" if working else basis,
            self.rulebook,
            self.trade.quantity if outcome in CHANGES else 0,
            price,
            adjusted_price,
            fee,
            lookup_time,
            quote,
            by_official and not needs_price,
        )
        return Ruling._make(fields)
