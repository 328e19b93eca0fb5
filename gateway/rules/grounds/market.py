"""The national best bid and offer as one trade's review sees it, without the quotes that (b)(2) makes invalid."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator

from gateway.rules.case import Case
from gateway.rules.circumstances import InvalidCircumstance, during
from gateway.rules.quotes import Quote
from gateway.rules.times import Nanos


def market_before(case: Case, time: Nanos) -> Quote | None:
    """The market strictly before `time`. Quotes of an earlier day do not count."""
    if case.quotes.rows_by_exchange(case.trade.series):
        standing = standing_quotes(case, case.trade.series, time)
        if standing:
            return _best(case, standing.values(), time)
    last = case.quotes.last(case.trade.series, time)
    return last if last is not None and last.time >= case.quoted_since(time) else None


def markets_during(case: Case, start: Nanos, end: Nanos) -> Iterator[Quote]:
    """Every market that stood at some moment from `start` up to, but not at, `end`."""
    quotes, series = case.quotes, case.trade.series
    since = case.quoted_since(end - 1)
    start = max(start, since)
    rows = quotes.rows(series, start, end)
    if quotes.rows_by_exchange(series) and standing_quotes(case, series, end):
        yield from _replayed(case, map(quotes.quote, rows), start, end)
        return
    yield from map(quotes.quote, rows)
    if not rows or quotes.quote(rows[0]).time > start:
        before = quotes.last(series, start)
        if before is not None and before.time >= since:
            yield before


def _replayed(case: Case, published: Iterable[Quote], start: Nanos, end: Nanos) -> Iterator[Quote]:
    standing = standing_quotes(case, case.trade.series, start)
    moment = start
    for quote in published:
        if not quote.exchange:
            continue
        # Exchanges that move at one instant move together, so the order of their rows makes no market of its own.
        previous = standing.get(quote.exchange)
        if standing and (quote.time > moment or (previous is not None and previous.time == quote.time)):
            yield _best(case, standing.values(), end)
        standing[quote.exchange], moment = quote, quote.time
    yield _best(case, standing.values(), end)


def standing_quotes(case: Case, series: str, time: Nanos) -> dict[str, Quote]:
    """Each exchange's last quote of the day strictly before `time`."""
    quotes = case.quotes
    today = quotes.rows(series, case.quoted_since(time), time)
    standing = {}
    for exchange, rows in quotes.rows_by_exchange(series).items():
        place = bisect_left(rows, today.stop)
        if place and rows[place - 1] >= today.start:
            standing[exchange] = quotes.quote(rows[place - 1])
    return standing


def _best(case: Case, standing: Iterable[Quote], lookup_time: Nanos) -> Quote:
    """The best valid bid and offer. It names no exchange and no firm."""
    trade = case.trade
    parties = {trade.buyer_firm, trade.seller_firm} - {""}
    named = {firm for firm in parties if _own_everywhere(case, firm)}
    shunned = {
        declaration.against
        for declaration in case.circumstances.self_help
        if declaration.exchange == trade.exchange and during(declaration, lookup_time)
    }
    time = bid = ask = 0
    for quote in standing:
        time = max(time, quote.time)
        if quote.exchange in shunned:
            continue
        own = parties if quote.exchange == trade.exchange else named
        if quote.bid_firm not in own:
            bid = max(bid, quote.bid)
        if quote.ask and quote.ask_firm not in own:
            ask = min(ask or quote.ask, quote.ask)
    return Quote(time, bid, ask)


def _own_everywhere(case: Case, firm: str) -> bool:
    """Paragraph (b)(2) from October 2017: whether the firm has named this series, so its away quotes are invalid."""
    most = case.rule.own_quotes_series_max
    named: set[str] = set()
    for row, each in enumerate(case.circumstances.named_series if most else ()):
        if each.exchange == case.trade.exchange and each.firm == firm:
            named.add(each.series)
            if len(named) > most:
                raise InvalidCircumstance("named_series", row, "series", f"is beyond the {most} that a party may name")
    return case.trade.series in named
