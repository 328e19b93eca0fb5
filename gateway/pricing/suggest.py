"""A theoretical bid and ask for each series and look-up time, with its basis in words."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from datetime import date
from math import sqrt
from typing import NamedTuple

import numpy as np

from gateway.pricing.fit import Fit, black, fit
from gateway.pricing.neighbours import Chains, Neighbours
from gateway.pricing.tape import Tape
from gateway.rules.circumstances import ORDINARY, Circumstances
from gateway.rules.prices import DOLLAR, PRICE_MAX, Price, dollars
from gateway.rules.quotes import Quote, QuoteColumns
from gateway.rules.series import Series, parse_series
from gateway.rules.times import SECOND, Nanos, for_people, trade_date
from gateway.wording import counted

CENT = DOLLAR // 100
# Enough to keep numpy busy, and little enough to stay in the processor's cache.
_AT_ONCE = 500


class Suggestion(NamedTuple):
    series: str
    time: Nanos
    # Both are None where the evidence is too thin. A bid of 0 is no bid.
    bid: Price | None
    ask: Price | None
    basis: str
    # The series' own quotes of that day: the one that stood, and the good ones on either side.
    standing: Quote | None
    last_good: Quote | None
    next_good: Quote | None


class Neighbour(NamedTuple):
    """A quote that the fit looked at."""

    series: str
    quote: Quote
    fitted: Price
    # False if it was set aside.
    agrees: bool


class _Estimate(NamedTuple):
    """In dollars."""

    worth: float
    error: float
    width: float
    forward: float
    volatility: float
    years: float
    evidence: str

    @property
    def is_firm(self) -> bool:
        """The error must be small beside both the price and the market, unless it is a matter of cents."""
        by_market = min(0.6 * self.width, max(0.2 * self.worth, 0.15))
        return self.error <= max(0.04, by_market, min(0.04 * self.worth, 1.5 * self.width))


class Pricer:
    """For series of `roots`. Of `facts` it uses the underlying's quotes, where the instrument is named as the root."""

    def __init__(self, quotes: QuoteColumns, roots: set[str], facts: Circumstances = ORDINARY) -> None:
        self._tape = Tape(quotes, roots)
        self.book = self._tape.book
        self._chains = Chains(self._tape, facts.quotes_by_instrument)

    def suggest(self, lookups: Sequence[tuple[str, Nanos]]) -> list[Suggestion]:
        wanted = [(parse_series(series), time) for series, time in lookups]
        estimates = list(self._estimates(wanted))
        spans = {n: span for n, each in enumerate(estimates) if not each.is_firm and (span := self._span(*wanted[n]))}
        ends = self._estimates([(wanted[n][0]._replace(expiry=end), wanted[n][1]) for n in spans for end in spans[n]])
        for n, span in spans.items():
            between = _between(wanted[n][0], estimates[n].years, next(ends), next(ends), span)
            estimates[n] = between if between.is_firm else estimates[n]
        codes = np.array([self._tape.codes.get(series, -1) for series, _ in lookups], np.int64)
        rows = self._tape.around(codes, np.array([time for _, time in lookups], np.int64))
        own = zip(*(map(self._quote, each.tolist()) for each in rows), strict=True)
        return [_suggestion(*lookup, found, its) for lookup, found, its in zip(lookups, estimates, own, strict=True)]

    def neighbours(self, series: str, time: Nanos) -> list[Neighbour]:
        """For a plot: the calls and then the puts, by strike."""
        wanted = parse_series(series)
        found = fit(near := self._chains.neighbours([(wanted, time)]))
        columns = zip(*(each[0].tolist() for each in (near.row, near.strike, near.sign)), strict=True)
        return [
            Neighbour(
                wanted._replace(right="C" if sign > 0 else "P", strike=round(strike * DOLLAR)).osi,
                quote,
                _in_cents(found.fitted[0, place]),
                bool(found.agrees[0, place]),
            )
            for place, (row, strike, sign) in enumerate(columns)
            if (quote := self._quote(row))
        ]

    def _estimates(self, wanted: Sequence[tuple[Series, Nanos]]) -> Iterator[_Estimate]:
        for start in range(0, len(wanted), _AT_ONCE):
            found = fit(near := self._chains.neighbours(wanted[start : start + _AT_ONCE]))
            figures = (found.worth, found.error, found.width, found.forward, found.volatility, near.years[:, 0])
            yield from map(
                _Estimate._make, zip(*(each.tolist() for each in figures), _evidence(near, found), strict=True)
            )

    def _span(self, series: Series, time: Nanos) -> tuple[date, date] | None:
        """The quoted expiries on either side."""
        quoted = self._chains.expiries[series.root]
        before, after = bisect_left(quoted, series.expiry) - 1, bisect_right(quoted, series.expiry)
        is_inside = before >= 0 and after < len(quoted) and quoted[before] >= trade_date(time)
        return (quoted[before], quoted[after]) if is_inside else None

    def _quote(self, row: int) -> Quote | None:
        tape = self._tape
        return None if row < 0 else Quote(int(tape.time[row]), int(tape.bid[row]), int(tape.ask[row]))


