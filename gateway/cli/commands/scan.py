"""Finding an event in a day's trades."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.connect import App
from gateway.cli.file_options import (
    End,
    References,
    Start,
    no_cycle_collection,
    period_option,
    refuse_overwriting,
)
from gateway.cli.output import Json, listing, print_json, say, table
from gateway.cli.reading import MarketReading, QuoteFiles, TradeFiles
from gateway.cli.rulings_view import show_measure
from gateway.rules.prices import dollars
from gateway.rules.times import HOUR, MINUTE, SECOND, in_new_york
from gateway.views.scan import SUSPECT_KEYS, Unshared, cluster_row, counts_of, suspect_row

if TYPE_CHECKING:
    from gateway.rules.ruling import Ruling
    from gateway.rules.scan import Cluster

app = App()

_CLUSTERS_SHOWN = 10
_ROOTS_SHOWN = 10
_BARS_MAX = 30
_BAR_WIDTH = 40
_STEPS = (SECOND, 10 * SECOND, MINUTE, 5 * MINUTE, 15 * MINUTE, HOUR)


@app.command()
@no_cycle_collection()
def scan(
    trades: TradeFiles,
    options: MarketReading,
    quotes: QuoteFiles = None,
    start: Start = None,
    end: End = None,
    reference: References = None,
    gap: Annotated[int, typer.Option(min=1, metavar="SECONDS", help="A longer quiet spell ends a cluster.")] = 60,
    shared: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Trades that were shared, to find the rest. Repeatable.")
    ] = None,
    each: Annotated[bool, typer.Option("--list", help="Print each suspect trade instead of the clusters.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the suspects as a trades file.")] = None,
    as_json: Json = False,
) -> None:
    """Find potentially erroneous trades, and when and where they cluster."""
    from gateway.client.offline import scan_files
    from gateway.rules.scan import clusters

    period = period_option(start, end, reference, options.timezone)
    refuse_overwriting(out, *trades, *quotes or (), *shared or ())
    scanned, suspects, unshared = scan_files(
        trades, quotes or None, period, shared=shared or (), out=out, options=options
    )
    if each:
        columns = [*SUSPECT_KEYS[:-1], "finding", *(["shared"] if shared else [])]
        listing(as_json, (suspect_row(suspect, unshared) for suspect in suspects), columns, "No suspect trades.")
    elif as_json:
        print_json(cluster_row(cluster, unshared) for cluster in clusters(suspects, gap * SECOND))
    else:
        _show(scanned, suspects, clusters(suspects, gap * SECOND), unshared)
    if out is not None and not as_json:
        say("", f"Wrote {out}.")


def _show(scanned: int, suspects: list["Ruling"], found: list["Cluster"], unshared: Unshared) -> None:
    counts = counts_of(suspects, unshared)
    say(f"Potentially erroneous: {len(suspects):,} of {scanned:,} trades.")
    if not suspects:
        return
    say(
        f"  {len(suspects) - counts['needs_price']:,} at least the Obvious Error minimum from Theoretical Price",
        f"  {counts['needs_price']:,} for which an Official must set that price",
        *([] if unshared is None else [f"  {counts['never_shared']:,} never shared"]),
    )
    largest = sorted(found, key=lambda cluster: -len(cluster.suspects))[:_CLUSTERS_SHOWN]
    which = "Clusters" if len(found) == len(largest) else f"The {len(largest)} largest of {len(found):,} clusters"
    say("", f"{which}, in New York time:")
    _show_clusters(sorted(largest, key=lambda cluster: cluster.start))
    _show_largest(largest[0], unshared)


def _show_clusters(found: list["Cluster"]) -> None:
    rows = (
        (
            f"{in_new_york(cluster.start):%Y-%m-%d %H:%M:%S}",
            f"{in_new_york(cluster.end):%H:%M:%S}",
            f"{cluster.measure.transactions:,}",
            f"{cluster.measure.contracts:,}",
            dollars(cluster.measure.penalty),
            len({suspect.trade.exchange for suspect in cluster.suspects}),
            cluster.measure.significant,
        )
        for cluster in found
    )
    table(("from", "to", "trades", "contracts", "penalty", "exchanges", "significant"), rows)


def _show_largest(cluster: "Cluster", unshared: Unshared) -> None:
    row = cluster_row(cluster, unshared)
    columns = ["trades", "contracts", "needs_price", *([] if unshared is None else ["never_shared"])]
    say("", f"The largest cluster is --start {row['start']} --end {row['end']}", "")
    _show_bars(cluster)
    for name, groups in (("exchange", row["exchanges"]), ("root", row["roots"][:_ROOTS_SHOWN])):
        say("")
        headings = [name, *(column.replace("_", " ") for column in columns)]
        table(headings, ([group[name], *(f"{group[column]:,}" for column in columns)] for group in groups))
    if len(row["roots"]) > _ROOTS_SHOWN:
        say(f"and {len(row['roots']) - _ROOTS_SHOWN:,} more")
    say("")
    show_measure(cluster.measure)


def _show_bars(cluster: "Cluster") -> None:
    step = next((step for step in _STEPS if cluster.end - cluster.start <= step * _BARS_MAX), _STEPS[-1])
    counts = Counter(suspect.trade.time // step for suspect in cluster.suspects)
    tallest = max(counts.values())
    bars = (
        # A table shows an empty cell as a dash, which would pass for a bar.
        (
            f"{in_new_york(slot * step):%H:%M:%S}",
            f"{counts[slot]:,}",
            "#" * -(-counts[slot] * _BAR_WIDTH // tallest) or " ",
        )
        for slot in range(min(counts), max(counts) + 1)
    )
    table(("from", "trades", ""), bars)
