"""Fits a small model to the quotes around each price wanted, all at once.

The model is Black's formula with a forward and a parabola of volatility. Calls and puts share those, which is put-call
parity. Each also has a premium of its own in the money, for early exercise, dividends and interest. Every parameter
has a prior, so too few quotes give a large error and not a wild price. A quote counts for less the wider, older and
further away it is, and for next to nothing if the rest contradict it.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from gateway.pricing.neighbours import Neighbours
from gateway.pricing.tape import Array

TRADING_SECONDS_A_YEAR = 252 * 6.5 * 3600

# How far a midpoint is from the worth: a share of the width, and at least so many dollars.
_NOISE_BY_WIDTH = 0.12
_NOISE_MIN = 0.004
# The share of the volatility by which the parabola may miss, one standard deviation away.
_MISFIT = 0.003
# A quote this many times its noise from the fit has a quarter of its weight.
_OUTLYING = 3.5
# The slack, as a share of the volatility, in each round. It shrinks, so that no wrong quote can capture the fit early.
_SLACKS = (0.15, 0.1, 0.05, 0.03, 0.015, 0.007, 0.003, 0.0, 0.0, 0.0)
# Of total volatility, which is the annual figure times the root of the years left.
_VOLATILITY_RANGE = (2e-4, 4.0)


class Fit(NamedTuple):
    """In dollars, with a line for each price wanted."""

    worth: Array
    # Its standard error.
    error: Array
    width: Array
    forward: Array
    # Total, at the series' strike.
    volatility: Array
    # For each quote: what the fit makes it worth, and whether the two agree.
    fitted: Array
    agrees: Array


def black(forward: Array, strike: Array, volatility: Array, sign: Array) -> tuple[Array, Array, Array]:
    """The price, and its change with the logarithms of the forward and of the volatility."""
    above = np.log(forward / strike) / volatility + volatility / 2
    by_forward = sign * forward * ndtr(sign * above)
    price = by_forward - sign * strike * ndtr(sign * (above - volatility))
    return price, by_forward, forward * volatility * np.exp(-(above**2) / 2) / np.sqrt(2 * np.pi)


def fit(near: Neighbours) -> Fit:
    lost = _lost_bids(near)
    sound, noise = near.present & ~lost, np.hypot(np.where(lost, 1, _NOISE_BY_WIDTH) * near.width, _NOISE_MIN)
    forward, forward_doubt = _first_forward(near, sound, noise)
    volatility = _first_volatility(near, forward, noise)
    # The price wanted is one more column, which has no weight.
    strike, sign = np.hstack([near.strike, near.own_strike]), np.hstack([near.sign, near.own_sign])
    moved = np.hstack([np.nan_to_num(near.moved, nan=1), np.ones_like(forward)])
    away = np.arcsinh(np.log(strike / near.own_strike) / np.maximum(volatility, 0.002))
    carry, slope = 0.002 + 0.015 * near.years, 0.004 + 0.04 * near.years
    priors = np.hstack(np.broadcast_arrays(forward_doubt, 1.0, 0.2, 0.05, carry, carry, slope, slope))
    # The variance of the underlying's move since each quote, less most of it where the move is known.
    annual = np.clip(volatility / np.sqrt(near.years), 0.1, 1.5)
    drift = annual**2 * near.age / TRADING_SECONDS_A_YEAR * np.where(np.isnan(near.moved), 1, 0.02)
    calls, distance = sign > 0, abs(away[:, :-1])

    def model(at: Array) -> tuple[Array, Array]:
        """Prices, and their change with each parameter."""
        here = forward * np.exp(at[:, :1]) * moved
        smile = volatility * np.exp(np.clip(at[:, 1:2] + at[:, 2:3] * away + at[:, 3:4] * away**2, -5, 5))
        price, delta, vega = black(here, strike, smile, sign)
        depth = abs(delta) / here
        level, tilt = depth**2 * near.own_strike, depth * (strike - near.own_strike)
        premiums = (level * calls, level * ~calls, tilt * calls, tilt * ~calls)
        slopes = np.stack([delta, vega, vega * away, vega * away**2, *premiums], 1)
        return price + (at[:, None, 4:] @ slopes[:, 4:])[:, 0], slopes

    at = np.zeros_like(priors)
    for slack in _SLACKS:
        price, slopes = model(at)
        delta, vega, miss = slopes[:, 0, :-1], slopes[:, 1, :-1], near.mid - price[:, :-1]
        misfit = vega * (_MISFIT * distance**3 + slack * (1 + distance)) + abs(delta) * carry * 0.02 * distance**2
        variance = noise**2 + delta**2 * drift + misfit**2
        trust = near.present / (1 + miss**2 / variance / _OUTLYING**2) ** 2
        # In units of the priors, which keeps the equations well conditioned.
        scaled = slopes[:, :, :-1] * priors[:, :, None]
        weighted = scaled * (trust / variance)[:, None]
        precision = weighted @ scaled.transpose(0, 2, 1) + np.eye(priors.shape[1])
        step = np.linalg.solve(precision, weighted @ miss[:, :, None] - (at / priors)[:, :, None])[:, :, 0] * priors
        reach = np.maximum(abs(step[:, :1]) / volatility, abs(step[:, 1:4]).max(1, keepdims=True) * 2)
        at += step / np.maximum(reach, 1)

    price, slopes = model(at)
    miss, own = near.mid - price[:, :-1], slopes[:, :, -1] * priors
    agrees = sound & (abs(miss) <= np.maximum(_OUTLYING * np.sqrt(variance), near.width / 2))
    # An offer below the fit tells against it, even with no bid.
    against = near.present & ~agrees & (sound | (miss < -near.width / 2 - _OUTLYING * _NOISE_MIN))
    # A quote with no bid is only a ceiling, so it cannot vouch for a time value above its offer.
    time_value = price[:, -1:] - np.maximum(near.own_sign * (forward * np.exp(at[:, :1]) - near.own_strike), 0)
    telling = (near.width < 2 * near.mid) | (near.width > time_value)
    precision = (weighted * telling[:, None]) @ scaled.transpose(0, 2, 1) + np.eye(priors.shape[1])
    spread = (own * np.linalg.solve(precision, own[:, :, None])[:, :, 0]).sum(1)
    # Old quotes all miss the same move, so their number does not make up for it.
    unseen = slopes[:, 0, -1] ** 2 * np.where(agrees, drift, 1).min(1)
    # Nor does the number of wide ones: a midpoint says little when the market has gone.
    vague = 0.5 * np.where(agrees, noise, np.inf).min(1)
    error = np.sqrt(spread + unseen + vague**2)
    # Without a clear majority, or with the quotes most like the series against it, the fit may rest on the wrong ones.
    likeness = _likeness(near, price[:, -1:], price[:, :-1])
    error[(likeness * agrees).sum(1) <= (likeness * against * ~near.own).sum(1) / 2] = np.inf
    error[agrees.sum(1) <= against.sum(1) + 2 * against.any(1)] = np.inf
    width = np.nan_to_num(_median(near.width, likeness * agrees * np.where(near.own, 3, 1))[:, 0])
    level = (forward * np.exp(at[:, :1]))[:, 0], (volatility * np.exp(at[:, 1:2]))[:, 0]
    return Fit(np.maximum(price[:, -1], 0), error, width, *level, price[:, :-1], agrees)


def _lost_bids(near: Neighbours) -> Array:
    """Quotes with next to no bid, and far wider than the narrow ones nearby. Their midpoints mean little."""
    bare = near.width > 1.5 * near.mid
    usual = _median(near.width, near.present / (near.mid + 0.05))
    return np.asarray(bare & (near.width > np.maximum(1.5 * usual, 0.1)))


def _first_forward(near: Neighbours, sound: Array, noise: Array) -> tuple[Array, Array]:
    """By parity, or else from the underlying, or else from the option deepest in the money; and how far to doubt it."""
    calls, puts = np.split(np.arange(near.row.shape[1] - 1), 2)
    implied = near.strike + near.sign * near.mid
    weight = (sound[:, calls] & sound[:, puts]) / (noise[:, calls] + noise[:, puts])
    by_parity = _median(implied[:, calls] - near.mid[:, puts], np.sqrt(weight))
    # A call's strike plus its price is above the forward, and a put's strike less its price is below it.
    above = np.fmin.reduce(np.where(sound & (near.sign > 0), implied, np.nan), 1, keepdims=True)
    below = np.fmax.reduce(np.where(sound & (near.sign < 0), implied, np.nan), 1, keepdims=True)
    by_bounds = (np.where(np.isnan(above), below, above * 0.995) + np.where(np.isnan(below), above, below * 1.005)) / 2
    forward = near.own_strike
    for better in (by_bounds, near.spot, by_parity):
        forward = np.where(better > 0, better, forward)
    return forward, np.where(np.isnan(by_parity) & (near.spot > 0), 0.003 + 0.03 * near.years, 0.2)


def _first_volatility(near: Neighbours, forward: Array, noise: Array) -> Array:
    """The median of the implied volatilities, favouring near strikes and quotes that are mostly time value."""
    low, high = (np.full(near.mid.shape, np.log(limit)) for limit in _VOLATILITY_RANGE)
    for _ in range(9):
        middle = (low + high) / 2
        under = black(forward, near.strike, np.exp(middle), near.sign)[0] < near.mid
        low, high = np.where(under, middle, low), np.where(under, high, middle)
    time_value = np.maximum(near.mid - np.maximum(near.sign * (forward - near.strike), 0), 0)
    telling = time_value / (time_value + 10 * noise + 0.05 * near.mid)
    found = _median(np.exp((low + high) / 2), near.present * telling * _nearness(near))
    return np.where(found > 0, found, 0.3 * np.sqrt(near.years))


def _likeness(near: Neighbours, worth: Array, fitted: Array) -> Array:
    """How like the series each quote's is, in price, strike and right."""
    in_price = 1 / (0.3 + abs(np.log((abs(fitted) + 0.05) / (abs(worth) + 0.05))))
    return np.asarray(in_price**2 * _nearness(near) * np.where(near.sign == near.own_sign, 1, 0.3))


def _nearness(near: Neighbours) -> Array:
    apart = abs(near.strike - near.own_strike)
    return np.asarray(1 / (1 + 4 * apart / np.maximum(apart.max(1, keepdims=True), 1e-9)))


def _median(values: Array, weights: Array) -> Array:
    """Of each line, as a column. NaN where nothing has weight."""
    order = values.argsort(1)
    running = np.take_along_axis(weights, order, 1).cumsum(1)
    middle = (running >= running[:, -1:] / 2).argmax(1)[:, None]
    return np.where(running[:, -1:] > 0, np.take_along_axis(values, np.take_along_axis(order, middle, 1), 1), np.nan)
