"""What to file: the trades of some files or one that is typed, with the quotes to judge them by."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from gateway.advice.warnings import Warnings
from gateway.advice.weigh import Scales
from gateway.client.claims import trades_to_file
from gateway.client.desk import Desk
from gateway.client.facts import Facts
from gateway.client.needed_quotes import quotes_to_file
from gateway.client.routing import with_routing
from gateway.errors import BadInput
from gateway.files.options import DEFAULTS, Files, ReadOptions
from gateway.rules.books.rulebook import NoRuleInForce
from gateway.rules.circumstances import Circumstances
from gateway.rules.quotes import QuoteBook, QuoteColumns
from gateway.rules.review import review
from gateway.rules.ruling import Ground, Outcome
from gateway.rules.trade import Trade
from gateway.wire.facts import decode_fact


class ToFile(NamedTuple):
    trades: list[Trade]
    quotes: QuoteColumns | None
    # How many a sweep of a halt left out.
    outside_halts: int = 0
    warnings: Warnings = Warnings()


def to_file(
    desk: Desk,
    ground: Ground,
    path: Files | None,
    typed: Sequence[str] = (),
    quotes: Files | None = None,
    only: Collection[str] | None = None,
    options: ReadOptions = DEFAULTS,
) -> ToFile:
    """The trades of a file, or one that is `typed`. With no file of quotes, any bid and ask beside them serve."""
    from gateway.client.typed import typed_trade

    options = (scales := Scales()).listening(options)
    if bool(path) == bool(typed) or (typed and only):
        raise BadInput("give either --trades FILE, or one trade as trade_id=T1 series=... time=... and so on")
    if not path:
        trade, beside = typed_trade(desk.client.name, typed, options)
        if quotes and beside is not None:
            raise BadInput("give either --quotes, or bid and ask")
        history = quotes_to_file([trade], ground, quotes, options) if quotes else beside
        return ToFile(
            [trade], history, 0, with_routing(scales.unruled([trade], history, own_time=True), desk.client, [trade])
        )
    given = trades_to_file(path, ground, only, options)
    trades = _inside_halts(desk, given) if ground is Ground.HALT and not only else given
    history = quotes_to_file(trades, ground, quotes, options)
    if history is None and ground is not Ground.HALT:
        history = _quotes_beside(path, trades, options)
    weak = with_routing(scales.unruled(trades, history, own_time=True), desk.client, trades)
    return ToFile(trades, history, len(given) - len(trades), weak)


def _quotes_beside(path: Files, trades: Sequence[Trade], options: ReadOptions) -> QuoteColumns | None:
    """For some of a file's trades, if it has a bid and an ask beside each."""
    from gateway.client.typed import quotes_at
    from gateway.files.trades import has_quotes, read_quoted_trades

    # They have been read once, and whatever there was to say of them is said. A pipe cannot be read again.
    quiet = replace(options, warn=DEFAULTS.warn, note=DEFAULTS.note)
    names = [path] if isinstance(path, Path | str) else path
    if any(Path(name).is_fifo() for name in names) or not has_quotes(path, quiet):
        return None
    beside = {trade.key: quote for trade, quote in zip(*read_quoted_trades(path, quiet), strict=True)}
    return quotes_at(trades, [beside[trade.key] for trade in trades], options)


def _inside_halts(desk: Desk, trades: Sequence[Trade]) -> list[Trade]:
    """For a sweep of a day's trades, so that the ledger gets none that no recorded halt covers."""
    halts = tuple(decode_fact(each.recorded.fact) for each in Facts(desk.client).all("halts"))
    try:
        rulings = review(trades, QuoteBook(QuoteColumns.of([])), Ground.HALT, circumstances=Circumstances(halts=halts))
    except NoRuleInForce as error:
        raise BadInput(str(error)) from None
    inside = [
        trade for trade, ruling in zip(trades, rulings, strict=True) if ruling.outcome is not Outcome.NOT_REVIEWABLE
    ]
    if trades and not inside:
        raise BadInput("no recorded halt covers any of these trades; to record one: errata facts record halts FILE")
    return inside
