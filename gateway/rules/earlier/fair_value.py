"""Cboe Rule 24.16: price errors from fair market value, trades below intrinsic value, and the remedies of (c)."""

from bisect import bisect_left
from operator import attrgetter

from gateway.rules.books.earlier import Earlier, FairValue
from gateway.rules.books.values import Table
from gateway.rules.case import Case, Theoretical
from gateway.rules.earlier.price import earlier_price, quote_following
from gateway.rules.grounds.obvious_error import Claim
from gateway.rules.grounds.remedies import price_test
from gateway.rules.grounds.theoretical_price import shown
from gateway.rules.prices import Price, dollars
from gateway.rules.procedure.deadlines import class_close
from gateway.rules.ruling import Ground, Outcome, Ruling
from gateway.rules.series import parse_series
from gateway.rules.times import day_start, format_span
from gateway.rules.trade import ClassKind, Side, Trade

_BOTH_MAKERS = "Both parties are Market-Makers, so it is nullified."


def fair_value_remedy(case: Case, earlier: Earlier, values: FairValue, claim: Claim) -> Ruling:
    if claim.minimums is not None:
        return _price_error(case, earlier, values, claim.minimums, claim.paragraph)
    if _between_market_makers(case.trade):
        return case.unpriced(Outcome.NULLIFIED, values.market_makers_nullified, _BOTH_MAKERS)
    return _to_next_quote(case, earlier, Theoretical(None, claim.paragraph, "", case.trade.time, None))


def below_intrinsic_value(case: Case, earlier: Earlier, values: FairValue) -> Ruling:
    """Paragraph (a)(5). The underlying's quotes are those recorded under the option's root."""
    trade, paragraph = case.trade, earlier.grounds[Ground.INTRINSIC_VALUE]
    if trade.class_kind is ClassKind.INDEX:
        return case.unpriced(Outcome.NOT_REVIEWABLE, paragraph, "An index has no bid or offer to measure parity from.")
    if trade.time >= class_close(trade, case.rule, case.calendar) - values.parity_ends_before_close:
        why = f"The trade came in the last {format_span(values.parity_ends_before_close)} of the trading day."
        return case.unpriced(Outcome.NOT_REVIEWABLE, paragraph, why)
    parity = _parity(case, paragraph)
    if parity is None or parity.price is None:
        return case.unpriced(Outcome.NOT_REVIEWABLE, paragraph, "The underlying's quote before the trade is needed.")
    floor, allowance = parity.price - values.parity_allowance, dollars(values.parity_allowance)
    if trade.price >= floor:
        working = f"{dollars(trade.price)} is not more than {allowance} below it, so it stands."
        return case.priced(parity, Outcome.STANDS, paragraph, working)
    working = f"{dollars(trade.price)} is more than {allowance} below it."
    if _between_market_makers(trade):
        return case.priced(parity, Outcome.NULLIFIED, values.market_makers_nullified, f"{working} {_BOTH_MAKERS}")
    return _within_limits(case, earlier, parity, floor, f"{working} {allowance} under parity is {dollars(floor)}")


def _price_error(case: Case, earlier: Earlier, values: FairValue, minimums: Table, paragraph: str) -> Ruling:
    """Paragraphs (a)(1) and (c)(1)."""
    trade, fair = case.trade, earlier_price(case, earlier)
    minimums = Table(minimums.tops, tuple(amount * (trade.width_multiple or 1) for amount in minimums.values))
    error = price_test(case, fair, minimums, paragraph)
    if isinstance(error, Ruling):
        return error
    value, working = error
    if not _between_market_makers(trade):
        return _to_next_quote(case, earlier, fair._replace(working=f"{fair.working} {working}"))
    bought, amount = trade.price > value, minimums.at(value)
    exact = value + amount if bought else value - amount
    increment = trade.increment or values.increment.at(exact)
    price = exact + -exact % increment if bought else exact - exact % increment
    working += f" {dollars(value)} {'+' if bought else '-'} {dollars(amount)} = {dollars(exact)}"
    if price != exact:
        working += f", rounded {'up' if bought else 'down'} to {dollars(price)} in steps of {dollars(increment)}"
    if price >= trade.price if bought else price <= trade.price:
        working += f", is no better for the {'buyer' if bought else 'seller'}, so it stands."
        return case.priced(fair, Outcome.STANDS, earlier.paragraphs.adjust, working)
    return case.priced(fair, Outcome.ADJUSTED, earlier.paragraphs.adjust, f"{working}: the adjusted price.", price)


def _to_next_quote(case: Case, earlier: Earlier, fair: Theoretical) -> Ruling:
    """Paragraph (c)(3). With no fair market value, the next quote itself shows which side erred."""
    trade, paragraph = case.trade, earlier.paragraphs.bust
    quote = quote_following(case)
    if quote is None or not (quote.bid or quote.ask):
        why = f"{fair.working} The remedy needs the first quote after the trade, and none is recorded."
        return case.unpriced(Outcome.NOT_REVIEWABLE, paragraph, why.lstrip())
    fair = fair._replace(
        working=f"{fair.working} The next quote was {shown(quote)}.".lstrip(), quote=fair.quote or quote
    )
    sold = trade.price < (quote.bid if fair.price is None else fair.price)
    price = quote.bid if sold else quote.ask
    if not price or (price <= trade.price if sold else price >= trade.price):
        return case.priced(fair, Outcome.STANDS, paragraph, "It gives the erring side no better price, so it stands.")
    return _within_limits(case, earlier, fair, price, f"Its {'bid' if sold else 'offer'} is {dollars(price)}")


def _within_limits(case: Case, earlier: Earlier, basis: Theoretical, price: Price, working: str) -> Ruling:
    trade, paragraph = case.trade, earlier.paragraphs.bust
    for side in Side:
        if not trade.is_market_maker(side) and (limit := trade.limit_passed(side, price)):
            working += f", past the {side}'s {dollars(limit)} limit, so the trade is nullified."
            return case.priced(basis, Outcome.NULLIFIED, paragraph, working)
    return case.priced(basis, Outcome.ADJUSTED, paragraph, f"{working}: the adjusted price.", price)


def _parity(case: Case, paragraph: str) -> Theoretical | None:
    """For the side that filed, or else the seller, whom a price below parity harms."""
    trade, series = case.trade, parse_series(case.trade.series)
    quotes = case.circumstances.quotes_by_instrument.get(series.root, [])
    place = bisect_left(quotes, trade.time, key=attrgetter("time"))
    if not place or quotes[place - 1].time < day_start(trade.time):
        return None
    is_call, quote = series.right == "C", quotes[place - 1]
    name, stock = ("bid", quote.bid) if is_call == (trade.filed_by is Side.BUYER) else ("offer", quote.ask)
    if not stock:
        return None
    value = max(0, stock - series.strike if is_call else series.strike - stock)
    working = f"Intrinsic value is {dollars(value)}, from the underlying's {dollars(stock)} {name}."
    return Theoretical(value, paragraph, working, trade.time, None)


def _between_market_makers(trade: Trade) -> bool:
    return trade.is_market_maker(Side.BUYER) and trade.is_market_maker(Side.SELLER)
