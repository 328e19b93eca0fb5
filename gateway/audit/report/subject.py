"""Gathers what a report shows, from the tables that the replay built."""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Subquery, column, exists, func, null, select, text, tuple_
from sqlmodel import col

from gateway.audit.cases import Case, Cases, grouped
from gateway.audit.findings import Finding
from gateway.audit.report.chart import Chart, chart_of
from gateway.audit.report.outcomes import Outcomes, linkage_of, outcomes_of
from gateway.audit.report.scope import RULED_NAME, SHARED_NAME, Scope, Selection, rulings_on
from gateway.audit.report.timeline import Turn, terms_in_words, timeline_of
from gateway.audit.tables.common import Ledger
from gateway.audit.tables.desk import agreements, appeals
from gateway.audit.tables.rulings import rulings
from gateway.errors import BadInput
from gateway.rules import event_size
from gateway.rules.event_size import Measure
from gateway.rules.prices import dollars
from gateway.rules.times import iso_trade_date
from gateway.store.db import Db
from gateway.v1.event_pb2 import Event
from gateway.wire.terms import decode_measure
from gateway.workflows.events.change import agreed_periods, event_measure
from gateway.workflows.rulings import STANDING, RulingRow
from gateway.workflows.tables.events import LIVE, EventRow, SharedTradeRow

ROWS_SHOWN = 25

_CORRECTIONS = col(RulingRow.entry).in_(
    text("SELECT entry FROM audit_case WHERE kind = 'corrected_ruling'").columns(column("entry"))
)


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


class Listing(NamedTuple):
    """Rows of the tables. The page does not grow with them."""

    # By status.
    counts: Counter[str]
    latest: list[Mapping[str, Any]]


@dataclass(frozen=True)
class Subject:
    scope: Scope
    # Of the trades in scope, from every source. None for a report of one event, whose story has it.
    chart: Chart | None
    events: list[EventStory]
    outcomes: Outcomes
    appeals: Listing
    agreements: Listing
    corrections: Listing
    linkage: dict[str, Counter[str]]
    findings: list[Finding]


def subject_of(ledger: Ledger, scope: Scope) -> Subject:
    """With an empty scope, the latest event. Trades count by when they were executed, whenever they were ruled."""
    db, events = ledger.db, _events(ledger.db)
    if (scope.event or scope == Scope()) and not events:
        raise BadInput("the ledger holds no event, drills aside; name a day, a period, a firm or an exchange instead")
    if scope == Scope():
        scope = Scope(event=list(events)[-1])
    if scope.event and scope.event not in events:
        raise BadInput(f"the ledger has no event {scope.event!r}, drills aside; its latest is {list(events)[-1]}")
    chosen = Selection(db, scope)
    named = [scope.event] if scope.event else _events_in(db, chosen, events)
    corrections = (row for row in rulings(ledger, _CORRECTIONS) if chosen.has_row(row))
    cases = (case for case in Cases(db).read() if chosen.has_case(case, named))
    return Subject(
        scope=scope,
        chart=None if scope.event else chart_of(db, _trades(chosen.rulings, chosen.shared)),
        events=[_story(db, events[name]) for name in named],
        outcomes=outcomes_of(db, chosen.rulings, _count_unruled(db, chosen.shared), scope.firm),
        appeals=_listing(filter(chosen.has_row, appeals(ledger)), lambda row: row["verdict"] or row["status"]),
        agreements=_listing(filter(chosen.has_row, agreements(ledger)), lambda row: row["outcome"] or row["status"]),
        corrections=_listing(corrections, lambda row: row["outcome"]),
        linkage=linkage_of(db, chosen.rulings, ledger.now - ledger.overdue_after),
        findings=grouped(cases if scope.event or (scope.start and scope.start == scope.end) else map(_of_month, cases)),
    )


def _events_in(db: Db, chosen: Selection, events: dict[str, Event]) -> list[str]:
    """Those that hold any of the trades, and those that were opened in the period unless it is of someone's trades."""
    scope = chosen.scope
    holding = set(db.values(select(col(SharedTradeRow.event)).where(LIVE, chosen.shared).distinct()))
    opened = {name for name, event in events.items() if scope.has_day(iso_trade_date(event.opened_at))}
    return [name for name in events if name in holding or (name in opened and not scope.whose)]


def _of_month(case: Case) -> Case:
    """A year's findings, day by day, would bury the page."""
    return case._replace(concerning=case.concerning._replace(day=case.concerning.day[:7]))


def _listing(rows: Iterable[Mapping[str, Any]], status_of: Callable[[Mapping[str, Any]], str]) -> Listing:
    counts, latest = Counter[str](), deque[Mapping[str, Any]](maxlen=ROWS_SHOWN)
    for row in rows:
        counts[status_of(row)] += 1
        latest.append(row)
    return Listing(counts, list(latest))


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
        chart=chart_of(db, _trades(rulings_on(shared), shared), periods),
    )


def _criteria(measure: Measure) -> list[Criterion]:
    rows = (
        ("Worst-Case Adjustment Penalty", dollars(measure.penalty), dollars(event_size.PENALTY_THRESHOLD)),
        ("Contracts", f"{measure.contracts:,}", f"{event_size.CONTRACTS_THRESHOLD:,}"),
        ("Notional value", dollars(measure.notional), dollars(event_size.NOTIONAL_THRESHOLD)),
        ("Transactions", f"{measure.transactions:,}", f"{event_size.TRANSACTIONS_THRESHOLD:,}"),
    )
    return [Criterion(*row, share) for row, share in zip(rows, measure.shares.values(), strict=True)]


def _unruled(shared: ColumnElement[bool]) -> Subquery:
    ruled = exists().where(STANDING, tuple_(*RULED_NAME) == tuple_(*SHARED_NAME))
    # Two events can hold one trade.
    time = func.min(SharedTradeRow.time).label("time")
    return select(SHARED_NAME[0], time).where(LIVE, shared, ~ruled).group_by(*SHARED_NAME).subquery()


def _count_unruled(db: Db, shared: ColumnElement[bool]) -> Counter[str]:
    exchange = _unruled(shared).c.exchange
    return Counter(dict(db.rows(select(exchange, func.count()).group_by(exchange))))


def _trades(which: ColumnElement[bool], shared: ColumnElement[bool]) -> Subquery:
    columns: list[Any] = [col(RulingRow.executed_at).label("time"), RulingRow.outcome]
    ruled = select(*columns).where(STANDING, which)
    return ruled.union_all(select(_unruled(shared).c.time, null())).subquery()
