"""Verifies an export and writes its tables."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, TypedDict

from gateway.audit.cases import Cases
from gateway.audit.tables import desk, linkage, prices, rulings
from gateway.audit.tables.common import Ledger
from gateway.audit.verify import Demands, Verified, replayed
from gateway.client.sharing import Progress, no_progress
from gateway.errors import BadInput, trying_to
from gateway.files.outputs.typed_tables import FORMATS, Table
from gateway.views.view import SpeltDay, kinds_of
from ledger import disk

CHECKPOINT_FILE = "verified.checkpoint"


class FindingColumns(TypedDict):
    exchange: str | None
    trade_id: str | None
    trade_date: SpeltDay | None
    entry: int
    kind: str
    participant: str | None
    event: str | None
    firm: str | None
    message: str


def _findings(ledger: Ledger) -> Iterator[Mapping[str, Any]]:
    for case in Cases(ledger.db).read():
        yield {**case.row(), "entry": case.entry, "trade_date": case.concerning.day or None}


TABLES: dict[str, tuple[type, Callable[[Ledger], Iterable[Mapping[str, Any]]]]] = {
    "rulings": (rulings.Columns, rulings.rulings),
    "filings": (desk.FilingColumns, desk.filings),
    "appeals": (desk.AppealColumns, desk.appeals),
    "agreements": (desk.AgreementColumns, desk.agreements),
    "notifications": (desk.NotificationColumns, desk.notifications),
    "notices": (linkage.NoticeColumns, linkage.notices),
    "linkage_filings": (linkage.LinkageFilingColumns, linkage.linkage_filings),
    "routers": (linkage.RouterColumns, linkage.routers),
    "prices": (prices.Columns, prices.prices),
    "findings": (FindingColumns, _findings),
}


class Written(NamedTuple):
    verified: Verified
    files: list[Path]
    # By table.
    rows: dict[str, int]


def write_tables(
    folder: Path | str,
    vkey: str,
    out: Path | str,
    *,
    format: str = "csv",
    demands: Demands | None = None,
    progress: Progress = no_progress,
) -> Written:
    """Into the folder `out`, as csv, parquet or xlsx. If anything fails, the files that it held are as they were."""
    out, demands, counts = Path(out), demands or Demands(), dict.fromkeys(TABLES, 0)
    if format not in FORMATS:
        raise BadInput(f"the tables are written as {', '.join(FORMATS)}, and not as {format!r}")
    if (out.exists() and not out.is_dir()) or not out.absolute().parent.is_dir():
        raise BadInput(f"cannot write to {out}: name a folder, or a new one in a folder that exists")

    def counting(name: str, rows: Iterable[Mapping[str, Any]]) -> Iterator[Mapping[str, Any]]:
        for counts[name], row in enumerate(rows, 1):
            yield row

    with replayed(folder, vkey, demands, progress) as (verified, state), trying_to(f"write to {out}"):
        ledger = Ledger(state.db, verified.time, demands.overdue_after)
        tables = [Table(name, kinds_of(row), counting(name, read(ledger))) for name, (row, read) in TABLES.items()]
        # They name every exchange's members.
        out.mkdir(mode=0o700, exist_ok=True)
        with TemporaryDirectory(prefix=".errata-", dir=out) as scratch:
            drafts = [*FORMATS[format](Path(scratch), tables), Path(scratch, CHECKPOINT_FILE)]
            drafts[-1].write_bytes(verified.note)
            for draft in drafts:
                draft.chmod(0o600)
                disk.flush(draft)
            # It goes first and comes last, so that it never stands beside another run's tables.
            (out / CHECKPOINT_FILE).unlink(missing_ok=True)
            for draft in drafts:
                disk.replace(draft, out / draft.name)
    return Written(verified, [out / draft.name for draft in drafts], counts)
