"""The records that make a ledger's law, and what each does to it."""

import json
from collections.abc import Iterable
from dataclasses import replace

from google.protobuf.message import Message

from gateway.rules.books.calendar import read_calendar
from gateway.rules.books.documents import Document, shipped_calendar, write_document
from gateway.rules.books.law import SHIPPED, Law
from gateway.rules.levels import RECORDED_LAW
from gateway.v1 import law_pb2 as pb

LAW_RECORDS = (pb.LevelRaised, pb.RulebooksAdopted, pb.CalendarAdopted)
# Of all the documents in one record, which must fit an entry.
DOCUMENTS_BYTES_MAX = 60_000
_DEPTH_MAX = 10


def law_after(law: Law, record: Message) -> Law:
    """Raises ValueError for values that cannot be read."""
    match record:
        case pb.LevelRaised():
            return replace(law, level=record.level)
        case pb.RulebooksAdopted():
            return replace(law, books=law.books.adopting(decode_documents(record.documents)))
        case pb.CalendarAdopted():
            return replace(law, calendar=read_calendar(decode_document(record.json)))
    raise ValueError(f"a {record.DESCRIPTOR.name} is no part of the law")


def decode_documents(documents: Iterable[pb.RulebookDocument]) -> dict[str, Document]:
    return {each.name: decode_document(each.json) for each in documents}


def decode_document(text: str) -> Document:
    if len(text) > DOCUMENTS_BYTES_MAX:
        raise ValueError(f"it has {len(text):,} characters; the limit is {DOCUMENTS_BYTES_MAX:,}")
    try:
        document = json.loads(text)
    except RecursionError:
        document = None
    if not isinstance(document, dict) or _is_deeper(document, _DEPTH_MAX):
        raise ValueError(f"it must be a table, of at most {_DEPTH_MAX} levels")
    return document


def shipped_upgrade() -> pb.UpgradeRequest:
    """To this version's level, rulebooks and calendar."""
    documents = [pb.RulebookDocument(name=name, json=write_document(d)) for name, d in SHIPPED.books.documents.items()]
    return pb.UpgradeRequest(level=SHIPPED.level, rulebooks=documents, calendar_json=write_document(shipped_calendar()))


def upgrade_records(law: Law, request: pb.UpgradeRequest) -> list[Message]:
    """What the request changes. The first upgrade records every value. Raises ValueError."""
    first, records = law.level < RECORDED_LAW, list[Message]()
    if request.level > law.level:
        records.append(pb.LevelRaised(level=request.level))
    if new := [d for d in request.rulebooks if first or decode_document(d.json) != law.books.documents.get(d.name)]:
        records.append(pb.RulebooksAdopted(documents=new))
    if request.calendar_json and (first or read_calendar(decode_document(request.calendar_json)) != law.calendar):
        records.append(pb.CalendarAdopted(json=request.calendar_json))
    return records


def _is_deeper(value: object, levels: int) -> bool:
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return any(not levels or _is_deeper(each, levels - 1) for each in inner)
