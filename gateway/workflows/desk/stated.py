"""A ruling that an exchange states itself, set beside the one that the evidence computes."""

from typing import Any

from gateway.rules.prices import dollars
from gateway.rules.ruling import CHANGES, Ground, Outcome, Ruling
from gateway.rules.text import REASON_MAX
from gateway.rules.trade import Trade
from gateway.v1 import ruling_pb2
from gateway.v1.desk_pb2 import StatedRuling
from gateway.v1.ruling_pb2 import Departure, Effect, PriceSource, Source
from gateway.wire.effects import DETERMINATIONS
from gateway.wire.trades import OUTCOME
from gateway.wire.values import NAME_LENGTH_MAX, check_price, check_text
from gateway.workflows.checks import by_the_rule, spell
from gateway.workflows.desk.review import DeskReview
from gateway.workflows.refusals import Invalid, NotNow, checking

_STATED_OUTCOMES = (*CHANGES, Outcome.STANDS, Outcome.UNTIMELY, Outcome.NOT_REVIEWABLE)


def accept_stated(ground: Ground, trade: Trade, stated: StatedRuling) -> None:
    if ground is Ground.MUTUAL_AGREEMENT:
        raise Invalid("WRONG_GROUND", "an agreement is the parties' act: file it, and record their confirmations")
    check_stated(trade, stated)


def check_stated(trade: Trade, stated: StatedRuling) -> None:
    with checking(spell(trade)):
        outcome, has = OUTCOME.decode(stated.outcome), stated.HasField
        if outcome not in _STATED_OUTCOMES:
            raise ValueError(f"the outcome must be one of {', '.join(_STATED_OUTCOMES)}")
        if has("adjusted_price") != (outcome is Outcome.ADJUSTED):
            raise ValueError("an adjusted price goes with an adjustment, and with nothing else")
        for name in ("adjusted_price", "theoretical_price", "fee"):
            check_price(name, getattr(stated, name))
        if has("adjusted_price") and stated.adjusted_price in (0, trade.price):
            raise ValueError("the adjusted price must be above zero, and not the execution price")
        least, most = (1, trade.quantity) if outcome in CHANGES else (0, 0)
        if has("affected_quantity") and not least <= stated.affected_quantity <= most:
            raise ValueError(f"the affected quantity of a trade that is {outcome} must be from {least} to {most}")
        if stated.paragraph:
            check_text("the paragraph", stated.paragraph, NAME_LENGTH_MAX)
        if stated.reason:
            check_text("the reason", stated.reason, REASON_MAX)


def with_stated_price(review: DeskReview, trade: Trade, stated: StatedRuling) -> Trade:
    """Where there are quotes and they leave Theoretical Price to an Official, the stated one is that Official's."""
    if not stated.HasField("theoretical_price") or not (
        review.quotes.last(trade.series, 2**62) or review.binding(trade)
    ):
        return trade
    return trade._replace(
        official_price=stated.theoretical_price, official_bid=None, official_ask=None, provider_priced=False
    )


def write_stated(
    review: DeskReview, computed: Ruling, stated: StatedRuling, official: str, **more: Any
) -> ruling_pb2.Ruling:
    trade = computed.trade
    ruling, departure = _as_stated(review, trade, stated), None
    if computed.ground is Ground.SME and computed.outcome is Outcome.NEEDS_PRICE and not stated.reason:
        why = f"{spell(trade)}: {computed.explanation} Give that price, or a reason to set the terms aside"
        raise NotNow("DEPARTURE_NEEDS_REASON", why)
    if not _is_evidence(review, computed):
        source = Source.SOURCE_STATED_UNCHECKED
    elif _agrees(computed, ruling):
        source = Source.SOURCE_STATED_AND_CHECKED
        ruling = computed._replace(explanation=computed.explanation + _because(stated))
    else:
        source, departure = Source.SOURCE_STATED_AND_CHECKED, _departure(computed, stated)
        explanation = f"The Official departed from the computed ruling. {ruling.explanation}"
        ruling = ruling._replace(explanation=explanation, lookup_time=computed.lookup_time, quote=computed.quote)
    if ruling.official_priced:
        more.setdefault("price_source", PriceSource(official=official, basis="Stated with the ruling."))
    else:
        more.pop("price_source", None)
    history = review.history(trade)
    history.require_same_trade(trade)
    with by_the_rule(spell(trade)):
        if stated.outcome in DETERMINATIONS:
            history.check(ruling, review.law)
        return review.write(ruling, official, source=source, departure=departure, **more)


