"""errata linkage drop-copy, against a real QuickFIX initiator with its dictionaries on."""

import signal
from contextlib import ExitStack
from itertools import count

import pytest

from gateway.client import Corrections, Linkage
from gateway.client.sync import lines_of
from gateway.files.outputs.fix import VERSIONS
from tests.linkage.quickfix import Initiator
from tests.linkage.routing import issue, read_fix, tls_files
from tests.support import cli, desk
from tests.support.samples import routed
from tests.support.waiting import eventually

# Those that differ between a session and a file.
HEADER = {9, 10, 34, 43, 49, 52, 56, 97, 122}


class Sides:
    def __init__(self, market, folder, held):
        self.market, self.folder, self.held, self.runs, self.port = market, folder, held, count(), 0

    def accept(self, form, *options):
        out, self.errors = (self.folder / f"{name}-{next(self.runs)}" for name in ("out", "err"))
        self.acceptor = cli.start(
            *("linkage", "drop-copy", "--listen", f"127.0.0.1:{self.port}", "--dir", self.folder / "session"),
            *("--sender-comp-id", "ERRATA", "--target-comp-id", "BOOKS", "--format", form, *options),
            env=self.market.env("ROUTER1"),
            outputs=[out, self.errors],
        )
        self.held.callback(cli.kill, self.acceptor)
        self.form, said = form, eventually(lambda: out.exists() and out.read_text().endswith("\n") and out.read_text())
        self.port = int(said.split()[2].rpartition(":")[2])

    def initiator(self, **settings):
        books = Initiator(self.folder / "quickfix", VERSIONS[self.form], self.port, **settings)
        self.held.callback(books.kill)
        return books

    def owed(self):
        notices = list(Linkage(self.market["ROUTER1"]).follow(once=True))
        return bodies(read_fix(b"\n".join(lines_of(notices, self.form, "BOOKS", 0)), VERSIONS[self.form]))


@pytest.fixture
def sides(market, tmp_path):
    with ExitStack() as held:
        yield Sides(market, tmp_path, held)


def bodies(messages):
    return [{tag: value for tag, value in each.items() if tag not in HEADER} for each in messages]


def kinds(books, sender):
    return {each[35] for each in books.traffic() if each[49] == sender}


def every_kind_of_notice(market):
    desk.reverse(market, "XCBO", desk.bust(market, routed("XCBO", "REINSTATED")))
    desk.bust(market, routed("XCBO", "PART"), quantity=4)
    bare = routed("XCBO", "BARE")._replace(routed_side=None, routed_order_id="", routed_exec_id="")
    voided = desk.adjust(market, bare)
    Corrections(market["XCBO"]).correct([voided], "A slip", "official-b", details={"routed_order_id": "another"})


@pytest.mark.parametrize("form", VERSIONS)
def test_each_report_reaches_the_application_once_whichever_side_is_killed(market, sides, form):
    every_kind_of_notice(market)
    issue(market, 450)
    sides.accept(form)
    books = sides.initiator(HeartBtInt=1)
    # In the first sending, and then in the resending.
    for dies_at in (40, 250):
        books.start(dies_at)
        assert books.process.wait(60) == -signal.SIGKILL
        books.kill()
    assert len(books.booked()) == 39 + 249
    # The acceptor dies with reports that are numbered and never arrived, and a notice comes while it is away.
    cli.kill(sides.acceptor)
    desk.bust(market, routed("XCBO", "WHILE-AWAY", minute=20))
    sides.accept(form)
    books.start()
    eventually(lambda: len(books.booked()) >= len(sides.owed()))
    # And again under a live initiator, as the first of many reports arrives.
    before = len(books.booked())
    issue(market, 450, "M")
    eventually(lambda: len(books.booked()) > before)
    cli.kill(sides.acceptor)
    desk.bust(market, routed("XCBO", "LAST", minute=20))
    sides.accept(form)
    owed = sides.owed()
    eventually(lambda: len(books.booked()) >= len(owed) and "0" in kinds(books, "ERRATA"))
    books.log_out()

    assert bodies(books.booked()) == owed
    assert [each.get(43) for each in books.booked()[38:40]] == [None, "Y"]
    # Neither side rejects anything.
    assert set("A025") <= kinds(books, "BOOKS") <= set("A01245")
    assert set("A01458") <= kinds(books, "ERRATA") <= set("A012458")


def test_a_reset_over_tls_loses_nothing_and_flags_what_may_come_twice(market, sides, tmp_path):
    files = tls_files(tmp_path)
    issue(market, 3)
    sides.accept("fix4.4", "--tls-cert", files["server"], "--tls-key", files["server"], "--tls-client-ca", files["ca"])
    own = {"ClientCertificateFile": files["client"], "ClientCertificateKeyFile": files["client"]}
    books = sides.initiator(ResetOnLogon="Y", CertificationAuthoritiesFile=files["ca"], **own)
    books.start(dies_at=5)
    # Its answer to our TestRequest confirms the first three.
    eventually(lambda: "0" in kinds(books, "BOOKS"))
    issue(market, 3, "M")
    books.process.wait(60)
    books.kill()
    books.start()
    eventually(lambda: len(books.booked()) == 7)
    sides.acceptor.terminate()
    eventually(lambda: sides.acceptor.exitcode is not None)

    owed = sides.owed()
    assert bodies(books.booked()) == owed[:4] + owed[3:]
    assert [each.get(97) for each in books.booked()] == [None] * 4 + ["Y"] * 3
    assert sides.acceptor.exitcode == 0
    assert [each[58] for each in books.traffic() if each[35] == "5" and 58 in each] == ["The drop copy is stopping"]
    assert "3" not in kinds(books, "BOOKS")
