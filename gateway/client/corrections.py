"""Mending an exchange's own rulings. This is no appeal, and the rule does not provide for it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from gateway.client.client import Client
from gateway.client.entries import Entries
from gateway.client.prices import Prices
from gateway.client.quoted import held, underlying
from gateway.client.worksheets import far_prices, lookup_of, quoted_in
from gateway.errors import BadInput
from gateway.pricing.far import FarPrice
from gateway.rules.trade import Trade
from gateway.v1 import correction_pb2 as pb
from gateway.v1.event_pb2 import OfficialPrice
from gateway.v1.ruling_pb2 import Ruling, RulingState
from gateway.v1.trade_pb2 import OfficialMarket
from gateway.wire.entries import open_entry
from gateway.wire.official_prices import Given, encode_given, suggestion_in
from gateway.wire.stated import Stated, encode_stated
from gateway.wire.trades import TRADE


@dataclass
class Corrected:
    # In a dry run they have no entry.
    rulings: list[RulingState] = field(default_factory=list)
    # Those with the wrong price that are left alone, since an Official or an appeal chose their outcome.
    left: list[int] = field(default_factory=list)
    retracted: pb.PriceRetracted | None = None


class Corrections:
    def __init__(self, client: Client) -> None:
        self.client = client

    def correct(
        self,
        rulings: Sequence[int],
        reason: str,
        confirmed_by: str,
        *,
        price: Given | None = None,
        outcome: Stated | None = None,
        details: Mapping[str, Any] | None = None,
        dry_run: bool = False,
    ) -> Corrected:
        """Mends one ruling's `price`, in every ruling that used it. Or else mends the `outcome`, of up to 500 rulings,
        or the `details` of one's trade, which are fields of Trade. Safe to run again.
        """
        mend = pb.Mend(rulings=rulings, reason=reason, confirmed_by=confirmed_by)
        if isinstance(price, tuple):
            mend.market.CopyFrom(OfficialMarket(bid=price[0], ask=price[1]))
        elif price is not None:
            mend.price = price
        if outcome is not None:
            mend.outcome.CopyFrom(encode_stated(outcome))
        if details and rulings:
            mend.trade.CopyFrom(TRADE.encode(self.trade_of(rulings[0])._replace(**details)))
        corrected, token = Corrected(), ""
        while True:
            response, made = self._preview(mend, token) if dry_run else self._write(mend, token)
            corrected.rulings += made
            corrected.left += response.page.left
            if response.HasField("retracted"):
                corrected.retracted = response.retracted
            if not (token := response.page.next_page_token):
                return corrected

    def far(self, ruling: int, price: Given) -> list[FarPrice]:
        """A warning, if the price that is to mend this ruling is itself far from the market."""
        wrong = self._ruling(ruling)
        lookup = lookup_of(wrong)
        if wrong.event:
            given = OfficialPrice(series=lookup.series, lookup_time=lookup.time, **encode_given(price))
            return Prices(self.client, wrong.event).far([given])
        sources = [held(self.client, filing=wrong.filing)] if wrong.filing else []
        sources.append(quoted_in([wrong]))
        return far_prices([(lookup, price, suggestion_in(wrong.price_source))], sources, underlying(self.client))

    def trade_of(self, ruling: int) -> Trade:
        return TRADE.decode(self._ruling(ruling).trade)

    def retractions(self) -> Iterator[pb.Retraction]:
        """The retracted prices that the caller adopted and has yet to act on. `next_move` says how."""
        for page in self.client.pages(pb.ListRetractionsRequest(), pb.ListRetractionsResponse):
            yield from page.retractions

    def _ruling(self, entry: int) -> Ruling:
        record = open_entry(Entries(self.client).receipt(entry).entry).record
        if not isinstance(record, Ruling):
            raise BadInput(f"entry {entry} is not a ruling")
        return record

    def _preview(self, mend: pb.Mend, token: str) -> tuple[Any, list[RulingState]]:
        request = pb.PreviewCorrectionRequest(
            mend=mend, page_token=token, official=self.client.official, at=self.client.clock()
        )
        response = self.client.read(request, pb.PreviewCorrectionResponse)
        return response, [RulingState(ruling=ruling) for ruling in response.rulings]

    def _write(self, mend: pb.Mend, token: str) -> tuple[Any, list[RulingState]]:
        response = self.client.write(pb.CorrectRulingsRequest(mend=mend, page_token=token), pb.CorrectRulingsResponse)
        command = open_entry(response.receipt.entry)
        return response, [
            RulingState(ruling=ruling, entry=entry, recorded_at=command.time, standing=not ruling.correction.voids)
            for entry, ruling in enumerate(response.rulings, command.entry + 1)
        ]


def next_move(retraction: pb.Retraction) -> str:
    """What the adopter is to do, in words."""
    retracted = retraction.retracted
    if retraction.HasField("ruling"):
        return f"correct ruling {retraction.ruling}, which used a price that {retracted.exchange} retracted"
    return f"replace a price that {retracted.exchange} retracted"
