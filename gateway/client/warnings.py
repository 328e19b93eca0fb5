"""Warnings of weak evidence: in files that are about to be sent, and behind the rulings that a gateway works out."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

from grpc import StatusCode

from gateway.advice.warnings import Finding, Warnings, joined
from gateway.advice.weigh import Scales
from gateway.client.claims import OpenClaims
from gateway.client.client import Client
from gateway.client.desk import Desk
from gateway.client.errors import Refused
from gateway.client.events import Events
from gateway.client.needed_quotes import quotes_to_attach, quotes_to_share
from gateway.client.prices import RulingRun
from gateway.client.routing import with_routing
from gateway.files.doubts import Span
from gateway.files.options import DEFAULTS, Files, ReadOptions
from gateway.rules.quotes import QuoteBook, QuoteColumns
from gateway.rules.ruling import Ruling
from gateway.rules.terms import Period, period_of
from gateway.rules.trade import Trade
from gateway.v1.ruling_pb2 import OUTCOME_NEEDS_PRICE, OUTCOME_OUTSIDE_PERIOD, RulingState
from gateway.v1.ruling_service_pb2 import GetQuotesAroundRequest, GetQuotesAroundResponse
from gateway.wire.methods import LOOKUPS_MAX
from gateway.wire.quotes import decode_quotes
from gateway.wire.trades import decode_ruling

_NOT_RECORDED = (OUTCOME_NEEDS_PRICE, OUTCOME_OUTSIDE_PERIOD)


class ToShare(NamedTuple):
    """What some files hold. Nothing has been sent."""

    trades: list[Trade]
    quotes: QuoteColumns | None
    warnings: Warnings


def to_share(
    events: Events, event: str, trades: Files | None, quotes: Files | None, options: ReadOptions = DEFAULTS
) -> ToShare:
    """For `Events.share`."""
    from gateway.files.trades import read_trades

    options = (scales := Scales()).listening(options)
    own = read_trades(trades, options) if trades else []
    market = quotes_to_share(events, event, own, quotes, options) if quotes else None
    return ToShare(own, market, with_routing(scales.unruled(own, market, own_time=False), events.client, own))


def to_attach(desk: Desk, filing: str, quotes: Files, options: ReadOptions = DEFAULTS) -> tuple[QuoteColumns, Warnings]:
    """For `Desk.attach_quotes`."""
    scales = Scales()
    market = quotes_to_attach(desk, filing, quotes, scales.listening(options))
    return market, scales.unruled([], market, own_time=True)


def event_warnings(
    events: Events, event: str, rulings: Sequence[RulingState], periods: Sequence[Period] = ()
) -> Warnings:
    """On the rulings of a preview, under `periods` or else the agreed terms."""
    periods, decoded = periods or events.periods(event), [decode_ruling(each.ruling) for each in rulings]
    by_source = defaultdict(list)
    for place, ruling in enumerate(decoded):
        by_source[(period_of(ruling.trade.time, periods) or periods[0]).quotes_from].append(place)
    return joined(
        (places, _weigh(events.client, [decoded[place] for place in places], event=event, exchange=source))
        for source, places in by_source.items()
    )


def dry_run_warnings(events: Events, event: str, run: RulingRun) -> Warnings:
    """On the rulings that the run would record, and on its prices that are far from their suggestions."""
    due = [each for each in run.rulings if not each.HasField("entry") and each.ruling.outcome not in _NOT_RECORDED]
    far = Warnings(0, [Finding(each.caution) for each in run.far])
    return joined([(range(len(due)), event_warnings(events, event, due)), ((), far)])


def filing_warnings(desk: Desk, filing: str, rulings: Sequence[RulingState]) -> Warnings:
    """On a filing's rulings, proposed or recorded."""
    return _weigh(desk.client, [decode_ruling(each.ruling) for each in rulings], filing=filing)


def open_claim_warnings(desk: Desk, filing: str, only: Collection[str] | None = None) -> Warnings:
    """On the rulings that are proposed for a filing, or for its trades whose ids are `only`."""
    proposed = [RulingState(ruling=claim.proposed) for claim in OpenClaims(desk, filing, only).claims]
    return filing_warnings(desk, filing, proposed)


def _weigh(client: Client, rulings: list[Ruling], event: str = "", exchange: str = "", filing: str = "") -> Warnings:
    lookups = sorted({(each.trade.series, each.lookup_time) for each in rulings if each.lookup_time is not None})
    parts, spans = [], []
    for start in range(0, len(lookups), LOOKUPS_MAX):
        series, times = zip(*lookups[start : start + LOOKUPS_MAX], strict=True)
        request = GetQuotesAroundRequest(
            event=event, exchange=exchange, filing=filing, series=series, times=times, with_span=not start
        )
        try:
            page = client.read(request, GetQuotesAroundResponse)
        except Refused as refusal:
            if refusal.code != StatusCode.UNIMPLEMENTED:
                raise
            # A gateway of the first release. The trades and each ruling's own quote still show much.
            return Scales().rulings(rulings, None)
        parts.append(decode_quotes(page.quotes))
        spans += [Span("", page.first, page.last, page.count, page.count)] if page.HasField("first") else []
    weak = Scales(spans).rulings(rulings, QuoteBook(QuoteColumns.joined(parts)))
    return with_routing(weak, client, [each.trade for each in rulings])
