"""Rulings from a gateway: alone, on a claim, and with what they still owe."""

from collections.abc import Sequence
from typing import Any, TypedDict

from gateway.advice.warnings import Warnings
from gateway.caution import Caution
from gateway.client.desk import Desk
from gateway.client.desk_queue import next_step
from gateway.client.warnings import filing_warnings
from gateway.rules.times import for_people, parse_time
from gateway.v1.desk_pb2 import ClaimState
from gateway.v1.follow_up_pb2 import Owed
from gateway.v1.ruling_pb2 import Departure, Ruling, RulingState, Source
from gateway.views.rulings import RULING, RulingRow
from gateway.views.view import Amount, Time, View
from gateway.wire.effects import duties_of, duty_name
from gateway.wire.official_prices import origin_of
from gateway.wire.trades import OUTCOME, SIDE, decode_ruling


class DepartureRow(TypedDict):
    reason: str
    computed_outcome: str
    computed_price: Amount | None
    computed_explanation: str


_DEPARTURE: View[Departure, DepartureRow] = View(
    DepartureRow,
    computed_outcome="computed.outcome",
    computed_price="computed.adjusted_price",
    computed_explanation="explanation",
)


class RecordedRow(RulingRow):
    buyer_firm: str | None
    seller_firm: str | None
    event: str | None
    official: str | None
    price_official: str | None
    price_basis: str | None
    # suggestion_taken, suggestion_changed, provider or official.
    price_origin: str | None
    # None for a ruling that is not recorded.
    entry: int | None
    recorded_at: Time | None
    standing: bool
    supersedes: int | None
    filing: str | None
    filed_at: Time | None
    due_at: Time | None
    source: str
    departure: DepartureRow | None
    barred: str | None
    # The ruling whose fee falls away with this one.
    lifts_fee: int | None
    # For a correction: the ruling that was wrong, what was wrong with it and why, and the second Official.
    corrects: int | None
    corrected: str | None
    correction_reason: str | None
    confirmed_by: str | None
    overrides_event: str | None


def source_of(ruling: Ruling) -> str:
    if ruling.source:
        return Source.Name(ruling.source).removeprefix("SOURCE_").lower()
    return "corrected" if ruling.HasField("correction") else "computed"


RECORDED: View[RulingState, RecordedRow] = View(
    RecordedRow,
    "ruling",
    "ruling.trade",
    extends=lambda state: RULING(decode_ruling(state.ruling)),
    price_official="ruling.price_source.official",
    price_basis="ruling.price_source.basis",
    price_origin=lambda state: origin_of(state.ruling),
    corrects="ruling.correction.corrects",
    corrected=lambda state: " ".join(state.ruling.correction.mended) or None,
    correction_reason="ruling.correction.reason",
    confirmed_by="ruling.correction.confirmed_by",
    due_at=lambda state: state.ruling.due_at or None,
    source=lambda state: source_of(state.ruling),
    departure=lambda state: _DEPARTURE(state.ruling.departure) if state.ruling.HasField("departure") else None,
)
FLAT_COLUMNS = (
    *(name for name in RECORDED.columns if name != "departure"),
    *(f"departure_{name}" for name in _DEPARTURE.columns if name != "computed_explanation"),
)


def flat(row: RecordedRow) -> dict[str, Any]:
    """For CSV, under FLAT_COLUMNS."""
    return {**row, **{f"departure_{name}": value for name, value in dict(row["departure"] or {}).items()}}


class ClaimRow(RecordedRow):
    claim: int
    filed_by: str | None
    received_at: Time
    entered_at: Time
    # The last instant to file it. `due_at` is the last to rule on it.
    filing_deadline: Time | None
    waits_for: str | None
    next: str | None


CLAIM: View[tuple[ClaimState, RulingState], ClaimRow] = View(
    ClaimRow,
    extends=lambda pair: RECORDED(pair[1]),
    table="trade_id series quantity price outcome theoretical_price adjusted_price fee paragraph ruling next",
    filing=lambda pair: pair[0].filed.filing,
    claim=lambda pair: pair[0].claim,
    filed_by=lambda pair: SIDE.decode(side) if (side := pair[0].filed.trade.filed_by) else None,
    received_at=lambda pair: pair[0].filed.received_at,
    entered_at=lambda pair: pair[0].entered_at,
    filing_deadline=lambda pair: pair[0].filing_deadline or None,
    waits_for=lambda pair: pair[0].waits_for or None,
    next=lambda pair: None if pair[1].HasField("entry") else next_step(pair[0]),
)


class FiledRow(TypedDict):
    filing: str
    claim: int
    exchange: str
    trade_id: str
    series: str
    quantity: int
    price: Amount
    ground: str
    received_at: Time
    due_at: Time | None
    status: str
    ruling: int | None


FILED: View[ClaimState, FiledRow] = View(
    FiledRow,
    *("filed", "filed.trade"),
    table="filing exchange trade_id series quantity price ground received_at due_at status ruling",
    status=lambda c: "withdrawn" if c.withdrawn else OUTCOME.decode(c.outcome) if c.outcome else "open",
)


class WarnedClaimRow(ClaimRow):
    warnings: list[Caution]


def warned_filing(desk: Desk, filing: str) -> tuple[list[WarnedClaimRow], Warnings]:
    """A row for each claim that is not withdrawn, and all of their warnings."""
    pairs = [(claim, ruling) for claim, ruling in desk.preview(filing) if ruling is not None]
    warnings = filing_warnings(desk, filing, [ruling for _, ruling in pairs])
    return [{**CLAIM(pair), "warnings": warnings.on(place)} for place, pair in enumerate(pairs)], warnings


class OwedRow(RecordedRow):
    ruling: int
    owed: list[str]


OWED: View[Owed, OwedRow] = View(
    OwedRow,
    extends=lambda owed: RECORDED(owed.ruling),
    table="ruling exchange trade_id outcome buyer_firm seller_firm owed",
    ruling="ruling.entry",
    owed=lambda owed: map(duty_name, duties_of(owed)),
)


def deadlines_in_words(rows: Sequence[ClaimRow]) -> list[str]:
    """For a filing's claims: the soonest of each kind."""
    lines, to_file = [], {parse_time(row["filing_deadline"]) for row in rows if row["filing_deadline"]}
    if rows:
        received = f"Received {for_people(min(parse_time(row['received_at']) for row in rows))}."
        which = "The earliest deadline" if len(to_file) > 1 else "The deadline"
        lines.append(
            f"{received} {which} to file: {for_people(min(to_file))}."
            if to_file
            else f"{received} It has no deadline to file."
        )
    if to_rule := [parse_time(row["due_at"]) for row in rows if row["due_at"] and row["next"]]:
        lines.append(f"The deadline to rule: {for_people(min(to_rule))}.")
    return lines
