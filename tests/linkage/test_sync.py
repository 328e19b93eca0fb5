"""The follower's output file and its place."""

import json
import os
import subprocess
import sys

import pytest

from gateway.client.sync import sync
from gateway.errors import BadInput
from gateway.files.outputs.journal import OutputChanged, Place, open_journal
from tests.linkage.routing import issue, read_fix, read_json, until
from tests.support.cli import errata, errata_json


@pytest.fixture
def out(tmp_path):
    return tmp_path / "notices"


def place_of(out):
    return out.with_name("notices.place")


def test_a_line_has_what_a_router_needs(market, out):
    (notice,) = issue(market, 1)
    assert sync(market["ROUTER1"], out, once=True) == (1, notice)
    (row,) = read_json(out)
    assert row.pop("issued_at").endswith("Z")
    assert row.pop("event")
    assert row == {
        **{"notice": notice, "sequence": 1, "revision": 1, "supersedes": None},
        **{"exchange": "XCBO", "trade_id": "L0", "trade_date": "2015-12-24", "series": "XYZ   160115C00050000"},
        **{"executed_at": "2015-12-24T15:31:00Z", "price": "2.00", "quantity": 10, "multiplier": 100},
        **{"routed_from": "ARCO", "router": "ROUTER1", "routed_side": "buyer"},
        **{"routed_order_id": "order-L0", "routed_exec_id": "exec-L0"},
        **{"outcome": "adjusted", "affected_quantity": 10, "adjusted_price": "4.70"},
        **{"old_price": "2.00", "new_price": "4.70"},
        **{"before": [{"quantity": 10, "price": "2.00"}], "after": [{"quantity": 10, "price": "4.70"}]},
    }


def test_a_write_cut_at_any_byte_is_finished_and_never_repeated(out):
    lines, start = [b"first", b"second", b"third"], Place("test", "")
    whole = b"first\nsecond\nthird\n"
    for cut in range(len(whole) + 1):
        out.write_bytes(whole[:cut])
        place_of(out).unlink(missing_ok=True)
        with open_journal(out, start) as journal:
            # The next writer need not get the same pages.
            journal.append(lines[:1], "1")
            journal.append(lines[1:], "3")
            journal.check_complete()
        assert out.read_bytes() == whole


@pytest.mark.parametrize("form", ["jsonl", "fix4.2", "fix4.4"])
def test_it_goes_on_from_a_stale_or_lost_place(market, out, form):
    router = market["ROUTER1"]
    issue(market, 2)
    sync(router, out, form, once=True)
    stale = place_of(out).read_bytes()
    last = issue(market, 2, "M")[-1]
    assert sync(router, out, form, once=True) == (2, last)
    assert sync(router, out, form, once=True) == (0, last)
    whole = out.read_bytes()
    assert whole.count(b"\n") == 4
    for kept in (stale, None):
        out.write_bytes(whole[:-30])
        place_of(out).write_bytes(kept) if kept else place_of(out).unlink()
        sync(router, out, form, once=True)
        assert out.read_bytes() == whole


def test_it_leaves_alone_a_file_that_is_not_as_it_left_it(market, out):
    router, (first, last) = market["ROUTER1"], issue(market, 2)
    sync(router, out, once=True)
    whole = out.read_bytes()
    for content in (b"", whole[:-1], whole.replace(b"order-L1", b"order-L7"), whole + b"a note\n"):
        out.write_bytes(content)
        with pytest.raises(OutputChanged):
            sync(router, out, once=True)
        assert out.read_bytes() == content
    out.write_bytes(whole)
    for client, form, after in [(market["ARCO"], "jsonl", ""), (router, "fix4.4", ""), (router, "jsonl", first)]:
        with pytest.raises(BadInput, match="holds the notices for ROUTER1"):
            sync(client, out, form, after=after, once=True)
    place_of(out).write_text(json.dumps({"holds": "x", "notice": 5}))
    with pytest.raises(BadInput, match="damaged"):
        sync(router, out, once=True)
    other = out.with_name("payroll.csv")
    other.write_text("precious\n")
    with pytest.raises(OutputChanged, match="something other"):
        sync(router, other, once=True)
    assert other.read_text() == "precious\n"
    for unfit in (out.parent, out.parent / "absent" / "notices"):
        with pytest.raises(BadInput):
            sync(router, unfit, once=True)
    assert sync(router, out.with_name("next"), after=first, once=True) == (1, last)


def test_the_profile_remembers_a_checkpoint_that_covers_the_file(market, out):
    issue(market, 1)
    sync(market["ROUTER1"], out, once=True)
    with market.connect(market["ROUTER1"].profile.path) as after_a_kill:
        assert after_a_kill.trust.size == market.size


def test_a_file_moved_from_under_the_follower_stops_it(out):
    with open_journal(out, Place("test", "")) as journal:
        out.rename(out.with_name("rotated"))
        with pytest.raises(OutputChanged, match="moved"):
            journal.append([b"lost"], "1")


def test_the_command_follows_and_refuses_a_second_follower(market, out):
    env = market.env("ROUTER1")
    issue(market, 1)
    command = [sys.executable, "-m", "gateway", "linkage", "sync", "--out", out, "--format", "fix4.4"]
    with subprocess.Popen(command, env=os.environ | env) as follower:
        try:
            until(place_of(out).exists)
            (error,) = errata_json(*command[3:], "--once", env=env, status=1)
            assert error["error"] == "OUTPUT_IN_USE"
            issue(market, 1, "M")
            until(lambda: out.read_bytes().count(b"\n") == 2)
            follower.terminate()
            assert follower.wait(60) == 0
        finally:
            follower.kill()
    assert [(each[34], each[19]) for each in read_fix(out.read_bytes(), "FIX.4.4")] == [
        ("1", "exec-L0"),
        ("2", "exec-M0"),
    ]
    assert errata("linkage", "sync", "--once", "--format", "fix4.4", env=env).stdout == out.read_text()
