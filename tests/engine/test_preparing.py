"""Work that is done ahead of the writer, in the gateway or in its worker, never changes what is recorded."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from gateway.client.facts import Facts
from gateway.client.prices import Prices
from gateway.engine import worker
from gateway.engine.writer import Writer
from gateway.rules.circumstances import Circumstances, Halt
from gateway.rules.prices import decimal, parse_price
from gateway.rules.times import HOUR
from gateway.v1 import event_pb2 as pb
from gateway.v1 import event_service_pb2 as api
from gateway.v1.linkage_pb2 import LinkageNotice
from gateway.v1.ruling_pb2 import Ruling
from gateway.wire.trades import decode_ruling
from gateway.workflows.events import judging, ruling, uploads
from tests.support import desk
from tests.support.audits import audit_market
from tests.support.refusals import refused
from tests.support.samples import START, UNQUOTED, agreed_event, big, routed, trade
from tests.support.waiting import eventually


def outcomes(market, event):
    """Not those that an exchange stated at its desk."""
    rulings = [decode_ruling(each) for each in market.records(Ruling) if each.event == event and not each.source]
    return {r.trade.trade_id: decimal(r.adjusted_price) if r.adjusted_price else r.outcome for r in rulings}


def set_price(market, event, text):
    price = pb.OfficialPrice(series=UNQUOTED, lookup_time=START, price=parse_price(text), basis="Parity")
    Prices(market["XCBO"], event).set([price])


@pytest.fixture
def judged_here(monkeypatch):
    """A note for each page that the gateway's own process reads."""
    pages = []
    monkeypatch.setattr(ruling, "read_page", lambda *given: pages.append(given[2]) or judging.read_page(*given))
    return pages


def halt(market, event):
    Facts(market["XCBO"]).record(Circumstances(halts=(Halt("XYZ", START, START + HOUR, "XCBO"),)))


AS_PREPARED = {"BIG": "4.10", "T1": "4.70", "U1": "3.70"}
MEANWHILE = {
    "another trade is ruled": (lambda market, _: desk.adjust(market, trade("XCBO", "OTHER")), AS_PREPARED),
    "one of them is ruled": (lambda market, _: desk.adjust(market, trade("XCBO")), {"BIG": "4.10", "U1": "3.70"}),
    "a price is changed": (lambda market, event: set_price(market, event, "5.00"), AS_PREPARED | {"U1": "4.70"}),
    "a halt is recorded": (halt, dict.fromkeys(AS_PREPARED, "nullified")),
}


@pytest.mark.parametrize("case", MEANWHILE)
def test_a_page_is_judged_again_only_if_its_evidence_changes_while_it_waits(market, monkeypatch, judged_here, case):
    event = agreed_event(market, [big("XCBO"), trade("XCBO"), trade("XCBO", "U1", series=UNQUOTED)])
    set_price(market, event, "4.00")
    submit, (change, due) = Writer.submit, MEANWHILE[case]

    def overtaken(writer, command):
        if isinstance(command.request, api.RuleTradesRequest):
            change(market, event)
        return submit(writer, command)

    monkeypatch.setattr(Writer, "submit", overtaken)
    market.events("XCBO").rule(event)
    assert (outcomes(market, event), len(judged_here)) == (due, 1 if due == AS_PREPARED else 2)


@pytest.fixture
def process(market, monkeypatch):
    """The worker, which now takes even the smallest event."""
    monkeypatch.setattr(uploads, "MANY_TRADES", 0)
    monkeypatch.setattr(worker, "cores", lambda: 2)
    own = market.server.gateway._preparer._worker
    market.events("C2OX").share(market.events("C2OX").open("To start it"), [trade("C2OX")])
    return eventually(lambda: own._ready)


def test_the_worker_prepares_what_an_audit_decides_and_ends_with_the_gateway(market, process, judged_here):
    event = agreed_event(market, [big("XCBO"), routed("XCBO"), trade("XCBO", "U1", series=UNQUOTED)])
    set_price(market, event, "4.00")
    with refused(market, "INVALID_TRADE", "'BAD'"):
        market.events("XCBO").share(event, [trade("XCBO", "BAD", quantity=0)])
    market.events("XCBO").rule(event)
    assert (outcomes(market, event), judged_here) == ({"BIG": "4.10", "L1": "4.70", "U1": "3.70"}, [])
    assert [each.trade_id for each in market.records(LinkageNotice)] == ["L1"]
    assert market.server.gateway._memo.shelf.lent > 0
    audit_market(market)
    market.restart()
    assert process.returncode is not None


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_the_gateway_does_the_work_of_a_worker_that_dies_or_hangs(market, process, monkeypatch, judged_here, number):
    event, own = agreed_event(market, [big("XCBO")]), market.server.gateway._preparer._worker
    monkeypatch.setattr(worker, "JOB_SECONDS_MAX", 0.1)
    os.kill(process.pid, number)
    market.events("XCBO").rule(event)
    assert (outcomes(market, event), judged_here) == ({"BIG": "4.10"}, ["XCBO"])
    eventually(lambda: not own._keeper.is_alive())
    assert process.returncode == -signal.SIGKILL


@pytest.mark.parametrize(("cores", "many"), [(1, 0), (2, uploads.MANY_TRADES)])
def test_no_worker_starts_on_one_core_or_for_a_small_event(market, monkeypatch, cores, many):
    monkeypatch.setattr(uploads, "MANY_TRADES", many)
    monkeypatch.setattr(worker, "cores", lambda: cores)
    assert market.events("XCBO").rule(agreed_event(market, [big("XCBO")])).ruled == 1
    assert market.server.gateway._preparer._worker._keeper is None


OWNER = """
import sys, time
from gateway.engine.worker import Worker
from gateway.store.shelf import Shelf
import gateway.engine.worker as module
module.cores = lambda: 2
worker = Worker(sys.argv[1], Shelf())
worker._start()
while worker._ready is None:
    time.sleep(0.02)
print(worker._ready.pid, file=sys.stderr, flush=True)
time.sleep(600)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_the_worker_ends_when_its_gateway_is_killed(market):
    command = [sys.executable, "-c", OWNER, market.home.database_url]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as owner:
        try:
            status = Path(f"/proc/{int(owner.stderr.readline())}/status")
        finally:
            owner.kill()

    def has_ended():
        try:
            return "zombie" in status.read_text()
        except OSError:
            return True

    eventually(has_ended)
