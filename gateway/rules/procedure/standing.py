"""A trade has one standing ruling. This says which it is, what may take its place, and what follows from it."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from gateway.rules.books.law import SHIPPED, Law
from gateway.rules.books.provisions import Provisions
from gateway.rules.refusal import NotAllowed, Reason
from gateway.rules.ruling import CHANGES, Ground, Outcome, Ruling
from gateway.rules.times import Nanos, format_span
from gateway.rules.trade import Side

_DETERMINATIONS = (*CHANGES, Outcome.STANDS)
# The rule says that these trades shall be nullified, whatever their price.
MANDATORY = (Ground.HALT, Ground.STOP_ORDER, Ground.RESTRICTED_SERIES)


class PastRuling(NamedTuple):
    ruling: Ruling
    # A panel made this ruling, or upheld it.
    by_panel: bool = False
    # When the parties were told.
    notified_at: Nanos | None = None


# Its released name.
Recorded = PastRuling


def standing_ruling(history: Sequence[PastRuling]) -> PastRuling | None:
    """The last determination in a trade's history, oldest first. Any other outcome decides nothing and bars nothing."""
    return next((each for each in reversed(history) if each.ruling.outcome in _DETERMINATIONS), None)


def check_supersedes(history: Sequence[PastRuling], later: Ruling, law: Law = SHIPPED) -> None:
    """Refuses a review's ruling that may not follow this history. A panel's decision always follows its appeal."""
    standing = standing_ruling(history)
    if standing is None:
        return
    if later.outcome not in _DETERMINATIONS:
        raise NotAllowed(Reason.NOT_A_DETERMINATION, "", f"the outcome {later.outcome} cannot replace a ruling")
    if later.ground is Ground.MUTUAL_AGREEMENT:
        _check_agreement(standing, later, law)
    else:
        _check_review([each for each in history if each.ruling.outcome in _DETERMINATIONS], later, law)


def parties_disclosed(ruling: Ruling, law: Law = SHIPPED) -> str | None:
    """The provision, if any, under which each party is told who the other is."""
    under_c_or_d = ruling.ground in (Ground.OBVIOUS, Ground.OWN_MOTION, Ground.CATASTROPHIC)
    if under_c_or_d and ruling.outcome in CHANGES:
        return law.rule_behind(ruling).citations.parties_disclosed
    return None


def agreement_window(ruling: Ruling, law: Law = SHIPPED) -> Nanos | None:
    """How long from notice the parties have to agree other terms, where the ruling's paragraph sets a time."""
    rule = law.rule_behind(ruling)
    if ruling.paragraph == rule.citations.all_legs:
        return rule.complex_agreement_window if ruling.outcome in CHANGES else None
    return rule.earlier.agreement_windows.get(ruling.paragraph) if rule.earlier else None


def check_withdrawal(rule: Provisions, agreed_by: Collection[Side]) -> None:
    """Before 2015, Cboe and Arca decided every filing unless both parties agreed to withdraw it."""
    paragraph = rule.earlier and rule.earlier.paragraphs.determination
    if paragraph and set(agreed_by) != set(Side):
        raise NotAllowed(Reason.WITHDRAWAL_NOT_AGREED, paragraph, "a filing is withdrawn only if both parties agree")


def _check_review(history: Sequence[PastRuling], later: Ruling, law: Law) -> None:
    standing, rule = history[-1].ruling, law.rule_behind(later)
    if any(each.ruling.ground is later.ground for each in history):
        raise NotAllowed(Reason.ALREADY_RULED, "", f"the trade has been ruled on the ground {later.ground}")
    if later.ground is Ground.OWN_MOTION:
        raise NotAllowed(
            Reason.NO_SECOND_RELIEF, rule.citations.own_motion, "the trade was decided under another provision"
        )
    if (
        later.ground is Ground.CATASTROPHIC
        and rule.obvious_panel_bars_catastrophic
        and any(each.by_panel for each in history)
    ):
        why = "an Obvious Error Panel has decided on the trade"
        raise NotAllowed(Reason.PANEL_HAS_DECIDED, rule.citations.catastrophic_filing, why)
    if standing.outcome is Outcome.NULLIFIED and standing.affected_quantity == standing.trade.quantity:
        raise NotAllowed(Reason.ALREADY_RULED, "", "the trade is already nullified")
    if later.ground in MANDATORY and later.outcome is Outcome.NULLIFIED:
        return
    if standing.ground is Ground.SME:
        raise NotAllowed(Reason.RULING_IS_FINAL, "(e)(5)", "a ruling in a Significant Market Event is final")
    if standing.outcome in CHANGES:
        raise NotAllowed(Reason.ALREADY_RULED, "", f"the trade is already {standing.outcome}")


def _check_agreement(standing: PastRuling, agreement: Ruling, law: Law) -> None:
    ruling, conveyed_at = standing.ruling, agreement.trade.filed_at
    if ruling.outcome is Outcome.NULLIFIED and (ruling.ground in MANDATORY or ruling.paragraph == "(e)(4)"):
        raise NotAllowed(Reason.RULING_IS_FINAL, ruling.paragraph, "no agreement restores a trade nullified so")
    if ruling.outcome in CHANGES and agreement.affected_quantity < ruling.affected_quantity:
        why = f"the agreement must cover the {ruling.affected_quantity} contracts already {ruling.outcome}"
        raise NotAllowed(Reason.ALREADY_RULED, "", why)
    if (agreement.outcome, agreement.adjusted_price, agreement.affected_quantity) == (
        ruling.outcome,
        ruling.adjusted_price,
        ruling.affected_quantity,
    ):
        raise NotAllowed(Reason.ALREADY_RULED, "", f"the trade is already {ruling.outcome} on those terms")
    window = agreement_window(ruling, law)
    if window is None or standing.notified_at is None or conveyed_at is None:
        return
    if conveyed_at > standing.notified_at + window:
        why = f"the parties had {format_span(window)} from notice of the ruling to agree other terms"
        raise NotAllowed(Reason.AGREEMENT_WINDOW_CLOSED, ruling.paragraph, why)
