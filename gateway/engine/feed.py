"""The entries that one caller may read, a page at a time, and whether a search of them would be whole."""

from collections.abc import Sequence

from gateway.store import entries as stored
from gateway.store.db import Db
from gateway.store.log import Head, Log
from gateway.v1.backlog_pb2 import EventAnnounced
from gateway.v1.clock_pb2 import ClockMended
from gateway.v1.command_pb2 import Command
from gateway.v1.correction_pb2 import PriceCorrected, PriceRetracted
from gateway.v1.event_pb2 import DropAsked
from gateway.v1.firm_notice_pb2 import NoticesSealed
from gateway.v1.follow_up_pb2 import FeesBilled
from gateway.v1.ledger_service_pb2 import EntryFilter, EntryPage
from gateway.v1.pricing_pb2 import RootsTaken
from gateway.v1.roster_pb2 import Participant, Role, RoutersNamed
from gateway.wire.entries import open_entry, record_type, type_url
from gateway.wire.known import Known
from gateway.wire.law import LAW_RECORDS
from gateway.workflows.paging import PAGE_BYTES, PAGE_ROWS, rows_that_fit
from gateway.workflows.refusals import NotFound, NotNow, OutOfRange, checking
from gateway.workflows.roster import audiences_of, may_read
from ledger import merkle
from ledger.v1.entry_pb2 import Entry

# Room for one entry's inclusion proof.
_PROOF_BYTES = 1200
_FETCH_ROWS = 250
# The first release's client stops at a record that it cannot open. An export reads without proofs, and gets them all.
_LATER = (
    *LAW_RECORDS,
    ClockMended,
    DropAsked,
    EventAnnounced,
    NoticesSealed,
    PriceRetracted,
    PriceCorrected,
    FeesBilled,
    RootsTaken,
    RoutersNamed,
)
LATER_TYPES = frozenset(type_url(kind.DESCRIPTOR.full_name) for kind in _LATER)


def whole_head(log: Log, db: Db, known: Known | None = None) -> Head:
    """Begins a search's snapshot. Its answer will not say how far it goes, so must lack nothing that was seen."""
    released, head = log.released, log.head(db)
    if head.hold:
        raise NotNow("LEDGER_READ_ONLY", f"this copy of the ledger may lack entries: {head.hold}")
    if head.size < (size := max(released.size, known.size if known else 0)):
        raise NotNow(
            "LEDGER_BEHIND", f"{size:,} entries were signed but this ledger has {head.size:,}: it was rolled back"
        )
    if known and merkle.root(known.size, log.hashes) != known.root:
        raise NotNow(
            "LEDGER_BEHIND", f"this ledger's first {known.size:,} entries are not those that the caller has seen"
        )
    return head


def entry_page(log: Log, caller: Participant, start: int, wanted: EntryFilter) -> EntryPage:
    with checking("record_types"):
        urls = {type_url(record_type(type_url(name)).DESCRIPTOR.full_name) for name in wanted.record_types}
    withheld = LATER_TYPES if wanted.with_proofs and not (urls or wanted.takes_unknown_types) else ()
    if newest := log.newest_from(start):
        # Every commit wakes every stream, and most are only that commit behind.
        head, every = newest
        found = {index: each for index, each in enumerate(every, start) if may_read(caller, _audience(each))}
        indexes: Sequence[int] = list(found)
        contents = list(found.values())
    else:
        head, indexes, contents = _stored_page(log, caller, start, wanted)
    sent = rows_that_fit([len(content) + _PROOF_BYTES * wanted.with_proofs for content in contents])
    page = EntryPage(checkpoint=head.checkpoint, next_index=indexes[sent] if sent < len(indexes) else head.size)
    for index, content in zip(indexes, contents[:sent], strict=False):
        url = Entry.FromString(content).record.type_url if urls or withheld else ""
        if (not urls or url in urls) and url not in withheld:
            proof = log.prove_inclusion(index, head.size) if wanted.with_proofs else ()
            page.entries.add(entry=content, inclusion_proof=proof)
    return page


def visible_entry(log: Log, db: Db, caller: Participant, index: int) -> bytes:
    if index < log.head(db).size:
        content = stored.read_range(db, index, index + 1)[0]
        if may_read(caller, _audience(content)):
            return content
    raise NotFound("NO_SUCH_ENTRY", f"there is no entry {index} that {caller.name} may read")


def attachment(log: Log, caller: Participant, index: int) -> bytes:
    with log.database.reading() as db:
        command = open_entry(visible_entry(log, db, caller, index)).record
        if not isinstance(command, Command) or command.request:
            raise NotFound("NO_SUCH_ATTACHMENT", f"entry {index} has no attachment")
        return stored.read_request(db, command)


def _audience(content: bytes) -> Sequence[str]:
    return Entry.FromString(content).audience


def _stored_page(
    log: Log, caller: Participant, start: int, wanted: EntryFilter
) -> tuple[Head, Sequence[int], list[bytes]]:
    with log.database.reading() as db:
        head = log.head(db)
        if start > head.size:
            raise OutOfRange("BEYOND_THE_LEDGER", f"the ledger has {head.size:,} entries, so none follows {start:,}")
        indexes: Sequence[int]
        if caller.role == Role.ROLE_REGULATOR:
            indexes = range(start, head.size)[: PAGE_ROWS + 1]
        else:
            indexes = stored.find_visible(
                db, audiences_of(caller), wanted.record_types, start, head.size, PAGE_ROWS + 1
            )
        return head, indexes, _fetch(db, indexes[:PAGE_ROWS])


def _fetch(db: Db, indexes: Sequence[int]) -> list[bytes]:
    """In steps, since a page's worth of rows could be thirty times a page's worth of bytes."""
    contents: list[bytes] = []
    while len(contents) < len(indexes) and sum(map(len, contents)) <= PAGE_BYTES:
        contents += stored.read_entries(db, indexes[len(contents) : len(contents) + _FETCH_ROWS])
    return contents
