import json
import shlex
import sys
from contextlib import closing

import pytest

from gateway.client import watch
from gateway.client.entries import Entries
from gateway.client.hook import Hook, HookFailed
from gateway.client.topics import QUIET
from gateway.client.watch import PlaceInUse, Watch
from gateway.errors import BadInput
from gateway.rules.times import MINUTE
from gateway.views.news import SENTENCES, news_row
from gateway.views.records import type_name
from tests.support.busy_day import market_at, play_everything
from tests.support.cli import errata, errata_json
from tests.support.samples import START, agreed_event, big, routed, trade

# It fails while the file "down" holds a number above 0, and counts that down.
PAGER = """
import pathlib, sys
down = pathlib.Path(sys.argv[1], "down")
if left := int(down.read_text()):
    down.write_text(str(left - 1))
    sys.exit(7)
with open(down.with_name("pages"), "a") as pages:
    pages.write(sys.stdin.read())
print("paged")
"""


def heard(market, name, place=None, start=None):
    return [news_row(news, name) for news in Watch(market[name], place).follow(start, once=True)]


def pager(folder, failures):
    (folder / "down").write_text(str(failures))
    return shlex.join([sys.executable, "-IS", "-c", PAGER, str(folder)])


def test_a_move_is_told_when_it_opens_nears_and_is_overdue_and_not_again(market, tmp_path):
    def kinds():
        return [row["kind"] for row in heard(market, "ARCO", tmp_path / "place")]

    assert kinds() == []
    event = market.events("XCBO").open("A runaway seller")
    assert (kinds(), kinds()) == (["happened", "move"], [])
    market.wait(11 * MINUTE)
    assert (kinds(), kinds()) == (["near"], [])
    market.wait(5 * MINUTE)
    assert (kinds(), kinds()) == (["overdue"], [])
    (due,) = heard(market, "ARCO")
    assert due["message"].startswith(f"Your move in {event}: share trades or decline. It was due at ")

    with closing(Watch(market["ARCO"], tmp_path / "place").follow(0)) as running:
        next(running)
        with pytest.raises(PlaceInUse):
            kinds()
    with pytest.raises(BadInput, match="place of ARCO"):
        heard(market, "XCBO", tmp_path / "place")
    (tmp_path / "place").write_text("[1]")
    with pytest.raises(BadInput, match="not a watch's place"):
        kinds()


def test_news_comes_live_and_goes_on_after_the_gateway_is_lost(market, monkeypatch):
    monkeypatch.setattr(watch, "AWAY_SECONDS", 0)
    market["ROUTER1"].connection.patience = 0.1
    start, lost = market.size, []
    with closing(Watch(market["ROUTER1"]).follow(start)) as running:
        rows = (news_row(news, "ROUTER1") for news in running)
        event = market.events("XCBO").open("A runaway seller")
        assert [next(rows)["kind"] for _ in range(2)] == ["happened", "waiting"]
        market.restart(lambda: lost.append(next(rows)["kind"]))
        market.events("XCBO").drop(event, "A false alarm")
        assert [*lost, next(rows)["kind"]] == ["lost", "back"]
        assert next(rows)["message"] == f"{event} is no longer open."


def test_pages_of_rulings_and_notices_make_one_sentence_each(market):
    trades = [big("XCBO"), trade("XCBO", "FAIR", price="5.10"), *(routed("XCBO", f"L{n}") for n in range(510))]
    event, start = agreed_event(market, trades), market.size
    market.events("XCBO").rule(event)
    own, routers = ([row["message"] for row in heard(market, name, start=start)] for name in ("XCBO", "ROUTER1"))
    assert own[1] == f"XCBO ruled on 512 trades in {event}: 511 adjusted, 1 stands."
    assert routers[0] == "XCBO gave you 510 notices: 510 adjusted."
    assert routers[-1] == "Your move in linkage with XCBO: carry through and complete (510 notices)."


def test_a_hook_is_retried_and_misses_nothing_across_runs(market, tmp_path):
    env, reason = market.env("ARCO"), f"$(touch {tmp_path}/run); `id` & more"
    assert errata("watch", "--once", "--hook", pager(tmp_path, 0), env=env).stdout == "Nothing is new.\n"
    market.events("XCBO").open(reason)
    failed = errata("watch", "--once", "--hook", pager(tmp_path, 3), env=env, status=1)
    assert "exited with 7, 3 times" in failed.stderr
    printed = errata_json("watch", "--once", "--hook", pager(tmp_path, 1), env=env)
    assert list(map(json.loads, (tmp_path / "pages").read_text().splitlines())) == printed
    assert [row["kind"] for row in printed] == ["happened", "move"]
    assert printed[0]["message"].endswith(reason)
    assert not (tmp_path / "run").exists()


def test_a_hook_that_cannot_run_or_never_ends_is_named(monkeypatch):
    for command in ("", "no-such-pager", "'unclosed"):
        with pytest.raises(BadInput, match="the hook"):
            Hook(command)
    monkeypatch.setattr("gateway.client.hook.RUN_SECONDS_MAX", 0.1)
    with pytest.raises(HookFailed, match="did not finish"):
        Hook(shlex.join([sys.executable, "-IS", "-c", "import time; time.sleep(60)"]), tries=1).deliver({})


def test_every_record_has_a_sentence_or_is_quiet_for_every_role(tmp_path):
    with closing(market_at(tmp_path, START + 2 * MINUTE)) as market:
        play_everything(market)
        records = [each.record for each in Entries(market["SEC"]).read()]
        news = {type_name(each) for each in records if not isinstance(each, QUIET)}
        assert news - SENTENCES.keys() == set(), "add each to SENTENCES or to QUIET"
        rows = [row for name in ("SEC", "XCBO", "ROUTER1", "operator") for row in heard(market, name, start=0)]
    assert {row["type"] for row in rows} == {None, *news}
