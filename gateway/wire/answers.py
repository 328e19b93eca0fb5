"""The answer to a linkage filing, as the side that filed reads it."""

from typing import Any, NamedTuple

from gateway.rules.prices import Money, Price, decimal
from gateway.rules.times import Nanos, format_time
from gateway.v1.linkage_filing_pb2 import LinkageFiled, LinkageFilingAnswered
from gateway.wire.entries import Recorded
from gateway.wire.trades import GROUND, OUTCOME


class Answer(NamedTuple):
    """It corrects no fill, as a notice does. A later answer to the same filing takes its place."""

    # Where a stream resumes after it: the reader's last notice, a hyphen, and its own ledger index.
    answer: str
    answered_at: Nanos
    linkage_filing: int
    exchange: str
    routed_from: str
    filer: str
    routed_exec_id: str
    series: str
    # The filing's, or "appeal".
    ground: str
    # The ruling's outcome, "declined" or "withdrawn".
    status: str
    adjusted_price: Price | None
    affected_quantity: int | None
    fee: Money | None
    declined: str


def ground_of(filed: LinkageFiled) -> str:
    return "appeal" if filed.HasField("appealed_ruling") else GROUND.decode(filed.ground).value


def status_of(answer: LinkageFilingAnswered) -> str:
    if answer.effect.outcome:
        return OUTCOME.decode(answer.effect.outcome).value
    return "withdrawn" if answer.withdrawn_by else "declined" if answer.declined else "open"


def decode_answer(recorded: Recorded[LinkageFilingAnswered], filed: LinkageFiled, last_notice: str) -> Answer:
    given, effect = recorded.record, recorded.record.effect
    return Answer(
        answer=f"{last_notice or 0}-{recorded.entry}",
        answered_at=recorded.time,
        linkage_filing=given.linkage_filing,
        **{name: getattr(filed, name) for name in ("exchange", "routed_from", "filer")},
        routed_exec_id=filed.fill.routed_exec_id,
        series=filed.fill.series,
        ground=ground_of(filed),
        status=status_of(given),
        adjusted_price=effect.adjusted_price if effect.HasField("adjusted_price") else None,
        affected_quantity=effect.affected_quantity if effect.outcome else None,
        fee=given.fee or None,
        declined=given.declined,
    )


def answer_row(answer: Answer) -> dict[str, Any]:
    """For JSON."""
    return answer._asdict() | {
        "answered_at": format_time(answer.answered_at),
        "adjusted_price": None if answer.adjusted_price is None else decimal(answer.adjusted_price),
        "fee": answer.fee and decimal(answer.fee),
        "declined": answer.declined or None,
    }
