"""A filing's claims and their rulings, as a table."""

from collections import Counter
from collections.abc import Sequence

from gateway.cli.output import Row, listing, say
from gateway.cli.rulings_view import EXPLAINED_MAX, sum_up
from gateway.client.desk import Desk
from gateway.views.recorded import CLAIM, WarnedClaimRow, deadlines_in_words, warned_filing
from gateway.views.rulings import warnings_in_words


def show_filing(as_json: bool, desk: Desk, filing: str) -> list[WarnedClaimRow]:
    rows, weak = warned_filing(desk, filing)
    show_table(as_json, rows, f"Every claim in {filing} is withdrawn.")
    if rows and not as_json:
        steps = Counter(row["next"] for row in rows if row["next"])
        waiting = "; ".join(f"{number:,} to {step}" for step, number in steps.most_common())
        say("", f"{filing}: {len(rows) - steps.total():,} ruled" + (f"; {waiting}." if waiting else "."))
        say(*deadlines_in_words(rows))
    sum_up(as_json, weak)
    return rows


def show_table(as_json: bool, rows: Sequence[Row], empty: str) -> None:
    shown = [{**row, "ruling": row["entry"]} for row in rows]
    columns = [name for name in CLAIM.table if any(row.get(name) is not None for row in shown)]
    listing(as_json, rows if as_json else shown, columns, empty)
    if not as_json and len(rows) <= EXPLAINED_MAX:
        for row in rows:
            say("", f"{row['trade_id']}: {row['explanation']}", *warnings_in_words(row))
