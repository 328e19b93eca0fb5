"""An execution, as the exchange that executed it knows it."""

from datetime import date
from enum import StrEnum
from typing import NamedTuple

from gateway.rules.levels import NEWEST
from gateway.rules.prices import Price
from gateway.rules.sessions import session_date
from gateway.rules.times import Nanos


class Capacity(StrEnum):
    CUSTOMER = "customer"
    PROFESSIONAL = "professional"
    BROKER_DEALER = "broker_dealer"
    MARKET_MAKER = "market_maker"


class Side(StrEnum):
    BUYER = "buyer"
    SELLER = "seller"

    @property
    def other(self) -> "Side":
        return Side.SELLER if self is Side.BUYER else Side.BUYER


class Remedy(StrEnum):
    ADJUST = "adjust"
    NULLIFY = "nullify"


class ClassKind(StrEnum):
    EQUITY = "equity"
    INDEX = "index"
    ETF = "etf"
    HOLDRS = "holdrs"


class TradeKey(NamedTuple):
    """Exchanges reuse ids from day to day, so the date is part of a trade's name."""

    exchange: str
    trade_date: date
    trade_id: str


class Trade(NamedTuple):
    """The fields are the columns of a trades file. Absent text is empty; any other absent value is None."""

    trade_id: str
    exchange: str
    series: str
    time: Nanos
    price: Price
    quantity: int
    buyer_capacity: Capacity
    seller_capacity: Capacity
    buyer_limit: Price | None = None
    seller_limit: Price | None = None
    buyer_firm: str = ""
    seller_firm: str = ""
    multiplier: int = 100
    opening: bool = False
    opened_at: Nanos | None = None
    multi_level: bool = False
    order_received_at: Nanos | None = None
    open_outcry: bool = False
    luld: bool = False
    late_close: bool = False
    official_price: Price | None = None
    filed_at: Nanos | None = None
    filed_by: Side | None = None
    routed_from: str = ""
    router: str = ""
    routed_side: Side | None = None
    routed_order_id: str = ""
    routed_exec_id: str = ""
    origin_filed_at: Nanos | None = None
    # No other exchange lists the series.
    singly_listed: bool = False
    extended_hours: bool = False
    credit_option: bool = False
    # A binary option's exercise settlement amount, as a price.
    binary_settlement: Price | None = None
    # Given only for an opening that settles a volatility index: the overall size of the opening trade.
    settlement_opening_quantity: int | None = None
    # The Exchange has found that the trade opened a position that the series' restriction forbids.
    restricted_opening: bool = False
    # Shared by the legs of one execution of a complex order.
    complex_id: str = ""
    against_complex: bool = False
    # The erroneous trade that triggered this trade's stop order, and when its nullification was notified.
    stop_trigger_id: str = ""
    trigger_nullified_at: Nanos | None = None
    # When an Official acted on their own motion.
    own_motion_at: Nanos | None = None
    # An Official extended the time to file, or a panel gave relief for a late filing.
    late_filing_excused: bool = False
    # The third-party provider supplied `official_price`, and no Official corrected it.
    provider_priced: bool = False
    # A mutual agreement. `filed_at` and `filed_by` say when it was conveyed, and by whom.
    agreed_remedy: Remedy | None = None
    agreed_price: Price | None = None
    agreed_quantity: int | None = None
    agreed_reason: str = ""
    buyer_confirmed: bool = False
    seller_confirmed: bool = False
    buyer_broker: str = ""
    seller_broker: str = ""
    # An Official has found the agreed price permissible, though the quotes do not show it.
    agreed_price_permitted: bool = False
    # The side of this leg that the complex order took. Against another, either order will do, if every leg agrees.
    complex_side: Side | None = None
    # The most that order would pay for one unit of its option legs; negative for the least it would receive.
    net_limit: Price | None = None
    # The same for the complex order on the other side.
    contra_net_limit: Price | None = None
    # An option leg of a stock-option order.
    stock_option: bool = False
    # Only the rules before 8 May 2015 look at the rest.
    class_kind: ClassKind | None = None
    # The series' permitted bid/ask differential, where it was not the rulebook's.
    permitted_width: Price | None = None
    # How many times the normal bid/ask differentials the series traded with.
    width_multiple: int | None = None
    # The minimum trading increment, where it was not the rulebook's.
    increment: Price | None = None
    # For an opening trade: the size of the quote that gives Theoretical Price, and of the whole opening.
    quote_size: int | None = None
    opening_quantity: int | None = None
    # Theoretical Price as a bid and an ask, in place of `official_price`.
    official_bid: Price | None = None
    official_ask: Price | None = None
    # No column: the gateway sets it on a trade of Cboe's evening that the ledger names by the next day's date.
    next_day: bool = False

    @property
    def key(self) -> TradeKey:
        return self.key_at(NEWEST)

    def key_at(self, level: int) -> TradeKey:
        return TradeKey(self.exchange, session_date(self.exchange, self.time, level), self.trade_id)

    @property
    def is_priced(self) -> bool:
        """An Official or the provider has given Theoretical Price, in either form."""
        return self.official_price is not None or self.official_ask is not None

    @property
    def is_linkage(self) -> bool:
        return bool(self.routed_from)

    def capacity(self, side: Side) -> Capacity:
        return self.buyer_capacity if side is Side.BUYER else self.seller_capacity

    def is_customer(self, side: Side) -> bool:
        return self.capacity(side) is Capacity.CUSTOMER

    def is_market_maker(self, side: Side) -> bool:
        return self.capacity(side) is Capacity.MARKET_MAKER

    def limit_passed(self, side: Side, price: Price) -> Price | None:
        """That side's limit, if the price is beyond it."""
        if side is Side.BUYER:
            return self.buyer_limit if self.buyer_limit is not None and price > self.buyer_limit else None
        return self.seller_limit if self.seller_limit is not None and price < self.seller_limit else None

    @property
    def has_customer(self) -> bool:
        return self.buyer_capacity is Capacity.CUSTOMER or self.seller_capacity is Capacity.CUSTOMER

    def firm(self, side: Side) -> str:
        return self.buyer_firm if side is Side.BUYER else self.seller_firm
