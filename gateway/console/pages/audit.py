"""A regulator's audit: its findings, the report and the tables."""

import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from flask import Blueprint, render_template

from gateway.audit.export import export_ledger
from gateway.audit.report import write_report
from gateway.audit.tables import write_tables
from gateway.audit.verify import Verified, audit_ledger
from gateway.console.acts import Done, Job, Table, act
from gateway.console.paging import from_list
from gateway.console.visit import asked, client, later, shared

blueprint = Blueprint("audit", __name__)

# One export serves all, and is brought up to date by one at a time.
_exporting = threading.Lock()


@blueprint.get("/audit")
def findings() -> str:
    """The address names the ledger's size when the audit was asked for."""
    own, folder, size = client("regulator"), shared().folder / "export", asked().count("at")

    def read() -> Verified:
        with _exporting:
            return audit_ledger(own, folder)

    found = later(("audit", size), None, read) if size else None
    screen = from_list(found.value.findings if found and found.value else [])
    return render_template("audit.html", found=found, screen=screen, size=own.checkpoint()[0].size)


@act
def report(job: Job) -> Done:
    form, out = job.form, job.folder / "report.html"
    with _exported(job) as folder:
        verified = write_report(
            folder,
            job.client.profile.verifier_key,
            out,
            event=form.text("event").upper() or None,
            start=form.day("start"),
            end=form.day("end"),
            firm=form.text("firm"),
            exchange=form.text("exchange").upper(),
            progress=job.advance,
        )
    return Done([f"Verified {verified.entries:,} entries, and wrote the report from them."], file=out)


@act
def tables(job: Job) -> Done:
    with _exported(job) as folder:
        key, out = job.client.profile.verifier_key, job.folder / "tables"
        written = write_tables(folder, key, out, format=job.form.need("format"), progress=job.advance)
    archive = Path(shutil.make_archive(str(out), "zip", out))
    table = Table.of("table lines", ({"table": name, "lines": count} for name, count in written.rows.items()))
    return Done([f"Verified {written.verified.entries:,} entries, and wrote these from them."], "", table, archive)


@contextmanager
def _exported(job: Job) -> Iterator[Path]:
    with _exporting:
        export_ledger(job.client, folder := job.folder.parent / "export", job.advance)
        yield folder