def _between(series: Series, years: float, near: _Estimate, far: _Estimate, span: tuple[date, date]) -> _Estimate:
    """Variance and the forward grow with time. When they grow, as at earnings or a dividend, the quotes do not say."""
    share = (years - near.years) / (far.years - near.years)

    def blend(first: float, second: float) -> float:
        return first + share * (second - first)

    forward, volatility = blend(near.forward, far.forward), sqrt(blend(near.volatility**2, far.volatility**2))
    forwards, volatilities = [near.forward, far.forward, forward], [near.volatility, far.volatility, volatility]
    sign = np.array(1 if series.right == "C" else -1)
    price, delta, vega = black(np.array(forwards), np.array(series.strike / DOLLAR), np.array(volatilities), sign)
    worth = max(price[2] + blend(near.worth - price[0], far.worth - price[1]), 0)
    uneven = abs(np.log(near.volatility**2 / near.years * far.years / far.volatility**2)) / 8 + 0.015
    error = np.hypot(vega[2] * uneven, delta[2] * np.log(far.forward / near.forward) / 2) + max(near.error, far.error)
    evidence = f"the same strike in the expiries of {span[0]} and {span[1]}, since its own has too few good quotes"
    return _Estimate(worth, error, blend(near.width, far.width), forward, volatility, years, evidence)


def _evidence(near: Neighbours, found: Fit) -> Iterator[str]:
    same = near.sign == near.own_sign
    kinds = (
        near.own & found.agrees,
        same & ~near.own & found.agrees,
        ~same & found.agrees,
        near.present & ~found.agrees,
    )
    counts = (each.sum(1).tolist() for each in kinds)
    for own, strikes, opposite, wrong, sign, spot in zip(*counts, near.own_sign[:, 0], near.spot[:, 0], strict=True):
        right, other = ("call", "put") if sign > 0 else ("put", "call")
        parts = [
            f"{own} of its own quotes" if own else "",
            f"{counted(strikes, right)} at nearby strikes" if strikes else "",
            f"{counted(opposite, other)} by put-call parity" if opposite else "",
        ]
        if any(parts) and spot > 0:
            parts.append(f"the underlying at {dollars(_in_cents(spot))}")
        *first, last = list(filter(None, parts)) or ["no good quote of that day in this expiry"]
        aside = f", with {counted(wrong, 'quote')} set aside as wide or out of line" if wrong else ""
        yield (f"{', '.join(first)} and {last}" if first else last) + aside


def _suggestion(series: str, time: Nanos, found: _Estimate, own: Sequence[Quote | None]) -> Suggestion:
    standing, last, following = own
    if not found.is_firm or found.worth + found.width > PRICE_MAX / DOLLAR:
        basis = f"The evidence is too thin to suggest a price: {found.evidence}."
        return Suggestion(series, time, None, None, basis, standing, last, following)
    half = max(found.width, 0.01) / 2
    bid = _in_cents(found.worth - half)
    ask = max(_in_cents(2 * found.worth - bid / DOLLAR), bid + CENT)
    basis = f"Worth about {dollars(_in_cents(found.worth))}, from {found.evidence}."
    if last is not None:
        basis += f" Its last good quote was {_spelt(last)} at {for_people(last.time // SECOND * SECOND)}."
    return Suggestion(series, time, bid, ask, basis, standing, last, following)


def _spelt(quote: Quote) -> str:
    return f"{dollars(quote.bid) if quote.bid else 'no bid'} to {dollars(quote.ask)}"


def _in_cents(amount: float) -> Price:
    return max(round(amount * 100), 0) * CENT
