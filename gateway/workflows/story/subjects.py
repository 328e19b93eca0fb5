"""What each record is about. It goes by the names of a record's fields, so a new type of record needs nothing here."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from google.protobuf.message import Message
from sqlmodel import Field, SQLModel, col, select

from gateway.rules.times import trade_date
from gateway.store.db import in_parts, int64
from gateway.v1.linkage_pb2 import LinkageNotice
from gateway.v1.ruling_pb2 import Ruling
from gateway.v1.trade_pb2 import Trade
from gateway.wire.entries import Recorded, load_protos
from gateway.wire.events import DRILL_PREFIX
from gateway.workflows.registry import applies
from gateway.workflows.state import State

# Fields that hold the ledger index of what a record follows from.
_REFERENCES = ("ruling", "rulings", "claim", "appeal", "linkage_filing", "notice", "command")
_TELLING = {*_REFERENCES, "trade", "trade_id", "fill", "step", "filing", "event"}
# Rulings and notices have indexes of their own, and the others say nothing of any one trade.
_LEFT_OUT = {
    Ruling.__name__,
    LinkageNotice.__name__,
    "DrillRuling",
    "Answered",
    "EventAnnounced",
    "RulingsBegun",
    "DropAsked",
    "PageRuled",
    "FilingRuled",
}


class SubjectRow(SQLModel, table=True):
    __tablename__ = "subject"

    subject: str = Field(primary_key=True)
    entry: int = int64(primary_key=True)


def of_entry(entry: int | str) -> str:
    return f"#{entry}"


def of_trade(exchange: str, trade_id: str) -> str:
    return f"trade {exchange} {trade_id}"


def of_fill(exchange: str, time: int, exec_id: str) -> str:
    return f"fill {exchange} {trade_date(time)} {exec_id}"


def of_price(event: str, exchange: str, series: str, lookup_time: int) -> str:
    return f"price {event} {exchange} {series} {lookup_time}"


def of_seals(event: str, exchange: str) -> str:
    return f"seals {event} {exchange}"


def entries_about(state: State, subjects: Iterable[str]) -> list[int]:
    query, subject = select(SubjectRow.entry), col(SubjectRow.subject)
    parts = in_parts(sorted(subjects))
    return sorted({entry for part in parts for entry in state.db.values(query.where(subject.in_(part)))})


def fields(record: Message) -> dict[str, Any]:
    return {field.name: value for field, value in record.ListFields()}


def _subjects(record: Message) -> list[str]:
    """The narrowest that it names."""
    has = fields(record)
    event, exchange = has.get("event", ""), has.get("exchange", "")
    if event.startswith(DRILL_PREFIX):
        return []
    if isinstance(trade := has.get("trade"), Trade):
        return [of_trade(trade.exchange, trade.trade_id)]
    if "trade_id" in has and "trade_date" in has:
        return [of_trade(exchange, has["trade_id"])]
    if "fill" in has:
        return [of_fill(exchange, has["fill"].time, has["fill"].routed_exec_id)]
    if references := list(_references(has.get("step", record))):
        return references
    if event and hasattr(price := has.get("price"), "lookup_time"):
        return [of_price(event, exchange, price.series, price.lookup_time)]  # type: ignore[union-attr]
    if event and "batch_ids" in record.DESCRIPTOR.fields_by_name:
        return [of_seals(event, exchange)]
    return [name] if (name := has.get("filing", event)) else []


def _references(record: Message) -> Iterator[str]:
    for field, value in record.ListFields():
        if field.name in _REFERENCES and not field.message_type:
            yield from map(of_entry, value if field.is_repeated else [value])


def _record_types() -> Iterator[type[Message]]:
    for generated in load_protos():
        for name, descriptor in generated.DESCRIPTOR.message_types_by_name.items():
            if name not in _LEFT_OUT and _TELLING.intersection(descriptor.fields_by_name):
                yield getattr(generated, name)


@applies(*_record_types())
def apply_subjects(state: State, entries: Sequence[Recorded[Message]]) -> None:
    rows = [dict(subject=name, entry=e.entry) for e in entries for name in dict.fromkeys(_subjects(e.record))]
    state.db.insert(SubjectRow, rows)
