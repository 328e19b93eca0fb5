"""The warning, and at a terminal the question, for a price that is far from the market."""

import sys
from collections.abc import Sequence
from functools import partial
from typing import Annotated

import typer

from gateway.cli.output import warn
from gateway.errors import ErrataError
from gateway.pricing.far import FarPrice, Heed
from gateway.wording import counted

Yes = Annotated[bool, typer.Option("--yes", help="Do not ask about prices that are far from the market.")]

_SHOWN = 20


class NotConfirmed(ErrataError):
    reason = "NOT_CONFIRMED"


def heeding(without_asking: bool) -> Heed:
    return partial(_heed, ask=not without_asking and sys.stdin is not None and sys.stdin.isatty())


def _heed(far: Sequence[FarPrice], ask: bool) -> None:
    for each in far[:_SHOWN]:
        warn(each.message)
    if len(far) > _SHOWN:
        warn(f"and {counted(len(far) - _SHOWN, 'more price')} like these")
    if far and ask:
        print(f"Use {'this price' if len(far) == 1 else 'these prices'} all the same? [y/N] ", end="", file=sys.stderr)
        sys.stderr.flush()
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise NotConfirmed("nothing was recorded")
