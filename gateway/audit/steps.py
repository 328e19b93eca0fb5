"""Reads a ledger as the steps in which it was written, checking each entry's index and time."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from google.protobuf.message import Message

from gateway.audit.errors import bad_entry, too_old
from gateway.engine.founding import FOUNDING_RECORDS
from gateway.rules.levels import NEWEST
from gateway.rules.times import Nanos, format_time
from gateway.v1.clock_pb2 import MendClockRequest
from gateway.v1.command_pb2 import Command
from gateway.v1.law_pb2 import LevelRaised
from gateway.wire.entries import Recorded, open_entry
from gateway.wire.methods import method_of
from gateway.wire.values import check_time

# Far more than any command gives rise to. It bounds what a false count can make an audit hold.
RECORDS_MAX = 100_000


class Step(NamedTuple):
    """Entries that were written as one: the founding entries, a command and its records, or an entry by itself."""

    entries: list[Recorded[Message]]
    contents: list[bytes]

    @property
    def entry(self) -> int:
        return self.entries[0].entry

    @property
    def time(self) -> int:
        return self.entries[0].time


def steps_of(contents: Iterable[bytes], start: int = 0, time: Nanos | None = None) -> Iterator[Step]:
    """`time` is that of the entry before `start`."""
    entries = _opened(contents, start, time)
    for first, content in entries:
        count = _records_after(first)
        step = Step([first], [content])
        for record, content in islice(entries, min(count, RECORDS_MAX)):
            if record.time != first.time or isinstance(record.record, Command):
                why = f"entry {first.entry} has {count} records, but only {len(step.entries) - 1} were written with it"
                raise bad_entry("MISSING_RECORD", record.entry, why)
            step.entries.append(record)
            step.contents.append(content)
            if level := level_beyond(record):
                # What follows may be of types that this version does not know.
                yield step
                raise too_old(first.entry, level)
        if len(step.entries) <= count:
            why = f"it has {count} records, but they end after {len(step.entries) - 1}"
            raise bad_entry("MISSING_RECORD", first.entry, why)
        yield step


def level_beyond(entry: Recorded[Message]) -> int:
    """The level to which the entry raises the ledger, if this version does not know it. Otherwise 0."""
    return entry.record.level if isinstance(entry.record, LevelRaised) and entry.record.level > NEWEST else 0


def _records_after(first: Recorded[Message]) -> int:
    if first.entry == 0:
        return len(FOUNDING_RECORDS) - 1
    return first.record.record_count if isinstance(first.record, Command) else 0


def _is_mend(record: Message) -> bool:
    """The replay then checks that the operator signed it, and that it may go back so far."""
    return isinstance(record, Command) and record.method == method_of(MendClockRequest).path


def _opened(contents: Iterable[bytes], start: int, time: Nanos | None) -> Iterator[tuple[Recorded[Message], bytes]]:
    for index, content in enumerate(contents, start):
        try:
            entry = open_entry(content)
            if entry.time != time:
                check_time("its time", entry.time)
        except ValueError as error:
            raise bad_entry("UNREADABLE_ENTRY", index, str(error)) from None
        if entry.entry != index:
            why = f"it calls itself entry {entry.entry}, so entries were removed, repeated or reordered"
            raise bad_entry("OUT_OF_PLACE", index, why)
        if time is not None and entry.time < time and not _is_mend(entry.record):
            why = f"its time, {format_time(entry.time)}, is before that of the entry before it, {format_time(time)}"
            raise bad_entry("TIME_REVERSED", index, why)
        time = entry.time
        yield entry, content
