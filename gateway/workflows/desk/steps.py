"""What an Official does to an open claim short of ruling: a price, an extension, a confirmation and the like."""

from collections import defaultdict
from collections.abc import Sequence

from gateway.rules.checks import check_trade
from gateway.rules.levels import ONE_FIRM_CONFIRMS, PRICING_TOGETHER, THEORETICAL_BID_AND_ASK
from gateway.rules.procedure.standing import check_withdrawal
from gateway.rules.ruling import Ground, Outcome
from gateway.rules.text import REASON_MAX
from gateway.rules.trade import Side
from gateway.v1 import desk_pb2 as pb
from gateway.v1 import desk_service_pb2 as api
from gateway.v1.roster_pb2 import Role
from gateway.v1.trade_pb2 import SIDE_BUYER
from gateway.wire.methods import ROWS_MAX
from gateway.wire.official_prices import midpoint
from gateway.wire.trades import GROUND, SIDE, TRADE
from gateway.wire.values import check_text
from gateway.workflows.checks import by_the_rule, require_official, spell
from gateway.workflows.desk.claims import claims_named, is_open, mark_waiting, take_step
from gateway.workflows.desk.orders import require_every_claim
from gateway.workflows.desk.review import DeskReview
from gateway.workflows.desk.terms import Terms
from gateway.workflows.law import law_of, require_level
from gateway.workflows.refusals import Invalid, NotNow, check_count, checking
from gateway.workflows.registry import decides
from gateway.workflows.state import Call, Record, State


@decides(api.TakeStepsRequest, Role.ROLE_EXCHANGE)
def take_steps(state: State, call: Call, request: api.TakeStepsRequest) -> list[Record]:
    require_official(request.official)
    check_count("steps", request.steps, ROWS_MAX)
    claims = claims_named(state, call.caller.name, [step.claim for step in request.steps])
    mark_waiting(state, list(claims.values()))
    _check_extensions(state, [claims[step.claim] for step in request.steps if step.extend])
    _require_one_firm(state, claims, request.steps)
    withdrawn = [claims[step.claim] for step in request.steps if step.withdraw]
    require_every_claim(state, [claim for claim in withdrawn if is_open(claim)], "withdraw")
    records, terms = [], Terms(state, call.caller.name)
    for step in request.steps:
        claim = claims[step.claim]
        _check_form(claim, step)
        before, was_open = _position(claim), is_open(claim)
        taken = pb.StepTaken(filing=claim.filed.filing, step=step, official=request.official)
        if step.HasField("market"):
            require_level(state, THEORETICAL_BID_AND_ASK, "Theoretical Price as a bid and an ask")
            with checking(f"claim {step.claim}"):
                setattr(taken.step, "price" if step.HasField("price") else "provider_price", midpoint(step.market))
        if step.HasField("suggested"):
            require_level(state, PRICING_TOGETHER, "Recording a suggestion")
            with checking(f"claim {step.claim}"):
                midpoint(step.suggested)
        take_step(claim, 0, taken)
        if _position(claim) == before:
            continue
        if not was_open:
            raise NotNow("CLAIM_CLOSED", f"the claim on {spell(claim.filed.trade)} in {claim.filed.filing} is closed")
        if step.override and not (claim.waits_for or terms.binding(claim.filed.ground, claim.filed.trade.time)):
            raise NotNow("NOT_WAITING", f"{spell(claim.filed.trade)} waits for no event, and goes by no event's terms")
        with by_the_rule(spell(claim.filed.trade)):
            check_trade(trade := TRADE.decode(claim.filed.trade))
            if step.withdraw and trade.filed_by and GROUND.decode(claim.filed.ground) is not Ground.MUTUAL_AGREEMENT:
                rule = law_of(state).rulebook_of(trade).rule
                check_withdrawal(rule, list(Side) if step.both_parties else [trade.filed_by])
        records.append(Record(taken, (call.caller.name,)))
    return records


def _require_one_firm(state: State, claims: dict[int, pb.ClaimState], steps: Sequence[pb.Step]) -> None:
    """One firm's word must not be recorded as another's too."""
    firms = defaultdict(set)
    for step in (step for step in steps if step.confirm and law_of(state).level >= ONE_FIRM_CONFIRMS):
        trade = claims[step.claim].filed.trade
        firms[step.confirm, step.reason].add(trade.buyer_firm if step.confirm == SIDE_BUYER else trade.seller_firm)
    if several := [len(each) for each in firms.values() if len(each) > 1]:
        raise Invalid("SEVERAL_FIRMS", f"one confirmation is given for {several[0]:,} firms; record each firm's own")


def _position(claim: pb.ClaimState) -> tuple[object, ...]:
    return TRADE.decode(claim.filed.trade), claim.price_source.basis, claim.overridden, claim.withdrawn


def _check_form(claim: pb.ClaimState, step: pb.Step) -> None:
    kind = step.WhichOneof("step")
    with checking(f"claim {step.claim}"):
        if kind is None or getattr(step, kind) is False:
            raise ValueError("the step names nothing to do")
        check_text("a basis" if kind.endswith("price") else "a reason", step.reason, REASON_MAX)
        if (step.HasField("market") or step.HasField("suggested")) and not kind.endswith("price"):
            raise ValueError("a bid and an ask go only with a price")
        if kind == "confirm":
            SIDE.decode(step.confirm)
    if kind in ("confirm", "permit") and GROUND.decode(claim.filed.ground) is not Ground.MUTUAL_AGREEMENT:
        raise Invalid("WRONG_GROUND", f"{claim.filed.filing} is not a mutual agreement")


def _check_extensions(state: State, claims: list[pb.ClaimState]) -> None:
    """The rule allows an extension wherever one would make a late filing timely."""
    for ground in sorted({claim.filed.ground for claim in claims}):
        trades = [TRADE.decode(claim.filed.trade) for claim in claims if claim.filed.ground == ground]
        with by_the_rule():
            review = DeskReview(state, GROUND.decode(ground), trades)
            without = review.find([trade._replace(late_filing_excused=False) for trade in trades])
            excused = review.find([trade._replace(late_filing_excused=True) for trade in trades])
        for trade, plain, extended in zip(trades, without, excused, strict=True):
            if plain.outcome is not Outcome.UNTIMELY:
                raise NotNow("NOT_LATE", f"{spell(trade)} was not filed late")
            if extended.outcome is Outcome.UNTIMELY:
                why = f"{spell(trade)}: {plain.rulebook} allows no extension of this deadline: see {plain.paragraph}"
                raise NotNow("NO_EXTENSION", why)
