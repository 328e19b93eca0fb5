"""An event's state, its prices and its tape, as rows and in words."""

from collections.abc import Iterable, Sequence
from typing import TypedDict

from gateway.rules.event_size import Measure
from gateway.rules.terms import Period
from gateway.rules.times import SECOND, Nanos, for_people, format_time
from gateway.v1 import event_pb2 as pb
from gateway.v1.event_service_pb2 import GetEventResponse, RulingCount
from gateway.v1.trade_pb2 import Print
from gateway.views.rulings import MEASURE, TOTALS, MeasureRow, TotalsRow
from gateway.views.terms import PERIOD, PeriodRow, describe
from gateway.views.view import Amount, Time, View
from gateway.wire.events import is_affected, present, yet_to_answer
from gateway.wire.terms import decode_measure, decode_terms
from gateway.wording import counted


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
    revoked: bool
    asks_to_drop: str | None
    shared_trades: int
    shared_quotes: int


POSITION: View[pb.Position, PositionRow] = View(
    PositionRow,
    extends=lambda position: TOTALS(decode_measure(position.shared)),
    answer=lambda position: "shared" if is_affected(position) else "declined" if position.answered else None,
    shared_trades="shared.transactions",
    shared_quotes="quotes",
)


class ExchangeRow(PositionRow):
    # Of its trades inside the agreed periods.
    ruled: int
    unruled: int


class ProposalRow(TypedDict):
    proposal: str
    exchange: str
    proposed_at: Time
    terms_digest: str
    periods: list[PeriodRow]
    backers: list[str]
    rejections: list[dict[str, str]]
    # None once it can no longer be accepted.
    votes_due_at: Time | None
    yet_to_vote: list[str]


class StatusRow(EventRow, MeasureRow):
    answers_due_at: Time
    yet_to_answer: list[str]
    concluded_by: str | None
    silent: list[str]
    dissenters: list[str]
    unruled: int
    unruled_at_close: list[str]
    exchanges: list[ExchangeRow]
    proposals: list[ProposalRow]


