"""A running ledger: serves writes and reads to callers whose TLS key is known. It knows nothing of gRPC."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import groupby
from typing import Any

from google.protobuf.message import Message

from gateway.engine.admission import Admitted
from gateway.engine.callers import Callers
from gateway.engine.clock import ClockWatch, host_time
from gateway.engine.commands import Executed
from gateway.engine.feed import whole_head
from gateway.engine.follower import Follower
from gateway.engine.home import Home
from gateway.engine.preparing import Preparer
from gateway.engine.writer import Writer
from gateway.rules.times import Nanos
from gateway.store.shelf import Shelf
from gateway.v1.ledger_key_pb2 import ListRotationsRequest
from gateway.v1.roster_pb2 import Participant
from gateway.wire.codec import as_field
from gateway.wire.known import Known
from gateway.workflows.registry import Read
from gateway.workflows.roster import may_read
from gateway.workflows.state import Memo, State
from ledger.v1.entry_pb2 import Receipt

# A gateway that is out of service gets no write to prove it well again, so a failed one is forgotten.
FAILURE_REMEMBERED_SECONDS = 10


class Gateway:
    def __init__(self, home: Home, quote_bytes: int, clock: Callable[[], Nanos] | None = None) -> None:
        """Only the host's own clock, which is the default, is watched for jumps."""
        self.log = log = home.open_log()
        self.clock = clock or host_time
        try:
            self._watch = ClockWatch() if clock else ClockWatch.of(home.path, log.database, self.clock())
        except BaseException:
            log.database.close()
            raise
        self._watch.save()
        # Not in TMPDIR, which is memory on many systems.
        self._memo = Memo(shelf=Shelf(quote_bytes, home.path))
        self._callers = Callers(log, self._memo)
        self._preparer = Preparer(log.database, self._memo)
        self._writer = Writer(log, self._memo, self.clock, self._watch)
        self._follower = Follower(log)

    @property
    def trouble(self) -> str | None:
        """The reason why it cannot take writes, if there is one."""
        failed_at = self._writer.failed_at
        failing = failed_at is not None and time.monotonic() - failed_at < FAILURE_REMEMBERED_SECONDS
        clock = self._watch.fault(self.clock(), self.log.released.time)
        return self._follower.trouble or ("STORAGE_FAILED" if failing else clock.reason if clock else None)

    @property
    def writes_waiting(self) -> int:
        return self._writer.waiting

    @property
    def crowded(self) -> int:
        return self._writer.crowded

    def close(self) -> None:
        self._follower.close()
        self._preparer.close()
        self._writer.close()
        self.log.database.close()

    @contextmanager
    def reading(self) -> Iterator[State]:
        with self.log.database.reading() as db:
            yield State(db, self._memo)

    def identify(self, tls_key_digest: bytes) -> Participant:
        return self._callers.holding(tls_key_digest)

    def read(self, caller: Participant, read: Read, request: Message, known: Known | None = None) -> Message:
        """The caller's role must have been checked."""
        with self.reading() as state:
            # Either way the head is released, so that no one acts on a ruling that a failover could lose.
            if isinstance(request, ListRotationsRequest):
                # A caller needs these to check any checkpoint, and they prove themselves.
                self.log.head(state.db)
            else:
                whole_head(self.log, state.db, known)
            response: Message = read.answer(state, caller, request)
        return response

    def write(self, command: Admitted) -> tuple[Message, Executed]:
        with self._preparer.prepared(command, self.clock()) as prepared:
            executed = self._writer.submit(prepared)
        receipt = self.receipt(executed.entry, executed.content, command.header.known_size)
        return _respond(command, receipt, executed), executed

    def receipt(self, index: int, entry: bytes, known_size: int) -> Receipt:
        head = self.log.released
        return Receipt(
            entry=entry,
            inclusion_proof=self.log.prove_inclusion(index, head.size),
            checkpoint=head.checkpoint,
            consistency_proof=self.log.prove_consistency(known_size, head.size),
        )


def _respond(command: Admitted, receipt: Receipt, executed: Executed) -> Any:
    """Made from the records alone, so that a retry gets the first answer."""
    response: Any = command.write.method.response()
    response.receipt.CopyFrom(receipt)
    fields = {field.message_type: field for field in response.DESCRIPTOR.fields if field.name not in command.omitted}
    records = zip(executed.records, executed.values, strict=True)
    for (kind, audience), run in groupby(records, lambda each: (type(each[0].record), each[0].audience)):
        if (field := fields.get(kind.DESCRIPTOR)) is not None and may_read(command.caller, audience):
            values = [value for _, value in run]
            if not field.is_repeated:
                response.ClearField(field.name)
                del values[:-1]
            response.MergeFromString(as_field(field.number, values))
    return response
