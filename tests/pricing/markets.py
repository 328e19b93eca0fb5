"""Made-up markets, priced on a binomial tree so that they share no formula with the suggestions."""

import math
import random
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from gateway.rules.quotes import Quote, QuoteColumns
from gateway.rules.series import Series
from gateway.rules.times import SECOND, new_york_time

TODAY = date(2024, 3, 5)
NOW = new_york_time(TODAY, 11)


class Shape(NamedTuple):
    spot: float
    strikes: list
    volatility: float
    # A market is so many dollars wide, plus this share of its price.
    width: tuple
    tick: float = 0.05
    skew: float = -0.08
    rate: float = 0.05
    # Paid in 20 days.
    dividend: float = 0.0
    american: bool = True
    days: tuple = (3, 17, 45, 108, 318)


SHAPES = {
    "cheap stock": Shape(3.2, [n / 2 for n in range(1, 15)], 0.9, (0.03, 0.05), tick=0.01, skew=0.03),
    "few strikes": Shape(41, [30, 35, 40, 45, 50], 0.4, (0.15, 0.06)),
    "dividend": Shape(62, [40 + 2.5 * n for n in range(19)], 0.22, (0.05, 0.03), tick=0.01, dividend=1.1),
    "index": Shape(5080, list(range(4200, 5800, 25)), 0.14, (0.3, 0.012), tick=0.1, skew=-0.2, american=False),
}


def worth(shape, days, right, spot=None, steps=150):
    """Of each strike."""
    years, strikes, sign = days / 365, np.array(shape.strikes, float)[:, None], 1 if right == "C" else -1
    away = np.tanh(np.log(strikes / shape.spot) / (shape.volatility * math.sqrt(years)) / 3) * 3
    volatility, tick = shape.volatility * np.exp(shape.skew * away + 0.025 * away**2), years / steps
    up = np.exp(volatility * math.sqrt(tick))
    chance = (math.exp(shape.rate * tick) - 1 / up) / (up - 1 / up)

    def exercised(step):
        owed = [shape.dividend if when * tick < 20 / 365 < years else 0 for when in (0, step)]
        return sign * (((spot or shape.spot) - owed[0]) * up ** np.arange(-step, step + 1, 2) + owed[1] - strikes)

    value = np.maximum(exercised(steps), 0)
    for step in range(steps - 1, -1, -1):
        value = (chance * value[:, 1:] + (1 - chance) * value[:, :-1]) * math.exp(-shape.rate * tick)
        value = np.maximum(value, exercised(step)) if shape.american else value
    return value[:, 0]


def worths(shape, spot=None, root="ABC"):
    return {
        Series(root, TODAY + timedelta(days), right, round(strike * 10_000)).osi: value
        for days in shape.days
        for right in "CP"
        for strike, value in zip(shape.strikes, worth(shape, days, right, spot).tolist(), strict=True)
    }


def quoted(shape, values, rng, time=NOW):
    """A quote for each series, a few seconds old, around its worth but not centred on it."""
    quotes = {}
    for series, value in values.items():
        width, lean = (shape.width[0] + shape.width[1] * value) * rng.uniform(0.7, 1.3), rng.uniform(0.3, 0.7)
        bid = max(math.floor((value - width * lean) / shape.tick), 0)
        ask = math.ceil((value + width * (1 - lean)) / shape.tick)
        sides = (round(side * shape.tick * 10_000) for side in (bid, ask))
        quotes[series] = Quote(time - rng.randrange(1, 5 * SECOND), *sides)
    return quotes


def spoiled(quote, rng):
    """A fifth lose their bids, and a twentieth are quoted at half their worth."""
    draw = rng.random()
    if draw < 0.2:
        return quote._replace(bid=min(quote.bid, 100))
    return quote._replace(bid=quote.bid // 2, ask=quote.ask // 2) if draw < 0.25 else quote


def trial(shape, values, seed, disorderly):
    """The quotes that are shown, and the three in ten that are not."""
    rng = random.Random(seed)
    real = quoted(shape, values, rng)
    hidden = {series: real.pop(series) for series in rng.sample(sorted(real), len(real) * 3 // 10)}
    return QuoteColumns.of([(name, spoiled(each, rng) if disorderly else each) for name, each in real.items()]), hidden
