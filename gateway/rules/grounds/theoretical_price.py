"""Paragraph (b): Theoretical Price."""

from gateway.rules.case import Case, Theoretical
from gateway.rules.circumstances import SettlementQuote
from gateway.rules.grounds.halts import halts_of
from gateway.rules.grounds.market import market_before, markets_during
from gateway.rules.levels import REOPENINGS
from gateway.rules.prices import Price, dollars
from gateway.rules.quotes import Quote
from gateway.rules.times import Nanos, format_span, trade_date
from gateway.rules.trade import Trade

# A paragraph under which the Exchange sets the price, and why.
_Exception = tuple[str, str]


def theoretical_price(case: Case, reference_time: Nanos | None = None) -> Theoretical:
    trade = case.trade
    if reference_time is not None:
        time, when = reference_time, "at the reference time"
    elif is_settlement_opening(case):
        return _at_settlement_opening(case)
    elif trade.multi_level and trade.order_received_at is not None:
        time, when = trade.order_received_at, "before the order arrived"
    else:
        time, when = trade.time, "before the trade"
    quote = market_before(case, time)
    if trade.singly_listed:
        return by_official(case, ("(b)", "No other exchange lists the series"), time, quote)
    if quote is None or not (quote.bid or quote.ask):
        return by_official(case, ("(b)(2)", f"There was no valid quote {when}"), time, quote)
    if 0 < quote.ask < quote.bid:
        return by_official(case, ("(b)(2)", f"The market {when}, {shown(quote)}, was crossed"), time, quote)
    minimum = case.rule.wide_quote.at(quote.bid)
    wide = not quote.ask or quote.ask - quote.bid >= minimum
    exception = None
    if trade.opening and (wide or not quote.bid):
        exception = _at_the_open(quote, minimum, when)
    elif wide:
        exception = _just_widened(case, quote, minimum, time, when)
        if exception is None and reference_time is None:
            exception = _narrow_after_opening(case, quote, minimum, when)
    if exception is not None:
        return by_official(case, exception, time, quote)
    return from_quote(case, quote, "(b)", time, when)


def is_settlement_opening(case: Case) -> bool:
    return case.trade.settlement_opening_quantity is not None and case.rule.settlement_opening


def settlement_shortfall(case: Case) -> str:
    """Paragraph (b)(1)(A): why the quote after a settlement opening is too small to use, if it is."""
    trade, after = case.trade, settlement_quote(case)
    if after is None or after.bid <= trade.price <= (after.ask or trade.price):
        return ""
    size = after.bid_size if trade.price < after.bid else after.ask_size
    if size >= (trade.settlement_opening_quantity or 0):
        return ""
    return (
        f"The first quote after the settlement opening was for {size} of {trade.settlement_opening_quantity} contracts"
    )


def shown(quote: Quote) -> str:
    return f"{dollars(quote.bid) if quote.bid else 'no bid'} to {dollars(quote.ask) if quote.ask else 'no offer'}"


def from_quote(case: Case, quote: Quote, paragraph: str, time: Nanos, when: str) -> Theoretical:
    trade = case.trade
    price: Price | None = None
    if trade.price < quote.bid:
        price, working = quote.bid, f"Theoretical Price is {dollars(quote.bid)}, the bid {when}."
    elif quote.ask and trade.price > quote.ask:
        price, working = quote.ask, f"Theoretical Price is {dollars(quote.ask)}, the offer {when}."
    elif not quote.ask and trade.price > quote.bid:
        return by_official(case, ("(b)(2)", f"The trade is above the bid, with no offer {when}"), time, quote)
    else:
        working = f"{dollars(trade.price)} is within the market {when}, {shown(quote)}."
    return Theoretical(price, paragraph, working + not_used(trade), time, quote)


def not_used(trade: Trade) -> str:
    """Where the quotes decide, a sentence on any price that an Official gave."""
    return f" The Official's {_given(trade)} is not used." if trade.is_priced else ""


