"""Gathers what a report shows, for an event or a day, from the tables that the replay built."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Subquery, and_, exists, func, null, select, tuple_
from sqlmodel import col

from gateway.audit.findings import Finding
from gateway.audit.report.chart import Chart, chart_of
from gateway.audit.report.outcomes import Outcomes, linkage_of, outcomes_of
from gateway.audit.report.timeline import Turn, terms_in_words, timeline_of
from gateway.audit.verify import Verified
from gateway.errors import BadInput
from gateway.rules import event_size
from gateway.rules.event_size import Measure
from gateway.rules.prices import dollars
from gateway.rules.times import Nanos, iso_trade_date
from gateway.store.db import Db
from gateway.v1.event_pb2 import Event
from gateway.wire.terms import decode_measure
from gateway.workflows.events.change import agreed_periods, event_measure
from gateway.workflows.rulings import STANDING, RulingRow
from gateway.workflows.tables.events import LIVE, EventRow, SharedTradeRow

_SHARED_NAME = (col(SharedTradeRow.exchange), col(SharedTradeRow.trade_id), col(SharedTradeRow.trade_date))
_RULED_NAME = (col(RulingRow.exchange), col(RulingRow.trade_id), col(RulingRow.trade_date))


class Criterion(NamedTuple):
    name: str
    value: str
    threshold: str
    share: Fraction


@dataclass(frozen=True)
class EventStory:
    event: Event
    terms: list[str]
    measure: Measure
    criteria: list[Criterion]
    timeline: list[Turn]
    chart: Chart | None


@dataclass(frozen=True)
class Subject:
    # None for a report of one event.
    day: date | None
    # A day's trades, from every source.
    chart: Chart | None
    events: list[EventStory]
    outcomes: Outcomes
    linkage: dict[str, Counter[str]]
    findings: list[Finding]


def event_subject(db: Db, verified: Verified, event_id: str | None, overdue_before: Nanos) -> Subject:
    """With no id, the latest event."""
    events = _events(db)
    if not events:
        raise BadInput("the ledger holds no event, drills aside; name a day instead")
    event_id = event_id or list(events)[-1]
    if event_id not in events:
        raise BadInput(f"the ledger has no event {event_id!r}, drills aside; its latest is {list(events)[-1]}")
    shared = col(SharedTradeRow.event) == event_id
    # The desk rules by an event's terms on trades that were never shared, too.
    rulings = _rulings_on(shared) | (col(RulingRow.event) == event_id)
    return Subject(
        day=None,
        chart=None,
        events=[_story(db, events[event_id])],
        outcomes=outcomes_of(db, rulings, _count_unruled(db, shared)),
        linkage=linkage_of(db, rulings, overdue_before),
        findings=_findings(verified, [event_id], None),
    )


def day_subject(db: Db, verified: Verified, day: date, overdue_before: Nanos) -> Subject:
    """The trades executed that day, whenever they were ruled, and the events that hold any or were opened then."""
    events, rulings = _events(db), col(RulingRow.trade_date) == day.isoformat()
    shared = and_(col(SharedTradeRow.trade_date) == day.isoformat(), col(SharedTradeRow.event).in_(events))
    holding = set(db.values(select(col(SharedTradeRow.event)).where(LIVE, shared).distinct()))
    named = [
        name for name, event in events.items() if name in holding or iso_trade_date(event.opened_at) == day.isoformat()
    ]
    return Subject(
        day=day,
        chart=chart_of(db, _trades(rulings, shared)),
        events=[_story(db, events[name]) for name in named],
        outcomes=outcomes_of(db, rulings, _count_unruled(db, shared)),
        linkage=linkage_of(db, rulings, overdue_before),
        findings=_findings(verified, named, day),
    )


def _events(db: Db) -> dict[str, Event]:
    events = map(Event.FromString, db.values(select(col(EventRow.content)).order_by(col(EventRow.number))))
    return {event.opened.event: event for event in events if not event.opened.drill}


def _story(db: Db, event: Event) -> EventStory:
    periods, shared = agreed_periods(event), col(SharedTradeRow.event) == event.opened.event
    # After the first ruling the determination is final, whatever is shared later.
    determined = event.HasField("determination")
    measure = decode_measure(event.determination.measure) if determined else event_measure(event)
    return EventStory(
        event=event,
        terms=[terms_in_words(period) for period in periods],
        measure=measure,
        criteria=_criteria(measure),
        timeline=timeline_of(db, event.opened.event),
        chart=chart_of(db, _trades(_rulings_on(shared), shared), periods),
    )


def _criteria(measure: Measure) -> list[Criterion]:
    rows = (
        ("Worst-Case Adjustment Penalty", dollars(measure.penalty), dollars(event_size.PENALTY_THRESHOLD)),
        ("Contracts", f"{measure.contracts:,}", f"{event_size.CONTRACTS_THRESHOLD:,}"),
        ("Notional value", dollars(measure.notional), dollars(event_size.NOTIONAL_THRESHOLD)),
        ("Transactions", f"{measure.transactions:,}", f"{event_size.TRANSACTIONS_THRESHOLD:,}"),
    )
    return [Criterion(*row, share) for row, share in zip(rows, measure.shares.values(), strict=True)]


def _rulings_on(shared: ColumnElement[bool]) -> ColumnElement[bool]:
    """Whatever their source: an appeal or a filing may have had the last word on a trade in an event."""
    return tuple_(*_RULED_NAME).in_(select(*_SHARED_NAME).where(LIVE, shared))


def _unruled(shared: ColumnElement[bool]) -> Subquery:
    ruled = exists().where(STANDING, tuple_(*_RULED_NAME) == tuple_(*_SHARED_NAME))
    # Two events can hold one trade.
    time = func.min(SharedTradeRow.time).label("time")
    return select(_SHARED_NAME[0], time).where(LIVE, shared, ~ruled).group_by(*_SHARED_NAME).subquery()


def _count_unruled(db: Db, shared: ColumnElement[bool]) -> Counter[str]:
    exchange = _unruled(shared).c.exchange
    return Counter(dict(db.rows(select(exchange, func.count()).group_by(exchange))))


def _trades(rulings: ColumnElement[bool], shared: ColumnElement[bool]) -> Subquery:
    columns: list[Any] = [col(RulingRow.executed_at).label("time"), RulingRow.outcome]
    ruled = select(*columns).where(STANDING, rulings)
    return ruled.union_all(select(_unruled(shared).c.time, null())).subquery()


def _findings(verified: Verified, events: Sequence[str], day: date | None) -> list[Finding]:
    days = ("", str(day))
    return [
        finding
        for finding in verified.findings
        if (finding.about.event in events if finding.about.event else finding.about.day in days)
    ]
