"""What only a reader can know against a file's evidence. It is advice, and decides nothing."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from gateway.rules.times import Nanos
from gateway.rules.trade import Trade, TradeKey


class Reason(StrEnum):
    """Scripts rely on these values."""

    LATE_REPORT = "late_report"
    COMPLEX_LEG = "complex_leg"
    UNKNOWN_CONDITION = "unknown_condition"
    UNMATCHED_CANCEL = "unmatched_cancel"
    UNKNOWN_EXCHANGE = "unknown_exchange"
    REPEATED_ROWS = "repeated_rows"
    UNREAD_COLUMN = "unread_column"
    OPTION_CONTRADICTS_LAYOUT = "option_contradicts_layout"
    SNAPSHOT_QUOTES = "snapshot_quotes"
    ONE_SIDED_QUOTES = "one_sided_quotes"
    VENUE_QUOTES = "venue_quotes"
    FEED_GAP = "feed_gap"


# These leave an event's totals as they are.
_OF_RULINGS_ALONE = (
    *(Reason.LATE_REPORT, Reason.COMPLEX_LEG, Reason.UNKNOWN_EXCHANGE),
    *(Reason.SNAPSHOT_QUOTES, Reason.ONE_SIDED_QUOTES, Reason.VENUE_QUOTES, Reason.FEED_GAP),
)


@dataclass(frozen=True)
class Doubt:
    """With neither `trades` nor `series`, it bears on everything that is judged from the file."""

    reason: Reason
    # One sentence, true of each trade that it bears on.
    message: str
    file: str
    trades: frozenset[TradeKey] | None = None
    series: frozenset[str] | None = None

    def bears_on(self, trade: Trade) -> bool:
        if self.trades is not None:
            return trade.key in self.trades
        return self.series is None or trade.series in self.series

    @property
    def bears_on_totals(self) -> bool:
        return self.reason not in _OF_RULINGS_ALONE


class Span(NamedTuple):
    """All of the quotes that were given, before those that the job does not need were left out."""

    file: str
    # Both are None where there is no quote.
    first: Nanos | None
    last: Nanos | None
    rows: int
    # Of the series that the job needs.
    kept: int
