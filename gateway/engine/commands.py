"""The one path of a write, which the server and an audit share: deduplicate, decide, append, apply."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import Any

from google.protobuf.message import Message
from sqlalchemy import bindparam
from sqlmodel import col, select

from gateway.engine.admission import Admitted
from gateway.engine.clock import ClockWatch
from gateway.rules.levels import OFFICIAL_IN_HEADER
from gateway.rules.times import HOUR, Nanos, format_time
from gateway.store import entries as stored
from gateway.store.log import Append
from gateway.store.prepared import Prepared
from gateway.store.tables import CommandRow
from gateway.v1.clock_pb2 import MendClockRequest
from gateway.v1.command_pb2 import Command
from gateway.wire.entries import PARTICIPANTS, SALT_BYTES, Recorded, encode_entries, open_entry, open_entry_as
from gateway.workflows.checks import require_official
from gateway.workflows.law import law_of, require_level
from gateway.workflows.mends import require_signed_since_mends
from gateway.workflows.refusals import Invalid, NotNow, OverLimit, Unauthenticated
from gateway.workflows.registry import catalog
from gateway.workflows.roster import participant_named
from gateway.workflows.state import Call, Memo, Record, State
from ledger.tiles import ENTRY_BYTES_MAX

# Bounds how long an operator could hold a signed request back.
EXPIRY_AHEAD_MAX = HOUR
INLINE_BYTES_MAX = 32_768

# Twice as quick as calling the class.
_recorded: Callable[[Any], Recorded[Message]] = partial(tuple.__new__, Recorded)
_EARLIER = Prepared(
    select(CommandRow.entry).where(
        col(CommandRow.caller) == bindparam("caller"), col(CommandRow.request_id) == bindparam("request_id")
    )
)


@dataclass(frozen=True)
class Executed:
    """A command's own entry, and the records that follow it."""

    request_id: str
    entry: int
    content: bytes
    records: Sequence[Recorded[Message]]
    # The same records, serialised.
    values: Sequence[bytes]
    is_retry: bool = False


def earlier_entry(state: State, command: Admitted) -> int | None:
    """Where a command with this caller and request id is recorded, if one is."""
    entry: int | None = state.db.value(_EARLIER, caller=command.caller.name, request_id=command.header.request_id)
    return entry


def decide(state: State, command: Admitted, entry: int, now: Nanos) -> list[Record]:
    """The records that are to follow the command, at `entry`. Changes nothing."""
    header, caller = command.header, command.caller
    # Refuses a ledger whose level is beyond this version.
    law_of(state)
    if participant_named(state, caller.name) != caller:
        raise Unauthenticated("KEY_CHANGED", f"{caller.name}'s enrolment changed while this request waited")
    if now > header.expires_at:
        why = f"the request expired at {format_time(header.expires_at)}; it is now {format_time(now)}"
        raise NotNow("REQUEST_EXPIRED", why)
    if header.expires_at > now + EXPIRY_AHEAD_MAX:
        raise Invalid("EXPIRY_TOO_FAR", f"the expiry is more than an hour ahead; it is now {format_time(now)}")
    if header.known_size > entry:
        why = (
            f"the caller has seen {header.known_size:,} entries but this ledger has {entry:,}: it has been rolled back"
        )
        raise NotNow("LEDGER_BEHIND", why)
    require_signed_since_mends(state, header)
    if header.official:
        require_level(state, OFFICIAL_IN_HEADER, "an Official's name in the header")
        require_official(header.official)
    return command.write.decide(state, Call(caller, now, entry, command.digest, command.prepared), command.request)


