"""However a move is raced, repeated or cut short, one database at most can sign."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from gateway.client.errors import Refused
from gateway.client.witness import Witness, cosigned_checkpoints
from gateway.engine import copies
from gateway.engine.home import Home
from gateway.errors import BadInput
from gateway.store import copying, sessions
from gateway.store.database import Database
from gateway.store.log import read_head
from gateway.v1.witness_pb2 import AddCosignatureRequest, AddCosignatureResponse
from tests.support.market import Market
from tests.support.postgresql import name_in, shared_cluster
from tests.support.stores import new_database, new_home
from tests.support.waiting import eventually


def head_of(url):
    with Database(url) as database, database.reading() as db:
        return read_head(db)


def await_a_wait_for_the_lock(url):
    waiting = f"SELECT 1 FROM pg_stat_activity WHERE datname = '{name_in(url)}' AND wait_event_type = 'Lock'"
    eventually(lambda: shared_cluster().sql(waiting))


def before(monkeypatch, name, act):
    """The next call of `copying.name` does `act` first."""
    real = getattr(copying, name)

    def once(*arguments):
        monkeypatch.setattr(copying, name, real)
        act()
        return real(*arguments)

    monkeypatch.setattr(copying, name, once)


def interrupt():
    raise KeyboardInterrupt


@pytest.fixture
def home(tmp_path):
    return new_home(tmp_path / "home", "postgresql")


def test_a_write_that_waited_for_the_lock_sees_the_move(tmp_path, monkeypatch):
    with closing(Market(tmp_path, {"XCBO": "exchange"}, store="postgresql")) as market, ThreadPoolExecutor() as threads:
        old, new, writes = market.home.database, new_database("postgresql"), []

        def write():
            writes.append(threads.submit(market.events("XCBO").open, "During the move"))
            await_a_wait_for_the_lock(old)

        before(monkeypatch, "set_hold", write)
        copies.move(market.home, new)

        with pytest.raises(Refused, match="moved to another database"):
            writes[0].result()
        assert head_of(old) == head_of(new)


def test_a_move_may_pause_for_longer_than_a_gateway_may(home, monkeypatch):
    monkeypatch.setattr(sessions, "IDLE_SECONDS_MAX", 1.0)
    before(monkeypatch, "check_ledger", lambda: time.sleep(1.3))
    copies.move(home, new := new_database("postgresql"))
    assert (head_of(new), head_of(new).hold) == (head_of(home.database), None)


def test_a_clone_can_follow_a_move_but_not_make_another(home, tmp_path):
    clone, new = copies.clone_home(home, tmp_path / "clone"), new_database("postgresql")
    copies.move(home, new)
    for other in (new_database("postgresql"), f"sqlite:///{tmp_path}/other.db", f"{home.database}&connect_timeout=9"):
        with pytest.raises(BadInput, match="moved already"):
            copies.move(clone, other)
    copies.move(clone, new)
    assert Home.load(clone.path).database == new
    assert head_of(home.database).hold


def test_the_copy_from_a_move_that_was_cut_short_never_signs_beside_a_later_one(home, monkeypatch):
    first, second, real = new_database("postgresql"), new_database("postgresql"), copying.copy_ledger
    monkeypatch.setattr(copying, "copy_ledger", lambda *arguments: (real(*arguments), interrupt()))
    with pytest.raises(KeyboardInterrupt):
        copies.move(home, first)
    monkeypatch.undo()
    assert head_of(home.database).hold is None
    before(monkeypatch, "lift_hold", interrupt)
    with pytest.raises(KeyboardInterrupt):
        copies.move(home, second)

    with pytest.raises(BadInput, match="moved already"):
        copies.move(home, first)
    copies.move(home, second)

    assert [head_of(url).hold is None for url in (home.database, first, second)] == [False, False, True]


def test_resume_does_not_undo_a_move_that_overtook_it(home, tmp_path, monkeypatch):
    clone = copies.clone_home(home, tmp_path / "clone")
    before(monkeypatch, "lift_hold", lambda: copies.move(home, new_database("postgresql")))
    with pytest.raises(BadInput, match="moved to another database"):
        copies.resume(clone, [home.path / "checkpoint"])
    assert head_of(clone.database).hold


def test_the_old_database_takes_no_cosignature_that_the_new_one_would_lack(tmp_path):
    with closing(Market(tmp_path, {"SEC": "regulator"}, store="postgresql")) as market:
        Witness(market["SEC"]).cosign()
        [cosigned] = cosigned_checkpoints(market["SEC"])
        copies.move(market.home, new_database("postgresql"))
        with pytest.raises(Refused, match="moved to another database"):
            market["SEC"].read(AddCosignatureRequest(checkpoint=cosigned.note), AddCosignatureResponse)
