"""The preamble, and Cboe's circular RG15-074: nullifying or adjusting on terms that all parties agree."""

from dataclasses import replace

from gateway.rules.case import Case
from gateway.rules.grounds.market import market_before
from gateway.rules.grounds.theoretical_price import shown
from gateway.rules.levels import AGREEMENT_WITHOUT_A_REASON, NEWEST
from gateway.rules.prices import Price, dollars
from gateway.rules.procedure.deadlines import morning_cutoff
from gateway.rules.ruling import Outcome, Ruling
from gateway.rules.times import format_time
from gateway.rules.trade import Remedy, Side, Trade

_PARAGRAPH = "Preamble"


def mutual_agreement(case: Case) -> Ruling:
    """An agreement that is incomplete, or whose price is in doubt, is `not_reviewable` until that is put right."""
    trade = case.trade
    if trade.agreed_remedy is None:
        return case.unpriced(Outcome.NOT_REVIEWABLE, _PARAGRAPH, "No agreement is recorded for the trade.")
    if trade.filed_at is not None:
        cutoff = morning_cutoff(trade, case.rule, case.calendar, _PARAGRAPH, case.level)
        if trade.filed_at >= cutoff.time:
            why = f"Conveyed at {format_time(trade.filed_at)}, not before {format_time(cutoff.time)}: {cutoff.working}."
            return case.unpriced(Outcome.UNTIMELY, _PARAGRAPH, why)
    if case.rule.agreement_details_required and (missing := missing_details(trade, case.level)):
        return case.unpriced(Outcome.NOT_REVIEWABLE, _PARAGRAPH, f"The notice lacks {', '.join(missing)}.")
    if waiting := unconfirmed(trade):
        why = f"The agreement waits for confirmation by the {' and the '.join(waiting)}."
        return case.unpriced(Outcome.NOT_REVIEWABLE, _PARAGRAPH, why)
    quantity = trade.agreed_quantity or trade.quantity
    part = "the trade" if quantity == trade.quantity else f"{quantity} of {trade.quantity} contracts"
    if trade.agreed_price is None:
        ruling = case.unpriced(Outcome.NULLIFIED, _PARAGRAPH, f"The parties agreed to nullify {part}.")
        return ruling._replace(affected_quantity=quantity)
    return _adjust(case, trade.agreed_price, quantity, part)


def missing_details(trade: Trade, level: int = NEWEST) -> list[str]:
    """The fields that the circular's details need and the notice lacks. Any valid trade has the rest of the eleven."""
    needed = ["filed_by", "buyer_firm", "seller_firm", "buyer_broker", "seller_broker"]
    if level < AGREEMENT_WITHOUT_A_REASON and trade.agreed_remedy is Remedy.ADJUST:
        needed.append("agreed_reason")
    return [field for field in needed if not getattr(trade, field)]


def unconfirmed(trade: Trade) -> list[Side]:
    """The sides yet to confirm. A firm that traded with itself confirms once."""
    confirmed = {Side.BUYER: trade.buyer_confirmed, Side.SELLER: trade.seller_confirmed}
    if trade.buyer_firm and trade.buyer_firm == trade.seller_firm and any(confirmed.values()):
        return []
    return [side for side, done in confirmed.items() if not done]


def _adjust(case: Case, price: Price, quantity: int, part: str) -> Ruling:
    """The price must have been permissible at the execution. The quotes show that, or else an Official finds it."""
    trade = case.trade
    # The parties' own quotes were part of the market that the price must not trade through.
    quote = market_before(replace(case, trade=trade._replace(buyer_firm="", seller_firm="")), trade.time)
    if quote is None or not (quote.bid or quote.ask):
        within, working = False, "There was no quote at the execution"
    else:
        within = quote.bid <= price <= (quote.ask or price)
        working = f"{dollars(price)} is {'within' if within else 'outside'} the market at the execution, {shown(quote)}"
    if not within and not trade.agreed_price_permitted:
        why = f"{working}. The agreement takes effect only if an Official finds its price permissible."
        ruling = case.unpriced(Outcome.NOT_REVIEWABLE, _PARAGRAPH, why)
    else:
        finding = "" if within else ", but an Official found the price permissible"
        why = f"The parties agreed to adjust {part} to {dollars(price)}. {working}{finding}."
        ruling = case.unpriced(Outcome.ADJUSTED, _PARAGRAPH, why)._replace(
            affected_quantity=quantity, adjusted_price=price
        )
    return ruling._replace(lookup_time=trade.time, quote=quote)