def _as_stated(review: DeskReview, trade: Trade, stated: StatedRuling) -> Ruling:
    outcome, has = OUTCOME.decode(stated.outcome), stated.HasField
    adjusted = stated.adjusted_price if has("adjusted_price") else None
    return Ruling(
        trade=trade,
        ground=review.ground,
        outcome=outcome,
        paragraph=stated.paragraph,
        explanation=f"The exchange ruled: {in_words(outcome, adjusted)}.{_because(stated)}",
        rulebook=review.law.rulebook_of(trade).id,
        affected_quantity=(stated.affected_quantity or trade.quantity) if outcome in CHANGES else 0,
        theoretical_price=stated.theoretical_price if has("theoretical_price") else None,
        adjusted_price=adjusted,
        fee=stated.fee if has("fee") else None,
    )


def _is_evidence(review: DeskReview, computed: Ruling) -> bool:
    """That nobody recorded a halt does not show that there was none."""
    if computed.outcome is not Outcome.NOT_REVIEWABLE:
        return computed.outcome is not Outcome.NEEDS_PRICE
    facts, trade = review.circumstances, computed.trade
    given = {
        Ground.HALT: facts.halts,
        Ground.ERRONEOUS_PRINT: facts.erroneous_prints,
        Ground.ERRONEOUS_QUOTE: facts.erroneous_quotes and facts.underlying_quotes,
        Ground.MALFUNCTION: facts.malfunctions,
        Ground.STOP_ORDER: trade.trigger_nullified_at,
        Ground.RESTRICTED_SERIES: trade.restricted_opening,
        Ground.NO_BID: len(review.quotes),
        Ground.INTRINSIC_VALUE: facts.underlying_quotes,
    }
    # The preamble puts a trade outside the ground whatever the facts.
    return computed.paragraph == "Preamble" or bool(given.get(review.ground, True))


def _agrees(computed: Ruling, stated: Ruling) -> bool:
    return (
        _effect(computed) == _effect(stated)
        and (computed.theoretical_price is None or stated.theoretical_price in (None, computed.theoretical_price))
        and stated.fee in (None, computed.fee or 0)
    )


def _departure(computed: Ruling, stated: StatedRuling) -> Departure:
    if not stated.reason:
        why = (
            f"{spell(computed.trade)}: the evidence gives {in_words(computed.outcome, computed.adjusted_price)} under "
            f"{computed.paragraph}, so a ruling that differs needs a reason. {computed.explanation}"
        )
        raise NotNow("DEPARTURE_NEEDS_REASON", why)
    return Departure(
        reason=stated.reason,
        computed=_effect(computed),
        theoretical_price=computed.theoretical_price,
        fee=computed.fee,
        paragraph=computed.paragraph,
        explanation=computed.explanation,
    )


def _effect(ruling: Ruling) -> Effect:
    outcome = OUTCOME.encode(ruling.outcome)
    return Effect(outcome=outcome, adjusted_price=ruling.adjusted_price, affected_quantity=ruling.affected_quantity)


def _because(stated: StatedRuling) -> str:
    return f" Its reason: {stated.reason}" if stated.reason else ""


def in_words(outcome: Outcome, adjusted: int | None) -> str:
    return outcome.replace("_", " ") if adjusted is None else f"adjusted to {dollars(adjusted)}"
