"""An exchange mends its own ruling. This is no appeal, and the rule does not provide for it."""

from collections.abc import Sequence
from typing import NamedTuple

from gateway.rules.levels import CORRECTIONS
from gateway.rules.prices import dollars
from gateway.rules.ruling import CHANGES, Ground, Outcome
from gateway.rules.ruling import Ruling as Finding
from gateway.rules.text import folded
from gateway.rules.trade import Trade
from gateway.store.db import copied
from gateway.v1 import correction_pb2 as pb
from gateway.v1.desk_pb2 import StatedRuling
from gateway.v1.roster_pb2 import Participant, Role
from gateway.v1.ruling_pb2 import SOURCE_PANEL, Correction, PriceSource, Ruling
from gateway.wire import effects
from gateway.wire.entries import Recorded
from gateway.wire.trades import OUTCOME, TRADE, decode_ruling, encode_ruling, name_of
from gateway.wire.values import NAME_LENGTH_MAX, check_text
from gateway.workflows.checks import require_official, spell
from gateway.workflows.desk.appeals import own_rulings
from gateway.workflows.desk.fees import settle_charges, with_one_charge
from gateway.workflows.desk.orders import require_one_fate
from gateway.workflows.desk.repricing import Repricing
from gateway.workflows.desk.stated import check_stated, in_words
from gateway.workflows.law import law_of, require_level
from gateway.workflows.own_trades import accept_own_trades
from gateway.workflows.refusals import Invalid, NotNow, checking
from gateway.workflows.registry import answers, decides
from gateway.workflows.rulings import FIRMS, NAMES, record_rulings, standing_rulings
from gateway.workflows.state import Call, Record, State

_PRICE, _OUTCOME = "theoretical_price", "outcome"
_NO_APPEAL = "It is no appeal, and the rule does not provide for it."
# Clearing and the firms were told these, and must first have them undone.
_TOLD = {*FIRMS, "series", "time", "price", "quantity", "multiplier"}
# No entry has it, so a preview's rulings cannot be taken for recorded ones.
_UNRECORDED = 2**62


class _Mended(NamedTuple):
    wrong: Recorded[Ruling]
    right: Finding
    what: list[str]


@decides(pb.CorrectRulingsRequest, Role.ROLE_EXCHANGE, bulk=True)
def correct_rulings(state: State, call: Call, request: pb.CorrectRulingsRequest) -> list[Record]:
    require_level(state, CORRECTIONS, "correcting a ruling")
    mend = request.mend
    _check_form(mend, request.official)
    named = [each for _, each in own_rulings(state, call, mend.rulings)]
    standing = _standing_now(state, named)
    if not _is_price(mend):
        mended = [each for pair in zip(named, standing, strict=True) if (each := _restated(state, call, *pair, mend))]
        return _record(state, call, request, mended, None)
    repricing = Repricing(state, named[0], mend, request.official)
    if standing[0].entry != named[0].entry and not repricing.is_done(standing[0].record):
        raise _superseded(named[0], standing[0])
    found, page = repricing.page(request.page_token)
    mended = [_Mended(wrong, right, [_PRICE]) for wrong, right in found]
    records = _record(state, call, request, mended, repricing)
    return [*records, Record(page, (call.caller.name,))] if records or page.left or page.next_page_token else []


@answers(pb.PreviewCorrectionRequest, Role.ROLE_EXCHANGE)
def preview_correction(
    state: State, caller: Participant, request: pb.PreviewCorrectionRequest
) -> pb.PreviewCorrectionResponse:
    write = pb.CorrectRulingsRequest(**copied(request, "official mend page_token"))
    response = pb.PreviewCorrectionResponse()
    for record, *_ in correct_rulings(state, Call(caller, request.at, _UNRECORDED, b""), write):
        match record:
            case Ruling():
                response.rulings.append(record)
            case pb.PriceCorrected():
                response.page.CopyFrom(record)
            case pb.PriceRetracted():
                response.retracted.CopyFrom(record)
    return response


