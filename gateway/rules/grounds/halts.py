"""Paragraph (f): trades during a halt."""

from gateway.rules.case import Case
from gateway.rules.circumstances import Halt, during
from gateway.rules.levels import HALT_ON_ANY_GROUND
from gateway.rules.ruling import Ground, Outcome, Ruling
from gateway.rules.series import root_of
from gateway.rules.times import format_time
from gateway.rules.trade import ClassKind


def halt(case: Case) -> Ruling:
    """It needs no filing, so it has no deadline."""
    return _nullified(case) or case.unpriced(Outcome.NOT_REVIEWABLE, "(f)", "No recorded halt covers the trade.")


def halted(case: Case) -> Ruling | None:
    """The rule says that such a trade shall be nullified, so the halt takes the place of any other ground."""
    applies = case.circumstances.halts and case.level >= HALT_ON_ANY_GROUND and case.rule.earlier is None
    return _nullified(case) if applies else None


def halts_of(case: Case) -> list[Halt]:
    """Those of the trade's series, at whatever time. An index has no primary market to halt it."""
    trade = case.trade
    is_index = trade.class_kind is ClassKind.INDEX and case.level >= HALT_ON_ANY_GROUND
    markets = (trade.exchange,) if is_index else (trade.exchange, "")
    return [
        each
        for each in case.circumstances.halts
        if each.root == root_of(trade.series) and each.exchange in markets and each.series in ("", trade.series)
    ]


def _nullified(case: Case) -> Ruling | None:
    halts = [(each.start, each.exchange) for each in halts_of(case) if during(each, case.trade.time)]
    if not halts:
        return None
    start, exchange = min(halts)
    what = "a halt in the option on the Exchange" if exchange else "a regulatory halt in the underlying"
    why = f"The trade came during {what}, begun at {format_time(start)}, so it is nullified."
    return case.unpriced(Outcome.NULLIFIED, "(f)", why)._replace(ground=Ground.HALT)
