"""Finds the standing rulings that used a wrong Theoretical Price, and makes them again with the right one.

In an event, a price covers a series at a look-up time. At the desk it covers the trades of one series, filing and day
that were given the same price on the same basis.
"""

from collections.abc import Sequence
from itertools import groupby
from typing import TypeAlias

from google.protobuf.message import Message
from sqlalchemy import func
from sqlmodel import col, select

from gateway.rules.grounds.significant_event import repriced
from gateway.rules.ruling import CHANGES, Ground, Outcome
from gateway.rules.ruling import Ruling as Finding
from gateway.rules.trade import Trade
from gateway.store.entries import read_record, read_records, read_request
from gateway.store.tables import CommandRow
from gateway.v1.command_pb2 import Command
from gateway.v1.correction_pb2 import Mend, PriceCorrected
from gateway.v1.desk_service_pb2 import RecordRulingsRequest
from gateway.v1.event_pb2 import OfficialPrice, PriceSet
from gateway.v1.roster_pb2 import Participant
from gateway.v1.ruling_pb2 import SOURCE_PANEL, PriceSource, Ruling
from gateway.wire.effects import DETERMINATIONS
from gateway.wire.entries import Recorded
from gateway.wire.methods import method_of
from gateway.wire.official_prices import price_fields, price_in_words, same_price
from gateway.wire.trades import GROUND, TRADE, decode_ruling, name_of, order_of
from gateway.workflows.checks import by_the_rule, spell
from gateway.workflows.desk.claims import concurrent_with, load_filing
from gateway.workflows.desk.orders import LEGS_MAX, tied_orders
from gateway.workflows.desk.review import DeskReview
from gateway.workflows.events.prices import Lookup, accept_prices, price_record, price_rows, replace_price
from gateway.workflows.law import law_of
from gateway.workflows.paging import position_after
from gateway.workflows.refusals import NotNow
from gateway.workflows.rulings import STANDING, RulingRow, standing_rulings
from gateway.workflows.series_index import series_rulings
from gateway.workflows.state import Record, State

# The rulings that one command looks at. It stops sooner where they bring in this many legs of complex orders.
RULINGS_REPRICED_AT_ONCE = 200

_Pairs: TypeAlias = list[tuple[Recorded[Ruling], Finding]]


