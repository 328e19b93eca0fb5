"""errata desk fees."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.connect import Acting, App
from gateway.cli.desk.common import entries
from gateway.cli.file_options import Timezone, optional_time
from gateway.cli.output import Json, report, say, show
from gateway.client.follow_up import FollowUp
from gateway.errors import BadInput
from gateway.files.outputs.tables import write_csv
from gateway.rules.times import TIME_MAX, TIME_MIN
from gateway.views.desk import FEE, FEE_TOTAL, fee_totals
from gateway.wording import counted

app = App()


@app.command()
def fees(
    follow_up: FollowUp,
    name: Annotated[str, typer.Option("--firm", metavar="FIRM")] = "",
    start: Annotated[str | None, typer.Option(metavar="DATE", help="Only those charged from this day or time.")] = None,
    end: Annotated[str | None, typer.Option(metavar="DATE", help="And through this day, or before this time.")] = None,
    unbilled: Annotated[bool, typer.Option("--unbilled", help="Only those that are not marked as billed.")] = False,
    totals: Annotated[bool, typer.Option("--totals", help="Only each firm's totals.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the rows as CSV.")] = None,
    timezone: Timezone = None,
    as_json: Json = False,
) -> None:
    """Charges for failed catastrophic claims and lost appeals, and refunds of those lifted after they were billed."""
    first, after = optional_time("start", start, timezone) or TIME_MIN, optional_time("end", end, timezone) or TIME_MAX
    if after <= first:
        raise BadInput("--end must be after --start")
    charged = follow_up.statement(name, first, after, unbilled=unbilled)
    by_firm = fee_totals(charged)
    if out is not None:
        write_csv(out, *((FEE_TOTAL.columns, map(FEE_TOTAL, by_firm)) if totals else (FEE.columns, map(FEE, charged))))
    if not totals:
        show(as_json, FEE, charged, "No fees.")
    if totals or (charged and not as_json):
        say(*([] if totals else [""]))
        show(as_json, FEE_TOTAL, by_firm, "No fees.")


@app.command()
def billed(
    follow_up: Acting[FollowUp],
    fees: Annotated[list[int], typer.Argument(metavar="FEE...", help="As errata desk fees numbers them.")],
    reference: Annotated[str, typer.Option(metavar="TEXT", help="Such as the invoice's number.")],
    as_json: Json = False,
) -> None:
    """Mark fees as billed, or refunds as made."""
    marked = follow_up.bill(entries(fees), reference)
    before = f" {len(set(fees)) - marked:,} had been marked before." if marked < len(set(fees)) else ""
    report(as_json, {"billed": marked}, f"Marked {counted(marked, 'fee')}.{before}")
