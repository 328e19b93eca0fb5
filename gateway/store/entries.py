"""Reads entries and attachments, and keeps the index of who may read which."""

from collections.abc import Collection, Iterable, Sequence
from itertools import groupby

from google.protobuf.message import Message
from sqlalchemy import bindparam, func
from sqlmodel import col, select

from gateway.store.db import Db, in_parts, table_of
from gateway.store.prepared import Prepared
from gateway.store.tables import AttachmentRow, AudienceRow, EntryRow
from gateway.v1.command_pb2 import Command
from gateway.wire.entries import M, Recorded, open_entry_as

_ENTRY = col(EntryRow.entry)
_BY_INDEX = Prepared(select(EntryRow.entry, EntryRow.content).where(_ENTRY.in_(bindparam("indexes", expanding=True))))
_BETWEEN = Prepared(
    select(EntryRow.content).where(bindparam("start") <= _ENTRY, bindparam("end") > _ENTRY).order_by(_ENTRY)
)
_ATTACHMENT = Prepared(select(AttachmentRow.content).where(col(AttachmentRow.digest) == bindparam("digest")))
_IS_KEPT = Prepared(select(AttachmentRow.digest).where(col(AttachmentRow.digest) == bindparam("digest")))
_LAST = col(AudienceRow.last_entry)
_RUNS = (
    select(AudienceRow.first_entry, _LAST)
    .where(col(AudienceRow.audience) == bindparam("audience"), bindparam("start") <= _LAST)
    .order_by(_LAST)
    .limit(bindparam("limit"))
)
_NEWEST = Prepared(select(func.max(_LAST)).where(col(AudienceRow.audience) == bindparam("audience")))
_ALL_RUNS = Prepared(_RUNS)
_RUNS_OF_TYPES = Prepared(_RUNS.where(col(AudienceRow.record_type).in_(bindparam("types", expanding=True))))


def read_entries(db: Db, indexes: Sequence[int]) -> list[bytes]:
    found = {index: content for part in in_parts(indexes) for index, content in db.rows(_BY_INDEX, indexes=part)}
    return [found[index] for index in indexes]


def read_range(db: Db, start: int, end: int) -> Sequence[bytes]:
    return db.values(_BETWEEN, start=start, end=end)


def read_records(db: Db, indexes: Sequence[int], kind: type[M]) -> list[Recorded[M]]:
    return [open_entry_as(content, kind) for content in read_entries(db, indexes)]


def read_record(db: Db, index: int, kind: type[M]) -> Recorded[M]:
    return open_entry_as(read_range(db, index, index + 1)[0], kind)


def read_request(db: Db, command: Command) -> bytes:
    """The bytes that the caller signed."""
    request: bytes = command.request or db.blob(_ATTACHMENT, digest=command.request_digest)
    return request


def keep_entries(db: Db, first: int, contents: Sequence[bytes]) -> None:
    db.insert_into(table_of(EntryRow), list(enumerate(contents, first)))


def keep_attachment(db: Db, digest: bytes, content: bytes) -> None:
    # Two callers can send the same bytes.
    if db.first(_IS_KEPT, digest=digest) is None:
        db.insert(AttachmentRow, [dict(digest=digest, content=content)])


def index_audiences(db: Db, entries: Iterable[Recorded[Message]]) -> None:
    rows = []
    for (audience, kind), group in groupby(entries, lambda entry: (entry.audience, type(entry.record))):
        run = list(group)
        span = dict(first_entry=run[0].entry, last_entry=run[-1].entry, record_type=kind.DESCRIPTOR.full_name)
        rows += [dict(span, audience=name) for name in audience]
    db.insert(AudienceRow, rows)


def newest_for(db: Db, audience: str) -> int | None:
    """The index of the last entry that names this audience."""
    newest: int | None = db.value(_NEWEST, audience=audience)
    return newest


def find_visible(
    db: Db, audiences: Collection[str], record_types: Collection[str], start: int, end: int, limit: int
) -> list[int]:
    """The first `limit` indexes in [start, end) that any of `audiences` may read."""
    found: set[int] = set()
    runs, types = (_RUNS_OF_TYPES, {"types": list(set(record_types))}) if record_types else (_ALL_RUNS, {})
    for audience in audiences:
        own: list[int] = []
        for first_entry, last_entry in db.rows(runs, audience=audience, start=start, limit=limit, **types):
            own += range(max(first_entry, start), min(last_entry + 1, end))[: limit - len(own)]
        found.update(own)
    return sorted(found)[:limit]
