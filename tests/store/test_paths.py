"""Folders whose names would mean something else in a URL."""

import tempfile

import pytest

from gateway.audit.replay import scratch_database
from gateway.engine import copies
from gateway.engine.home import Home
from gateway.server.serving import Server
from tests.support.stores import new_home


def size_of(path):
    with Server(Home.load(path), "127.0.0.1:0") as server:
        return server.gateway.log.released.size


@pytest.mark.parametrize("name", ["a?b", "a%41", "100% #é"])
def test_every_database_stays_in_its_own_folder(tmp_path, monkeypatch, name):
    (folder := tmp_path / name).mkdir()
    size = copies.back_up(new_home(folder / "home", "sqlite"), folder / "backup").size
    copies.restore(folder / "backup", folder / "restored")
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    with scratch_database():
        assert len(list(folder.glob("errata-audit-*/replay.db"))) == 1
    assert size_of(folder / "restored") == size
    assert sorted(each.parent.name for each in folder.glob("*/ledger.db")) == ["backup", "home", "restored"]
    assert list(tmp_path.iterdir()) == [folder]


@pytest.mark.parametrize(("name", "stray"), [("a?b", "a"), ("a%41", "aA/ledger.db")])
def test_a_home_whose_database_the_first_release_put_elsewhere_still_opens(tmp_path, name, stray):
    home = new_home(tmp_path / name, "sqlite")
    size = size_of(home.path)
    (tmp_path / stray).parent.mkdir(exist_ok=True)
    (home.path / "ledger.db").rename(tmp_path / stray)
    assert size_of(home.path) == size
    assert copies.back_up(Home.load(home.path), tmp_path / "backup").size == size
    assert not (home.path / "ledger.db").exists()

    (tmp_path / stray).rename(home.path / "ledger.db")
    assert size_of(home.path) == size
