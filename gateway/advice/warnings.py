"""The warnings on some trades or rulings: each one's own, and all of them summed up."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from gateway.caution import Caution
from gateway.errors import BadInput
from gateway.rules.times import HOUR, MINUTE, SECOND, Nanos, for_people, format_span
from gateway.wording import counted

# Of one reason, in a summary.
_MESSAGES_MAX = 3


class WeakEvidence(BadInput):
    reason = "WEAK_EVIDENCE"


class Finding(NamedTuple):
    caution: Caution
    # Of the trades that it bears on. Empty where there are none to name, as with a file of quotes alone.
    places: Sequence[int] = ()
    # The first of them, in words.
    example: str = ""


@dataclass(frozen=True)
class Warnings:
    """False where there is nothing to doubt. A place is a position among the trades or rulings that were weighed."""

    trades: int = 0
    findings: Sequence[Finding] = ()

    def __bool__(self) -> bool:
        return bool(self.findings)

    def on(self, place: int) -> list[Caution]:
        distinct, codes = self.coded
        return list(distinct[codes[place]])

    @cached_property
    def coded(self) -> tuple[list[list[Caution]], list[int]]:
        """The distinct lists of warnings, and which of them each place has."""
        distinct: list[list[Caution]] = [[]]
        codes = [0] * self.trades
        for caution, places, _ in self.findings:
            longer = {}
            for code in {codes[place] for place in places}:
                longer[code] = len(distinct)
                distinct.append([*distinct[code], caution])
            for place in places:
                codes[place] = longer[codes[place]]
        return distinct, codes

    def summed(self) -> list[Caution]:
        """Each warning once, with how many trades it bears on, and the first of them."""
        by_reason: dict[str, list[Finding]] = {}
        for each in self.findings:
            by_reason.setdefault(each.caution["reason"], []).append(each)
        summed = []
        for reason, findings in by_reason.items():
            summed += [Caution(reason=reason, message=self._in_words(each)) for each in findings[:_MESSAGES_MAX]]
            if more := findings[_MESSAGES_MAX:]:
                trades = counted(sum(len(each.places) for each in more), "trade")
                summed.append(Caution(reason=reason, message=f"And {len(more):,} more like those, on {trades}."))
        return summed

    def lines(self) -> list[str]:
        return [f"{each['message']} ({each['reason']})" for each in self.summed()]

    def refuse(self) -> None:
        """Raises WeakEvidence if there is any warning."""
        if self:
            why = f"--strict refuses evidence with {counted(len(self.findings), 'warning')}, so nothing was done:"
            raise WeakEvidence("\n  ".join([why, *self.lines()]))

    def _in_words(self, finding: Finding) -> str:
        message, count = finding.caution["message"], len(finding.places)
        if not count:
            return message
        which = "It is" if count == 1 else "The first is"
        return f"{count:,} of {counted(self.trades, 'trade')}: {message} {which} {finding.example}."


def joined(parts: Iterable[tuple[Sequence[int], Warnings]]) -> Warnings:
    """Of rulings that were weighed in parts. Each part comes with its rulings' places in the whole."""
    count, findings = 0, []
    for places, part in parts:
        count += part.trades
        findings += [each._replace(places=[places[place] for place in each.places]) for each in part.findings]
    return Warnings(count, findings)


def quoted_at(quote_time: Nanos, lookup_time: Nanos) -> str:
    """A quote's time and age."""
    age = lookup_time - quote_time
    if age < 0:
        return for_people(quote_time)
    if age < 2 * MINUTE:
        old = format_span(age - age % SECOND if age > 10 * SECOND else age) if age else "0 s"
    else:
        old = format_span(age - age % MINUTE) if age < 2 * HOUR else f"{age // HOUR} hours"
    return f"{for_people(quote_time)}, {old} old at the look-up"
