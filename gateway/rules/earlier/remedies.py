"""Adjusting or busting under Cboe 6.25, C2 6.15 and Arca 6.87 as they stood before 8 May 2015."""

from gateway.rules.books.earlier import Earlier
from gateway.rules.case import Case, Theoretical
from gateway.rules.earlier.price import earlier_price, priced_from_next_quote
from gateway.rules.grounds.obvious_error import Claim
from gateway.rules.grounds.remedies import adjust, price_test
from gateway.rules.grounds.scope import by_officer
from gateway.rules.grounds.theoretical_price import settlement_quote
from gateway.rules.prices import Price, dollars
from gateway.rules.ruling import CHANGES, Ground, Outcome, Ruling
from gateway.rules.times import format_span
from gateway.rules.trade import Side

_BUSTED = "A Customer is a party, so it is nullified."


def adjust_or_bust(case: Case, earlier: Earlier, claim: Claim) -> Ruling:
    trade, paragraphs = case.trade, earlier.paragraphs
    if trade.has_customer and claim.minimums is None:
        return case.unpriced(Outcome.NULLIFIED, paragraphs.bust, _BUSTED)
    theoretical = earlier_price(case, earlier)
    error = price_test(case, theoretical, claim.minimums, claim.paragraph)
    if isinstance(error, Ruling):
        return error
    if trade.has_customer:
        ruling = case.priced(theoretical, Outcome.NULLIFIED, paragraphs.bust, f"{error[1]} {_BUSTED}")
    else:
        penalty = case.rule.obvious_adjustment.at(error[0])
        cap = trade.binary_settlement if case.rule.citations.binary_cap else None
        ruling = adjust(case, theoretical, error, (penalty, dollars(penalty)), paragraphs.adjust, None, cap)
    return _within_opening_quote(case, earlier, ruling)


def late_opening_claim(case: Case, earlier: Earlier, paragraph: str, customer: Side) -> Ruling:
    """Adjusted to Theoretical Price with no penalty, if the limit that the paragraph protects allows."""
    trade, theoretical = case.trade, earlier_price(case, earlier)
    error = price_test(case, theoretical, case.rule.obvious_minimum, earlier.grounds[Ground.OBVIOUS])
    if isinstance(error, Ruling):
        return error
    price, working = error
    working += " The Customer filed on an opening trade after the usual time."
    protected = customer if trade.is_market_maker(customer.other) else customer.other
    if passed := trade.limit_passed(protected, price):
        working += f" {dollars(price)} is past the {protected}'s {dollars(passed)} limit, so the trade stands."
        return case.priced(theoretical, Outcome.STANDS, paragraph, working)
    ruling = adjusted_to(case, theoretical, price, paragraph, f"{working} Adjusted to {dollars(price)}, no penalty.")
    if priced_from_next_quote(case, earlier):
        return _within_opening_quote(case, earlier, ruling)
    return _within_size(case, ruling, paragraph, trade.quantity)


def catastrophic_error(case: Case, earlier: Earlier) -> Ruling:
    rule, paragraphs, theoretical = case.rule, earlier.paragraphs, earlier_price(case, earlier)
    paragraph = earlier.grounds[Ground.CATASTROPHIC]
    # The charge is for asking the panel, which an officer's review does not do.
    fee = None if by_officer(case) else rule.catastrophic_fee
    error = price_test(case, theoretical, rule.catastrophic_minimum, paragraph, fee)
    if isinstance(error, Ruling):
        return error
    amount = rule.catastrophic_adjustment.at(error[0])
    limit_test = paragraphs.catastrophic_customer if case.trade.has_customer else None
    remedy = limit_test or paragraphs.catastrophic_adjust
    ruling = adjust(case, theoretical, error, (amount, dollars(amount)), remedy, limit_test)
    if ruling.outcome is Outcome.NULLIFIED and (window := earlier.agreement_windows.get(remedy)):
        option = f" The Customer may instead accept that price within {format_span(window)} of notice."
        return ruling._replace(explanation=ruling.explanation + option)
    return _within_opening_quote(case, earlier, ruling)


def adjusted_to(case: Case, theoretical: Theoretical, price: Price, paragraph: str, working: str) -> Ruling:
    if price > 0:
        return case.priced(theoretical, Outcome.ADJUSTED, paragraph, working, price)
    why = "No trade can be adjusted to zero: the Official must set another price."
    return case.priced(theoretical, Outcome.NEEDS_PRICE, paragraph, why)


def _within_opening_quote(case: Case, earlier: Earlier, ruling: Ruling) -> Ruling:
    """Cboe changes no more of an opening than the next quote's size, and a settlement opening whole or not at all."""
    trade, paragraph = case.trade, earlier.paragraphs.opening
    if paragraph is None or not priced_from_next_quote(case, earlier):
        return ruling
    whole = trade.settlement_opening_quantity
    if whole is None:
        return _within_size(case, ruling, paragraph, trade.opening_quantity or trade.quantity)
    size = _quote_size(case, ruling)
    if ruling.outcome in CHANGES and size is not None and size < whole:
        why = f"The first quote after the settlement opening was for {size} of {whole} contracts, so no error applies."
        return case.unpriced(Outcome.NOT_REVIEWABLE, case.rule.citations.settlement_opening, why)
    return _within_size(case, ruling, paragraph, whole)


def _within_size(case: Case, ruling: Ruling, paragraph: str, whole: int) -> Ruling:
    """The trade's share of the quote's size, among `whole` contracts, rounded down."""
    if ruling.outcome not in CHANGES:
        return ruling
    size = _quote_size(case, ruling)
    if size is None:
        why = "The trade is an error, but the quote's size limits the remedy and is not recorded: give quote_size."
        return case.unpriced(Outcome.NOT_REVIEWABLE, paragraph, why)
    if size >= whole:
        return ruling
    share = case.trade.quantity * size // whole
    explanation = f"{ruling.explanation} The quote was for {size} of {whole} contracts, so under {paragraph}"
    if share:
        return ruling._replace(affected_quantity=share, explanation=f"{explanation} that reaches only {share}.")
    return ruling._replace(
        outcome=Outcome.STANDS,
        paragraph=paragraph,
        explanation=f"{explanation} this trade's share is under one contract, and it stands.",
        affected_quantity=0,
        adjusted_price=None,
    )


def _quote_size(case: Case, ruling: Ruling) -> int | None:
    found = settlement_quote(case)
    if case.trade.quote_size is not None or found is None:
        return case.trade.quote_size
    return found.bid_size if case.trade.price < (ruling.theoretical_price or 0) else found.ask_size