def _is_price(mend: pb.Mend) -> bool:
    return mend.HasField("price") or mend.HasField("market")


def _check_form(mend: pb.Mend, official: str) -> None:
    require_official(official, mend.reason)
    has = mend.HasField
    with checking():
        check_text("the second Official's name", mend.confirmed_by, NAME_LENGTH_MAX)
        if has("price") + has("market") + (has("outcome") or has("trade")) != 1:
            raise ValueError("a correction gives a Theoretical Price, or else an outcome or the trade's details")
        if len(mend.rulings) > 1 and (has("trade") or not has("outcome")):
            raise ValueError("only an outcome is corrected for several rulings at once; name one")
    if folded(mend.confirmed_by).split() == folded(official).split():
        raise Invalid("SAME_OFFICIAL", f"a correction is confirmed by a second Official, and {official} is the first")


def _standing_now(state: State, named: Sequence[Recorded[Ruling]]) -> list[Recorded[Ruling]]:
    """On each one's trade. A dismissal counts while nothing stands."""
    names = [name_of(each.record.trade) for each in named]
    if len(set(names)) < len(names):
        raise Invalid("REPEATED_TRADE", "two of the rulings are on one trade; name the one that stands")
    standing = standing_rulings(state, named[0].record.trade.exchange, names)
    return [standing.get(name, each) for name, each in zip(names, named, strict=True)]


def _superseded(named: Recorded[Ruling], standing: Recorded[Ruling]) -> NotNow:
    why = f"ruling {standing.entry} now stands on {spell(named.record.trade)}, and not {named.entry}; correct that one"
    return NotNow("RULING_SUPERSEDED", why)


def _restated(
    state: State, call: Call, wrong: Recorded[Ruling], standing: Recorded[Ruling], mend: pb.Mend
) -> _Mended | None:
    """None if that very correction is recorded already."""
    was = decode_ruling(wrong.record)
    trade = accept_own_trades(state, call, [mend.trade])[0] if mend.HasField("trade") else was.trade
    if name_of(trade) != name_of(was.trade):
        why = f"a trade's id and date cannot change. Correct ruling {wrong.entry} to stands, then file the right trade"
        raise Invalid("ANOTHER_TRADE", why)
    what = [name for name, old, new in zip(Trade._fields, was.trade, trade, strict=True) if old != new]
    right = was._replace(trade=trade, explanation=_working(wrong.record))
    if mend.HasField("outcome"):
        right = _as_stated(state, right, mend.outcome)
        what += [_OUTCOME] if _result(right) != _result(was) else []
    elif deciding := sorted(set(what) - NAMES):
        raise Invalid("OUTCOME_NEEDED", f"the outcome can turn on the trade's {deciding[0]}, so give the outcome too")
    if standing.entry != wrong.entry:
        now = decode_ruling(standing.record)
        if standing.record.correction.corrects == wrong.entry and (now.trade, _result(now)[:3]) == (
            trade,
            _result(right)[:3],
        ):
            return None
        raise _superseded(wrong, standing)
    if not what:
        raise NotNow("CHANGES_NOTHING", f"ruling {wrong.entry} says that already")
    return _Mended(wrong, right, what)


def _result(ruling: Finding) -> tuple[object, ...]:
    return ruling.outcome, ruling.adjusted_price, ruling.affected_quantity, ruling.theoretical_price, ruling.fee


def _as_stated(state: State, was: Finding, stated: StatedRuling) -> Finding:
    check_stated(was.trade, stated)
    outcome, has = OUTCOME.decode(stated.outcome), stated.HasField
    if outcome not in (*CHANGES, Outcome.STANDS):
        raise Invalid("INVALID_REQUEST", "a correction may adjust a trade, nullify it or let it stand")
    fee = None
    if outcome is Outcome.STANDS and was.ground is Ground.CATASTROPHIC:
        due = was.fee if was.outcome is Outcome.STANDS else law_of(state).rule_behind(was).catastrophic_fee
        fee = (stated.fee if has("fee") else due) or None
    elif stated.fee:
        raise Invalid("INVALID_REQUEST", "a fee goes only with a catastrophic claim on a trade that stands")
    adjusted = stated.adjusted_price if has("adjusted_price") else None
    return was._replace(
        outcome=outcome,
        paragraph=stated.paragraph or ("(d)(1)" if fee else "Correction"),
        explanation=f"The Official ruled: {in_words(outcome, adjusted)}."
        + (f" The charge is {dollars(fee)}." if fee else ""),
        affected_quantity=(stated.affected_quantity or was.trade.quantity) if outcome in CHANGES else 0,
        theoretical_price=stated.theoretical_price if has("theoretical_price") else was.theoretical_price,
        adjusted_price=adjusted,
        fee=fee,
    )


