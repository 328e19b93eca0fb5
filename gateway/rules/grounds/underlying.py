"""Paragraphs (g) and (h): erroneous prints and quotes in the underlying, or in a related instrument."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from fractions import Fraction
from operator import attrgetter

from gateway.rules.case import Case
from gateway.rules.circumstances import ErroneousPrint, ErroneousQuote, InstrumentKind, UnderlyingQuote
from gateway.rules.grounds.obvious_error import Claim
from gateway.rules.prices import Price, about, dollars
from gateway.rules.procedure.deadlines import Deadline, filing_deadline, late_filing
from gateway.rules.ruling import Outcome, Ruling
from gateway.rules.series import root_of
from gateway.rules.times import Nanos, format_span

_time = attrgetter("time")


def erroneous_print_claim(case: Case) -> Claim | Ruling:
    """Paragraph (g)."""
    if not _prints_behind(case):
        return tested_print_claim(case, "(g)")
    late = late_filing(case, print_deadline(case))
    if _first_notice(case) is None:
        return late or tested_print_claim(case, "(g)(1)")
    return late or Claim("(g)", None, f"Under (g), the trade came {_print_span(case)}.")


def print_deadline(case: Case) -> Deadline:
    if (notified_at := _first_notice(case)) is None:
        return filing_deadline(case, case.trade.time)
    return filing_deadline(case, notified_at, "the first market's notice")


def _first_notice(case: Case) -> Nanos | None:
    """Of the prints that need no test of their price."""
    tested = case.rule.related_print_tested
    untested = (each for each in _prints_behind(case) if each.kind is InstrumentKind.UNDERLYING or not tested)
    return min((each.notified_at for each in untested), default=None)


def erroneous_quote_claim(case: Case) -> Claim | Ruling:
    """Paragraph (h)."""
    if _quotes_behind(case) and (late := late_filing(case, filing_deadline(case, case.trade.time))):
        return late
    return tested_quote_claim(case, "(h)")


def tested_print_claim(case: Case, paragraph: str) -> Claim | Ruling:
    """Where a print counts only if it was far from the average trade. Timeliness is the caller's to test."""
    if prints := _prints_behind(case):
        return _best([_print_test(case, each, paragraph) for each in prints])
    return case.unpriced(Outcome.NOT_REVIEWABLE, paragraph, f"Nothing recorded puts the trade {_print_span(case)}.")


def tested_quote_claim(case: Case, paragraph: str) -> Claim | Ruling:
    """Timeliness is the caller's to test."""
    if quotes := _quotes_behind(case):
        return _best([_quote_test(case, each, paragraph) for each in quotes])
    why = "No erroneous quote in the underlying is recorded as standing at the time of the trade."
    return case.unpriced(Outcome.NOT_REVIEWABLE, paragraph, why)


def _prints_behind(case: Case) -> list[ErroneousPrint]:
    return [
        each
        for each in case.circumstances.erroneous_prints
        if _bears_on(case, each) and each.first <= case.trade.time <= each.last + case.rule.print_aftermath
    ]


def _quotes_behind(case: Case) -> list[ErroneousQuote]:
    claims = case.circumstances.erroneous_quotes
    return [each for each in claims if _bears_on(case, each) and _resulted_from(case, each, case.trade.time)]


def _print_span(case: Case) -> str:
    return f"during nullified prints in the underlying or within {format_span(case.rule.print_aftermath)} of them"


def _bears_on(case: Case, record: ErroneousPrint | ErroneousQuote) -> bool:
    counts = record.kind is InstrumentKind.UNDERLYING or case.rule.related_instruments
    return counts and record.root == root_of(case.trade.series)


def _best(findings: Sequence[Claim | Ruling]) -> Claim | Ruling:
    """One that succeeds, else one that lacks evidence, whatever order the records came in."""
    claims = [each for each in findings if isinstance(each, Claim)]
    if claims:
        return min(claims, key=attrgetter("finding"))
    rulings = (each for each in findings if isinstance(each, Ruling))
    return min(rulings, key=lambda ruling: (ruling.outcome is Outcome.STANDS, ruling.explanation))


def _resulted_from(case: Case, claim: ErroneousQuote, time: Nanos) -> bool:
    until = claim.affected_until
    if until is None:
        quotes = _quotes(case, claim.instrument)
        following = bisect_right(quotes, claim.last, key=_time)
        # With no later quote on record, nothing shows that it stood beyond the sampled minutes.
        until = quotes[following].time if following < len(quotes) else claim.last + case.rule.sample_reach
    return claim.first <= time <= until


