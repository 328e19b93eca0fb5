"""What a firm may be told of how its trade was ruled, and of how to appeal.

The recorded explanation can give away the other party's capacity or limit. So the working is never taken from it, but
made anew from figures that both parties may know.
"""

from collections.abc import Collection
from contextlib import suppress
from typing import NamedTuple

from gateway.rules.books.law import Law
from gateway.rules.books.rulebook import NoRuleInForce
from gateway.rules.prices import Price, dollars
from gateway.rules.procedure import appeals
from gateway.rules.procedure.deadlines import Deadline
from gateway.rules.refusal import NotAllowed, Reason
from gateway.rules.ruling import Ground, Outcome, Ruling
from gateway.rules.times import SECOND, Nanos, for_people
from gateway.v1 import ruling_pb2
from gateway.v1.follow_up_pb2 import Owed
from gateway.v1.ruling_pb2 import SOURCE_PANEL
from gateway.wire.effects import DETERMINATIONS

_RESULTS = {
    Outcome.NULLIFIED: "The trade is nullified",
    Outcome.STANDS: "The trade stands",
    Outcome.UNTIMELY: "The filing came too late, so the trade is unchanged",
    Outcome.NOT_REVIEWABLE: "The trade cannot be reviewed on this ground, so it is unchanged",
    Outcome.OUTSIDE_PERIOD: "The trade is outside the agreed review period, so the event leaves it unchanged",
}


class Telling(NamedTuple):
    """What a deadline to appeal depends on, besides the ruling."""

    # With the closures that the operator has recorded.
    law: Law
    now: Nanos
    # The rulings on which the last appeal is decided.
    final: Collection[int] = ()


class Appeal(NamedTuple):
    words: str
    # For a firm that is told now.
    deadline: Nanos | None = None


def working(ruling: Ruling, law: Law | None = None) -> str:
    trade, price, quote = ruling.trade, ruling.theoretical_price, ruling.quote
    words = []
    if quote is not None and ruling.lookup_time is not None and not ruling.official_priced:
        bid, ask = dollars(quote.bid) if quote.bid else "no bid", dollars(quote.ask) if quote.ask else "no offer"
        words.append(f"The market at {for_people(ruling.lookup_time)} was {bid} to {ask}.")
    if price is not None:
        least = law and _minimum(ruling, price, law)
        words.append(f"Theoretical Price is {dollars(price)}{', as the exchange set it' * ruling.official_priced}.")
        words.append(f"{dollars(trade.price)} is {_from(trade.price, price)}")
        words[-1] += f"; the minimum for an error is {dollars(least)}." if least else "."
    if (adjusted := ruling.adjusted_price) is not None:
        result = f"The trade is adjusted to {dollars(adjusted)}"
        result += "" if price is None else f", which is {_from(adjusted, price)},"
    else:
        result = _RESULTS.get(ruling.outcome, "The trade is unchanged")
    if 0 < ruling.affected_quantity < trade.quantity:
        result += f" for {ruling.affected_quantity:,} of its {trade.quantity:,} contracts"
    return " ".join([*words, f"{result} under {ruling.paragraph}." if ruling.paragraph else f"{result.rstrip(',')}."])


def with_correction(words: str, message: ruling_pb2.Ruling) -> str:
    """Its reason is the Official's own text, so is left out."""
    wrong = message.correction.corrects
    if message.correction.voids:
        return f"Ruling {wrong} is void, since the trade was not as it says."
    return f"This corrects a mistake of the exchange's in ruling {wrong}. {words}" if wrong else words


def appeal_of(owed: Owed, ruling: Ruling, telling: Telling) -> Appeal:
    law, now, state = telling.law, telling.now // SECOND * SECOND, owed.ruling
    if state.entry in telling.final:
        return Appeal("The last appeal is decided.")
    if not state.standing and state.ruling.outcome in DETERMINATIONS:
        return Appeal("A later ruling has taken this one's place.")
    try:
        if not (owed.upheld or state.ruling.source == SOURCE_PANEL):
            with suppress(NotAllowed):
                deadline = appeals.appeal_deadline(ruling, now, law.calendar, law)
                return _open(f"To the {appeals.panel_for(ruling, law).name}, under", deadline)
        return _open("Under", appeals.further_appeal_deadline(ruling, now, law.calendar, law))
    except NotAllowed as error:
        if error.reason is Reason.NO_APPEAL_PROCEDURE:
            return Appeal("Under the exchange's own rules: ask it for the deadline.")
        return Appeal(f"None: {error}.")
    except NoRuleInForce as error:
        return Appeal(f"Ask the exchange for the deadline: {error}.")


def _open(where: str, deadline: Deadline) -> Appeal:
    return Appeal(f"{where} {deadline.paragraph}, by {for_people(deadline.time)}: {deadline.working}.", deadline.time)


def _from(price: Price, theoretical: Price) -> str:
    if price == theoretical:
        return "that price"
    return f"{dollars(abs(price - theoretical))} {'above' if price > theoretical else 'below'} it"


def _minimum(ruling: Ruling, price: Price, law: Law) -> Price | None:
    rule = law.rule_behind(ruling)
    if rule.earlier is not None:
        return None
    if ruling.ground in (Ground.OBVIOUS, Ground.OWN_MOTION, Ground.SME):
        return rule.obvious_minimum.at(price)
    return rule.catastrophic_minimum.at(price) if ruling.ground is Ground.CATASTROPHIC else None
