"""Which trading day an instant belongs to. It is New York's date, except in Cboe's overnight session."""

from datetime import date, time, timedelta
from functools import lru_cache
from typing import Protocol

from gateway.rules.levels import NEWEST, OVERNIGHT_SESSION
from gateway.rules.times import HOUR, MINUTE, Nanos, clock_time, day_start, trade_date

# These name trades, so they belong to the level and not to a rulebook.
OVERNIGHT_EXCHANGE = "XCBO"
OVERNIGHT_OPENS = time(20, 15)
REGULAR_OPEN = time(9, 30)

_DAY = timedelta(days=1)


def is_evening(exchange: str, instant: Nanos) -> bool:
    """Whether it is in the part of the overnight session that comes before midnight."""
    return exchange == OVERNIGHT_EXCHANGE and instant >= _evening_of_hour(instant // HOUR)


def session_date(exchange: str, instant: Nanos, level: int = NEWEST) -> date:
    """The whole overnight session has the date on which it closes."""
    day = trade_date(instant)
    return day + _DAY if level >= OVERNIGHT_SESSION and is_evening(exchange, instant) else day


def session_start(exchange: str, instant: Nanos, level: int = NEWEST) -> Nanos:
    """The earliest time of a quote that can still stand at this instant."""
    return _session_of_minute(exchange, instant - instant % MINUTE, level)


@lru_cache(maxsize=4096)
def _session_of_minute(exchange: str, minute: Nanos, level: int) -> Nanos:
    if level >= OVERNIGHT_SESSION and exchange == OVERNIGHT_EXCHANGE:
        day = session_date(exchange, minute, level)
        if minute < clock_time(day, REGULAR_OPEN):
            return clock_time(day - _DAY, OVERNIGHT_OPENS)
    return day_start(minute)


@lru_cache(maxsize=4096)
def _evening_of_hour(hours: int) -> Nanos:
    return clock_time(trade_date(hours * HOUR), OVERNIGHT_OPENS)


class Dated(Protocol):
    @property
    def time(self) -> Nanos: ...
    @property
    def next_day(self) -> bool: ...


def dated_at(trade: Dated) -> Nanos:
    """An instant of the day by which the ledger names the trade. Six hours take any evening past midnight."""
    return trade.time + 6 * HOUR if trade.next_day else trade.time
