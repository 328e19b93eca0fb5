"""LedgerService."""

import time
from collections.abc import Iterator

from gateway.engine import feed
from gateway.server.routes import Backend, Peer, serves
from gateway.v1 import ledger_service_pb2 as pb
from gateway.wire.methods import HEARTBEAT_SECONDS
from gateway.workflows.refusals import OutOfRange, Unavailable
from ledger.checkpoint import parse_checkpoint


@serves(pb.GetCheckpointRequest)
def get_checkpoint(backend: Backend, peer: Peer, request: pb.GetCheckpointRequest) -> pb.GetCheckpointResponse:
    log = backend.gateway.log
    with log.database.reading() as db:
        head = log.head(db)
    proof = log.prove_consistency(request.known_size, head.size)
    return pb.GetCheckpointResponse(checkpoint=head.checkpoint, consistency_proof=proof)


@serves(pb.GetConsistencyProofRequest)
def get_consistency_proof(
    backend: Backend, peer: Peer, request: pb.GetConsistencyProofRequest
) -> pb.GetConsistencyProofResponse:
    log = backend.gateway.log
    with log.database.reading() as db:
        size = log.head(db).size
    if not request.old_size <= request.size <= size:
        why = f"the ledger has {size:,} entries, so there is no proof from {request.old_size:,} to {request.size:,}"
        raise OutOfRange("BEYOND_THE_LEDGER", why)
    return pb.GetConsistencyProofResponse(proof=log.prove_consistency(request.old_size, request.size))


@serves(pb.GetReceiptRequest)
def get_receipt(backend: Backend, peer: Peer, request: pb.GetReceiptRequest) -> pb.GetReceiptResponse:
    log = backend.gateway.log
    with log.database.reading() as db:
        entry = feed.visible_entry(log, db, peer.caller, request.index)
    return pb.GetReceiptResponse(receipt=backend.gateway.receipt(request.index, entry, request.known_size))


@serves(pb.ListEntriesRequest)
def list_entries(backend: Backend, peer: Peer, request: pb.ListEntriesRequest) -> pb.ListEntriesResponse:
    page = feed.entry_page(backend.gateway.log, peer.caller, request.start_index, request.filter)
    return pb.ListEntriesResponse(page=page)


@serves(pb.WatchEntriesRequest)
def watch_entries(backend: Backend, peer: Peer, request: pb.WatchEntriesRequest) -> Iterator[pb.WatchEntriesResponse]:
    """Each page is read from the database when the last has gone, so a slow reader costs no memory."""
    gateway, start, heartbeat_due, shown = backend.gateway, request.start_index, 0.0, 0
    while peer.is_active():
        if backend.stopping.is_set():
            raise Unavailable("SHUTTING_DOWN", "the gateway is stopping")
        if gateway.trouble == "LEDGER_READ_ONLY":
            # Its heartbeats would pass for a quiet market.
            raise Unavailable("LEDGER_READ_ONLY", "this copy of the ledger was restored or moved, and may lack entries")
        # Asked each time, since a stream can outlast an enrolment.
        page = feed.entry_page(gateway.log, gateway.identify(peer.caller.tls_key_digest), start, request.filter)
        start = page.next_index
        if page.entries or time.monotonic() >= heartbeat_due:
            known, shown = shown, parse_checkpoint(page.checkpoint).size
            yield pb.WatchEntriesResponse(page=page, consistency_proof=gateway.log.prove_consistency(known, shown))
            heartbeat_due = time.monotonic() + HEARTBEAT_SECONDS
        if peer.is_active() and not backend.stopping.is_set():
            gateway.log.wait_beyond(start, heartbeat_due - time.monotonic())


@serves(pb.GetAttachmentRequest)
def get_attachment(backend: Backend, peer: Peer, request: pb.GetAttachmentRequest) -> pb.GetAttachmentResponse:
    return pb.GetAttachmentResponse(attachment=feed.attachment(backend.gateway.log, peer.caller, request.index))
