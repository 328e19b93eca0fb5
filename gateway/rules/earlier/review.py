"""One trade on one ground, under a rule from before 8 May 2015."""

from dataclasses import replace

from gateway.rules.books.earlier import Earlier
from gateway.rules.case import Case
from gateway.rules.earlier.deadlines import late_opening_deadline, lateness
from gateway.rules.earlier.fair_value import below_intrinsic_value, fair_value_remedy
from gateway.rules.earlier.no_bid import no_bid
from gateway.rules.earlier.price import earlier_price
from gateway.rules.earlier.remedies import adjust_or_bust, catastrophic_error, late_opening_claim
from gateway.rules.grounds.mutual_agreement import mutual_agreement
from gateway.rules.grounds.obvious_error import Claim
from gateway.rules.grounds.other_grounds import chosen_remedies, malfunction, no_such_ground, restricted_series
from gateway.rules.grounds.scope import in_limit_state, out_of_scope
from gateway.rules.grounds.underlying import tested_print_claim, tested_quote_claim
from gateway.rules.procedure.deadlines import untimely
from gateway.rules.ruling import Ground, Outcome, Ruling
from gateway.rules.trade import Remedy


def earlier_ruling(case: Case, earlier: Earlier) -> Ruling:
    if case.ground not in earlier.grounds:
        return no_such_ground(case)
    if barred := out_of_scope(case):
        return barred
    if late := lateness(case, earlier):
        return _late_opening(case, earlier) or late
    found = _finding(case, earlier, earlier.grounds[case.ground])
    if isinstance(found, Ruling):
        return found
    if earlier.fair_value is None:
        return found.explaining(adjust_or_bust(case, earlier, found))
    return found.explaining(fair_value_remedy(case, earlier, earlier.fair_value, found))


def _finding(case: Case, earlier: Earlier, paragraph: str) -> Claim | Ruling:
    """A claim goes on to the rule's usual remedy."""
    match case.ground:
        case Ground.OWN_MOTION if earlier.own_motion_in_limit_state_only and not in_limit_state(case):
            return case.unpriced(Outcome.NOT_REVIEWABLE, paragraph, "An officer may act unasked only in a Limit State.")
        case Ground.OBVIOUS | Ground.OWN_MOTION:
            return Claim(paragraph, case.rule.obvious_minimum)
        case Ground.CATASTROPHIC:
            return catastrophic_error(case, earlier)
        case Ground.NO_BID:
            return _no_bid(case, earlier, paragraph)
        case Ground.ERRONEOUS_PRINT:
            return tested_print_claim(case, paragraph)
        case Ground.ERRONEOUS_QUOTE:
            return tested_quote_claim(case, paragraph)
        case Ground.MALFUNCTION:
            return _malfunction(case, earlier, paragraph)
        case Ground.RESTRICTED_SERIES:
            return restricted_series(case)
        case Ground.INTRINSIC_VALUE if earlier.fair_value is not None:
            return below_intrinsic_value(case, earlier, earlier.fair_value)
        case Ground.MUTUAL_AGREEMENT:
            return _agreement(case, earlier, paragraph)
    return no_such_ground(case)


def _late_opening(case: Case, earlier: Earlier) -> Ruling | None:
    trade = case.trade
    deadline = late_opening_deadline(trade, earlier)
    if case.ground is not Ground.OBVIOUS or deadline is None or trade.filed_by is None:
        return None
    late = untimely(case, "Filed", trade.filed_at, deadline)
    return late or late_opening_claim(case, earlier, deadline.paragraph, trade.filed_by)


def _no_bid(case: Case, earlier: Earlier, paragraph: str) -> Ruling:
    if case.trade.against_complex and (all_legs := case.rule.citations.all_legs):
        why = "Two complex orders traded, and a leg's having no bid is no ground to bust them."
        return case.unpriced(Outcome.STANDS, all_legs, why)
    return no_bid(case, earlier.no_bid, paragraph)


def _malfunction(case: Case, earlier: Earlier, paragraph: str) -> Claim | Ruling:
    chosen = chosen_remedies(case)
    if chosen and earlier.fair_value is not None:
        # Paragraph (c) of Rule 24.16 leaves the Officials no choice of remedy.
        return Claim(paragraph, None, f"Under {paragraph}, the trade arose from a system malfunction.")
    if Remedy.ADJUST in chosen and not earlier.malfunctions_adjusted:
        return case.unpriced(Outcome.NOT_REVIEWABLE, paragraph, "An outage allows nullifying, and no adjustment.")
    return malfunction(case, lambda case: earlier_price(case, earlier))


def _agreement(case: Case, earlier: Earlier, paragraph: str) -> Ruling:
    trade = case.trade
    if trade.agreed_remedy is Remedy.ADJUST and not earlier.agreed_adjustments:
        return case.unpriced(Outcome.NOT_REVIEWABLE, paragraph, "The parties may agree to nullify, but not to adjust.")
    # These rules set no cut-off.
    ruling = mutual_agreement(replace(case, trade=trade._replace(filed_at=None)))
    return ruling._replace(trade=trade, paragraph=paragraph)
