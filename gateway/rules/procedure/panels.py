"""Who may sit on an Obvious or Catastrophic Error Panel, and what its vote does to a ruling."""

from collections import Counter
from collections.abc import Collection, Sequence
from enum import StrEnum
from typing import NamedTuple

from gateway.rules.books.law import SHIPPED, Law
from gateway.rules.prices import PRICE_MAX, Money, Price, dollars
from gateway.rules.procedure.appeals import check_appealable, deciding_panel, further_appeal, panel_for, procedure_for
from gateway.rules.refusal import NotAllowed, Reason
from gateway.rules.ruling import CHANGES, Outcome, Ruling


class Member(NamedTuple):
    name: str
    seat: str
    # Empty for the exchange's own people.
    firm: str = ""
    # Declared. Working for a party's firm needs no declaration.
    related_to_party: bool = False


class Motion(NamedTuple):
    """What a panel would put in the ruling's place. With no Theoretical Price, the ruling's is kept."""

    outcome: Outcome
    adjusted_price: Price | None = None
    theoretical_price: Price | None = None


class Verdict(StrEnum):
    UPHELD = "upheld"
    MODIFIED = "modified"
    OVERTURNED = "overturned"


class Decision(NamedTuple):
    verdict: Verdict
    # The ruling that now stands: the one appealed, if it was upheld.
    ruling: Ruling
    explanation: str
    # Owed by the appellant. It is apart from any charge in the ruling.
    fee: Money | None = None


def check_panel(ruling: Ruling, members: Sequence[Member], law: Law = SHIPPED) -> None:
    panel, appeals = deciding_panel(ruling, law) or panel_for(ruling, law), procedure_for(ruling, law)

    def refuse(why: str, reason: Reason = Reason.PANEL_COMPOSITION) -> NotAllowed:
        return NotAllowed(reason, panel.paragraph, why)

    names = {member.name for member in members}
    if len(names) < len(members) or "" in names:
        raise refuse("each member needs a name, and may sit once")
    seated = Counter(member.seat for member in members)
    for seats in appeals.seats:
        count = seated.pop(seats.seat, 0)
        if count < seats.count or (count > seats.count and not seats.or_more):
            needed = f"{'at least ' if seats.or_more else ''}{seats.count}"
            raise refuse(f"the {panel.name} needs {needed} in the {seats.seat} seat, and has {count}")
    if seated:
        raise refuse(f"the {panel.name} has no {min(seated)} seat")
    outside = {seats.seat for seats in appeals.seats if seats.needs_firm}
    firms = [member.firm for member in members if member.seat in outside]
    if "" in firms:
        raise refuse("each member from outside the exchange needs a firm")
    if appeals.different_firms and len(set(firms)) < len(firms):
        raise refuse("the members must come from different firms")
    parties = {ruling.trade.buyer_firm, ruling.trade.seller_firm} - {""}
    for member in members:
        if member.related_to_party or member.firm in parties:
            raise refuse(f"{member.name!r} is related to a party", Reason.PANEL_MEMBER_RELATED)


def decide_appeal(
    ruling: Ruling,
    members: Sequence[Member],
    motion: Motion | None = None,
    in_favour: Collection[str] = (),
    law: Law = SHIPPED,
) -> Decision:
    """A motion carries with more than half of the whole panel. Otherwise, as with no motion, the ruling is upheld."""
    check_panel(ruling, members, law)
    panel, votes = panel_for(ruling, law), set(in_favour)
    if strangers := votes - {member.name for member in members}:
        raise NotAllowed(Reason.INVALID_VOTE, panel.paragraph, f"{min(strangers)!r} is not on the panel")
    if motion is None and votes:
        raise NotAllowed(Reason.INVALID_VOTE, panel.paragraph, "votes in favour need a motion to change the ruling")
    changed = None if motion is None else _as_moved(ruling, motion, panel.paragraph, law)
    tally = f"{len(votes)} of {len(members)} members voted to change it"
    if changed is None or 2 * len(votes) <= len(members):
        fee = panel.fee_if_upheld or None
        charge = f" The appellant owes {dollars(fee)}." if fee else ""
        return Decision(Verdict.UPHELD, ruling, f"The {panel.name} upheld the ruling: {tally}.{charge}", fee)
    verdict = _verdict(ruling, changed)
    explanation = f"The {panel.name} {verdict} the ruling: {tally}. {changed.explanation}"
    return Decision(verdict, changed._replace(explanation=explanation), explanation)


