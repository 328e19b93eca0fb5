"""Finding the potentially erroneous trades of a day, and the times at which they cluster."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from gateway.rules.books.calendar import CALENDAR
from gateway.rules.books.rulebook import rulebook_for
from gateway.rules.case import Case
from gateway.rules.circumstances import ORDINARY
from gateway.rules.event_size import Measure, measure
from gateway.rules.grounds.remedies import price_test
from gateway.rules.grounds.scope import out_of_scope
from gateway.rules.grounds.theoretical_price import theoretical_price
from gateway.rules.quotes import QuoteBook
from gateway.rules.ruling import Ground, Outcome, Ruling
from gateway.rules.terms import Period
from gateway.rules.times import SECOND, Nanos
from gateway.rules.trade import Trade, TradeKey


@dataclass(frozen=True)
class Cluster:
    """Suspect trades, oldest first, with no long gap between them."""

    suspects: Sequence[Ruling]

    @property
    def start(self) -> Nanos:
        return self.suspects[0].trade.time // SECOND * SECOND

    @property
    def end(self) -> Nanos:
        """The first whole second after the last trade, since a review period does not hold its end."""
        return (self.suspects[-1].trade.time // SECOND + 1) * SECOND

    @cached_property
    def measure(self) -> Measure:
        return measure(suspect.trade for suspect in self.suspects)


def screen(trades: Sequence[Trade], quotes: QuoteBook, period: Period) -> list[Ruling]:
    """An event's price test alone. These are findings, not rulings: `adjusted` marks an error, with no remedy."""
    return [_screen(trade, quotes, period) for trade in trades]


def suspects_among(findings: Iterable[Ruling]) -> list[Ruling]:
    """Oldest first: the trades at least the Obvious Error minimum from their market, and those with no valid one."""
    found = (finding for finding in findings if finding.outcome in (Outcome.ADJUSTED, Outcome.NEEDS_PRICE))
    return sorted(found, key=lambda finding: finding.trade.time)


def clusters(suspects: Sequence[Ruling], gap: Nanos) -> list[Cluster]:
    groups: list[list[Ruling]] = []
    for suspect in suspects:
        if not groups or suspect.trade.time - groups[-1][-1].trade.time > gap:
            groups.append([])
        groups[-1].append(suspect)
    return [Cluster(group) for group in groups]


def never_shared(trades: Iterable[Trade], shared: Iterable[Trade]) -> set[TradeKey]:
    """The tape has no ids, so a shared trade also accounts for one print just like it in the same second."""
    unmatched = {trade.key: trade for trade in trades}
    spare = Counter(
        _print(trade) for key, trade in {t.key: t for t in shared}.items() if unmatched.pop(key, None) is None
    )
    missing = set()
    for key, trade in unmatched.items():
        spare[_print(trade)] -= 1
        if spare[_print(trade)] < 0:
            missing.add(key)
    return missing


def _print(trade: Trade) -> tuple[str, str, int, int, int]:
    return trade.exchange, trade.series, trade.time // SECOND, trade.price, trade.quantity


def _screen(trade: Trade, quotes: QuoteBook, period: Period) -> Ruling:
    book = rulebook_for(trade.exchange, trade.key.trade_date)
    case = Case(trade, Ground.SME, book.id, book.rule, quotes, CALENDAR, ORDINARY)
    if not period.holds(trade.time):
        return case.unpriced(Outcome.OUTSIDE_PERIOD, "(e)(2)", "The trade is outside the period.")
    if barred := out_of_scope(case):
        return barred
    theoretical = theoretical_price(case, period.reference_time(trade))
    error = price_test(case, theoretical, case.rule.obvious_minimum, "(c)(1)")
    return error if isinstance(error, Ruling) else case.priced(theoretical, Outcome.ADJUSTED, "(c)(1)", error[1])
