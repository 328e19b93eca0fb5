"""All that a decision may depend on besides its evidence: the level, the rulebooks and the calendar."""

from dataclasses import dataclass
from functools import cache

from gateway.rules.books.calendar import CALENDAR, Calendar, read_calendar
from gateway.rules.books.documents import level_1
from gateway.rules.books.provisions import Provisions
from gateway.rules.books.rulebook import SHIPPED_RULEBOOKS, Rulebook, Rulebooks
from gateway.rules.levels import FIRST, NEWEST
from gateway.rules.ruling import Ruling
from gateway.rules.trade import Trade


@dataclass(frozen=True, eq=False)
class Law:
    level: int
    books: Rulebooks
    calendar: Calendar

    def rulebook_of(self, trade: Trade) -> Rulebook:
        return self.books.of(trade, self.level)

    def rule_behind(self, ruling: Ruling) -> Provisions:
        """The version that it was made under, whatever has been adopted since."""
        return self.books.named(ruling.rulebook).rule


# What offline commands use, and what `init` and `upgrade` propose. No workflow may use it.
SHIPPED = Law(NEWEST, SHIPPED_RULEBOOKS, CALENDAR)


@cache
def first_law() -> Law:
    """Of a ledger that has never been upgraded."""
    return Law(FIRST, Rulebooks(level_1()["rulebooks"]), read_calendar(level_1()["calendar"]))