def by_official(case: Case, exception: _Exception, time: Nanos, quote: Quote | None) -> Theoretical:
    (paragraph, why), trade, name = exception, case.trade, case.rule.price_name
    if not trade.is_priced:
        working = f"{why}, so an Official must set {name}."
        return Theoretical(None, paragraph, working, time, quote, by_official=True, needs_price=True)
    who = "the provider" if trade.provider_priced and case.rule.price_provider else "an Official"
    price, working = trade.official_price, f"{why}, so under {paragraph} {who} set {name} at {_given(trade)}."
    if trade.official_bid is not None and trade.official_ask is not None:
        if case.rule.earlier and case.rule.earlier.fair_value:
            price, which = (trade.official_bid + trade.official_ask) // 2, "The midpoint applies."
        elif trade.price < trade.official_bid:
            price, which = trade.official_bid, "The bid applies."
        elif trade.price > trade.official_ask:
            price, which = trade.official_ask, "The offer applies."
        else:
            which = f"{dollars(trade.price)} is within that."
        working += f" {which}"
    return Theoretical(price, paragraph, working, time, quote, by_official=True)


def _given(trade: Trade) -> str:
    if trade.official_price is not None:
        return dollars(trade.official_price)
    return shown(Quote(0, trade.official_bid or 0, trade.official_ask or 0))


def _at_the_open(quote: Quote, minimum: Price, when: str) -> _Exception:
    """Paragraph (b)(1)."""
    return "(b)(1)", f"{_fault(quote, minimum, when)} at the opening"


def _at_settlement_opening(case: Case) -> Theoretical:
    """Paragraph (b)(1)(A)."""
    after, time = settlement_quote(case), case.trade.time
    if after is None:
        return by_official(case, ("(b)(1)(A)", "No quote after the settlement opening is recorded"), time, None)
    quote = Quote(after.time, after.bid, after.ask)
    if shortfall := settlement_shortfall(case):
        return by_official(case, ("(b)(1)(A)", shortfall), time, quote)
    return from_quote(case, quote, "(b)(1)(A)", time, "first quoted after the settlement opening")


def settlement_quote(case: Case) -> SettlementQuote | None:
    trade = case.trade
    later = (
        quote
        for quote in case.circumstances.settlement_quotes
        if quote.series == trade.series and quote.time > trade.time and trade_date(quote.time) == trade_date(trade.time)
    )
    return min(later, default=None)


def _just_widened(case: Case, quote: Quote, minimum: Price, time: Nanos, when: str) -> _Exception | None:
    """Paragraph (b)(3)."""
    lookback = case.rule.narrow_lookback
    if not _was_narrow(case, minimum, time - lookback, time):
        return None
    return "(b)(3)", f"{_fault(quote, minimum, when)} and had been narrow within {format_span(lookback)}"


def _narrow_after_opening(case: Case, quote: Quote, minimum: Price, when: str) -> _Exception | None:
    """Paragraph (b)(3) from 2022: a Customer's trade just after an opening also looks ahead."""
    trade, reach = case.trade, case.rule.opening_lookahead
    if reach is None or not trade.has_customer or (opened_at := _last_opening(case)) is None:
        return None
    end = opened_at + reach
    if not (opened_at <= trade.time <= end and _was_narrow(case, minimum, opened_at, end + 1)):
        return None
    return "(b)(3)", f"{_fault(quote, minimum, when)} and was narrow within {format_span(reach)} of the opening"


def _last_opening(case: Case) -> Nanos | None:
    """A re-opening counts. The end of a halt says when that was, unless the trade gives a time since it began."""
    trade = case.trade
    ends = [
        each.end
        for each in (halts_of(case) if case.level >= REOPENINGS else ())
        if each.end is not None and each.end <= trade.time and (trade.opened_at or 0) < each.start
    ]
    return max(ends, default=trade.opened_at)


def _fault(quote: Quote, minimum: Price, when: str) -> str:
    fault = f"at least {dollars(minimum)} wide" if quote.ask - quote.bid >= minimum else "one-sided"
    return f"The market {when}, {shown(quote)}, was {fault}"


def _was_narrow(case: Case, minimum: Price, start: Nanos, end: Nanos) -> bool:
    return any(quote.ask and 0 <= quote.ask - quote.bid < minimum for quote in markets_during(case, start, end))
