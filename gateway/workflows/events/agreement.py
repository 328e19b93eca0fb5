"""Paragraph (e)(2): proposals, votes, agreement, and the determination that follows."""

from collections.abc import Callable, Iterable, Sequence

from gateway.rules.event_size import Measure
from gateway.rules.levels import NULLIFYING_THE_REST, STABLE_CASE_FOLDING, WITHOUT_THE_REVOKED
from gateway.rules.terms import Period, keep_all
from gateway.rules.text import folded
from gateway.rules.times import for_people
from gateway.v1 import event_pb2 as pb
from gateway.v1 import event_service_pb2 as api
from gateway.v1.event_pb2 import Event, Position, Proposal
from gateway.v1.roster_pb2 import Role
from gateway.wire.events import is_affected, position_of, present, yet_to_answer
from gateway.wire.terms import decode_terms, encode_measure, encode_terms, terms_digest
from gateway.wire.values import check_reason
from gateway.workflows.events.change import EventChange, agreed_periods, event_measure
from gateway.workflows.events.trades import count_unruled, measure_periods
from gateway.workflows.refusals import Invalid, NotNow, OverLimit, Stale, checking
from gateway.workflows.registry import decides
from gateway.workflows.state import Call, Record, State

# Together these keep an event, with every proposal, within one reply.
PERIODS_MAX = 50
TERMS_BYTES_MAX = 32_000
PROPOSALS_PER_EXCHANGE_MAX = 20
PROPOSED_BYTES_PER_EXCHANGE_MAX = 100_000


@decides(api.ProposeTermsRequest, Role.ROLE_EXCHANGE)
def propose_terms(state: State, call: Call, request: api.ProposeTermsRequest) -> list[Record]:
    change = EventChange(state, call, request.event, request.official)
    periods = accept_terms(request.terms)
    digest = terms_digest(periods)
    proposal = next((each for each in change.event.proposals if each.proposed.terms_digest == digest), None)
    if proposal is None:
        proposal = _add_proposal(change, periods)
    _vote(change, proposal, request.official, request.previous_vote, accept=True)
    return change.records


@decides(api.VoteRequest, Role.ROLE_EXCHANGE)
def vote(state: State, call: Call, request: api.VoteRequest) -> list[Record]:
    change = EventChange(state, call, request.event, request.official)
    if request.reason or not request.accept:
        with checking():
            check_reason(request.reason)
    proposal = change.proposal(request.proposal)
    if request.terms_digest != proposal.proposed.terms_digest:
        raise Invalid("WRONG_TERMS_DIGEST", f"the vote's digest is not that of {request.proposal}'s terms")
    _vote(change, proposal, request.official, request.previous_vote, accept=request.accept, reason=request.reason)
    return change.records


@decides(api.ConcludeRequest, Role.ROLE_EXCHANGE)
def conclude(state: State, call: Call, request: api.ConcludeRequest) -> list[Record]:
    change = EventChange(state, call, request.event, request.official)
    event, proposal = change.event, change.proposal(request.proposal)
    if event.agreement.proposal == request.proposal:
        return []
    change.require_open()
    backers = _backers(event, request.proposal)
    if change.position not in backers:
        raise NotNow("NOT_A_BACKER", f"only an affected exchange that backs {request.proposal} can conclude it")
    # Only a revocation leaves terms unanimous and not yet agreed.
    if change.level < WITHOUT_THE_REVOKED or _unanimous(change) != proposal:
        _require_enough(change, proposal)
    _agree(change, proposal, concluded_by=change.exchange)
    return change.records


def accept_terms(terms: pb.Terms) -> tuple[Period, ...]:
    if len(terms.periods) > PERIODS_MAX or terms.ByteSize() > TERMS_BYTES_MAX:
        raise OverLimit("TERMS_TOO_LONG", f"the limit is {PERIODS_MAX} periods in {TERMS_BYTES_MAX:,} bytes")
    with checking():
        return decode_terms(terms)


