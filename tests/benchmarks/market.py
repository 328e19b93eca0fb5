"""A made-up event of any size. The same size and day always give the same data."""

import random
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from gateway.rules.books.exchanges import EXCHANGES
from gateway.rules.prices import DOLLAR
from gateway.rules.quotes import Names, QuoteColumns
from gateway.rules.series import Series
from gateway.rules.terms import Period, ReferenceTime
from gateway.rules.times import MINUTE, new_york_time
from gateway.rules.trade import Capacity, Side, Trade

MICS = [exchange.mic for exchange in EXCHANGES]
ROUTERS = [f"ROUTER{number}" for number in range(1, 5)]

_SERIES_MAX = 2000
_CENT = DOLLAR // 100
_QUANTITIES = (1, 1, 2, 5, 5, 10, 10, 20, 50, 100, 300, 1200)
# One trade of this many contracts makes an event significant, however small it is otherwise.
_SIGNIFICANT = 400_000


class Event(NamedTuple):
    period: Period
    # By exchange.
    trades: dict[str, list[Trade]]
    quotes: dict[str, QuoteColumns]

    def all_trades(self):
        return [trade for trades in self.trades.values() for trade in trades]


def generate(size, week=0, routers=ROUTERS, routed_every=20):
    """Every routed trade is erroneous, and so owes one notice. A trade is ruled once: give each event its own week."""
    day = date(2025, 3, 4) + timedelta(weeks=week)
    start = new_york_time(day, 10, 0)
    period = Period(start, start + 15 * MINUTE, (ReferenceTime(start),))
    trades_each, quotes_each = size.trades // size.exchanges, size.quotes // size.exchanges
    worth = _chain(min(_SERIES_MAX, quotes_each // 10))
    event = Event(period, {}, {})
    for number, mic in enumerate(MICS[: size.exchanges]):
        event.quotes[mic] = _quotes(np.random.default_rng([day.toordinal(), number]), period, worth, quotes_each)
        event.trades[mic] = trades = _trades(random.Random(f"{week} {mic}"), mic, period, worth, trades_each)
        for count, place in enumerate(range(0, trades_each, routed_every), number):
            origin, router = MICS[(number + 1) % size.exchanges], routers[count % len(routers)]
            trades[place] = _routed(trades[place], worth, origin, router)
    first = event.trades[MICS[0]]
    first[0] = first[0]._replace(quantity=_SIGNIFICANT)
    return event


def _chain(count):
    worth = {}
    for number in range(count):
        root, place = divmod(number, 40)
        name = "X" + chr(65 + root // 26) + chr(65 + root % 26)
        series = Series(name, date(2025, 12, 19), "CP"[place % 2], (50 + place // 2 * 5) * DOLLAR)
        worth[series.osi] = (300 + number * 37 % 3000) * _CENT
    return worth


def _quotes(chance, period, worth, count):
    """In time order, as a feed gives them. Each series is quoted before the period starts."""
    codes = chance.integers(len(worth), size=count, dtype=np.int32)
    codes[: len(worth)] = np.arange(len(worth))
    early = chance.integers(period.start - 6 * MINUTE, period.start - 5 * MINUTE, len(worth))
    later = chance.integers(period.start - 5 * MINUTE, period.end, count - len(worth))
    middle = np.array(list(worth.values()))[codes]
    bid, ask = (middle + sign * _CENT * chance.integers(1, 16, count) for sign in (-1, 1))
    return QuoteColumns(Names(list(worth), codes), np.sort(np.concatenate([early, later])), bid, ask)


def _trades(chance, mic, period, worth, count):
    chain, trades = list(worth), []
    for number, time in enumerate(sorted(chance.randrange(period.start, period.end) for _ in range(count))):
        series = chance.choice(chain)
        price = worth[series] * chance.randint(15, 100) // 100 // _CENT * _CENT
        customer = chance.random() < 0.2
        trade = Trade(
            *(f"{mic}-{number:07}", mic, series, time, price, chance.choice(_QUANTITIES)),
            buyer_capacity=Capacity.CUSTOMER if customer else Capacity.MARKET_MAKER,
            seller_capacity=Capacity.BROKER_DEALER,
            buyer_limit=price + chance.choice((0, 10, 100, 5000)) * _CENT if customer else None,
            buyer_firm=f"FIRM{chance.randint(1, 40):02}",
            seller_firm="RUNAWAY",
        )
        trades.append(trade)
    return trades


def _routed(trade, worth, origin, router):
    price = worth[trade.series] // 5 // _CENT * _CENT
    return trade._replace(
        price=price,
        buyer_capacity=Capacity.CUSTOMER,
        buyer_limit=price,
        routed_from=origin,
        router=router,
        routed_side=Side.BUYER,
        routed_order_id=f"O-{trade.trade_id}",
        routed_exec_id=f"E-{trade.trade_id}",
    )
