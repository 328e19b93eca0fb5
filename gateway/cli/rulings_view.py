"""Rulings and measures, as tables for people."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.advice.warnings import Warnings
from gateway.cli.output import Row, print_json, say, table, warn
from gateway.rules import event_size
from gateway.rules.event_size import Measure, percent
from gateway.rules.prices import decimal, dollars
from gateway.views.rulings import RULING, is_checked, outcome_counts, warnings_in_words

if TYPE_CHECKING:
    from gateway.rules.ruling import Ruling

# With more rulings than this, their explanations would bury the table.
EXPLAINED_MAX = 20

Strict = Annotated[bool, typer.Option("--strict", help="If the evidence draws a warning, refuse and do nothing.")]

_HEADINGS = {"trade_id": "trade", "theoretical_price": "theoretical", "adjusted_price": "adjusted"}
# A column that would hold nothing else is left out.
_USUAL = {"fee": None, "multiplier": 100}


def heed(warnings: Warnings, strict: bool) -> None:
    """Before anything is sent: sums them up on standard error or, with `strict`, refuses."""
    if strict:
        warnings.refuse()
    for line in warnings.lines():
        warn(line)


def sum_up(as_json: bool, *warnings: Warnings) -> None:
    """Under a result. Where that is JSON, on standard error."""
    for line in dict.fromkeys(line for each in warnings for line in each.lines()):
        warn(line) if as_json else say(f"Warning: {line}")


def show_rulings(as_json: bool, rows: Iterable[Row]) -> None:
    if as_json:
        print_json(rows)
        return
    rulings = list(rows)
    if not rulings:
        say("No rulings.")
        return
    shown = [name for name in RULING.table if name not in _USUAL or any(row[name] != _USUAL[name] for row in rulings)]
    table([_HEADINGS.get(name, name) for name in shown], ([row[name] for name in shown] for row in rulings))
    if len(rulings) <= EXPLAINED_MAX:
        for row in rulings:
            say("", f"{row['exchange']} {row['trade_id']}: {row['explanation']}", *warnings_in_words(row))
    say("", outcome_counts(row["outcome"] for row in rulings))
    if len(rulings) > EXPLAINED_MAX:
        say("Add --json for each ruling's explanation.")
    _note_unchecked(row["rulebook"] for row in rulings)


def show_side_by_side(results: Mapping[str, Sequence["Ruling"]], in_full: bool) -> None:
    """The same trades under each of several rulebooks."""
    trades = [(each[0].trade, list(map(_verdict, each))) for each in zip(*results.values(), strict=True)]
    if in_full:
        rows = ((t.exchange, t.trade_id, t.series, t.quantity, decimal(t.price), *verdicts) for t, verdicts in trades)
        table(("exchange", "trade", "series", "quantity", "price", *results), rows)
        say("")
    say(*(f"{name}: {outcome_counts(each.outcome for each in rulings)}" for name, rulings in results.items()))
    say(f"They differ on {sum(len(set(verdicts)) > 1 for _, verdicts in trades):,} of {len(trades):,}.")
    _note_unchecked(each.rulebook for rulings in results.values() for each in rulings)


def show_measure(measure: Measure, verdict: str = "") -> None:
    criteria = (
        ("(A) Worst-Case Adjustment Penalty", dollars(measure.penalty), dollars(event_size.PENALTY_THRESHOLD)),
        ("(B) Contracts", f"{measure.contracts:,}", f"{event_size.CONTRACTS_THRESHOLD:,}"),
        ("(C) Notional value", dollars(measure.notional), dollars(event_size.NOTIONAL_THRESHOLD)),
        ("(D) Transactions", f"{measure.transactions:,}", f"{event_size.TRANSACTIONS_THRESHOLD:,}"),
    )
    shares = map(percent, measure.shares.values())
    table(("criterion", "total", "threshold", "share"), ((*c, s) for c, s in zip(criteria, shares, strict=True)))
    verdict = verdict or ("A Significant Market Event." if measure.significant else "Not a Significant Market Event.")
    say("", verdict, measure.explanation)


def _verdict(ruling: "Ruling") -> str:
    words = ruling.outcome + ("" if ruling.adjusted_price is None else f" to {decimal(ruling.adjusted_price)}")
    if 0 < ruling.affected_quantity < ruling.trade.quantity:
        words += f" for {ruling.affected_quantity:,}"
    return words + ("" if ruling.fee is None else f", fee {decimal(ruling.fee)}")


def _note_unchecked(versions: Iterable[str]) -> None:
    if unchecked := sorted(version for version in set(versions) if not is_checked(version)):
        say(f"Not checked against the published text: the amendments in {', '.join(unchecked)}.")
