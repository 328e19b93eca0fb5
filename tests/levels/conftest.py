import pytest

from tests.support.levels import audited_market


@pytest.fixture
def market(tmp_path):
    with audited_market(tmp_path) as market:
        yield market


@pytest.fixture
def old(tmp_path):
    """A market whose ledger is at level 1."""
    with audited_market(tmp_path, level_1=True) as market:
        yield market
