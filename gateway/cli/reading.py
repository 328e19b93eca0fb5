"""The options for reading files of trades and quotes."""

import sys
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.connect import ProfileDir
from gateway.cli.file_options import Dates, Timezone, check_zone, read_options
from gateway.cli.output import plain
from gateway.files.options import ReadOptions, mapping_in

_SEVERAL = "A file or a folder. Repeatable."

TradeFiles = Annotated[list[Path], typer.Option("--trades", metavar="FILE", help=f"Trades. {_SEVERAL}")]
QuoteFiles = Annotated[
    list[Path] | None,
    typer.Option("--quotes", metavar="FILE", help=f"Quotes, unless each trade has its own beside it. {_SEVERAL}"),
]
_Mapping = Annotated[
    Path | None, typer.Option("--mapping", metavar="FILE", help="Your own layout. Default: the profile's mapping.toml.")
]
_TradesZone = Annotated[str | None, typer.Option("--trades-timezone", metavar="ZONE", help="For the trades alone.")]
_QuotesZone = Annotated[str | None, typer.Option("--quotes-timezone", metavar="ZONE", help="For the quotes alone.")]


def _reading(
    timezone: Timezone = None,
    trades_timezone: _TradesZone = None,
    quotes_timezone: _QuotesZone = None,
    date_order: Dates = None,
    mapping: _Mapping = None,
    profile: ProfileDir = None,
) -> ReadOptions:
    check_zone(trades_timezone, "trades-timezone")
    check_zone(quotes_timezone, "quotes-timezone")
    return replace(
        read_options(timezone, date_order),
        trades_timezone=trades_timezone,
        quotes_timezone=quotes_timezone,
        mapping=mapping or mapping_in(profile),
        note=cache(_note),
        progress=_progress,
    )


MarketReading = Annotated[ReadOptions, _reading]


def _note(text: str) -> None:
    print(f"note: {plain(text)}", file=sys.stderr)


def _progress(name: str, done: int, total: int) -> None:
    """The cursor goes back to the start of the line, so that whatever is printed next takes its place."""
    if sys.stderr.isatty():
        line = f"Reading {plain(Path(name).name)[:24]}: {100 * done // total}%" if done < total else ""
        print(f"{line:40}", end="\r", file=sys.stderr, flush=True)
