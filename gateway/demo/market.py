"""A made-up morning on which one firm's system sells at any price. The same day always gives the same data."""

import random
from dataclasses import dataclass
from datetime import date, timedelta
from math import log
from statistics import NormalDist

from gateway.rules.prices import DOLLAR, Price
from gateway.rules.quotes import Quote, QuoteColumns
from gateway.rules.series import Series
from gateway.rules.times import MINUTE, SECOND, Nanos, new_york_time
from gateway.rules.trade import Capacity, Side, Trade

# Each exchange that the seller reached, and the last minute in which it did.
AFFECTED = {"XCBO": 11, "ARCO": 17, "XISX": 14}
ROUTER = "ROUTER1"

_ROOTS = {"ACME": 80, "BOLT": 140, "CRUX": 45}
_NICKEL = DOLLAR // 20
_SIZES = (1, 5, 10, 20, 50, 100, 200, 400, 1200)
_SIZE_WEIGHTS = (6, 8, 12, 12, 14, 18, 14, 12, 4)


@dataclass(frozen=True)
class Morning:
    # When the selling starts.
    start: Nanos
    trades: dict[str, list[Trade]]
    quotes: QuoteColumns
    # What each series was worth, which an Official must judge where the quotes do not show it.
    worth: dict[str, Price]


def generate(day: date, trades_each: int = 1500, *, modelled: bool = False) -> Morning:
    """Only `modelled` prices lie on a curve, from which the missing ones can be suggested."""
    chance, start = random.Random(day.toordinal()), new_york_time(day, 10, 0)
    worth = _chain(day + timedelta(days=32 - day.weekday()), modelled)
    # Nobody quotes these until the selling is under way.
    candidates = sorted(series for series in worth if not modelled or worth[series] > DOLLAR // 2)
    unquoted = set(chance.sample(candidates, 7 if modelled else 3))
    quotes = [
        (series, _quote(chance, time + chance.randrange(SECOND), value))
        for series, value in worth.items()
        for time in range(
            start + MINUTE if series in unquoted else start - 5 * MINUTE, start + 20 * MINUTE, 15 * SECOND
        )
    ]
    trades = {
        exchange: [
            _trade(chance, exchange, number, time, worth)
            for number, time in enumerate(sorted(_moment(chance, start, minutes) for _ in range(trades_each)), 1)
        ]
        for exchange, minutes in AFFECTED.items()
    }
    return Morning(start, trades, QuoteColumns.of(quotes), worth)


def _chain(expiry: date, modelled: bool) -> dict[str, Price]:
    worth = {}
    for root, spot in _ROOTS.items():
        for strike in range(spot - 20, spot + 25, 5):
            time_value = max(8, 60 - 2 * abs(strike - spot)) * _NICKEL
            time_value = _modelled(spot, strike) if modelled else time_value
            worth[Series(root, expiry, "C", strike * DOLLAR).osi] = max(0, spot - strike) * DOLLAR + time_value
            worth[Series(root, expiry, "P", strike * DOLLAR).osi] = max(0, strike - spot) * DOLLAR + time_value
    return worth


def _modelled(spot: int, strike: int) -> Price:
    """Black's time value, for a deviation of 24%, to the nickel."""
    up, normal = log(spot / strike) / 0.24 + 0.12, NormalDist().cdf
    return max(4, round(20 * (spot * normal(up) - strike * normal(up - 0.24) - max(0, spot - strike)))) * _NICKEL


def _quote(chance: random.Random, time: Nanos, worth: Price) -> Quote:
    return Quote(time, worth - chance.randint(1, 3) * _NICKEL, worth + chance.randint(1, 3) * _NICKEL)


def _moment(chance: random.Random, start: Nanos, minutes: int) -> Nanos:
    """Thickest soon after the start, and thinning as firms notice."""
    return start + int(chance.triangular(0, minutes * 60_000, 90_000)) * SECOND // 1000


def _trade(chance: random.Random, exchange: str, number: int, time: Nanos, worth: dict[str, Price]) -> Trade:
    series = chance.choice(list(worth))
    price = max(1, worth[series] * chance.randint(15, 100) // 100 // _NICKEL) * _NICKEL
    (quantity,) = chance.choices(_SIZES, _SIZE_WEIGHTS)
    execution = (f"{exchange[:2]}{number:05}", exchange, series, time, price, quantity)
    trade = Trade(*execution, Capacity.MARKET_MAKER, Capacity.BROKER_DEALER)
    trade = trade._replace(buyer_firm=f"FIRM{chance.randint(1, 12):02}", seller_firm="RUNAWAY")
    if chance.random() < 0.8:
        return trade
    limit = price + chance.choice((0, 2, 20, 200)) * _NICKEL
    trade = trade._replace(buyer_capacity=Capacity.CUSTOMER, buyer_limit=limit)
    if chance.random() < 0.75:
        return trade
    return trade._replace(
        routed_from=chance.choice([other for other in AFFECTED if other != exchange]),
        router=ROUTER,
        routed_side=Side.BUYER,
        routed_order_id=f"O-{trade.trade_id}",
        routed_exec_id=f"E-{trade.trade_id}",
    )
