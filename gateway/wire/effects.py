"""What a ruling does to its trade."""

from collections.abc import Iterable

from gateway.rules.prices import Money
from gateway.rules.trade import Side, Trade
from gateway.v1.follow_up_pb2 import DutyDone, Owed
from gateway.v1.ruling_pb2 import Duty, Effect, Outcome, Ruling

CHANGES = (Outcome.OUTCOME_ADJUSTED, Outcome.OUTCOME_NULLIFIED)
# Any other outcome decides nothing and bars nothing.
DETERMINATIONS = (*CHANGES, Outcome.OUTCOME_STANDS)
# The first release's client fails on a value that it cannot name, so these travel in fields of their own.
LATER_DUTIES = (Duty.DUTY_NULLIFY_STOCK_LEG,)
AS_EXECUTED = Effect(outcome=Outcome.OUTCOME_STANDS)


def effect_of(ruling: Ruling) -> Effect:
    adjusted = ruling.adjusted_price if ruling.HasField("adjusted_price") else None
    return Effect(outcome=ruling.outcome, adjusted_price=adjusted, affected_quantity=ruling.affected_quantity)


def effect_before(ruling: Ruling) -> Effect:
    return ruling.previous if ruling.previous.outcome in CHANGES else AS_EXECUTED


def cash_change(trade: Trade, side: Side, effect: Effect) -> Money:
    """What that side gains against the trade as executed. A nullified trade's premium goes back to the buyer."""
    if effect.outcome not in CHANGES:
        return 0
    refund = (trade.price - effect.adjusted_price) * effect.affected_quantity * trade.multiplier
    return refund if side is Side.BUYER else -refund


def duties_of(owing: Ruling | Owed) -> list[Duty.ValueType]:
    # Slices are quicker than iterating.
    return owing.duties[:] + owing.later_duties[:]


def duty_done(done: DutyDone) -> Duty.ValueType:
    return done.later_duty or done.duty


def set_duties(owing: Ruling | Owed, duties: Iterable[Duty.ValueType]) -> None:
    for duty in duties:
        (owing.later_duties if duty in LATER_DUTIES else owing.duties).append(duty)


def duty_name(duty: Duty.ValueType) -> str:
    """Such as "correct_tape"."""
    return Duty.Name(duty).removeprefix("DUTY_").lower()
