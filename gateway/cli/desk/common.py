"""What the desk's commands share."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from gateway.errors import BadInput
from gateway.files.options import ReadOptions
from gateway.rules.prices import Price, parse_price
from gateway.rules.quotes import QuoteColumns
from gateway.wire.official_prices import Given

FilingId = Annotated[str, typer.Argument(metavar="FILING", help="Such as F-16.")]
Only = Annotated[list[str] | None, typer.Option("--trade", metavar="ID", help="Only this trade. Repeatable.")]
Reason = Annotated[str, typer.Option("--reason", metavar="TEXT")]
GroundName = Annotated[
    str, typer.Option("--ground", metavar="GROUND", help="obvious, catastrophic, own_motion, halt and so on.")
]
QuotesFile = Annotated[Path | None, typer.Option("--quotes", metavar="FILE", help="Only the traded series are sent.")]
ReceivedAt = Annotated[
    str | None, typer.Option("--received-at", metavar="TIME", help="When the exchange received it. Default: now.")
]
OutcomeName = Annotated[str | None, typer.Option("--outcome", metavar="OUTCOME", help="adjusted, nullified or stands.")]
AdjustedPrice = Annotated[str | None, typer.Option("--adjusted-price", metavar="PRICE")]
TheoreticalPrice = Annotated[str | None, typer.Option("--theoretical-price", metavar="PRICE")]


def price_option(name: str, text: str | None) -> Price | None:
    try:
        return None if text is None else parse_price(text.removeprefix("$"))
    except ValueError as error:
        raise BadInput(f"--{name}: {error}") from None


def given_price(name: str, price: str | None, bid: str | None, ask: str | None) -> Given | None:
    if (bid is None) != (ask is None) or None not in (price, bid):
        raise BadInput(f"give either --{name}, or --bid with --ask")
    return price_option(name, price) if bid is None else (price_option("bid", bid) or 0, price_option("ask", ask) or 0)


def date_option(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise BadInput(f"{text!r} is not a date such as 2025-01-09") from None


def entries(numbers: Sequence[int]) -> list[int]:
    if bad := [number for number in numbers if not 0 <= number < 2**63]:
        raise BadInput(f"{bad[0]} is not a ledger index")
    return list(numbers)


def quotes_in(path: Path | None, options: ReadOptions) -> QuoteColumns | None:
    from gateway.files.quotes import read_quotes

    return None if path is None else read_quotes(path, options)
