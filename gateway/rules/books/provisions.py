"""The shape of a rulebook: every value that an exchange or an amendment may set.

It is the harmonised rule's. An earlier rule gives the values that it shares, and adds its own in `earlier`.
The values themselves are in rulebooks/. Times of day are New York's. None means that the rule has no such provision.
"""

from dataclasses import dataclass
from datetime import time
from enum import StrEnum

from gateway.rules.books.earlier import Earlier
from gateway.rules.books.values import Table
from gateway.rules.prices import Money, Price
from gateway.rules.ruling import Ground
from gateway.rules.times import Nanos

_NO_TABLE = Table((), (0,))


class ComplexOrders(StrEnum):
    LEG_BY_LEG = "leg_by_leg"
    ALL_LEGS_BUSTED = "all_legs_busted"
    AMENDMENT_OF_2017 = "amendment_of_2017"


class Seat(StrEnum):
    """Those of the shipped rulebooks. An exchange may name others."""

    STAFF = "staff"
    REGULATORY_OFFICER = "regulatory_officer"
    MARKET_MAKER = "market_maker"
    FLOOR_BROKER = "floor_broker"
    NON_MARKET_MAKER = "non_market_maker"
    CUSTOMER_BROKER = "customer_broker"


@dataclass(frozen=True)
class Seats:
    seat: str
    count: int
    or_more: bool = False
    # It is held by the exchange's own people, who name no firm. Unless stated, that is so of two seats only.
    exchange_staff: bool | None = None

    @property
    def needs_firm(self) -> bool:
        if self.exchange_staff is None:
            return self.seat not in (Seat.STAFF, Seat.REGULATORY_OFFICER)
        return not self.exchange_staff


@dataclass(frozen=True)
class Panel:
    name: str
    paragraph: str
    hears: tuple[Ground, ...]
    fee_if_upheld: Money | None = None
    # It makes the ruling itself, and hears no appeal.
    first_instance: bool = False


@dataclass(frozen=True)
class Overnight:
    """Notice of a ruling after `notified_after` leaves until `due` on the next trading day to appeal."""

    notified_after: time
    due: time


@dataclass(frozen=True)
class Appeals:
    panels: tuple[Panel, ...] = ()
    seats: tuple[Seats, ...] = ()
    different_firms: bool = False
    window: Nanos = 0
    overnight: Overnight | None = None
    decided_same_day: bool = False
    # The paragraph of a further appeal. With none, a panel's decision is final.
    further_appeal: str | None = None


@dataclass(frozen=True)
class ExtendedHours:
    close: time
    catastrophic_window: Nanos


@dataclass(frozen=True)
class Citations:
    """Provisions that the exchanges number differently."""

    worse_price: str
    limit_state: str = ""
    settlement_opening: str = ""
    own_motion: str = ""
    catastrophic_filing: str = ""
    appeals: str = ""
    all_legs: str | None = None
    binary_cap: str | None = None
    restricted_series: str | None = None
    malfunction: str | None = None
    credit_options: str | None = None
    parties_disclosed: str | None = None


@dataclass(frozen=True)
class Provisions:
    citations: Citations
    open_outcry_grounds: tuple[Ground, ...]
    # (c)
    obvious_minimum: Table
    customer_window: Nanos
    non_customer_window: Nanos
    obvious_adjustment: Table = _NO_TABLE
    size_modifier_percent: Table = _NO_TABLE
    linkage_extension: Nanos = 0
    customers_adjusted: bool = False
    burst_trades: int = 0
    burst_span: Nanos = 0
    complex_orders: ComplexOrders = ComplexOrders.LEG_BY_LEG
    # (b)
    wide_quote: Table = _NO_TABLE
    narrow_lookback: Nanos = 0
    # (d)
    catastrophic_minimum: Table = _NO_TABLE
    catastrophic_adjustment: Table = _NO_TABLE
    expiry_window: Nanos = 0
    late_close: Nanos = 0
    # The next trading day's cut-off for catastrophic filings, and from 2015 for own motion and mutual agreement.
    morning_cutoff: time = time(8, 30)
    # (g) and (h). With no interval, every quote is averaged.
    print_aftermath: Nanos = 0
    erroneous_width: Price = 0
    width_multiple: int = 0
    sample_reach: Nanos = 0
    sample_interval: Nanos = 0
    limit_state_grounds: tuple[Ground, ...] = ()
    # What only some exchanges, or some versions, have.
    credit_option_exclusions: tuple[Ground, ...] = ()
    related_instruments: bool = False
    related_print_tested: bool = False
    settlement_opening: bool = False
    late_filing_relief: bool = False
    obvious_panel_bars_catastrophic: bool = False
    price_provider: bool = False
    agreement_details_required: bool = False
    own_quotes_series_max: int = 0
    opening_lookahead: Nanos | None = None
    complex_agreement_window: Nanos | None = None
    catastrophic_fee: Money | None = None
    extended_hours: ExtendedHours | None = None
    appeals: Appeals | None = None
    earlier: Earlier | None = None

    def __post_init__(self) -> None:
        # The rule never rounds, so every modified adjustment must be a whole number of $0.0001.
        for amount in self.obvious_adjustment.values:
            if any(amount * percent % 100 for percent in self.size_modifier_percent.values):
                raise ValueError("an adjustment times the size modifier is finer than $0.0001")

    @property
    def price_name(self) -> str:
        return "fair market value" if self.earlier and self.earlier.fair_value else "Theoretical Price"


# Its released name.
Harmonised = Provisions
