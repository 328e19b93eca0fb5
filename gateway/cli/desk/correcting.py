"""errata desk correct."""

from functools import partial
from typing import Annotated

import typer

from gateway.advice.warnings import Warnings
from gateway.cli.connect import Acting, App
from gateway.cli.desk.common import AdjustedPrice, OutcomeName, Reason, entries, given_price, price_option
from gateway.cli.far_prices import Yes, heeding
from gateway.cli.file_options import Reading, choice
from gateway.cli.output import Json, say, show, warn
from gateway.cli.rulings_view import heed
from gateway.client.corrections import Corrections
from gateway.client.routing import with_routing
from gateway.errors import BadInput
from gateway.rules.ruling import Outcome
from gateway.views.corrections import CORRECTED, left_alone, summary
from gateway.wire.stated import Stated
from gateway.wire.trades import TRADE

app = App()


@app.command()
def correct(
    corrections: Acting[Corrections],
    rulings: Annotated[list[int], typer.Argument(metavar="ENTRY...", help="The ruling. With --outcome, one or more.")],
    reason: Reason,
    confirmed_by: Annotated[str, typer.Option(metavar="NAME", help="A second Official.")],
    options: Reading,
    theoretical_price: Annotated[
        str | None, typer.Option(metavar="PRICE", help="Alone, it mends every ruling that used the wrong price.")
    ] = None,
    bid: Annotated[str | None, typer.Option(metavar="PRICE", help="The same as a bid, with --ask.")] = None,
    ask: Annotated[str | None, typer.Option(metavar="PRICE")] = None,
    outcome: OutcomeName = None,
    adjusted_price: AdjustedPrice = None,
    quantity: Annotated[
        int | None, typer.Option(min=1, max=2**31, help="With --outcome. Default: the whole trade.")
    ] = None,
    fee: Annotated[str | None, typer.Option(metavar="DOLLARS", help="With --outcome stands. 0 lifts a fee.")] = None,
    details: Annotated[
        list[str] | None, typer.Option("--set", metavar="COLUMN=VALUE", help="Such as router=ROUTER2. Repeatable.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the new rulings, and record nothing.")] = False,
    yes: Yes = False,
    as_json: Json = False,
) -> None:
    """Mend your ruling's price, outcome or trade. It is no appeal, and the rule does not provide for it."""
    from gateway.client.typed import typed_details

    price, stated = given_price("theoretical-price", theoretical_price, bid, ask), None
    if outcome is not None and not isinstance(price, tuple):
        amounts = price_option("adjusted-price", adjusted_price), price, quantity, price_option("fee", fee)
        stated, price = Stated(choice("outcome", outcome, Outcome), *amounts), None
    elif outcome is not None:
        raise BadInput("--bid and --ask do not go with --outcome; give --theoretical-price")
    elif (adjusted_price, quantity, fee) != (None, None, None):
        raise BadInput("--adjusted-price, --quantity and --fee go with --outcome")
    if (price is None) == (stated is None and not details):
        raise BadInput("give --theoretical-price alone, or else --outcome or --set")
    typed = typed_details(details or (), options)
    given = entries(rulings), reason, confirmed_by
    correct = partial(corrections.correct, *given, price=price, outcome=stated, details=typed)
    # A price has a trial first, so that nobody is asked about one that would be refused.
    corrected = correct(dry_run=dry_run or price is not None)
    if price is not None:
        if corrected.rulings:
            heeding(yes or dry_run)(corrections.far(rulings[0], price))
        if not dry_run:
            corrected = correct()
    show(as_json, CORRECTED, corrected.rulings, "Nothing is new: that correction is recorded already.")
    if corrected.rulings and not as_json:
        say("", *summary(corrected, dry_run))
    if typed.keys() & {"routed_from", "router"} and corrected.rulings:
        mended = TRADE.decode(corrected.rulings[-1].ruling.trade)
        heed(with_routing(Warnings(), corrections.client, [mended]), strict=False)
    if corrected.left:
        warn(left_alone(corrected))
