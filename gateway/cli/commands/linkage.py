"""errata linkage."""

import signal
import sys
from collections.abc import Iterable
from contextlib import suppress
from math import inf
from pathlib import Path
from typing import Annotated, Literal

import typer

from gateway.cli.connect import App
from gateway.cli.durations import duration_option
from gateway.cli.file_options import Reading
from gateway.cli.output import Json, Row, listing, plain, report, say, warn
from gateway.client import sync as syncing
from gateway.client.client import Client
from gateway.client.linkage import Linkage
from gateway.client.sync import Format, lines_of
from gateway.errors import BadInput
from gateway.rules.times import SECOND
from gateway.views.notices import (
    DISAGREEMENT_TABLE,
    PENDING_TABLE,
    disagreement_row,
    pending_row,
    recipient_rows,
    wait_in_words,
)
from gateway.wire.answers import Answer
from gateway.wire.notices import Notice

app = App()

Notices = Annotated[list[str], typer.Argument(metavar="NOTICE...")]
Sent = Annotated[bool, typer.Option("--sent", help="The notices of your own rulings, instead of those sent to you.")]
OverdueAfter = Annotated[
    str, typer.Option("--overdue-after", metavar="TIME", help="A notice that has waited longer is overdue.")
]
GiveUpAfter = Annotated[
    str | None, typer.Option(metavar="TIME", help="Exit if the gateway is away for so long. Default: never.")
]

# The rule sets no time for paragraph (j).
OVERDUE_AFTER = "30m"


@app.command()
def pending(
    client: Client,
    sent: Sent = False,
    disputed: Annotated[bool, typer.Option("--disputed", help="Only those in dispute.")] = False,
    overdue: Annotated[bool, typer.Option("--overdue", help="Only those that are overdue.")] = False,
    overdue_after: OverdueAfter = OVERDUE_AFTER,
    as_json: Json = False,
) -> None:
    """List the notices that are not complete, and how long they have waited. A regulator sees everyone's."""
    threshold = duration_option("overdue-after", overdue_after)
    now = client.clock()
    every = (pending_row(s, client.name, now, threshold) for s in Linkage(client).notices(pending=True, sent=sent))
    rows = [row for row in every if (row["disputes"] or not disputed) and (row["overdue"] or not overdue)]
    shown = rows if as_json else [row | {"waiting": wait_in_words(row["waiting_seconds"])} for row in rows]
    wanted = " and ".join(word for word, asked in (("disputed", disputed), ("overdue", overdue)) if asked)
    listing(as_json, shown, PENDING_TABLE, f"No notices are {wanted or 'pending'}.")
    if rows and not as_json:
        say("", f"Overdue means waiting for more than {overdue_after}.")
        for row in rows:
            for each in row["disputes"]:
                since = wait_in_words(each["disputed_seconds"])
                say(f"{each['recipient']} has disputed notice {row['notice']} for {since}: {each['reason']}")


@app.command()
def status(
    client: Client, sent: Sent = False, overdue_after: OverdueAfter = OVERDUE_AFTER, as_json: Json = False
) -> None:
    """Count each recipient's pending, disputed and overdue notices."""
    threshold = duration_option("overdue-after", overdue_after)
    rows = recipient_rows(Linkage(client).notices(pending=True, sent=sent), client.clock(), threshold)
    if not sent and client.profile.role != "regulator":
        # The caller's list leaves out what it has completed, and so would undercount anyone else.
        rows = [row for row in rows if row["recipient"] == client.name]
    shown: Iterable[Row] = (
        rows if as_json else [{**row, "longest_wait": wait_in_words(row["waiting_seconds"])} for row in rows]
    )
    listing(as_json, shown, ("recipient", "pending", "disputed", "overdue", "longest_wait"), "No notices are pending.")
    if rows and not as_json:
        say("", f"Overdue means waiting for more than {overdue_after}.")


