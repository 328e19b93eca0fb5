"""Paragraph (c): Obvious Errors."""

from typing import NamedTuple

from gateway.rules.books.values import Table
from gateway.rules.case import Case
from gateway.rules.grounds.remedies import adjust, price_test, size_modified_adjustment
from gateway.rules.grounds.theoretical_price import theoretical_price
from gateway.rules.procedure.deadlines import filing_deadline, late_filing, morning_cutoff, untimely
from gateway.rules.ruling import Outcome, Ruling
from gateway.rules.trade import Side


class Claim(NamedTuple):
    """A timely filing that goes on to paragraph (c)(4)."""

    paragraph: str
    # With none, the ground itself makes the trade erroneous, and `finding` says how.
    minimums: Table | None
    finding: str = ""

    def explaining(self, ruling: Ruling) -> Ruling:
        return ruling._replace(explanation=f"{self.finding} {ruling.explanation}") if self.finding else ruling


def obvious_claim(case: Case) -> Claim | Ruling:
    """Paragraphs (c)(1) and (c)(2)."""
    late = late_filing(case, filing_deadline(case, case.trade.time))
    return late or Claim("(c)(1)", case.rule.obvious_minimum)


def own_motion(case: Case) -> Ruling:
    """Paragraph (c)(3): the same test and remedy with no filing deadline, until the next morning."""
    trade = case.trade
    if trade.own_motion_at is not None:
        cutoff = morning_cutoff(trade, case.rule, case.calendar, "(c)(3)", case.level)
        if late := untimely(case, "The Official acted", trade.own_motion_at, cutoff):
            return late
    return adjust_or_bust(case, Claim("(c)(3)", case.rule.obvious_minimum), in_burst=False)


def adjust_or_bust(case: Case, claim: Claim, in_burst: bool) -> Ruling:
    """Paragraph (c)(4)."""
    return claim.explaining(_remedy(case, claim, in_burst))


def _remedy(case: Case, claim: Claim, in_burst: bool) -> Ruling:
    trade, rule = case.trade, case.rule
    in_burst = in_burst and not (trade.is_customer(Side.BUYER) and trade.is_customer(Side.SELLER))
    bust = trade.has_customer and not in_burst and not rule.customers_adjusted
    if bust and claim.minimums is None:
        return case.unpriced(Outcome.NULLIFIED, "(c)(4)(B)", "A Customer is a party, so it is nullified.")
    theoretical = theoretical_price(case)
    error = price_test(case, theoretical, claim.minimums, claim.paragraph)
    if isinstance(error, Ruling):
        return error
    price, working = error
    if bust:
        working += " A Customer is a party, so it is nullified."
        return case.priced(theoretical, Outcome.NULLIFIED, "(c)(4)(B)", working)
    remedy, limit_test = "(c)(4)(A)", None
    if in_burst:
        remedy = "(c)(4)(C)"
        working += f" It is in a burst of {rule.burst_trades} or more Customer trades filed by one firm."
    elif trade.has_customer:
        remedy = limit_test = "(c)(4)(B)"
    cap = trade.binary_settlement if rule.citations.binary_cap else None
    return adjust(case, theoretical, (price, working), size_modified_adjustment(case, price), remedy, limit_test, cap)
