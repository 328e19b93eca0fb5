"""Trades that a ground does not reach: open outcry, credit options, Limit States and thin settlement quotes."""

from gateway.rules.books.rulebook import no_events
from gateway.rules.case import Case
from gateway.rules.circumstances import during
from gateway.rules.grounds.theoretical_price import is_settlement_opening, settlement_shortfall
from gateway.rules.levels import OFFICERS_REVIEW
from gateway.rules.ruling import Ground, Outcome, Ruling
from gateway.rules.series import root_of

_UNDER_C_OR_D = (Ground.OBVIOUS, Ground.OWN_MOTION, Ground.CATASTROPHIC)


def out_of_scope(case: Case) -> Ruling | None:
    trade, rule, ground = case.trade, case.rule, case.ground
    if rule.earlier is not None and ground is Ground.SME:
        raise no_events(case.rulebook)
    if trade.open_outcry and ground not in rule.open_outcry_grounds:
        paragraph, why = "Preamble", "This ground covers electronic trades only, and this one was in open outcry."
    elif trade.credit_option and rule.citations.credit_options and ground in rule.credit_option_exclusions:
        paragraph, why = rule.citations.credit_options, "This ground does not apply to credit options."
    elif ground in rule.limit_state_grounds and in_limit_state(case) and not by_officer(case):
        paragraph, why = rule.citations.limit_state, "The underlying was in a Limit State or Straddle State."
    elif ground in _UNDER_C_OR_D and is_settlement_opening(case) and (shortfall := settlement_shortfall(case)):
        paragraph, why = "(b)(1)(A)", f"{shortfall}, so paragraphs (c) and (d) do not apply."
    else:
        return None
    return case.unpriced(Outcome.NOT_REVIEWABLE, paragraph, why)


def by_officer(case: Case) -> bool:
    """Old C2's Interpretation .08: in a Limit State, an officer may review on the grounds barred to parties."""
    earlier = case.rule.earlier
    if case.level < OFFICERS_REVIEW or not (earlier and earlier.own_motion_in_limit_state_only):
        return False
    return (
        case.ground in case.rule.limit_state_grounds and case.trade.own_motion_at is not None and in_limit_state(case)
    )


def in_limit_state(case: Case) -> bool:
    trade = case.trade
    return trade.luld or any(
        state.root == root_of(trade.series) and during(state, trade.time) for state in case.circumstances.limit_states
    )
