"""The ledger's level, rulebooks and calendar: upgrading them, an exchange's own provisions, and reading them back."""

import re
from collections.abc import Sequence
from functools import partial, reduce
from hashlib import sha256

from google.protobuf.message import Message
from sqlalchemy import func
from sqlmodel import SQLModel, col, select

from gateway.rules.books.documents import write_document
from gateway.rules.books.law import Law, first_law
from gateway.rules.books.own_provisions import with_own_provisions
from gateway.rules.levels import FIRST, NEWEST, RECORDED_LAW
from gateway.store.db import int64
from gateway.store.entries import read_entries, read_record
from gateway.store.prepared import Prepared
from gateway.v1 import law_pb2 as pb
from gateway.v1.roster_pb2 import Participant, Role
from gateway.wire.entries import PARTICIPANTS, Recorded
from gateway.wire.law import DOCUMENTS_BYTES_MAX, LAW_RECORDS, decode_document, law_after, upgrade_records
from gateway.wire.values import check_official
from gateway.workflows.paging import next_token, position_after
from gateway.workflows.refusals import Denied, Invalid, NotNow, OverLimit, Unavailable, checking
from gateway.workflows.registry import EVERYONE, answers, applies, decides
from gateway.workflows.state import Call, Record, State

ADOPTIONS_PER_EXCHANGE_MAX = 200

_ADOPTIONS_PER_PAGE = 25
_LAW_BYTES = 50_000
_SHIPPED_NAME = re.compile(r"[a-z][a-z0-9.-]{0,39}")


class LawRow(SQLModel, table=True):
    """One for each record that changed the law."""

    __tablename__ = "law"

    entry: int = int64(primary_key=True)
    level: int
    # Empty for the operator's.
    exchange: str
    # Of this record and all those before it, so that it names the law that they make.
    digest: bytes


_ENTRY = col(LawRow.entry)
_LATEST = Prepared(select(LawRow).order_by(_ENTRY.desc()).limit(1))


def law_of(state: State) -> Law:
    if not state.known:
        state.known.append(_read(state))
    return state.known[0]


def level_of(state: State) -> int:
    """Even if it is beyond this version."""
    latest = state.db.first(_LATEST)
    return FIRST if latest is None else int(latest.level)


def law_digest(state: State) -> bytes:
    """Names the law, in any process."""
    latest = state.db.first(_LATEST)
    return b"" if latest is None else bytes(latest.digest)


def level_began(state: State, level: int) -> int:
    """The ledger index from which it has held."""
    return int(state.db.value(select(func.min(_ENTRY)).where(col(LawRow.level) >= level)))


def require_level(state: State, level: int, what: str) -> None:
    if (now := law_of(state).level) < level:
        why = f"{what} needs level {level}, and this ledger is at level {now}: its operator must run errata upgrade"
        raise NotNow("NEEDS_UPGRADE", why)


@decides(pb.UpgradeRequest, Role.ROLE_OPERATOR)
def upgrade(state: State, call: Call, request: pb.UpgradeRequest) -> list[Record]:
    law, names = law_of(state), [each.name for each in request.rulebooks]
    if request.level > NEWEST:
        raise NotNow("LEVEL_UNKNOWN", f"this gateway knows levels up to {NEWEST}: upgrade every gateway first")
    if request.level < max(law.level, RECORDED_LAW):
        raise NotNow("LEVEL_ONLY_RISES", f"the ledger is at level {law.level}, and cannot go to {request.level}")
    if sum(each.ByteSize() for each in request.rulebooks) > DOCUMENTS_BYTES_MAX:
        raise OverLimit("RULEBOOKS_TOO_LARGE", f"the limit is {DOCUMENTS_BYTES_MAX:,} bytes of rulebooks at a time")
    if len(set(names)) < len(names) or not all(map(_SHIPPED_NAME.fullmatch, names)):
        raise Invalid("INVALID_RULEBOOK", "each rulebook needs a name of its own, in lower case")
    try:
        records = upgrade_records(law, request)
        reduce(law_after, records, law)
    except ValueError as error:
        raise Invalid("INVALID_RULEBOOK", str(error)) from None
    return [Record(record, (PARTICIPANTS,)) for record in records]