def execute(state: State, append: Append, command: Admitted, now: Nanos, watch: ClockWatch) -> Executed:
    """A Refusal comes before anything is written, so it spoils nothing for the others in the transaction."""
    if (earlier := earlier_entry(state, command)) is not None:
        return _first_answer(state, command, earlier)
    if append.hold:
        raise NotNow("LEDGER_READ_ONLY", f"the ledger is read-only: {append.hold}")
    # A mend alone is dated by a clock that is behind the ledger, and its expiry is judged by that clock.
    entry, is_mend = append.size, isinstance(command.request, MendClockRequest)
    now = now if is_mend else _dated(append, now, watch)
    records = decide(state, command, entry, now)
    inline = len(command.body) <= INLINE_BYTES_MAX
    own = Command(
        caller=command.caller.name,
        method=command.write.method.path,
        request_id=command.header.request_id,
        request=command.body if inline else b"",
        request_digest=command.digest,
        signature=command.signature,
        record_count=len(records),
    )
    entries, values, contents = encode([Record(own, (own.caller,)), *records], entry, now)
    if not inline:
        stored.keep_attachment(state.db, command.digest, command.body)
    if is_mend:
        append.time = now
    append.add(contents, now)
    try:
        apply(state, entries, records)
    except Exception as error:
        # Too late for a refusal: the transaction must not commit.
        raise RuntimeError(f"the records of {own.method} could not be applied") from error
    return Executed(own.request_id, entry, contents[0], entries[1:], values[1:])


def append_uncommanded(append: Append, records: Sequence[Message], now: Nanos, watch: ClockWatch) -> None:
    """For the ledger's founding and the rotations of its key, which no participant signs and all may read."""
    state, now = State(append.db, Memo()), _dated(append, now, watch)
    law_of(state)
    entries, _, contents = encode([Record(record, (PARTICIPANTS,)) for record in records], append.size, now)
    append.add(contents, now)
    apply(state, entries)


def encode(
    records: Sequence[Record], first_entry: int, now: Nanos
) -> tuple[list[Recorded[Message]], list[bytes], list[bytes]]:
    """The entries, each one's record serialised, and each whole as the ledger keeps it."""
    entries = [_recorded((index, now, each.audience, each.record)) for index, each in enumerate(records, first_entry)]
    values = [each.value or each.record.SerializeToString() for each in records]
    contents = encode_entries(entries, values, os.urandom(SALT_BYTES * len(entries)))
    if max(map(len, contents)) > ENTRY_BYTES_MAX:
        raise OverLimit("ENTRY_TOO_LARGE", f"a record would pass the limit of {ENTRY_BYTES_MAX:,} bytes")
    return entries, values, contents


def apply(state: State, entries: Sequence[Recorded[Message]], decided: Sequence[Record] = ()) -> None:
    """Brings the derived tables up to one command's entries, which must be in the ledger's tables already.

    `decided` are its records as `decide` gave them, if they are at hand.
    """
    columns = {index: each.columns for index, each in enumerate(decided, entries[0].entry + 1) if each.columns}
    state = replace(state, columns=columns) if columns else state
    stored.index_audiences(state.db, entries)
    if isinstance(command := entries[0].record, Command):
        row = dict(caller=command.caller, request_id=command.request_id, entry=entries[0].entry)
        state.db.insert(CommandRow, [dict(row, level=law_of(state).level)])
    for kind, group in groupby(entries, lambda entry: type(entry.record)):
        run = list(group)
        for applier in catalog().appliers.get(kind, ()):
            applier(state, run)


def _dated(append: Append, now: Nanos, watch: ClockWatch) -> Nanos:
    if fault := watch.fault(now, append.time):
        raise fault
    return max(now, append.time)


def _first_answer(state: State, command: Admitted, entry: int) -> Executed:
    content = stored.read_range(state.db, entry, entry + 1)[0]
    first = open_entry_as(content, Command).record
    if (first.method, first.request_digest) != (command.write.method.path, command.digest):
        raise Invalid("REQUEST_ID_REUSED", f"the request id {first.request_id!r} was used for another request")
    records = [open_entry(each) for each in stored.read_range(state.db, entry + 1, entry + 1 + first.record_count)]
    values = [each.record.SerializeToString() for each in records]
    return Executed(first.request_id, entry, content, records, values, is_retry=True)
