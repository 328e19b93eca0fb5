"""When a filing is due: paragraphs (c)(2) and (d)(2), and the next morning's cut-off."""

from calendar import FRIDAY
from datetime import date, time
from typing import NamedTuple

from gateway.rules.books.calendar import CALENDAR, Calendar
from gateway.rules.books.earlier import Earlier
from gateway.rules.books.provisions import Provisions
from gateway.rules.books.rulebook import NoRuleInForce
from gateway.rules.case import Case
from gateway.rules.levels import EXTENSION_FOR_THE_ROUTED_SIDE, NEWEST, OVERNIGHT_SESSION
from gateway.rules.ruling import Ground, Outcome, Ruling
from gateway.rules.series import parse_series
from gateway.rules.sessions import OVERNIGHT_EXCHANGE
from gateway.rules.times import Nanos, clock_time, format_span, format_time, trade_date
from gateway.rules.trade import Trade


class Deadline(NamedTuple):
    # The last instant that is in time.
    time: Nanos
    paragraph: str
    working: str


def filing_deadline(case: Case, start: Nanos, since: str = "the execution") -> Deadline:
    return obvious_deadline(case.trade, case.rule, start, since, case.calendar, case.level)


def obvious_deadline(
    trade: Trade,
    rule: Provisions,
    start: Nanos,
    since: str = "the execution",
    calendar: Calendar = CALENDAR,
    level: int = NEWEST,
) -> Deadline:
    """Paragraph (c)(2), for the side that filed. Paragraphs (g) and (i) run the same clock from a later start."""
    if rule.earlier is not None:
        return _earlier_deadline(trade, rule, rule.earlier, calendar)
    if trade.filed_by is not None and trade.is_customer(trade.filed_by):
        window, paragraph, who = rule.customer_window, "(c)(2)(A)", "a Customer"
    else:
        window, paragraph, who = rule.non_customer_window, "(c)(2)(B)", "a non-Customer"
    routed = trade.is_linkage and (level < EXTENSION_FOR_THE_ROUTED_SIDE or trade.routed_side in (None, trade.filed_by))
    if routed and trade.origin_filed_at is not None and trade.origin_filed_at <= start + window:
        window, paragraph, who = window + rule.linkage_extension, "(c)(2)(C)", f"the linkage trade of {who}"
    return Deadline(start + window, paragraph, f"{format_span(window)} from {since} for {who}")


def catastrophic_deadline(trade: Trade, rule: Provisions, calendar: Calendar, level: int = NEWEST) -> Deadline:
    """Paragraph (d)(2)."""
    day = trade_date(trade.time)
    if rule.earlier is not None:
        return _earlier_catastrophic_deadline(trade, rule, rule.earlier, calendar, level)
    if (session := rule.extended_hours) and (trade.extended_hours or _is_overnight(trade, session.close, level)):
        close = clock_time(day, session.close)
        if trade.time > close:
            close = calendar.next_day_at(day, session.close)
        working = f"{format_span(session.catastrophic_window)} after the extended session's close"
        return Deadline(close + session.catastrophic_window, "(d)(2)", working)
    if parse_series(trade.series).expiry == day:
        close = class_close(trade, rule, calendar)
        working = f"{format_span(rule.expiry_window)} after the close on the series' expiry day"
        return Deadline(close + rule.expiry_window, "(d)(2)", working)
    return morning_cutoff(trade, rule, calendar, "(d)(2)", level)


def morning_cutoff(trade: Trade, rule: Provisions, calendar: Calendar, paragraph: str, level: int = NEWEST) -> Deadline:
    due = calendar.next_day_at(trade.key_at(level).trade_date, rule.morning_cutoff)
    return Deadline(due, paragraph, f"{rule.morning_cutoff:%H:%M} in New York on the next trading day")


def determination_deadline(
    trade: Trade, rule: Provisions, filed_at: Nanos, calendar: Calendar = CALENDAR
) -> Deadline | None:
    """When Officials are to decide a filing, absent unusual circumstances. None where the rule sets no time."""
    earlier, day = rule.earlier, trade_date(trade.time)
    if earlier is None or earlier.determination_window is None or earlier.paragraphs.determination is None:
        return None
    paragraph, window, late = earlier.paragraphs.determination, earlier.determination_window, earlier.fair_value
    if late and trade.time > clock_time(day, late.decided_next_day_after):
        working = f"{late.decided_next_day_by:%H:%M} in New York on the next trading day"
        return Deadline(calendar.next_day_at(day, late.decided_next_day_by), paragraph, working)
    return Deadline(filed_at + window, paragraph, f"{format_span(window)} from the filing")


def class_close(trade: Trade, rule: Provisions, calendar: Calendar) -> Nanos:
    return calendar.close(trade_date(trade.time)) + (rule.late_close if trade.late_close else 0)


def late_filing(case: Case, deadline: Deadline) -> Ruling | None:
    """Under (c)(2). A filing with no time is taken as timely, and so is a late one that has been excused."""
    if case.trade.late_filing_excused and case.rule.late_filing_relief:
        return None
    return untimely(case, "Filed", case.trade.filed_at, deadline)


def untimely(case: Case, act: str, time: Nanos | None, deadline: Deadline) -> Ruling | None:
    if time is None or time <= deadline.time:
        return None
    working = f"{act} at {format_time(time)}, after the deadline of {format_time(deadline.time)}: {deadline.working}."
    return case.unpriced(Outcome.UNTIMELY, deadline.paragraph, working)


def _is_overnight(trade: Trade, close: time, level: int) -> bool:
    """The trade's time shows it, whether or not the trade is marked."""
    has_session = trade.exchange == OVERNIGHT_EXCHANGE and level >= OVERNIGHT_SESSION
    return has_session and trade.time <= clock_time(trade.key_at(level).trade_date, close)


def _earlier_deadline(trade: Trade, rule: Provisions, earlier: Earlier, calendar: Calendar) -> Deadline:
    """Every clock ran from the execution, and a linkage trade got no longer."""
    side, paragraph, window = trade.filed_by, earlier.paragraphs.filing, rule.non_customer_window
    if side is not None and trade.is_customer(side):
        window = rule.customer_window
    elif side is not None and trade.is_market_maker(side):
        window = earlier.market_maker_window or window
    if earlier.fair_value and trade.time > clock_time(
        trade_date(trade.time), earlier.fair_value.filed_from_close_after
    ):
        close = max(trade.time, class_close(trade, rule, calendar))
        return Deadline(close + window, paragraph, f"{format_span(window)} from the close, for a trade late in the day")
    return Deadline(trade.time + window, paragraph, f"{format_span(window)} from the execution")


def _earlier_catastrophic_deadline(
    trade: Trade, rule: Provisions, earlier: Earlier, calendar: Calendar, level: int
) -> Deadline:
    if Ground.CATASTROPHIC not in earlier.grounds:
        raise NoRuleInForce("the rule in force has no Catastrophic Error")
    day, paragraph, cutoff = trade_date(trade.time), rule.citations.catastrophic_filing, earlier.expiry_cutoff
    if cutoff is None or not _is_last_day(trade, day, earlier, calendar):
        return morning_cutoff(trade, rule, calendar, paragraph, level)
    return Deadline(clock_time(day, cutoff), paragraph, f"{cutoff:%H:%M} in New York on the series' last trading day")


def _is_last_day(trade: Trade, day: date, earlier: Earlier, calendar: Calendar) -> bool:
    """Most series then expired on a Saturday."""
    if earlier.expiry_on_fridays_only and day.weekday() != FRIDAY:
        return False
    return day <= parse_series(trade.series).expiry < calendar.next_trading_day(day)
