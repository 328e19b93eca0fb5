"""What terms would do, before they are agreed."""

from collections.abc import Sequence
from typing import Annotated, Any

import typer

from gateway.cli.connect import App
from gateway.cli.event.agreeing import Terms, periods_of
from gateway.cli.event.common import EventId, warned
from gateway.cli.output import Json, print_json, say, table
from gateway.cli.rulings_view import EXPLAINED_MAX, Strict, show_rulings, sum_up
from gateway.client.events import Events
from gateway.client.warnings import event_warnings
from gateway.errors import BadInput
from gateway.rules.prices import decimal, dollars, parse_money
from gateway.views import candidates, rulings
from gateway.views.candidates import TALLIES, Candidate
from gateway.views.event_warnings import on_terms
from gateway.views.events import drill_notice
from gateway.views.recorded import RECORDED
from gateway.views.terms import describe
from gateway.wording import counted

app = App()

Every = Annotated[bool, typer.Option("--all", help=f"List every row, even if there are more than {EXPLAINED_MAX}.")]


@app.command()
def preview(
    events: Events,
    event: EventId,
    proposal: Annotated[str | None, typer.Argument(metavar="[PROPOSAL]", help="Or give --start and --end.")] = None,
    terms: Terms = None,
    every: Every = False,
    strict: Strict = False,
    as_json: Json = False,
) -> None:
    """Show what a proposal, or any terms, would do to your own trades. Records nothing."""
    if terms and proposal:
        raise BadInput("give either a proposal, or terms with --start and --end")
    periods = periods_of(events, event, terms) if terms else events.periods(event, proposal)
    own = list(events.preview(event, periods))
    weak = event_warnings(events, event, own, periods)
    if strict:
        weak.refuse()
    rows = rulings.warned(map(RECORDED, own), weak)
    if as_json:
        show_rulings(as_json, rows)
    else:
        state = events.status(event).event
        name = "given" if terms else proposal or state.agreement.proposal
        _show_summary([candidates.candidate(events, event, name, periods, own)])
        say("")
        if every or len(own) <= EXPLAINED_MAX:
            show_rulings(as_json, rows)
        else:
            say(f"Add --all to list your {len(own):,} trades, or --json for each ruling's explanation.")
        say(*drill_notice(state))
    sum_up(as_json, weak)
    warned(on_terms(events, event, periods))


@app.command()
def compare(
    events: Events,
    event: EventId,
    proposals: Annotated[
        list[str] | None, typer.Argument(metavar="PROPOSAL...", help="By default, all that can still be accepted.")
    ] = None,
    terms: Terms = None,
    every: Every = False,
    as_json: Json = False,
) -> None:
    """Set proposals side by side: the market's totals, and your own trades and firms that they treat differently."""
    found = candidates.compare(events, event, proposals or (), periods_of(events, event, terms) if terms else ())
    row = candidates.comparison_row(found)
    if as_json:
        print_json([{"event": event, **row}])
        return
    _show_summary(found)
    if len(found) > 1:
        say("", f"They differ on {len(row['trades']):,} of your {counted(len(found[0].own), 'trade')}.")
    names = [each.name for each in found]
    trades = [
        (t.trade_id, t.series, t.quantity, decimal(t.price), t.buyer_firm, t.seller_firm, *fates.values())
        for t, _, fates in candidates.differing(found)
    ]
    _show_some(("trade", "series", "quantity", "price", "buyer", "seller", *names), trades, every)
    firms = [(each["firm"], each["trades"], *map(_dollars, each["dollars"].values())) for each in row["firms"]]
    _show_some(("firm", "trades", *(f"cash to it, {name}" for name in names)), firms, every)
    say(*drill_notice(events.status(event).event))


def _show_summary(found: Sequence[Candidate]) -> None:
    for each in found:
        say(f"{each.name}:", *(f"  {line}" for period in each.periods for line in describe(period)))
    labels = ["market: trades", "market: contracts", "market: notional", "market: penalty", "market: meets (e)(1)"]
    columns = []
    for each in found:
        market, row = each.market, dict[str, Any](candidates.candidate_row(each))
        cells = [f"{market.transactions:,}", f"{market.contracts:,}", dollars(market.notional), dollars(market.penalty)]
        own = [f"{row[name]['trades']:,} ({_dollars(row[name]['dollars'])})" for name in TALLIES]
        columns.append([*cells, market.significant, *own])
    labels += [f"yours: {name.replace('_', ' ')}" for name in TALLIES]
    say("")
    table(("", *(each.name for each in found)), zip(labels, *columns, strict=True))
    say("Your dollars are what the adjustments move, and otherwise the premium. Waiting trades need a price.")


def _show_some(headings: Sequence[str], rows: Sequence[Sequence[object]], every: bool) -> None:
    if rows:
        say("")
        table(headings, rows if every else rows[:EXPLAINED_MAX])
    if not every and len(rows) > EXPLAINED_MAX:
        say(f"Add --all for the other {len(rows) - EXPLAINED_MAX:,}.")


def _dollars(amount: str) -> str:
    return "-" * amount.startswith("-") + dollars(parse_money(amount.removeprefix("-")))
