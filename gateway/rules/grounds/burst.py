"""Paragraph (c)(4)(C): a burst of one firm's Customer trades under review together."""

from collections import defaultdict
from collections.abc import Iterable

from gateway.rules.case import Case
from gateway.rules.times import Nanos
from gateway.rules.trade import TradeKey


def bursts(filings: Iterable[Case]) -> set[TradeKey]:
    """Which of these reviewable, timely filings are in a burst. A trade that a firm filed twice counts once."""
    by_firm: defaultdict[tuple[str, str], dict[TradeKey, Case]] = defaultdict(dict)
    for case in filings:
        trade = case.trade
        if trade.filed_by is not None and trade.is_customer(trade.filed_by) and (firm := trade.firm(trade.filed_by)):
            by_firm[trade.exchange, firm][case.key] = case
    found: set[TradeKey] = set()
    for cases in by_firm.values():
        ordered = sorted((_order_time(case), key) for key, case in cases.items())
        marked = 0
        for first, (time, key) in enumerate(ordered):
            rule = cases[key].rule
            end = first + rule.burst_trades
            if end <= len(ordered) and ordered[end - 1][0] - time <= rule.burst_span:
                found.update(key for _, key in ordered[max(first, marked) : end])
                marked = end
    return found


def _order_time(case: Case) -> Nanos:
    return case.trade.time if case.trade.order_received_at is None else case.trade.order_received_at
