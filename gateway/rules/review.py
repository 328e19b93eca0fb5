"""Review trades on one ground."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from gateway.rules.books.calendar import Calendar
from gateway.rules.books.law import SHIPPED, Law
from gateway.rules.books.rulebook import Rulebook
from gateway.rules.case import Case
from gateway.rules.circumstances import ORDINARY, Circumstances
from gateway.rules.earlier.review import earlier_ruling
from gateway.rules.grounds.burst import bursts
from gateway.rules.grounds.catastrophic_error import catastrophic_error
from gateway.rules.grounds.charges import charged_once
from gateway.rules.grounds.complex_orders import with_complex_orders
from gateway.rules.grounds.halts import halt, halted
from gateway.rules.grounds.mutual_agreement import mutual_agreement
from gateway.rules.grounds.obvious_error import Claim, adjust_or_bust, obvious_claim, own_motion
from gateway.rules.grounds.other_grounds import malfunction, no_such_ground, restricted_series, stop_order
from gateway.rules.grounds.scope import out_of_scope
from gateway.rules.grounds.significant_event import EventReview
from gateway.rules.grounds.underlying import erroneous_print_claim, erroneous_quote_claim
from gateway.rules.quotes import QuoteBook
from gateway.rules.ruling import Ground, Outcome, Ruling
from gateway.rules.terms import Period
from gateway.rules.trade import Trade

# Filings whose remedy is (c)(4), and so depends on what else the firm has filed.
_CLAIMS: dict[Ground, Callable[[Case], Claim | Ruling]] = {
    Ground.OBVIOUS: obvious_claim,
    Ground.ERRONEOUS_PRINT: erroneous_print_claim,
    Ground.ERRONEOUS_QUOTE: erroneous_quote_claim,
}
_RULED_ALONE: dict[Ground, Callable[[Case], Ruling]] = {
    Ground.CATASTROPHIC: catastrophic_error,
    Ground.OWN_MOTION: own_motion,
    Ground.HALT: halt,
    Ground.STOP_ORDER: stop_order,
    Ground.RESTRICTED_SERIES: restricted_series,
    Ground.MALFUNCTION: malfunction,
    Ground.MUTUAL_AGREEMENT: mutual_agreement,
}


def review(
    trades: Sequence[Trade],
    quotes: QuoteBook,
    ground: Ground,
    *,
    periods: Sequence[Period] = (),
    calendar: Calendar | None = None,
    rulebook: Rulebook | None = None,
    circumstances: Circumstances = ORDINARY,
    concurrent: Sequence[Trade] = (),
    law: Law = SHIPPED,
) -> list[Ruling]:
    """A ruling for each trade, in the order given.

    `concurrent` holds other filings under review on the same ground. They count towards a burst and get no ruling.
    `periods` matter to a Significant Market Event alone; with none, every trade is in it.
    """
    law = law if calendar is None else replace(law, calendar=calendar)
    if ground is Ground.SME:
        event = EventReview(quotes, periods, circumstances, law)
        return [event.rule(trade, rulebook) for trade in trades]
    return charged_once(findings(trades, quotes, ground, law, circumstances, concurrent, rulebook), law)


def findings(
    trades: Sequence[Trade],
    quotes: QuoteBook,
    ground: Ground,
    law: Law,
    circumstances: Circumstances,
    concurrent: Sequence[Trade] = (),
    rulebook: Rulebook | None = None,
) -> list[Ruling]:
    """As `review`, outside an event, but with the charge of (d)(3) on every trade that could bear it."""

    def case_of(trade: Trade) -> Case:
        book = rulebook or law.rulebook_of(trade)
        return Case(trade, ground, book.id, book.rule, quotes, law.calendar, circumstances, law.level)

    cases = [case_of(trade) for trade in trades]
    others = [case_of(trade) for trade in concurrent] if ground in _CLAIMS else []
    claims = [(case, _claim_or_ruling(case, rulebook)) for case in cases + others]
    burst = bursts(case for case, claim in claims if isinstance(claim, Claim))
    rulings = [
        adjust_or_bust(case, claim, bool(burst) and case.key in burst) if isinstance(claim, Claim) else claim
        for case, claim in claims[: len(cases)]
    ]
    return with_complex_orders(cases, rulings)


def _claim_or_ruling(case: Case, pinned: Rulebook | None) -> Claim | Ruling:
    kind = case.trade.class_kind
    if kind and pinned and pinned.classes and kind not in pinned.classes:
        why = f"Rulebook {pinned.id} does not govern {kind} options."
        return case.unpriced(Outcome.NOT_REVIEWABLE, "Preamble", why)
    if case.rule.earlier is not None:
        return earlier_ruling(case, case.rule.earlier)
    if ruling := halted(case):
        return ruling
    decide = _CLAIMS.get(case.ground) or _RULED_ALONE.get(case.ground)
    return no_such_ground(case) if decide is None else out_of_scope(case) or decide(case)
