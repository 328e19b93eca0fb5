"""Gateways under load, with a memory of every answer, and the audit that ends each fault test."""

import os
import random
import threading
import uuid
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from gateway.audit.export import export_ledger
from gateway.audit.verify import Demands, verify_export
from gateway.client.client import Client, entry_of
from gateway.client.entries import Entries
from gateway.client.errors import Refused
from gateway.client.events import Events
from gateway.client.roster import Roster
from gateway.engine.copies import clone_home
from gateway.v1.command_pb2 import Command
from gateway.wire.entries import open_entry
from tests.support.forking import Forked
from tests.support.samples import trade
from tests.support.stores import STORE, new_home
from tests.support.waiting import eventually

SOAK = os.environ.get("ERRATA_SOAK") == "1"
SEED = int(os.environ.get("ERRATA_SEED", "20130820"))
EXCHANGES = ("XCBO", "C2OX", "ARCO", "XISX")
# Long enough for any recovery on a busy machine. It only ends a hang.
PATIENCE = 90


def length(short, full):
    return full if SOAK else short


class Remembering(Client):
    """Tells the trial of every receipt and refusal."""

    trial = None

    def write(self, request, response):
        request.header.request_id = request.header.request_id or uuid.uuid4().hex
        self.trial.sent.add((self.name, request.header.request_id))
        try:
            answer = super().write(request, response)
        except Refused:
            self.trial.refused.add((self.name, request.header.request_id))
            raise
        self.trial.receipts.append(answer.receipt)
        return answer


class Trial:
    """`start` makes a gateway from its home's path: by default, a process."""

    def __init__(self, folder, store=STORE, database=None, gateways=1, exchanges=EXCHANGES, start=Forked):
        self.folder, self.exchanges, self.random = folder, exchanges, random.Random(SEED)
        self.receipts, self.sent, self.refused, self._clients = [], {("operator", "founding")}, set(), []
        self.home = new_home(folder / "home", store, database)
        self.homes = [self.home, *(clone_home(self.home, folder / f"home-{n}") for n in range(1, gateways))]
        self.gateways = [start(home.path) for home in self.homes]
        roster = Roster(self.connect("home/operator"))
        for name, role in {**dict.fromkeys(exchanges, "exchange"), "ROUTER1": "router", "SEC": "regulator"}.items():
            roster.enroll(name, role, folder / name)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for client in self._clients:
            client.connection.close()
        for gateway in self.gateways:
            gateway.kill()

    def connect(self, name, first=0, *, alone=False, via=None, patience=PATIENCE):
        """It prefers the gateway numbered `first`, unless it goes `via` another address."""
        addresses = [gateway.address for gateway in self.gateways]
        first %= len(addresses)
        addresses = [addresses[first]] if alone else addresses[first:] + addresses[:first]
        client = Remembering(self.folder / name, via or ",".join(addresses), official="official-a", patience=patience)
        client.trial = self
        self._clients.append(client)
        return client

    @contextmanager
    def watched(self):
        """A regulator's stream must get each entry once and in order."""
        seen, end = [], []
        with ThreadPoolExecutor(1) as threads:
            watcher = threads.submit(self._watch, seen, end)
            try:
                yield
                # The last write is what wakes the stream to see that it is done.
                end.append(self.connect("SEC").checkpoint()[0].size + 1)
                Events(self.connect("XCBO")).open("The last write")
            except BaseException:
                end.append(0)
                raise
            watcher.result()
        assert seen == list(range(len(seen)))
        assert len(seen) >= end[0]

    @contextmanager
    def under_load(self, pause=0):
        """Every exchange writes, with `pause` seconds between its events, while the ledger is `watched`."""
        self._stopping = threading.Event()
        with self.watched(), ThreadPoolExecutor(len(self.exchanges)) as threads:
            self._work = [threads.submit(self._write, name, n, pause) for n, name in enumerate(self.exchanges)]
            try:
                self.await_writes(2 * len(self.exchanges))
                yield
            finally:
                self._stopping.set()
            for writer in self._work:
                writer.result()

    def await_writes(self, count):
        """Until so many more are acknowledged."""
        goal = len(self.receipts) + count

        def reached():
            for writer in self._work:
                if writer.done():
                    writer.result()
            return len(self.receipts) >= goal

        eventually(reached, PATIENCE)

    def await_each_exchange(self):
        """Until each has had two more writes acknowledged, so one at least that it began after now."""
        start, writers = len(self.receipts), Counter()
        while min(writers[name] for name in self.exchanges) < 2:
            self.await_writes(1)
            new = self.receipts[start:]
            start += len(new)
            writers.update(open_entry(receipt.entry).record.caller for receipt in new)

    def audit(self, **figures):
        """No acknowledged write is lost, none is recorded twice, and no two checkpoints conflict."""
        regulator = self.connect("SEC")
        export_ledger(regulator, self.folder / "export")
        notes = {receipt.checkpoint for receipt in self.receipts}
        notes |= {(home.path / "checkpoint").read_bytes() for home in self.homes}
        demands = Demands({f"checkpoint {n}": note for n, note in enumerate(notes)})
        verified = verify_export(self.folder / "export", self.home.verifier().vkey, demands)
        assert verified.earlier_checkpoints == len(notes)

        ledger = list(Entries(regulator).read())
        for receipt in self.receipts:
            assert ledger[entry_of(receipt)] == open_entry(receipt.entry)
        commands = Counter(_name(each.record) for each in ledger if isinstance(each.record, Command))
        assert max(commands.values()) == 1
        acknowledged = {_name(open_entry(receipt.entry).record) for receipt in self.receipts}
        assert acknowledged <= set(commands) <= self.sent
        assert not (self.refused - acknowledged) & set(commands)
        figures |= {"receipts": len(self.receipts), "checkpoints": len(notes), "entries": verified.entries}
        print("\nfigures:", ", ".join(f"{value:,} {name}" for name, value in figures.items()))
        return verified

    def _write(self, name, number, pause):
        events, choose = Events(self.connect(name, number)), random.Random(f"{SEED} {name}")
        while not self._stopping.wait(pause):
            event = events.open("A runaway seller")
            if choose.random() < 0.8:
                events.decline(event)
            else:
                # Large enough, at times, to be an attachment.
                events.share(event, [trade(name, f"{event}-{n}") for n in range(choose.choice((1, 20, 20, 400)))])

    def _watch(self, seen, end):
        pages = Entries(self.connect("SEC")).watch(patience=PATIENCE)
        for page in pages:
            seen += [entry.entry for entry in page.entries]
            if end and len(seen) >= end[0]:
                break
        pages.close()


def _name(command):
    return command.caller, command.request_id
