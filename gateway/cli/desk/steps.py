"""An Official's steps on open claims."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.connect import Acting, App
from gateway.cli.desk.common import FilingId, Only, Reason, given_price
from gateway.cli.desk.view import show_filing
from gateway.cli.far_prices import Yes, heeding
from gateway.cli.file_options import Timezone, read_options
from gateway.cli.output import Json, report
from gateway.client.claims import OpenClaims
from gateway.client.desk import Desk
from gateway.errors import BadInput
from gateway.rules.trade import Side
from gateway.wording import counted

app = App()


@app.command()
def price(
    desk: Acting[Desk],
    filing: FilingId,
    amount: Annotated[
        str | None, typer.Option("--price", metavar="PRICE", help="For the trades of one series.")
    ] = None,
    bid: Annotated[str | None, typer.Option(metavar="PRICE", help="Or a bid, with --ask.")] = None,
    ask: Annotated[str | None, typer.Option(metavar="PRICE")] = None,
    prices: Annotated[Path | None, typer.Option(metavar="FILE", help="Or a filled-in worksheet.")] = None,
    basis: Annotated[str, typer.Option(metavar="TEXT", help="What the price rests on, where no row says.")] = "",
    provider: Annotated[bool, typer.Option("--provider", help="The third-party provider supplied it.")] = False,
    only: Only = None,
    timezone: Timezone = None,
    yes: Yes = False,
    as_json: Json = False,
) -> None:
    """Set Theoretical Price where the rule leaves it to an Official."""
    if [amount, bid, prices].count(None) != 2 or (bid is None) != (ask is None):
        raise BadInput("give either --price or --prices, or else --bid with --ask")
    claims = OpenClaims(desk, filing, only)
    if prices is None:
        changed = claims.price(given_price("price", amount, bid, ask) or 0, basis, provider=provider, heed=heeding(yes))
    else:
        changed = claims.price_from(prices, basis, provider=provider, options=read_options(timezone), heed=heeding(yes))
    _report(as_json, desk, filing, changed)


@app.command()
def extend(desk: Acting[Desk], filing: FilingId, reason: Reason, only: Only = None, as_json: Json = False) -> None:
    """Extend the time for a late filing, where your rule allows it."""
    _report(as_json, desk, filing, OpenClaims(desk, filing, only).extend(reason))


@app.command()
def override(desk: Acting[Desk], filing: FilingId, reason: Reason, only: Only = None, as_json: Json = False) -> None:
    """Rule on the filing's own ground, without waiting for an event or going by its terms. An audit reports it."""
    _report(as_json, desk, filing, OpenClaims(desk, filing, only).override(reason))


@app.command()
def confirm(
    desk: Acting[Desk],
    filing: FilingId,
    by: Annotated[Side, typer.Option("--by", help="The party that confirmed.")],
    how: Annotated[str, typer.Option(metavar="TEXT", help="Such as who said so, and by what means.")],
    only: Only = None,
    as_json: Json = False,
) -> None:
    """Record one firm's confirmation of a mutual agreement."""
    _report(as_json, desk, filing, OpenClaims(desk, filing, only).confirm(by, how))


@app.command()
def permit(desk: Acting[Desk], filing: FilingId, reason: Reason, only: Only = None, as_json: Json = False) -> None:
    """Find that an agreed price was permissible at the execution, though the quotes do not show it."""
    _report(as_json, desk, filing, desk.permit(OpenClaims(desk, filing, only).numbers, reason))


@app.command()
def withdraw(
    desk: Acting[Desk],
    filing: FilingId,
    reason: Reason,
    only: Only = None,
    both_parties: Annotated[bool, typer.Option("--both-parties", help="As some rules before 2015 required.")] = False,
    as_json: Json = False,
) -> None:
    """Withdraw a filing's open claims. To correct a trade, withdraw it and file it again with --received-at."""
    claims = OpenClaims(desk, filing, only).numbers
    _report(as_json, desk, filing, desk.withdraw(claims, reason, both_parties=both_parties))


def _report(as_json: bool, desk: Desk, filing: str, changed: int) -> None:
    report(as_json, {"filing": filing, "changed": changed}, f"Recorded for {counted(changed, 'trade')}.", "")
    if not as_json:
        show_filing(False, desk, filing)
