"""Halts, self-help, erroneous prints and the other facts that an exchange records for its own rulings."""

from collections.abc import Sequence
from hashlib import sha256

from sqlalchemy import Index, bindparam, delete
from sqlmodel import SQLModel, col, select

from gateway.rules.circumstance_checks import check_circumstances
from gateway.rules.circumstances import FEEDS, Circumstances, InvalidCircumstance
from gateway.rules.times import HOUR, TIME_MAX, TIME_MIN, Nanos
from gateway.store.db import Row, int64
from gateway.store.entries import read_records
from gateway.store.prepared import Prepared
from gateway.v1 import facts_pb2 as pb
from gateway.v1.roster_pb2 import Participant, Role
from gateway.wire.entries import Recorded
from gateway.wire.facts import KINDS, decode_fact, decode_facts, encode_fact
from gateway.wire.methods import ROWS_MAX
from gateway.workflows.checks import READERS, require_official, storable, visible_to
from gateway.workflows.paging import PAGE_ROWS, next_token, position_after
from gateway.workflows.refusals import Denied, Invalid, NotFound, check_count, checking
from gateway.workflows.registry import answers, applies, decides
from gateway.workflows.state import Call, Record, State

# No paragraph looks further from a trade than its own day.
_REACH = 24 * HOUR


class FactRow(SQLModel, table=True):
    """A fact in force."""

    __tablename__ = "fact"
    __table_args__ = (
        Index("fact_by_identity", "exchange", "identity", unique=True),
        Index("fact_by_time", "exchange", "latest"),
    )

    entry: int = int64(primary_key=True)
    exchange: str
    kind: str
    # A digest of all but its end.
    identity: bytes
    earliest: int = int64()
    latest: int = int64()
    # A gateway.v1.Fact.
    content: bytes


_ENTRY = col(FactRow.entry)
_IN_SPAN = Prepared(
    select(FactRow.content)
    .where(
        col(FactRow.exchange) == bindparam("exchange"),
        col(FactRow.latest) >= bindparam("start"),
        col(FactRow.earliest) <= bindparam("end"),
    )
    .order_by(_ENTRY)
)


def circumstances_of(state: State, exchange: str, first: Nanos, last: Nanos) -> Circumstances:
    """The exchange's facts that can bear on trades executed from `first` to `last`, in the order recorded."""
    contents = state.db.values(_IN_SPAN, exchange=exchange, start=first - _REACH, end=last + _REACH)
    return decode_facts(map(pb.Fact.FromString, contents))


@decides(pb.RecordFactsRequest, Role.ROLE_EXCHANGE, bulk=True)
def record_facts(state: State, call: Call, request: pb.RecordFactsRequest) -> list[Record]:
    require_official(request.official)
    check_count("facts", request.facts, ROWS_MAX)
    exchange = call.caller.name
    facts: dict[bytes, pb.Fact] = {}
    for number, given in enumerate(request.facts, 1):
        fact = _accept(exchange, number, given)
        if facts.setdefault(_identity(fact), fact) != fact:
            raise Invalid("CONFLICTING_FACTS", f"fact {number} repeats an earlier one with another end")
    known = select(FactRow).where(FactRow.exchange == exchange, col(FactRow.identity).in_(list(facts)))
    earlier = {row.identity: row for row in state.db.rows(known)}
    records = []
    for identity, fact in facts.items():
        row = earlier.get(identity)
        # A file that is recorded again must not reopen a halt that has since ended.
        if row is None or (_has_end(fact) and pb.Fact.FromString(row.content) != fact):
            replaces = None if row is None else row.entry
            recorded = pb.FactRecorded(exchange=exchange, official=request.official, fact=fact, replaces=replaces)
            records.append(Record(recorded, (exchange,)))
    return records


@applies(pb.FactRecorded)
def apply_facts(state: State, entries: Sequence[Recorded[pb.FactRecorded]]) -> None:
    replaced = [each.record.replaces for each in entries if each.record.HasField("replaces")]
    state.db.run(delete(FactRow).where(_ENTRY.in_(replaced)))
    state.db.insert(FactRow, [_row(each.entry, each.record) for each in entries])


@decides(pb.RetractFactsRequest, Role.ROLE_EXCHANGE)
def retract_facts(state: State, call: Call, request: pb.RetractFactsRequest) -> list[Record]:
    require_official(request.official, request.reason)
    check_count("facts", request.facts, ROWS_MAX // 2)
    own = select(_ENTRY).where(FactRow.exchange == call.caller.name, _ENTRY.in_(storable(request.facts)))
    if unknown := set(request.facts).difference(state.db.values(own)):
        raise NotFound("NO_SUCH_FACT", f"{call.caller.name} has no fact {min(unknown)} in force")
    return [
        Record(pb.FactRetracted(fact=fact, official=request.official, reason=request.reason), (call.caller.name,))
        for fact in sorted(set(request.facts))
    ]


@applies(pb.FactRetracted)
def apply_retracted(state: State, entries: Sequence[Recorded[pb.FactRetracted]]) -> None:
    state.db.run(delete(FactRow).where(_ENTRY.in_([each.record.fact for each in entries])))


@answers(pb.ListFactsRequest, *READERS)
def list_facts(state: State, caller: Participant, request: pb.ListFactsRequest) -> pb.ListFactsResponse:
    query = select(_ENTRY).where(visible_to(caller, FactRow.exchange), position_after(request.page_token) < _ENTRY)
    if request.kind:
        if request.kind not in KINDS:
            raise Invalid("INVALID_REQUEST", f"{request.kind[:40]!r} is not one of {', '.join(KINDS)}")
        query = query.where(FactRow.kind == request.kind)
    entries = state.db.values(query.order_by(_ENTRY).limit(PAGE_ROWS + 1))
    page = read_records(state.db, entries[:PAGE_ROWS], pb.FactRecorded)
    facts = [pb.FactState(entry=each.entry, recorded=each.record) for each in page]
    return pb.ListFactsResponse(facts=facts, next_page_token=next_token(entries, len(facts)))


def _accept(exchange: str, number: int, fact: pb.Fact) -> pb.Fact:
    with checking(f"fact {number}"):
        record = decode_fact(fact)
    try:
        check_circumstances(Circumstances(**{fact.kind: (record,)}))
    except InvalidCircumstance as error:
        raise Invalid("INVALID_FACT", f"fact {number}, of {fact.kind}: {error.field} {error.problem}") from None
    if getattr(record, "exchange", "") not in ("", exchange):
        raise Denied("NOT_YOUR_FACT", f"fact {number} is {record.exchange}'s to record, not {exchange}'s")
    accepted = encode_fact(fact.kind, record)
    accepted.repeat = fact.repeat if fact.kind in FEEDS else 0
    return accepted


def _has_end(fact: pb.Fact) -> bool:
    return any(value.name == "end" for value in fact.values)


def _identity(fact: pb.Fact) -> bytes:
    values = sorted((value.name, value.number, value.text) for value in fact.values if value.name != "end")
    return sha256(ascii((fact.kind, values, fact.repeat)).encode()).digest()


def _row(entry: int, recorded: pb.FactRecorded) -> Row:
    fact = recorded.fact
    # No price or count is as large as the earliest time.
    times = [value.number for value in fact.values if value.number >= TIME_MIN]
    endless = not times or ("end" in KINDS[fact.kind]._fields and not _has_end(fact))
    row = dict(entry=entry, exchange=recorded.exchange, kind=fact.kind, content=fact.SerializeToString())
    span = dict(earliest=min(times, default=TIME_MIN), latest=TIME_MAX if endless else max(times))
    return dict(row, identity=_identity(fact), **span)
