"""Grounds with no minimum error: stop orders, restricted series and system malfunctions."""

from collections.abc import Callable

from gateway.rules.case import Case, Theoretical
from gateway.rules.circumstances import Malfunction, during
from gateway.rules.grounds.remedies import price_test
from gateway.rules.grounds.theoretical_price import theoretical_price
from gateway.rules.prices import dollars
from gateway.rules.procedure.deadlines import filing_deadline, late_filing
from gateway.rules.ruling import Outcome, Ruling
from gateway.rules.series import root_of
from gateway.rules.trade import Remedy


def stop_order(case: Case) -> Ruling:
    """Paragraph (i)."""
    trade = case.trade
    if trade.trigger_nullified_at is None:
        why = "No nullified trade is recorded as having triggered a stop order behind this one."
        return case.unpriced(Outcome.NOT_REVIEWABLE, "(i)", why)
    deadline = filing_deadline(case, trade.trigger_nullified_at, "notice of the trigger's nullification")
    why = "An erroneous trade, since nullified, triggered the stop order behind this one, so it is nullified."
    return late_filing(case, deadline) or case.unpriced(Outcome.NULLIFIED, "(i)", why)


def restricted_series(case: Case) -> Ruling:
    """Cboe's Interpretation .03."""
    paragraph = case.rule.citations.restricted_series
    if paragraph is None:
        return no_such_ground(case)
    if not case.trade.restricted_opening:
        why = "The Exchange has not found that the trade opened a position against a restriction."
        return case.unpriced(Outcome.NOT_REVIEWABLE, paragraph, why)
    why = "The trade opened a position that the series' restriction forbids, so it is nullified."
    return case.unpriced(Outcome.NULLIFIED, paragraph, why)


def malfunction(case: Case, price_of: Callable[[Case], Theoretical] = theoretical_price) -> Ruling:
    """Cboe's Interpretation .05: nullified, or adjusted to Theoretical Price itself, as the Official chose."""
    paragraph = case.rule.citations.malfunction
    if paragraph is None:
        return no_such_ground(case)
    remedies = chosen_remedies(case)
    if len(remedies) != 1:
        why = "The recorded findings choose different remedies." if remedies else "No recorded malfunction covers it."
        return case.unpriced(Outcome.NOT_REVIEWABLE, paragraph, why)
    finding = "An Official found that the trade arose from a system malfunction"
    if Remedy.NULLIFY in remedies:
        return case.unpriced(Outcome.NULLIFIED, paragraph, f"{finding}, and chose to nullify it.")
    theoretical = price_of(case)
    error = price_test(case, theoretical, None, paragraph)
    if isinstance(error, Ruling):
        return error
    price, working = error
    if price == 0:
        why = f"{working} No trade can be adjusted to zero: the Official must nullify it or set another price."
        return case.priced(theoretical, Outcome.NEEDS_PRICE, paragraph, why)
    working = f"{working} {finding}, and chose to adjust it to {dollars(price)}."
    return case.priced(theoretical, Outcome.ADJUSTED, paragraph, working, price)


def chosen_remedies(case: Case) -> set[Remedy]:
    """A finding for the trade outranks one for its class, which outranks one for the exchange."""
    trade = case.trade

    def rank(finding: Malfunction) -> int:
        return 2 if finding.trade_id else 1 if finding.root else 0

    findings = [
        each
        for each in case.circumstances.malfunctions
        if each.exchange == trade.exchange
        and each.root in ("", root_of(trade.series))
        and each.trade_id in ("", trade.trade_id)
        and during(each, trade.time)
    ]
    top = max(map(rank, findings), default=0)
    return {each.remedy for each in findings if rank(each) == top}


def no_such_ground(case: Case) -> Ruling:
    why = f"Rulebook {case.rulebook} has no provision for the ground {case.ground}."
    return case.unpriced(Outcome.NOT_REVIEWABLE, "Preamble", why)
