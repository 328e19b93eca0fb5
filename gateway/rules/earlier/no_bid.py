"""Trades in a series that had no bid, when a strike nearer the money had none either."""

from collections.abc import Iterator
from operator import itemgetter

from gateway.rules.books.earlier import NoBid
from gateway.rules.case import Case
from gateway.rules.grounds.market import standing_quotes
from gateway.rules.prices import dollars
from gateway.rules.quotes import Quote
from gateway.rules.ruling import Outcome, Ruling
from gateway.rules.series import parse_series
from gateway.rules.times import Nanos, day_start, format_span
from gateway.rules.trade import Side


def no_bid(case: Case, test: NoBid, paragraph: str) -> Ruling:
    trade = case.trade
    if test.offer_max is not None and trade.filed_by is Side.SELLER:
        return case.unpriced(Outcome.NOT_REVIEWABLE, paragraph, "Only the buyer may ask on this ground.")
    no_bid = "no bid" + (f" and offered at {dollars(test.offer_max)} or less" if test.offer_max else "")
    span = f"for the {format_span(test.lookback)} before the trade" if test.lookback else "before the trade"
    markets = (_market(case, test, trade.series, before) for before in _moments(case, test.lookback))
    found = {market and _has_no_bid(market, test) for market in markets}
    if False in found:
        return case.unpriced(Outcome.STANDS, paragraph, f"The series was not quoted {no_bid} {span}, so it stands.")
    if None in found:
        return case.unpriced(Outcome.NOT_REVIEWABLE, paragraph, f"The series' quotes {span} are needed.")
    where = "below" if parse_series(trade.series).right == "C" else "above"
    nearer = (
        (distance, _has_no_bid(market, test))
        for series, distance in _nearer_strikes(case)
        if (market := _market(case, test, series, trade.time))
    )
    if test.offer_max is None:
        which, counted = "a strike", max(nearer, key=itemgetter(1), default=None)
    else:
        which, counted = "the next strike", min(nearer, default=None)
    if counted is None:
        return case.unpriced(Outcome.NOT_REVIEWABLE, paragraph, f"The quotes of the strikes {where} are needed.")
    if not counted[1]:
        why = f"The series was quoted {no_bid}, but the rule needs that of {which} {where} too, so it stands."
        return case.unpriced(Outcome.STANDS, paragraph, why)
    why = f"The series was quoted {no_bid} {span}, and so was {which} {where}, so it is nullified."
    return case.unpriced(Outcome.NULLIFIED, paragraph, why)


def _moments(case: Case, lookback: Nanos) -> Iterator[Nanos]:
    """An instant just after the start of the look-back, and after each change in it."""
    trade, start = case.trade, case.trade.time - lookback
    yield min(start + 1, trade.time)
    yield from (case.quotes.quote(row).time + 1 for row in case.quotes.rows(trade.series, start, trade.time))


def _nearer_strikes(case: Case) -> Iterator[tuple[str, int]]:
    """Of the same expiry and right, each with how much nearer the money it is."""
    own = parse_series(case.trade.series)
    towards = -1 if own.right == "C" else 1
    of_class = map(parse_series, case.quotes.series_of(own.root))
    distances = ((each.osi, towards * (each.strike - own.strike)) for each in of_class if each[:3] == own[:3])
    return ((name, distance) for name, distance in distances if distance > 0)


def _market(case: Case, test: NoBid, series: str, before: Nanos) -> Quote | None:
    """None where the series was not quoted at all."""
    trade = case.trade
    by_exchange = standing_quotes(case, series, before)
    if test.own_quotes and trade.exchange in by_exchange:
        standing = [by_exchange[trade.exchange]]
    elif by_exchange:
        standing = list(by_exchange.values())
    else:
        last = case.quotes.last(series, before)
        standing = [last] if last is not None and last.time >= day_start(before) else []
    if not any(quote.bid or quote.ask for quote in standing):
        return None
    left_out = {trade.buyer_firm, trade.seller_firm} - {""} if test.parties_left_out else set()
    bid = max((quote.bid for quote in standing if quote.bid_firm not in left_out), default=0)
    return Quote(before, bid, min((quote.ask for quote in standing if quote.ask), default=0))


def _has_no_bid(market: Quote, test: NoBid) -> bool:
    return not market.bid and (test.offer_max is None or 0 < market.ask <= test.offer_max)
