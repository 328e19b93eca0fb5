"""A panel's vote on an appeal, or a further appeal's result, and the ruling that it puts in the other's place."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from gateway.rules.books.law import Law
from gateway.rules.books.own_provisions import PANEL_MEMBERS_MAX
from gateway.rules.books.provisions import Seat
from gateway.rules.levels import ONE_FEE_A_REQUEST, OUTSIDE_APPEALS, RECORDED_LAW
from gateway.rules.procedure import panels as rule
from gateway.rules.ruling import Ruling
from gateway.rules.text import REASON_MAX
from gateway.store.entries import find_visible, read_records
from gateway.v1 import appeal_pb2 as pb
from gateway.v1 import ruling_pb2
from gateway.v1.roster_pb2 import Role
from gateway.wire.codec import EnumCodec
from gateway.wire.entries import Recorded
from gateway.wire.trades import OUTCOME, decode_ruling, encode_ruling, name_of
from gateway.wire.values import NAME_LENGTH_MAX, check_text
from gateway.workflows.checks import by_the_rule, require_official
from gateway.workflows.desk.appeals import (
    BEFORE_A_PANEL,
    BEYOND_THE_PANELS,
    appeals_of,
    own_rulings,
    require_changeable,
    under_appeal,
)
from gateway.workflows.desk.fees import charge_appeals, settle_charges
from gateway.workflows.desk.orders import require_one_fate
from gateway.workflows.desk.routed_appeals import answers_if_upheld
from gateway.workflows.law import law_of, require_level
from gateway.workflows.refusals import Invalid, NotFound, NotNow, check_count, checking
from gateway.workflows.registry import decides
from gateway.workflows.rulings import record_rulings, standing_rulings
from gateway.workflows.state import Call, Record, State

# How many later decisions are searched for this very one.
_DECISIONS_RECALLED = 5000
_VERDICT = EnumCodec(rule.Verdict, pb.Verdict.DESCRIPTOR)


@decides(pb.DecideAppealRequest, Role.ROLE_EXCHANGE)
def decide_appeal(state: State, call: Call, request: pb.DecideAppealRequest) -> list[Record]:
    require_official(request.official)
    moved = request.motion if request.HasField("motion") else None
    law = law_of(state)
    if request.bill:
        require_level(state, ONE_FEE_A_REQUEST, "a firm to bill")
        with checking():
            check_text("the firm to bill", request.bill, NAME_LENGTH_MAX)
    members, motion = _members(request.members, law), _motion(moved)
    in_favour = [member.name for member in request.members if member.in_favour]
    rulings = _appealed(state, call, request.rulings)
    requests = _requests(state, request.rulings, BEFORE_A_PANEL, "waits for a panel")
    common = pb.AppealDecided(official=request.official, members=request.members, motion=moved)
    decide = partial(rule.decide_appeal, members=members, motion=motion, in_favour=in_favour, law=law)
    return _settle(state, call, rulings, requests, common, decide, request.bill)


@decides(pb.ConcludeAppealRequest, Role.ROLE_EXCHANGE)
def conclude_appeal(state: State, call: Call, request: pb.ConcludeAppealRequest) -> list[Record]:
    require_official(request.official)
    with checking():
        check_text("the reason", request.reason, REASON_MAX)
    given = request.result if request.HasField("result") else None
    result, rulings = _motion(given), _appealed(state, call, request.rulings)
    if request.outside:
        return _heard_outside(state, call, request, rulings, result)
    requests = _requests(state, request.rulings, BEYOND_THE_PANELS, "is open beyond the panels")
    if waiting := appeals_of(state, request.rulings, *BEFORE_A_PANEL):
        raise NotNow("PANEL_HAS_NOT_DECIDED", f"an appeal of ruling {waiting[0].ruling} still waits for a panel")
    common = pb.AppealDecided(official=request.official, motion=given)
    decide = partial(rule.conclude_appeal, result=result, reason=request.reason, law=law_of(state))
    return _settle(state, call, rulings, requests, common, decide)


def _heard_outside(
    state: State,
    call: Call,
    request: pb.ConcludeAppealRequest,
    rulings: list[Recorded[ruling_pb2.Ruling]],
    result: rule.Motion | None,
) -> list[Record]:
    require_level(state, OUTSIDE_APPEALS, "recording an appeal that was heard outside the gateway")
    common = pb.AppealDecided(
        official=request.official, heard_outside=request.reason, motion=request.result if result else None
    )
    kinds = [pb.AppealDecided.DESCRIPTOR.full_name]
    since = find_visible(state.db, [call.caller.name], kinds, rulings[0].entry, call.entry, _DECISIONS_RECALLED)
    decisions = (each.record for each in read_records(state.db, since, pb.AppealDecided))
    known = {each.ruling for each in decisions if (each.heard_outside, each.motion) == (request.reason, common.motion)}
    new = [each for each in rulings if each.entry not in known]
    requests = {each.entry: pb.AppealRequested(calendar_digest=each.record.calendar_digest) for each in new}
    decide = partial(rule.outside_appeal, result=result, reason=request.reason, law=law_of(state))
    return _settle(state, call, new, requests, common, decide)


def _appealed(state: State, call: Call, entries: Sequence[int]) -> list[Recorded[ruling_pb2.Ruling]]:
    rulings = [ruling for _, ruling in own_rulings(state, call, entries)]
    if len({name_of(ruling.record.trade) for ruling in rulings}) < len(rulings):
        raise Invalid("REPEATED_TRADE", "two of the rulings are on one trade; decide them one at a time")
    return rulings


def _settle(
    state: State,
    call: Call,
    rulings: list[Recorded[ruling_pb2.Ruling]],
    requests: dict[int, pb.AppealRequested],
    common: pb.AppealDecided,
    decide: Callable[[Ruling], rule.Decision],
    bill: str = "",
) -> list[Record]:
    names = [name_of(ruling.record.trade) for ruling in rulings]
    standing = standing_rulings(state, call.caller.name, names)
    decisions, changed = list[pb.AppealDecided](), list[ruling_pb2.Ruling]()
    for ruling, name in zip(rulings, names, strict=True):
        requested = requests[ruling.entry]
        with by_the_rule(f"ruling {ruling.entry}"):
            decision = decide(decode_ruling(ruling.record))
        decided = pb.AppealDecided(
            ruling=ruling.entry,
            exchange=call.caller.name,
            panel=requested.panel,
            verdict=_VERDICT.encode(decision.verdict),
            explanation=decision.explanation,
            fee=decision.fee,
            due_at=requested.decision_due_at or None,
        )
        decided.MergeFrom(common)
        if decision.verdict is not rule.Verdict.UPHELD or decided.heard_outside:
            require_changeable(ruling, standing.get(name))
        if decision.verdict is not rule.Verdict.UPHELD:
            decided.new_ruling = call.entry + 1 + len(changed)
            changed.append(_panels_ruling(ruling.record, decision.ruling, decided, requested, standing.get(name)))
        decisions.append(decided)
    if any(ruling.record.trade.complex_id for ruling in rulings):
        # One vote gives one outcome, so the legs of an order may need a vote each.
        after = {name: each.record for name, each in standing.items()} | {name_of(r.trade): r for r in changed}
        require_one_fate(state, list(after.values()), under_appeal(state, call.caller.name, but=()))
    settle_charges(state, call.entry + 1, changed, [each.ruling for each in decisions if each.new_ruling])
    charge_appeals(state, decisions, bill)
    records = record_rulings(state, call.entry + 1, changed) + [Record(each, (call.caller.name,)) for each in decisions]
    return records + answers_if_upheld(state, rulings, decisions)


def _members(members: Sequence[pb.PanelMember], law: Law) -> list[rule.Member]:
    check_count("panel members", members, PANEL_MEMBERS_MAX)
    for number, member in enumerate(members, 1):
        with checking(f"panel member {number}"):
            check_text("the name", member.name, NAME_LENGTH_MAX)
            if member.firm:
                check_text("the firm", member.firm, NAME_LENGTH_MAX)
            if law.level >= RECORDED_LAW:
                check_text("the seat", member.seat, NAME_LENGTH_MAX)
            elif member.seat not in tuple(Seat):
                raise ValueError(f"the seat must be one of {', '.join(Seat)}")
    return [rule.Member(each.name, each.seat, each.firm, each.related_to_party) for each in members]


def _motion(motion: pb.Motion | None) -> rule.Motion | None:
    if motion is None:
        return None
    has = motion.HasField
    with checking("the motion"):
        return rule.Motion(
            OUTCOME.decode(motion.outcome),
            motion.adjusted_price if has("adjusted_price") else None,
            motion.theoretical_price if has("theoretical_price") else None,
        )


def _requests(state: State, rulings: Sequence[int], stage: Sequence[Any], words: str) -> dict[int, pb.AppealRequested]:
    """The first open request on each ruling."""
    rows = appeals_of(state, rulings, *stage)
    requested = read_records(state.db, [row.entry for row in reversed(rows)], pb.AppealRequested)
    first = {each.record.ruling: each.record for each in requested}
    if unknown := set(rulings).difference(first):
        advice = "request it first or, if it was heard outside the gateway, use errata appeal record"
        raise NotFound("NO_SUCH_APPEAL", f"no appeal of ruling {min(unknown)} {words}; {advice}")
    return first


def _panels_ruling(
    appealed: ruling_pb2.Ruling,
    ruling: Ruling,
    decided: pb.AppealDecided,
    requested: pb.AppealRequested,
    standing: Recorded[ruling_pb2.Ruling] | None,
) -> ruling_pb2.Ruling:
    source = appealed.price_source if appealed.HasField("price_source") else None
    if ruling.theoretical_price != decode_ruling(appealed).theoretical_price:
        body = decided.panel or ("appeal" if decided.heard_outside else f"appeal under {requested.paragraph}")
        source = ruling_pb2.PriceSource(official=decided.official, basis=f"Set by the {body}.")
    return encode_ruling(
        ruling,
        appealed.trade,
        rulebook_digest=appealed.rulebook_digest,
        calendar_digest=requested.calendar_digest,
        price_source=source,
        official=decided.official,
        filing=appealed.filing,
        source=ruling_pb2.SOURCE_PANEL,
        due_at=decided.due_at or None,
        supersedes=standing.entry if standing else None,
    )
