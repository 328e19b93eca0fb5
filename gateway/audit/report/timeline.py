"""An event's proposals, votes and other turns, in words."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from sqlmodel import col, select

from gateway.audit.report.clock import clock, day
from gateway.rules.prices import dollars
from gateway.rules.terms import Criteria, Period
from gateway.rules.times import Nanos
from gateway.store.db import Db
from gateway.store.entries import read_range
from gateway.store.tables import AudienceRow
from gateway.v1 import event_pb2 as pb
from gateway.wire.entries import EXCHANGES, Recorded, open_entry
from gateway.wire.terms import decode_terms
from gateway.wording import counted

_TURNS = (
    *(pb.EventOpened, pb.Answered, pb.TermsProposed, pb.Voted),
    *(pb.TermsAgreed, pb.Determination, pb.RulingsBegun, pb.DropAsked, pb.EventClosed),
)


@dataclass
class Turn:
    entry: int
    time: Nanos
    kind: str
    who: str
    what: str
    # Words of a user's own, or the terms.
    detail: str = ""


def timeline_of(db: Db, event: str) -> list[Turn]:
    """Like acts that follow one another share a line, which has the time and entry of the last."""
    turns: list[Turn] = []
    for entry, time, _, record in _records(db, event):
        turn, last = Turn(entry, time, *_told(record)), turns[-1] if turns else None
        if last and last.kind == "proposal" and (turn.kind, turn.entry) == ("accept", last.entry + 1):
            continue  # To propose is to back.
        if last and turn.kind in ("answer", "accept") and (last.kind, last.what) == (turn.kind, turn.what):
            last.who = ", ".join(dict.fromkeys([*last.who.split(", "), turn.who]))
            last.detail = f"{last.detail} {turn.detail}".strip()
            last.entry, last.time = turn.entry, turn.time
        else:
            turns.append(turn)
    return turns


def terms_in_words(period: Period) -> str:
    parts = [f"{clock(period.start)} to {clock(period.end)} on {day(period.start)}"]
    for reference in period.references:
        roots = f" for {', '.join(sorted(reference.roots))}" if reference.roots else ""
        parts.append(f"reference time {clock(reference.time)}{roots}")
    if period.quotes_from:
        parts.append(f"{period.quotes_from}'s quotes serve for all")
    if period.nullify is not None:
        parts.append(f"under (e)(4), nullify {_criteria(period.nullify)}: {period.nullify.reason}")
    return "; ".join(parts)


def _criteria(criteria: Criteria) -> str:
    said = [f"in {', '.join(sorted(criteria.roots))}"] if criteria.roots else []
    for words, value, spell in (
        ("from {}", criteria.start, clock),
        ("before {}", criteria.end, clock),
        ("at {} or more", criteria.price_min, dollars),
        ("at {} or less", criteria.price_max, dollars),
        ("of {} contracts or more", criteria.quantity_min, str),
        ("of {} contracts or fewer", criteria.quantity_max, str),
    ):
        said += [] if value is None else [words.format(spell(value))]
    return f"trades {', '.join(said)}" if said else "every trade"


def _records(db: Db, event: str) -> Iterator[Recorded[Any]]:
    runs = select(AudienceRow.first_entry, AudienceRow.last_entry).where(
        AudienceRow.audience == EXCHANGES,
        col(AudienceRow.record_type).in_([kind.DESCRIPTOR.full_name for kind in _TURNS]),
    )
    for first, last in db.rows(runs.order_by(col(AudienceRow.last_entry))):
        entries: Iterator[Recorded[Any]] = map(open_entry, read_range(db, first, last + 1))
        yield from (entry for entry in entries if entry.record.event == event)


def _told(record: Any) -> tuple[str, str, str, str]:
    """The kind of turn, who took it, what it was, and any detail."""
    match record:
        case pb.EventOpened():
            return "stage", record.exchange, "opened the event", record.reason
        case pb.Answered():
            shared = counted(record.shared.transactions, "trade") if record.shared.transactions else "none"
            return "answer", record.member.exchange, "answered", f"{record.member.exchange}: {shared}."
        case pb.TermsProposed():
            terms = ". ".join(map(terms_in_words, decode_terms(record.terms)))
            return "proposal", record.exchange, f"proposed {record.proposal}", terms
        case pb.Voted():
            kind = "accept" if record.accept else "reject"
            return kind, record.member.exchange, f"{kind}ed {record.proposal}", record.reason
        case pb.TermsAgreed():
            groups = {"Backed by": record.backers, "Dissenting:": record.dissenters, "Silent:": record.silent}
            groups["Revoked:"] = record.revoked
            detail = " ".join(f"{words} {', '.join(names)}." for words, names in groups.items() if names)
            if record.concluded_by:
                return "agreed", record.concluded_by, f"concluded {record.proposal}", detail
            return "agreed", record.proposal, "was agreed", detail
        case pb.Determination():
            return "agreed", "", f"Determined {'' if record.measure.significant else 'not '}to be significant", ""
        case pb.DropAsked():
            return "stage", record.member.exchange, "asked to drop the event", record.reason
        case pb.RulingsBegun():
            return "stage", record.exchange, "made the first ruling", ""
    unruled = f"Still to rule: {', '.join(record.unruled)}." if record.unruled else ""
    return "stage", record.exchange, f"{'dropped' if record.dropped else 'closed'} the event", record.reason or unruled
