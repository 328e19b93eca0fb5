"""An exchange's part in a Significant Market Event."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from grpc import StatusCode

from gateway.client import sharing
from gateway.client.client import Client, omitting
from gateway.client.errors import Refused
from gateway.client.sharing import Progress, Shared, no_progress
from gateway.errors import BadInput, CheckFailed, ErrataError
from gateway.rules.event_size import Measure
from gateway.rules.quotes import QuoteColumns
from gateway.rules.terms import Criteria, Period
from gateway.rules.times import Nanos
from gateway.rules.trade import Trade
from gateway.v1 import event_pb2 as pb
from gateway.v1 import event_service_pb2 as api
from gateway.v1.ruling_pb2 import RulingState
from gateway.v1.trade_pb2 import Print, TradeName
from gateway.wire.events import agreed_terms, position_of, proposal_of
from gateway.wire.methods import ROWS_MAX
from gateway.wire.terms import decode_measure, decode_terms, encode_terms, terms_digest


class NoSuchTerms(ErrataError):
    reason = "NO_SUCH_PROPOSAL"


@dataclass
class Ruled:
    ruled: int = 0
    needs_price: int = 0


class Events:
    def __init__(self, client: Client) -> None:
        self.client = client

    def open(self, reason: str, *, drill: bool = False, rulebook: str = "") -> str:
        """Returns the event's id. A drill is practice, whose rulings bind no trade; it may pin a rulebook version."""
        request = api.OpenEventRequest(reason=reason, drill=drill, rulebook=rulebook)
        return self.client.write(request, api.OpenEventResponse).opened.event

    def status(self, event: str) -> api.GetEventResponse:
        return self.client.read(api.GetEventRequest(event=event), api.GetEventResponse)

    def all(self) -> Iterator[pb.Event]:
        for page in self.client.pages(api.ListEventsRequest(), api.ListEventsResponse):
            yield from page.events

    def decline(self, event: str) -> None:
        self.client.write(api.DeclineEventRequest(event=event), api.DeclineEventResponse)

    def share(
        self,
        event: str,
        trades: Sequence[Trade] = (),
        quotes: QuoteColumns | None = None,
        *,
        correct: bool = False,
        replace_quotes: bool = False,
        replace_trades: bool = False,
        progress: Progress = no_progress,
    ) -> Shared:
        """Safe to run again. A trade that differs from one shared before needs `correct`, or `replace_trades`."""
        return sharing.share(self.client, event, trades, quotes, correct, replace_quotes, progress, replace_trades)

    def own_share(self, event: str) -> api.GetShareResponse:
        """Empty from a gateway of the first release."""
        try:
            return self.client.read(api.GetShareRequest(event=event), api.GetShareResponse)
        except Refused as refusal:
            if refusal.code != StatusCode.UNIMPLEMENTED:
                raise
            return api.GetShareResponse()

    def withdraw_all(self, event: str, reason: str) -> int:
        """Every trade that was not ruled in this event. Returns how many. If it is cut short, run it again."""
        total, count = 0, ROWS_MAX
        while count == ROWS_MAX:
            request = api.WithdrawTradesRequest(event=event, all=True, reason=reason)
            total += (count := len(self.client.write(request, api.WithdrawTradesResponse).withdrawn))
        return total

    def withdraw(self, event: str, trade_ids: Sequence[str], reason: str, trade_date: str = "") -> None:
        for start in range(0, len(trade_ids), ROWS_MAX):
            names = [TradeName(trade_id=each, trade_date=trade_date) for each in trade_ids[start : start + ROWS_MAX]]
            request = api.WithdrawTradesRequest(event=event, trades=names, reason=reason)
            self.client.write(request, api.WithdrawTradesResponse)

    def measure(self, event: str, start: Nanos, end: Nanos) -> api.MeasurePeriodResponse:
        return self.client.read(api.MeasurePeriodRequest(event=event, start=start, end=end), api.MeasurePeriodResponse)

    def extent(self, event: str) -> tuple[Nanos, Nanos] | None:
        """The times of the first and the last trade that any exchange has shared."""
        found = self.client.read(api.CountTradesRequest(event=event), api.CountTradesResponse)
        return (found.first, found.last) if found.HasField("first") else None

    def counts(self, event: str, start: Nanos, span: Nanos, spans: int) -> dict[str, list[int]]:
        """Each exchange's number of trades in each of so many equal spans of time."""
        request = api.CountTradesRequest(event=event, start=start, span=span, spans=spans)
        return {e.exchange: list(e.trades) for e in self.client.read(request, api.CountTradesResponse).exchanges}

    def covered(self, event: str, periods: Sequence[Period]) -> dict[str, Measure]:
        """For each exchange that has a trade inside them."""
        totals: dict[str, Measure] = {}
        for each in (each for period in periods for each in self.measure(event, period.start, period.end).exchanges):
            totals[each.exchange] = totals.get(each.exchange, Measure()) + decode_measure(each.measure)
        return dict(sorted(totals.items()))

    def prints(self, event: str) -> Iterator[Print]:
        for page in self.client.pages(api.ListPrintsRequest(event=event), api.ListPrintsResponse):
            yield from page.prints

    def propose(self, event: str, periods: Sequence[Period]) -> str:
        """Returns the proposal's id, which is an earlier one's if these terms were proposed before."""
        terms = encode_terms(periods)
        try:
            digest = terms_digest(decode_terms(terms))
        except ValueError as error:
            raise BadInput(str(error)) from None
        previous = position_of(self.status(event).event, self.client.name).last_vote
        request = api.ProposeTermsRequest(event=event, terms=terms, previous_vote=previous)
        if voted := self.client.write(request, api.ProposeTermsResponse).voted.proposal:
            return voted
        return next(
            p.proposed.proposal for p in self.status(event).event.proposals if p.proposed.terms_digest == digest
        )

    def propose_further(self, event: str, period: Period) -> str:
        """Proposes the agreed terms with one more period. Run again once that is agreed, it names the same terms."""
        others = [each for each in self.periods(event) if terms_digest([each]) != terms_digest([period])]
        return self.propose(event, [*others, period])

    def nullifying(self, event: str, criteria: Criteria) -> list[Period]:
        """The agreed terms, with (e)(4) for these trades in every period. Rulings that are made already stand."""
        if not self.status(event).event.HasField("agreement"):
            raise BadInput(f"{event} has no agreed terms to add (e)(4) to, so give a period with it")
        return [replace(period, nullify=criteria) for period in self.periods(event)]

    def determined(self, event: str) -> tuple[pb.Event, tuple[Period, ...]]:
        """A Significant Market Event and its agreed terms, which may then be announced."""
        state = self.status(event).event
        periods = decode_terms(_terms(state, None).terms)
        if state.stage == pb.STAGE_DROPPED or not state.determination.measure.significant:
            raise ErrataError(f"{event} is not a Significant Market Event, so it has no terms to announce")
        return state, periods

    def periods(self, event: str, proposal: str | None = None) -> tuple[Period, ...]:
        """A proposal's or, with none named, the agreed ones."""
        return decode_terms(_terms(self.status(event).event, proposal).terms)

    def accept(self, event: str, proposal: str) -> api.VoteResponse:
        return self._vote(event, proposal, accept=True, reason="")

    def reject(self, event: str, proposal: str, reason: str) -> api.VoteResponse:
        return self._vote(event, proposal, accept=False, reason=reason)

    def conclude(self, event: str, proposal: str) -> api.ConcludeResponse:
        return self.client.write(api.ConcludeRequest(event=event, proposal=proposal), api.ConcludeResponse)

    def preview(
        self, event: str, periods: Sequence[Period] = (), prices: Sequence[pb.OfficialPrice] = ()
    ) -> Iterator[RulingState]:
        """A ruling for each of the caller's trades, under `periods` or else the agreed terms. Records nothing."""
        terms = encode_terms(periods) if periods else None
        request = api.PreviewRulingsRequest(event=event, terms=terms, prices=prices)
        for page in self.client.pages(request, api.PreviewRulingsResponse):
            yield from page.rulings

    def rule(self, event: str, seen: api.GetEventResponse | None = None, progress: Progress = no_progress) -> Ruled:
        """Rules on every trade that can be ruled. If the terms or shares are no longer those `seen`, it is refused."""
        seen = seen or self.status(event)
        terms, total = agreed_terms(seen.event), Ruled()
        request = api.RuleTradesRequest(event=event, terms_digest=terms.terms_digest if terms else b"")
        for position in seen.event.positions:
            request.shares.add(exchange=position.exchange, revision=position.revision)
        while True:
            with omitting("rulings", "drill_rulings"):
                page = self.client.write(request, api.RuleTradesResponse).page
            total.ruled += page.ruled
            total.needs_price += page.needs_price
            progress(total.ruled + total.needs_price, seen.unruled)
            if not page.next_page_token:
                return total
            request.ClearField("header")
            request.page_token = page.next_page_token

    def close(self, event: str) -> None:
        self.client.write(api.CloseEventRequest(event=event), api.CloseEventResponse)

    def drop(self, event: str, reason: str) -> bool:
        """The opener drops an open event alone. Otherwise this asks for it, and returns whether enough now have."""
        state = self.status(event).event
        ask = state.opened.exchange != self.client.name or state.stage == pb.STAGE_CLOSED
        response = self.client.write(api.DropEventRequest(event=event, reason=reason, ask=ask), api.DropEventResponse)
        return response.closed.dropped or self.status(event).event.stage == pb.STAGE_DROPPED

    def _vote(self, event: str, proposal: str, *, accept: bool, reason: str) -> api.VoteResponse:
        state = self.status(event).event
        request = api.VoteRequest(
            event=event,
            proposal=proposal,
            terms_digest=_terms(state, proposal).terms_digest,
            previous_vote=position_of(state, self.client.name).last_vote,
            accept=accept,
            reason=reason,
        )
        return self.client.write(request, api.VoteResponse)


def _terms(event: pb.Event, proposal_id: str | None) -> pb.TermsProposed:
    proposal = proposal_of(event, event.agreement.proposal if proposal_id is None else proposal_id)
    if proposal is None:
        what = "agreed terms yet" if proposal_id is None else f"proposal {proposal_id!r}"
        raise NoSuchTerms(f"{event.opened.event} has no {what}")
    # A vote must be over the terms that the voter was shown, whatever the gateway says their digest is.
    if terms_digest(decode_terms(proposal.proposed.terms)) != proposal.proposed.terms_digest:
        raise CheckFailed(f"the gateway's digest of {proposal.proposed.proposal} is not that of its terms")
    return proposal.proposed
