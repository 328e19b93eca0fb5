"""An event's state, its prices and its tape, as rows and in words."""

from collections.abc import Iterable, Sequence
from typing import TypedDict

from gateway.rules.event_size import Measure
from gateway.rules.terms import Period
from gateway.rules.times import SECOND, format_time
from gateway.v1 import event_pb2 as pb
from gateway.v1.event_service_pb2 import GetEventResponse
from gateway.v1.trade_pb2 import Print
from gateway.views.rulings import MEASURE, TOTALS, MeasureRow, TotalsRow
from gateway.views.terms import PERIOD, PeriodRow, describe
from gateway.views.view import Amount, Time, View
from gateway.wire.events import is_affected
from gateway.wire.terms import decode_measure, decode_terms


class EventRow(TypedDict):
    event: str
    drill: bool
    rulebook: str | None
    stage: str
    opened_by: str
    opened_at: Time
    reason: str
    agreed: bool
    agreed_proposal: str | None
    determination: str | None
    rulings_begun: bool


EVENT: View[pb.Event, EventRow] = View(
    EventRow,
    "opened",
    table="event stage opened_by opened_at agreed_proposal determination reason",
    opened_by="opened.exchange",
    agreed=lambda event: event.HasField("agreement"),
    agreed_proposal="agreement.proposal",
    determination=lambda event: _determination(event) if event.HasField("determination") else None,
)


class PositionRow(TotalsRow):
    exchange: str
    answer: str | None
    backs: str | None
    bound: bool
    shared_trades: int
    shared_quotes: int


POSITION: View[pb.Position, PositionRow] = View(
    PositionRow,
    extends=lambda position: TOTALS(decode_measure(position.shared)),
    answer=lambda position: "shared" if is_affected(position) else "declined" if position.answered else None,
    shared_trades="shared.transactions",
    shared_quotes="quotes",
)


class ProposalRow(TypedDict):
    proposal: str
    exchange: str
    proposed_at: Time
    terms_digest: str
    periods: list[PeriodRow]
    backers: list[str]
    rejections: list[dict[str, str]]


class StatusRow(EventRow, MeasureRow):
    answers_due_at: Time
    concluded_by: str | None
    silent: list[str]
    dissenters: list[str]
    unruled: int
    unruled_at_close: list[str]
    exchanges: list[PositionRow]
    proposals: list[ProposalRow]


STATUS: View[GetEventResponse, StatusRow] = View(
    StatusRow,
    "event.agreement",
    extends=lambda status: {**EVENT(status.event), **MEASURE(decode_measure(status.measure))},
    answers_due_at=lambda status: status.event.opened_at + status.event.opened.answer_period,
    unruled_at_close="event.closed.unruled",
    exchanges=lambda s: ({**POSITION(each), **TOTALS(measure_of(s.event, each))} for each in s.event.positions),
    proposals=lambda status: (_proposal(status.event, each) for each in status.event.proposals),
)


class PriceRow(TypedDict):
    series: str
    time: Time
    exchange: str
    # The midpoint, where there is a bid and an ask.
    official_price: Amount
    official_bid: Amount | None
    official_ask: Amount | None
    official: str
    provider_priced: bool
    published: bool
    adopted_from: str | None
    basis: str


PRICE: View[pb.PriceSet, PriceRow] = View(
    PriceRow,
    "price",
    time="price.lookup_time",
    official_price="price.price",
    official_bid=lambda each: each.price.market.bid if each.price.market.ask else None,
    official_ask="price.market.ask",
)


class PrintRow(TypedDict):
    exchange: str
    series: str
    time: Time
    price: Amount
    quantity: int


PRINT: View[Print, PrintRow] = View(PrintRow, table="time exchange series price quantity")


def measure_of(event: pb.Event, position: pb.Position) -> Measure:
    """Of the exchange's trades inside the agreed period or, until there is one, of all that it shared."""
    return decode_measure(position.in_period if event.HasField("agreement") else position.shared)


def _determination(event: pb.Event) -> str:
    return "significant" if event.determination.measure.significant else "not_significant"


def _proposal(event: pb.Event, proposal: pb.Proposal) -> ProposalRow:
    proposed = proposal.proposed
    return ProposalRow(
        proposal=proposed.proposal,
        exchange=proposed.exchange,
        proposed_at=format_time(proposal.proposed_at),
        terms_digest=proposed.terms_digest.hex(),
        periods=list(map(PERIOD, decode_terms(proposed.terms))),
        backers=[each.exchange for each in event.positions if each.backs == proposed.proposal],
        rejections=[{"exchange": each.member.exchange, "reason": each.reason} for each in proposal.rejections],
    )


def drill_notice(event: pb.Event) -> list[str]:
    opened = event.opened
    pinned = f" under {opened.rulebook}" if opened.rulebook else ""
    return (
        [f"{opened.event} is a drill{pinned}: its rulings bind no trade and reach no router."] if opened.drill else []
    )


def where_it_stands(event: pb.Event) -> list[str]:
    return [*_progress(event), *drill_notice(event)]


def _progress(event: pb.Event) -> list[str]:
    agreement, closed = event.agreement, event.closed
    if event.stage == pb.Stage.STAGE_DROPPED:
        return [f"Dropped by {closed.exchange}: {closed.reason}"]
    if not event.HasField("agreement"):
        waiting = [each.exchange for each in event.positions if not each.answered]
        return ["No terms are agreed yet." + (f" Still to answer: {listed(waiting)}." if waiting else "")]
    verdict = "a" if event.determination.measure.significant else "not a"
    lines = [f"{agreement.proposal} is agreed. Determination: {verdict} Significant Market Event."]
    if agreement.concluded_by:
        silent, dissenters = listed(agreement.silent), listed(agreement.dissenters)
        lines.append(f"Concluded by {agreement.concluded_by}. Silent: {silent}. Dissenting: {dissenters}.")
    if event.stage == pb.Stage.STAGE_CLOSED:
        lines.append(f"Closed by {closed.exchange}. With trades then unruled: {listed(closed.unruled)}.")
    return lines


def public_notice(event: pb.Event, periods: Sequence[Period]) -> list[str]:
    """It names no member."""
    bound = ", ".join(sorted(each.exchange for each in event.positions if each.bound))
    opened = format_time(event.opened_at // SECOND * SECOND)
    return [
        *drill_notice(event),
        f"Notice of a Significant Market Event ({event.opened.event}, opened {opened})",
        "",
        f"These exchanges have agreed to review the trades of each period below on the same terms: {bound}.",
        "A period holds its start and not its end. Times are UTC.",
        "",
        *(line for period in periods for line in describe(period)),
        "",
        "Unless it is nullified as stated above, a trade that is away from Theoretical Price by the Obvious Error",
        "minimum is adjusted under (e)(3), or nullified if the adjustment would pass a Customer's limit.",
        "Each exchange tells the parties to its own trades. Under (e)(5), these rulings cannot be appealed.",
    ]


def listed(names: Iterable[str]) -> str:
    return ", ".join(names) or "none"
