"""Prices in the wrong unit. A real error is far from the market too, but a price in cents is also a whole number."""

import numpy as np

from gateway.advice.columns import Found, Lookups, Mask, Prints
from gateway.caution import Caution
from gateway.rules.prices import DOLLAR

AGAINST_QUOTE = Caution(
    reason="price_scale",
    message="The price and its quote are so far apart that one of them may be in cents or some other unit.",
)
NOT_DOLLARS = Caution(
    reason="price_scale",
    message="The price is a whole number that is unlikely in dollars. It may be in cents or some other unit.",
)

# An erroneous price in cents can be well under 100 times the market.
_TIMES = 30
_CENT = DOLLAR // 100
# So many different prices are not all whole dollars by chance.
_WHOLE_PRICES = 12


def of_scale(prints: Prints, lookups: Lookups | None) -> Found:
    price, whole = prints.price, prints.price % DOLLAR == 0
    apart = prints.among(()) if lookups is None else _apart(prints, lookups, whole)
    yield AGAINST_QUOTE, apart
    # A put is worth no more than its strike, and a call's strike is seldom under a hundredth of its underlying.
    most = prints.by_series(series.strike * (100 if series.right == "C" else 1) for series in prints.series)
    all_whole = bool(whole.all()) and len(np.unique(price)) >= _WHOLE_PRICES
    yield NOT_DOLLARS, ~apart & whole & ((price > most) | all_whole)


def _apart(prints: Prints, lookups: Lookups, whole: Mask) -> Mask:
    price, bid, ask = prints.price, lookups.bid, lookups.ask
    above, below = (ask > 0) & (price >= _TIMES * ask), (price > 0) & (_TIMES * price <= bid)
    # A unit is the whole file's, so where most of the file is as far off, less will do to suspect it.
    quoted = np.count_nonzero(lookups.quoted)
    most_above, most_below = (2 * np.count_nonzero(each) > quoted for each in (above, below))
    whole_quote = (bid % DOLLAR == 0) & (ask % DOLLAR == 0)
    hundredth = (2 * bid <= 300 * price) & (200 * price <= 3 * ask)
    # Sales at a penny or a nickel are the commonest real errors, but they are all at a price or two.
    many_fit = most_below and len(np.unique(price[below & hundredth])) >= 3
    too_high = above & ((price - ask >= 100 * DOLLAR) | (whole & most_above))
    too_low = below & ((price % _CENT != 0) | (whole_quote & most_below) | (hundredth & many_fit))
    found: Mask = too_high | too_low
    return found
