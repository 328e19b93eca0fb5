"""Ledgers at level 1, and the first release's own code."""

import os
import subprocess
import tarfile
from contextlib import closing, contextmanager
from io import BytesIO
from pathlib import Path
from unittest import mock

import pytest

from gateway.engine.founding import found
from tests.support.audits import audit_market
from tests.support.market import ROLES, Market
from tests.support.stores import drop_database

ROOT = Path(__file__).parents[2]
FIRST_RELEASE = "ed4c08b"


@contextmanager
def audited_market(folder, *, level_1=False, **options):
    """With an exchange on the core rulebook too. Whatever is recorded must pass an audit."""
    with mock.patch("gateway.server.setup.found", (lambda *given: found(*given[:4])) if level_1 else found):
        market = Market(folder, ROLES | {"XISX": "exchange"}, **options)
    with closing(market):
        yield market
        audit_market(market)
    drop_database(market.home.database)


def first_release(folder):
    """The environment in which `python -P -m gateway` is the first release."""
    command = ["git", "-C", ROOT, "archive", FIRST_RELEASE, "gateway", "ledger"]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("needs the git history")
    with tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return {"PYTHONPATH": os.fspath(folder), "PYTHONSAFEPATH": "1", "PYTHONDONTWRITEBYTECODE": ""}
