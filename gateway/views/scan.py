"""A scan's suspect trades, and their clusters."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from gateway.rules.series import root_of
from gateway.rules.times import format_time
from gateway.rules.trade import Trade, TradeKey
from gateway.views.rulings import MEASURE, RULING

if TYPE_CHECKING:
    from gateway.rules.ruling import Ruling
    from gateway.rules.scan import Cluster

# The suspects that are in no shared file; None where no such file was given.
Unshared = set[TradeKey] | None

SUSPECT_KEYS = (
    *("exchange", "trade_id", "series", "time", "price", "quantity", "bid", "ask", "theoretical_price"),
    "explanation",
)


def suspect_row(suspect: "Ruling", unshared: Unshared) -> dict[str, Any]:
    row, price = dict(RULING(suspect)), suspect.theoretical_price
    finding = "needs_price" if price is None else "erroneous_buy" if suspect.trade.price > price else "erroneous_sell"
    shared = None if unshared is None else suspect.trade.key not in unshared
    return {key: row[key] for key in SUSPECT_KEYS} | {"finding": finding, "shared": shared}


def counts_of(suspects: Sequence["Ruling"], unshared: Unshared) -> dict[str, Any]:
    return {
        "trades": len(suspects),
        "contracts": sum(suspect.trade.quantity for suspect in suspects),
        "needs_price": sum(suspect.theoretical_price is None for suspect in suspects),
        "never_shared": None if unshared is None else sum(suspect.trade.key in unshared for suspect in suspects),
    }


def _grouped(cluster: "Cluster", name: str, key: Callable[[Trade], str], unshared: Unshared) -> list[dict[str, Any]]:
    """Largest first."""
    groups: dict[str, list[Ruling]] = {}
    for suspect in cluster.suspects:
        groups.setdefault(key(suspect.trade), []).append(suspect)
    ordered = sorted(groups.items(), key=lambda group: (-len(group[1]), group[0]))
    return [{name: value, **counts_of(suspects, unshared)} for value, suspects in ordered]


def cluster_row(cluster: "Cluster", unshared: Unshared) -> dict[str, Any]:
    return {
        "start": format_time(cluster.start),
        "end": format_time(cluster.end),
        **counts_of(cluster.suspects, unshared),
        **MEASURE(cluster.measure),
        "exchanges": _grouped(cluster, "exchange", lambda trade: trade.exchange, unshared),
        "roots": _grouped(cluster, "root", lambda trade: root_of(trade.series), unshared),
    }
