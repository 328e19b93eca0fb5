"""Reads the ledger's entries, each checked against a signed checkpoint."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from math import inf
from typing import NamedTuple

from google.protobuf.message import Message
from grpc import StatusCode

from gateway.client.client import Client
from gateway.client.errors import Refused
from gateway.client.plumbing.heartbeats import unless_silent
from gateway.errors import CheckFailed, Unreachable
from gateway.v1 import ledger_service_pb2 as pb
from gateway.wire.entries import Recorded
from gateway.wire.methods import HEARTBEAT_SECONDS, method_of
from ledger.checkpoint import Checkpoint
from ledger.v1.entry_pb2 import Receipt

SILENCE_SECONDS = 3 * HEARTBEAT_SECONDS

_RECONNECT_SECONDS = 0.2

# Is told when a stream is lost, and when it is back.
Warn = Callable[[str], None]


def no_warning(_: str) -> None:
    pass


class Page(NamedTuple):
    entries: list[Recorded[Message]]
    # Where to resume once these are dealt with.
    next_index: int
    caught_up: bool


class Entries:
    def __init__(self, client: Client) -> None:
        self.client = client

    def receipt(self, index: int) -> Receipt:
        known = self.client.trust.size
        receipt = self.client.read(pb.GetReceiptRequest(index=index, known_size=known), pb.GetReceiptResponse).receipt
        if self.client.check_receipt(receipt, known).entry != index:
            raise CheckFailed(f"the gateway sent another entry for {index}")
        return receipt

    def read(self, start: int = 0, kinds: Iterable[type[Message]] = ()) -> Iterator[Recorded[Message]]:
        """What the caller may read, from `start` to the present. A record of an unknown type comes as an Any."""
        for page in self.pages(start, kinds):
            yield from page.entries

    def pages(self, start: int = 0, kinds: Iterable[type[Message]] = ()) -> Iterator[Page]:
        wanted = _filter(kinds)
        while True:
            request = pb.ListEntriesRequest(start_index=start, filter=wanted)
            try:
                with self._checking_for_rollback():
                    response = self.client.read(request, pb.ListEntriesResponse)
            except Refused as refusal:
                if _asks_less(wanted, refusal):
                    continue
                raise
            yield (page := self._check(response.page, start, self.client.trust.accept(response.page.checkpoint)))
            if page.caught_up:
                return
            start = page.next_index

    def watch(
        self,
        start: int = 0,
        kinds: Iterable[type[Message]] = (),
        *,
        patience: float = inf,
        warn: Warn = no_warning,
    ) -> Iterator[Page]:
        """Pages as they come, heartbeats too. Reconnects with no gap, for up to `patience` seconds at a time."""
        wanted, method = _filter(kinds), method_of(pb.WatchEntriesRequest)
        lost_at = None
        while True:
            request = pb.WatchEntriesRequest(start_index=start, filter=wanted).SerializeToString()
            shown = 0
            try:
                with self._checking_for_rollback():
                    for response in unless_silent(self.client.connection.stream(method, request), SILENCE_SECONDS):
                        signed = self.client.trust.accept(response.page.checkpoint, response.consistency_proof, shown)
                        page, shown = self._check(response.page, start, signed), signed.size
                        if lost_at is not None:
                            warn(f"following again after {time.monotonic() - lost_at:.1f} seconds")
                        lost_at, start = None, page.next_index
                        yield page
            except (Unreachable, Refused) as error:
                if _asks_less(wanted, error):
                    continue
                # A limit passes: for one, the gateway counts a dead stream until it too has noticed.
                if isinstance(error, Refused) and error.code is not StatusCode.RESOURCE_EXHAUSTED:
                    raise
                if lost_at is None:
                    lost_at = time.monotonic()
                    warn(f"{error}; trying again")
                if time.monotonic() - lost_at >= patience:
                    raise
            time.sleep(_RECONNECT_SECONDS)

    @contextmanager
    def _checking_for_rollback(self) -> Iterator[None]:
        try:
            yield
        except Refused as refusal:
            if refusal.reason == "BEYOND_THE_LEDGER":
                # If the ledger was once longer, this fetches the evidence and raises Forked.
                self.client.checkpoint()
            raise

    def _check(self, page: pb.EntryPage, start: int, checkpoint: Checkpoint) -> Page:
        entries = [self.client.check_entry(each.entry, each.inclusion_proof, checkpoint) for each in page.entries]
        places = [start - 1, *(each.entry for each in entries), page.next_index]
        if places != sorted(set(places)) or page.next_index > checkpoint.size:
            raise CheckFailed(f"the gateway sent the entries from {start} out of order")
        return Page(entries, page.next_index, page.next_index == checkpoint.size)


def _filter(kinds: Iterable[type[Message]]) -> pb.EntryFilter:
    names = [kind.DESCRIPTOR.full_name for kind in kinds]
    return pb.EntryFilter(record_types=names, with_proofs=True, takes_unknown_types=not names)


def _asks_less(wanted: pb.EntryFilter, error: Exception) -> bool:
    """A gateway of the first release does not know the field, and has no later types to send."""
    again = wanted.takes_unknown_types and getattr(error, "reason", "") == "UNKNOWN_FIELD"
    wanted.takes_unknown_types &= not again
    return again