class Repricing:
    def __init__(self, state: State, named: Recorded[Ruling], mend: Mend, official: str) -> None:
        self._state, self._entry, self._named, self._official = state, named.entry, named.record, official
        ruling, self._exchange = named.record, named.record.trade.exchange
        if not _is_given(ruling):
            source = "took Theoretical Price from the quotes" if ruling.HasField("lookup_time") else "used no price"
            raise NotNow("NO_OFFICIAL_PRICE", f"ruling {named.entry} {source}, so correct its outcome instead")
        given = OfficialPrice(series=ruling.trade.series, lookup_time=ruling.lookup_time or ruling.trade.time)
        given.MergeFrom(
            OfficialPrice(market=mend.market) if mend.HasField("market") else OfficialPrice(price=mend.price)
        )
        # Other exchanges may read this, and the reason may name a member.
        given.basis = "A correction."
        (self._price,) = accept_prices(state, [given]).values()
        self._fields = price_fields(self._price.price, self._price, False)
        self._in_event = bool(ruling.event) and ruling.ground == GROUND.encode(Ground.SME)

    @staticmethod
    def is_chosen(ruling: Ruling) -> bool:
        """Its outcome was not computed from its price."""
        return ruling.correction.chosen or ruling.HasField("departure") or ruling.source == SOURCE_PANEL

    def is_done(self, standing: Ruling) -> bool:
        """It is this very correction, which a request that is sent again goes on with."""
        return standing.correction.corrects == self._entry and self._has_price(standing)

    def page(self, token: str) -> tuple[_Pairs, PriceCorrected]:
        """Each wrong ruling with the right one."""
        named, page = self._named, PriceCorrected(ruling=self._entry)
        if self._has_price(named) and not named.HasField("correction"):
            raise NotNow("CHANGES_NOTHING", f"ruling {self._entry} used {price_in_words(self._price)} already")
        alike = [
            STANDING,
            RulingRow.exchange == self._exchange,
            RulingRow.event == named.event,
            RulingRow.ground == named.ground,
        ]
        if not self._in_event:
            alike.append(RulingRow.trade_date == name_of(named.trade).trade_date)
        after, most = position_after(token), RULINGS_REPRICED_AT_ONCE + 1
        rows = series_rulings(self._state, [named.trade.series], *alike, after=after, most=most)
        entries = [row.entry for row in rows]
        wrong, size, last = dict[int, Recorded[Ruling]](), 0, 0
        for each in read_records(self._state.db, entries[:RULINGS_REPRICED_AT_ONCE], Ruling):
            if each.entry not in wrong and self._used_it(each.record):
                order = self._order(each)
                if any(self.is_chosen(leg.record) for leg in order) and all(leg.entry != self._entry for leg in order):
                    page.left.append(each.entry)
                elif size and size + len(order) > LEGS_MAX:
                    break
                else:
                    wrong |= {leg.entry: leg for leg in order}
                    size += len(order)
            last = each.entry
        page.next_page_token = str(last) if entries and last != entries[-1] else ""
        with by_the_rule():
            return self._again([wrong[entry] for entry in sorted(wrong)]), page

    def price_records(self, rulings: Sequence[Ruling], entry: int) -> list[Record]:
        """Gives the rulings their price's source. In an event that is a record, which would take the index `entry`."""
        source, records = PriceSource(official=self._official, basis=self._price.basis), []
        if self._in_event:
            event, lookup = self._named.event, Lookup(self._price.series, self._price.lookup_time)
            later = PriceSet(event=event, exchange=self._exchange, official=self._official, price=self._price)
            row = price_rows(self._state, event, self._exchange, [lookup.series]).get(lookup)
            earlier = PriceSet.FromString(row.content if row else b"")
            if row and same_price(earlier.price, self._price) and row.retracted is None:
                entry = row.entry
            else:
                retractions = replace_price(self._state, earlier, later)
                records = [price_record(later), *retractions]
            source.entry, source.two_sided = entry, self._price.HasField("market")
        for ruling in rulings:
            if ruling.trade.series == self._price.series and self._has_price(ruling):
                ruling.price_source.CopyFrom(source)
        return records

    def _has_price(self, ruling: Ruling) -> bool:
        given = self._fields["official_price"], self._fields["official_bid"], self._fields["official_ask"]
        return self._given(ruling) == given

    def _given(self, ruling: Ruling) -> tuple[int | None, ...]:
        """An event's ruling has the trade as it was shared, and a stated one may have only the result."""
        trade, has = TRADE.decode(ruling.trade), ruling.HasField
        source = ruling.price_source
        # A correction's own trade has its price.
        is_new = ruling.correction.mended == ["theoretical_price"]
        if source.two_sided and source.entry and not is_new:
            record = read_record(self._state.db, source.entry, Message).record
            if isinstance(record, PriceSet):
                return None, record.price.market.bid, record.price.market.ask
        if trade.official_ask is not None and (source.two_sided or not ruling.event or is_new):
            return None, trade.official_bid, trade.official_ask
        return ruling.theoretical_price if has("theoretical_price") else trade.official_price, None, None

    def _used_it(self, ruling: Ruling) -> bool:
        named = self._named
        if not _is_given(ruling) or self._has_price(ruling):
            return False
        if self._in_event:
            return ruling.lookup_time == named.lookup_time
        same_source = (ruling.filing, ruling.price_source.basis) == (named.filing, named.price_source.basis)
        return same_source and self._given(ruling) == self._given(named)

    def _order(self, wrong: Recorded[Ruling]) -> list[Recorded[Ruling]]:
        """With the rulings on any legs that are tied to its trade."""
        ruling = wrong.record
        tied = tied_orders(self._state, GROUND.decode(ruling.ground), [TRADE.decode(ruling.trade)])
        if not tied:
            return [wrong]
        legs = standing_rulings(self._state, self._exchange, tied[order_of(ruling.trade)].legs).values()
        return [leg for leg in legs if leg.record.ground == ruling.ground]

    def _again(self, wrong: list[Recorded[Ruling]]) -> _Pairs:
        if self._in_event:
            was, law = [decode_ruling(each.record) for each in wrong], law_of(self._state)
            return [(w, repriced(r, r.trade._replace(**self._fields), law)) for w, r in zip(wrong, was, strict=True)]
        pairs: _Pairs = []
        sources = {each.entry: self._source(each) for each in wrong}
        for _, group in groupby(sorted(wrong, key=lambda each: sources[each.entry]), lambda each: sources[each.entry]):
            rulings = list(group)
            pairs += zip(rulings, self._review(rulings, *sources[rulings[0].entry]), strict=True)
        for each, right in pairs:
            if right.outcome not in (*CHANGES, Outcome.STANDS) or (self._takes_it(each) and not right.official_priced):
                why = f"{spell(right.trade)} cannot be ruled again from a price, so correct the outcome of {each.entry}"
                raise NotNow("NO_OFFICIAL_PRICE", f"{why} instead. {right.explanation}")
        return [(each, right) for each, right in pairs if self._takes_it(each) or _differs(each.record, right)]

    def _takes_it(self, wrong: Recorded[Ruling]) -> bool:
        return wrong.record.trade.series == self._price.series and self._used_it(wrong.record)

    def _source(self, wrong: Recorded[Ruling]) -> tuple[str, int]:
        """Its filing, or else the ledger index of the command that first recorded it."""
        if wrong.record.filing:
            return wrong.record.filing, 0
        before = col(CommandRow.entry) < (wrong.record.correction.original or wrong.entry)
        return "", self._state.db.value(
            select(func.max(CommandRow.entry)).where(CommandRow.caller == self._exchange, before)
        )

    def _review(self, wrong: list[Recorded[Ruling]], filing_id: str, command: int) -> list[Finding]:
        """On the evidence that they were first ruled on."""
        trades = [
            TRADE.decode(each.record.trade)._replace(**self._fields if self._takes_it(each) else {}) for each in wrong
        ]
        if filing_id:
            filing = load_filing(self._state, Participant(name=self._exchange), filing_id)
            batch_ids: Sequence[str] = filing.batch_ids
            others = [
                TRADE.decode(each.filed.trade)
                for each in concurrent_with(self._state, filing, [e.record.trade for e in wrong])
                if not each.withdrawn
            ]
        else:
            batch_ids, others = self._recorded_with(command)
        here = set(map(name_of, trades))
        review = DeskReview(self._state, GROUND.decode(self._named.ground), trades, batch_ids)
        return review.find(trades, [each for each in others if name_of(each) not in here])

    def _recorded_with(self, entry: int) -> tuple[Sequence[str], list[Trade]]:
        command = read_record(self._state.db, entry, Command).record
        if command.method != method_of(RecordRulingsRequest).path:
            return (), []
        request = RecordRulingsRequest.FromString(read_request(self._state.db, command))
        return request.batch_ids, [*map(TRADE.decode, [*(each.trade for each in request.rulings), *request.concurrent])]


def _is_given(ruling: Ruling) -> bool:
    """Somebody typed its Theoretical Price."""
    stated = ruling.HasField("theoretical_price") and not ruling.HasField("lookup_time")
    return ruling.outcome in DETERMINATIONS and (ruling.HasField("price_source") or stated)


def _differs(wrong: Ruling, right: Finding) -> bool:
    was = decode_ruling(wrong)
    fields = ("outcome", "adjusted_price", "affected_quantity")
    return any(getattr(was, field) != getattr(right, field) for field in fields)
