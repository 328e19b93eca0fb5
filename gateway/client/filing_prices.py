"""The prices that a filing needs: their worksheet, and the check of those that an Official gives."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from gateway.client.desk import Desk
from gateway.client.quoted import held, in_file, underlying
from gateway.client.worksheets import Line, Need, far_prices, lines_for
from gateway.files.options import DEFAULTS, ReadOptions
from gateway.pricing.far import Heed
from gateway.v1.ruling_pb2 import OUTCOME_NEEDS_PRICE
from gateway.wire.official_prices import Given, Market


def filing_worksheet(
    desk: Desk, filing: str, quotes: Path | str | None = None, options: ReadOptions = DEFAULTS
) -> list[Line]:
    """A line for each trade. A filing holds only its own series' quotes, so a file of the class's suggests more."""
    waiting = (claim.proposed for claim, _ in desk.preview(filing) if claim.proposed.outcome == OUTCOME_NEEDS_PRICE)
    needs = [Need.of(ruling)._replace(trade_id=ruling.trade.trade_id) for ruling in waiting]
    return lines_for(needs, [*in_file(quotes, options), held(desk.client, filing=filing)], underlying(desk.client))


def check_prices(
    desk: Desk, filing: str, prices: Iterable[tuple[Any, Given, Market | None]], heed: Heed | None
) -> None:
    """Each comes with its proposed ruling, and any suggestion that the Official was shown."""
    if heed is not None:
        given = [(Need.of(ruling).lookup, price, shown) for ruling, price, shown in prices]
        heed(far_prices(given, [held(desk.client, filing=filing)], underlying(desk.client)))
