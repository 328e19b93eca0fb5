"""By when a party had to file, on whichever ground. It is for people to see: each ground tests its own deadline."""

from gateway.rules.case import Case
from gateway.rules.grounds.underlying import print_deadline
from gateway.rules.procedure.deadlines import catastrophic_deadline, filing_deadline, morning_cutoff
from gateway.rules.ruling import Ground
from gateway.rules.times import Nanos

_FROM_THE_EXECUTION = (Ground.OBVIOUS, Ground.ERRONEOUS_QUOTE, Ground.NO_BID, Ground.INTRINSIC_VALUE)


def last_time_to_file(case: Case) -> Nanos | None:
    """None where nobody need file, or the time has not begun."""
    trade, ground, is_earlier = case.trade, case.ground, case.rule.earlier is not None
    if ground is Ground.MUTUAL_AGREEMENT:
        # An agreement must come before the cut-off, and not at it.
        return None if is_earlier else morning_cutoff(trade, case.rule, case.calendar, "", case.level).time - 1
    if ground is Ground.CATASTROPHIC:
        return catastrophic_deadline(trade, case.rule, case.calendar, case.level).time
    if ground is Ground.ERRONEOUS_PRINT:
        return print_deadline(case).time
    if ground is Ground.STOP_ORDER and trade.trigger_nullified_at is not None:
        return filing_deadline(case, trade.trigger_nullified_at).time
    return filing_deadline(case, trade.time).time if ground in _FROM_THE_EXECUTION else None
