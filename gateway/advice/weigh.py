"""Weighs the evidence for rulings, for totals, and for trades that are about to be sent."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain
from operator import attrgetter

import numpy as np

from gateway.advice.columns import Found, Lookups, Mask, Prints, distance
from gateway.advice.coverage import of_coverage
from gateway.advice.feed import ERROR_MIN, ONE_SIDED, feed_of, of_feed
from gateway.advice.scale import of_scale
from gateway.advice.trades import OUTSIDE_SESSION, of_trades
from gateway.advice.warnings import Finding, Warnings, quoted_at
from gateway.caution import Caution
from gateway.files.doubts import Doubt, Reason, Span
from gateway.files.options import ReadOptions
from gateway.rules.evidence import NO_HISTORY
from gateway.rules.quotes import Quote, QuoteBook, QuoteColumns
from gateway.rules.ruling import Ruling
from gateway.rules.terms import Period
from gateway.rules.times import for_people
from gateway.rules.trade import Trade

NO_QUOTE_HISTORY = Caution(
    reason="no_quote_history",
    message="The quote was wide, and the file lacks the quotes before it, which (b)(3) asks about.",
)
OLD_BESIDE = Caution(reason="quotes_of_another_day", message="The quote beside the trade is of an earlier day.")

_OF_QUOTES = (Reason.SNAPSHOT_QUOTES, Reason.ONE_SIDED_QUOTES, Reason.VENUE_QUOTES, Reason.FEED_GAP)


class Scales:
    """Files that are read with `listening(options)` put their readers' doubts on it."""

    def __init__(self, spans: Iterable[Span] = ()) -> None:
        self._doubts: dict[Doubt, None] = {}
        self._spans = list(spans)

    def listening(self, options: ReadOptions) -> ReadOptions:
        def hear(doubt: Doubt) -> None:
            self._doubts[doubt] = None
            if options.doubt:
                options.doubt(doubt)

        def measure(span: Span) -> None:
            self._spans.append(span)
            options.span(span)

        return replace(options, doubt=hear, span=measure)

    def rulings(self, rulings: Sequence[Ruling], quotes: QuoteBook | Sequence[Quote] | None) -> Warnings:
        """`quotes` are those that they were made from: a book, one beside each trade, or None if not to be had."""
        prints, lookups = Prints(list(map(attrgetter("trade"), rulings))), Lookups.of(rulings)
        if quotes is None or isinstance(quotes, QuoteBook):
            return self._weigh(prints, lookups, quotes)
        unsure = np.array([ruling.explanation.endswith(NO_HISTORY) for ruling in rulings], np.bool_)
        unquoted = np.flatnonzero((lookups.time == prints.time) & ~lookups.quoted).tolist()
        old = prints.among(place for place in unquoted if quotes[place].time < prints.time[place])
        return self._weigh(prints, lookups, None, [(NO_QUOTE_HISTORY, unsure), (OLD_BESIDE, old)])

    def totals(self, trades: Sequence[Trade], period: Period | None = None) -> Warnings:
        """Of those in `period`. A wrong zone or date may be what keeps a trade out, so that is doubted of them all."""
        prints = Prints(trades)
        held = (prints.time >= period.start) & (prints.time < period.end) if period else ~prints.among(())
        doubts = [doubt for doubt in self._doubts if doubt.bears_on_totals]
        found = chain(_borne(doubts, prints, None), of_trades(prints), of_scale(prints, None))
        counted = ((caution, mask if caution is OUTSIDE_SESSION else mask & held) for caution, mask in found)
        return _gathered(prints, None, counted, doubts)

    def unruled(self, trades: Sequence[Trade], quotes: QuoteColumns | None, *, own_time: bool) -> Warnings:
        """Holds each trade against the quote before it. Without `own_time`, an event may yet agree on another."""
        book = None if quotes is None else QuoteBook(quotes)
        if not trades:
            return self._quotes_alone(book)
        prints = Prints(trades)
        if book is None:
            return self._weigh(prints, None, None)
        lookups = Lookups.before(prints, book)
        changed = distance(prints.price, lookups.bid, lookups.ask) >= ERROR_MIN
        return self._weigh(prints, lookups._replace(changed=changed), book, own_time=own_time)

    def _quotes_alone(self, book: QuoteBook | None) -> Warnings:
        cautions = list(map(_caution, self._doubts))
        if book is not None:
            feed, told = feed_of(book), {each["reason"] for each in cautions}
            seen = [feed.snapshots] * bool(feed.step and not feed.thinned) + [ONE_SIDED] * feed.one_sided
            cautions += [each for each in seen if each["reason"] not in told]
        return Warnings(0, list(map(Finding, cautions)))

    def _weigh(
        self,
        prints: Prints,
        lookups: Lookups | None,
        book: QuoteBook | None,
        more: Iterable[tuple[Caution, Mask]] = (),
        own_time: bool = True,
    ) -> Warnings:
        found = [*of_trades(prints), *of_scale(prints, lookups), *more]
        if lookups is not None:
            found += of_coverage(prints, lookups, book, None if book is None else self._span(book))
        if lookups is not None and book is not None:
            feed = feed_of(book)
            found += of_feed(prints, lookups, book, feed._replace(step=0) if feed.thinned and not own_time else feed)
        return _gathered(prints, lookups, chain(_borne(self._doubts, prints, lookups), found), self._doubts)

    def _span(self, book: QuoteBook) -> Span:
        """Of all the quotes that were given, of which the book may hold only some."""
        times = book.columns.time
        ends = [time for span in self._spans for time in (span.first, span.last) if time is not None]
        ends = ends or ([int(times.min()), int(times.max())] if len(times) else [])
        rows = sum(span.rows for span in self._spans) or len(book)
        return Span("", min(ends, default=None), max(ends, default=None), rows, len(book))


