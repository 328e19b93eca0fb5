import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow])
settings.load_profile("seeded")


def is_outside(reason):
    return "../shared" in reason or "git history" in reason


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """With ERRATA_TEST_ALL=1, a test that lacks a program fails. Outside material may always be absent."""
    report = yield
    if report.skipped and os.environ.get("ERRATA_TEST_ALL") == "1" and not is_outside(report.longrepr[2]):
        report.outcome, report.longrepr = "failed", f"ERRATA_TEST_ALL=1 lets no test skip. {report.longrepr[2]}"
    return report


@pytest.fixture(scope="session")
def shared():
    """The folder of outside material (real quotes, public vectors), which is not part of the repository."""
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("needs the outside material in ../shared")
    return folder


@pytest.fixture
def market(tmp_path):
    """A running gateway with three exchanges, two routers and a regulator."""
    from tests.support.market import Market
    from tests.support.stores import drop_database

    market = Market(tmp_path)
    database = market.home.database
    yield market
    market.close()
    drop_database(database)


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs Debian's chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)
