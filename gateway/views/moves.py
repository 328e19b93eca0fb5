"""Whose move it is, as rows and in words."""

from typing import TypedDict

from gateway.client.desk_queue import QueueItem
from gateway.rules.times import SECOND, Nanos, for_people
from gateway.views.notices import wait_in_words
from gateway.views.view import Time, View
from gateway.wording import counted

QUEUE_TABLE = ("exchange", "kind", "name", "trades", "next", "since", "due_at", "overdue")

_SUBJECTS = {
    "appeal": "the appeal of ruling {}",
    "linkage_filing": "the linkage filing by {}",
    "linkage_notice": "linkage with {}",
    "follow_up": "follow-up",
    "ledger": "the ledger",
}


class _ItemRow(TypedDict):
    exchange: str
    kind: str
    name: str | None
    next: str
    trades: int
    since: Time
    due_at: Time | None


class QueueRow(_ItemRow):
    overdue: bool


_ITEM: View[QueueItem, _ItemRow] = View(_ItemRow)


def queue_row(item: QueueItem, now: Nanos, *, exact: bool = True) -> QueueRow:
    """People are given times to the second, and never a later deadline than the true one."""
    overdue = item.due_at is not None and now > item.due_at
    if not exact:
        item = item._replace(since=_second(item.since), due_at=item.due_at and _second(item.due_at))
    return {**_ITEM(item), "overdue": overdue}


def subject_of(item: QueueItem) -> str:
    return _SUBJECTS.get(item.kind, "{}").format(item.name)


def move_in_words(item: QueueItem, now: Nanos, reader: str) -> str:
    subject = subject_of(item)
    noun = {"linkage_notice": "notice", "follow_up": "ruling"}.get(item.kind, "trade")
    step = item.next + (f" ({counted(item.trades, noun)})" if item.trades else "")
    if item.waits:
        return f"{subject} is open: {'' if item.exchange == reader else f'{item.exchange} is to '}{step}."
    whose = "Your" if item.exchange == reader else f"{item.exchange}'s"
    return f"{whose} move in {subject}: {step}.{_deadline(item.due_at, now)}"


def _deadline(due_at: Nanos | None, now: Nanos) -> str:
    if due_at is None:
        return ""
    when, gap = for_people(_second(due_at)), wait_in_words(abs(due_at - now) // SECOND)
    return f" It was due at {when}, {gap} ago." if now > due_at else f" It is due at {when}, in {gap}."


def _second(time: Nanos) -> Nanos:
    return time // SECOND * SECOND
