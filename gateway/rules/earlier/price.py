"""Theoretical Price under the earlier rules, and fair market value under Rule 24.16."""

from dataclasses import replace

from gateway.rules.books.earlier import Earlier
from gateway.rules.case import Case, Theoretical
from gateway.rules.circumstances import ORDINARY
from gateway.rules.grounds.market import market_before
from gateway.rules.grounds.theoretical_price import by_official, from_quote, not_used, settlement_quote, shown
from gateway.rules.levels import QUOTE_IMMEDIATELY_FOLLOWING
from gateway.rules.prices import dollars
from gateway.rules.quotes import Quote
from gateway.rules.times import HOUR, SECOND, Nanos, day_start, trade_date

# The text gives no time. An update within this follows the trade; failing one, the quote that stood still stands.
IMMEDIATELY = SECOND

_AFTER = "first quoted after the trade"
_BEFORE = "before the trade"


def earlier_price(case: Case, earlier: Earlier) -> Theoretical:
    trade, paragraph = case.trade, earlier.paragraphs.price
    if priced_from_next_quote(case, earlier):
        paragraph, when, quote = earlier.paragraphs.opening or paragraph, _AFTER, sound_quote_after(case)
        if trade.is_priced and settlement_quote(case) is None:
            why = "No quote is recorded as the first that was free of the error"
            return by_official(case, (paragraph, why), trade.time, quote)
    else:
        when, quote = _BEFORE, national_best(case, trade.time)
    if trade.singly_listed and when == _BEFORE:
        return by_official(case, (paragraph, "No other exchange lists the series"), trade.time, quote)
    if quote is None or not (quote.bid or quote.ask):
        why = f"There was no quote {_BEFORE if when == _BEFORE else 'after the trade'}"
        return by_official(case, (paragraph, why), trade.time, quote)
    if why := _unusable(case, earlier, quote, when):
        return by_official(case, (paragraph, why), trade.time, quote)
    if earlier.fair_value is None:
        return from_quote(case, quote, paragraph, trade.time, when)
    midpoint = (quote.bid + quote.ask) // 2
    working = f"Fair market value is {dollars(midpoint)}, the midpoint of {shown(quote)} {when}."
    return Theoretical(midpoint, paragraph, working + not_used(trade), trade.time, quote)


def priced_from_next_quote(case: Case, earlier: Earlier) -> bool:
    trade = case.trade
    if trade.singly_listed and earlier.fair_value is not None:
        return True
    return earlier.paragraphs.opening is not None and (trade.opening or trade.settlement_opening_quantity is not None)


def national_best(case: Case, before: Nanos) -> Quote | None:
    """These rules hold no quote invalid: neither a party's own nor one under self-help."""
    anonymous = case.trade._replace(buyer_firm="", seller_firm="")
    return market_before(replace(case, trade=anonymous, circumstances=ORDINARY), before)


def quote_after(case: Case) -> Quote | None:
    """The market as first quoted from the trade's own instant on, that day."""
    trade = case.trade
    rows = case.quotes.rows(trade.series, trade.time, day_start(trade.time) + 25 * HOUR)
    if not rows or trade_date(time := case.quotes.quote(rows[0]).time) != trade_date(trade.time):
        return None
    return national_best(case, time + 1)


def sound_quote_after(case: Case) -> Quote | None:
    """The first quote that an Official has found free of the error, or else simply the first."""
    found = settlement_quote(case)
    return quote_after(case) if found is None else Quote(found.time, found.bid, found.ask)


def quote_following(case: Case) -> Quote | None:
    """Rule 24.16(c)(3): the market immediately following the trade, or for an opening the first quote on Cboe."""
    trade = case.trade
    if not trade.opening:
        first = quote_after(case)
        if case.level < QUOTE_IMMEDIATELY_FOLLOWING or (first and first.time <= trade.time + IMMEDIATELY):
            return first
        standing = national_best(case, trade.time)
        return standing if standing and (standing.bid or standing.ask) else first
    by_exchange = case.quotes.rows_by_exchange(trade.series)
    if case.level < QUOTE_IMMEDIATELY_FOLLOWING or not by_exchange or settlement_quote(case):
        return sound_quote_after(case)
    own = (case.quotes.quote(row) for row in by_exchange.get(trade.exchange, ()))
    first = next((quote for quote in own if quote.time >= trade.time), None)
    return Quote(*first[:3]) if first and trade_date(first.time) == trade_date(trade.time) else None


def _unusable(case: Case, earlier: Earlier, quote: Quote, when: str) -> str:
    trade = case.trade
    market = f"The market {when}, {shown(quote)},"
    if 0 < quote.ask < quote.bid:
        return f"{market} was crossed"
    if not quote.ask and (earlier.fair_value is not None or trade.price > quote.bid):
        return f"{market} gives nothing to compare the trade with"
    if when == _BEFORE and earlier.permitted_width is not None:
        permitted = trade.permitted_width or earlier.permitted_width.at(quote.bid)
        if quote.ask - quote.bid >= earlier.wide_multiple * permitted:
            return f"{market} was at least {earlier.wide_multiple} times the permitted {dollars(permitted)} wide"
    return ""
