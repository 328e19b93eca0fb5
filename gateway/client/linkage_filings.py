"""Filing across exchanges, under paragraph (c)(2)(C)."""

from collections.abc import Iterator, Sequence

from gateway.client.client import Client
from gateway.client.desk import in_requests
from gateway.rules.ruling import Ground
from gateway.v1 import linkage_filing_pb2 as pb
from gateway.wire.stated import RoutedFill, encode_fill
from gateway.wire.trades import GROUND


class LinkageFilings:
    def __init__(self, client: Client) -> None:
        self.client = client

    def file(
        self, exchange: str, fills: Sequence[RoutedFill], ground: Ground = Ground.OBVIOUS, *, routed_from: str = ""
    ) -> list[pb.LinkageFiled]:
        """With the executing `exchange`. A router says whom it files for. Returns those that were not filed already."""
        filed: list[pb.LinkageFiled] = []
        for part in in_requests(fills):
            request = pb.FileLinkageTradesRequest(
                exchange=exchange, routed_from=routed_from, ground=GROUND.encode(ground), fills=map(encode_fill, part)
            )
            filed += self.client.write(request, pb.FileLinkageTradesResponse).filed
        return filed

    def decline(self, filings: Sequence[int], reason: str) -> None:
        """For the executing exchange, where it has no such trade. The filer reads the reason."""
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