def _borne(doubts: Iterable[Doubt], prints: Prints, lookups: Lookups | None) -> Found:
    ids: dict[str, list[int]] = {}
    codes = {name: code for code, name in enumerate(prints.names)}
    for doubt in doubts:
        if doubt.trades is not None:
            for place, trade in () if ids else enumerate(prints.trades):
                ids.setdefault(trade.trade_id, []).append(place)
            named = (place for key in doubt.trades for place in ids.get(key.trade_id, ()))
            mask = prints.among(place for place in named if doubt.bears_on(prints.trades[place]))
        elif doubt.series is not None:
            mask = np.isin(prints.codes, [codes[name] for name in doubt.series if name in codes])
        else:
            mask = ~prints.among(())
        if doubt.reason in _OF_QUOTES:
            mask &= lookups is not None and _turn_on_quotes(prints, lookups, doubt.reason)
        yield _caution(doubt), mask


def _turn_on_quotes(prints: Prints, lookups: Lookups, reason: Reason) -> Mask:
    turn = lookups.time > 0
    if reason is Reason.VENUE_QUOTES:
        # The national best lies inside any venue's quote, so a price close to both of its sides is no error.
        farthest = np.maximum(np.abs(lookups.ask - prints.price), np.abs(prints.price - lookups.bid))
        turn &= lookups.changed | (lookups.ask == 0) | (farthest >= ERROR_MIN)
    return turn


def _caution(doubt: Doubt) -> Caution:
    return Caution(reason=doubt.reason.value, message=doubt.message)


def _gathered(
    prints: Prints, lookups: Lookups | None, found: Iterable[tuple[Caution, Mask]], doubts: Iterable[Doubt]
) -> Warnings:
    """A trade gets each reason once, from whatever gives it first."""
    if not prints.trades:
        return Warnings(0, [Finding(_caution(doubt)) for doubt in doubts])
    findings, told = [], dict[str, Mask]()
    for caution, mask in found:
        before = told.get(caution["reason"], prints.among(()))
        told[caution["reason"]] = before | mask
        if places := np.flatnonzero(mask & ~before).tolist():
            findings.append(Finding(caution, places, _example(prints, lookups, places[0])))
    return Warnings(len(prints.trades), findings)


def _example(prints: Prints, lookups: Lookups | None, place: int) -> str:
    trade = prints.trades[place]
    words = f"{trade.exchange} {trade.trade_id}, at {for_people(trade.time)}"
    if lookups is None or not lookups.quote_time[place]:
        return words
    return f"{words}, with a quote of {quoted_at(int(lookups.quote_time[place]), int(lookups.time[place]))}"
