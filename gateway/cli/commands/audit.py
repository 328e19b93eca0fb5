"""errata audit."""

import json
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gateway.audit.export import export_ledger
from gateway.cli.commands.linkage import OVERDUE_AFTER
from gateway.cli.connect import App
from gateway.cli.desk.common import date_option
from gateway.cli.durations import duration_option
from gateway.cli.file_options import key_option, read_signed_text
from gateway.cli.output import Json, progress, report, say, warn
from gateway.client.client import Client
from gateway.errors import BadInput
from gateway.views.ledger import CHECKPOINT, key_rows
from gateway.views.view import times_for_people
from gateway.wording import counted
from ledger.checkpoint import parse_checkpoint
from ledger.cosignature import WitnessVerifier
from ledger.errors import Malformed
from ledger.policy import Policy

if TYPE_CHECKING:
    from gateway.audit.daily import Day
    from gateway.audit.findings import Finding
    from gateway.audit.history import Witnesses
    from gateway.audit.verify import Demands, Verified

app = App()

ExportDir = Annotated[Path, typer.Argument(metavar="DIR", help="The export's folder.")]
Key = Annotated[str, typer.Option("--key", metavar="VKEY", help="The ledger's verifier key, or a file holding it.")]
_CHECKPOINT = "One that you kept, or that a witness cosigned. Repeatable."
_OVERDUE = "How long a party's notification, a linkage notice or a linkage filing may wait."
_WITNESS = "A witness's key, or a file holding it. Repeatable."


def _witnesses(
    keys: Annotated[list[str] | None, typer.Option("--witness", metavar="VKEY", help=_WITNESS)] = None,
    quorum: Annotated[int | None, typer.Option(metavar="K", min=1, help="How many must cosign. Default: all.")] = None,
    policy: Annotated[Path | None, typer.Option(metavar="FILE", help="A C2SP tlog-policy, in place of keys.")] = None,
    unwitnessed: Annotated[int, typer.Option(metavar="N", min=0, help="The newest N entries may lack a quorum.")] = 0,
) -> "Witnesses | None":
    from gateway.audit.history import Witnesses

    if policy and (keys or quorum):
        raise BadInput("give --policy, or --witness and --quorum, but not both")
    try:
        if policy:
            return Witnesses(Policy.parse(read_signed_text(policy)), unwitnessed)
        if keys:
            witnesses = [WitnessVerifier.parse(key_option(each)) for each in keys]
            return Witnesses(Policy.k_of_n((), witnesses, quorum or len(keys)), unwitnessed)
    except Malformed as error:
        raise BadInput(f"{policy or '--witness'}: {error}") from None
    if quorum or unwitnessed:
        raise BadInput("name the witnesses, with --witness or --policy")
    return None


def _demands(
    checkpoints: Annotated[list[Path] | None, typer.Option("--checkpoint", metavar="FILE", help=_CHECKPOINT)] = None,
    witnesses: Annotated["Witnesses | None", _witnesses] = None,
    overdue: Annotated[str, typer.Option("--overdue-after", metavar="TIME", help=_OVERDUE)] = OVERDUE_AFTER,
) -> "Demands":
    from gateway.audit.verify import Demands

    kept = {str(path): read_signed_text(path).encode() for path in checkpoints or ()}
    for name, note in kept.items():
        try:
            parse_checkpoint(note)
        except Malformed as error:
            raise BadInput(f"{name} is not a signed checkpoint: {error}") from None
    return Demands(kept, witnesses, duration_option("overdue-after", overdue))


Demanded = Annotated["Demands", _demands]


@app.command()
def export(client: Client, folder: ExportDir, as_json: Json = False) -> None:
    """Copy the whole ledger into DIR, or bring an earlier export up to date. For a regulator."""
    with progress("Exporting") as advance:
        checkpoint = export_ledger(client, folder, advance)
    report(
        as_json,
        {"folder": str(folder), **CHECKPOINT(checkpoint)},
        f"{folder} holds all {checkpoint.size:,} entries of {checkpoint.origin}.",
        f"Check it with: errata audit verify {folder} --key VKEY",
    )


@app.command()
def verify(folder: ExportDir, key: Key, demands: Demanded, as_json: Json = False) -> None:
    """Check an export offline: its hashes, its signatures, and each decision, by making it again."""
    from gateway.audit.verify import verify_export

    with progress("Replaying") as advance:
        verified = verify_export(folder, key_option(key), demands, advance)
    report(as_json, _row(verified), *_lines(verified))


@app.command()
def daily(
    folder: ExportDir,
    key: Key,
    state: Annotated[Path, typer.Option(metavar="DIR", help="Where it keeps its checkpoint and its replay.")],
    demands: Demanded,
    as_json: Json = False,
) -> None:
    """Check what is new since the last run, hold the export to that run's checkpoint, and show only new findings."""
    from gateway.audit.daily import audit_daily

    with ExitStack() as bar:

        def show(day: "Day") -> None:
            bar.close()
            for warning in day.warnings:
                warn(warning)
            _print_day(day) if as_json else _tell_day(day)

        audit_daily(folder, key_option(key), state, show, demands, bar.enter_context(progress("Replaying")))


