"""A clock that is wrong: noticed where that can be, and mended where it was recorded."""

import time
from contextlib import closing

import pytest

from gateway.audit.errors import AuditFailed
from gateway.audit.rebuild import derived_tables, rebuild_tables
from gateway.audit.steps import steps_of
from gateway.audit.verify import verify_export
from gateway.client import Adoptions, Appeals, Clock, Entries, Linkage, Roster, Side, Unreachable
from gateway.engine import clock, gateway
from gateway.engine.home import NEXT_LEDGER_KEY
from gateway.engine.ledger_key import rotate_ledger_key
from gateway.errors import ErrataError
from gateway.rules.times import HOUR, MINUTE
from gateway.server.serving import Server
from gateway.v1 import event_service_pb2 as api
from gateway.v1 import follow_up_pb2, ruling_pb2
from gateway.v1.clock_pb2 import MendClockRequest, MendClockResponse
from gateway.wire.entries import encode_entry, open_entry
from tests.support import desk
from tests.support.audits import ledger_of, vkey_of, write_export
from tests.support.busy_day import market_at
from tests.support.cli import errata_json
from tests.support.levels import audited_market
from tests.support.refusals import refused
from tests.support.samples import START, agreed_event, big, routed
from tests.support.stores import new_home

MONTH = 30 * 24 * HOUR


@pytest.fixture
def market(tmp_path):
    with audited_market(tmp_path) as market:
        yield market


def write(market, name="XCBO"):
    with market.connect(market[name].profile, patience=0) as client:
        return client.write(api.OpenEventRequest(reason="A runaway seller"), api.OpenEventResponse)


def rotate_while_fast(market, by=MONTH):
    """After a boot, so that nothing tells of the jump."""

    def rotate():
        clock._save(market.home.path, market.now() + by - clock._since_boot())
        rotate_ledger_key(market.home, market.now() + by)

    market.restart(rotate)


def findings_of(market, name="export"):
    verified = verify_export(write_export(market.folder / name, *ledger_of(market)), vkey_of(market))
    return {each.kind: each for each in verified.findings}


def test_a_jump_is_not_recorded_by_a_gateway_nor_after_its_restart_nor_by_a_rotation(market, monkeypatch):
    for module in (clock, gateway):
        monkeypatch.setattr(module, "host_time", market.now)

    def restart(while_stopped=lambda: None):
        market.server.stop()
        while_stopped()
        market.server = Server(market.home, market.address)

    def rotate():
        with pytest.raises(ErrataError, match="clock has jumped"):
            rotate_ledger_key(market.home, market.now())
        assert not (market.home.path / NEXT_LEDGER_KEY).exists()

    restart()
    size = market.size
    market.wait(MONTH)
    for _ in range(2):
        assert market.server.trouble() == "CLOCK_JUMPED"
        with pytest.raises(Unreachable, match="clock has jumped"):
            write(market)
        restart(rotate)
    assert market.size == size

    market.wait(-MONTH)
    assert market.server.trouble() is None
    write(market)

    # The host was paused for an hour, and its clock is right.
    market.wait(HOUR)
    assert market.server.trouble() == "CLOCK_JUMPED"
    clock.accept_clock(market.home.path)
    assert market.server.trouble() is None
    write(market)

    # A slow clock is believed no longer than it is slow.
    market.wait(-MONTH)
    clock.accept_clock(market.home.path)
    restart()
    assert market.server.trouble() == "LEDGER_AHEAD"
    market.wait(MONTH + HOUR)
    write(market)
    market.wait(MONTH)
    assert market.server.trouble() == "CLOCK_JUMPED"


def test_after_a_boot_the_database_s_clock_is_believed_before_the_host_s(tmp_path, monkeypatch):
    home, fast = new_home(tmp_path / "home", "postgresql"), time.time_ns() + MONTH
    with pytest.raises(ErrataError, match="clock has jumped"):
        rotate_ledger_key(home, fast)
    monkeypatch.setattr(time, "time_ns", lambda: fast)
    with Server(home, "127.0.0.1:0") as server:
        assert server.trouble() == "CLOCK_JUMPED"
    with pytest.raises(ErrataError, match="ahead of the database's"):
        new_home(tmp_path / "other", "postgresql")


def test_a_stuck_ledger_at_level_1_is_red_until_it_is_mended(tmp_path):
    with audited_market(tmp_path, level_1=True) as market:
        write(market)
        jump = market.size
        rotate_while_fast(market)
        assert market.server.trouble() == "LEDGER_AHEAD"
        with pytest.raises(Unreachable, match="errata clock mend"):
            write(market)
        assert findings_of(market, "stuck")["ledger_ahead"].entries == [jump]
        with refused(market, "NEEDS_UPGRADE"):
            market["operator"].write(MendClockRequest(reason="No upgrade"), MendClockResponse)
        with refused(market, "WRONG_ROLE"):
            Clock(market["XCBO"]).mend("Not ours to do")

        (said,) = errata_json("clock", "mend", "--reason", "A bad time server", env=market.env("operator"))
        assert (said["first_entry"], said["entry"], said["raised_to"]) == (jump, jump + 1, 2)
        assert market.server.trouble() is None
        assert Adoptions(market["XCBO"]).level() == 2
        assert abs(open_entry(write(market).receipt.entry).time - market.now()) < MINUTE
        found = findings_of(market)
        assert "ledger_ahead" not in found
        assert "A bad time server" in found["clock_mended"].message
        assert [each.entry for each in Entries(market["SEC"]).read()] == list(range(market.size))
        with refused(market, "NOTHING_TO_MEND"):
            Clock(market["operator"]).mend("Again")