@app.command()
def complete(
    linkage: Linkage,
    notices: Annotated[list[str] | None, typer.Argument(metavar="[NOTICE]...")] = None,
    through: Annotated[
        str | None, typer.Option(metavar="NOTICE", help="This one and all before it, but for those that you dispute.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Record that you have carried notices through. Naming one ends your dispute of it."""
    if bool(notices) == (through is not None):
        raise BadInput("give either the notices, or --through NOTICE")
    done = linkage.complete(notices or ()) if through is None else linkage.complete_through(through)
    before = len(set(notices or ()) - set(done))
    line = f"Notices completed: {len(done):,}." + (f" Complete already: {before:,}." if before else "")
    report(as_json, {"completed": len(done), "already_complete": before}, line)


@app.command()
def dispute(
    linkage: Linkage,
    notices: Notices,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="The executing exchange and regulators read it.")],
    as_json: Json = False,
) -> None:
    """Record that you cannot carry notices through, or hold them to be wrong."""
    done = len(linkage.dispute(notices, reason))
    before = len(set(notices)) - done
    line = f"Notices disputed: {done:,}." + (f" Disputed already: {before:,}." if before else "")
    report(as_json, {"disputed": done, "already_disputed": before}, line)


@app.command()
def sync(
    client: Client,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Takes each notice exactly once. Default: print them, and keep no place."),
    ] = None,
    form: Annotated[Literal["jsonl", "fix4.2", "fix4.4"], typer.Option("--format")] = "jsonl",
    after: Annotated[str, typer.Option(metavar="NOTICE", help="Start after this notice, not from the first.")] = "",
    answers: Annotated[bool, typer.Option("--answers", help="Also the answers to your linkage filings.")] = False,
    once: Annotated[bool, typer.Option("--once", help="Stop on catching up.")] = False,
    give_up_after: GiveUpAfter = None,
    as_json: Json = False,
) -> None:
    """Follow your notices, verify each against the ledger, and write JSON Lines or FIX execution reports."""
    patience = _patience(client, give_up_after)
    if as_json and out is None and form != "jsonl":
        raise BadInput("--json prints only JSON, so give --out for the FIX messages")
    syncing.check_format(form, answers)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Being told to stop is how a follower ends; a run that was to catch up has not done so.
    with suppress(*[] if once else [KeyboardInterrupt]):
        if out is None:
            follow = Linkage(client).news if answers else Linkage(client).follow
            _print(follow(after, once=once, patience=patience, warn=warn), form, client.name)
            return
        count, last = syncing.sync(
            client, out, form, after=after, answers=answers, once=once, patience=patience, warn=warn
        )
        line = f"Notices added to {out}: {count:,}." + (f" The last is {last}." if last else "")
        report(as_json, {"notices": count, "last_notice": last or None}, line)


@app.command()
def drop_copy(
    client: Client,
    listen: Annotated[str, typer.Option(metavar="HOST:PORT", help="Off loopback it needs all three --tls options.")],
    folder: Annotated[Path, typer.Option("--dir", metavar="DIR", help="Keeps the sequence numbers and the reports.")],
    sender_comp_id: Annotated[str, typer.Option(metavar="ID", help="This acceptor's.")],
    target_comp_id: Annotated[str, typer.Option(metavar="ID", help="Your FIX engine's.")],
    form: Annotated[Literal["fix4.2", "fix4.4"], typer.Option("--format")] = "fix4.4",
    after: Annotated[str, typer.Option(metavar="NOTICE", help="A new folder starts after this notice.")] = "",
    tls_cert: Annotated[Path | None, typer.Option(metavar="FILE", help="The acceptor's certificate, in PEM.")] = None,
    tls_key: Annotated[Path | None, typer.Option(metavar="FILE", help="Its key.")] = None,
    tls_client_ca: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The authority that issued your engine's certificate.")
    ] = None,
    give_up_after: GiveUpAfter = None,
    as_json: Json = False,
) -> None:
    """Run a FIX acceptor that sends your engine each verified notice as execution reports."""
    from gateway.client.drop_copy import DropCopy
    from gateway.client.fix.tls import Tls

    def listening(address: str) -> None:
        report(as_json, {"address": address}, f"Listening on {address} for {target_comp_id}.")

    def note(line: str) -> None:
        print(plain(line), file=sys.stderr)

    tls = Tls(tls_cert, tls_key, tls_client_ca) if tls_cert and tls_key else None
    if tls is None and (tls_cert or tls_key or tls_client_ca):
        raise BadInput("TLS needs both --tls-cert and --tls-key")
    names, patience = (sender_comp_id, target_comp_id), _patience(client, give_up_after)
    acceptor = DropCopy(client, folder, *names, form, after=after, patience=patience, warn=warn, note=note)
    for stop in (signal.SIGTERM, signal.SIGINT):
        signal.signal(stop, lambda *_: acceptor.stop())
    acceptor.run(listen, tls, listening)


@app.command()
def reconcile(
    client: Client,
    fills: Annotated[Path, typer.Argument(metavar="FILLS", help="Your fills: CSV, TSV, Parquet or xlsx.")],
    options: Reading,
    as_json: Json = False,
) -> None:
    """List each of your fills that disagrees with the ledger. Exits with 1 if any does."""
    from gateway.client import reconcile as reconciling
    from gateway.files.fills import read_fills

    if not (booked := read_fills(fills, options)):
        raise BadInput(f"{fills} has no fills")
    result = reconciling.reconcile(booked, Linkage(client).follow(once=True))
    rows = [disagreement_row(each, as_json) for each in result.disagreements]
    listing(as_json, rows, DISAGREEMENT_TABLE, "No fill disagrees with the ledger.")
    print(
        f"Trades with a notice: {result.checked:,} checked, {len(rows):,} in disagreement, "
        f"{result.other_dates:,} on dates that the file lacks. Rows with no notice: {result.without_notice:,}.",
        file=sys.stderr,
    )
    raise typer.Exit(1 if rows else 0)


def _patience(client: Client, give_up_after: str | None) -> float:
    if give_up_after is None:
        return inf
    client.connection.patience = duration_option("give-up-after", give_up_after) / SECOND
    return client.connection.patience


def _print(notices: Iterable[Notice | Answer], form: Format, recipient: str) -> None:
    printed = 0
    for notice in notices:
        lines = lines_of([notice], form, recipient, printed)
        sys.stdout.buffer.writelines(line + b"\n" for line in lines)
        sys.stdout.buffer.flush()
        printed += len(lines)