def _record(
    state: State, call: Call, request: pb.CorrectRulingsRequest, mended: list[_Mended], repricing: Repricing | None
) -> list[Record]:
    replaced = [each.wrong.entry for each in mended]
    for filing in sorted({each.wrong.record.filing for each in mended if each.right.fee}):
        places = [place for place, each in enumerate(mended) if each.wrong.record.filing == filing]
        charged = with_one_charge(state, [mended[place].right for place in places], filing, replaced=replaced)
        for place, right in zip(places, charged, strict=True):
            mended[place] = mended[place]._replace(right=right)
    rulings: list[Ruling] = []
    for each in mended:
        ruling = _written(each, request)
        if _TOLD.intersection(each.what) and each.wrong.record.outcome in effects.CHANGES:
            rulings.append(_voiding(each, request))
            ruling.supersedes = call.entry + len(rulings)
            ruling.previous.CopyFrom(effects.AS_EXECUTED)
        rulings.append(ruling)
    # A change of details leaves an order as it was, even one that was split before that was refused.
    require_one_fate(
        state,
        [ruling for ruling in rulings if not {*ruling.correction.mended} <= NAMES and not ruling.correction.voids],
    )
    settle_charges(state, call.entry + 1, rulings, replaced)
    records = record_rulings(state, call.entry + 1, rulings)
    return records + (repricing.price_records(rulings, call.entry + 1 + len(records)) if repricing else [])


def _written(mended: _Mended, request: pb.CorrectRulingsRequest) -> Ruling:
    (entry, _, _, wrong), right, what = mended
    mend, is_price = request.mend, what == [_PRICE]
    correction = Correction(corrects=entry, original=wrong.correction.original or entry, mended=what)
    correction.reason, correction.confirmed_by = mend.reason, mend.confirmed_by
    correction.chosen = not is_price and (mend.HasField("outcome") or Repricing.is_chosen(wrong))
    source = wrong.price_source if wrong.HasField("price_source") else None
    if not is_price and right.theoretical_price != decode_ruling(wrong).theoretical_price:
        source = PriceSource(official=request.official, basis="Stated with the correction.")
    lead = f"This corrects the {', '.join(what).replace('_', ' ')} of ruling {entry}. {_NO_APPEAL}"
    return encode_ruling(
        right._replace(explanation=f"{lead} {right.explanation}"),
        TRADE.encode(right.trade),
        **copied(wrong, "rulebook_digest calendar_digest event filing"),
        official=request.official,
        price_source=source,
        # What a panel has decided stays decided.
        source=SOURCE_PANEL if wrong.source == SOURCE_PANEL else None,
        supersedes=entry,
        correction=correction,
    )


def _voiding(mended: _Mended, request: pb.CorrectRulingsRequest) -> Ruling:
    why = "It is void, since the trade was not as it says. The next ruling takes its place."
    undone = decode_ruling(mended.wrong.record)._replace(
        outcome=Outcome.STANDS,
        paragraph="Correction",
        explanation=why,
        affected_quantity=0,
        adjusted_price=None,
        fee=None,
    )
    ruling = _written(mended._replace(right=undone), request)
    ruling.correction.voids = True
    return ruling


def _working(ruling: Ruling) -> str:
    """Without what an earlier correction put before it."""
    return ruling.explanation.split(f"{_NO_APPEAL} ", 1)[-1]
