"""A complex order as a whole: its net price, its net limits, and the National Spread Market for its strategy.

Net amounts are for one unit of the strategy, as the order on `complex_side` sees them: positive where it pays.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from fractions import Fraction
from math import gcd

from gateway.rules.case import Case
from gateway.rules.grounds.market import market_before
from gateway.rules.prices import Price, about, dollars
from gateway.rules.ruling import Outcome, Ruling
from gateway.rules.trade import Side, Trade


def missing_fact(legs: Sequence[Trade], against_complex: bool) -> str:
    """Why these legs cannot be ruled on as one order, if they cannot."""
    if against_complex and len({leg.series for leg in legs}) < 2:
        return "Two complex orders traded, so every leg must be reviewed together."
    limits = {leg.net_limit for leg in legs} - {None}, {leg.contra_net_limit for leg in legs} - {None}
    if any(len(each) > 1 for each in limits):
        return "The legs give different net limits for one order."
    if (against_complex or any(limits)) and any(leg.complex_side is None for leg in legs):
        return "The order's net price needs complex_side on every leg."
    return ""


def spread_test(cases: Sequence[Case]) -> tuple[bool, str]:
    """Whether the spread market was wide, or the net price far enough outside it, and the working."""
    rule, legs = cases[0].rule, [case.trade for case in cases]
    market = _spread_market(cases)
    if market is None:
        return True, "A leg had no valid offer, so the spread market counts as wide."
    bid, ask = market
    net = _net(legs, (leg.price for leg in legs))
    shown = f"The spread market was {dollars(bid)} to {dollars(ask)}"
    # Seen from the other order it is the same market, so the tables take the end that is nearer to zero.
    wide = rule.wide_quote.at(max(bid, -ask, 0))
    if ask - bid >= wide:
        return True, f"{shown}, at least {dollars(wide)} wide."
    distance, minimum = max(net - ask, bid - net), rule.obvious_minimum.at(abs(ask if net > ask else bid))
    if distance >= minimum:
        return True, f"{shown}, and the net price of {about(net)} is at least {dollars(minimum)} outside it."
    return False, f"{shown}, under {dollars(wide)} wide, and the net {about(net)} is not {dollars(minimum)} outside it."


def net_limit_passed(rulings: Sequence[Ruling]) -> str:
    """How the adjusted legs would take a Customer's order past its net limit, if they would."""
    legs = [ruling.trade for ruling in rulings]
    if not any(ruling.outcome is Outcome.ADJUSTED for ruling in rulings):
        return ""
    net = _net(legs, (ruling.adjusted_price or ruling.trade.price for ruling in rulings))
    for leg in legs:
        if leg.complex_side is None:
            continue
        orders = (leg.complex_side, leg.net_limit, net), (leg.complex_side.other, leg.contra_net_limit, -net)
        for side, limit, paid in orders:
            if limit is not None and paid > limit and leg.is_customer(side):
                return f"the net price would be {about(paid)}, past the Customer's {dollars(limit)} limit"
    return ""


def _spread_market(cases: Sequence[Case]) -> tuple[Price, Price] | None:
    ratios, bid, ask = _ratios([case.trade for case in cases]), 0, 0
    earliest = {case.trade.series: case for case in sorted(cases, key=lambda case: -case.trade.time)}
    for series, case in earliest.items():
        trade = case.trade
        quote = market_before(case, (trade.multi_level and trade.order_received_at) or trade.time)
        if quote is None or not quote.ask or quote.ask < quote.bid:
            return None
        low, high = sorted((ratios[series] * quote.bid, ratios[series] * quote.ask))
        bid, ask = bid + low, ask + high
    return bid, ask


def _net(legs: Sequence[Trade], prices: Iterable[Price]) -> Fraction:
    paid = sum(_bought(leg) * price for leg, price in zip(legs, prices, strict=True))
    return Fraction(paid, gcd(*_contracts(legs).values()) or 1)


def _ratios(legs: Sequence[Trade]) -> dict[str, int]:
    contracts = _contracts(legs)
    units = gcd(*contracts.values()) or 1
    return {series: count // units for series, count in contracts.items()}


def _contracts(legs: Sequence[Trade]) -> Counter[str]:
    """A leg may have filled in several trades."""
    contracts: Counter[str] = Counter()
    for leg in legs:
        contracts[leg.series] += _bought(leg)
    return contracts


def _bought(leg: Trade) -> int:
    return leg.quantity if leg.complex_side is Side.BUYER else -leg.quantity
