"""Compares what a command recorded with what it should have: fields and audiences, not bytes or wording."""

import re
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

from google.protobuf.message import Message
from google.protobuf.unknown_fields import UnknownFieldSet

from gateway.rules.prices import dollars
from gateway.rules.times import format_time
from gateway.store.db import Db
from gateway.store.entries import read_range
from gateway.v1.linkage_filing_pb2 import LinkageFiled
from gateway.v1.ruling_pb2 import Ruling
from gateway.v1.trade_pb2 import Trade
from gateway.wire.entries import Recorded, open_entry
from gateway.workflows.state import Record

# Fields in which the gateway says in words what the other fields hold.
WORDING = frozenset({"explanation"})

_AMOUNT = re.compile("price|(fee|limit|bid|ask|amount|settlement|width|increment)$")
_TIME = re.compile("(^|_)(at|time|deadline|start|end|before)$")
_SHOWN_MAX = 3
_VALUE_LENGTH_MAX = 80


class Difference(NamedTuple):
    reason: str
    entry: int
    why: str


def first_difference(
    db: Db, command: int, recorded: Sequence[Recorded[Message]], owed: Sequence[Record]
) -> Difference | None:
    """`recorded` and `owed` are the records that follow the command at index `command`."""
    for index, (entry, due) in enumerate(zip_longest(recorded, owed), command + 1):
        if entry is None or due is None or type(entry.record) is not type(due.record):
            return _misplaced(db, command, index, entry and entry.record, due and due.record, len(recorded) - len(owed))
        name = due.record.DESCRIPTOR.name
        if entry.record != due.record and (fields := list(_differences(entry.record, due.record))):
            more = f"; and {len(fields) - _SHOWN_MAX} more" if len(fields) > _SHOWN_MAX else ""
            why = f"in this {name}, {'; '.join(fields[:_SHOWN_MAX])}{more}"
            return Difference("WRONG_RECORD", index, why + _on_trade(db, due.record))
        if entry.audience != due.audience and sorted(entry.audience) != sorted(due.audience):
            why = f"this {name} is addressed to {_names(entry.audience)}, but is meant for {_names(due.audience)}"
            return Difference("WRONG_AUDIENCE", index, why + _on_trade(db, due.record))
    return None


def _misplaced(
    db: Db, command: int, index: int, found: Message | None, due: Message | None, surplus: int
) -> Difference:
    if found is not None and (due is None or surplus > 0):
        why = f"the command gives rise to no {found.DESCRIPTOR.name} here"
        return Difference("UNFOUNDED_RECORD", index, why + _on_trade(db, found))
    owed, trade = f"the {due.DESCRIPTOR.name if due is not None else ''} that the command owes", _on_trade(db, due)
    if found is None:
        return Difference("MISSING_RECORD", command, f"{owed} is missing; it belongs at entry {index}{trade}")
    return Difference("MISSING_RECORD", index, f"{owed} is missing; a {found.DESCRIPTOR.name} is in its place{trade}")


def _on_trade(db: Db, record: Any) -> str:
    """The trade that a record holds or names, or else that of the earlier entry which it is about."""
    if isinstance(trade := getattr(record, "trade", None), Trade):
        return f", on {trade.exchange[:_VALUE_LENGTH_MAX]}'s trade {trade.trade_id[:_VALUE_LENGTH_MAX]}"
    if getattr(record, "trade_id", "") and hasattr(record, "exchange"):
        return _on_trade(db, Ruling(trade=Trade(exchange=record.exchange, trade_id=record.trade_id)))
    if isinstance(record, LinkageFiled):
        return f", on execution {record.fill.routed_exec_id[:_VALUE_LENGTH_MAX]}"
    if isinstance(inner := getattr(record, "step", None) or getattr(record, "ruling", None), Message):
        return _on_trade(db, inner)
    for name in ("ruling", "notice", "claim", "linkage_filing"):
        named = str(getattr(record, name, ""))
        if re.fullmatch("[1-9][0-9]{0,17}", named) and (earlier := read_range(db, int(named), int(named) + 1)):
            return _on_trade(db, open_entry(earlier[0]).record)
    return ""


def _differences(found: Message, due: Message, path: str = "") -> Iterator[str]:
    if len(UnknownFieldSet(found)):
        yield f"{path.removesuffix('.') or 'the record'} has a field that this version does not know"
    for field in due.DESCRIPTOR.fields:
        if field.name not in WORDING:
            yield from _field_differences(field, _value(found, field), _value(due, field), path + field.name)


def _field_differences(field: Any, found: Any, due: Any, path: str) -> Iterator[str]:
    if isinstance(found, Message) and isinstance(due, Message):
        yield from _differences(found, due, f"{path}.")
    elif isinstance(found, list) and field.message_type and len(found) == len(due):
        for number, pair in enumerate(zip(found, due, strict=True)):
            yield from _differences(*pair, path=f"{path}[{number}].")
    elif found != due:
        yield f"{path} is {_shown(field, found)} but should be {_shown(field, due)}"


def _value(message: Message, field: Any) -> Any:
    if field.is_repeated:
        return list(getattr(message, field.name))
    return None if field.has_presence and not message.HasField(field.name) else getattr(message, field.name)


def _shown(field: Any, value: Any) -> str:
    if value is None or isinstance(value, Message):
        return "absent" if value is None else "present"
    if isinstance(value, list):
        return f"a list of {len(value)}" if field.message_type else repr(value)[:_VALUE_LENGTH_MAX]
    if field.enum_type and value in field.enum_type.values_by_number:
        return str(field.enum_type.values_by_number[value].name)
    if field.type in (field.TYPE_INT64, field.TYPE_SINT64) and _AMOUNT.search(field.name):
        return dollars(value)
    if field.type == field.TYPE_INT64 and _TIME.search(field.name):
        return format_time(value)
    return (value.hex() if isinstance(value, bytes) else repr(value))[:_VALUE_LENGTH_MAX]


def _names(audience: Sequence[str]) -> str:
    return ", ".join(audience)[:_VALUE_LENGTH_MAX] or "no one"
