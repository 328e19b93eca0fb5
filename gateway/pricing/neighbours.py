"""The quotes that bear on a price: the series' own, and the calls and puts at the strikes on either side."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from gateway.pricing.tape import Array, Tape
from gateway.rules.circumstances import UnderlyingQuote
from gateway.rules.prices import DOLLAR
from gateway.rules.series import Series, parse_series
from gateway.rules.times import HOUR, MINUTE, SECOND, Nanos, new_york_time

STRIKES_EACH_SIDE = 8
YEAR = 8766 * HOUR

# A quote that is left standing is still meant, so it ages more slowly than one that was replaced.
_AGEING_WHILE_STANDING = 0.3
_UNDERLYING_WIDTH_MAX = 0.02
_UNDERLYING_AGE_MAX = 5 * MINUTE


class Neighbours(NamedTuple):
    """A line for each price wanted, and a column for each quote. Prices are in dollars."""

    # One column each.
    own_strike: Array
    own_sign: Array
    years: Array
    # The underlying's price. NaN where it is not known.
    spot: Array
    # The calls, then the puts at the same strikes, then the series' next good quote.
    row: Array
    strike: Array
    # 1 for a call, and -1 for a put.
    sign: Array
    mid: Array
    width: Array
    # In seconds.
    age: Array
    # The underlying's price when the quote was good, over its price now. NaN where either is not known.
    moved: Array

    @property
    def present(self) -> Array:
        return self.row >= 0

    @property
    def own(self) -> Array:
        return np.asarray(self.present & (self.strike == self.own_strike) & (self.sign == self.own_sign))


class Chains:
    """Each root and expiry's strikes, in order, with the call and the put at each."""

    def __init__(self, tape: Tape, underlying: Mapping[str, Sequence[UnderlyingQuote]]) -> None:
        self.tape = tape
        pairs: dict[tuple[str, date, int], list[int]] = defaultdict(lambda: [-1, -1])
        for name, code in tape.codes.items():
            root, expiry, right, strike = parse_series(name)
            pairs[root, expiry, strike][right == "P"] = code
        listed = sorted(pairs)
        self._numbers = {chain: n for n, chain in enumerate(dict.fromkeys(each[:2] for each in listed))}
        self.expiries: dict[str, list[date]] = defaultdict(list)
        for root, expiry in self._numbers:
            self.expiries[root].append(expiry)
        # A last rung, of no chain, takes the places beyond either end.
        self._keys = np.array([*(self._key(*each) for each in listed), 2**62])
        self._codes = np.array([*(pairs[each] for each in listed), [-1, -1]])
        self._underlying = {root: _sound(underlying[root]) for root in underlying.keys() & self.expiries.keys()}

    def neighbours(self, wanted: Sequence[tuple[Series, Nanos]]) -> Neighbours:
        tape, times = self.tape, _column([time for _, time in wanted])
        keys = _column([self._key(each.root, each.expiry, each.strike) for each, _ in wanted])
        own_strike, own_sign = keys % 2**32, _column([1 if each.right == "C" else -1 for each, _ in wanted])
        rungs = np.searchsorted(self._keys, keys) + np.arange(-STRIKES_EACH_SIDE, STRIKES_EACH_SIDE + 1)
        rungs = np.where((rungs < 0) | (rungs >= len(self._keys)), -1, rungs)
        listed = self._keys[rungs] >> 32 == keys >> 32
        codes = np.hstack([np.where(listed, self._codes[rungs, right], -1) for right in (0, 1)])
        strike = np.tile(np.where(listed, self._keys[rungs] % 2**32, own_strike), 2)
        sign = np.broadcast_to(np.repeat([1, -1], rungs.shape[1]), strike.shape)
        own = (strike == own_strike) & (sign == own_sign) & (codes >= 0)

        standing, last, following = tape.around(codes, times)
        usable = np.where((tape.ask[standing] > 0) & (tape.ask[standing] >= tape.bid[standing]), standing, -1)
        choices = np.stack([usable, last, np.where(own, -1, following)])
        best = self._vagueness(choices, standing, times, strike).argmin(0)
        row = np.take_along_axis(choices, best[None], 0)[0]
        row = np.hstack([row, np.where(own, following, -1).max(1, keepdims=True)])
        good_at, age = self._ages(row, np.hstack([standing, np.full_like(times, -1)]), times)
        spots = self._spots([each.root for each, _ in wanted], np.hstack([times, good_at]))
        closes = _column([new_york_time(each.expiry, 16) for each, _ in wanted])
        return Neighbours(
            own_strike / DOLLAR,
            own_sign,
            np.maximum(closes - times, 15 * MINUTE) / YEAR,
            spots[:, :1] / DOLLAR,
            row,
            np.hstack([strike, own_strike]) / DOLLAR,
            np.hstack([sign, own_sign]),
            (tape.bid[row] + tape.ask[row]) / 2 / DOLLAR,
            (tape.ask[row] - tape.bid[row]) / DOLLAR,
            age,
            spots[:, 1:] / spots[:, :1],
        )

    def _key(self, root: str, expiry: date, strike: int) -> int:
        return self._numbers.get((root, expiry), -1) << 32 | strike

    def _ages(self, row: Array, standing: Array, times: Array) -> tuple[Array, Array]:
        """The nearest instant at which each quote stood, and its age."""
        published = np.where(row < 0, times, self.tape.time[row])
        replaced = (row >= 0) & (row < standing)
        until = np.where(replaced, self.tape.time[np.where(replaced, row + 1, -1)], np.maximum(times, published))
        return until, (abs(times - until) + _AGEING_WHILE_STANDING * (until - published)) / SECOND

    def _vagueness(self, row: Array, standing: Array, times: Array, strike: Array) -> Array:
        """Enough to choose between a wide quote and an old one, before anything is fitted."""
        bid, ask = self.tape.bid[row], self.tape.ask[row]
        drift_a_second = np.minimum(strike * 5e-5, ask * 2e-3)
        return np.where(
            row < 0, np.inf, ((ask - bid) / 4) ** 2 + drift_a_second**2 * self._ages(row, standing, times)[1]
        )

    def _spots(self, roots: Sequence[str], times: Array) -> Array:
        spots, names = np.full(times.shape, np.nan), np.array(roots)
        for root in self._underlying.keys() & set(roots):
            (quoted_at, mids), lines = self._underlying[root], names == root
            last = np.searchsorted(quoted_at, times[lines]) - 1
            spots[lines] = np.where(times[lines] - quoted_at[last] <= _UNDERLYING_AGE_MAX, mids[last], np.nan)
        return spots


def _column(values: Sequence[int]) -> Array:
    return np.array(values, np.int64)[:, None]


def _sound(quotes: Sequence[UnderlyingQuote]) -> tuple[Array, Array]:
    """Times and midpoints, from a first that is too old to use."""
    sound = [each for each in quotes if 0 < each.bid <= each.ask <= each.bid * (1 + _UNDERLYING_WIDTH_MAX)]
    return np.array([0, *(each.time for each in sound)]), np.array([0, *((q.bid + q.ask) / 2 for q in sound)])