def _quote_test(case: Case, claim: ErroneousQuote, paragraph: str) -> Claim | Ruling:
    rule, quotes = case.rule, _quotes(case, claim.instrument)
    in_question = quotes[bisect_left(quotes, claim.first, key=_time) : bisect_right(quotes, claim.last, key=_time)]
    samples = _sampled_widths(case, claim)
    if not in_question or not samples:
        why = "The underlying's quotes, the one in question and those around it, are needed for the width test."
        return case.unpriced(Outcome.NOT_REVIEWABLE, paragraph, why)
    width = min(_width(quote) or 0 for quote in in_question)
    average = Fraction(sum(samples), len(samples))
    counted = f"{len(samples)} {'samples' if rule.sample_interval else 'quotes'}"
    facts = f"quote was {dollars(width)} wide, against an average of {about(average)} in {counted}"
    test = f"{dollars(rule.erroneous_width)} and {rule.width_multiple} times the average"
    if width >= rule.erroneous_width and width >= rule.width_multiple * average:
        return Claim(paragraph, None, f"Under {paragraph}, the underlying's {facts}: at least {test}.")
    why = f"The underlying's {facts}. It must reach {test}, so the trade stands."
    return case.unpriced(Outcome.STANDS, paragraph, why)


def _print_test(case: Case, claim: ErroneousPrint, paragraph: str) -> Claim | Ruling:
    """The print must be far from the average trade, measured in quote widths or the index's range."""
    prints, reach = case.circumstances.prints_by_instrument.get(claim.instrument, []), case.rule.sample_reach
    before = prints[bisect_left(prints, claim.first - reach, key=_time) : bisect_left(prints, claim.first, key=_time)]
    after = prints[bisect_right(prints, claim.last, key=_time) : bisect_right(prints, claim.last + reach, key=_time)]
    prices = [each.price for each in before + after]
    if claim.kind is InstrumentKind.RELATED_INDEX:
        name, widths = "index range", [max(prices) - min(prices)] if prices else []
    else:
        name, widths = "average quote width", _sampled_widths(case, claim)
    if claim.price is None or not prices or not widths:
        why = "The print's price, and the instrument's prints and quotes around it, are needed for the test."
        return case.unpriced(Outcome.NOT_REVIEWABLE, paragraph, why)
    average, unit = Fraction(sum(prices), len(prices)), Fraction(sum(widths), len(widths))
    distance = abs(claim.price - average)
    facts = f"print at {dollars(claim.price)} was {about(distance)} from the average of {about(average)}"
    test = f"{case.rule.width_multiple} times the {name} of {about(unit)}"
    if distance and distance >= case.rule.width_multiple * unit:
        return Claim(paragraph, None, f"Under {paragraph}, the instrument's {facts}: at least {test}.")
    why = f"The instrument's {facts}, short of {test}, so the trade stands."
    return case.unpriced(Outcome.STANDS, paragraph, why)


def _sampled_widths(case: Case, claim: ErroneousPrint | ErroneousQuote) -> list[Price]:
    """The width that stood at each interval before and after, leaving out the quotes in question."""
    rule, quotes = case.rule, _quotes(case, claim.instrument)
    if not rule.sample_interval:
        return _every_width(case, claim)
    widths = []
    for offset in range(rule.sample_interval, rule.sample_reach + 1, rule.sample_interval):
        for instant in (claim.first - offset, claim.last + offset):
            place = bisect_right(quotes, instant, key=_time)
            if not place or quotes[place - 1].time < case.quoted_since(instant):
                continue
            quote = quotes[place - 1]
            in_question = isinstance(claim, ErroneousQuote) and claim.first <= quote.time <= claim.last
            if not in_question and (width := _width(quote)) is not None:
                widths.append(width)
    return widths


def _every_width(case: Case, claim: ErroneousPrint | ErroneousQuote) -> list[Price]:
    """Rule 24.16 averages each separate quote of the four minutes."""
    quotes, reach = _quotes(case, claim.instrument), case.rule.sample_reach
    start, end = (
        bisect_left(quotes, claim.first - reach, key=_time),
        bisect_right(quotes, claim.last + reach, key=_time),
    )
    counted = quotes[start:end]
    if isinstance(claim, ErroneousQuote):
        counted = [quote for quote in counted if not claim.first <= quote.time <= claim.last]
    return [width for width in map(_width, counted) if width is not None]


def _quotes(case: Case, instrument: str) -> list[UnderlyingQuote]:
    return case.circumstances.quotes_by_instrument.get(instrument, [])


def _width(quote: UnderlyingQuote) -> Price | None:
    """A one-sided or crossed quote has none."""
    return quote.ask - quote.bid if 0 < quote.bid <= quote.ask else None
