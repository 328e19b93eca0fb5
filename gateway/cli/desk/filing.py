"""Filing trades for review, and mutual agreements."""

from pathlib import Path
from typing import Annotated, Any

import typer

from gateway.cli.connect import Acting, App
from gateway.cli.desk.common import FilingId, GroundName, Only, ReceivedAt, price_option
from gateway.cli.desk.view import show_filing
from gateway.cli.file_options import choice, optional_time
from gateway.cli.output import Json, report, say
from gateway.cli.reading import MarketReading
from gateway.cli.rulings_view import Strict, heed
from gateway.client.desk import Desk, Filed
from gateway.client.filing import ToFile, to_file
from gateway.client.warnings import to_attach
from gateway.errors import BadInput
from gateway.rules.ruling import Ground
from gateway.rules.times import format_time
from gateway.rules.trade import Remedy, Side
from gateway.wording import counted

app = App()

_QUOTES = typer.Option("--quotes", metavar="FILE", help="Only the traded series are sent. Repeatable.")
QuotesFiles = Annotated[list[Path] | None, _QUOTES]
TradesFiles = Annotated[
    list[Path] | None, typer.Option("--trades", metavar="FILE", help="Trades, perhaps with a bid and ask beside each.")
]
Typed = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[COLUMN=VALUE]...",
        help="Or one trade with no file: trade_id, series, time, price, quantity, buyer_capacity and seller_capacity, "
        "and any other column, such as seller_firm, bid and ask.",
    ),
]
By = Annotated[Side | None, typer.Option("--by", help="Which party filed, where the file does not say.")]


@app.command()
def file(
    desk: Acting[Desk],
    ground: GroundName,
    options: MarketReading,
    trades: TradesFiles = None,
    typed: Typed = None,
    quotes: QuotesFiles = None,
    only: Only = None,
    by: By = None,
    received_at: ReceivedAt = None,
    strict: Strict = False,
    as_json: Json = False,
) -> None:
    """File trades for review, and see the proposed rulings. On the ground halt, only those inside a recorded halt."""
    chosen, received = choice("ground", ground, Ground), optional_time("received-at", received_at, options.timezone)
    given = to_file(desk, chosen, trades, typed or (), quotes, only, options)
    heed(given.warnings, strict)
    _report(as_json, desk, desk.file(given.trades, chosen, given.quotes, by=by, received_at=received), given)


@app.command()
def agree(
    desk: Acting[Desk],
    options: MarketReading,
    trades: TradesFiles = None,
    typed: Typed = None,
    only: Only = None,
    nullify: Annotated[bool, typer.Option("--nullify", help="The parties agree to nullify.")] = False,
    adjust_to: Annotated[str | None, typer.Option(metavar="PRICE", help="The parties agree on this price.")] = None,
    quantity: Annotated[int | None, typer.Option(min=1, max=2**31, help="Default: the whole trade.")] = None,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Such as a self-trade or a trade-through.")] = "",
    buyer_broker: Annotated[str, typer.Option(metavar="NAME")] = "",
    seller_broker: Annotated[str, typer.Option(metavar="NAME")] = "",
    quotes: QuotesFiles = None,
    by: By = None,
    received_at: ReceivedAt = None,
    strict: Strict = False,
    as_json: Json = False,
) -> None:
    """File a mutual agreement. Its terms come from the options, or from the file's agreed_ columns."""
    if nullify and adjust_to is not None:
        raise BadInput("give --nullify or --adjust-to, not both")
    details = {"agreed_quantity": quantity, "agreed_reason": reason}
    details |= {"buyer_broker": buyer_broker, "seller_broker": seller_broker}
    terms: dict[str, Any] = {name: value for name, value in details.items() if value}
    if nullify or adjust_to is not None:
        remedy = Remedy.NULLIFY if nullify else Remedy.ADJUST
        terms |= {"agreed_remedy": remedy, "agreed_price": price_option("adjust-to", adjust_to)}
    received = optional_time("received-at", received_at, options.timezone)
    given = to_file(desk, Ground.MUTUAL_AGREEMENT, trades, typed or (), quotes, only, options)
    heed(given.warnings, strict)
    executions = [trade._replace(**terms) for trade in given.trades]
    filed = desk.file(executions, Ground.MUTUAL_AGREEMENT, given.quotes, by=by, received_at=received)
    _report(as_json, desk, filed, given)


@app.command()
def attach(
    desk: Acting[Desk],
    filing: FilingId,
    quotes: Annotated[list[Path], _QUOTES],
    options: MarketReading,
    replace: Annotated[bool, typer.Option("--replace", help="Drop the quotes that were attached before.")] = False,
    strict: Strict = False,
    as_json: Json = False,
) -> None:
    """Give a filing its quotes, or more of them."""
    market, weak = to_attach(desk, filing, quotes, options)
    heed(weak, strict)
    desk.attach_quotes(filing, market, replace=replace)
    show_filing(as_json, desk, filing)


def _report(as_json: bool, desk: Desk, filed: Filed, given: ToFile) -> None:
    known = len(given.trades) - filed.added
    line = f"Filed {counted(filed.added, 'trade')} in {filed.filing}."
    line += f" {known:,} were filed before." if known else ""
    if given.outside_halts:
        line += f" Left out {counted(given.outside_halts, 'trade')} that no recorded halt covers."
    row = {"filing": filed.filing, "filed": filed.added, "filed_before": known, "outside_halts": given.outside_halts}
    deadline = desk.deadline(filed.filing) if as_json else None
    more = {"filing_deadline": deadline and format_time(deadline), "warnings": given.warnings.summed()}
    report(as_json, row | more, line, "")
    if not as_json:
        rows = show_filing(False, desk, filed.filing)
        if given.quotes is None and any(row["outcome"] == "needs_price" for row in rows):
            say(f"No --quotes were given. To add them: errata desk attach {filed.filing} --quotes FILE")
        if any(row["next"] for row in rows):
            say(f"Open claims are not ruled until: errata desk rule {filed.filing}")
