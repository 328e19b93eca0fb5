"""What suggestions need from the gateway, in an event or a filing."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from gateway.client.client import Client
from gateway.client.facts import Facts
from gateway.client.law import Adoptions
from gateway.client.worksheets import Source
from gateway.errors import BadInput
from gateway.files.options import ReadOptions
from gateway.rules.circumstances import Circumstances
from gateway.rules.levels import PRICING_TOGETHER
from gateway.rules.quotes import QuoteColumns
from gateway.rules.times import Nanos
from gateway.v1 import pricing_pb2 as pb
from gateway.wire.facts import decode_facts
from gateway.wire.methods import ROWS_MAX
from gateway.wire.quotes import decode_quotes

if TYPE_CHECKING:
    from gateway.files.prices import PriceRow


def held(client: Client, *, event: str = "", exchange: str = "", filing: str = "") -> Source:
    """The quotes that an exchange shared in an event, or those of a filing."""

    def fetch(roots: set[str], start: Nanos, end: Nanos) -> QuoteColumns:
        names, parts = sorted(roots), []
        for first in range(0, len(names), ROWS_MAX):
            request = pb.ListQuotesRequest(event=event, exchange=exchange, filing=filing, start=start, end=end)
            request.roots.extend(names[first : first + ROWS_MAX])
            parts += [decode_quotes(page.quotes) for page in client.pages(request, pb.ListQuotesResponse)]
        return QuoteColumns.joined(parts)

    return fetch


def in_file(path: Path | str | None, options: ReadOptions) -> list[Source]:
    if path is None:
        return []
    from gateway.files.needs import WholeClasses
    from gateway.files.quotes import read_quotes

    return [lambda roots, *_: read_quotes(path, options, WholeClasses([root.ljust(6) for root in roots]))]


def underlying(client: Client) -> Circumstances:
    """The quotes that the caller has recorded as facts."""
    return decode_facts(each.recorded.fact for each in Facts(client).all("underlying_quotes"))


def to_record(client: Client, rows: Sequence["PriceRow"], provider: bool) -> list["PriceRow"]:
    """The rows without their suggestions, if the ledger's level cannot keep them."""
    if provider and (accepted := [row.row for row in rows if row.accept]):
        raise BadInput(
            f"row {accepted[0]} accepts a suggestion, which is not the provider's price: leave out --provider"
        )
    if any(row.suggested for row in rows) and Adoptions(client).level() < PRICING_TOGETHER:
        return [row._replace(suggested_bid=None, suggested_ask=None) for row in rows]
    return list(rows)
