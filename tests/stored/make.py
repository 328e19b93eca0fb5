"""Stores a new level's folder: python -m tests.stored.make tests/stored/level-N

With --newer-python, run on a Python whose Unicode is 15 or later, it adds only that folder's second export.
"""

import argparse
import gzip
import shutil
import sqlite3
import tarfile
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

from gateway.audit.export import export_ledger
from gateway.client.appeals import Appeals
from gateway.client.receipts import fetch_receipt
from gateway.pki import certificates
from tests.stored.day import FOLLOWERS, FOUNDED, Day
from tests.support import desk, samples
from tests.support.busy_day import market_at

CENTURY = 36_525


class _LongAgo(datetime):
    @classmethod
    def now(cls, tz=None):
        return datetime(2015, 1, 1, tzinfo=UTC)


def store_level(folder, scratch):
    folder.mkdir()
    with closing(market_at(scratch, FOUNDED)) as market:
        shutil.copy(market.home.path / "ledger.vkey", folder)
        Day(market, faults_refused=folder.name != "level-1").play()
        *_, appeal = Appeals(market["XCBO"]).all(open=True)
        (folder / "ruling.tlog-proof").write_bytes(fetch_receipt(market["XCBO"], appeal.requested.ruling))
        _store_export(market, folder / "export.tar.xz")
    with closing(sqlite3.connect(scratch / "home/ledger.db")) as database:
        database.execute("VACUUM")
    shutil.copytree(scratch / "home", folder / "home", ignore=shutil.ignore_patterns("ledger.db*"))
    (folder / "home/ledger.db.gz").write_bytes(gzip.compress((scratch / "home/ledger.db").read_bytes(), mtime=0))
    # ROUTER2's keys were replaced during the day.
    for name in market.clients.keys() - {"operator", "ROUTER2"}:
        shutil.copytree(scratch / name, folder / "profiles" / name)
    for name in FOLLOWERS:
        for path in scratch.glob(f"{name}*"):
            shutil.copy(path, folder)


def store_newer_python(folder, scratch):
    folder.mkdir()
    with closing(market_at(scratch, samples.START + 10 * samples.MINUTE)) as market:
        shutil.copy(market.home.path / "ledger.vkey", folder)
        desk.review(market, samples.trade("XCBO", buyer_firm="PINK \U0001fa77"))
        _store_export(market, folder / "export.tar.xz")


def _ownerless(member):
    member.uid, member.gid, member.uname, member.gname = 0, 0, "", ""
    return member


def _store_export(market, path):
    export_ledger(market["SEC"], market.folder / "export")
    with tarfile.open(path, "w:xz") as archive:
        archive.add(market.folder / "export", "export", filter=_ownerless)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--newer-python", action="store_true")
    given = parser.parse_args()
    lasting = mock.patch.multiple(certificates, datetime=_LongAgo, AUTHORITY_DAYS=CENTURY, CERTIFICATE_DAYS=CENTURY)
    with lasting, TemporaryDirectory() as scratch:
        if given.newer_python:
            store_newer_python(given.folder / "newer-python", Path(scratch))
        else:
            store_level(given.folder, Path(scratch))
