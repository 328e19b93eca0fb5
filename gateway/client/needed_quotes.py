"""The quotes to send to a gateway, out of files that may hold the whole market's."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from gateway.client.desk import Desk
from gateway.client.events import Events
from gateway.errors import BadInput
from gateway.files.doubts import Span
from gateway.files.options import DEFAULTS, Files, ReadOptions
from gateway.rules.quotes import QuoteColumns
from gateway.rules.ruling import Ground
from gateway.rules.trade import Trade
from gateway.wire.trades import GROUND

# Up to this many are all shared, for the sake of trades that any exchange may add to the event later.
SHARED_WHOLE = 10_000_000


def quotes_to_share(
    events: Events, event: str, trades: Sequence[Trade], files: Files, options: ReadOptions = DEFAULTS
) -> QuoteColumns:
    """From large files, the series of `trades` and of every exchange's trades in the event, which may use these quotes.

    All of their times are kept, since the periods and the reference times are not agreed yet.
    """
    from gateway.files.needs import Needs
    from gateway.files.quotes import read_quotes

    def traded() -> Iterator[str]:
        yield from (trade.series for trade in trades)
        yield from (each.series for each in events.prints(event))

    def told(span: Span) -> None:
        options.span(span)
        if span.rows > SHARED_WHOLE and not span.kept:
            raise BadInput(
                f"{span.file}: it is too large to share whole, and has no series that {event} has a trade in"
            )
        if span.rows > SHARED_WHOLE and span.kept < span.rows:
            options.note(
                f"{span.file}: {span.rows - span.kept:,} of its {span.rows:,} quotes are left out, as {event} has no "
                "trade in their series. Share it again if trades in other series are added and are to be judged by it"
            )

    return read_quotes(files, replace(options, span=told), Needs(traded(), spare=SHARED_WHOLE))


def quotes_to_file(
    trades: Sequence[Trade], ground: Ground, files: Files | None, options: ReadOptions = DEFAULTS
) -> QuoteColumns | None:
    """Those of the series that a claim on these trades can turn on."""
    from gateway.files.needs import Needs
    from gateway.files.quotes import read_quotes

    return read_quotes(files, options, Needs([trade.series for trade in trades], ground)) if files else None


def quotes_to_attach(desk: Desk, filing: str, files: Files, options: ReadOptions = DEFAULTS) -> QuoteColumns:
    from gateway.files.needs import Needs
    from gateway.files.quotes import read_quotes

    filed = [claim.filed for claim in desk.claims(filing)]
    ground = GROUND.decode(filed[0].ground) if filed else None
    return read_quotes(files, options, Needs([each.trade.series for each in filed], ground))