@decides(pb.AdoptRulebookRequest, Role.ROLE_EXCHANGE)
def adopt_rulebook(state: State, call: Call, request: pb.AdoptRulebookRequest) -> list[Record]:
    require_level(state, RECORDED_LAW, "an exchange's own rulebook")
    with checking():
        check_official(request.official)
    before = law_of(state).books
    try:
        after, exchange = with_own_provisions(before, decode_document(request.json))
    except ValueError as error:
        raise Invalid("INVALID_RULEBOOK", str(error)) from None
    if exchange != call.caller.name:
        raise Denied(
            "NOT_YOUR_RULEBOOK", f"the file has {exchange}'s provisions, and {call.caller.name} adopts its own"
        )
    if after.documents[exchange] == before.documents.get(exchange):
        return []
    if state.db.value(select(func.count()).where(LawRow.exchange == exchange)) >= ADOPTIONS_PER_EXCHANGE_MAX:
        raise OverLimit("TOO_MANY_ADOPTIONS", f"the limit is {ADOPTIONS_PER_EXCHANGE_MAX} for an exchange")
    adopted = pb.RulebooksAdopted(exchange=exchange, official=request.official)
    if (
        adopted.documents.add(name=exchange, json=write_document(after.documents[exchange])).ByteSize()
        > DOCUMENTS_BYTES_MAX
    ):
        raise OverLimit("RULEBOOKS_TOO_LARGE", f"the limit is {DOCUMENTS_BYTES_MAX:,} bytes")
    return [Record(adopted, (PARTICIPANTS,))]


@applies(*LAW_RECORDS)
def apply_law(state: State, entries: Sequence[Recorded[Message]]) -> None:
    for entry, time, _, record in entries:
        last = state.db.first(_LATEST)
        level = record.level if isinstance(record, pb.LevelRaised) else last.level
        digest = sha256((last.digest if last else b"") + f"{entry} {time} ".encode() + record.SerializeToString())
        exchange = getattr(record, "exchange", "")
        state.db.insert(LawRow, [dict(entry=entry, level=level, exchange=exchange, digest=digest.digest())])
    state.known.clear()


@answers(pb.ListAdoptionsRequest, *EVERYONE)
def list_adoptions(state: State, caller: Participant, request: pb.ListAdoptionsRequest) -> pb.ListAdoptionsResponse:
    query = select(_ENTRY).where(position_after(request.page_token) < _ENTRY).order_by(_ENTRY)
    indexes = state.db.values(query.limit(_ADOPTIONS_PER_PAGE + 1))
    entries = read_entries(state.db, indexes[:_ADOPTIONS_PER_PAGE])
    return pb.ListAdoptionsResponse(entries=entries, next_page_token=next_token(indexes, len(entries)))


def _read(state: State) -> Law:
    if (latest := state.db.first(_LATEST)) is None:
        return first_law()
    if latest.level > NEWEST:
        # Unavailable, so that a client goes on to a gateway that has been upgraded.
        raise Unavailable("LEVEL_UNKNOWN", f"the ledger is at level {latest.level}; this gateway knows up to {NEWEST}")

    def after(law: Law, entry: int) -> Law:
        return law_after(law, read_record(state.db, entry, Message).record)

    def from_the_start() -> Law:
        law = first_law()
        for row in state.db.rows(select(LawRow).order_by(_ENTRY)):
            law = state.memo.get(("law", row.digest), partial(after, law, row.entry), lambda _: _LAW_BYTES)
        return law

    return state.memo.get(("law", latest.digest), from_the_start, lambda _: _LAW_BYTES)
