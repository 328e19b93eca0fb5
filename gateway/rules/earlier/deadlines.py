"""The last instants for filings and for Officials' acts under the earlier rules."""

from datetime import date

from gateway.rules.books.calendar import Calendar
from gateway.rules.books.earlier import Earlier
from gateway.rules.case import Case
from gateway.rules.grounds.scope import by_officer
from gateway.rules.levels import OFFICERS_REVIEW
from gateway.rules.procedure.deadlines import Deadline, catastrophic_deadline, filing_deadline, untimely
from gateway.rules.ruling import Ground, Ruling
from gateway.rules.times import clock_time, format_span, trade_date
from gateway.rules.trade import Trade

_OFFICIALS_ACT = (Ground.MALFUNCTION, Ground.RESTRICTED_SERIES)


def lateness(case: Case, earlier: Earlier) -> Ruling | None:
    """The ruling on a filing, or an Official's act, that came too late. With no time, it is taken as timely."""
    trade, ground = case.trade, case.ground
    if ground is Ground.MUTUAL_AGREEMENT or (ground in _OFFICIALS_ACT and earlier.action_window is None):
        return None
    if ground is Ground.OWN_MOTION or by_officer(case):
        deadline = _own_motion_deadline(trade_date(trade.time), earlier, case.calendar)
        return deadline and untimely(case, "The Official acted", trade.own_motion_at, deadline)
    if ground is Ground.CATASTROPHIC:
        deadline = catastrophic_deadline(trade, case.rule, case.calendar, case.level)
        return untimely(case, "Filed", trade.filed_at, deadline)
    if trade.late_filing_excused:
        return None
    if trade.own_motion_at is not None and (deadline := _action_deadline(case, earlier)):
        return untimely(case, "The Official acted", trade.own_motion_at, deadline)
    return untimely(case, "Filed", trade.filed_at, filing_deadline(case, trade.time))


def late_opening_deadline(trade: Trade, earlier: Earlier) -> Deadline | None:
    """For a Customer's claim on an opening trade, where the rule has one."""
    provision, side = earlier.late_opening, trade.filed_by
    if provision is None or side is None or not (trade.opening and trade.is_customer(side)):
        return None
    until = (trade.extended_hours and provision.extended_hours_until) or provision.until
    paragraph = provision.against_market_maker if trade.is_market_maker(side.other) else provision.against_others
    time = clock_time(trade_date(trade.time), until)
    return Deadline(time, paragraph, f"{until:%H:%M} in New York for a Customer's opening trade")


def _action_deadline(case: Case, earlier: Earlier) -> Deadline | None:
    """Where an Official may act on this ground with no filing."""
    # The window is the Trading Officials'. Where the rule has an officer's review, that runs to the next morning.
    until_morning = case.level >= OFFICERS_REVIEW and earlier.own_motion_cutoff is not None
    if case.ground in _OFFICIALS_ACT and (window := earlier.action_window) and not until_morning:
        working = f"{format_span(window)} from the execution"
        return Deadline(case.trade.time + window, earlier.paragraphs.filing, working)
    if case.ground is Ground.OBVIOUS or earlier.own_motion_in_limit_state_only:
        return None
    return _own_motion_deadline(trade_date(case.trade.time), earlier, case.calendar)


def _own_motion_deadline(day: date, earlier: Earlier, calendar: Calendar) -> Deadline | None:
    if (cutoff := earlier.own_motion_cutoff) is None:
        return None
    working = f"{cutoff:%H:%M} in New York on the next trading day"
    return Deadline(calendar.next_day_at(day, cutoff), earlier.grounds[Ground.OWN_MOTION], working)
