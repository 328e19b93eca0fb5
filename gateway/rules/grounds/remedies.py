"""The steps that paragraphs (c), (d) and (e) share: the price test, the adjustment and the limit test."""

from functools import lru_cache

from gateway.rules.books.values import Table
from gateway.rules.case import Case, Theoretical
from gateway.rules.prices import Money, Price, dollars
from gateway.rules.ruling import Outcome, Ruling
from gateway.rules.trade import Capacity, Trade

# Looking up an enum's member costs as much as three function calls, and most trades in an event end here.
_ADJUSTED = Outcome.ADJUSTED


def price_test(
    case: Case, theoretical: Theoretical, minimums: Table | None, paragraph: str, fee: Money | None = None
) -> Ruling | tuple[Price, str]:
    """Theoretical Price and the working if the trade is an error, or else its ruling.

    With no minimums, any distance from Theoretical Price is an error.
    """
    price, executed = theoretical.price, case.trade.price
    if theoretical.needs_price:
        return case.priced(theoretical, Outcome.NEEDS_PRICE, theoretical.paragraph, "")
    if price is None or price == executed:
        working = "The trade stands."
    else:
        distance = abs(executed - price)
        working = f"{dollars(executed)} is {dollars(distance)} {'above' if executed > price else 'below'} it"
        if minimums is None:
            return price, working + "."
        minimum = minimums.at(price)
        if distance >= minimum:
            return price, f"{working} (minimum {dollars(minimum)})."
        working = f"{working}, under the {dollars(minimum)} minimum, so it stands."
    if fee:
        working += (
            f" With no Catastrophic Error, {paragraph if case.rule.earlier else '(d)(3)'} charges {dollars(fee)}."
        )
    return case.priced(theoretical, Outcome.STANDS, paragraph, working, None, fee or None)


def size_modified_adjustment(case: Case, price: Price) -> tuple[Price, str]:
    """The (c)(4)(A) amount for a Theoretical Price, times the modifier of (a)(4), and that product in words."""
    return _modified(case.rule.obvious_adjustment.at(price), case.rule.size_modifier_percent.at(case.trade.quantity))


def adjust(
    case: Case,
    theoretical: Theoretical,
    error: tuple[Price, str],
    adjustment: tuple[Price, str],
    paragraph: str,
    limit_paragraph: str | None,
    cap: Price | None = None,
) -> Ruling:
    """Adjust to Theoretical Price plus or minus an amount. Only with a `limit_paragraph` is there a limit test."""
    trade = case.trade
    (price, working), (amount, amount_in_words) = error, adjustment
    bought = trade.price > price
    adjusted = price + amount if bought else price - amount
    sum_ = f"{dollars(price)} {'+' if bought else '-'} {amount_in_words} = {dollars(adjusted)}"
    if cap is not None and adjusted > cap:
        adjusted = cap
        sum_ += f", capped at the {dollars(cap)} settlement amount by {case.rule.citations.binary_cap}"
    if adjusted >= trade.price if bought else adjusted <= trade.price:
        working = f"{working} {sum_} is no better for the {'buyer' if bought else 'seller'}, so it stands."
        return case.priced(theoretical, Outcome.STANDS, case.rule.citations.worse_price, working)
    if limit_paragraph is not None and (passed := _limit_passed(trade, adjusted)):
        working = f"{working} {sum_} is {passed}, so it is nullified."
        return case.priced(theoretical, Outcome.NULLIFIED, limit_paragraph, working)
    return case.priced(theoretical, _ADJUSTED, paragraph, f"{working} Adjusted to {sum_}.", adjusted)


def _limit_passed(trade: Trade, adjusted: Price) -> str:
    if trade.buyer_limit is not None and adjusted > trade.buyer_limit and trade.buyer_capacity is Capacity.CUSTOMER:
        return f"above the buying Customer's {dollars(trade.buyer_limit)} limit"
    if trade.seller_limit is not None and adjusted < trade.seller_limit and trade.seller_capacity is Capacity.CUSTOMER:
        return f"below the selling Customer's {dollars(trade.seller_limit)} limit"
    return ""


@lru_cache(maxsize=256)
def _modified(amount: Price, percent: int) -> tuple[Price, str]:
    if percent == 100:
        return amount, dollars(amount)
    times = f"{percent // 100}.{percent % 100:02d}".rstrip("0").rstrip(".")
    return amount * percent // 100, f"{times} x {dollars(amount)}"