STATUS: View[GetEventResponse, StatusRow] = View(
    StatusRow,
    "event.agreement",
    extends=lambda status: {**EVENT(status.event), **MEASURE(decode_measure(status.measure))},
    answers_due_at=lambda status: status.event.opened_at + status.event.opened.answer_period,
    unruled_at_close="event.closed.unruled",
    yet_to_answer=lambda status: yet_to_answer(status.event),
    exchanges=lambda status: (_exchange(status, each) for each in status.event.positions),
    proposals=lambda status: (_proposal(status, each) for each in status.event.proposals),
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


def _exchange(status: GetEventResponse, position: pb.Position) -> dict[str, object]:
    count = next((each for each in status.counts if each.exchange == position.exchange), RulingCount())
    totals = TOTALS(measure_of(status.event, position))
    return {**POSITION(position), **totals, "ruled": count.ruled, "unruled": count.unruled}


def _proposal(status: GetEventResponse, proposal: pb.Proposal) -> ProposalRow:
    event, proposed = status.event, proposal.proposed
    ballot = next((each for each in status.ballots if each.proposal == proposed.proposal), None)
    return ProposalRow(
        proposal=proposed.proposal,
        exchange=proposed.exchange,
        proposed_at=format_time(proposal.proposed_at),
        terms_digest=proposed.terms_digest.hex(),
        periods=list(map(PERIOD, decode_terms(proposed.terms))),
        backers=[each.exchange for each in event.positions if each.backs == proposed.proposal],
        rejections=[{"exchange": each.member.exchange, "reason": each.reason} for each in proposal.rejections],
        votes_due_at=format_time(ballot.votes_due_at) if ballot else None,
        yet_to_vote=list(ballot.yet_to_vote) if ballot else [],
    )


def drill_notice(event: pb.Event) -> list[str]:
    opened = event.opened
    pinned = f" under {opened.rulebook}" if opened.rulebook else ""
    return (
        [f"{opened.event} is a drill{pinned}: its rulings bind no trade and reach no router."] if opened.drill else []
    )


def to_the_second(time: Nanos) -> str:
    return for_people(time // SECOND * SECOND)


def deadline(time: Nanos) -> str:
    """Rounded up, so that it has passed by the time shown."""
    return to_the_second(time + SECOND - 1)


def running_verdict(status: GetEventResponse) -> str:
    """The totals move with every share. Only the determination says whether there is a Significant Market Event."""
    event, met = status.event, status.measure.significant
    line = f"Running measure: these totals {'meet' if met else 'fall short of'} (e)(1)."
    if not event.HasField("determination"):
        return f"{line} There is no determination until terms are agreed."
    if met != event.determination.measure.significant:
        return f"{line} That does not change the determination below, which has been final since the first ruling."
    return line


def where_it_stands(status: GetEventResponse) -> list[str]:
    event = status.event
    if event.stage == pb.Stage.STAGE_DROPPED:
        return [f"Dropped by {event.closed.exchange}: {event.closed.reason}", *drill_notice(event)]
    return [*_settled(event), *_awaited(status), *drill_notice(event)]


def unfinished(status: GetEventResponse) -> str:
    """The exchanges with trades to rule, and how many each has."""
    revoked = {each.exchange for each in status.event.positions if each.revoked}
    return ", ".join(
        f"{each.exchange} ({counted(each.unruled, 'trade')}{', revoked' * (each.exchange in revoked)})"
        for each in status.counts
        if each.unruled and status.event.determination.measure.significant
    )


def _settled(event: pb.Event) -> list[str]:
    agreement, closed = event.agreement, event.closed
    if not event.HasField("agreement"):
        return ["No terms are agreed yet."]
    verdict = "a" if event.determination.measure.significant else "not a"
    lines = [f"{agreement.proposal} is agreed. Determination: {verdict} Significant Market Event."]
    if agreement.after_rulings:
        lines.append("Rulings made under the earlier terms stand.")
    if agreement.concluded_by:
        silent, dissenters = listed(agreement.silent), listed(agreement.dissenters)
        lines.append(f"Concluded by {agreement.concluded_by}. Silent: {silent}. Dissenting: {dissenters}.")
    if agreement.revoked:
        lines.append(f"Agreed without the revoked: {listed(agreement.revoked)}.")
    if event.stage == pb.Stage.STAGE_CLOSED:
        lines.append(f"Closed by {closed.exchange}. With trades then unruled: {listed(closed.unruled)}.")
    return lines


def _awaited(status: GetEventResponse) -> list[str]:
    event, lines = status.event, []
    if silent := yet_to_answer(event):
        lines.append(
            f"Still to answer: {listed(silent)}. Due {deadline(event.opened_at + event.opened.answer_period)}."
        )
    backed = {each.backs for each in present(event) if is_affected(each) or each.bound}
    for ballot in status.ballots:
        name, voters = ballot.proposal, listed(ballot.yet_to_vote)
        if name == event.agreement.proposal:
            lines += [f"Not bound until they accept {name}: {voters}."] if ballot.yet_to_vote else []
        elif not silent and backed == {name} and any(map(is_affected, present(event))):
            lines.append(f"All who remain back {name}, so a backer can conclude it now.")
        else:
            due = deadline(ballot.votes_due_at)
            lines.append(f"Yet to vote on {name}: {voters}. A majority can conclude it from {due}.")
    if behind := unfinished(status):
        lines.append(f"Still to rule: {behind}.")
    if not event.rulings_begun and (askers := [each for each in present(event) if each.asks_to_drop]):
        lines += [f"{each.exchange} asks to drop it: {each.asks_to_drop}" for each in askers]
        affected = listed(each.exchange for each in present(event) if is_affected(each))
        lines.append(
            f"That takes more than half of the affected ({affected}), or of all {len(present(event))} exchanges."
        )
    return lines


def public_notice(event: pb.Event, periods: Sequence[Period]) -> list[str]:
    """It names no member."""
    bound = ", ".join(sorted(each.exchange for each in event.positions if each.bound))
    opened = to_the_second(event.opened_at)
    return [
        *drill_notice(event),
        f"Notice of a Significant Market Event ({event.opened.event}, opened {opened})",
        "",
        f"These exchanges have agreed to review the trades of each period below on the same terms: {bound}.",
        "A period holds its start and not its end. Times are New York's.",
        "",
        *(line for period in periods for line in describe(period)),
        *(["Rulings made before these terms were agreed stand."] if event.agreement.after_rulings else []),
        "",
        "Unless it is nullified as stated above, a trade that is away from Theoretical Price by the Obvious Error",
        "minimum is adjusted under (e)(3), or nullified if the adjustment would pass a Customer's limit.",
        "Each exchange tells the parties to its own trades. Under (e)(5), these rulings cannot be appealed.",
    ]


def listed(names: Iterable[str]) -> str:
    return ", ".join(names) or "none"
