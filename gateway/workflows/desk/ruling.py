"""An Official rules on a filing, a page at a time, or sees what the rulings would be."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlmodel import col, select

from gateway.rules.levels import ONE_FEE_A_REQUEST
from gateway.rules.refusal import NotAllowed
from gateway.rules.ruling import CHANGES, Ground, Outcome, Ruling
from gateway.rules.times import Nanos
from gateway.rules.trade import Trade
from gateway.store.entries import read_records
from gateway.v1 import desk_pb2 as pb
from gateway.v1 import desk_service_pb2 as api
from gateway.v1 import ruling_pb2
from gateway.v1.roster_pb2 import Participant, Role
from gateway.wire.trades import GROUND, TRADE, order_of
from gateway.wire.values import check_time
from gateway.workflows.checks import READERS, RULINGS_MAX, by_the_rule, require_official, spell
from gateway.workflows.desk import claims as table
from gateway.workflows.desk.claims import Filing, claims_where, in_filing, is_open, load_filing, mark_waiting
from gateway.workflows.desk.fees import settle_charges, with_one_charge
from gateway.workflows.desk.orders import (
    LEGS_MAX,
    after_their_orders,
    require_every_claim,
    require_one_fate,
    split_orders,
    tied_orders,
)
from gateway.workflows.desk.quotes import quote_book
from gateway.workflows.desk.review import DeskReview
from gateway.workflows.desk.stated import accept_stated, with_stated_price, write_stated
from gateway.workflows.desk.terms import Terms, rulings_begun
from gateway.workflows.paging import (
    CLAIMS_RULED_AT_ONCE,
    next_token,
    position_after,
    rulings_that_fit,
)
from gateway.workflows.refusals import Invalid, NotFound, NotNow, check_count, checking
from gateway.workflows.registry import answers, decides
from gateway.workflows.rulings import STANDING, RulingRow, record_rulings, ruling_state
from gateway.workflows.state import Call, Record, State
from gateway.workflows.tables.desk import ClaimRow

# How many more of a filing's claims are looked at for an error before it is charged. A later one lifts the charge.
_CHARGE_LOOKS_AHEAD = 2000


class _Proposed(NamedTuple):
    ruling: ruling_pb2.Ruling
    # Why it cannot be recorded as it is, or is recorded only as a dismissal.
    obstacle: NotNow | None = None
    waits: bool = False


def _index_quotes(state: State, call: Call, request: api.RuleFilingRequest) -> None:
    filing, terms = load_filing(state, call.caller, request.filing), Terms(state, call.caller.name)
    quote_book(state, filing.exchange, filing.batch_ids)
    if terms.periods:
        claims, _ = _page(state, filing, request.page_token, table.OPEN)
        terms.index_quotes(filing.ground, (claim.filed.trade.time for claim in claims))


@decides(api.RuleFilingRequest, Role.ROLE_EXCHANGE, bulk=True, prepare=_index_quotes)
def rule_filing(state: State, call: Call, request: api.RuleFilingRequest) -> list[Record]:
    require_official(request.official)
    filing = load_filing(state, call.caller, request.filing)
    if request.claims:
        claims, token = _named(state, filing, request.claims), ""
    elif request.HasField("instead"):
        raise Invalid("INVALID_REQUEST", "name the claims that the stated ruling is for")
    else:
        claims, token = _page(state, filing, request.page_token, table.OPEN)
        claims, token = _in_whole_orders(state, filing, claims, position_after(request.page_token), token)
    if not claims and not token:
        return []
    if not claims:
        return [Record(pb.FilingRuled(filing=filing.id, next_page_token=token), (filing.exchange,))]
    mark_waiting(state, claims)
    if request.HasField("instead"):
        rulings = _stated(state, filing, claims, call.now, request)
    else:
        if request.claims:
            require_every_claim(state, claims, "rule")
        proposals = _propose(state, filing, claims, call.now, request.official)
        if request.claims and (obstacle := next((each.obstacle for each in proposals if each.obstacle), None)):
            raise obstacle
        rulings = [each.ruling for each in proposals if not each.waits]
    require_one_fate(state, rulings)
    settle_charges(state, call.entry + 1, rulings)
    page = pb.FilingRuled(
        filing=filing.id, ruled=len(rulings), waiting=len(claims) - len(rulings), next_page_token=token
    )
    return [
        *record_rulings(state, call.entry + 1, rulings),
        *rulings_begun(state, rulings),
        Record(page, (filing.exchange,)),
    ]


@answers(api.PreviewFilingRequest, *READERS)
def preview_filing(state: State, caller: Participant, request: api.PreviewFilingRequest) -> api.PreviewFilingResponse:
    with checking():
        check_time("the time of ruling", request.at)
    filing = load_filing(state, caller, request.filing)
    claims, token = _page(state, filing, request.page_token)
    mark_waiting(state, claims)
    if pending := [claim for claim in claims if is_open(claim)]:
        for claim, proposed in zip(pending, _propose(state, filing, pending, request.at, ""), strict=True):
            claim.proposed.CopyFrom(proposed.ruling)
    if trades := [TRADE.decode(claim.filed.trade) for claim in claims]:
        review = DeskReview(state, GROUND.decode(filing.ground), trades)
        with by_the_rule():
            for claim, trade in zip(claims, trades, strict=True):
                if (deadline := review.filing_deadline(trade)) is not None:
                    claim.filing_deadline = deadline
    response = api.PreviewFilingResponse(claims=claims, next_page_token=token)
    settled = sorted({claim.ruling for claim in claims if claim.HasField("ruling")})
    standing = set(state.db.values(select(RulingRow.entry).where(STANDING, col(RulingRow.entry).in_(settled))))
    for recorded in read_records(state.db, settled, ruling_pb2.Ruling):
        response.rulings.add(**ruling_state(recorded, recorded.entry in standing))
    return response


def _page(state: State, filing: Filing, token: str, *conditions: Any) -> tuple[list[pb.ClaimState], str]:
    after = position_after(token) < table.ENTRY
    claims = claims_where(state, in_filing(filing), after, *conditions, limit=CLAIMS_RULED_AT_ONCE + 1)
    sent = rulings_that_fit([2 * claim.ByteSize() for claim in claims], CLAIMS_RULED_AT_ONCE)
    return claims[:sent], next_token([claim.claim for claim in claims], sent)


def _in_whole_orders(
    state: State, filing: Filing, page: list[pb.ClaimState], after: int, token: str
) -> tuple[list[pb.ClaimState], str]:
    """A tied order belongs to the page of its first open leg, which then ends sooner to make room for the others."""
    legs = [TRADE.decode(claim.filed.trade) for claim in page if claim.filed.trade.complex_id]
    orders = {n: o.open_in(filing.id) for n, o in tied_orders(state, GROUND.decode(filing.ground), legs).items()}
    taken: dict[int, pb.ClaimState] = {}
    for place, claim in enumerate(page):
        order = orders.get(order_of(claim.filed.trade), [claim])
        if claim.claim in taken or order[0].claim <= after:
            continue
        if taken and len(taken) + len(order) > max(len(page), LEGS_MAX):
            token = str(page[place - 1].claim)
            break
        taken |= {each.claim: each for each in order}
    return [taken[number] for number in sorted(taken)], token


def _named(state: State, filing: Filing, numbers: Sequence[int]) -> list[pb.ClaimState]:
    check_count("claims", numbers, RULINGS_MAX)
    claims = list(table.claims_named(state, filing.exchange, numbers).values())
    for claim in claims:
        if claim.filed.filing != filing.id:
            raise NotFound("NO_SUCH_CLAIM", f"claim {claim.claim} is in {claim.filed.filing}, not {filing.id}")
        if not is_open(claim):
            raise NotNow("CLAIM_CLOSED", f"the claim on {spell(claim.filed.trade)} in {filing.id} is closed")
    return claims


def _propose(state: State, filing: Filing, claims: list[pb.ClaimState], now: Nanos, official: str) -> list[_Proposed]:
    trades = [TRADE.decode(claim.filed.trade) for claim in claims]
    review = DeskReview(state, GROUND.decode(filing.ground), trades, filing.batch_ids)
    with by_the_rule():
        rulings = _compute(state, review, filing, claims, trades, now)
        proposals = [_proposed(review, claim, ruling, official) for claim, ruling in zip(claims, rulings, strict=True)]
    tied = tied_orders(state, review.ground, trades)
    held = {order_of(each.ruling.trade): each.obstacle for each in proposals if each.waits}
    # One order that cannot be kept whole must not hold up the rest of the filing.
    splits = dict(split_orders(state, [each.ruling for each in proposals if order_of(each.ruling.trade) not in held]))
    for each in (each for each in proposals if order_of(each.ruling.trade) in splits):
        each.ruling.explanation += f" It waits: {splits[order_of(each.ruling.trade)]}."
    held |= splits
    return [
        each._replace(obstacle=held[order], waits=True) if order in tied and order in held and not each.waits else each
        for each, order in zip(proposals, map(order_of, trades), strict=True)
    ]


def _stated(
    state: State, filing: Filing, claims: list[pb.ClaimState], now: Nanos, request: api.RuleFilingRequest
) -> list[ruling_pb2.Ruling]:
    trades = [TRADE.decode(claim.filed.trade) for claim in claims]
    review = DeskReview(state, GROUND.decode(filing.ground), trades, filing.batch_ids)
    for claim, trade in zip(claims, trades, strict=True):
        accept_stated(review.ground, trade, request.instead)
        if claim.waits_for:
            raise _waits_for_event(claim)
    trades = [t if t.is_priced else with_stated_price(review, t, request.instead) for t in trades]
    with by_the_rule():
        rulings = _compute(state, review, filing, claims, trades, now)
    return [
        write_stated(review, ruling, request.instead, request.official, **_of_claim(claim))
        for claim, ruling in zip(claims, rulings, strict=True)
    ]


def _compute(
    state: State, review: DeskReview, filing: Filing, claims: list[pb.ClaimState], trades: list[Trade], now: Nanos
) -> list[Ruling]:
    found = _find(state, review, filing, claims, trades, now)
    if review.law.level >= ONE_FEE_A_REQUEST:
        # The charge must fall on a ruling that is about to be recorded.
        unrecorded = [each.fee and (c.waits_for or _bar(review, each)) for c, each in zip(claims, found, strict=True)]
        found = [each._replace(fee=None) if skip else each for each, skip in zip(found, unrecorded, strict=True)]

    def the_rest() -> list[Ruling]:
        elsewhere = table.ENTRY.not_in([claim.claim for claim in claims])
        rest = claims_where(state, in_filing(filing), table.OPEN, elsewhere, limit=_CHARGE_LOOKS_AHEAD)
        theirs = [TRADE.decode(claim.filed.trade) for claim in rest]
        if not rest:
            return []
        return _find(state, DeskReview(state, review.ground, theirs, filing.batch_ids), filing, rest, theirs, now)

    return with_one_charge(state, found, filing.id, the_rest)


def _find(
    state: State, review: DeskReview, filing: Filing, claims: list[pb.ClaimState], trades: list[Trade], now: Nanos
) -> list[Ruling]:
    """With the other legs of their complex orders, and whatever else could make a burst of them."""
    here = {claim.claim for claim in claims}

    def others(found: list[pb.ClaimState]) -> list[Trade]:
        return [TRADE.decode(each.filed.trade) for each in found if each.claim not in here and not each.withdrawn]

    legs = []
    if orders := sorted({trade.complex_id for trade in trades} - {""}):
        legs = others(claims_where(state, in_filing(filing), col(ClaimRow.complex_id).in_(orders)))
    concurrent = others(table.concurrent_with(state, filing, [claim.filed.trade for claim in claims]))
    found = review.find([review.acted_on(trade, now) for trade in trades + legs], concurrent)[: len(trades)]
    found = after_their_orders(state, review.ground, found)
    return [each if claim.overridden else review.by_terms(each) for claim, each in zip(claims, found, strict=True)]


def _proposed(review: DeskReview, claim: pb.ClaimState, ruling: Ruling, official: str) -> _Proposed:
    more = _of_claim(claim)
    if obstacle := _bar(review, ruling):
        refusal, paragraph = obstacle
        why = f"The review is barred: {refusal}."
        dismissal = Ruling(ruling.trade, ruling.ground, Outcome.NOT_REVIEWABLE, paragraph, why, ruling.rulebook)
        more.pop("price_source", None)
        return _Proposed(review.write(dismissal, official, barred=refusal.reason, **more), refusal)
    if ruling.official_priced:
        more.setdefault("price_source", ruling_pb2.PriceSource(official=claim.filed.official, basis="Filed with it."))
    else:
        more.pop("price_source", None)
    message = review.write(ruling, official, **more)
    if claim.waits_for:
        return _Proposed(message, _waits_for_event(claim), waits=True)
    if ruling.outcome is Outcome.NEEDS_PRICE:
        return _Proposed(message, _waits("NEEDS_PRICE", ruling), waits=True)
    if ruling.outcome is Outcome.NOT_REVIEWABLE and ruling.ground is Ground.MUTUAL_AGREEMENT:
        return _Proposed(message, _waits("AGREEMENT_WAITS", ruling), waits=True)
    return _Proposed(message)


def _bar(review: DeskReview, ruling: Ruling) -> tuple[NotNow, str] | None:
    """What in the trade's history bars this ruling, and under which paragraph."""
    history = review.history(ruling.trade)
    if ruling.outcome is Outcome.NEEDS_PRICE:
        # No Official should have to set a price only to learn that it cannot be used.
        ruling = ruling._replace(outcome=Outcome.STANDS)
    elif ruling.outcome not in (*CHANGES, Outcome.STANDS):
        return None
    try:
        history.require_same_trade(ruling.trade)
        history.check(ruling, review.law)
    except NotAllowed as error:
        return NotNow(error.reason.name, f"{spell(ruling.trade)}: {error}"), error.paragraph
    except NotNow as refusal:
        return refusal, ""
    return None


def _of_claim(claim: pb.ClaimState) -> dict[str, Any]:
    fields = {"filing": claim.filed.filing, "claim": claim.claim, "claim_entered_at": claim.entered_at}
    return fields | ({"price_source": claim.price_source} if claim.HasField("price_source") else {})


def _waits(reason: str, ruling: Ruling) -> NotNow:
    return NotNow(reason, f"{spell(ruling.trade)}: {ruling.explanation} See {ruling.paragraph}")


def _waits_for_event(claim: pb.ClaimState) -> NotNow:
    why = f"{spell(claim.filed.trade)} waits for {claim.waits_for}, unless an Official overrides"
    return NotNow("WAITS_FOR_EVENT", f"{why}: errata desk override {claim.filed.filing} --reason TEXT")