def test_a_mend_never_goes_back_past_the_last_entry_before_the_jump(market):
    operator = Clock(market["operator"])
    market.wait(2 * HOUR)
    write(market)
    jump = market.size
    rotate_while_fast(market)
    for slow_by in (HOUR, 3 * HOUR):
        market.wait(-slow_by)
        for named in (None, jump):
            with refused(market, "BEFORE_THE_JUMP"):
                operator.mend("Too far", named)
        market.wait(slow_by)
    for named in (jump - 1, market.size):
        with refused(market, "INVALID_REQUEST"):
            operator.mend("No jump there", named)

    # A second jump leaves the first too small to account for it all.
    rotate_while_fast(market, 2 * MONTH)
    with refused(market, "BEFORE_THE_JUMP", "--first-entry"):
        operator.mend("Two jumps")
    # And a mend by a clock that is still fast can be mended.
    market.wait(HOUR)
    assert operator.mend("Two jumps", jump).first_entry == jump
    market.wait(-HOUR + MINUTE)
    assert operator.mend("Still an hour fast").first_entry == jump
    write(market)


@pytest.mark.parametrize("others_agreed", [False, True])
def test_a_mend_revives_no_expired_request(market, others_agreed):
    def signed(known_size):
        request = api.OpenEventRequest(reason="Held back")
        request.header.expires_at, request.header.known_size = market.now() + 10 * MINUTE, known_size
        return request

    held, blind = signed(market.size), signed(0)
    market.wait(5 * HOUR)
    Roster(market["operator"]).set_answer_period(MINUTE)
    if others_agreed:
        write(market, "C2OX")
    market.wait(-5 * HOUR)
    Clock(market["operator"]).mend("A pretext")
    with refused(market, "LEDGER_BEHIND", "taken back"):
        market["XCBO"].write(held, api.OpenEventResponse)
    if others_agreed:
        with refused(market, "LEDGER_BEHIND", "taken back"):
            market["XCBO"].write(blind, api.OpenEventResponse)
    else:
        market["XCBO"].write(blind, api.OpenEventResponse)
    # A caller that has seen nothing since catches up by itself.
    write(market, "ARCO")
    assert ("clocks of C2OX agreed" in findings_of(market)["clock_mended"].message) == others_agreed


def test_time_runs_backwards_at_a_mend_alone(market):
    rotate_while_fast(market)
    Clock(market["operator"]).mend("A bad time server")
    write(market)
    contents = list(ledger_of(market)[1])
    earlier = [open_entry(each) for each in contents[-2:]]
    contents[-2:] = [encode_entry(each._replace(time=each.time - HOUR), bytes(16)) for each in earlier]
    with pytest.raises(AuditFailed) as failure:
        list(steps_of(contents))
    assert failure.value.reason == "TIME_REVERSED"


def test_what_was_done_by_the_wrong_clock_can_be_finished_by_the_right_one(tmp_path):
    with closing(market_at(tmp_path, START + 5 * MINUTE)) as market:
        cboe = market["XCBO"]

        def notify(duty, **at):
            cboe.write(follow_up_pb2.MarkDoneRequest(duty=duty, rulings=[ruling], **at), follow_up_pb2.MarkDoneResponse)

        def tables():
            with market.server.gateway.reading() as state:
                return {table.name: set(state.db.rows(table.select())) for table in derived_tables()}

        market.wait(MONTH)
        ruling = desk.review(market, desk.filed(routed("XCBO"), minutes=1))
        notify(ruling_pb2.DUTY_NOTIFY_BUYER)
        event = agreed_event(market, [big("XCBO")])
        market.wait(-MONTH + 2 * MINUTE)
        mended_at = Clock(market["operator"]).mend("A bad time server").time

        with refused(market, "BEFORE_THE_RULING"):
            notify(ruling_pb2.DUTY_NOTIFY_SELLER, done_at=START + 4 * MINUTE)
        notify(ruling_pb2.DUTY_NOTIFY_SELLER, done_at=mended_at - MINUTE)
        Appeals(cboe).request([ruling], Side.SELLER)
        assert [each.issued_at for each in Linkage(market["ROUTER1"]).notices()] == [mended_at]
        with refused(market, "ANSWER_PERIOD_RUNNING"):
            market.events("XCBO").close(event)
        market.wait(2 * HOUR)
        market.events("XCBO").close(event)
        with refused(market, "APPEAL_WINDOW_CLOSED"):
            Appeals(cboe).request([ruling], Side.BUYER)

        found = findings_of(market)
        assert "overdue_notice" in found
        assert "dated_before_ruling" not in found
        before = tables()
        market.restart(lambda: rebuild_tables(market.home))
        assert tables() == before
