"""Paragraphs (e)(3) and (e)(4): ruling on a trade in a Significant Market Event."""

from collections.abc import Sequence

from gateway.rules.books.law import SHIPPED, Law
from gateway.rules.books.rulebook import Rulebook, no_events
from gateway.rules.case import Case, Theoretical
from gateway.rules.circumstances import ORDINARY, Circumstances
from gateway.rules.grounds.halts import halted
from gateway.rules.grounds.remedies import adjust, price_test, size_modified_adjustment
from gateway.rules.grounds.scope import out_of_scope
from gateway.rules.grounds.theoretical_price import by_official, theoretical_price
from gateway.rules.prices import Price
from gateway.rules.quotes import QuoteBook, QuoteColumns
from gateway.rules.ruling import Ground, Outcome, Ruling
from gateway.rules.terms import Period, period_of
from gateway.rules.times import Nanos
from gateway.rules.trade import Trade

_SME = Ground.SME


class EventReview:
    """Some trades' review against one book of quotes. With no periods, every trade is taken to be in the event."""

    def __init__(
        self, quotes: QuoteBook, periods: Sequence[Period], circumstances: Circumstances = ORDINARY, law: Law = SHIPPED
    ) -> None:
        self._quotes, self._periods, self._circumstances, self._law = quotes, periods, circumstances, law
        # Thousands of trades miss one quote on one side, and all get the same answer.
        self._found: dict[tuple[str, str, Nanos, str], tuple[Theoretical, Price, bool]] = {}

    def rule(self, trade: Trade, rulebook: Rulebook | None = None) -> Ruling:
        """Events have no filing deadline."""
        law, periods = self._law, self._periods
        book = rulebook or law.rulebook_of(trade)
        if book.rule.earlier is not None:
            raise no_events(book.id)
        case = Case(trade, _SME, book.id, book.rule, self._quotes, law.calendar, self._circumstances, law.level)
        period = period_of(trade.time, periods)
        if periods and period is None:
            return case.unpriced(Outcome.OUTSIDE_PERIOD, "(e)(2)", "The trade is outside the agreed review period.")
        if decided := halted(case) or out_of_scope(case):
            return decided
        if period is not None and period.nullify is not None and period.nullify.met_by(trade):
            why = "Timely adjustment is not feasible and the trade meets the agreed criteria, so it is nullified."
            return case.unpriced(Outcome.NULLIFIED, "(e)(4)", why)
        return _adjust_or_bust(case, self._price(case, period.reference_time(trade) if period else None))

    def _price(self, case: Case, reference_time: Nanos | None) -> Theoretical:
        trade = case.trade
        particular = trade.opening or trade.singly_listed or trade.is_priced
        if reference_time is None or particular or self._quotes.rows_by_exchange(trade.series):
            return theoretical_price(case, reference_time)
        key = trade.exchange, trade.series, reference_time, case.rulebook
        known = self._found.get(key)
        if known is not None and (trade.price > known[1] if known[2] else trade.price < known[1]):
            return known[0]
        found = theoretical_price(case, reference_time)
        if found.price is not None:
            self._found[key] = found, found.price, trade.price > found.price
        return found


def rule_in_event(
    trade: Trade,
    quotes: QuoteBook,
    periods: Sequence[Period],
    rulebook: Rulebook | None = None,
    circumstances: Circumstances = ORDINARY,
) -> Ruling:
    return EventReview(quotes, periods, circumstances).rule(trade, rulebook)


def repriced(ruling: Ruling, trade: Trade, law: Law) -> Ruling:
    """An event's ruling, made again with the price that `trade` has. Quotes and terms may have moved on since."""
    rule, quotes = law.rule_behind(ruling), QuoteBook(QuoteColumns.of([]))
    case = Case(trade, _SME, ruling.rulebook, rule, quotes, law.calendar, ORDINARY, law.level)
    exception = "(b)", "The quotes give no Theoretical Price"
    return _adjust_or_bust(case, by_official(case, exception, ruling.lookup_time or trade.time, ruling.quote))


def _adjust_or_bust(case: Case, theoretical: Theoretical) -> Ruling:
    """Paragraph (e)(3)."""
    error = price_test(case, theoretical, case.rule.obvious_minimum, "(e)(3)")
    if isinstance(error, Ruling):
        return error
    return adjust(case, theoretical, error, size_modified_adjustment(case, error[0]), "(e)(3)(A)", "(e)(3)(B)")
