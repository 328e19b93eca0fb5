"""Paragraph (d)(3): one charge for a request in which no Catastrophic Error is found."""

from collections.abc import Callable, Hashable, Iterable, Sequence

from gateway.rules.books.law import Law
from gateway.rules.grounds.complex_orders import AGAINST_COMPLEX
from gateway.rules.levels import ONE_FEE_A_REQUEST
from gateway.rules.ruling import CHANGES, Ground, Outcome, Ruling
from gateway.rules.trade import Trade


def filer(trade: Trade) -> str:
    return trade.firm(trade.filed_by) if trade.filed_by else ""


def request_in_a_file(trade: Trade) -> Hashable:
    """What one firm filed at one time. Where the trade does not say, it or its complex order is a request."""
    if filer(trade) and trade.filed_at is not None:
        return trade.exchange, filer(trade), trade.filed_at
    return *trade.key_at(ONE_FEE_A_REQUEST)[:2], trade.complex_id, "" if trade.complex_id else trade.trade_id


def error_found(ruling: Ruling, law: Law) -> bool:
    """An error is still one where its adjustment would be no better, or where its order's spread lets it stand."""
    left_standing = (law.rule_behind(ruling).citations.worse_price, AGAINST_COMPLEX)
    stands_anyway = ruling.outcome is Outcome.STANDS and ruling.paragraph in left_standing
    return ruling.ground is Ground.CATASTROPHIC and (ruling.outcome in CHANGES or stands_anyway)


def charged_once(
    rulings: Sequence[Ruling],
    law: Law,
    request_of: Callable[[Trade], Hashable] = request_in_a_file,
    earlier: Iterable[Ruling] = (),
) -> list[Ruling]:
    """The charge stays on the first trade of each request that has no error. `earlier` are those already recorded."""
    if law.level < ONE_FEE_A_REQUEST or not any(ruling.fee for ruling in rulings):
        return list(rulings)
    earlier = list(earlier)
    in_error = {request_of(each.trade) for each in (*earlier, *rulings) if error_found(each, law)}
    charged = {request_of(each.trade) for each in earlier if each.fee}

    def once(ruling: Ruling) -> Ruling:
        if not ruling.fee:
            return ruling
        if (request := request_of(ruling.trade)) in in_error:
            why = "But another trade of the request is one, so nothing is charged."
        elif request in charged:
            why = "That charge is for the whole request, and stands on another of its trades."
        else:
            charged.add(request)
            return ruling
        return ruling._replace(fee=None, explanation=f"{ruling.explanation} {why}")

    return list(map(once, rulings))
