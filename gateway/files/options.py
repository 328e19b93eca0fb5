"""What a reader may need to be told, because a file does not say it."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum

from gateway.files.doubts import Doubt, Span
from gateway.rules.trade import Capacity


class DateOrder(StrEnum):
    MDY = "mdy"
    DMY = "dmy"


@dataclass(frozen=True)
class ReadOptions:
    # The zone of times that carry none, such as "America/New_York".
    timezone: str | None = None
    warn: Callable[[str], None] = lambda message: None
    # How to read a date such as 06/05/2015, where no other date in its column shows the order.
    date_order: DateOrder | None = None
    # For each side of a trade whose capacity the file does not give.
    capacity: Capacity | None = None
    # Hears what was done as a matter of course, such as the layout recognised and the cancels applied.
    note: Callable[[str], None] = lambda message: None
    # Hears each doubt, perhaps from another thread. With none, `warn` does.
    doubt: Callable[[Doubt], None] | None = None
    # Hears once for each reading of quotes.
    span: Callable[[Span], None] = lambda span: None

    def raise_doubt(self, doubt: Doubt) -> None:
        if self.doubt:
            self.doubt(doubt)
        else:
            count = "" if doubt.trades is None else f", {len(doubt.trades):,} of its trades"
            self.warn(f"{doubt.file}{count}: {doubt.message}")


DEFAULTS = ReadOptions()