def conclude_appeal(ruling: Ruling, result: Motion | None, reason: str, law: Law = SHIPPED) -> Decision:
    """A further appeal is heard under other rules, so its result is taken as given. With none, the ruling is upheld."""
    paragraph = further_appeal(ruling, law)
    if result is None:
        return Decision(Verdict.UPHELD, ruling, f"The appeal under {paragraph} upheld the ruling. Reason: {reason}")
    changed = _as_moved(ruling, result, paragraph, law)
    verdict = _verdict(ruling, changed)
    explanation = f"The appeal under {paragraph} {verdict} the ruling. {changed.explanation} Reason: {reason}"
    return Decision(verdict, changed._replace(explanation=explanation), explanation)


def outside_appeal(ruling: Ruling, result: Motion | None, reason: str, law: Law = SHIPPED) -> Decision:
    """One heard under a procedure that the gateway does not run. A result that is the ruling's own upholds it."""
    check_appealable(ruling, law)
    same = (None, ruling.theoretical_price)
    if result is None or (result[:2] == (ruling.outcome, ruling.adjusted_price) and result.theoretical_price in same):
        return Decision(
            Verdict.UPHELD, ruling, f"An appeal heard outside the gateway upheld the ruling. Reason: {reason}"
        )
    changed = _as_moved(ruling, result, "Appeal", law, as_given=True)
    verdict = _verdict(ruling, changed)
    explanation = f"An appeal heard outside the gateway {verdict} the ruling. {changed.explanation} Reason: {reason}"
    return Decision(verdict, changed._replace(explanation=explanation), explanation)


def _verdict(ruling: Ruling, changed: Ruling) -> Verdict:
    never_heard = ruling.outcome in (Outcome.UNTIMELY, Outcome.NOT_REVIEWABLE)
    reversed_ = never_heard or (ruling.outcome in CHANGES) != (changed.outcome in CHANGES)
    return Verdict.OVERTURNED if reversed_ else Verdict.MODIFIED


def _as_moved(ruling: Ruling, motion: Motion, paragraph: str, law: Law, as_given: bool = False) -> Ruling:
    outcome, adjusted, theoretical = motion
    if theoretical is None:
        theoretical = ruling.theoretical_price
    _check_motion(ruling, Motion(outcome, adjusted, theoretical), paragraph, law, as_given)
    repriced = theoretical is not None and theoretical != ruling.theoretical_price
    explanation = f"It set Theoretical Price at {dollars(theoretical or 0)}. " if repriced else ""
    if adjusted is not None:
        explanation += f"The trade is adjusted to {dollars(adjusted)}."
    else:
        explanation += "The trade stands." if outcome is Outcome.STANDS else "The trade is nullified."
    return ruling._replace(
        outcome=outcome,
        paragraph=paragraph,
        explanation=explanation,
        affected_quantity=(ruling.affected_quantity or ruling.trade.quantity) if outcome in CHANGES else 0,
        theoretical_price=theoretical,
        adjusted_price=adjusted,
        # The (d)(3) charge falls away once an error is found.
        fee=None if outcome in CHANGES else ruling.fee,
        official_priced=ruling.official_priced or repriced,
    )


def _check_motion(ruling: Ruling, motion: Motion, paragraph: str, law: Law, as_given: bool) -> None:
    outcome, adjusted, theoretical = motion
    executed = ruling.trade.price
    if outcome not in (*CHANGES, Outcome.STANDS):
        why = "an appeal may adjust a trade, nullify it or let it stand"
    elif (adjusted is not None) != (outcome is Outcome.ADJUSTED):
        why = "an adjusted price goes with an adjustment, and with nothing else"
    elif not (0 <= (theoretical or 0) <= PRICE_MAX and (adjusted is None or 0 < adjusted <= PRICE_MAX)):
        why = f"a price must be above zero and at most {dollars(PRICE_MAX)}"
    elif motion == (ruling.outcome, ruling.adjusted_price, ruling.theoretical_price):
        why = "the motion changes nothing"
    elif adjusted is None or (as_given and adjusted != executed):
        return
    elif as_given:
        why = f"{dollars(executed)} is the execution price, so the outcome is stands"
    elif theoretical is None:
        why = "an adjustment needs a Theoretical Price"
    elif (adjusted - executed) * (theoretical - executed) <= 0:
        paragraph = law.rule_behind(ruling).citations.worse_price
        why = f"{dollars(adjusted)} is no better for the erring side than the execution price"
    else:
        return
    raise NotAllowed(Reason.INVALID_MOTION, "" if as_given else paragraph, why)
