"""Compares a router's fills with what its notices leave standing."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from itertools import product
from typing import Literal, NamedTuple, TypeAlias

from gateway.errors import BadInput
from gateway.files.fills import Fill
from gateway.rules.sessions import session_date
from gateway.rules.times import trade_date
from gateway.wire.notices import Lot, Notice, exec_id

Problem = Literal["not_applied", "differs", "missing", "other_series", "other_side", "other_order"]
# An exchange, a trade date and an id.
_Key: TypeAlias = tuple[str, date, str]


class Disagreement(NamedTuple):
    problem: Problem
    # The trade's last notice.
    notice: Notice
    rows: list[int]
    in_file: tuple[Lot, ...]


class Reconciled(NamedTuple):
    disagreements: list[Disagreement]
    # Trades with a notice, on the dates that the file has.
    checked: int
    # Trades with a notice on any other date.
    other_dates: int
    # Rows that no notice names. The ledger says nothing of them.
    without_notice: int


def reconcile(fills: Sequence[Fill], notices: Iterable[Notice]) -> Reconciled:
    """`notices` are in order, as `Linkage.follow` gives them."""
    histories: dict[_Key, list[Notice]] = defaultdict(list)
    for notice in notices:
        history = histories[notice.exchange, notice.trade_date, notice.trade_id]
        if history and history[-1].voids:
            history.clear()
        history.append(notice)
    booked, dates = _fills_by_trade(fills, histories), {fill.trade_date for fill in fills}
    found = [_compare(history, booked[key]) for key, history in histories.items() if key[1] in dates or booked[key]]
    unmatched = len(fills) - sum(map(len, booked.values()))
    return Reconciled([each for each in found if each], len(found), len(histories) - len(found), unmatched)


def _fills_by_trade(fills: Sequence[Fill], histories: dict[_Key, list[Notice]]) -> dict[_Key, list[Fill]]:
    by_exec_id: dict[_Key, list[_Key]] = defaultdict(list)
    by_likeness: dict[tuple[object, ...], list[_Key]] = {}
    for key, history in histories.items():
        first = history[0]
        # A router that books the FIX output knows a corrected fill by the id that it was given there.
        given = [exec_id(notice.notice, place) for notice in history for place in range(len(notice.after))]
        for each in (first.routed_exec_id or first.trade_id, *given):
            by_exec_id[first.exchange, first.trade_date, each].append(key)
        by_likeness |= {_likeness(first, each): [key] for each in (first.trade_id, first.routed_exec_id) if each}
        # Books may date a fill of Cboe's evening by its session or by the calendar, and older ledgers do the second.
        for day in {trade_date(first.executed_at), session_date(first.exchange, first.executed_at)} - {key[1]}:
            lots = [Lot(first.quantity, first.price), *(lot for notice in history for lot in notice.after)]
            for lot, each in product(lots, filter(None, (first.trade_id, first.routed_exec_id, *given))):
                by_likeness.setdefault(_likeness(first._replace(trade_date=day, **lot._asdict()), each), [key])
    booked: dict[_Key, list[Fill]] = defaultdict(list)
    for fill in fills:
        own = (fill.exchange, fill.trade_date, fill.trade_id)
        trades = (
            ([own] if own in histories else None)
            or by_exec_id.get((fill.exchange, fill.trade_date, fill.routed_exec_id))
            or by_likeness.get(_likeness(fill, fill.routed_exec_id or fill.trade_id), [])
        )
        if len(trades) > 1:
            raise BadInput(f"row {fill.row}: several trades have the exec_id {fill.routed_exec_id!r}; add a trade_id")
        if trades:
            booked[trades[0]].append(fill)
    return booked


def _likeness(fill: Fill | Notice, name: str) -> tuple[object, ...]:
    """A busted fill that is not found passes for one that was removed. So an id that is in the wrong column, or has
    lost its case or its leading zeros, still counts where the execution is otherwise the same.
    """
    return fill.exchange, fill.trade_date, name.casefold().lstrip("0"), fill.price, fill.quantity


def _compare(history: list[Notice], fills: list[Fill]) -> Disagreement | None:
    lots = _by_price(Lot(fill.quantity, fill.price) for fill in fills if not fill.busted)
    problem = _problem(history, fills, lots)
    return Disagreement(problem, history[-1], [fill.row for fill in fills], lots) if problem else None


def _problem(history: list[Notice], fills: list[Fill], lots: tuple[Lot, ...]) -> Problem | None:
    notice = history[-1]
    if notice.voids:
        # The fill may never have been this reader's, and the notice's details are wrong.
        return "not_applied" if fills and notice.before != notice.after and lots == _by_price(notice.before) else None
    if lots != _by_price(notice.after):
        if any(lots == _by_price(each.before) for each in history):
            return "not_applied"
        return "differs" if fills else "missing"
    details: dict[Problem, str] = {
        "other_series": "series",
        "other_side": "routed_side",
        "other_order": "routed_order_id",
    }
    for problem, field in details.items():
        if (ruled := getattr(notice, field)) and any(getattr(fill, field) not in (ruled, "", None) for fill in fills):
            return problem
    return None


def _by_price(lots: Iterable[Lot]) -> tuple[Lot, ...]:
    totals: Counter[int] = Counter()
    for quantity, price in lots:
        totals[price] += quantity
    return tuple(Lot(quantity, price) for price, quantity in sorted(totals.items()) if quantity)
