"""Paragraph (d): Catastrophic Errors."""

from gateway.rules.case import Case
from gateway.rules.deadlines import catastrophic_deadline, untimely
from gateway.rules.prices import dollars
from gateway.rules.remedies import adjust, price_test
from gateway.rules.ruling import Ruling
from gateway.rules.theoretical_price import theoretical_price


def catastrophic_error(case: Case) -> Ruling:
    trade, rule = case.trade, case.rule
    if trade.filed_at is not None:
        deadline = catastrophic_deadline(trade, rule, case.calendar, case.level)
        if late := untimely(case, "Filed", trade.filed_at, deadline):
            return late
    theoretical = theoretical_price(case)
    error = price_test(case, theoretical, rule.catastrophic_minimum, "(d)(1)", rule.catastrophic_fee)
    if isinstance(error, Ruling):
        return error
    amount = rule.catastrophic_adjustment.at(error[0])
    return adjust(case, theoretical, error, (amount, dollars(amount)), "(d)(3)", "(d)(3)")
