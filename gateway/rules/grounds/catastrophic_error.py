"""Paragraph (d): Catastrophic Errors."""

from gateway.rules.case import Case
from gateway.rules.grounds.remedies import adjust, price_test
from gateway.rules.grounds.theoretical_price import theoretical_price
from gateway.rules.prices import dollars
from gateway.rules.procedure.deadlines import catastrophic_deadline, untimely
from gateway.rules.ruling import Ruling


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