@app.command("report")
def write_page(
    folder: ExportDir,
    key: Key,
    demands: Demanded,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The page to write.")] = Path("report.html"),
    event: Annotated[str | None, typer.Option(metavar="ID", help="Default: the latest event.")] = None,
    day: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="A trade date, in place of an event.")] = None,
    start: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="A period's first trade date.")] = None,
    end: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="Its last.")] = None,
    firm: Annotated[str | None, typer.Option(metavar="NAME", help="Only trades that it bought or sold.")] = None,
    exchange: Annotated[str | None, typer.Option(metavar="MIC", help="Only trades that it executed.")] = None,
    as_json: Json = False,
) -> None:
    """Verify an export, then write one self-contained HTML page about an event, a period, a firm or an exchange."""
    from gateway.audit.report import write_report

    if "" in (event, firm, exchange):
        raise BadInput("--event, --firm and --exchange cannot be empty")
    dates = {"day": day, "start": start, "end": end}
    scope: dict[str, Any] = {name: date_option(text) for name, text in dates.items() if text is not None}
    scope.update(event=event, firm=firm or "", exchange=(exchange or "").upper())
    with progress("Replaying") as advance:
        verified = write_report(folder, key_option(key), out, demands=demands, progress=advance, **scope)
    report(as_json, {"report": str(out), **_row(verified)}, _lines(verified)[0], f"Wrote {out}.")


@app.command()
def tables(
    folder: ExportDir,
    key: Key,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write them in.")],
    demands: Demanded,
    kind: Annotated[str, typer.Option("--format", metavar="csv|parquet|xlsx")] = "csv",
    as_json: Json = False,
) -> None:
    """Verify an export, then write its rulings, filings, appeals, findings and the rest as tables."""
    from gateway.audit.tables import write_tables

    with progress("Replaying") as advance:
        verified, files, rows = write_tables(
            folder, key_option(key), out, format=kind.lower(), demands=demands, progress=advance
        )
    row = {"out": str(out), "files": list(map(str, files)), "rows": rows, **_row(verified)}
    counts = ", ".join(f"{name} {count:,}" for name, count in rows.items())
    report(as_json, row, _lines(verified)[0], f"  {verified.history}", f"Wrote the tables in {out}. Rows: {counts}.")


def _row(verified: "Verified") -> dict[str, Any]:
    counts = ("commands", "rulings", "notices", "attachments", "earlier_checkpoints", "witnessed", "level")
    return {
        "verified": True,
        **CHECKPOINT(verified.checkpoint),
        "checkpoint": verified.note.decode(),
        "ledger_keys": key_rows(verified.chain),
        **{name: getattr(verified, name) for name in counts},
        "records": dict(sorted(verified.records.items())),
        "findings": [finding.row() for finding in verified.findings],
    }


def _lines(verified: "Verified") -> list[str]:
    lines = [
        f"Verified {verified.entries:,} entries of {verified.checkpoint.origin}.",
        f"  Root: {CHECKPOINT(verified.checkpoint)['root']}",
        f"  {counted(verified.commands, 'signed command')}, decided again, gave every record:"
        f" {counted(verified.rulings, 'ruling')} and {counted(verified.notices, 'linkage notice')} among them.",
        f"  {verified.history}",
        f"  {verified.decided_at}",
        *(f"  At entry {each.size:,} its key was rotated to {each.new.vkey}" for each in verified.chain.rotations),
    ]
    if verified.findings:
        lines += ["", f"{counted(len(verified.findings), 'finding')} about conduct:"]
    return lines + [line for finding in verified.findings for line in _finding_lines(finding)]


def _print_day(day: "Day") -> None:
    """One object, written a finding at a time, since a first run can have millions."""
    row = {**_row(day.verified), "since": day.since, "new_entries": day.verified.entries - day.since}
    del row["findings"]
    sys.stdout.write(json.dumps(row).removesuffix("}") + ', "findings": [')
    sys.stdout.writelines(", " * bool(n) + json.dumps(case.row()) for n, case in enumerate(day.cases))
    print("]}", flush=True)


def _tell_day(day: "Day") -> None:
    new = f"{day.verified.entries - day.since:,} of them are new since the last run, which verified the rest."
    first, *rest = _lines(day.verified)
    say(first, f"  {new if day.since else 'This is the first run. Its checkpoint is kept for the next.'}", *rest, "")
    say(f"{counted(day.case_count, 'new finding')} about conduct:" if day.case_count else "No new findings.")
    for case in day.cases:
        about = ", ".join(filter(None, (case.kind, *case.about)))
        say(f"  {about} (entry {case.entry})", f"    {times_for_people(case.message)}")


def _finding_lines(finding: "Finding") -> list[str]:
    about = ", ".join(filter(None, (finding.kind, *finding.about)))
    return [f"  {about} ({finding.some_entries()})", f"    {times_for_people(finding.summary)}"]