def settle(change: EventChange) -> None:
    """Follows every answer, withdrawal and vote: terms may now be agreed, or the determination may have turned."""
    event = change.event
    proposal = _unanimous(change)
    if proposal is not None and event.stage == pb.Stage.STAGE_OPEN:
        _agree(change, proposal)
    elif event.HasField("agreement") and event_measure(event).significant != event.determination.measure.significant:
        _determine(change)


def _add_proposal(change: EventChange, periods: Sequence[Period]) -> Proposal:
    change.require_open()
    if not is_affected(change.position):
        raise NotNow("NOT_AFFECTED", f"{change.exchange} must share a trade in {change.id} before it proposes terms")
    for source in {period.quotes_from for period in periods} - {""}:
        if not position_of(change.event, source).quotes:
            raise NotNow("NO_QUOTES", f"{source} has shared no quotes in {change.id}")
    terms = encode_terms(periods)
    own = [each.proposed.terms for each in change.event.proposals if each.proposed.exchange == change.exchange] + [
        terms
    ]
    if len(own) > PROPOSALS_PER_EXCHANGE_MAX or sum(each.ByteSize() for each in own) > PROPOSED_BYTES_PER_EXCHANGE_MAX:
        limit = f"{PROPOSALS_PER_EXCHANGE_MAX} proposals, of {PROPOSED_BYTES_PER_EXCHANGE_MAX:,} bytes in all"
        raise OverLimit("TOO_MANY_PROPOSALS", f"the limit for an exchange in one event is {limit}")
    proposal_id = f"P{len(change.event.proposals) + 1}"
    change.publish(
        pb.TermsProposed(
            event=change.id,
            proposal=proposal_id,
            exchange=change.exchange,
            terms=terms,
            terms_digest=terms_digest(periods),
        )
    )
    return change.proposal(proposal_id)


def _vote(
    change: EventChange, proposal: Proposal, official: str, previous: int, *, accept: bool, reason: str = ""
) -> None:
    proposal_id = proposal.proposed.proposal
    rejected = any(each.member.exchange == change.exchange and each.reason == reason for each in proposal.rejections)
    if change.position.backs == proposal_id if accept else rejected:
        return
    # A late sharer must still be able to bind itself after the close.
    if not (accept and proposal_id == change.event.agreement.proposal):
        change.require_open()
    if accept:
        _require_further(change, proposal)
    if previous != change.position.last_vote:
        raise Stale("VOTE_OUT_OF_DATE", f"{change.exchange} has voted since this vote was made; look again")
    change.publish(
        pb.Voted(
            event=change.id, proposal=proposal_id, member=change.member, official=official, accept=accept, reason=reason
        )
    )
    settle(change)


def _require_enough(change: EventChange, proposal: Proposal) -> None:
    event, proposal_id = change.event, proposal.proposed.proposal
    if change.call.now < (due := proposal.proposed_at + event.opened.answer_period):
        raise NotNow("ANSWER_PERIOD_RUNNING", f"the others have until {for_people(due)} to answer {proposal_id}")
    _require_further(change, proposal)
    if holdouts := _holdouts(change, proposal):
        raise NotNow("BOUND_EXCHANGES_DISAGREE", f"to replace the terms takes all bound by them: {', '.join(holdouts)}")
    affected, backers = [each for each in present(event) if is_affected(each)], _backers(event, proposal_id)
    enrolled = sum(not position_of(event, member.exchange).revoked for member in event.opened.enrolled)
    silent, others = yet_to_answer(event), _names(each for each in affected if each not in backers)
    _require_majority(enrolled - len(silent), enrolled, "exchanges have answered", silent)
    _require_majority(len(backers), len(affected), "affected exchanges back it", others)
    fold = folded if change.level >= STABLE_CASE_FOLDING else str.casefold
    _require_majority(len(_groups(backers, fold)), len(_groups(affected, fold)), "parent groups back it", others)


