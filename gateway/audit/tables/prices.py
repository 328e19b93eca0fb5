"""The table of the Theoretical Prices that Officials set."""

from collections.abc import Iterator
from typing import NamedTuple, TypedDict

from gateway.audit.tables.common import Ledger
from gateway.rules.times import Nanos
from gateway.store.entries import read_record
from gateway.v1.correction_pb2 import PriceRetracted
from gateway.v1.desk_pb2 import StepTaken, TradeFiled
from gateway.v1.event_pb2 import OfficialPrice, PriceSet
from gateway.v1.ruling_pb2 import Ruling
from gateway.v1.trade_pb2 import OfficialMarket, Trade
from gateway.views.view import Amount, SpeltDay, Time, View
from gateway.wire.events import is_drill
from gateway.wire.official_prices import given_in
from gateway.wire.trades import name_of


class Columns(TypedDict):
    exchange: str
    trade_id: str | None
    trade_date: SpeltDay | None
    entry: int
    set_at: Time
    event: str | None
    series: str
    lookup_time: Time | None
    price: Amount | None
    bid: Amount | None
    ask: Amount | None
    suggested_bid: Amount | None
    suggested_ask: Amount | None
    provider_priced: bool
    official: str | None
    basis: str | None
    published: bool
    adopted_from: str | None
    retracted: bool


class _Set(NamedTuple):
    entry: int
    set_at: Nanos
    given: PriceSet
    trade_id: str | None = None
    trade_date: str | None = None
    retracted: bool = False


_VIEW: View[_Set, Columns] = View(
    Columns,
    "given.price",
    "given",
    "given.price.market",
    suggested_bid="given.price.suggested.bid",
    suggested_ask="given.price.suggested.ask",
)


def prices(ledger: Ledger) -> Iterator[Columns]:
    retractions = {_name(each.event, each.exchange, each.price): n for n, _, _, each in ledger.records(PriceRetracted)}
    for entry, time, _, record in ledger.records(PriceSet, StepTaken, Ruling):
        match record:
            case PriceSet() if not is_drill(record.event):
                name = _name(record.event, record.price.adopted_from or record.exchange, record.price)
                yield _VIEW(_Set(entry, time, record, retracted=retractions.get(name, 0) > entry))
            case StepTaken() if (kind := record.step.WhichOneof("step")) in ("price", "provider_price"):
                step, trade = record.step, read_record(ledger.db, record.step.claim, TradeFiled).record.trade
                price = OfficialPrice(price=getattr(step, kind), market=step.market, suggested=step.suggested)
                price.basis, price.provider_priced = step.reason, kind == "provider_price"
                yield _VIEW(_on_trade(entry, time, trade, PriceSet(official=record.official, price=price)))
            case Ruling() if record.HasField("price_source") and not record.price_source.HasField("entry"):
                yield _VIEW(_on_trade(entry, time, record.trade, _brought_by(record)))


def _name(event: str, exchange: str, price: OfficialPrice) -> tuple[object, ...]:
    return event, exchange, price.series, price.lookup_time, given_in(price)


def _on_trade(entry: int, time: Nanos, trade: Trade, given: PriceSet) -> _Set:
    given.exchange, given.price.series = trade.exchange, trade.series
    return _Set(entry, time, given, *name_of(trade))


def _brought_by(ruling: Ruling) -> PriceSet:
    """A price with no entry of its own: it came with the trade, or from a panel or a correction."""
    source, trade = ruling.price_source, ruling.trade
    price = OfficialPrice(
        lookup_time=ruling.lookup_time,
        price=ruling.theoretical_price,
        market=OfficialMarket(bid=trade.official_bid, ask=trade.official_ask),
        suggested=source.suggested,
        basis=source.basis,
        provider_priced=source.provider_priced or trade.provider_priced,
    )
    return PriceSet(event=ruling.event, official=source.official, price=price)
