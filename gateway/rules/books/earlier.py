"""The values that only a rule from before 8 May 2015 has. Times of day are New York's."""

from dataclasses import dataclass, field
from datetime import time

from gateway.rules.books.values import Table
from gateway.rules.prices import Price
from gateway.rules.ruling import Ground
from gateway.rules.times import Nanos


@dataclass(frozen=True)
class Paragraphs:
    price: str
    filing: str
    adjust: str
    bust: str
    # Where the price of an opening trade is the first quote after it.
    opening: str | None = None
    catastrophic_adjust: str = ""
    # Where a Customer's limit stops a catastrophic adjustment.
    catastrophic_customer: str | None = None
    # Where a review can be withdrawn only by both parties, and may have to be decided by a set time.
    determination: str | None = None


@dataclass(frozen=True)
class LateOpening:
    """A Customer's claim on an opening trade, after the usual time to file."""

    against_market_maker: str
    against_others: str
    until: time
    extended_hours_until: time | None = None


@dataclass(frozen=True)
class NoBid:
    # How long the bid must have been zero.
    lookback: Nanos = 0
    parties_left_out: bool = False
    # The exchange's own quote counts, not the national best.
    own_quotes: bool = False
    # Only the buyer may ask, only the next strike counts, and both must be offered at no more than this.
    offer_max: Price | None = None


@dataclass(frozen=True)
class FairValue:
    """Rule 24.16, which measures from the midpoint."""

    increment: Table
    market_makers_nullified: str
    parity_allowance: Price
    parity_ends_before_close: Nanos
    # A trade after this may be filed until the usual window has run from the close.
    filed_from_close_after: time
    # A trade after the first may be decided until the second on the next trading day.
    decided_next_day_after: time
    decided_next_day_by: time


@dataclass(frozen=True)
class Earlier:
    # Each ground that the rule has, with its paragraph.
    grounds: dict[Ground, str]
    paragraphs: Paragraphs
    no_bid: NoBid
    market_maker_window: Nanos | None = None
    # An Official sets the price in a market this many times the permitted width, or wider.
    wide_multiple: int = 0
    permitted_width: Table | None = None
    late_opening: LateOpening | None = None
    # For a catastrophic filing on a series' last trading day.
    expiry_cutoff: time | None = None
    expiry_on_fridays_only: bool = False
    own_motion_cutoff: time | None = None
    own_motion_in_limit_state_only: bool = False
    # For Officials to act on a malfunction or a restricted series. With none, that needs no filing either.
    action_window: Nanos | None = None
    determination_window: Nanos | None = None
    malfunctions_adjusted: bool = True
    agreed_adjustments: bool = True
    # From notice of a ruling under each paragraph, how long its parties have to agree other terms.
    agreement_windows: dict[str, Nanos] = field(default_factory=dict)
    fair_value: FairValue | None = None
