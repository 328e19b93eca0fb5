"""Complex orders: Arca's legs that stand or fall together, and from April 2017 every exchange's."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from gateway.rules.books.provisions import ComplexOrders, Provisions
from gateway.rules.case import Case
from gateway.rules.grounds.obvious_error import Claim, adjust_or_bust
from gateway.rules.grounds.spreads import missing_fact, net_limit_passed, spread_test
from gateway.rules.levels import ONE_FEE_A_REQUEST
from gateway.rules.ruling import CHANGES, Ground, Outcome, Ruling

ALL_LEGS = "(c)(5)(A)"
# Each exchange gives the 2017 provision a number of its own.
AGAINST_LEGS, AGAINST_COMPLEX, STOCK_OPTION = "Complex (a)", "Complex (b)", "Complex (c)"

_OBVIOUS = (Ground.OBVIOUS, Ground.OWN_MOTION)
_STOCK_LEG = " The Exchange is to try to have the stock leg nullified too."


def with_complex_orders(cases: Sequence[Case], rulings: Sequence[Ruling]) -> list[Ruling]:
    """The rulings, once each leg has been judged alone, with the legs of each complex order brought together."""
    orders: defaultdict[tuple[str, date, str], list[int]] = defaultdict(list)
    for place, case in enumerate(cases):
        if case.trade.complex_id:
            orders[case.trade.exchange, case.key.trade_date, case.trade.complex_id].append(place)
    together = list(rulings)
    for places in orders.values():
        for place, ruling in zip(places, _order([cases[p] for p in places], [rulings[p] for p in places]), strict=True):
            together[place] = ruling
    return together


def legs_are_tied(rule: Provisions, ground: Ground, against_complex: bool) -> bool:
    """Whether one leg's ruling can turn on another's."""
    if rule.complex_orders is ComplexOrders.AMENDMENT_OF_2017:
        return ground in (*_OBVIOUS, Ground.CATASTROPHIC)
    return rule.complex_orders is ComplexOrders.ALL_LEGS_BUSTED and against_complex and ground in _OBVIOUS


def _order(cases: list[Case], legs: list[Ruling]) -> list[Ruling]:
    rule, ground = cases[0].rule, cases[0].ground
    against_complex = any(case.trade.against_complex for case in cases)
    if not legs_are_tied(rule, ground, against_complex):
        return legs
    amended, paragraph = rule.complex_orders is ComplexOrders.AMENDMENT_OF_2017, rule.citations.all_legs or ALL_LEGS
    if amended:
        stock_option = any(case.trade.stock_option for case in cases)
        paragraph = STOCK_OPTION if stock_option else AGAINST_COMPLEX if against_complex else AGAINST_LEGS
    if any(leg.ground is Ground.HALT for leg in legs):
        return [leg if leg.ground is Ground.HALT else busted(leg, paragraph, "a leg traded in a halt") for leg in legs]
    if amended:
        return _together(cases, legs if cases[0].level >= ONE_FEE_A_REQUEST else _one_charge(legs), paragraph)
    if any(leg.outcome in CHANGES for leg in legs):
        return [busted(leg, paragraph, "two complex orders traded and a leg is an Obvious Error") for leg in legs]
    return _waiting(cases, legs, paragraph) or legs


def _one_charge(legs: list[Ruling]) -> list[Ruling]:
    """At level 1 only an order is a request. It draws one charge if no leg is a Catastrophic Error, else none."""
    charged = [place for place, leg in enumerate(legs) if leg.fee is not None]
    # By id and not by place, since the desk rules each leg in turn with the others behind it.
    payer = min(charged, key=lambda place: legs[place].trade.trade_id) if len(charged) == len(legs) else None
    return [leg if place == payer or leg.fee is None else _uncharged(leg) for place, leg in enumerate(legs)]


def _uncharged(leg: Ruling) -> Ruling:
    return leg._replace(fee=None, explanation=f"{leg.explanation} That charge is for a whole order, not for this leg.")


def _together(cases: list[Case], legs: list[Ruling], paragraph: str) -> list[Ruling]:
    if paragraph != AGAINST_COMPLEX:
        legs = [_customer_adjusted(case, leg, paragraph) for case, leg in zip(cases, legs, strict=True)]
    if not any(leg.outcome in CHANGES for leg in legs):
        return _waiting(cases, legs, paragraph) or legs
    if why := missing_fact([case.trade for case in cases], paragraph == AGAINST_COMPLEX):
        return [case.unpriced(Outcome.NOT_REVIEWABLE, paragraph, why) for case in cases]
    if paragraph == AGAINST_COMPLEX:
        qualifies, working = spread_test(cases)
        legs = [_noting(leg, working) if qualifies else _left_standing(leg, working) for leg in legs]
    if any(leg.outcome is Outcome.NULLIFIED for leg in legs):
        return [busted(leg, paragraph, "a leg of the order is nullified") for leg in legs]
    if waiting := _waiting(cases, legs, paragraph):
        return waiting
    if passed := net_limit_passed(legs):
        return [busted(leg, paragraph, passed) for leg in legs]
    return legs


def _customer_adjusted(case: Case, leg: Ruling, paragraph: str) -> Ruling:
    """An erroneous leg is adjusted whoever traded it, within a Customer's limit even in a burst."""
    if leg.outcome not in CHANGES:
        return leg
    if case.ground in _OBVIOUS and case.trade.has_customer:
        adjusting = replace(case, rule=replace(case.rule, customers_adjusted=True))
        leg = adjust_or_bust(adjusting, Claim("(c)(1)", case.rule.obvious_minimum), in_burst=False)
    return leg._replace(paragraph=paragraph) if leg.outcome in CHANGES else leg


def _waiting(cases: list[Case], legs: list[Ruling], paragraph: str) -> list[Ruling]:
    """While one leg needs a price, no other is decided. Empty if none does."""
    if not any(leg.outcome is Outcome.NEEDS_PRICE for leg in legs):
        return []
    why = "Another leg waits for a price, and the legs stand or fall together."
    return [
        case.unpriced(Outcome.NEEDS_PRICE, paragraph, why) if leg.outcome in (*CHANGES, Outcome.STANDS) else leg
        for case, leg in zip(cases, legs, strict=True)
    ]


def _noting(leg: Ruling, working: str) -> Ruling:
    return leg._replace(explanation=f"{leg.explanation} {working}") if leg.outcome in CHANGES else leg


def _left_standing(leg: Ruling, working: str) -> Ruling:
    """Whatever price another leg may be given, the order as a whole does not qualify."""
    if leg.outcome not in (*CHANGES, Outcome.NEEDS_PRICE):
        return leg
    return leg._replace(
        outcome=Outcome.STANDS,
        paragraph=AGAINST_COMPLEX,
        explanation=f"Alone, this leg would be ruled so: {leg.explanation} {working} So it stands.",
        affected_quantity=0,
        adjusted_price=None,
    )


def busted(leg: Ruling, paragraph: str, why: str) -> Ruling:
    explanation = f"Alone, this leg would be ruled so: {leg.explanation} But {why}, so every leg is nullified."
    if leg.outcome is Outcome.NULLIFIED:
        explanation = f"{leg.explanation} Every leg of the order is nullified."
    return leg._replace(
        outcome=Outcome.NULLIFIED,
        paragraph=paragraph,
        explanation=explanation + (_STOCK_LEG if paragraph == STOCK_OPTION else ""),
        affected_quantity=leg.trade.quantity,
        adjusted_price=None,
        fee=None,
    )
