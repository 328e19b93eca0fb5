"""Filing across exchanges, under paragraph (c)(2)(C)."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gateway.client.client import Client
from gateway.client.desk import in_requests
from gateway.rules.ruling import Ground
from gateway.rules.trade import Side
from gateway.v1 import linkage_filing_pb2 as pb
from gateway.v1.trade_pb2 import SIDE_UNSPECIFIED
from gateway.wire.stated import RoutedFill, encode_fill
from gateway.wire.trades import GROUND, SIDE


class Sent(NamedTuple):
    filed: list[pb.LinkageFiled]
    answers: list[pb.LinkageFilingAnswered]


class LinkageFilings:
    def __init__(self, client: Client) -> None:
        self.client = client

    def file(
        self, exchange: str, fills: Sequence[RoutedFill], ground: Ground = Ground.OBVIOUS, *, routed_from: str = ""
    ) -> list[pb.LinkageFiled]:
        """With the executing `exchange`. A router says whom it files for. Returns those that were not filed already."""
        return self.send(exchange, fills, ground, routed_from=routed_from).filed

    def send(
        self, exchange: str, fills: Sequence[RoutedFill], ground: Ground = Ground.OBVIOUS, *, routed_from: str = ""
    ) -> Sent:
        """As `file`, and also returns the answers for the trades that were ruled already."""
        sent = Sent([], [])
        for part in in_requests(fills):
            request = pb.FileLinkageTradesRequest(
                exchange=exchange, routed_from=routed_from, ground=GROUND.encode(ground), fills=map(encode_fill, part)
            )
            response = self.client.write(request, pb.FileLinkageTradesResponse)
            sent.filed.extend(response.filed)
            sent.answers.extend(response.answers)
        return sent

    def appeal(self, entries: Sequence[int], reason: str, side: Side | None = None) -> list[pb.LinkageFiled]:
        """Asks for an appeal of the ruling behind each notice or answered filing. Returns the asks that are new.

        Each is a linkage filing, whose answer is the result. `side` is needed only where a notice gives none.
        """
        asked: list[pb.LinkageFiled] = []
        for part in in_requests(entries):
            request = pb.AskForAppealRequest(
                entries=part, reason=reason, routed_side=SIDE.encode(side) if side else SIDE_UNSPECIFIED
            )
            asked += self.client.write(request, pb.AskForAppealResponse).filed
        return asked

    def decline(self, filings: Sequence[int], reason: str) -> None:
        """For the executing exchange, where it has no such trade or allows no appeal. The filer reads the reason."""
        for part in in_requests(filings):
            request = pb.DeclineLinkageFilingsRequest(linkage_filings=part, reason=reason)
            self.client.write(request, pb.DeclineLinkageFilingsResponse)

    def withdraw(self, filings: Sequence[int], reason: str) -> None:
        """For the filer or the routing exchange, until there is an answer. The fills can then be filed anew."""
        for part in in_requests(filings):
            request = pb.WithdrawLinkageFilingsRequest(linkage_filings=part, reason=reason)
            self.client.write(request, pb.WithdrawLinkageFilingsResponse)

    def all(self, *, open: bool = False) -> Iterator[pb.LinkageFilingState]:
        for page in self.client.pages(pb.ListLinkageFilingsRequest(open=open), pb.ListLinkageFilingsResponse):
            yield from page.filings
