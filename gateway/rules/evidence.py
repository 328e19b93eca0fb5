"""Trades with the quotes to judge them by: a whole history, or only the quote beside each trade."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from gateway.rules.books.law import SHIPPED, Law
from gateway.rules.quotes import Quote, QuoteBook, QuoteColumns
from gateway.rules.ruling import Outcome, Ruling
from gateway.rules.sessions import is_evening, session_start
from gateway.rules.times import Nanos, format_span
from gateway.rules.trade import Trade

# Ends the explanation of a ruling that the quotes before it could change.
NO_HISTORY = "had it been narrower then, an Official would set Theoretical Price under (b)(3)."

# Gives a ruling for each trade, in order.
Judge = Callable[[Sequence[Trade], QuoteBook], list[Ruling]]


@dataclass(frozen=True)
class Evidence:
    trades: Sequence[Trade]
    # Or one quote for each trade: the one that stood just before it, whatever their timestamps.
    quotes: QuoteBook | Sequence[Quote]

    def judged(self, judge: Judge, law: Law = SHIPPED) -> list[Ruling]:
        trades = [t._replace(next_day=True) if is_evening(t.exchange, t.time) else t for t in self.trades]
        if isinstance(self.quotes, QuoteBook):
            return judge(trades, self.quotes)
        times, book = momentary_quotes(trades, self.quotes)
        moved = [trade._replace(time=time) for trade, time in zip(trades, times, strict=True)]
        return [_restored(*each, law) for each in zip(judge(moved, book), trades, self.quotes, strict=True)]


def momentary_quotes(trades: Sequence[Trade], quotes: Sequence[Quote]) -> tuple[list[Nanos], QuoteBook]:
    """A book in which each quote stands for just the nanosecond before its trade, since no more is known of it.

    Trades that share a timestamp but not a quote are set a nanosecond apart, so that each finds its own.
    """
    times = [trade.time for trade in trades]
    rows: list[tuple[str, Quote]] = []
    latest: dict[str, tuple[Nanos, Quote]] = {}
    for place in sorted(range(len(trades)), key=times.__getitem__):
        trade, quote = trades[place], quotes[place]
        before, its_quote = latest.get(trade.series, (0, quote))
        times[place] = time = max(trade.time, before + (quote != its_quote))
        latest[trade.series] = time, quote
        if time != before and quote.time >= session_start(trade.exchange, trade.time):
            rows += [(trade.series, quote._replace(time=time - 1)), (trade.series, Quote(time, 0, 0))]
    return times, QuoteBook(QuoteColumns.of(rows))


def _restored(ruling: Ruling, trade: Trade, quote: Quote, law: Law) -> Ruling:
    if ruling.lookup_time is None:
        return ruling._replace(trade=trade)
    if ruling.lookup_time != ruling.trade.time:
        note = " The file has only the quote beside each trade, not the market at the look-up time."
        return ruling._replace(trade=trade, explanation=ruling.explanation + note)
    explanation = ruling.explanation + _history_note(ruling, quote, law)
    return ruling._replace(trade=trade, lookup_time=trade.time, quote=ruling.quote and quote, explanation=explanation)


def _history_note(ruling: Ruling, quote: Quote, law: Law) -> str:
    """Paragraph (b)(3) asks what came before a wide quote, unless that quote stood all the while."""
    if ruling.outcome is Outcome.NEEDS_PRICE or ruling.official_priced:
        return ""
    rule = law.rule_behind(ruling)
    wide = not quote.ask or quote.ask - quote.bid >= rule.wide_quote.at(quote.bid)
    if rule.earlier is not None or not wide or quote.time <= ruling.trade.time - rule.narrow_lookback:
        return ""
    span = format_span(rule.narrow_lookback)
    return f" The quote was wide and the history of the {span} before the trade was not available: {NO_HISTORY}"
