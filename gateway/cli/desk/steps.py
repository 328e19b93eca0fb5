"""An Official's steps on open claims."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.connect import Acting, App
from gateway.cli.desk.common import FilingId, Only, Reason, open_claims, price_option
from gateway.cli.desk.view import filing_rows, show_filing
from gateway.cli.file_options import Timezone, read_options
from gateway.cli.output import Json, report
from gateway.client.desk import Desk
from gateway.errors import BadInput
from gateway.files.options import ReadOptions
from gateway.rules.trade import Side
from gateway.v1.desk_pb2 import ClaimState, Step
from gateway.v1.ruling_pb2 import OUTCOME_NEEDS_PRICE, OUTCOME_UNTIMELY
from gateway.wire.trades import decode_ruling
from gateway.wording import counted

app = App()


@app.command()
def price(
    desk: Acting[Desk],
    filing: FilingId,
    amount: Annotated[
        str | None, typer.Option("--price", metavar="PRICE", help="For the trades of one series.")
    ] = None,
    prices: Annotated[Path | None, typer.Option(metavar="FILE", help="Or a filled-in worksheet.")] = None,
    basis: Annotated[str, typer.Option(metavar="TEXT", help="What the price rests on, where no row says.")] = "",
    provider: Annotated[bool, typer.Option("--provider", help="The third-party provider supplied it.")] = False,
    only: Only = None,
    timezone: Timezone = None,
    as_json: Json = False,
) -> None:
    """Set Theoretical Price where the rule leaves it to an Official."""
    if (amount is None) == (prices is None):
        raise BadInput("give either --price or --prices")
    claims = open_claims(desk, filing, only)
    if prices is not None:
        changed = desk.take(_priced_by_file(claims, prices, basis, provider, read_options(timezone)))
    else:
        wanted = [
            claim
            for claim in claims
            if claim.proposed.outcome == OUTCOME_NEEDS_PRICE or (only and claim.proposed.HasField("price_source"))
        ]
        if (series := len({claim.filed.trade.series for claim in wanted})) != 1:
            advice = "name trades with --trade, or give --prices" if series else "the quotes decide"
            raise BadInput(f"{series:,} series in {filing} need a price: {advice}")
        changed = desk.price(_numbers(wanted), price_option("price", amount) or 0, basis, provider=provider)
    _report(as_json, desk, filing, changed)


@app.command()
def extend(desk: Acting[Desk], filing: FilingId, reason: Reason, only: Only = None, as_json: Json = False) -> None:
    """Extend the time for a late filing, where your rule allows it."""
    late = [each for each in open_claims(desk, filing, only) if only or each.proposed.outcome == OUTCOME_UNTIMELY]
    _report(as_json, desk, filing, desk.extend(_numbers(late), reason))


@app.command()
def override(desk: Acting[Desk], filing: FilingId, reason: Reason, only: Only = None, as_json: Json = False) -> None:
    """Stop waiting for an open event. A ruling that you then make takes the trade out of the event's hands."""
    waiting = [claim for claim in open_claims(desk, filing, only) if only or claim.waits_for]
    _report(as_json, desk, filing, desk.override(_numbers(waiting), reason))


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
    claims = open_claims(desk, filing, only)
    firms = {getattr(claim.filed.trade, f"{by}_firm") for claim in claims}
    if len(firms) > 1:
        raise BadInput(f"these trades have {len(firms):,} firms as {by}; name one firm's with --trade")
    _report(as_json, desk, filing, desk.confirm(_numbers(claims), by, how))


@app.command()
def permit(desk: Acting[Desk], filing: FilingId, reason: Reason, only: Only = None, as_json: Json = False) -> None:
    """Find that an agreed price was permissible at the execution, though the quotes do not show it."""
    _report(as_json, desk, filing, desk.permit(_numbers(open_claims(desk, filing, only)), reason))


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
    claims = _numbers(open_claims(desk, filing, only))
    _report(as_json, desk, filing, desk.withdraw(claims, reason, both_parties=both_parties))


def _numbers(claims: Sequence[ClaimState]) -> list[int]:
    return [claim.claim for claim in claims]


def _priced_by_file(
    claims: Sequence[ClaimState], path: Path, basis: str, provider: bool, options: ReadOptions
) -> list[Step]:
    from gateway.files.prices import read_prices, with_prices

    rulings = [decode_ruling(claim.proposed) for claim in claims]
    rows = {
        (row.trade_id, row.series, row.time): row for row in read_prices(path, replace(options, warn=lambda _: None))
    }
    steps = []
    for claim, ruling, trade in zip(claims, rulings, with_prices(path, rulings, options), strict=True):
        if trade is not ruling.trade:
            keys = product((trade.trade_id, ""), (trade.series, ""), (ruling.lookup_time, None))
            row = next(rows[key] for key in keys if key in rows)
            if not (row.basis or basis):
                raise BadInput(f"{path}, row {row.row}: the price has no basis; fill it in, or give --basis")
            step = Step(provider_price=row.official_price) if provider else Step(price=row.official_price)
            step.claim, step.reason = claim.claim, row.basis or basis
            steps.append(step)
    return steps


def _report(as_json: bool, desk: Desk, filing: str, changed: int) -> None:
    report(as_json, {"filing": filing, "changed": changed}, f"Recorded for {counted(changed, 'trade')}.", "")
    if not as_json:
        show_filing(False, filing, filing_rows(desk, filing))
