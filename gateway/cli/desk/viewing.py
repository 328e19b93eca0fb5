"""Looking: a filing, and one member's trades."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.connect import App
from gateway.cli.desk.common import FilingId, date_option
from gateway.cli.desk.view import show_filing
from gateway.cli.file_options import Reading, refuse_overwriting
from gateway.cli.output import Json, say, show, warn
from gateway.client.desk import Desk
from gateway.client.filing_prices import filing_worksheet
from gateway.client.follow_up import FollowUp
from gateway.client.worksheets import set_aside, write_worksheet
from gateway.views.desk import MEMBER, member_in_words

app = App()


@app.command("show")
def show_claims(
    desk: Desk,
    filing: FilingId,
    options: Reading,
    worksheet: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the trades that need a price, to fill in.")
    ] = None,
    quotes: Annotated[Path | None, typer.Option(metavar="FILE", help="The class's quotes, to suggest from.")] = None,
    as_json: Json = False,
) -> None:
    """A filing's trades, each with its ruling or the one proposed."""
    if worksheet is not None:
        refuse_overwriting(worksheet, quotes)
        lines = filing_worksheet(desk, filing, quotes, options)
        # The first release replaced the file, so scripts may count on that.
        if copy := set_aside(worksheet):
            warn(f"{worksheet} may hold an Official's work, so it is kept as {copy}")
        write_worksheet(worksheet, lines, by_trade=True)
    show_filing(as_json, desk, filing)


@app.command()
def firm(
    follow_up: FollowUp,
    name: Annotated[str, typer.Argument(metavar="FIRM", help="As your trades name it.")],
    day: Annotated[str | None, typer.Option("--date", metavar="YYYY-MM-DD", help="Default: every day.")] = None,
    as_json: Json = False,
) -> None:
    """For a member who phones: its trades, ruled or pending, with status and net dollars."""
    trades = follow_up.trades_of(name, None if day is None else date_option(day))
    show(as_json, MEMBER, trades, f"No trade of {name} is ruled or pending.")
    if trades and not as_json:
        say("", member_in_words(name, trades, follow_up.charged(name, trades)))