def _unanimous(change: EventChange) -> Proposal | None:
    """The proposal, other than the one in force, that now has all that it needs."""
    event = change.event
    if yet_to_answer(event):
        return None
    backed = {each.backs for each in present(event) if is_affected(each)}
    for proposal in event.proposals:
        proposal_id = proposal.proposed.proposal
        if backed == {proposal_id} and proposal_id != event.agreement.proposal and not _holdouts(change, proposal):
            return proposal if _is_further(change, proposal) else None
    return None


def _agree(change: EventChange, proposal: Proposal, concluded_by: str = "") -> None:
    event, proposal_id = change.event, proposal.proposed.proposal
    others = [each for each in present(event) if is_affected(each) and each.backs != proposal_id]
    unanswered = [position_of(event, exchange) for exchange in yet_to_answer(event)]
    had_a_say = (each for each in event.positions if is_affected(each) or each.bound or not each.answered)
    periods = decode_terms(proposal.proposed.terms)
    measures = measure_periods(change.state, change.id, periods)
    # The table does not yet show what this very command seals or withdraws.
    if change.added or change.removed:
        measures[change.exchange] = measures.get(change.exchange, Measure()) + change.totals_moved(periods)
    change.publish(
        pb.TermsAgreed(
            event=change.id,
            proposal=proposal_id,
            backers=_names(_backers(event, proposal_id)),
            concluded_by=concluded_by,
            silent=_names(unanswered + [each for each in others if not each.last_vote]),
            dissenters=_names(each for each in others if each.last_vote),
            revoked=_names(each for each in had_a_say if each.revoked and each.backs != proposal_id),
            after_rulings=event.rulings_begun and change.level >= NULLIFYING_THE_REST,
            in_period=[
                pb.ExchangeMeasure(exchange=exchange, measure=encode_measure(measure))
                for exchange, measure in sorted(measures.items())
            ],
        )
    )
    _determine(change)


def _determine(change: EventChange) -> None:
    if change.event.rulings_begun:
        return
    measure, proposal_id = event_measure(change.event), change.event.agreement.proposal
    change.publish(
        pb.Determination(
            event=change.id, proposal=proposal_id, measure=encode_measure(measure), explanation=measure.explanation
        )
    )


def _is_further(change: EventChange, proposal: Proposal) -> bool:
    if not change.event.rulings_begun:
        return True
    agreed, periods = agreed_periods(change.event), decode_terms(proposal.proposed.terms)
    return keep_all(periods, agreed) if change.level >= NULLIFYING_THE_REST else set(agreed) <= set(periods)


def _require_further(change: EventChange, proposal: Proposal) -> None:
    if not _is_further(change, proposal):
        may = "add one" + (", or nullify more under (e)(4)" if change.level >= NULLIFYING_THE_REST else "")
        raise NotNow("RULINGS_BEGUN", f"rulings have begun, so new terms must keep the agreed periods and only {may}")


def _require_majority(count: int, total: int, what: str, missing: Sequence[str]) -> None:
    if count * 2 <= total:
        why = f"{count} of {total} {what}; to conclude takes more than half"
        raise NotNow("NO_MAJORITY", why + (f". It lacks {', '.join(missing)}" if missing else ""))


def _backers(event: Event, proposal_id: str) -> list[Position]:
    return [each for each in present(event) if is_affected(each) and each.backs == proposal_id]


def _holdouts(change: EventChange, proposal: Proposal) -> list[str]:
    names = _names(each for each in present(change.event) if each.bound and each.backs != proposal.proposed.proposal)
    if names and change.event.rulings_begun and change.level >= NULLIFYING_THE_REST:
        agreed, periods = agreed_periods(change.event), decode_terms(proposal.proposed.terms)
        if len(periods) == len(agreed):
            # Terms that only nullify more cannot touch an exchange that has ruled all its trades.
            unruled = count_unruled(change.state, change.id, agreed)
            return [name for name in names if name in unruled]
    return names


def _groups(positions: Iterable[Position], fold: Callable[[str], str]) -> set[str]:
    return {fold(each.parent_group) or each.exchange for each in positions}


def _names(positions: Iterable[Position]) -> list[str]:
    return sorted(each.exchange for each in positions)
