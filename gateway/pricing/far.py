"""Whether an Official's price is far from the suggestion, or from the series' quotes around its look-up time."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from gateway.caution import Caution
from gateway.rules.prices import DOLLAR, Price, dollars
from gateway.rules.times import MINUTE, Nanos, for_people

if TYPE_CHECKING:
    from gateway.pricing.suggest import Suggestion

# A price is far once it is outside a market by more than a tenth of the nearer side, and by more than this.
_LEEWAY = DOLLAR // 4
# Or, for options of a few cents, once it is more than three times the offer and this far above it.
_LEEWAY_IN_CENTS = DOLLAR // 10
# Where there is a suggestion, it is a better guide than quotes that are older than this.
_RECENT = 5 * MINUTE


class FarPrice(NamedTuple):
    series: str
    time: Nanos
    given: Price | tuple[Price, Price]
    # Scripts rely on it: price_far_from_suggestion or price_far_from_quotes.
    reason: str
    message: str

    @property
    def caution(self) -> Caution:
        return Caution(reason=self.reason, message=self.message)


# Hears of them before anything is recorded, and raises to stop that.
Heed = Callable[[Sequence[FarPrice]], None]


def far_from(suggestion: "Suggestion", given: Price | tuple[Price, Price]) -> FarPrice | None:
    """Either side of a bid and an ask can be the one that is far."""
    sides = given if isinstance(given, tuple) else (given,)
    for reason, what, low, high in _markets(suggestion):
        if any(_is_far(side, low, high) for side in sides):
            where = f"{suggestion.series} at {for_people(suggestion.time)}"
            market = f"{dollars(low) if low else 'no bid'} to {dollars(high) if high else 'no offer'}"
            message = f"{' to '.join(map(dollars, sides))} for {where} is far from {what}, {market}."
            return FarPrice(suggestion.series, suggestion.time, given, reason, message)
    return None


def _markets(found: "Suggestion") -> Iterator[tuple[str, str, Price, Price]]:
    good = [each for each in (found.last_good, found.next_good) if each]
    if found.ask is not None:
        yield "price_far_from_suggestion", "the suggestion", found.bid or 0, found.ask
        around = [each for each in good if abs(each.time - found.time) <= _RECENT]
    else:
        around = good or [each for each in [found.standing] if each and (each.bid or each.ask)]
    if around:
        # A crossed quote's sides are the other way round.
        sides = [side for each in around for side in (each.bid, each.ask or each.bid)]
        yield "price_far_from_quotes", "the quotes around it", min(sides), max(sides) if around[0].ask else 0


def _is_far(price: Price, low: Price, high: Price) -> bool:
    if price < low:
        return low - price > max(low // 10, _LEEWAY)
    high = high or 2 * low
    return price - high > min(max(high // 10, _LEEWAY), max(2 * high, _LEEWAY_IN_CENTS))
