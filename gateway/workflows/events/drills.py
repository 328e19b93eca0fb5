"""Drills: events opened as practice. Their rulings are kept apart from real ones, bind no trade and owe no notice."""

from collections.abc import Callable, Hashable, Iterable, Sequence

from sqlalchemy import bindparam
from sqlmodel import col, select

from gateway.rules.books.law import Law
from gateway.rules.books.rulebook import NoRuleInForce, Rulebook, no_events
from gateway.rules.times import MINUTE, trade_date
from gateway.rules.trade import Trade
from gateway.store.db import in_parts
from gateway.store.entries import read_records
from gateway.v1.drill_pb2 import DrillRuling
from gateway.v1.event_pb2 import Event
from gateway.v1.ruling_pb2 import Ruling
from gateway.wire.entries import Recorded
from gateway.wire.events import is_drill
from gateway.wire.trades import TradeName, trade_columns
from gateway.workflows.refusals import Invalid
from gateway.workflows.registry import applies
from gateway.workflows.rulings import standing_rulings
from gateway.workflows.state import State
from gateway.workflows.tables.events import DrillRulingRow

MARK = "DRILL, binding no trade. "

_BY_ID = select(DrillRulingRow.trade_id, DrillRulingRow.trade_date, DrillRulingRow.entry).where(
    col(DrillRulingRow.event) == bindparam("event"),
    col(DrillRulingRow.exchange) == bindparam("exchange"),
    col(DrillRulingRow.trade_id).in_(bindparam("ids", expanding=True)),
)


def check_pin(law: Law, drill: bool, rulebook: str) -> None:
    if not rulebook:
        return
    if not drill:
        raise Invalid("NOT_A_DRILL", "only a drill may pin a rulebook: a real trade is ruled under that of its date")
    try:
        _with_events(law.books.named(rulebook))
    except NoRuleInForce as error:
        raise Invalid("NO_RULE_IN_FORCE", str(error)) from None


def rulebooks_in(law: Law, event: Event) -> Callable[[Trade], Rulebook]:
    """Gives a trade's rulebook, or raises NoRuleInForce. It looks once for each minute: no day begins within one."""
    found: dict[Hashable, Rulebook] = {}

    def rulebook_of(trade: Trade) -> Rulebook:
        key = trade.exchange, trade.time // MINUTE, trade.class_kind
        return found.get(key) or found.setdefault(key, _rulebook_in(law, event, trade))

    return rulebook_of


def _rulebook_in(law: Law, event: Event, trade: Trade) -> Rulebook:
    """For a date with no events, a drill takes the rule of the day on which it was opened."""
    if event.opened.rulebook:
        return law.books.named(event.opened.rulebook)
    try:
        return _with_events(law.rulebook_of(trade))
    except NoRuleInForce as error:
        if not event.opened.drill:
            raise NoRuleInForce(f"{error}; a drill takes trades of any date") from None
    return _with_events(law.books.on(trade.exchange, trade_date(event.opened_at)))


def binding_rulings(
    state: State, event_id: str, exchange: str, names: Iterable[TradeName]
) -> dict[TradeName, Recorded[Ruling]]:
    """Those that the event must leave as they are: the standing rulings, or in a drill only its own."""
    if not is_drill(event_id):
        return standing_rulings(state, exchange, names)
    wanted = set(names)
    parts = in_parts(sorted({name.trade_id for name in wanted}))
    rows = (row for ids in parts for row in state.db.rows(_BY_ID, event=event_id, exchange=exchange, ids=ids))
    entries = {name: entry for trade_id, day, entry in rows if (name := TradeName(trade_id, day)) in wanted}
    recorded = read_records(state.db, list(entries.values()), DrillRuling)
    return {name: Recorded(*each[:3], each.record.ruling) for name, each in zip(entries, recorded, strict=True)}


@applies(DrillRuling)
def apply_drill_rulings(state: State, entries: Sequence[Recorded[DrillRuling]]) -> None:
    rulings = [(each.entry, each.record.ruling) for each in entries]
    rows = [dict(trade_columns(ruling.trade), entry=entry, event=ruling.event) for entry, ruling in rulings]
    state.db.insert(DrillRulingRow, rows)


def _with_events(book: Rulebook) -> Rulebook:
    if not book.has_events:
        raise no_events(book.id)
    return book
